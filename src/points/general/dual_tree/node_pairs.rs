//! The search of a kd-tree against itself or against another, in double precision.
//!
//! It finds each pair in a range that is less than a sink's bound, once, and allocates nothing. The pairs
//! within a node are those within each child and those between the two. A node is skipped if it misses the
//! range or its least lower bound is not below the sink's bound. Two nodes are skipped if they are too far
//! apart, have the same single colour, or cannot give one end to each side of the [`PairRange`].
//!
//! The search counts its steps against a budget. Once that is spent, it defers all work that is left.

use super::leaf_pairs::{LeafLanes, LeafPairs, LeafScratch, PairTest};
use super::leaf_screen::{self, Columns, PointBounds, near_leaves, new_columns};
use super::work::{NodePair, StepBudget};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::region::{AxisBox, Overlap, Simple};
use crate::points::general::region::pair_range::PairRange;
use crate::points::general::region::selection::Selection;
use crate::points::general::search::gather::Operand;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{LANES, Lanes};
use crate::runtime::steps;
use crate::tree::lanes::first_lanes;
use crate::tree::nodes::ROOT;

/// The steps that the pairs of two leaves count for. A pair of other nodes counts for one.
const LEAF_PAIR_STEPS: i64 = 8;
/// The steps that each pair found adds to the budget, since any search must spend time on its output.
const STEPS_PER_PAIR: i64 = 2;

const BOTH_SIDES: u8 = 0b11;

/// A node that may touch the range.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub number: usize,
    /// One bit for each side of the range: those that some of its points may be on, and those that all are on.
    pub touches: u8,
    inside: u8,
    /// For a leaf, the lanes of the points on each side.
    pub lanes: [u16; 2],
}

impl Node {
    /// Stands for the parent of a node of which nothing is known.
    pub const UNKNOWN: Self = Self { number: 0, touches: BOTH_SIDES, inside: 0, lanes: [0; 2] };

    #[inline(always)]
    pub fn with_lanes(self, lanes: [u32; 2]) -> Self {
        let touches = u8::from(lanes[0] != 0) | u8::from(lanes[1] != 0) << 1;
        Self { touches, lanes: lanes.map(|lanes| lanes as u16), ..self }
    }

    /// Whether one node may have a point on one side of the range while the other has one on the other.
    #[inline(always)]
    pub fn faces(self, other: Self) -> bool {
        let first_with_second = |a: Self, b: Self| a.touches & (b.touches >> 1);
        (first_with_second(self, other) | first_with_second(other, self)) & 1 == 1
    }
}

/// What the search within a node has learnt of its points that count.
#[derive(Clone, Copy)]
struct PointsSeen {
    /// The sides of the range that they may be on.
    touches: u8,
    /// Their colour, if they are known to have only one.
    color: Option<u32>,
    /// A box around them, if [`leaf_screen`] has made one.
    bounds: Option<PointBounds>,
}

/// What a search reads. It is the same for all its work.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a, D: Dim> {
    /// The oldest comes first.
    pub levels: &'a [Operand<'a, D>],
    pub range: PairRange<'a, D>,
    pub is_wanted: Option<PairTest<'a>>,
}

pub(crate) struct DualTreeSearch<'a, D: Dim> {
    problem: Problem<'a, D>,
    /// The range, if it is a box. Its tests are then inlined.
    as_box: Option<AxisBox<'a>>,
    /// The two trees of the current work, and their levels. For the pairs within a level they are the same.
    pub(super) trees: [Operand<'a, D>; 2],
    level_numbers: [u8; 2],
    sink: &'a mut dyn Sink,
    /// The sink's bound, which is read far more often than it changes.
    pub(super) bound: KeyedPair,
    pub(super) has_fixed_bound: bool,
    pub budget: StepBudget,
    /// Takes work for later, and returns `false` if it has no room.
    defer: &'a dyn Fn(NodePair) -> bool,
    pub(super) scratch: &'a mut LeafScratch<D>,
    columns: Option<Columns>,
}

impl<'a, D: Dim> DualTreeSearch<'a, D> {
    #[inline(always)]
    pub fn new(
        problem: Problem<'a, D>,
        sink: &'a mut dyn Sink,
        budget: StepBudget,
        defer: &'a dyn Fn(NodePair) -> bool,
        scratch: &'a mut LeafScratch<D>,
    ) -> Self {
        let as_box = match problem.range.sides[0].as_simple() {
            Simple::Box(only) if !problem.range.is_between => Some(only),
            _ => None,
        };
        let (trees, bound) = ([problem.levels[0]; 2], sink.bound());
        Self {
            problem,
            as_box,
            trees,
            has_fixed_bound: sink.has_fixed_bound(),
            level_numbers: [0; 2],
            sink,
            bound,
            budget,
            defer,
            scratch,
            columns: None,
        }
    }

    /// Finds the pairs of one item: those between two nodes, those within one, or [`NodePair::onwards`].
    #[inline(never)]
    pub fn run(&mut self, work: NodePair) {
        let (top, other) = (work.node as usize, work.other as usize);
        self.select_levels(work.level, work.other_level);
        if !self.step(top, other) {
            return;
        }
        let Some(mut own) = self.enter(0, top, Node::UNKNOWN) else { return };
        if !work.is_onwards() && (other, work.other_level) != (top, work.level) {
            return self.between_with(own, other);
        }
        own.touches &= self.within(own).touches;
        if !work.is_onwards() || own.touches == 0 {
            return;
        }
        let ancestors = std::iter::successors(Some(top), |node| Some(node / 2))
            .take_while(|&node| node != ROOT);
        for later in ancestors.filter(|node| node % 2 == 0).map(|node| node + 1) {
            self.between_with(own, later);
        }
        for older in 0..work.level {
            self.select_levels(work.level, older);
            self.between_with(own, ROOT);
        }
    }

    /// The lower bounds of a level do not cover its pairs with newer levels, so those of an older one are
    /// not used.
    fn select_levels(&mut self, level: u8, other_level: u8) {
        let [own, other] =
            [level, other_level].map(|level| self.problem.levels[usize::from(level)]);
        self.trees = [own, if level == other_level { own } else { Operand::plain(other.points) }];
        self.level_numbers = [level, other_level];
    }

    /// Counts a step for the pairs of two nodes. It returns `false` if it has deferred them instead.
    #[inline(always)]
    pub(super) fn step(&mut self, node: usize, other: usize) -> bool {
        steps::count(1);
        self.budget.left -= 1;
        self.budget.spent += 1;
        let [level, other_level] = self.level_numbers;
        let (node, other) = (node as u32, other as u32);
        self.budget.left >= 0 || !(self.defer)(NodePair { level, node, other_level, other })
    }

    /// Tests a node of `trees[tree]` against the bound and the range. `None` if it has no point that counts.
    #[inline(always)]
    pub(super) fn enter(&self, tree: usize, number: usize, parent: Node) -> Option<Node> {
        let (source, mut node) = (&self.trees[tree], Node { number, ..parent });
        if source.lower_bound(number) >= self.bound {
            return None;
        }
        if parent.inside != parent.touches {
            let overlaps = match self.as_box {
                Some(sides) => [sides.overlap_node(source.points, number); 2],
                None => self.overlaps(source.points, node),
            };
            let sides = |test: fn(Overlap) -> bool| {
                u8::from(test(overlaps[0])) | u8::from(test(overlaps[1])) << 1
            };
            node.touches = sides(|overlap| overlap != Overlap::Outside);
            node.inside = sides(|overlap| overlap == Overlap::Inside);
        }
        if node.touches != 0 && source.points.tree.is_leaf(number) {
            let lanes = source.lanes(number);
            node = node.with_lanes(if node.inside == BOTH_SIDES {
                [lanes; 2]
            } else {
                self.leaf_lanes(source.points, node, lanes)
            });
        }
        (node.touches != 0).then_some(node)
    }

    /// What `test` says of each side of the range on which a node's place is not yet known.
    #[inline(always)]
    fn on_each_side<T: Copy>(
        &self,
        node: Node,
        outside: T,
        inside: T,
        test: impl Fn(&dyn Selection<D>) -> T,
    ) -> [T; 2] {
        let on_side = |side: usize| match (node.touches >> side & 1, node.inside >> side & 1) {
            (0, _) => outside,
            (_, 1) => inside,
            _ => test(self.problem.range.sides[side]),
        };
        let first = on_side(0);
        [first, if self.problem.range.is_between { on_side(1) } else { first }]
    }

    #[inline(never)]
    fn overlaps(&self, points: &PointTree<D>, node: Node) -> [Overlap; 2] {
        self.on_each_side(node, Overlap::Outside, Overlap::Inside, |side| {
            side.overlap_node(points, node.number)
        })
    }

    #[inline(never)]
    fn leaf_lanes(&self, points: &PointTree<D>, leaf: Node, lanes: u32) -> [u32; 2] {
        self.on_each_side(leaf, 0, lanes, |side| side.leaf_lanes(points, leaf.number, lanes))
    }

    /// Finds the pairs of a leaf of the first tree with one of the second.
    #[inline(always)]
    pub(super) fn pair_leaves(&mut self, a: Node, b: Node) {
        let leaf = |tree: usize, node: Node| LeafLanes {
            points: self.trees[tree].points,
            leaf: node.number,
            sides: node.lanes.map(u32::from),
        };
        let pairs = LeafPairs {
            leaves: [leaf(0, a), leaf(1, b)],
            bound: self.bound.key,
            is_wanted: self.problem.is_wanted,
            scratch: self.scratch,
            sink: self.sink,
        };
        let found = self.trees[0].points.cpu.run(pairs) as i64;
        self.bound = self.sink.bound();
        self.budget.spent += LEAF_PAIR_STEPS;
        self.budget.pairs_found += found;
        self.budget.left += STEPS_PER_PAIR * found - LEAF_PAIR_STEPS;
    }

    /// A lower bound on the pairs within a node. At distance 0, pairs sort by their ids, which give one.
    #[inline(always)]
    fn lower_bound_within(&self, node: usize) -> KeyedPair {
        match self.trees[0].lower_bound(node) {
            stored if stored.key > 0.0 => stored,
            stored => {
                let label = self.trees[0].points.labels.of_node(node);
                stored.max(KeyedPair::new(0.0, label.least, label.other))
            }
        }
    }

    /// Finds the pairs with both ends in one node.
    fn within(&mut self, node: Node) -> PointsSeen {
        let PointTree { tree, labels, metric, .. } = self.trees[0].points;
        let label = labels.of_node(node.number);
        let unknown = PointsSeen {
            touches: node.touches,
            color: label.is_one_color().then_some(label.color),
            bounds: None,
        };
        if label.is_one_color()
            || node.touches != BOTH_SIDES
            || self.lower_bound_within(node.number) >= self.bound
        {
            return unknown;
        }
        if !self.step(node.number, node.number) {
            return unknown;
        }
        if tree.is_leaf(node.number) {
            return PointsSeen { color: self.within_leaf(node), ..unknown };
        }
        if self.is_crowded(node.number)
            && let bounds @ Some(_) = self.within_screened(node)
        {
            return PointsSeen { bounds, ..unknown };
        }
        // The child with the lesser lower bound goes first, since it may find a pair that prunes the other.
        // If the sink's bound is far above both, that is unlikely, and reading memory in order is faster.
        let left = self.lower_bound_within(2 * node.number);
        let right = self.lower_bound_within(2 * node.number + 1);
        let in_order = left <= right || (4.0 * left.key < self.bound.key && !self.bound.is_none());
        let first = 2 * node.number + usize::from(!in_order);
        match (self.within_child(node, first), self.within_child(node, first ^ 1)) {
            (Some((a, in_a)), Some((b, in_b))) => {
                let color = in_a.color.filter(|_| in_a.color == in_b.color);
                let boxes = in_a.bounds.zip(in_b.bounds);
                if color.is_none()
                    && a.faces(b)
                    && boxes.is_none_or(|(a, b)| {
                        metric.box_key(a.bounds(), b.bounds()) <= self.bound.key
                    })
                    && self.lower_bound(a.number, b.number) < self.bound
                {
                    self.between(a, b);
                }
                PointsSeen {
                    touches: a.touches | b.touches,
                    color,
                    bounds: boxes.map(|(a, b)| a.join(b)),
                }
            }
            (a, b) => a.or(b).map_or(PointsSeen { touches: 0, ..unknown }, |(_, only)| only),
        }
    }

    /// Finds the pairs within a child. `None` if it turns out to have no point that counts.
    #[inline(always)]
    fn within_child(&mut self, parent: Node, number: usize) -> Option<(Node, PointsSeen)> {
        let child = self.enter(0, number, parent)?;
        let summary @ PointsSeen { touches, .. } = self.within(child);
        (touches != 0)
            .then_some((Node { touches, inside: child.inside & touches, ..child }, summary))
    }

    /// Finds the pairs within a leaf. It returns the colour of its points that count, if they have only one.
    #[inline(never)]
    fn within_leaf(&mut self, leaf: Node) -> Option<u32> {
        let (points, lanes) = (self.trees[0].points, u32::from(leaf.lanes[0] | leaf.lanes[1]));
        // Each point adds to the budget by how full its leaf is, as a scratch tree gains most on sparse leaves.
        self.budget.left +=
            self.budget.per_point * i64::from(lanes.count_ones().pow(2)) / LANES as i64;
        let color = points.labels.colors().and_then(|colors| {
            let mut own = Lanes(lanes).map(|lane| colors[points.tree.start_of(leaf.number) + lane]);
            own.next().filter(|&first| own.all(|color| color == first))
        });
        if color.is_none() && lanes.count_ones() > 1 {
            self.pair_leaves(leaf, leaf);
        }
        color
    }

    /// Whether a node can be screened, and most of its leaves would have to be opened otherwise.
    #[inline(always)]
    fn is_crowded(&self, node: usize) -> bool {
        let Operand { points, node_lower_bounds, .. } = self.trees[0];
        let leaves = node << leaf_screen::LEVELS..(node + 1) << leaf_screen::LEVELS;
        points.tree.leaves().contains(&leaves.start)
            && self.bound.key < f64::INFINITY
            && points.metric.is_plain_euclidean()
            && points.labels.colors().is_none()
            && !self.problem.range.is_between
            && node_lower_bounds
                .get(leaves)
                .is_some_and(|all| all.iter().step_by(4).all(|least| least.key < self.bound.key))
    }

    /// Finds the pairs within a node, and opens only the leaves that the single-precision screen selects.
    #[inline(never)]
    fn within_screened(&mut self, node: Node) -> Option<PointBounds> {
        if const { !D::IS_FIXED } {
            return None;
        }
        let points = self.trees[0].points;
        let columns = self.columns.get_or_insert_with(new_columns);
        let (bounds, near) =
            near_leaves(points, node.number, self.problem.range.sides[0], self.bound.key, columns)?;
        // The screen has met 256 points, and these leaves are done whatever the budget.
        self.budget.left += self.budget.per_point * LANES as i64;
        if near.iter().fold(0, |any, near| any | near) == 0 {
            return Some(bounds);
        }
        let leaves: [_; LANES] = std::array::from_fn(|lane| {
            (near[lane] != 0)
                .then(|| self.enter(0, node.number << leaf_screen::LEVELS | lane, node))?
        });
        for (lane, near) in near.into_iter().enumerate() {
            let onwards = Lanes(near & !first_lanes(lane));
            for (own, other) in onwards.filter_map(|other| leaves[lane].zip(leaves[other])) {
                if own.number == other.number {
                    self.within_leaf(own);
                } else {
                    self.pair_leaves(own, other);
                }
            }
        }
        Some(bounds)
    }
}
