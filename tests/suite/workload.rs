//! Points and ranges that any given structure serves.

use rcp::Structure::{self, *};
use rcp::{Index, Options, Pair, Range, Result};

use crate::inputs::*;

pub struct Workload {
    structure: Structure,
    points: Points,
    colors: Option<Vec<u32>>,
    queries: Vec<Query>,
}

impl Workload {
    /// `count` must be even.
    pub fn new(structure: Structure, count: usize) -> Self {
        let rng = &mut Rng::with_seed(structure as u64);
        let (dim, make): (usize, Maker) = match structure {
            Quadrant | ColoredTwoBox => (2, two_sides),
            Strip | ColoredSlab => (2, slab),
            Halfplane | SegmentsHalfplane | Halfspace => (2, halfspace),
            SegmentsThreeSided => (2, three_sides),
            Simplex => (2, simplex),
            Ball | Approximate => (2, ball),
            ColoredDominance => (3, dominance),
            _ => (2, finite_box),
        };
        let mut points = Points::uniform(rng, count, dim);
        if matches!(structure, SegmentsHalfplane | SegmentsThreeSided) {
            points.coords.chunks_mut(4).for_each(|segment| segment[3] = segment[1]);
        }
        let colors = format!("{structure:?}")
            .starts_with("Colored")
            .then(|| (0..count).map(|_| rng.u32(..3)).collect());
        let queries = (0..12).map(|_| make(rng, &points)).collect();
        Self { structure, points, colors, queries }
    }

    pub fn build(&self, options: &Options) -> Result<Index> {
        Index::new(
            self.structure,
            &self.points.coords,
            self.points.dim,
            self.colors.as_deref(),
            options,
        )
    }

    pub fn answers(&self, index: &Index) -> Result<Vec<Option<Pair>>> {
        let ask = |query: &Query| match (self.structure, query.range()) {
            (Approximate, range) => index.closest_pair_approx(&range, 0.01),
            (ColoredAnchored, Range::Box { lo, hi }) => {
                index.closest_pair_anchored(lo, hi, &[0, 1].map(|k| 0.5 * (lo[k] + hi[k])))
            }
            (_, range) => index.closest_pair(&range),
        };
        self.queries.iter().map(ask).collect()
    }
}
