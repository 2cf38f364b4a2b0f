//! The pairs between two leaves, or within one, sixteen at a time.

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::points::general::storage::point_tree::{PointTree, transpose};
use crate::runtime::simd::list::{Ranked, RankedList};
use crate::runtime::simd::{Column, Isa, Kernel, LANES, Lanes};
use crate::runtime::steps;
use crate::tree::lanes::{first_lanes, has_lane, lanes_at_most};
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
    fn identity(&self) -> (usize, usize) {
        (std::ptr::from_ref(self.points).addr(), self.leaf)
    }

    /// The lanes that can be the other end of a pair with a lane of `others`: those on the opposite side.
    #[inline(always)]
    fn facing(&self, others: &Self, lane: usize) -> u32 {
        let on_side = |side: usize| all_lanes_if(has_lane(others.sides[side], lane));
        (self.sides[1] & on_side(0)) | (self.sides[0] & on_side(1))
    }
}

#[inline(always)]
fn all_lanes_if(condition: bool) -> u32 {
    u32::from(condition).wrapping_neg()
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
        let PointTree { tree, labels, .. } = leaf.points;
        let span = leaf.points.tree.span(leaf.leaf);
        transpose(tree, leaf.leaf, self.columns.as_mut());
        let copy = |from: &[u32], to: &mut [u32; LANES]| match from[span.clone()].first_chunk() {
            Some(all) => *to = *all,
            None => to[..span.len()].copy_from_slice(&from[span.clone()]),
        };
        copy(tree.ids(), &mut self.ids);
        labels.colors().inspect(|colors| copy(colors, &mut self.colors));
        self.laid_out = leaf.identity();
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

/// The cells of the table of lengths whose pairs are within reach, each with the index of its lane's point.
/// Cell `row * LANES + lane` is a point of the second leaf with one of the first.
type NearCells = RankedList<{ LANES * LANES + LANES }>;

impl<D: Dim> LeafPairs<'_, D> {
    /// Fills the table of lengths, and lists its near cells. They are marked first and then listed, with no
    /// branch on a length.
    #[inline(always)]
    fn measure<I: Isa>(&mut self, isa: I, near: &mut NearCells) {
        let [own, others] = self.leaves;
        let PointTree { tree, labels, metric, simd_metric, .. } = others.points;
        let scratch = &mut *self.scratch;
        let is_one_leaf = own.identity() == others.identity();
        let columns = &scratch.columns.as_ref()[..tree.dim().get()];
        let start = tree.start_of(others.leaf);
        let reach = SimdMetric::reach(metric, self.bound, columns);

        // Most points of a leaf are out of reach of the next one's box.
        let mut rows = others.sides[0] | others.sides[1];
        if !is_one_leaf {
            let points = &mut scratch.sides.as_mut().as_flattened_mut()[..columns.len()];
            transpose(tree, others.leaf, points);
            let bounds = own.points.tree.bounds(own.leaf);
            rows &= simd_metric.boxes_within(isa, bounds, (points, points), reach).1;
        }

        let mut marks = [0; LANES];
        let mut marked_rows = 0;
        for row in Lanes(rows).map(|row| row % LANES) {
            let point = tree.point(start + row);
            let (lengths, mut lanes) = simd_metric.to_points(isa, point, columns, reach.narrowing);
            lanes &= own.facing(&others, row) & lanes_at_most(isa, lengths, reach.squared);
            lanes &= if is_one_leaf { first_lanes(row) } else { !0 };
            if let Some(colors) = labels.colors() {
                lanes &= !isa.cpu().lanes_equal(&scratch.colors, colors[start + row]);
            }
            scratch.lengths[row].0 = isa.store_doubles(lengths);
            marks[row] = lanes;
            marked_rows |= u32::from(lanes != 0) << row;
        }
        for row in Lanes(marked_rows).map(|row| row % LANES) {
            let mut cells = [(row * LANES) as u32; LANES];
            cells.iter_mut().zip(0..).for_each(|(cell, lane)| *cell += lane);
            near.append(isa, marks[row], &scratch.ids, &cells);
        }
    }

    /// Offers the sink the wanted pairs of the near cells, and returns their number.
    #[inline(always)]
    fn offer(self, near: &NearCells) -> usize {
        let Self { leaves: [own, others], bound, is_wanted, scratch, sink } = self;
        let PointTree { tree, labels, metric, .. } = others.points;
        let own_start = own.points.tree.start_of(own.leaf);
        let start = tree.start_of(others.leaf);
        let ids = &tree.ids()[start..];
        let colors = labels.colors().filter(|_| near.len() > 0 && sink.wants_colors());
        let is_euclidean = matches!(metric.norm, Norm::Euclidean);
        let is_plain = is_euclidean && is_wanted.is_none() && colors.is_none();
        scratch.pairs.clear();
        scratch.pair_colors.clear();
        for Ranked { rank: id, item: cell } in (0..near.len()).map(|nth| near.get(nth)) {
            let (row, lane) = (cell as usize / LANES % LANES, cell as usize % LANES);
            let mut pair = KeyedPair::new(scratch.lengths[row].0[lane], id, ids[row]);
            if !is_plain {
                let (a, b) = (own_start + lane, start + row);
                if !is_euclidean {
                    pair.key = metric.key(own.points.tree.point(a), tree.point(b));
                }
                if !(pair.key <= bound && is_wanted.is_none_or(|test| test(a, b))) {
                    continue;
                }
                scratch.pair_colors.extend(colors.map(|colors| [scratch.colors[lane], colors[b]]));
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

impl<D: Dim> Kernel for LeafPairs<'_, D> {
    type Output = usize;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> usize {
        steps::count(1);
        // The points of the first leaf fill the lanes, so one that is already laid out goes first.
        let [first, second] = self.leaves;
        if self.scratch.laid_out == second.identity() {
            self.leaves = [second, first];
        } else if self.scratch.laid_out != first.identity() {
            self.scratch.lay_out(first);
        }
        let near = &mut NearCells::new();
        self.measure(isa, near);
        self.offer(near)
    }
}
