//! Any box in the plane (Theorems 4.6 and 4.8).
//!
//! Two trees of strip structures cut the box into slices, one across each axis. A pair that lies
//! in no slice crosses a separator of each, so it is anchored where those two separators meet. The compact
//! structure asks at all O(log² n) such places. The larger one also has quadrant structures on the
//! four quarters around a centre in the box. A pair that is in no quarter either crosses a line
//! through that centre, which leaves O(log n) places.
//!
//! Space is O(n log⁴ n / ε), or O(n log³ n / ε) when compact. A query is O(log² n) for the slices
//! and O(log² n / ε + 1 / ε²) for each anchor.

use super::anchored::Anchored;
use super::as_box;
use super::axis_tree::AxisTree;
use super::coreset::{slab_steps, two_box_steps};
use super::points::ColoredPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::RangeTree;
use crate::papers::blocks::plane::site::{Heading, strip_point};
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

pub(super) struct Rectangles {
    points: ColoredPoints,
    trees: [AxisTree; 2],
    /// Four for each cross of the first tree. The compact structure has none.
    quarters: Option<Staircases>,
    anchored: Anchored,
}

fn quarters(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    tree: &RangeTree,
    job: &Job,
) -> Result<Staircases> {
    Staircases::build(4 * tree.cross_count(), job, |number, steps, job| {
        let (Some(cross), heading) = (tree.cross(number / 4), Heading(number % 4)) else {
            return Ok(());
        };
        two_box_steps(points, lower_bounds, tree.quarter(cross, heading), [0, 1], steps, job)
    })
}

impl Rectangles {
    pub fn build(points: ColoredPoints, with_quarters: bool, job: &Job) -> Result<Self> {
        let (anchored, lower_bounds) = Anchored::with_lower_bounds(&points, &job.part(0.0, 0.1))?;
        let job = job.part(0.1, 1.0);
        let fraction = if with_quarters { 0.3 } else { 0.5 };
        let tree = |axis: usize| {
            let job = job.part(fraction * axis as f64, fraction * (axis + 1) as f64);
            AxisTree::build(&points, &lower_bounds, axis, &job, &|ids, steps, job| {
                slab_steps(&points, &lower_bounds, ids.iter().copied(), 1 - axis, steps, job)
            })
        };
        let trees = [tree(0)?, tree(1)?];
        let quarters = with_quarters
            .then(|| {
                quarters(&points, &lower_bounds, &trees[0].tree, &job.part(2.0 * fraction, 1.0))
            })
            .transpose()?;
        Ok(Self { points, trees, quarters, anchored })
    }
}

impl ClosestPairSearch for Rectangles {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (range, mut best) = (as_box(range), KeyedPair::NONE);
        let (lo, hi) = ([range.lo[0], range.lo[1]], [range.hi[0], range.hi[1]]);
        let windows = self.trees.each_ref().map(|tree| tree.window(range));
        let mut centre = None;
        if let Some(quarters) = &self.quarters
            && let Some(cross) = self.trees[0].tree.cross_of(&windows[0])
        {
            for heading in Heading::ALL {
                best = quarters.least(4 * cross.number + heading.0, heading.corner(lo, hi), best);
            }
            centre = Some(cross.centre);
        }
        let mut separators = |axis: usize| {
            let across = strip_point(lo[1 - axis], hi[1 - axis]);
            self.trees[axis].search(&self.points, range, &windows[axis], across, &mut best)
        };
        let (xs, ys) = (separators(0)?, separators(1)?);
        match centre {
            Some([across, up]) => {
                self.anchored.lower(range, &[&xs, &[up]], &mut best)?;
                self.anchored.lower(range, &[&[across], &ys], &mut best)?;
            }
            // The larger structure lacks a cross only for a box of few points, and so few separators.
            None => self.anchored.lower(range, &[&xs, &ys], &mut best)?,
        }
        Ok(best)
    }
}
