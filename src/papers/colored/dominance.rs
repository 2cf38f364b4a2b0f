//! Boxes in 3D that are open above on every axis (Theorem 5.6).
//!
//! Three trees of 2-box structures cut the box into slices, one across each axis. A pair that lies
//! in no slice crosses a separator of each, so it is anchored at one of the O(log³ n) places where three
//! separators meet.
//!
//! Space is O(n log⁴ n / ε). A query is O(log² n) for the slices and O(log⁶ n / ε² + log³ n / ε⁴)
//! for the anchors.

use super::anchored::Anchored;
use super::as_box;
use super::axis_tree::AxisTree;
use super::coreset::two_box_steps;
use super::points::ColoredPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::plane::site::Heading;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

/// The corner of such a box points down both axes.
const DOWN: Heading = Heading(0);

pub(super) struct Dominance {
    points: ColoredPoints,
    trees: [AxisTree; 3],
    anchored: Anchored,
}

/// The second is the one by which the tree on `axis` lists its points.
fn others(axis: usize) -> [usize; 2] {
    [(axis + 2) % 3, (axis + 1) % 3]
}

impl Dominance {
    pub fn build(points: ColoredPoints, job: &Job) -> Result<Self> {
        let (anchored, lower_bounds) = Anchored::with_lower_bounds(&points, &job.part(0.0, 0.25))?;
        let tree = |axis: usize| {
            let job = job.part(0.25 * (axis + 1) as f64, 0.25 * (axis + 2) as f64);
            AxisTree::build(&points, &lower_bounds, axis, &job, &|ids, steps, job| {
                let sites =
                    DOWN.rising(1, ids).map(|id| DOWN.mirror_site(points.site(id, others(axis))));
                two_box_steps(&points, &lower_bounds, sites, others(axis), steps, job)
            })
        };
        let trees = [tree(0)?, tree(1)?, tree(2)?];
        Ok(Self { points, trees, anchored })
    }
}

impl ClosestPairSearch for Dominance {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (range, mut best) = (as_box(range), KeyedPair::NONE);
        let mut separators = |axis: usize| {
            let tree = &self.trees[axis];
            let corner = DOWN.mirror(others(axis).map(|k| range.lo[k]));
            tree.search(&self.points, range, &tree.window(range), corner, &mut best)
        };
        let (xs, ys, zs) = (separators(0)?, separators(1)?, separators(2)?);
        self.anchored.lower(range, &[&xs, &ys, &zs], &mut best).map(|()| best)
    }
}
