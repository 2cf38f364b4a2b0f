//! The scan of the points with the least lower bounds, which often makes a traversal needless.

use super::collectors::Collector;
use crate::geometry::dim::Dim;
use crate::runtime::simd::LANES;
use crate::structures::general::region::filtered::FilteredRegion;
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::least_points::BLOCK;

/// The scan gives up after this many exact tests, so a loose filter costs little.
const MOST_TESTS: usize = 8;

impl<D: Dim> General<D> {
    /// Gives `collector` the listed points of a range in order of rank, until its limit says that no later
    /// one matters. It returns `false` if that does not happen, and the collector must then be reset.
    #[inline(always)]
    pub(crate) fn scan_least_points(
        &self,
        region: &(impl FilteredRegion<D> + ?Sized),
        collector: &mut impl Collector,
    ) -> bool {
        let (list, mut tests) = (&self.least_points, 0);
        let blocks = list.lines.chunks_exact(BLOCK / LANES * self.tree.dim().get());
        for (lines, positions) in blocks.zip(list.positions.chunks(BLOCK)) {
            let mut passed = region.filter_points(self.cpu, self.tree.dim(), lines);
            while let Some(&position) = positions.get(passed.trailing_zeros() as usize) {
                // A point that was removed has no rank, and so is not below the limit.
                let (position, rank) = (position as usize, self.ranks[position as usize]);
                if rank < collector.limit() && region.contains_point(self, position) {
                    collector.take_point(position, rank, || self.holds_neighbor(region, position));
                    if collector.limit() <= rank {
                        return true;
                    }
                }
                (passed, tests) = (passed & (passed - 1), tests + 1);
                if tests == MOST_TESTS {
                    return false;
                }
            }
        }
        false
    }
}
