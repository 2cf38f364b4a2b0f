//! Whether any of some points is lower than one fixed point, the apex, in O(log n) time.
//!
//! Only the directions from the apex matter. Scaled to a unit step along one axis they are points of
//! a plane, so the steepest way down is a corner of a planar hull.

use super::space::{HullPoints, Point, Slope};
use crate::runtime::jobs::lists::Lists;
use crate::runtime::{Buffer, Job, Result};

/// Convex chains of positions: the two halves of a hull for each [`leading_axis`] and sign.
pub(super) struct Fan(Lists<u32>);

/// The first axis on which a point differs from the apex, and whether it is greater there.
fn leading_axis(apex: Point, point: Point) -> (usize, bool) {
    let axis = (0..2).find(|&k| point[k] != apex[k]).unwrap_or(2);
    (axis, point[axis] > apex[axis])
}

impl Fan {
    /// No point is at the apex.
    pub fn build(
        space: HullPoints,
        apex: Point,
        mut positions: Buffer<u32>,
        job: &Job,
    ) -> Result<Self> {
        let leading_axis = |at: u32| leading_axis(apex, space.point(at));
        let gradients = |slope: Slope, a: u32, b: u32| {
            let from = (apex, leading_axis(a).0);
            space.compare_gradients(&slope, from, space.point(a), space.point(b))
        };
        let order = |&a: &u32, &b: &u32| {
            let by_axis = leading_axis(a).cmp(&leading_axis(b));
            by_axis
                .then_with(|| gradients([0.0, 1.0, 0.0], a, b))
                .then_with(|| gradients([0.0, 0.0, 1.0], a, b))
        };
        crate::runtime::sort::sort_by(&mut positions, &order, job)?;
        let (mut chains, mut chain) = (Lists::new(job)?, job.buffer::<u32>(0)?);
        for run in positions.chunk_by(|&a, &b| leading_axis(a) == leading_axis(b)) {
            for turn in [std::cmp::Ordering::Less, std::cmp::Ordering::Greater] {
                for (done, &at) in run.iter().enumerate() {
                    job.tick(done + 1, usize::MAX)?;
                    while let [.., a, b] = chain[..]
                        && space.side([&apex, &space.point(a), &space.point(b), &space.point(at)])
                            != turn
                    {
                        chain.pop();
                    }
                    chain.push(at)?;
                }
                chains.push(chain.drain())?;
            }
        }
        Ok(Self(chains))
    }

    /// Whether any point is lower than the apex. Along the half of a hull that faces down, the
    /// gradient falls and then rises, so a binary search finds its minimum. Otherwise the lowest
    /// corner is an end of the chain.
    pub fn has_lower(&self, space: HullPoints, apex: Point, slope: &Slope) -> bool {
        (0..self.0.len()).map(|nth| self.0.get(nth)).any(|chain| {
            let point = |nth: usize| space.point(chain[nth]);
            let from = (apex, leading_axis(apex, point(0)).0);
            let mut lo = 0;
            let mut hi = chain.len() - 1;
            while lo < hi {
                let middle = lo.midpoint(hi);
                if space.compare_gradients(slope, from, point(middle + 1), point(middle)).is_lt() {
                    lo = middle + 1;
                } else {
                    hi = middle;
                }
            }
            [0, lo, chain.len() - 1].into_iter().any(|nth| space.is_lower(slope, point(nth), apex))
        })
    }
}
