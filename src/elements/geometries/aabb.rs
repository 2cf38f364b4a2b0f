//! Points and axis-parallel boxes of three dimensions. In the plane the third coordinate is 0.

use crate::geometry::bounds::{Bounds, greater, lesser};

pub(super) type Point = [f64; 3];

#[inline(always)]
fn each_axis(value: impl Fn(usize) -> f64) -> Point {
    [value(0), value(1), value(2)]
}

#[inline(always)]
pub(super) fn minus(a: Point, b: Point) -> Point {
    each_axis(|k| a[k] - b[k])
}

/// `start + factor * way`.
#[inline(always)]
pub(super) fn advanced(start: Point, way: Point, factor: f64) -> Point {
    each_axis(|k| start[k] + factor * way[k])
}

#[inline(always)]
pub(super) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
pub(super) fn cross(a: Point, b: Point) -> Point {
    each_axis(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}

/// The point at a fraction of a segment. It is exact at both ends, and on an axis that does not change.
#[inline(always)]
pub(super) fn point_along([from, to]: [Point; 2], fraction: f64) -> Point {
    if fraction < 1.0 { advanced(from, minus(to, from), fraction) } else { to }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Aabb {
    pub lo: Point,
    pub hi: Point,
}

impl Aabb {
    pub const EMPTY: Self = Self { lo: [f64::INFINITY; 3], hi: [f64::NEG_INFINITY; 3] };

    #[inline(always)]
    pub fn of_corners([a, b, c]: &[Point; 3]) -> Self {
        Self {
            lo: each_axis(|k| lesser(lesser(a[k], b[k]), c[k])),
            hi: each_axis(|k| greater(greater(a[k], b[k]), c[k])),
        }
    }

    #[inline(always)]
    pub fn of_bounds((lo, hi): Bounds) -> Self {
        Self { lo: each_axis(|k| lo[k]), hi: each_axis(|k| hi[k]) }
    }

    /// Its first axes.
    #[inline(always)]
    pub fn bounds(&self, dim: usize) -> Bounds<'_> {
        (&self.lo[..dim], &self.hi[..dim])
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        (self.lo[0] > self.hi[0]) | (self.lo[1] > self.hi[1]) | (self.lo[2] > self.hi[2])
    }

    #[inline(always)]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            lo: each_axis(|k| lesser(self.lo[k], other.lo[k])),
            hi: each_axis(|k| greater(self.hi[k], other.hi[k])),
        }
    }

    #[inline(always)]
    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            lo: each_axis(|k| greater(self.lo[k], other.lo[k])),
            hi: each_axis(|k| lesser(self.hi[k], other.hi[k])),
        }
    }

    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    #[inline(always)]
    pub fn padded(&self, by: f64) -> Self {
        Self { lo: self.lo.map(|x| x - by), hi: self.hi.map(|x| x + by) }
    }

    /// Its point that is nearest to a given one.
    #[inline(always)]
    pub fn clamp(&self, point: Point) -> Point {
        each_axis(|k| lesser(greater(point[k], self.lo[k]), self.hi[k]))
    }

    #[inline(always)]
    pub fn centre(&self) -> Point {
        each_axis(|k| 0.5 * (self.lo[k] + self.hi[k]))
    }

    /// The length of its longest side.
    #[inline(always)]
    pub fn size(&self) -> f64 {
        let [x, y, z] = minus(self.hi, self.lo);
        greater(greater(x, y), z)
    }

    /// The greatest absolute value of a coordinate.
    #[inline(always)]
    pub fn magnitude(&self) -> f64 {
        let [x, y, z] = each_axis(|k| greater(-self.lo[k], self.hi[k]));
        greater(greater(x, y), z)
    }

    #[inline(always)]
    pub fn squared_gap(&self, other: &Self) -> f64 {
        let gap = each_axis(|k| {
            greater(greater(self.lo[k] - other.hi[k], other.lo[k] - self.hi[k]), 0.0)
        });
        dot(gap, gap)
    }
}
