//! A quick search for boxes that part many points from their nearest neighbours.
//!
//! Such a point matters only if its second neighbour is as near as the best pair, which is rare. So
//! the search skips each node of the kd-tree in which one side of the box parts every point from
//! its neighbour, and no second neighbour is that near. It has a budget of O(√n) steps.

use arrayvec::ArrayVec;

use super::super::MAX_DIM;
use super::super::loose::Loose;
use super::super::ranked_points::RankedPoints;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::{AxisBox, Overlap, Region};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;

/// A summary of the points below a node.
#[derive(Clone, Copy)]
struct NeighborPairs {
    /// The least second key.
    second_key: f64,
    /// On each axis, the lower end of every point's pair with its neighbour is at most this.
    lower_ends: [f64; MAX_DIM],
    /// And the upper end is at least this.
    upper_ends: [f64; MAX_DIM],
}

impl NeighborPairs {
    const EMPTY: Self = Self {
        second_key: f64::INFINITY,
        lower_ends: [f64::NEG_INFINITY; MAX_DIM],
        upper_ends: [f64::INFINITY; MAX_DIM],
    };

    fn merge(self, other: Self) -> Self {
        Self {
            second_key: lesser(self.second_key, other.second_key),
            lower_ends: std::array::from_fn(|k| greater(self.lower_ends[k], other.lower_ends[k])),
            upper_ends: std::array::from_fn(|k| lesser(self.upper_ends[k], other.upper_ends[k])),
        }
    }

    fn is_parted_by(&self, AxisBox { lo, hi }: AxisBox) -> bool {
        (0..lo.len()).any(|k| self.lower_ends[k] < lo[k] || self.upper_ends[k] > hi[k])
    }
}

/// By node of the kd-tree.
pub(super) struct PartedNodes(Buffer<NeighborPairs>);

impl PartedNodes {
    pub fn build(points: &RankedPoints, job: &Job) -> Result<Self> {
        let of_point = |&number: &u32| {
            let (point, mut own) = (points.get(number), NeighborPairs::EMPTY);
            let ends = points.point(point.at).iter().zip(points.point(point.neighbor));
            for (k, (&a, &b)) in ends.enumerate() {
                (own.lower_ends[k], own.upper_ends[k]) = (lesser(a, b), greater(a, b));
            }
            NeighborPairs { second_key: point.second_key, ..own }
        };
        let of_leaf = |leaf| {
            points
                .numbers(leaf)
                .iter()
                .map(of_point)
                .fold(NeighborPairs::EMPTY, NeighborPairs::merge)
        };
        points.tree.fold_nodes(NeighborPairs::EMPTY, of_leaf, NeighborPairs::merge, job).map(Self)
    }

    /// The least pair in a box, given some pair in it or none. `None` if the budget runs out.
    pub fn closest(
        &self,
        points: &RankedPoints,
        region: AxisBox,
        known: KeyedPair,
    ) -> Result<Option<KeyedPair>> {
        let (tree, inside) = (&points.tree, |at| region.contains(points.point(at)));
        let mut budget = points.budget * points.len().isqrt().max(256) / 128;
        let mut loose = Loose::new(points, Some(known), Buffer::default());
        let mut waiting = ArrayVec::<usize, 33>::from_iter([ROOT]);
        while let Some(node) = waiting.pop() {
            if budget == 0 {
                return Ok(None);
            }
            budget -= 1;
            count(1);
            let summary = &self.0[node];
            if tree.span(node).is_empty()
                || (summary.second_key > loose.reach() && summary.is_parted_by(region))
                || region.overlap(tree.bounds(node)) == Overlap::Outside
                || !loose.wants(points.first(node))
            {
                continue;
            } else if tree.is_leaf(node) {
                for number in points.numbers(node).chunks(1) {
                    loose.scan(number, &inside, &inside)?;
                }
            } else {
                let later = 2 * node + usize::from(points.first(2 * node) == points.first(node));
                waiting.extend([later, later ^ 1]);
            }
        }
        Ok(Some(loose.least_among_loose()))
    }
}
