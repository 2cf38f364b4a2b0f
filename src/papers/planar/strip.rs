//! Strips (Theorem 3.3).
//!
//! Only O(n log n) pairs are the answer in some strip, and O(n) of them on uniform points. A pair
//! lies in a strip if its interval on the strip's axis does, which is dominance between the two
//! ends. So the candidates of each axis form one staircase.
//!
//! O(n log n) space and O(log n) query. The build is a sort and a sweep per axis.

use super::corners;
use super::staircase_pairs::strip_steps;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::{Site, strip_point};
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

/// A staircase for each axis on which a strip can be finite.
pub(super) struct Strips(Staircases);

impl Strips {
    pub fn build(sites: &[Site], lower_bounds: &LowerBounds, job: &Job) -> Result<Self> {
        let staircases = Staircases::build(2, job, |axis, steps, job| {
            let mut sites = job.collect(sites.iter().copied())?;
            Site::sort(&mut sites, axis, &job.quiet())?;
            strip_steps(&sites, axis, lower_bounds, steps, job)
        });
        staircases.map(Self)
    }
}

impl ClosestPairSearch for Strips {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (lo, hi) = corners(range);
        let axis = usize::from(lo[1].is_finite() | hi[1].is_finite());
        Ok(self.0.least(axis, strip_point(lo[axis], hi[axis]), KeyedPair::NONE))
    }
}
