//! The quick search for anchored pairs: a kd-tree against itself, within a budget of steps.
//!
//! Two nodes are opened only if they have two colours, span an anchor between them, and are clearly
//! nearer than the best pair. A point of each is tried first, and any gain is taken. So nodes that
//! are small beside their distance stay shut, however many points tie. What defeats the search is
//! many points just outside the box, which stretch and colour the nodes that the box's sides cross.

use std::array::from_fn;

use arrayvec::ArrayVec;

use super::tree_points::{Box3, TreePoints};
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::runtime::steps;
use crate::tree::kd_tree::{LEAF_SIZE, ROOT};
use crate::tree::labels::Label;

/// The steps that a search may take.
#[derive(Clone, Copy)]
pub(super) struct StepLimits {
    /// While it has no pair. Distance then rules nothing out, so it had better give up early.
    pub first_pair: usize,
    pub total: usize,
}

/// Lowers `best` towards the pairs in `range` that span a separator on every axis. Returns whether the
/// budget was enough to bring it within 1 + ε of them all.
pub(super) fn lower(
    indexed: &TreePoints,
    lower_bounds: &[f64],
    range: &Box3,
    separators: &[&[f64]],
    budget: StepLimits,
    best: &mut KeyedPair,
) -> bool {
    let mut search =
        NodePairSearch { indexed, lower_bounds, range, separators, budget, spent: 0, best };
    search.within(ROOT).is_some()
}

/// The part of a node that lies in the range, or one point of it.
#[derive(Clone, Copy)]
struct Group {
    /// The node, unless it is one point.
    node: Option<usize>,
    /// The position of a point that stands for it, which may lie outside the range.
    sample: u32,
    cell: Box3,
    label: Label,
    /// On each axis, how far it is from the nearest separator.
    clear: [f64; 3],
    /// On each axis, how many separators are before its start, and how many are not after its end.
    passed: [[u8; 2]; 3],
}

impl Group {
    /// Whether two groups together span a separator on every axis.
    #[inline(always)]
    fn spans_an_anchor(&self, other: &Self) -> bool {
        let spans = |[a, b]: [u8; 2], [c, d]: [u8; 2]| a.min(c) < b.max(d);
        (0..3).fold(true, |all, k| all & spans(self.passed[k], other.passed[k]))
    }
}

type LeafPoints = ArrayVec<Group, LEAF_SIZE>;

/// Its methods give `None` once the budget is spent.
struct NodePairSearch<'a> {
    indexed: &'a TreePoints,
    lower_bounds: &'a [f64],
    range: &'a Box3,
    separators: &'a [&'a [f64]],
    budget: StepLimits,
    spent: usize,
    best: &'a mut KeyedPair,
}

impl NodePairSearch<'_> {
    #[inline(always)]
    fn spend(&mut self, cost: usize) -> Option<()> {
        steps::count(cost);
        self.spent += cost;
        let StepLimits { first_pair, total } = self.budget;
        (self.spent <= if self.best.is_none() { first_pair } else { total }).then_some(())
    }

    #[inline(always)]
    fn beats(&self, key: f64) -> bool {
        self.indexed.slack.beats(key, *self.best)
    }

    /// A group, unless it is outside the range or too far from every anchor.
    #[inline(always)]
    fn group(
        &self,
        node: Option<usize>,
        sample: u32,
        bounds: Bounds,
        label: Label,
    ) -> Option<Group> {
        let cell = self.range.clip(bounds)?;
        let (mut clear, mut passed) = ([0.0; 3], [[0, 1]; 3]);
        for (k, separators) in self.separators.iter().take(3).enumerate() {
            let (lo, hi) = (cell.lo[k], cell.hi[k]);
            (clear[k], passed[k]) = (f64::INFINITY, [0, 0]);
            for &separator in *separators {
                clear[k] = lesser(clear[k], greater(greater(lo - separator, separator - hi), 0.0));
                passed[k] = [
                    passed[k][0] + u8::from(separator < lo),
                    passed[k][1] + u8::from(separator <= hi),
                ];
            }
        }
        let is_near = self.beats(self.indexed.key(clear));
        is_near.then_some(Group { node, sample, cell, label, clear, passed })
    }

    fn node(&self, node: usize) -> Option<Group> {
        if self.lower_bounds.get(node).is_some_and(|&lower_bound| !self.beats(lower_bound)) {
            return None;
        }
        let TreePoints { tree, labels, .. } = self.indexed;
        let middle = tree.span(node).start.midpoint(tree.span(node).end);
        self.group(Some(node), middle as u32, tree.bounds(node), labels.of_node(node))
    }

    fn point(&self, position: usize) -> Option<Group> {
        let point = self.indexed.tree.point(position);
        let label = self.indexed.labels.of_point(position, 0);
        self.group(None, position as u32, (point, point), label)
    }

    /// A lower bound on the keys between two groups, if a pair of them may be wanted.
    #[inline]
    fn bound(&self, a: &Group, b: &Group) -> Option<f64> {
        let is_alike =
            a.label.color == b.label.color && a.label.is_one_color() && b.label.is_one_color();
        if is_alike || !a.spans_an_anchor(b) {
            return None;
        }
        let gaps = a.cell.gaps(&b.cell);
        let key = self.indexed.key(from_fn(|k| greater(gaps[k], a.clear[k] + b.clear[k])));
        self.beats(key).then_some(key)
    }

    /// Takes the pair of two points if it counts and is any gain.
    #[inline(always)]
    fn offer(&mut self, a: &Group, b: &Group) {
        if a.spans_an_anchor(b)
            && a.label.color != b.label.color
            && self.indexed.key(a.cell.gaps(&b.cell)) < self.best.key
        {
            *self.best = self.indexed.pair(a.sample, b.sample);
        }
    }

    /// Lists the points of a leaf that may have a neighbour in a group.
    fn facing(&mut self, leaf: usize, other: &Group, points: &mut LeafPoints) -> Option<()> {
        for position in self.indexed.tree.span(leaf) {
            if let Some(point) = self.point(position)
                && self.bound(&point, other).is_some()
            {
                points.push(point);
            }
        }
        self.spend(LEAF_SIZE / 2)
    }

    fn within(&mut self, node: usize) -> Option<()> {
        self.spend(1)?;
        let Some(group) = self.node(node).filter(|group| self.bound(group, group).is_some()) else {
            return Some(());
        };
        if self.indexed.tree.is_leaf(node) {
            return self.between(&group, &group);
        }
        self.within(2 * node)?;
        self.within(2 * node + 1)?;
        match (self.node(2 * node), self.node(2 * node + 1)) {
            (Some(a), Some(b)) if self.bound(&a, &b).is_some() => self.between(&a, &b),
            _ => Some(()),
        }
    }

    /// Opens the wider of two groups, of which the second is a node.
    fn between(&mut self, a: &Group, b: &Group) -> Option<()> {
        self.spend(1)?;
        let indexed = self.indexed;
        if indexed.pair(a.sample, b.sample).key < self.best.key
            && let Some(a) = self.point(a.sample as usize)
            && let Some(b) = self.point(b.sample as usize)
        {
            self.offer(&a, &b);
        }
        let is_wider = indexed.widest(&a.cell, 3).0 > indexed.widest(&b.cell, 3).0;
        let (wide, other) = if is_wider { (a, b) } else { (b, a) };
        let node = wide.node.expect("a point is wider than no group");
        if indexed.tree.is_leaf(node) {
            return self.open_leaf(node, wide, other);
        }
        let children = [0, 1].map(|side| self.node(2 * node + side));
        let keys = children.each_ref().map(|child| self.bound(child.as_ref()?, other));
        let nearer = usize::from(keys[1] < keys[0]);
        for side in [nearer, 1 - nearer] {
            if let Some(child) = &children[side]
                && keys[side].is_some_and(|key| self.beats(key))
            {
                self.between(other, child)?;
            }
        }
        Some(())
    }

    fn open_leaf(&mut self, leaf: usize, group: &Group, other: &Group) -> Option<()> {
        let (mut ones, mut others) = (LeafPoints::new(), LeafPoints::new());
        self.facing(leaf, other, &mut ones)?;
        match other.node {
            _ if ones.is_empty() => {}
            None => ones.iter().for_each(|one| self.offer(one, other)),
            Some(node) if self.indexed.tree.is_leaf(node) => {
                self.facing(node, group, &mut others)?;
                for other in &others {
                    ones.iter().for_each(|one| self.offer(one, other));
                }
            }
            Some(_) => ones.iter().try_for_each(|one| self.between(one, other))?,
        }
        Some(())
    }
}
