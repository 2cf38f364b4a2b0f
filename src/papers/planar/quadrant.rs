//! Quadrants (Theorem 2.2).
//!
//! Only O(n) pairs are the answer in some quadrant, and O(log² n) of them on uniform points. A
//! pair lies in a quadrant if the far corner of its bounding box does, so the candidates of each
//! direction form one staircase. The points themselves are not kept.
//!
//! The least few steps answer most queries. A fixed grid says at which of them to start, so the
//! first one tried is usually the answer.
//!
//! O(n) space and O(log n) query. The build finds nearest neighbours, and then sweeps the points
//! that each direction needs.

use super::staircase_pairs::quadrant_steps;
use super::{corners, thin_towards};
use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::papers::blocks::plane::staircase::{Staircases, Step};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

/// The cells of a grid along each axis.
const CELLS: usize = 32;

/// A staircase and a grid for each direction in which a quadrant's corner can point.
pub(super) struct Quadrants {
    staircases: Staircases,
    grids: [Grid; 4],
}

/// A grid over the front of a staircase.
struct Grid {
    origin: [f64; 2],
    scale: [f64; 2],
    /// How many steps at the start of the front lie beyond each cell.
    skips: [[u8; CELLS]; CELLS],
}

impl Grid {
    fn new(front: &[Step]) -> Self {
        let extents = [0, 1].map(|k| extent(front.iter().map(|step| step.corner[k])));
        let scale = extents.map(|(lo, hi)| (CELLS - 1) as f64 / greater(hi - lo, 1e-300));
        let skips = [[front.len() as u8; CELLS]; CELLS];
        let mut grid = Self { origin: extents.map(|(lo, _)| lo), scale, skips };
        for (skip, step) in front.iter().enumerate().rev() {
            let (column, row) = (grid.cell(step.corner, 0), grid.cell(step.corner, 1));
            grid.skips[column..].iter_mut().for_each(|cells| cells[row..].fill(skip as u8));
        }
        grid
    }

    /// The cell along an axis. It never falls as the point rises, however the product rounds.
    #[inline(always)]
    fn cell(&self, point: [f64; 2], k: usize) -> usize {
        let position = (point[k] - self.origin[k]) * self.scale[k];
        lesser(greater(position, 0.0), (CELLS - 1) as f64) as i32 as usize % CELLS
    }
}

impl Quadrants {
    /// `sites` are in order along the first axis.
    pub fn build(sites: &[Site], lower_bounds: &LowerBounds, job: &Job) -> Result<Self> {
        let staircases = Staircases::build(4, job, |heading, steps, job| {
            let mut needed = thin_towards(sites, Heading(heading), lower_bounds, job)?;
            quadrant_steps(&mut needed, lower_bounds, steps, job)
        })?;
        let grids = Heading::ALL.map(|heading| Grid::new(staircases.front(heading.0)));
        Ok(Self { staircases, grids })
    }
}

impl ClosestPairSearch for Quadrants {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (lo, hi) = corners(range);
        let heading = Heading::of_quadrant(hi).0;
        // One side of each axis is infinite, so this picks the mirrored corner without a branch.
        let (point, grid) = ([lesser(hi[0], -lo[0]), lesser(hi[1], -lo[1])], &self.grids[heading]);
        let skip = grid.skips[grid.cell(point, 0)][grid.cell(point, 1)];
        Ok(self.staircases.least_after(heading, skip.into(), point, KeyedPair::NONE))
    }
}
