//! The scan of the points with the least lower bounds, which often makes a traversal needless.

use super::collectors::Collector;
use crate::geometry::dim::Dim;
use crate::points::general::region::filtered::KernelRegion;
use crate::points::general::storage::index::General;
use crate::points::general::storage::least_points::COUNT;
use crate::runtime::simd::{Isa, LANES, Lanes};

/// The scan gives up after this many exact tests, so a loose filter costs little.
const MOST_TESTS: usize = 8;

impl<D: Dim> General<D> {
    /// Gives `collector` the listed points of a range in order of rank, until its limit says that no later
    /// one matters. It returns `false` if that does not happen, and the collector must then be reset.
    #[inline(always)]
    pub(crate) fn scan_least_points(
        &self,
        isa: impl Isa,
        region: &(impl KernelRegion<D> + ?Sized),
        collector: &mut impl Collector,
    ) -> bool {
        let list = &self.least_points;
        let dim = self.tree.dim();
        let Some(lines) = list.lines.get(..COUNT / LANES * dim.get()) else { return false };
        let passed = region.filter_points_with(isa, dim, lines);
        for lane in Lanes(passed).take(MOST_TESTS) {
            let Some(&position) = list.positions.get(lane) else { break };
            // A point that was removed has no rank, and so is not below the limit.
            let (position, rank) = (position as usize, self.ranks[position as usize]);
            if rank < collector.limit() && region.contains_point(self, position) {
                collector.take_point(
                    position,
                    rank,
                    #[inline(always)]
                    || self.holds_neighbor(region, position),
                );
                if collector.limit() <= rank {
                    return true;
                }
            }
        }
        false
    }
}
