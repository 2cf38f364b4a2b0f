//! The Euclidean search for the partners of all points of a leaf at once, one point per lane.
//!
//! The lanes share one walk of the tree, and the loops over them have no branches, so the
//! compiler turns them into vector instructions.

use smallvec::SmallVec;

use super::Nearest;
use crate::blocks::kd_tree::{KdTree, LEAF_SIZE, ROOT};
use crate::blocks::labels::Labels;
use crate::blocks::simd::{Isa, Kernel};
use crate::geometry::dim::Dim;
use crate::geometry::metric::{Metric, greater};
use crate::geometry::pair::NO_POINT;

type PerLane<T> = [T; LEAF_SIZE];

pub(super) struct Search<'a, D> {
    pub tree: &'a KdTree<D>,
    pub labels: &'a Labels,
    pub leaf: usize,
    pub found: &'a mut [Nearest],
}

/// The leaf's points and their best partners so far. Spare lanes repeat the last point.
struct Lanes<D: Dim> {
    coords: D::Array<PerLane<f64>>,
    colors: PerLane<i64>,
    keys: PerLane<f64>,
    /// See [`partner`].
    partners: PerLane<i64>,
}

/// A partner's index and position in one signed word that sorts by index. For one point, pairs
/// with equal keys sort by the partner's index.
#[inline(always)]
fn partner(id: u32, position: usize) -> i64 {
    (u64::from(id) << 32 | position as u64) as i64 ^ i64::MIN
}

impl<D: Dim> Lanes<D> {
    /// The squared length of `delta(axis, coordinate)` in each lane.
    #[inline(always)]
    fn squared(&self, dim: D, delta: impl Fn(usize, f64) -> f64) -> PerLane<f64> {
        let mut keys = [0.0; LEAF_SIZE];
        for (k, coords) in self.coords.as_ref()[..dim.get()].iter().enumerate() {
            for lane in 0..LEAF_SIZE {
                let square = delta(k, coords[lane]) * delta(k, coords[lane]);
                keys[lane] = if k == 0 { square } else { keys[lane] + square };
            }
        }
        keys
    }

    #[inline(always)]
    fn improves(&self, lane: usize, key: f64, partner: i64) -> bool {
        (key < self.keys[lane]) | ((key == self.keys[lane]) & (partner < self.partners[lane]))
    }

    #[inline(always)]
    fn offer_leaf(&mut self, tree: &KdTree<D>, labels: &Labels, leaf: usize) {
        for position in tree.span(leaf) {
            let (point, id) = (tree.point(position), tree.ids()[position]);
            let (color, partner) =
                (i64::from(labels.of_point(position, id).color), partner(id, position));
            let keys = self.squared(tree.dim(), |k, x| x - point[k]);
            for (lane, key) in keys.into_iter().enumerate() {
                let better = self.improves(lane, key, partner) & (self.colors[lane] != color);
                self.keys[lane] = if better { key } else { self.keys[lane] };
                self.partners[lane] = if better { partner } else { self.partners[lane] };
            }
        }
    }

    /// Whether the node may hold a better partner for any lane.
    #[inline(always)]
    fn wants(&self, tree: &KdTree<D>, labels: &Labels, node: usize) -> bool {
        let ((lo, hi), label) = (tree.bounds(node), labels.of_node(node));
        let keys = self.squared(tree.dim(), |k, x| greater(greater(lo[k] - x, x - hi[k]), 0.0));
        let mut any = false;
        for (lane, key) in keys.into_iter().enumerate() {
            let alike = self.colors[lane] == i64::from(label.color);
            let least = if alike { partner(label.other, 0) } else { partner(label.least, 0) };
            any |= self.improves(lane, key, least) & !(alike & label.is_one_color());
        }
        any
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        // Keys are not negative, so their bits sort as they do, and integers reduce in any order.
        f64::from_bits(self.keys.iter().map(|key| key.to_bits() as i64).fold(0, i64::max) as u64)
    }
}

impl<D: Dim> Kernel for Search<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, _: I) {
        let Self { tree, labels, leaf, found } = self;
        let (dim, span) = (tree.dim(), tree.span(leaf));
        if span.is_empty() {
            return;
        }
        let mut lanes = Lanes::<D> {
            coords: dim.array([0.0; LEAF_SIZE]),
            colors: [0; LEAF_SIZE],
            keys: [f64::INFINITY; LEAF_SIZE],
            partners: [partner(NO_POINT, NO_POINT as usize); LEAF_SIZE],
        };
        for lane in 0..LEAF_SIZE {
            let position = (span.start + lane).min(span.end - 1);
            (0..dim.get()).for_each(|k| lanes.coords.as_mut()[k][lane] = tree.point(position)[k]);
            lanes.colors[lane] = labels.of_point(position, tree.ids()[position]).color.into();
        }
        lanes.offer_leaf(tree, labels, leaf);

        let (own, euclidean) = (tree.bounds(leaf), Metric::default());
        let away = |node: usize| euclidean.box_key(own, tree.bounds(node));
        let mut reach = lanes.reach();
        // The sibling of each ancestor, the nearest on top.
        let mut pending: SmallVec<[(f64, usize); 64]> = SmallVec::new();
        for sibling in (0..leaf.ilog2() - ROOT.ilog2()).rev().map(|up| (leaf >> up) ^ 1) {
            pending.push((away(sibling), sibling));
        }
        while let Some((key, node)) = pending.pop() {
            if key > reach || !lanes.wants(tree, labels, node) {
                continue;
            }
            if tree.is_leaf(node) {
                lanes.offer_leaf(tree, labels, node);
                reach = lanes.reach();
                continue;
            }
            let (left, right) = ((away(2 * node), 2 * node), (away(2 * node + 1), 2 * node + 1));
            let least = |node: usize| labels.of_node(node).least_unlike(lanes.colors[0] as u32);
            let left_first =
                (left.0 < right.0) | ((left.0 == right.0) & (least(left.1) < least(right.1)));
            let (near, far) =
                std::hint::select_unpredictable(left_first, (left, right), (right, left));
            pending.push(far);
            pending.push(near);
        }
        for (lane, found) in found.iter_mut().enumerate() {
            let partner = (lanes.partners[lane] ^ i64::MIN) as u64;
            *found = Nearest {
                key: lanes.keys[lane],
                position: partner as u32,
                id: (partner >> 32) as u32,
            };
        }
    }
}
