//! The part of the dual-tree search that finds the pairs between two nodes.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::node_pairs::{DualTreeSearch, Node};
use crate::geometry::bounds::{Bounds, greater};
use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::KeyedPair;
use crate::points::general::storage::point_tree::{PointTree, transpose_rows};
use crate::runtime::simd::{Column, Isa, Kernel, LANES, Lanes};
use crate::tree::lanes::{filter_lanes, first_lanes};
use crate::tree::simd_metric::SimdMetric;

impl<D: Dim> DualTreeSearch<'_, D> {
    /// A lower bound on the pairs of a node of the first tree with one of the second.
    #[inline(always)]
    pub(super) fn lower_bound(&self, a: usize, b: usize) -> KeyedPair {
        self.lower_bound_from([a, b], None)
    }

    /// As [`DualTreeSearch::lower_bound`], where the squared length between the nodes may be known.
    #[inline(always)]
    fn lower_bound_from(&self, [a, b]: [usize; 2], length: Option<f64>) -> KeyedPair {
        let (own, other) = (self.trees[0].points, self.trees[1].points);
        let stored = self.trees[0].lower_bound(a).max(self.trees[1].lower_bound(b));
        if stored >= self.bound {
            return KeyedPair::NONE;
        }
        let key = match (&own.metric.norm, length) {
            (Norm::Euclidean, Some(length)) => length,
            _ => own.metric.box_key(own.tree.bounds(a), other.tree.bounds(b)),
        };
        // Without colours, the labels matter only for ties.
        if key < self.bound.key && own.labels.colors().is_none() {
            KeyedPair::new(key, 0, 0).max(stored)
        } else if key <= self.bound.key {
            own.labels.of_node(a).least_pair(other.labels.of_node(b), key).max(stored)
        } else {
            KeyedPair::NONE
        }
    }

    pub(super) fn between_with(&mut self, own: Node, other: usize) {
        if self.lower_bound(own.number, other) < self.bound
            && let Some(other) =
                self.enter(1, other, Node::UNKNOWN).filter(|&other| own.faces(other))
        {
            self.between(own, other);
        }
    }

    /// The longest weighted edge of a node's box.
    #[inline(always)]
    fn width(&self, tree: usize, node: Node) -> f64 {
        let points = self.trees[tree].points;
        let (lo, hi) = points.tree.bounds(node.number);
        (0..lo.len()).map(|k| (hi[k] - lo[k]) * points.simd_metric.weight(k)).fold(0.0, greater)
    }

    /// Finds the pairs of a node of the first tree with one of the second. It splits the wider node.
    pub(super) fn between(&mut self, a: Node, b: Node) {
        if !self.step(a.number, b.number) {
            return;
        }
        let are_leaves = [
            self.trees[0].points.tree.is_leaf(a.number),
            self.trees[1].points.tree.is_leaf(b.number),
        ];
        if are_leaves == [true; 2] {
            return self.pair_leaves(a, b);
        }
        let (widths, mut nodes) = ([self.width(0, a), self.width(1, b)], [a, b]);
        let split = usize::from(
            are_leaves[0] || (!are_leaves[1] && (widths[1], a.number) > (widths[0], b.number)),
        );
        let kept = 1 - split;
        if are_leaves[kept] && widths[kept] > 2.0 * widths[split] {
            nodes[kept] = self.narrow(kept, nodes[kept], nodes[split].number);
        }
        if nodes[kept].touches == 0 {
            return;
        }
        let (first, lanes, lengths) = self.near_descendants(split, nodes);
        let mut near = ArrayVec::<(KeyedPair, usize), LANES>::new();
        for lane in Lanes(lanes) {
            let numbers =
                if split == 0 { [first + lane, b.number] } else { [a.number, first + lane] };
            near.push((self.lower_bound_from(numbers, Some(lengths[lane % LANES])), first + lane));
        }
        // The least lower bound goes first, since it may give a pair that prunes the others.
        if near.len() > 1 && !self.has_fixed_bound {
            near.sort_unstable_by_key(|&(lower_bound, _)| lower_bound);
        }
        let parent = nodes[split];
        for &(lower_bound, number) in &near {
            if lower_bound < self.bound
                && let Some(node) =
                    self.enter(split, number, parent).filter(|node| node.faces(nodes[kept]))
            {
                nodes[split] = node;
                self.between(nodes[0], nodes[1]);
            }
        }
    }

    /// Of the nodes up to four levels below `nodes[split]`: the first, the lanes of those within reach of the
    /// other node, and their squared lengths. Measuring all costs less than the branches on the way to a few.
    #[inline(always)]
    fn near_descendants(&mut self, split: usize, nodes: [Node; 2]) -> (usize, u32, [f64; LANES]) {
        let (points, node) = (self.trees[split].points, nodes[split].number);
        let other = self.trees[1 - split].points.tree.bounds(nodes[1 - split].number);
        // Lengths say nothing about a caller's norm.
        let height = if points.metric.is_custom() { 1 } else { points.tree.depth() - node.ilog2() };
        let levels = (height - 1) % LANES.ilog2() + 1;
        let (lanes, lengths) = points.cpu.run(NearBoxes {
            points,
            nodes: node << levels..(node + 1) << levels,
            other,
            bound: self.bound.key,
            sides: self.scratch.sides.as_mut().as_flattened_mut(),
        });
        (node << levels, lanes, lengths)
    }

    /// Drops the points of a leaf that are too far from a much smaller node of the other tree. The box of
    /// such a leaf is far nearer than most of its points, and would prune little.
    #[inline(never)]
    fn narrow(&mut self, tree: usize, leaf: Node, other: usize) -> Node {
        let points = self.trees[tree].points;
        let bounds = self.trees[1 - tree].points.tree.bounds(other);
        let start = points.tree.start_of(leaf.number);
        let near = filter_lanes((leaf.lanes[0] | leaf.lanes[1]).into(), |lane| {
            let point = points.tree.point(start + lane);
            points.metric.box_key((point, point), bounds) <= self.bound.key
        });
        leaf.with_lanes(leaf.lanes.map(|lanes| u32::from(lanes) & near))
    }
}

/// Measures up to sixteen nodes against a box. It returns the lanes of those in which a pair may have a key of
/// at most `bound`, and the squared lengths.
struct NearBoxes<'a, D: Dim> {
    points: &'a PointTree<D>,
    nodes: Range<usize>,
    other: Bounds<'a>,
    bound: f64,
    /// Scratch space for the nodes' least and greatest corners.
    sides: &'a mut [Column],
}

impl<D: Dim> Kernel for NearBoxes<'_, D> {
    type Output = (u32, [f64; LANES]);

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Self::Output {
        let Self { points, nodes, other, bound, sides } = self;
        let PointTree { tree, metric, simd_metric, .. } = points;
        let dim = points.tree.dim().get();
        let sides = &mut sides[..2 * dim];
        transpose_rows::<D>(&tree.all_bounds()[2 * dim * nodes.start..2 * dim * nodes.end], sides);
        let reach = SimdMetric::reach_from_box(metric, bound, other);
        let (lengths, lanes) = simd_metric.boxes_within(isa, other, sides.split_at(dim), reach);
        (lanes & first_lanes(nodes.len()), isa.store_doubles(lengths))
    }
}
