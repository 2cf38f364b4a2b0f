//! Quadrants (Theorem 2.2).
//!
//! Only O(n) pairs are the answer in some quadrant, and O(log² n) of them on uniform points. A
//! pair lies in a quadrant if the far corner of its bounding box does, so the candidates of each
//! direction form one staircase. The points themselves are not kept.
//!
//! O(n) space and O(log n) query. The build is two sorts and a sweep per direction.

use super::candidates::quadrant_steps;
use super::corners;
use crate::blocks::job::Job;
use crate::blocks::site::{Heading, Site};
use crate::blocks::staircase::Staircases;
use crate::error::Result;
use crate::geometry::pair::KeyedPair;
use crate::geometry::range::Range;
use crate::structures::Search;

/// A staircase for each direction in which a quadrant's corner can point.
pub(super) struct Quadrants(Staircases);

impl Quadrants {
    pub fn build(sites: &[Site], job: &Job) -> Result<Self> {
        let staircases = Staircases::build(4, job, |heading, steps, job| {
            let mirrored = sites.iter().map(|&site| Heading(heading).mirror_site(site));
            quadrant_steps(&mut job.collect(mirrored)?, steps, job)
        });
        staircases.map(Self)
    }
}

impl Search for Quadrants {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (lo, hi) = corners(range);
        let heading = Heading(usize::from(hi[0].is_finite()) + 2 * usize::from(hi[1].is_finite()));
        Ok(self.0.least(heading.0, heading.corner(lo, hi), KeyedPair::NONE))
    }
}
