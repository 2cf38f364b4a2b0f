//! Boxes with two finite sides on two axes, which in the plane are quadrants (Theorems 4.4, 5.4).
//!
//! Each pair of axes has a staircase for each of its four directions. The points are not kept.
//!
//! O(n logᵈ n / ε) space per staircase, and O(log n + log 1/ε) query. The build is a sweep for
//! each of the 2d(d - 1) staircases.

use super::as_box;
use super::coreset::two_box_steps;
use super::points::ColoredPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::AxisBox;
use crate::papers::blocks::plane::site::{Heading, order_along};
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

pub(super) struct TwoBoxes(Staircases);

/// The place of two axes, the lesser first, among all pairs of axes.
fn place([first, second]: [usize; 2]) -> usize {
    second * (second - 1) / 2 + first
}

impl TwoBoxes {
    pub fn build(points: &ColoredPoints, job: &Job) -> Result<Self> {
        let lower_bounds = points.lower_bounds(&job.part(0.0, 0.3))?;
        let sorted = job.part(0.3, 0.5).map(points.dim - 1, |first, job| {
            order_along(&job.collect(points.sites([first, first + 1]))?, 1, job)
        })?;
        let count = 4 * place([0, points.dim]);
        let staircases = Staircases::build(count, &job.part(0.5, 1.0), |number, steps, job| {
            let mut pairs =
                (1..points.dim).flat_map(|second| (0..second).map(move |first| [first, second]));
            let axes = pairs.nth(number / 4).expect("each place has its axes");
            let (heading, order) = (Heading(number % 4), &sorted[axes[1] - 1]);
            let sites =
                heading.rising(1, order).map(|id| heading.mirror_site(points.site(id, axes)));
            two_box_steps(points, &lower_bounds, sites, axes, steps, job)
        });
        staircases.map(Self)
    }
}

impl ClosestPairSearch for TwoBoxes {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let AxisBox { lo, hi } = as_box(range);
        let mut finite = (0..lo.len()).filter(|&k| lo[k].is_finite() || hi[k].is_finite());
        let axes = match (finite.next(), finite.next()) {
            (Some(first), Some(second)) => [first, second],
            (only, _) => [0, only.unwrap_or(1).max(1)],
        };
        let (lo, hi) = (axes.map(|k| lo[k]), axes.map(|k| hi[k]));
        let heading = Heading::of_quadrant(hi);
        Ok(self.0.least(4 * place(axes) + heading.0, heading.corner(lo, hi), KeyedPair::NONE))
    }
}
