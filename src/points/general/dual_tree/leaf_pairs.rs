//! The pairs between two leaves, or within one, sixteen at a time.

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::points::general::storage::point_tree::{PointTree, transpose};
use crate::runtime::simd::list::{Ranked, RankedList};
use crate::runtime::simd::{Column, Isa, Kernel, LANES, Lanes};
use crate::runtime::steps;
use crate::tree::simd_metric::SimdMetric;

/// Some of a leaf's points.
#[derive(Clone, Copy)]
pub(super) struct LeafLanes<'a, D> {
    pub points: &'a PointTree<D>,
    pub leaf: usize,
    /// The lanes on each side of the range.
    pub sides: [u32; 2],
}

/// Says whether the pair of two positions is wanted.
pub(crate) type PairTest<'a> = &'a (dyn Fn(usize, usize) -> bool + Sync);

/// Scratch space that one search uses for all its leaves.
pub(crate) struct LeafScratch<D: Dim> {
    /// The tree and the leaf whose points are in `columns`, `ids` and `colors`.
    laid_out: (usize, usize),
    columns: D::Array<Column>,
    ids: [u32; LANES],
    colors: [u32; LANES],
    lengths: [Column; LANES],
    pairs: ArrayVec<KeyedPair, { LANES * LANES }>,
    pair_colors: ArrayVec<[u32; 2], { LANES * LANES }>,
    /// Room for two corners of sixteen boxes.
    pub(super) sides: D::Array<[Column; 2]>,
}

impl<D: Dim> LeafLanes<'_, D> {
    /// A value that tells this leaf from those of all trees.
    #[inline(always)]
    fn name(&self) -> (usize, usize) {
        (std::ptr::from_ref(self.points).addr(), self.leaf)
    }
}

impl<D: Dim> LeafScratch<D> {
    pub fn new(dim: D) -> Self {
        let blank = Column([0.0; LANES]);
        Self {
            laid_out: (0, 0),
            columns: dim.array(blank),
            ids: [0; LANES],
            colors: [0; LANES],
            lengths: [blank; LANES],
            pairs: ArrayVec::new(),
            pair_colors: ArrayVec::new(),
            sides: dim.array([blank; 2]),
        }
    }

    #[inline(always)]
    fn lay_out(&mut self, leaf: LeafLanes<D>) {
        let (PointTree { tree, labels, .. }, span) =
            (leaf.points, leaf.points.tree.span(leaf.leaf));
        transpose(tree, leaf.leaf, self.columns.as_mut());
        let copy = |from: &[u32], to: &mut [u32; LANES]| match from[span.clone()].first_chunk() {
            Some(all) => *to = *all,
            None => to[..span.len()].copy_from_slice(&from[span.clone()]),
        };
        copy(tree.ids(), &mut self.ids);
        labels.colors().inspect(|colors| copy(colors, &mut self.colors));
        self.laid_out = leaf.name();
    }
}

/// Offers a sink the pairs between two leaves, which may be the same, whose keys are at most `bound`.
/// It returns their number.
pub(super) struct LeafPairs<'a, D: Dim> {
    pub leaves: [LeafLanes<'a, D>; 2],
    pub bound: f64,
    pub is_wanted: Option<PairTest<'a>>,
    pub scratch: &'a mut LeafScratch<D>,
    pub sink: &'a mut dyn Sink,
}

impl<D: Dim> Kernel for LeafPairs<'_, D> {
    type Output = usize;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> usize {
        let Self { leaves: [mut own, mut others], bound, is_wanted, scratch, sink } = self;
        steps::count(1);
        // The points of `own` fill the lanes, and each point of `others` is a row of the table of lengths.
        if scratch.laid_out == others.name() {
            (own, others) = (others, own);
        } else if scratch.laid_out != own.name() {
            scratch.lay_out(own);
        }
        let (PointTree { tree, labels, metric, simd_metric, .. }, is_one_leaf) =
            (others.points, own.name() == others.name());
        let (columns, start) =
            (&scratch.columns.as_ref()[..tree.dim().get()], tree.start_of(others.leaf));
        let reach = SimdMetric::reach(metric, bound, columns);

        // Most points of a leaf are out of reach of the next one's box.
        let mut rows = others.sides[0] | others.sides[1];
        if !is_one_leaf {
            let points = &mut scratch.sides.as_mut().as_flattened_mut()[..columns.len()];
            transpose(tree, others.leaf, points);
            let bounds = own.points.tree.bounds(own.leaf);
            rows &= simd_metric.boxes_within(isa, bounds, (points, points), reach).1;
        }

        // The near pairs are marked and then listed, with no branch on a length.
        let (mut marks, mut marked) = ([0; LANES], 0);
        for row in Lanes(rows).map(|row| row % LANES) {
            let point = tree.point(start + row);
            let (lengths, mut lanes) = simd_metric.to_points(
                isa,
                #[inline(always)]
                |k| point[k],
                columns,
                reach.narrowing,
            );
            let opposite =
                |side: usize| own.sides[1 - side] & (others.sides[side] >> row & 1).wrapping_neg();
            lanes &= (opposite(0) | opposite(1))
                & isa.doubles_at_most(lengths, isa.splat_doubles(reach.squared));
            lanes &= if is_one_leaf { !(!0 << row) } else { !0 };
            if let Some(colors) = labels.colors() {
                lanes &= !isa.cpu().lanes_equal(&scratch.colors, colors[start + row]);
            }
            scratch.lengths[row].0 = isa.store_doubles(lengths);
            (marks[row], marked) = (lanes, marked | u32::from(lanes != 0) << row);
        }
        let mut near = RankedList::<{ LANES * LANES + LANES }>::new();
        for row in Lanes(marked).map(|row| row % LANES) {
            let mut cells = [(row * LANES) as u32; LANES];
            cells.iter_mut().zip(0..).for_each(|(cell, lane)| *cell += lane);
            near.append(isa, marks[row], &scratch.ids, &cells);
        }

        let (ids, is_euclidean) = (&tree.ids()[start..], matches!(metric.norm, Norm::Euclidean));
        let colors = labels.colors().filter(|_| near.len() > 0 && sink.wants_colors());
        let (is_plain, own_start) = (
            is_euclidean && is_wanted.is_none() && colors.is_none(),
            own.points.tree.start_of(own.leaf),
        );
        scratch.pairs.clear();
        scratch.pair_colors.clear();
        for Ranked { rank: id, item } in (0..near.len()).map(|nth| near.get(nth)) {
            let (row, lane) = (item as usize / LANES % LANES, item as usize % LANES);
            let mut pair = KeyedPair::new(scratch.lengths[row].0[lane], id, ids[row]);
            if !is_plain {
                if !is_euclidean {
                    pair.key = metric
                        .key(own.points.tree.point(own_start + lane), tree.point(start + row));
                }
                if !(pair.key <= bound
                    && is_wanted.is_none_or(|test| test(own_start + lane, start + row)))
                {
                    continue;
                }
                scratch
                    .pair_colors
                    .extend(colors.map(|colors| [scratch.colors[lane], colors[start + row]]));
            }
            scratch.pairs.push(pair);
        }
        match colors {
            Some(_) => sink.offer_with_colors(&scratch.pairs, &scratch.pair_colors),
            None => sink.offer_all(&scratch.pairs),
        }
        scratch.pairs.len()
    }
}
