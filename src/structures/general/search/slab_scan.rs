//! The scan of a slab, which replaces the traversal of the tree for a thin box.

use super::collectors::Collector;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::runtime::simd::prefetch;
use crate::runtime::simd::{LANES, Lanes};
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::slabs::Slab;

impl<D: Dim> General<D> {
    /// Gives `collector` every point of a box whose rank is below its limit. It returns `false` if
    /// the candidates overflow.
    #[inline(never)]
    pub(crate) fn scan(&self, slab: Slab, range: AxisBox, collector: &mut impl Collector) -> bool {
        let Slab { order, run } = slab;
        let (ranks, mut next) = (&order.ranks[..run.end + LANES - 1], run.start);
        while next < run.end {
            let (start, low) = self.cpu.next_below(ranks, next, collector.limit());
            if low == 0 {
                break;
            }
            let low = Lanes(low & !(!0 << (run.end - start).min(LANES))).map(|lane| start + lane);
            for position in low.clone().map(|at| order.positions[at] as usize) {
                prefetch(
                    self.tree.coords().as_ptr().wrapping_add(position * self.tree.dim().get()),
                );
                prefetch(self.neighbors.as_ptr().wrapping_add(position));
            }
            for at in low {
                let position = order.positions[at] as usize;
                if ranks[at] < collector.limit() && range.contains(self.tree.point(position)) {
                    let neighbor_inside = || self.holds_neighbor(&range, position);
                    if !collector.take_point(position, ranks[at], neighbor_inside) {
                        return false;
                    }
                }
            }
            next = start + LANES;
        }
        true
    }
}
