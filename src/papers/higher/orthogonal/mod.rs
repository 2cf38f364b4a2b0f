//! Boxes, by a range tree and a table for pairs of its heavy nodes.
//!
//! A box is a few canonical subsets. The heavy ones, of about √n points or more, are its bulk, and their
//! least pair is in the table. The points of the light ones are loose (Chan, Rahul and Xue, "Range
//! closest-pair search in higher dimensions", Theorem 1).
//!
//! A query makes polylogarithmically many table look-ups and has Õ(√n) loose points. The paper reports
//! the bulk around each from a second range tree. But a heavy node's points are no closer than the
//! best pair, so it is enough to keep each node in Z-order: a cell of that size is a binary search
//! and O(1) points. So a query takes Õ(√n) time at worst, in O(n log^d n) space.

mod heavy_pairs;
mod heavy_tree;
mod parted_nodes;

use std::ops;

use self::heavy_pairs::HeavyPairs;
use self::heavy_tree::{AxisRanks, Cover, HeavyTree, Tree};
use self::parted_nodes::PartedNodes;
use super::MAX_DIM;
use super::loose::{Loose, among_first_points};
use super::ranked_points::RankedPoints;
use crate::geometry::bounds::{Bounds, apart, greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::jobs::lists::Lists;
use crate::runtime::sort::{inverse, sort_by};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// Only every third level from the leaves is kept in Z-order. Another node is two or four of those.
const STRIDE: u32 = 3;

/// The least and the greatest corner.
type NodeBox = [[f64; MAX_DIM]; 2];

pub(super) struct OrthogonalIndex {
    pub points: RankedPoints,
    tree: HeavyTree,
    pairs: HeavyPairs,
    parted: PartedNodes,
    /// By node number, its points' places in the Z-order, rising.
    places: Lists<u32>,
    /// By node number, the bounding box of its points. Only the last level has them.
    boxes: Buffer<NodeBox>,
}

impl OrthogonalIndex {
    /// Doubles the size of a heavy node until the table fits its budget. The table's worst case
    /// falls fourfold each time, so the threshold rises by a polylogarithmic factor at most.
    pub fn build(points: RankedPoints, job: &Job) -> Result<Self> {
        let ranks = AxisRanks::build(&points, &job.part(0.0, 0.05))?;
        // A box cuts a logarithmic number of leaves on each level, which at real sizes can hold all its
        // points. So leaves are smaller than √n where few levels make that cheap, and larger with four.
        let even = points.len().isqrt().max(1).ilog2();
        let mut depth = match points.dim() {
            ..=2 => even + (even / 2).min(3),
            3 => even,
            _ => even.saturating_sub(1),
        };
        let mut job = job.part(0.05, 1.0);
        loop {
            let tree = HeavyTree::build(&points, &ranks, depth, &job.part(0.0, 0.3))?;
            if let Some(pairs) = HeavyPairs::build(&points, &ranks, &tree, &job.part(0.3, 0.7))? {
                let places = list_places(&points, &tree, &job.part(0.7, 1.0))?;
                let parted = PartedNodes::build(&points, &job)?;
                let boxes = fit_boxes(&points, &tree, &places, &job)?;
                return Ok(Self { points, tree, pairs, parted, places, boxes });
            }
            // At depth 0 there is one heavy node and no table, so this ends.
            (depth, job) = (depth - 1, job.part(0.7, 1.0));
        }
    }

    /// Visits the positions of a heavy node's points in a span of the Z-order.
    fn report(
        &self,
        (tree, node): (&Tree, usize),
        span: &ops::Range<usize>,
        visit: &mut dyn FnMut(u32),
    ) {
        let below = (tree.depth - node.ilog2()) % STRIDE;
        for part in node << below..(node + 1) << below {
            let places = self.places.get(tree.number(part));
            count(places.len().max(1).ilog2() as usize);
            let rest = &places[places.partition_point(|&place| (place as usize) < span.start)..];
            for &place in rest.iter().take_while(|&&place| (place as usize) < span.end) {
                visit(self.points.z_order.0[place as usize]);
            }
        }
    }
}

fn list_places(points: &RankedPoints, heavy: &HeavyTree, job: &Job) -> Result<Lists<u32>> {
    let by_number = inverse(&points.numbers_in_z_order(&job.quiet())?, job)?;
    let trees = heavy.trees();
    let nodes = trees.iter().map(|tree| tree.nodes().len()).sum();
    Lists::build(nodes, job, |number, places, job| {
        let tree = &trees[trees.partition_point(|tree| tree.number(ROOT) <= number) - 1];
        let node = ROOT + number - tree.number(ROOT);
        if heavy.is_last(tree) && (tree.depth - node.ilog2()).is_multiple_of(STRIDE) {
            places.extend(
                heavy.members(tree, node).iter().map(|&member| by_number[member as usize]),
            )?;
            match places.len() {
                // The standard sort is the faster one for plain integers, but cannot be cancelled.
                ..=Job::CHECK_INTERVAL => places.sort_unstable(),
                _ => sort_by(places, &u32::cmp, job)?,
            }
        }
        Ok(())
    })
}

/// A leaf's points are read in Z-order, in which they are near each other in memory.
fn fit_boxes(
    points: &RankedPoints,
    heavy: &HeavyTree,
    places: &Lists<u32>,
    job: &Job,
) -> Result<Buffer<NodeBox>> {
    const EMPTY: NodeBox = [[f64::INFINITY; MAX_DIM], [f64::NEG_INFINITY; MAX_DIM]];
    let take_in = |[lo, hi]: &mut NodeBox, (least, greatest): Bounds| {
        for k in 0..least.len() {
            (lo[k], hi[k]) = (lesser(lo[k], least[k]), greater(hi[k], greatest[k]));
        }
    };
    let mut boxes = job.filled(places.len(), EMPTY)?;
    for tree in &heavy.trees()[heavy.last_level()] {
        for node in tree.nodes().rev() {
            job.check()?;
            let mut own = EMPTY;
            if tree.is_leaf(node) {
                for &place in places.get(tree.number(node)) {
                    let point = points.point(points.z_order.0[place as usize]);
                    take_in(&mut own, (point, point));
                }
            } else {
                for [lo, hi] in &boxes[tree.number(2 * node)..][..2] {
                    take_in(&mut own, (lo, hi));
                }
            }
            boxes[tree.number(node)] = own;
        }
    }
    Ok(boxes)
}

/// The canonical nodes and cut leaves of a box, but for those whose lower bounds are all too great.
struct Parts<'a> {
    index: &'a OrthogonalIndex,
    best: KeyedPair,
    heavy: Buffer<(&'a Tree, usize)>,
    cut: Buffer<&'a [u32]>,
}

impl<'a> Cover<'a> for Parts<'a> {
    #[inline(always)]
    fn wants(&self, number: u32) -> bool {
        self.index.points.get(number).lower_bound < self.best
    }

    fn take_heavy(&mut self, tree: &'a Tree, node: usize) -> Result<()> {
        self.best = self.best.min(self.index.pairs.own(tree.number(node)));
        self.heavy.push((tree, node))
    }

    fn take_cut(&mut self, members: &'a [u32]) -> Result<()> {
        self.cut.push(members)
    }
}

impl ClosestPairSearch for OrthogonalIndex {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let Range::Box { lo, hi } = *range else { unreachable!("the index checks the shape") };
        let region = AxisBox { lo, hi };
        if let Some(pair) = among_first_points(&self.points, &region) {
            return Ok(pair);
        }
        let mut parts = Parts {
            index: self,
            best: KeyedPair::NONE,
            heavy: Buffer::default(),
            cut: Buffer::default(),
        };
        self.tree.cover(region, &mut parts)?;
        let bulk =
            (!parts.heavy.is_empty()).then(|| self.pairs.least_between(&parts.heavy, parts.best));
        if let Some(pair) =
            self.parted.closest(&self.points, region, bulk.unwrap_or(KeyedPair::NONE))?
        {
            return Ok(pair);
        }
        let mut loose = Loose::new(&self.points, bulk, Buffer::default());
        let inside = |at| region.contains(self.points.point(at));
        parts.cut.iter().try_for_each(|members| loose.scan(members, &inside, &inside))?;
        loose.keep_near_bulk(&|point, key| {
            parts.heavy.iter().any(|(tree, node)| {
                count(1);
                let [lo, hi] = &self.boxes[tree.number(*node)];
                (0..point.len()).all(|k| apart((point, point), (lo, hi), k).powi(2) <= key)
            })
        });
        Ok(loose.settle(&region, &|span, visit| {
            parts.heavy.iter().for_each(|&node| self.report(node, &span, visit));
        }))
    }
}
