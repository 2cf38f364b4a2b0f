//! The search of a tree for the neighbours of one point, under any metric. The point need not be in
//! the tree.

use super::Nearest;
use super::budget::Budget;
use crate::geometry::bounds::{apart, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::simd::{Cpu, Isa, Kernel, LANES, Lanes, doubles_at_most, prefetch};
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::labels::{Label, Labels};
use crate::tree::lanes::lanes_at_most;

/// Receives the neighbours that a search finds, and tells it which ones are still wanted.
pub(crate) trait NeighborVisitor {
    /// Whether it has [`NeighborVisitor::least_key`].
    const HAS_KEYS: bool = false;

    /// Only pairs less than this are wanted.
    fn bound(&self) -> KeyedPair;

    /// A lower bound on the keys in a node that is not empty. It may be sharper than that of the node's box.
    #[inline(always)]
    fn least_key(&self, _node: usize) -> f64 {
        f64::NEG_INFINITY
    }

    /// Whether a node may hold a wanted point.
    #[inline(always)]
    fn admits(&self, _node: usize) -> bool {
        true
    }

    /// Whether a search may stop climbing at a node, as when every wanted point lies below it.
    #[inline(always)]
    fn stops_at(&self, _node: usize) -> bool {
        false
    }

    /// Receives a pair that is less than the bound, and its other end.
    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest);
}

/// Keeps the nearest neighbour.
struct Best(KeyedPair, Nearest);

impl NeighborVisitor for Best {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.0
    }

    #[inline(always)]
    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest) {
        *self = Self(pair, neighbor);
    }
}

pub(crate) struct PointSearch<'a, D> {
    pub tree: &'a KdTree<D>,
    pub labels: &'a Labels,
    pub metric: &'a Metric,
    pub point: &'a [f64],
    pub label: Label,
    pub budget: Budget,
    pub cpu: Cpu,
}

impl<'a, D: Dim> PointSearch<'a, D> {
    /// The neighbour of one of the tree's own points, and the steps taken. It scans the point's leaf, then
    /// the sibling of each ancestor.
    pub fn at(
        tree: &'a KdTree<D>,
        labels: &'a Labels,
        metric: &'a Metric,
        budget: Budget,
        cpu: Cpu,
        position: usize,
    ) -> (Nearest, usize) {
        let label = labels.of_point(position, tree.ids()[position]);
        let mut search =
            Self { tree, labels, metric, point: tree.point(position), label, budget, cpu };
        let best = &mut Best(KeyedPair::NONE, Nearest::NONE);
        search.climb_from(tree.leaf_of(position), best);
        let nearest = search.budget.lower_bound(best.1.key).map_or(best.1, Nearest::at_least);
        (nearest, search.budget.spent_since(budget))
    }

    /// Scans a leaf, then searches the sibling of each of its ancestors.
    #[inline(always)]
    pub fn climb_from(&mut self, mut node: usize, visitor: &mut impl NeighborVisitor) {
        self.visit(node, visitor);
        while node != ROOT && !visitor.stops_at(node) {
            self.enter(node ^ 1, self.lower_bound(node ^ 1, visitor), visitor);
            node /= 2;
        }
    }

    /// Searches below a node.
    pub fn run(&mut self, node: usize, visitor: &mut impl NeighborVisitor) {
        self.enter(node, self.lower_bound(node, visitor), visitor);
    }

    #[inline(always)]
    fn lower_bound<V: NeighborVisitor>(&self, node: usize, visitor: &V) -> KeyedPair {
        let (label, point) = (self.labels.of_node(node), &self.point[..self.tree.dim().get()]);
        if label.least == NO_POINT {
            return KeyedPair::NONE;
        }
        let least = visitor.least_key(node);
        if V::HAS_KEYS && least > visitor.bound().key {
            return KeyedPair::NONE;
        }
        match self.metric.box_key((point, point), self.tree.bounds(node)) * self.budget.ratio() {
            key if key.is_nan() => KeyedPair::NONE,
            key => self.label.least_pair(label, if V::HAS_KEYS { key.max(least) } else { key }),
        }
    }

    #[inline(always)]
    fn enter(&mut self, node: usize, lower_bound: KeyedPair, visitor: &mut impl NeighborVisitor) {
        if lower_bound < visitor.bound() && visitor.admits(node) && self.budget.step() {
            self.visit(node, visitor);
        }
    }

    fn visit<V: NeighborVisitor>(&mut self, node: usize, visitor: &mut V) {
        if self.tree.is_leaf(node) {
            self.scan(node, visitor);
        } else if !V::HAS_KEYS && self.metric.is_plain_euclidean() {
            self.visit_sixteen(node, visitor);
        } else {
            let bounds =
                [self.lower_bound(2 * node, visitor), self.lower_bound(2 * node + 1, visitor)];
            let first = usize::from(bounds[1] < bounds[0]);
            self.enter(2 * node + first, bounds[first], visitor);
            self.enter(2 * node + 1 - first, bounds[1 - first], visitor);
        }
    }

    /// Where keys are cheap, four levels at a step cost less than the branches and cache misses between them.
    fn visit_sixteen(&mut self, node: usize, visitor: &mut impl NeighborVisitor) {
        let (tree, dim) = (self.tree, self.tree.dim());
        let levels = (tree.depth() - node.ilog2() - 1) % LANES.ilog2() + 1;
        let (first, keys) = (node << levels, &mut [f64::NAN; LANES]);
        self.labels.prefetch(first);
        let rows = &tree.all_bounds()[2 * dim.get() * first..][..(2 * dim.get()) << levels];
        let bound = visitor.bound().key;
        let mut lanes = self.cpu.run(Measure::<D, 2> { dim, point: self.point, rows, bound, keys });
        while lanes != 0 {
            // Of nodes that are as near, the one with the least index may rule out the others.
            let least = |&lane: &usize| self.labels.of_node(first + lane).least;
            let lane = if lanes.is_power_of_two() {
                lanes.ilog2() as usize
            } else {
                Lanes(lanes).min_by_key(least).unwrap_or(0)
            };
            let label = self.labels.of_node(first + lane);
            let key = std::mem::replace(&mut keys[lane], f64::NAN);
            if label.least != NO_POINT {
                let relaxed = lesser(key * self.budget.ratio(), f64::INFINITY);
                self.enter(first + lane, self.label.least_pair(label, relaxed), visitor);
            }
            lanes = match lanes ^ 1 << lane {
                0 => nearest(keys, visitor.bound().key),
                others => others,
            };
        }
    }

    #[inline(always)]
    fn scan(&self, leaf: usize, visitor: &mut impl NeighborVisitor) {
        let Self { tree, labels, metric, label, point, .. } = *self;
        let span = tree.span(leaf);
        let dim = tree.dim();
        let keys = &mut [f64::NAN; LANES];
        let counts = |other: usize| labels.of_point(other, tree.ids()[other]).color != label.color;
        let (rows, bound) = (tree.points_of(leaf), visitor.bound().key);
        let mut lanes = if metric.is_plain_euclidean() {
            prefetch(tree.ids().as_ptr().wrapping_add(span.start));
            self.cpu.run(Measure::<D, 1> { dim, point, rows, bound, keys })
        } else {
            for other in span.clone().filter(|&other| counts(other)) {
                keys[other % LANES] = metric.key(point, tree.point(other));
            }
            nearest(keys, bound)
        };
        // The nearest points go first, since they usually rule out the others.
        for _ in 0..2 {
            for (lane, other) in Lanes(lanes).map(|lane| (lane % LANES, span.start + lane)) {
                let (key, id) = (std::mem::replace(&mut keys[lane], f64::NAN), tree.ids()[other]);
                let pair = KeyedPair::new(key, label.least, id);
                if counts(other) && pair < visitor.bound() {
                    visitor.consider(pair, Nearest { key, position: other as u32, id });
                }
            }
            lanes = if lanes == 0 { return } else { doubles_at_most(keys, visitor.bound().key) };
        }
    }
}

/// The lanes with the least key, if that is within `bound`.
#[inline(always)]
fn nearest(keys: &[f64; LANES], bound: f64) -> u32 {
    let within = doubles_at_most(keys, bound);
    if within.count_ones() < 2 {
        return within;
    }
    let least = Lanes(within).fold(bound, |least, lane| lesser(keys[lane % LANES], least));
    doubles_at_most(keys, least)
}

/// Writes the Euclidean keys from a point to some points, or to boxes of two `CORNERS`. It returns the
/// [`nearest`].
struct Measure<'a, D, const CORNERS: usize> {
    dim: D,
    point: &'a [f64],
    rows: &'a [f64],
    bound: f64,
    keys: &'a mut [f64; LANES],
}

impl<D, const CORNERS: usize> Measure<'_, D, CORNERS> {
    #[inline(always)]
    fn measure(point: &[f64], rows: &[f64], keys: &mut [f64; LANES]) {
        let (dim, width) = (point.len(), CORNERS * point.len());
        for lane in 0..LANES.min(rows.len() / width) {
            let (row, mut key) = (&rows[lane * width..][..width], 0.0);
            for k in 0..dim {
                let delta = if CORNERS == 1 {
                    point[k] - row[k]
                } else {
                    apart((point, point), row.split_at(dim), k)
                };
                key += delta * delta;
            }
            keys[lane] = key;
        }
    }
}

impl<D: Dim, const CORNERS: usize> Kernel for Measure<'_, D, CORNERS> {
    type Output = u32;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u32 {
        let Self { dim, point, rows, bound, keys } = self;
        let (dim, width) = (dim.get(), CORNERS * dim.get());
        let (point, mut found) = (&point[..dim], *keys);
        // A known length turns the loop into vector code.
        match rows.get(..LANES * width) {
            Some(all) => Self::measure(point, all, &mut found),
            None => Self::measure(point, rows, &mut found),
        }
        *keys = found;
        // Keys that are not negative sort as their bits do, with NaN last.
        let least =
            f64::from_bits(found.iter().fold(u64::MAX, |least, key| least.min(key.to_bits())));
        lanes_at_most(isa, isa.load_doubles(&found), lesser(least, bound))
    }
}
