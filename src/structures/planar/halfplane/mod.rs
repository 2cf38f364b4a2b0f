//! Halfplanes, over points (Theorem 5.3) and over segments (Theorem 5.4).
//!
//! In the dual plane a halfplane is a point, and the halfplanes that hold a pair are a wedge. A
//! query locates its point in the overlay of the wedges, lesser pairs on top. Candidate pairs do
//! not cross, which keeps the overlay linear, and uniform points have only O(log² n) of them. The
//! points themselves are not kept. Every predicate is exact.
//!
//! O(n) space and O(log n) query. The overlay of m pairs is built in O(m log m) time. Segments
//! that cross are answered correctly, but their overlay can be larger.

mod candidates;
mod envelope;
mod front;
mod overlay;
mod turn;

use self::candidates::candidates;
use self::overlay::Overlay;
use self::turn::Point;
use super::segments;
use crate::blocks::buffer::Buffer;
use crate::blocks::job::Job;
use crate::blocks::site::Site;
use crate::error::Result;
use crate::geometry::pair::KeyedPair;
use crate::geometry::range::Range;
use crate::structures::Search;

/// The overlay for normals that point up, then that of the negated points for the others.
pub(super) struct Halfplanes(Buffer<Overlay>);

const SIGNS: [f64; 2] = [1.0, -1.0];

impl Halfplanes {
    pub fn of_points(sites: &[Site], job: &Job) -> Result<Self> {
        Self::build(sites, job, |points, job| candidates(sites, points, job))
    }

    pub fn of_segments(ends: &[Site], job: &Job) -> Result<Self> {
        Self::build(ends, job, |_, job| {
            let mut pairs = job.collect(segments(ends).iter().map(|[a, b]| a.pair(b)))?;
            job.sort_by(&mut pairs, &KeyedPair::cmp)?;
            Ok(pairs)
        })
    }

    /// The pairs that the larger overlay keeps.
    #[cfg(test)]
    pub fn most_pairs(&self) -> usize {
        self.0[0].len().max(self.0[1].len())
    }

    fn build(
        sites: &[Site],
        job: &Job,
        pairs: impl Fn(&[Point], &Job) -> Result<Buffer<KeyedPair>> + Sync,
    ) -> Result<Self> {
        let count = sites.iter().map(|site| site.id as usize + 1).max().unwrap_or(0);
        let overlays = job.map(SIGNS.len(), |half, job| {
            let mut points = job.filled(count, [0.0; 2])?;
            sites
                .iter()
                .for_each(|site| points[site.id as usize] = site.at.map(|x| SIGNS[half] * x));
            Overlay::build(pairs(&points, &job.part(0.0, 0.6))?, &points, &job.part(0.6, 1.0))
        });
        overlays.map(Self)
    }
}

impl Search for Halfplanes {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let Range::Halfspace { normal: &[x, y], offset } = *range else {
            unreachable!("the index passes only planar halfspaces")
        };
        let half = usize::from(y < 0.0);
        Ok(self.0[half].least([SIGNS[half] * x, y.abs()], offset))
    }
}
