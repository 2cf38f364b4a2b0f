//! The pairs between two leaves, or within one, sixteen at a time.

use arrayvec::ArrayVec;

use crate::blocks::kd::simd_metric::SimdMetric;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::runtime::simd::list::{Ranked, RankedList};
use crate::runtime::simd::{Column, Isa, Kernel, LANES, Lanes};
use crate::runtime::steps;
use crate::structures::general::storage::index::General;

/// Some of a leaf's points.
#[derive(Clone, Copy)]
pub(crate) struct LeafLanes {
    pub leaf: usize,
    pub lanes: u32,
}

/// Scratch space that one search uses for all its leaves.
pub(crate) struct LeafScratch<D: Dim> {
    /// The leaf whose points are in `columns`, `ids` and `colors`, or 0.
    leaf: usize,
    columns: D::Array<Column>,
    ids: [u32; LANES],
    colors: [u32; LANES],
    lengths: [Column; LANES],
    pairs: ArrayVec<KeyedPair, { LANES * LANES }>,
}

impl<D: Dim> LeafScratch<D> {
    pub fn new(dim: D) -> Self {
        let blank = Column([0.0; LANES]);
        Self {
            leaf: 0,
            columns: dim.array(blank),
            ids: [0; LANES],
            colors: [0; LANES],
            lengths: [blank; LANES],
            pairs: ArrayVec::new(),
        }
    }

    #[inline(always)]
    fn lay_out(&mut self, index: &General<D>, leaf: usize) {
        let (General { tree, labels, .. }, dim) = (index, index.tree.dim().get());
        let (span, columns) = (tree.span(leaf), &mut self.columns.as_mut()[..dim]);
        let rows = &tree.coords()[span.start * dim..span.end * dim];
        // A known length turns the copy into a few shuffles.
        let mut copy = |rows: &[f64], ids: &[u32]| {
            for (lane, (row, &id)) in rows.chunks_exact(dim).zip(ids).enumerate().take(LANES) {
                columns.iter_mut().zip(row).for_each(|(column, &x)| column.0[lane] = x);
                self.ids[lane] = id;
            }
        };
        let ids = &tree.ids()[span.clone()];
        if span.len() == LANES {
            copy(&rows[..LANES * dim], &ids[..LANES])
        } else {
            copy(rows, ids)
        }
        if let Some(colors) = labels.colors() {
            self.colors[..span.len()].copy_from_slice(&colors[span]);
        }
        self.leaf = leaf;
    }
}

/// Offers a sink the pairs of `own` with `others` whose keys are at most `bound`.
pub(crate) struct LeafPairs<'a, D: Dim> {
    pub index: &'a General<D>,
    pub own: LeafLanes,
    pub others: LeafLanes,
    pub bound: f64,
    pub scratch: &'a mut LeafScratch<D>,
    pub sink: &'a mut dyn Sink,
}

impl<D: Dim> Kernel for LeafPairs<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { index, own, others, bound, scratch, sink } = self;
        let General { tree, labels, metric, simd_metric, .. } = index;
        steps::count(1);
        if scratch.leaf != own.leaf {
            scratch.lay_out(index, own.leaf);
        }
        let (columns, start) =
            (&scratch.columns.as_ref()[..tree.dim().get()], tree.start_of(others.leaf));
        let reach = SimdMetric::reach(metric, bound, columns);

        // The near pairs are marked and then listed, with no branch on a length.
        let (mut marks, mut marked) = ([0; LANES], 0);
        for row in Lanes(others.lanes).map(|row| row % LANES) {
            let point = tree.point(start + row);
            let (lengths, mut lanes) = simd_metric.to_points(
                isa,
                #[inline(always)]
                |k| point[k],
                columns,
                reach.narrowing,
            );
            lanes &= own.lanes & isa.doubles_at_most(lengths, isa.splat_doubles(reach.squared));
            lanes &= if own.leaf == others.leaf { !(!0 << row) } else { !0 };
            if let Some(colors) = labels.colors() {
                lanes &= !isa.cpu().lanes_equal(&scratch.colors, colors[start + row]);
            }
            scratch.lengths[row].0 = isa.store_doubles(lengths);
            (marks[row], marked) = (lanes, marked | u32::from(lanes != 0) << row);
        }
        let mut near = RankedList::<{ LANES * LANES + LANES }>::new();
        for row in Lanes(marked).map(|row| row % LANES) {
            let mut places = [(row * LANES) as u32; LANES];
            places.iter_mut().zip(0..).for_each(|(place, lane)| *place += lane);
            near.append(isa, marks[row], &scratch.ids, &places);
        }

        let (ids, is_exact) = (&tree.ids()[start..], matches!(metric.norm, Norm::Euclidean));
        scratch.pairs.clear();
        for Ranked { rank: id, item } in (0..near.len()).map(|nth| near.get(nth)) {
            let (row, lane) = (item as usize / LANES % LANES, item as usize % LANES);
            if is_exact {
                scratch.pairs.push(KeyedPair::new(scratch.lengths[row].0[lane], id, ids[row]));
            } else {
                let pair = index.pair(tree.start_of(own.leaf) + lane, start + row);
                scratch.pairs.extend((pair.key <= bound).then_some(pair));
            }
        }
        sink.offer_all(&scratch.pairs);
    }
}
