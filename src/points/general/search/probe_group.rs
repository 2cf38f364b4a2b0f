//! The search of a tree for the k nearest points to each of sixteen probes that lie close together.
//!
//! Each probe has a lane, and the probes go through the tree together. One vector operation measures a
//! box or a point against all of them. A node is skipped once it is out of every probe's reach.

use arrayvec::ArrayVec;

use crate::geometry::bounds::greater;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::region::selection::Selection;
use crate::points::general::storage::point_tree::{PointTree, transpose};
use crate::points::traits::Found;
use crate::runtime::simd::{ALL_LANES, Column, Isa, Kernel, LANES, Lanes, lanes_with};
use crate::runtime::{Job, steps};
use crate::tree::kd_tree::KdTree;
use crate::tree::lanes::filter_lanes;
use crate::tree::nodes::ROOT;
use crate::tree::simd_metric::SimdMetric;

/// The keys of another norm than the Euclidean one that count as a step.
const KEYS_PER_STEP: usize = 4;

/// A search checks for cancelling after this many steps. One step may put 256 points into large heaps.
pub(crate) const STEPS_PER_CHECK: usize = 256;

/// A search for the probes in some lanes of one leaf of a tree of probes.
pub(crate) struct ProbeGroup<'a, D: Dim> {
    pub probes: &'a KdTree<D>,
    pub leaf: usize,
    pub lanes: u32,
    /// By the probes' position. Points of a probe's own colour do not count.
    pub colors: Option<&'a [u32]>,
    pub points: &'a PointTree<D>,
    /// `None` is everywhere.
    pub range: Option<&'a dyn Selection<D>>,
    pub k: usize,
    /// For each probe of the leaf, its `k` nearest so far, as a binary heap with the farthest first.
    pub found: &'a mut [Found],
    pub max_steps: usize,
    pub job: &'a Job<'a>,
}

/// The state of a search, by lane.
struct Lanewise<D: Dim> {
    columns: D::Array<Column>,
    /// The squared length within which a better point must lie. It is negative in unused lanes.
    reach: Column,
    /// See [`Reach::narrowing`](crate::tree::simd_metric::Reach::narrowing).
    narrowing: f64,
}

/// A node that waits for its turn.
#[derive(Clone, Copy)]
struct MeasuredNode {
    lengths: Column,
    node: usize,
    /// The lanes whose gaps it may meet.
    lanes: u32,
    overlap: Overlap,
}

impl<D: Dim> ProbeGroup<'_, D> {
    /// Runs the search, and returns its steps, which are mostly nodes. It returns `None` if `max_steps` were too few,
    /// or if the job has failed.
    #[inline(never)]
    pub fn search(self) -> Option<usize> {
        self.points.cpu.run(self)
    }

    #[inline(always)]
    fn is_euclidean(&self) -> bool {
        matches!(self.points.metric.norm, Norm::Euclidean)
    }

    #[inline(always)]
    fn probe(&self, lane: usize) -> &[f64] {
        self.probes.point(self.probes.start_of(self.leaf) + lane)
    }

    /// Under another norm than the Euclidean one, lengths only filter. This sets their reach from the keys.
    #[inline(never)]
    fn set_loose_reach(&self, state: &mut Lanewise<D>, lanes: u32) {
        let metric = &self.points.metric;
        let columns = &state.columns.as_ref()[..self.probes.dim().get()];
        let key = |lane: usize| self.found[lane * self.k].key;
        for lane in Lanes(lanes) {
            state.reach.0[lane % LANES] =
                SimdMetric::loose_squared(metric, key(lane), columns.len());
        }
        state.narrowing =
            SimdMetric::reach(metric, Lanes(self.lanes).map(key).fold(0.0, greater), columns)
                .narrowing;
    }

    #[inline(always)]
    fn measure_node<I: Isa>(
        &self,
        isa: I,
        state: &Lanewise<D>,
        node: usize,
        overlap: Overlap,
    ) -> MeasuredNode {
        let PointTree { tree, simd_metric, .. } = self.points;
        let columns = &state.columns.as_ref()[..self.probes.dim().get()];
        let (lengths, lanes) =
            simd_metric.to_boxes(isa, tree.bounds(node), (columns, columns), state.narrowing);
        MeasuredNode { lengths: Column(isa.store_doubles(lengths)), node, lanes, overlap }
    }

    /// Those of some lanes for which the exact bound of a node is below the farthest point so far. This
    /// decides ties by index, so that coincident points are not searched one by one.
    #[inline(never)]
    fn improvable_exactly(&self, node: usize, lanes: u32) -> u32 {
        let (label, bounds) = (self.points.labels.of_node(node), self.points.tree.bounds(node));
        filter_lanes(lanes, |lane| {
            let id = self.colors.map_or(label.least, |colors| {
                label.least_unlike(colors[self.probes.start_of(self.leaf) + lane])
            });
            let key = self.points.metric.box_key((self.probe(lane), self.probe(lane)), bounds);
            id != NO_POINT && Found { key, id }.order() < self.found[lane * self.k].order()
        })
    }

    /// The lanes for which a node may hold a better point.
    #[inline(always)]
    fn improvable<I: Isa>(&self, isa: I, state: &Lanewise<D>, next: &MeasuredNode) -> u32 {
        let lengths = isa.load_doubles(&next.lengths.0);
        let reach = isa.load_doubles(&state.reach.0);
        let mut lanes = next.lanes & isa.doubles_at_most(lengths, reach);
        if lanes == 0 || self.points.tree.span(next.node).is_empty() {
            return 0;
        }
        if self.colors.is_some() || !self.points.present.is_empty() {
            let label = self.points.labels.of_node(next.node);
            if label.least == NO_POINT {
                return 0;
            }
            if let Some(colors) = self.colors.filter(|_| label.is_one_color()) {
                lanes &= !lanes_with(isa, &colors[self.probes.start_of(self.leaf)..], label.color);
            }
        }
        let (lo, hi) = self.points.tree.bounds(next.node);
        let in_doubt = match self.points.metric.norm {
            Norm::Euclidean => lanes & isa.doubles_at_most(reach, lengths),
            // An arc is costly, and only a node that is a single place can tie in large numbers.
            Norm::Sphere(_) if lo[..2] != hi[..2] => 0,
            _ => lanes,
        };
        if in_doubt == lanes && lanes != 0 {
            self.improvable_exactly(next.node, in_doubt)
        } else {
            lanes
        }
    }

    /// Replaces the farthest point of a lane, if the new one is nearer. It returns the lane's greatest key.
    #[inline(always)]
    fn insert(&mut self, lane: usize, new: Found) -> f64 {
        let heap = &mut self.found[lane * self.k..][..self.k];
        new.replace_farthest(heap);
        heap[0].key
    }

    /// Measures the points in `rows` of a leaf against the probes in `lanes`. It returns the number of keys
    /// that it had to compute one by one.
    #[inline(always)]
    fn scan_leaf<I: Isa>(
        &mut self,
        isa: I,
        state: &mut Lanewise<D>,
        table: &mut [Column; LANES],
        leaf: usize,
        rows: u32,
        lanes: u32,
    ) -> usize {
        let PointTree { tree, labels, metric, simd_metric, .. } = self.points;
        let (start, mut allowed) = (tree.start_of(leaf), [0; LANES]);
        let mut limit = isa.load_doubles(&state.reach.0);
        for row in Lanes(rows).map(|row| row % LANES) {
            let point = tree.point(start + row);
            let columns = &state.columns.as_ref()[..tree.dim().get()];
            let (lengths, mut counting) =
                simd_metric.to_points(isa, point, columns, state.narrowing);
            if let (Some(own), Some(colors)) = (self.colors, labels.colors()) {
                counting &=
                    !lanes_with(isa, &own[self.probes.start_of(self.leaf)..], colors[start + row]);
            }
            (table[row].0, allowed[row]) = (isa.store_doubles(lengths), counting & lanes);
            // For one neighbour, only the nearest points of the leaf need a closer look.
            if self.k == 1 && self.is_euclidean() {
                limit = match counting {
                    ALL_LANES => isa.min_doubles(lengths, limit),
                    _ => isa.min_doubles_in(counting & lanes, limit, lengths),
                };
            }
        }
        let (mut near_rows, mut keys) = (0, 0);
        for row in Lanes(rows).map(|row| row % LANES) {
            allowed[row] &= isa.doubles_at_most(isa.load_doubles(&table[row].0), limit);
            near_rows |= u32::from(allowed[row] != 0) << row;
        }
        for row in Lanes(near_rows).map(|row| row % LANES) {
            let id = tree.ids()[start + row];
            let lengths = isa.load_doubles(&table[row].0);
            let near =
                allowed[row] & isa.doubles_at_most(lengths, isa.load_doubles(&state.reach.0));
            for lane in Lanes(near).map(|lane| lane % LANES) {
                if self.is_euclidean() {
                    state.reach.0[lane] = self.insert(lane, Found { key: table[row].0[lane], id });
                } else {
                    let key = metric.key(self.probe(lane), tree.point(start + row));
                    self.insert(lane, Found { key, id });
                    keys += 1;
                }
            }
            if !self.is_euclidean() && near != 0 {
                self.set_loose_reach(state, near);
            }
        }
        keys
    }
}

impl<D: Dim> Kernel for ProbeGroup<'_, D> {
    type Output = Option<usize>;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> Option<usize> {
        let columns = self.probes.dim().array(Column([0.0; LANES]));
        let state = &mut Lanewise::<D> { columns, reach: Column([-1.0; LANES]), narrowing: 1.0 };
        transpose(self.probes, self.leaf, state.columns.as_mut());
        Lanes(self.lanes)
            .for_each(|lane| state.reach.0[lane % LANES] = self.found[lane * self.k].key);
        if !self.is_euclidean() {
            self.set_loose_reach(state, self.lanes);
        }
        let (table, mut steps) = (&mut [Column([0.0; LANES]); LANES], 0);
        let mut next_check = self.max_steps.min(STEPS_PER_CHECK);
        let mut pending = ArrayVec::<MeasuredNode, 34>::new();
        let overlap = if self.range.is_some() { Overlap::Partial } else { Overlap::Inside };
        let mut next = self.measure_node(isa, state, ROOT, overlap);
        loop {
            steps::count(1);
            steps += 1;
            if steps > next_check {
                if steps > self.max_steps || self.job.check().is_err() {
                    return None;
                }
                next_check = self.max_steps.min(steps + STEPS_PER_CHECK);
            }
            let lanes = self.improvable(isa, state, &next);
            let range = self.range.filter(|_| lanes != 0 && next.overlap == Overlap::Partial);
            let overlap =
                range.map_or(next.overlap, |range| range.overlap_node(self.points, next.node));
            if lanes != 0 && overlap != Overlap::Outside {
                if !self.points.tree.is_leaf(next.node) {
                    // The child that is nearer for most probes goes first.
                    let left = self.measure_node(isa, state, 2 * next.node, overlap);
                    let right = self.measure_node(isa, state, 2 * next.node + 1, overlap);
                    let to_left = isa.load_doubles(&left.lengths.0);
                    let to_right = isa.load_doubles(&right.lengths.0);
                    let prefer_left = lanes & isa.doubles_at_most(to_left, to_right);
                    let is_left_first = 2 * prefer_left.count_ones() >= lanes.count_ones();
                    let later;
                    (next, later) = if is_left_first { (left, right) } else { (right, left) };
                    pending.push(later);
                    continue;
                }
                let mut rows = self.points.present_lanes(next.node);
                if let Some(range) = range.filter(|_| overlap == Overlap::Partial) {
                    rows = range.leaf_lanes(self.points, next.node, rows);
                }
                steps += self.scan_leaf(isa, state, table, next.node, rows, lanes) / KEYS_PER_STEP;
            }
            let Some(later) = pending.pop() else { return Some(steps.min(self.max_steps)) };
            next = later;
        }
    }
}
