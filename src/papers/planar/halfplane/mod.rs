//! Halfplanes, over points (Theorem 5.3) and over segments (Theorem 5.4).
//!
//! In the dual plane a halfplane is a point, and the halfplanes that hold a pair are a wedge. A
//! query locates its point in the overlay of the wedges, lesser pairs on top. Candidate pairs do
//! not cross, which keeps the overlay linear, and uniform points have only O(log² n) of them. The
//! points themselves are not kept. Every predicate is exact.
//!
//! O(n) space and O(log n) query. The overlay of m pairs is built in O(m log m) time. Segments
//! that cross are answered correctly, but their overlay can be larger.

mod breakpoint;
mod envelope;
mod front;
mod overlay;
mod spans;
mod wedge_pairs;

use self::breakpoint::Point;
use self::overlay::Overlay;
use self::wedge_pairs::candidates;
use super::segments;
use crate::geometry::pair::{KeyedPair, sort_pairs};
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Buffer, Job, Result};

/// The overlay for normals that point up, then that of the negated points for the others.
pub(super) struct Halfplanes(Buffer<Overlay>);

const SIGNS: [f64; 2] = [1.0, -1.0];

impl Halfplanes {
    pub fn of_points(sites: &[Site], job: &Job) -> Result<Self> {
        Self::build(sites, job, |points, job| candidates(sites, points, job))
    }

    pub fn of_segments(ends: &[Site], job: &Job) -> Result<Self> {
        let pairs = outer_segments(ends, &job.part(0.0, 0.5))?;
        Self::build(ends, &job.part(0.5, 1.0), |_, job| job.collect(pairs.iter().copied()))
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
        let count = Site::id_limit(sites);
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

/// The segments in order, without those that are plainly hidden. A halfplane that holds a point also
/// holds one of the four quadrants at it, so a segment is hidden if an end has a lesser one in each.
fn outer_segments(ends: &[Site], job: &Job) -> Result<Buffer<KeyedPair>> {
    let mut pairs = job.collect(segments(ends).iter().map(|[a, b]| a.pair(b)))?;
    sort_pairs(&mut pairs, job)?;
    // For each heading, the mirrored corner of the lesser segment that lies furthest against it.
    let mut witnesses = [[f64::INFINITY; 2]; 4];
    pairs.retain(|pair| {
        let both = [pair.first, pair.second].map(|id| ends[id as usize].at);
        let is_hidden = |end: &Point| {
            Heading::ALL.into_iter().zip(witnesses).all(|(heading, [x, y])| {
                let end = heading.mirror(*end);
                (x <= end[0]) & (y <= end[1])
            })
        };
        let shows = !both.iter().any(is_hidden);
        for (heading, witness) in Heading::ALL.into_iter().zip(&mut witnesses).filter(|_| shows) {
            let [a, b] = both.map(|end| heading.mirror(end));
            let corner = [a[0].max(b[0]), a[1].max(b[1])];
            if corner[0] + corner[1] < witness[0] + witness[1] {
                *witness = corner;
            }
        }
        shows
    });
    Ok(pairs)
}

impl ClosestPairSearch for Halfplanes {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let Range::Halfspace { normal: &[x, y], offset } = *range else {
            unreachable!("the index passes only planar halfspaces")
        };
        let half = usize::from(y < 0.0);
        Ok(self.0[half].least([SIGNS[half] * x, y.abs()], offset))
    }
}
