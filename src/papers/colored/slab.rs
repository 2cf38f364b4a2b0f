//! Slabs, which in the plane are strips (Theorems 4.2 and 5.2).
//!
//! Each axis has a coreset of the two-colour pairs in a staircase. The points are not kept.
//!
//! O(n logᵈ n / ε) space per axis, and O(log n + log 1/ε) query. The build is a sweep per axis.

use super::as_box;
use super::coreset::slab_steps;
use super::points::ColoredPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::AxisBox;
use crate::papers::blocks::plane::site::strip_point;
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

pub(super) struct Slabs(Staircases);

impl Slabs {
    pub fn build(points: &ColoredPoints, job: &Job) -> Result<Self> {
        let all = || 0..points.len() as u32;
        let lower_bounds = points.lower_bounds(&job.part(0.0, 0.1))?;
        Staircases::build(points.dim, &job.part(0.1, 1.0), |axis, steps, job| {
            slab_steps(points, &lower_bounds, all(), axis, steps, job)
        })
        .map(Self)
    }
}

impl ClosestPairSearch for Slabs {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let AxisBox { lo, hi } = as_box(range);
        let axis = (0..lo.len()).find(|&k| lo[k].is_finite() || hi[k].is_finite()).unwrap_or(0);
        Ok(self.0.least(axis, strip_point(lo[axis], hi[axis]), KeyedPair::NONE))
    }
}
