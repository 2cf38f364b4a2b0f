//! Oriented boxes, for what is thin and slanted: a long road, a stretch of contour, the side of a pipe. Most of its
//! axis-parallel box is empty, and would meet the boxes of much that is far away.

use super::aabb::{Aabb, Point, advanced, cross, dot, minus};
use super::distance::ROUNDING;
use crate::geometry::bounds::{greater, lesser};

const AXES: [Point; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

#[derive(Clone, Copy)]
pub(super) struct OrientedBox {
    origin: Point,
    /// Unit vectors at right angles.
    axes: [Point; 3],
    /// Its centre and half its sides, along those axes from the origin.
    centre: Point,
    half: Point,
}

/// The point that is furthest from a line through `origin`, or from `origin` if `along` is 0.
#[inline(always)]
fn furthest(points: &[Point], origin: Point, along: Point) -> Point {
    let (mut greatest, mut at) = (0.0, 0);
    for (nth, &point) in points.iter().enumerate() {
        let offset = minus(point, origin);
        let squared = dot(offset, offset) - dot(offset, along).powi(2);
        (greatest, at) = (greater(squared, greatest), if squared > greatest { nth } else { at });
    }
    points[at]
}

/// The part of an offset that is across a unit vector or 0, as a unit vector. `None` if it may be all rounding.
#[inline(always)]
fn unit_across(offset: Point, along: Point) -> Option<Point> {
    let straighten = |way: Point| advanced(way, along, -dot(way, along));
    let way = straighten(straighten(offset));
    let squared = dot(way, way);
    (squared > 1e-20 * dot(offset, offset) + 1e-280)
        .then(|| advanced([0.0; 3], way, squared.sqrt().recip()))
}

impl OrientedBox {
    #[inline(always)]
    pub fn of(bounds: &Aabb) -> Self {
        let half = minus(bounds.hi, bounds.lo).map(|side| 0.5 * side);
        Self { origin: bounds.lo, axes: AXES, centre: half, half }
    }

    /// A box around some points, with axes that suit a sample of them. The first joins two of those that are far
    /// apart, and the second leads to the one that is furthest from that line.
    #[inline]
    pub fn around(sample: &[Point], points: impl Iterator<Item = Point>) -> Self {
        let origin = furthest(sample, sample[0], [0.0; 3]);
        let across =
            |along: Point| unit_across(minus(furthest(sample, origin, along), origin), along);
        let first = across([0.0; 3]).unwrap_or(AXES[0]);
        let second =
            across(first).or_else(|| unit_across(AXES[usize::from(first[0].abs() > 0.5)], first));
        let second = second.expect("that axis is far from the first");
        let axes = [first, second, cross(first, second)];
        let extents = points.fold(Aabb::EMPTY, |extents, point| {
            let offset = minus(point, origin);
            let along = [dot(offset, axes[0]), dot(offset, axes[1]), dot(offset, axes[2])];
            extents.union(&Aabb { lo: along, hi: along })
        });
        Self::with_extents(origin, axes, &extents)
    }

    fn with_extents(origin: Point, axes: [Point; 3], extents: &Aabb) -> Self {
        let rounding = ROUNDING / 4.0 * extents.magnitude();
        Self {
            origin,
            axes,
            centre: extents.centre(),
            half: minus(extents.hi, extents.lo).map(|side| 0.5 * side + rounding),
        }
    }

    /// The box with these axes that holds some others.
    pub fn widened_to<'a>(&self, others: impl Iterator<Item = &'a Self>) -> Self {
        let extents = others.fold(Aabb::EMPTY, |all, other| all.union(&self.extents_of(other)));
        Self::with_extents(self.origin, self.axes, &extents)
    }

    /// The extents of another box along this one's axes.
    #[inline(always)]
    fn extents_of(&self, other: &Self) -> Aabb {
        let (offset, mut extents) = (minus(other.origin, self.origin), Aabb::EMPTY);
        for (k, &axis) in self.axes.iter().enumerate() {
            let [x, y, z] =
                [dot(axis, other.axes[0]), dot(axis, other.axes[1]), dot(axis, other.axes[2])];
            let (middle, half) = (
                dot(axis, offset) + dot([x, y, z], other.centre),
                dot([x.abs(), y.abs(), z.abs()], other.half),
            );
            (extents.lo[k], extents.hi[k]) = (middle - half, middle + half);
        }
        extents
    }

    /// Whether it is so much thinner than an axis-parallel box that a test of it pays.
    pub fn is_worth_keeping(&self, bounds: &Aabb) -> bool {
        let two_least = |[x, y, z]: Point| {
            [lesser(lesser(x, y), z), greater(lesser(x, y), lesser(greater(x, y), z))]
        };
        let (own, other) = (two_least(self.half), two_least(minus(bounds.hi, bounds.lo)));
        8.0 * own[0] < other[0] || 8.0 * own[1] < other[1]
    }

    /// A lower bound on the squared distance to another box, as this one's axes show it.
    #[inline(always)]
    pub fn squared_gap(&self, other: &Self) -> f64 {
        let own =
            Aabb { lo: minus(self.centre, self.half), hi: advanced(self.centre, self.half, 1.0) };
        let others = self.extents_of(other);
        own.squared_gap(&others.padded(ROUNDING / 4.0 * others.magnitude()))
    }
}

/// An axis-parallel box, and perhaps a tighter one around the same things.
#[derive(Clone, Copy)]
pub(super) struct Hull<'a> {
    pub bounds: &'a Aabb,
    pub oriented: Option<&'a OrientedBox>,
}

impl Hull<'_> {
    /// A lower bound on the squared distance of the two, from their oriented boxes. It is 0 if they have none.
    #[inline(always)]
    pub fn oriented_gap(self, other: Self) -> f64 {
        if self.oriented.is_none() && other.oriented.is_none() {
            0.0
        } else {
            self.gap_of_some(other)
        }
    }

    #[inline(never)]
    fn gap_of_some(self, other: Self) -> f64 {
        let seen_from = |own: Self, other: Self| match (own.oriented, other.oriented) {
            (None, _) => 0.0,
            (Some(own), Some(other)) => own.squared_gap(other),
            (Some(own), None) => own.squared_gap(&OrientedBox::of(other.bounds)),
        };
        greater(seen_from(self, other), seen_from(other, self))
    }
}
