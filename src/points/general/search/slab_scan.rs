//! The scan of a slab, which replaces the traversal of the tree for a thin box.

use super::collectors::Collector;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::points::general::storage::index::General;
use crate::points::general::storage::slabs::Slab;
use crate::runtime::simd::{Isa, Kernel, LANES, Lanes, prefetch};
use crate::tree::lanes::first_lanes;

/// In a run of up to this many points, nearly all are read.
const SHORT_RUN: usize = 3 * LANES;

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
        let dim = index.tree.dim().get();
        let coords = index.tree.coords();
        let neighbors = &*index.neighbors;
        let range = AxisBox { lo: &range.lo[..dim], hi: &range.hi[..dim] };
        let along = &coords[order.axis.min(coords.len())..];
        let lo = range.lo[order.axis];
        let hi = range.hi[order.axis];
        let ids = index.tree.ids();
        let (ranks, positions) = (&order.ranks[run.start..], &order.positions[run.clone()]);
        let groups = ranks.as_chunks().0.iter().zip(positions.chunks(LANES));
        // A neighbour that is unknown has no coordinates.
        let holds = |position: u32| {
            let start = position as usize * dim;
            coords.get(start..start + dim).is_some_and(|point| range.contains(point))
        };
        // The scan waits mostly for memory, so it asks early for what it will read.
        for start in [0, LANES, 2 * LANES] {
            prefetch(ranks.as_ptr().wrapping_add(start));
            prefetch(positions.as_ptr().wrapping_add(start));
        }
        if run.len() <= SHORT_RUN {
            for &position in positions {
                prefetch(coords.as_ptr().wrapping_add(position as usize * dim));
                prefetch(neighbors.as_ptr().wrapping_add(position as usize));
            }
        }
        // In a long run, the point of least rank often rules out nearly all others.
        if G::WANTS_ONE_PAIR && run.len() > SHORT_RUN {
            let whole = &ranks[..run.len() / LANES * LANES];
            let least = whole.iter().fold(u32::MAX, |least, &rank| least.min(rank));
            let (start, lanes) = isa.cpu().next_below(whole, 0, least.saturating_add(1));
            if let Some(&position) =
                Lanes(lanes).next().and_then(|lane| positions.get(start + lane))
                && least < collector.limit()
                && holds(position) & holds(neighbors[position as usize])
            {
                prefetch(ids.as_ptr().wrapping_add(position as usize));
                collector.take_point(position as usize, least, || true);
            }
        }
        for (ranks, positions) in groups {
            let low = isa.lanes_below(ranks, collector.limit()) & first_lanes(positions.len());
            // The run is a little longer than the slab, and its ends fail this first test.
            let mut in_slab = 0;
            for lane in Lanes(low) {
                let position = positions[lane] as usize;
                prefetch(neighbors.as_ptr().wrapping_add(position));
                let x = along[position * dim];
                in_slab |= u32::from((lo <= x) & (x <= hi)) << lane;
            }
            for lane in Lanes(in_slab) {
                let (position, rank) = (positions[lane], ranks[lane % LANES]);
                prefetch(ids.as_ptr().wrapping_add(position as usize));
                let neighbor_inside = || holds(neighbors[position as usize]);
                if rank < collector.limit()
                    && holds(position)
                    && !collector.take_point(position as usize, rank, neighbor_inside)
                {
                    return false;
                }
            }
        }
        true
    }
}
