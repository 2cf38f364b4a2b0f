//! The least pair between the elements of two parts.
//!
//! The larger of two nodes is opened, nearer child first. When that is a leaf, each of its elements goes down the
//! other tree. A box that is only as near as the best pair is skipped, so ties cost nothing. Two elements are
//! clipped only if they are near enough as wholes, and their closest points are not in the range.

use std::ops::Range;

use super::aabb::Aabb;
use super::distance::{self, Closest, ROUNDING};
use super::fragments::{Fragment, Side};
use super::oriented::{Hull, OrientedBox};
use super::search::{Search, Subtree};
use super::{End, on_globe};
use crate::elements::bound_tree::Elements;
use crate::geometry::bounds::greater;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::Result;
use crate::tree::range::Colors;

/// The closest points of two fragments.
struct Measured {
    ends: [End; 2],
    apart: f64,
    rounding: f64,
}

impl Search<'_> {
    pub fn between(&mut self, a: &Subtree, b: &Subtree) -> Result<()> {
        self.step()?;
        if greater(a.lower_bound, b.lower_bound) >= self.bound {
            return Ok(());
        }
        let (large, small) = if a.bounds.size() >= b.bounds.size() { (a, b) } else { (b, a) };
        if !large.is_leaf() {
            return self.open(large, small.hull(), |search, child| search.between(child, small));
        }
        let (own, around) = self.gather(large, &small.bounds)?;
        if own.is_empty() {
            return Ok(());
        } else if small.is_leaf() {
            self.against_leaf(own.clone(), large.side, &around, small)?;
        } else {
            for at in own.clone() {
                let Fragment { corners, ref bounds, .. } = { self.fragments.stack[at] };
                if self.is_within_reach(self.scene.squared_gap(bounds, &small.bounds)) {
                    let is_flat = self.scene.domain.sphere_radius.is_none();
                    let fitted = is_flat
                        .then(|| OrientedBox::around(&corners.points, corners.points.into_iter()));
                    let oriented = fitted.as_ref().filter(|fitted| fitted.is_worth_keeping(bounds));
                    self.descend(at, large.side, Hull { bounds, oriented }, small)?;
                }
            }
        }
        self.fragments.stack.truncate(own.start);
        Ok(())
    }

    /// Pushes the whole elements of a leaf that may be in the range and within reach of a box, the nearest first. It
    /// returns their places, and a box around what the range may hold of them.
    #[inline(always)]
    fn gather(&mut self, leaf: &Subtree, other: &Aabb) -> Result<(Range<usize>, Aabb)> {
        let (first, reach) = (self.fragments.stack.len(), self.squared_reach(self.radii));
        let (mut nearest, mut least) = (first, f64::INFINITY);
        let mut around = Aabb::EMPTY;
        let is_outside = |bounds: &Aabb, side: &Side| {
            let colors = Colors::One(leaf.body.object);
            bounds.is_empty()
                || side.range.overlap(bounds.bounds(self.scene.domain.dim), colors)
                    == Overlap::Outside
        };
        for element in leaf.elements() {
            let whole = leaf.fragment(element);
            let bounds = whole.bounds.intersection(&leaf.bounds);
            let gap = self.scene.squared_gap(&bounds, other);
            if gap < reach && !leaf.side.is_some_and(|side| is_outside(&bounds, side)) {
                if gap < least {
                    (nearest, least) = (self.fragments.stack.len(), gap);
                }
                around = around.union(&bounds);
                self.fragments.stack.push(Fragment { bounds, ..whole })?;
            }
        }
        if nearest > first {
            self.fragments.stack.swap(first, nearest);
        }
        Ok((first..self.fragments.stack.len(), around))
    }

    /// Pairs the element at a place on the stack with a subtree.
    pub fn descend(
        &mut self,
        at: usize,
        side: Option<&Side>,
        own: Hull,
        other: &Subtree,
    ) -> Result<()> {
        self.step()?;
        match other.is_leaf() {
            true => self.against_leaf(at..at + 1, side, own.bounds, other),
            false => self.open(other, own, |search, child| search.descend(at, side, own, child)),
        }
    }

    /// Pairs some elements, which lie in a box, with a leaf.
    #[inline(never)]
    fn against_leaf(
        &mut self,
        own: Range<usize>,
        side: Option<&Side>,
        around: &Aabb,
        leaf: &Subtree,
    ) -> Result<()> {
        let (others, _) = self.gather(leaf, around)?;
        for a in own {
            for b in others.clone() {
                let Some(found) = self.measure([a, b])? else { continue };
                if self.is_on_side(&found.ends[0], side)
                    && self.is_on_side(&found.ends[1], leaf.side)
                {
                    self.offer(found.ends, found.apart, found.rounding);
                } else {
                    self.measure_clipped([a, b], [side, leaf.side])?;
                }
            }
        }
        self.fragments.stack.truncate(others.start);
        Ok(())
    }

    #[inline(never)]
    fn measure_clipped(&mut self, places: [usize; 2], sides: [Option<&Side>; 2]) -> Result<()> {
        let mut starts = [self.fragments.stack.len(); 2];
        for end in 0..2 {
            let Fragment { corners, part, element, .. } = self.fragments.stack[places[end]];
            let object = sides[end].map_or(0, |_| self.scene.object(part));
            starts[end] = self.fragments.stack.len();
            self.fragments.push(&Fragment::whole(corners, part, element), sides[end], object)?;
        }
        for a in starts[0]..starts[1] {
            for b in starts[1]..self.fragments.stack.len() {
                if let Some(found) = self.measure([a, b])? {
                    self.offer(found.ends, found.apart, found.rounding);
                }
            }
        }
        self.fragments.stack.truncate(starts[0]);
        Ok(())
    }

    /// Measures the fragments at two places on the stack, unless they are out of reach.
    #[inline(always)]
    fn measure(&mut self, places: [usize; 2]) -> Result<Option<Measured>> {
        let stack = &self.fragments.stack;
        if !self.is_within_reach(
            self.scene.squared_gap(&stack[places[0]].bounds, &stack[places[1]].bounds),
        ) {
            return Ok(None);
        }
        self.step()?;
        Ok(self.measure_exactly(places))
    }

    #[inline(never)]
    fn measure_exactly(&mut self, [first, second]: [usize; 2]) -> Option<Measured> {
        // Every query measures two elements in one order, and so gets the same bits.
        let stack = &self.fragments.stack;
        let is_swapped = stack[first].part > stack[second].part;
        let (a, b) = if is_swapped {
            (&stack[second], &stack[first])
        } else {
            (&stack[first], &stack[second])
        };
        let (reach, moved) = (self.bound + self.radii, 2.0 * (a.rounding + b.rounding));
        let (Closest { squared, points }, rounding) = match self.scene.domain.sphere_radius {
            None => {
                let rounding = moved + ROUNDING * (a.corners.size() + b.corners.size());
                (
                    distance::closest(&a.corners, &b.corners, reach, rounding, &mut self.direction),
                    rounding,
                )
            }
            Some(radius) => {
                (on_globe::closest(radius, [a.corners.ends(), b.corners.ends()], moved, reach), 0.0)
            }
        };
        if squared > (reach + rounding).powi(2) || squared == f64::INFINITY {
            return None;
        }
        let [a, b] = [a.end_at(points[0]), b.end_at(points[1])];
        let apart = if squared <= rounding * rounding { 0.0 } else { squared.sqrt() };
        Some(Measured { ends: if is_swapped { [b, a] } else { [a, b] }, apart, rounding })
    }
}
