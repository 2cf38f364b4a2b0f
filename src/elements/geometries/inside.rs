//! Whether a point is inside a polygon or a closed mesh: an upward ray crosses its outline an odd number of times.
//!
//! The tests are exact. A tie is settled as if the point were moved a tiny way along the second axis, and a far
//! tinier way along the first. So a ray through a vertex or along an edge counts as its neighbours do.

use std::cmp::Ordering;

use super::End;
use super::aabb::{Aabb, Point};
use super::scene::{Body, Scene};
use super::search::{Search, Subtree};
use crate::geometry::exact::bounded::Bounded;
use crate::geometry::exact::sign::{orientation, orientation_of};
use crate::geometry::great_circle::wrap_longitude;
use crate::geometry::pair::NO_POINT;
use crate::runtime::Result;
use crate::runtime::steps;
use crate::tree::nodes::ROOT;

/// Whether, on the first two axes, an edge passes over a point.
#[inline(always)]
fn passes_over(a: Point, b: Point, point: Point) -> bool {
    let (left, right) = if a[0] < b[0] { (a, b) } else { (b, a) };
    let flat = |[x, y, _]: Point| [x, y];
    (left[0] <= point[0]) & (point[0] < right[0])
        && (point[1] < a[1].min(b[1]) || orientation(flat(left), flat(right), flat(point)).is_lt())
}

/// `Greater` if a point is on the side from which a triangle's corners run anticlockwise.
fn side_of(corners: &[Point; 3], point: Point) -> Ordering {
    let [a, b, c] =
        corners.map(|corner| [0, 1, 2].map(|k| Bounded::difference(point[k], corner[k])));
    let minor = |j: usize, k: usize| b[j] * c[k] - b[k] * c[j];
    let volume = a[0] * minor(1, 2) + a[1] * minor(2, 0) + a[2] * minor(0, 1);
    volume
        .sign()
        .unwrap_or_else(|| orientation_of(3, |nth| corners.get(nth).unwrap_or(&point)).reverse())
}

/// Whether a triangle is straight above a point.
#[inline(always)]
fn roofs(corners @ &[a, b, c]: &[Point; 3], point: Point) -> bool {
    let bounds = Aabb::of_corners(corners);
    let flat = |[x, y, _]: Point| [x, y];
    is_in_column(&bounds, point, 2)
        && passes_over(a, b, point) ^ passes_over(b, c, point) ^ passes_over(c, a, point)
        && (point[2] < bounds.lo[2]
            || side_of(corners, point) == orientation(flat(a), flat(b), flat(c)).reverse())
}

/// Whether the ray from a point along the axis `up` meets a box.
#[inline(always)]
fn is_in_column(bounds: &Aabb, point: Point, up: usize) -> bool {
    (0..3).fold(true, |all, k| {
        all & (point[k] <= bounds.hi[k]) & ((bounds.lo[k] <= point[k]) | (k == up))
    })
}

impl Scene {
    /// The part must be filled. For a point on its outline, the answer may be either.
    pub(super) fn is_inside(&self, body: &Body, mut point: Point) -> bool {
        if self.domain.sphere_radius.is_some() {
            point[0] = wrap_longitude(point[0]);
        }
        self.crosses_oddly(body, ROOT, point)
    }

    fn crosses_oddly(&self, body: &Body, node: usize, point: Point) -> bool {
        steps::count(1);
        if !is_in_column(self.node_box(body, node), point, self.domain.dim - 1) {
            return false;
        }
        if !body.tree.nodes.is_leaf(node) {
            return self.crosses_oddly(body, 2 * node, point)
                != self.crosses_oddly(body, 2 * node + 1, point);
        }
        let store = self.store_of(body);
        store.elements_of(&body.tree, node).iter().fold(false, |is_odd, element| {
            let corners = store.corners(element).points;
            is_odd
                != if self.domain.dim == 2 {
                    passes_over(corners[0], corners[1], point)
                } else {
                    roofs(&corners, point)
                }
        })
    }
}

impl Search<'_> {
    /// Looks for a point of `own` inside the filled part of `other`. It may miss one if their outlines meet. If a
    /// range cuts neither part, the samples stand for all elements.
    pub(super) fn within(
        &mut self,
        own: &Subtree,
        other: &Subtree,
        samples_do: bool,
    ) -> Result<()> {
        // A lower bound may be that of a pair which tied with this one.
        let slack = 1e-5 * self.scene.greatest_radius();
        if !self.is_within_reach(0.0)
            || own.lower_bound > slack - self.radii
            || !own.bounds.meets(&other.bounds)
        {
            return Ok(());
        }
        self.step()?;
        if !own.is_leaf() {
            let children = self.children(own);
            return children
                .iter()
                .flatten()
                .try_for_each(|child| self.within(child, other, samples_do));
        }
        let first = self.fragments.stack.len();
        for element in own.elements() {
            if element.is_sample || !samples_do {
                let fragment = own.fragment(element);
                if fragment.bounds.meets(&other.bounds) {
                    self.fragments.push(&fragment, own.side, own.body.object)?;
                }
            }
        }
        if other.side.is_some() {
            self.fragments
                .replace(first, |all, one| all.push(one, other.side, other.body.object))?;
        }
        let mut ends =
            self.fragments.stack[first..].iter().map(|one| one.end_at(one.corners.centre()));
        if let Some(end) = ends.find(|end| self.holds(other, end.point)) {
            self.offer_inside(end, other.body);
        }
        self.fragments.stack.truncate(first);
        Ok(())
    }

    #[inline]
    pub(super) fn holds(&self, filled: &Subtree, point: Point) -> bool {
        filled.bounds.clamp(point) == point && self.scene.is_inside(filled.body, point)
    }

    pub(super) fn offer_inside(&mut self, end: End, body: &Body) {
        self.offer([end, End { part: body.number, element: NO_POINT, ..end }], 0.0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exact_side_of_a_triangle_is_the_rounded_one() {
        let slope = [[0.0, 0.0, 0.0], [3.0, 0.0, 3.0], [0.0, 3.0, 0.0]];
        let above = [9.0, 1f64.next_up()].map(|z| side_of(&slope, [1.0, 1.0, z]));
        let below = [-9.0, 1f64.next_down()].map(|z| side_of(&slope, [1.0, 1.0, z]));
        assert_eq!((above, below), ([Ordering::Greater; 2], [Ordering::Less; 2]));
    }
}
