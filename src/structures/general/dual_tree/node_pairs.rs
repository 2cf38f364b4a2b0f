//! The search of the kd-tree against itself, in double precision.
//!
//! It finds each pair in a range that is less than a sink's bound, once, and allocates nothing. The
//! pairs within a node are those within each child and those between the two. A node is skipped if
//! it misses the range or its least lower bound is not below the sink's bound. Two nodes are
//! skipped if they are too far apart, or have the same single colour.

use super::leaf_pairs::{LeafLanes, LeafPairs, LeafScratch};
use super::leaf_screen::{self, Columns, PointBounds, near_leaves, new_columns};
use crate::blocks::kd::tree::{LEAF_SIZE, ROOT};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::region::{Overlap, Region, Simple};
use crate::runtime::simd::Lanes;
use crate::structures::general::storage::index::General;

/// A node that may touch the range.
#[derive(Clone, Copy)]
struct Node {
    number: usize,
    inside: bool,
}

/// The colours of a node's points that are in the range and below the limit.
#[derive(Clone, Copy, PartialEq)]
enum ColorsPresent {
    Nothing,
    One(u32),
    Several,
}

impl ColorsPresent {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, any) | (any, Self::Nothing) => any,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

struct DualTreeSearch<'a, D: Dim> {
    index: &'a General<D>,
    region: &'a dyn Region,
    /// The region again, for tests that are inlined.
    simple: Simple<'a>,
    limit: u32,
    sink: &'a mut dyn Sink,
    /// The sink's bound, which is read far more often than it changes.
    bound: KeyedPair,
    columns: &'a mut Option<Columns>,
    scratch: &'a mut LeafScratch<D>,
}

impl<D: Dim> General<D> {
    /// Gives `sink` the pairs in the region whose earlier position is below the node `top`. Points whose
    /// rank is not below `limit` are ignored.
    #[inline(never)]
    pub(crate) fn dual_tree_search(
        &self,
        region: &dyn Region,
        top: usize,
        limit: u32,
        sink: &mut dyn Sink,
    ) {
        let (columns, scratch, simple) =
            (&mut None, &mut LeafScratch::new(self.tree.dim()), region.simple());
        let mut search = DualTreeSearch {
            index: self,
            region,
            simple,
            limit,
            bound: sink.bound(),
            sink,
            columns,
            scratch,
        };
        let Some(own) = search.enter(top, false) else { return };
        search.within(own);
        let ancestors = std::iter::successors(Some(top), |node| Some(node / 2))
            .take_while(|&node| node != ROOT);
        for later in ancestors.filter(|node| node % 2 == 0).map(|node| node + 1) {
            if let Some(later) = search.enter(later, false)
                && search.lower_bound(later.number, top) < search.bound
            {
                search.between(own, later);
            }
        }
    }
}

impl<D: Dim> DualTreeSearch<'_, D> {
    #[inline(always)]
    fn enter(&self, number: usize, inside: bool) -> Option<Node> {
        if self.index.node_lower_bounds[number] >= self.bound {
            return None;
        }
        let bounds = self.index.tree.bounds(number);
        let overlap = match self.simple {
            _ if inside => Overlap::Inside,
            Simple::Box(sides) => sides.overlap(bounds),
            _ => self.region.overlap(bounds),
        };
        (overlap != Overlap::Outside).then_some(Node { number, inside: overlap == Overlap::Inside })
    }

    /// The points of a leaf that are in the range and below the limit.
    #[inline(always)]
    fn points(&self, leaf: Node) -> LeafLanes {
        let (General { tree, ranks, .. }, mut lanes) = (self.index, 0);
        let start = tree.start_of(leaf.number);
        for (lane, &rank) in ranks[start..][..LEAF_SIZE].iter().enumerate() {
            lanes |= u32::from(rank < self.limit) << lane;
        }
        for lane in Lanes(if leaf.inside { 0 } else { lanes }) {
            let is_inside = match self.simple {
                Simple::Box(sides) => sides.contains(tree.point(start + lane)),
                _ => self.region.contains(tree.point(start + lane)),
            };
            lanes ^= u32::from(!is_inside) << lane;
        }
        LeafLanes { leaf: leaf.number, lanes }
    }

    #[inline(always)]
    fn offer(&mut self, own: LeafLanes, others: LeafLanes) {
        let Self { index, bound, ref mut scratch, ref mut sink, .. } = *self;
        index.cpu.run(LeafPairs {
            index,
            own,
            others,
            bound: bound.key,
            scratch,
            sink: &mut **sink,
        });
        self.bound = self.sink.bound();
    }

    /// Finds the pairs with both ends in one node. It returns the colours of the points that count
    /// there, and a box around them if the screen has made one.
    fn within(&mut self, node: Node) -> (ColorsPresent, Option<PointBounds>) {
        let General { tree, labels, metric, node_lower_bounds, .. } = self.index;
        let label = labels.of_node(node.number);
        if label.is_one_color() {
            return (ColorsPresent::One(label.color), None);
        }
        // Among coincident points only the indices can tell that a node has nothing to add.
        if KeyedPair::new(0.0, label.least, label.other) >= self.bound {
            return (ColorsPresent::Several, None);
        }
        if tree.is_leaf(node.number) {
            return (self.within_leaf(node), None);
        }
        if self.is_crowded(node.number)
            && let Some(hull) = self.within_screened(node)
        {
            return (ColorsPresent::Several, Some(hull));
        }
        // The child with the lesser lower bound goes first, since it may find a pair that prunes
        // the other. If the sink's bound is far above both, that is unlikely, and reading memory in
        // order is faster.
        let (left, right) =
            (node_lower_bounds[2 * node.number], node_lower_bounds[2 * node.number + 1]);
        let in_order = left <= right || (4.0 * left.key < self.bound.key && !self.bound.is_none());
        let first = 2 * node.number + usize::from(!in_order);
        let mut search = |number: usize| {
            let child = self.enter(number, node.inside)?;
            Some((child, self.within(child)))
                .filter(|(_, (present, _))| *present != ColorsPresent::Nothing)
        };
        match (search(first), search(first ^ 1)) {
            (Some((a, (in_a, hull_a))), Some((b, (in_b, hull_b)))) => {
                let (present, hulls) = (in_a.and(in_b), hull_a.zip(hull_b));
                if present == ColorsPresent::Several
                    && hulls.is_none_or(|(a, b)| {
                        metric.box_key(a.bounds(), b.bounds()) <= self.bound.key
                    })
                    && self.lower_bound(a.number, b.number) < self.bound
                {
                    self.between(a, b);
                }
                (present, hulls.map(|(a, b)| a.join(b)))
            }
            (a, b) => a.or(b).map_or((ColorsPresent::Nothing, None), |(_, only)| only),
        }
    }

    /// Finds the pairs within a node, and opens only the leaves that the single-precision screen
    /// selects.
    #[inline(never)]
    fn within_screened(&mut self, node: Node) -> Option<PointBounds> {
        if const { !D::IS_FIXED } {
            return None;
        }
        let General { cpu, tree, .. } = self.index;
        let columns = self.columns.get_or_insert_with(new_columns);
        let (hull, near) =
            near_leaves(*cpu, tree, node.number, self.region, self.bound.key, columns)?;
        if near.iter().fold(0, |any, near| any | near) == 0 {
            return Some(hull);
        }
        let leaf = |lane: usize| Node { number: node.number << leaf_screen::LEVELS | lane, ..node };
        for (lane, near) in near.into_iter().enumerate() {
            for other in Lanes(near >> lane << lane) {
                if other == lane {
                    self.within_leaf(leaf(lane));
                } else {
                    self.between(leaf(lane), leaf(other));
                }
            }
        }
        Some(hull)
    }

    #[inline(never)]
    fn within_leaf(&mut self, leaf: Node) -> ColorsPresent {
        let points = self.points(leaf);
        let (start, lanes) = (self.index.tree.start_of(leaf.number), points.lanes);
        let present = match self.index.labels.colors() {
            Some(colors) => Lanes(lanes)
                .map(|lane| ColorsPresent::One(colors[start + lane]))
                .fold(ColorsPresent::Nothing, ColorsPresent::and),
            None if lanes == 0 => ColorsPresent::Nothing,
            None => ColorsPresent::Several,
        };
        if present == ColorsPresent::Several && lanes.count_ones() > 1 {
            self.offer(points, points);
        }
        present
    }

    /// Whether a node can be screened, and most of its leaves would have to be opened otherwise.
    #[inline(always)]
    fn is_crowded(&self, node: usize) -> bool {
        let General { tree, labels, metric, node_lower_bounds, .. } = self.index;
        let leaves = node << leaf_screen::LEVELS..(node + 1) << leaf_screen::LEVELS;
        tree.leaves().contains(&leaves.start)
            && self.bound.key < f64::INFINITY
            && metric.is_plain_euclidean()
            && labels.colors().is_none()
            && node_lower_bounds[leaves]
                .iter()
                .step_by(4)
                .all(|lower_bound| lower_bound.key < self.bound.key)
    }

    /// A lower bound on the pairs with one end in each node.
    #[inline(always)]
    fn lower_bound(&self, a: usize, b: usize) -> KeyedPair {
        let General { tree, labels, metric, node_lower_bounds, .. } = self.index;
        if node_lower_bounds[a].is_none() {
            return KeyedPair::NONE;
        }
        let key = metric.box_key(tree.bounds(a), tree.bounds(b));
        // Without colours, the labels matter only for ties.
        if key < self.bound.key && labels.colors().is_none() {
            KeyedPair::new(key, 0, 0).max(node_lower_bounds[b])
        } else if key <= self.bound.key {
            labels
                .of_node(a)
                .least_pair(labels.of_node(b), key)
                .max(node_lower_bounds[a])
                .max(node_lower_bounds[b])
        } else {
            KeyedPair::NONE
        }
    }

    /// Finds the pairs with one end in each node.
    fn between(&mut self, a: Node, b: Node) {
        let (upper, lower) = if a.number < b.number { (a, b) } else { (b, a) };
        if self.index.tree.is_leaf(upper.number) {
            let others = self.points(upper);
            if others.lanes != 0
                && let own @ LeafLanes { lanes: 1.., .. } = self.points(lower)
            {
                self.offer(own, others);
            }
            return;
        }
        let (left, right) = (2 * upper.number, 2 * upper.number + 1);
        let (left, right) = (
            (self.lower_bound(left, lower.number), left),
            (self.lower_bound(right, lower.number), right),
        );
        for (lower_bound, child) in if left <= right { [left, right] } else { [right, left] } {
            if lower_bound < self.bound
                && let Some(child) = self.enter(child, upper.inside)
            {
                self.between(child, lower);
            }
        }
    }
}
