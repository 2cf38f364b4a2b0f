//! The scan of a slab, which replaces the traversal of the tree for a thin box.

use super::collectors::Collector;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::runtime::simd::{Isa, Kernel, LANES, Lanes, prefetch};
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::slabs::Slab;

impl<D: Dim> General<D> {
    /// Gives `collector` every point of a box whose rank is below its limit. It returns `false` if
    /// the candidates overflow.
    #[inline(never)]
    pub(crate) fn scan(&self, slab: Slab, range: AxisBox, collector: &mut impl Collector) -> bool {
        self.cpu.run(SlabScan { index: self, slab, range, collector })
    }
}

struct SlabScan<'a, D: Dim, G> {
    index: &'a General<D>,
    slab: Slab<'a>,
    range: AxisBox<'a>,
    collector: &'a mut G,
}

impl<D: Dim, G: Collector> Kernel for SlabScan<'_, D, G> {
    type Output = bool;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> bool {
        let Self { index, slab: Slab { order, run }, range, collector } = self;
        let (dim, coords, neighbors) =
            (index.tree.dim(), index.tree.coords(), &index.neighbors[..]);
        let range = AxisBox { lo: &range.lo[..dim.get()], hi: &range.hi[..dim.get()] };
        let (ranks, positions) = (&order.ranks[run.start..], &order.positions[run.clone()]);
        let groups = ranks.as_chunks().0.iter().zip(positions.chunks(LANES));
        // A neighbour that is unknown has no coordinates.
        let holds = |position: u32| {
            let start = position as usize * dim.get();
            coords.get(start..start + dim.get()).is_some_and(|point| range.contains(point))
        };
        // In a long run, the point of least rank often rules out nearly all others.
        if G::KEEPS_PAIRS && run.len() > 2 * LANES {
            let whole = &ranks[..run.len() / LANES * LANES];
            let least = whole.iter().fold(u32::MAX, |least, &rank| least.min(rank));
            let (start, lanes) = isa.cpu().next_below(whole, 0, least.saturating_add(1));
            if let Some(&position) =
                Lanes(lanes).next().and_then(|lane| positions.get(start + lane))
                && least < collector.limit()
                && holds(position) & holds(neighbors[position as usize])
            {
                collector.take_point(position as usize, least, || true);
            }
        }
        for (ranks, positions) in groups {
            let low = isa.lanes_below(ranks, collector.limit()) & !(!0 << positions.len());
            let mut inside = 0;
            for lane in Lanes(low) {
                prefetch(neighbors.as_ptr().wrapping_add(positions[lane] as usize));
                inside |= u32::from(holds(positions[lane])) << lane;
            }
            for lane in Lanes(inside) {
                let (position, rank) = (positions[lane] as usize, ranks[lane % LANES]);
                if rank < collector.limit()
                    && !collector.take_point(
                        position,
                        rank,
                        #[inline(always)]
                        || holds(neighbors[position]),
                    )
                {
                    return false;
                }
            }
        }
        true
    }
}
