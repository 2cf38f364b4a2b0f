//! The candidate pairs of a staircase, found without listing all pairs.
//!
//! Points arrive in the order of one side of the range, and each has a rank in the order of the
//! other side: for a quadrant that is the second axis, and for a strip the first axis backwards.
//! A pair counts from the later arrival and the higher rank of its ends on. The [`Frontier`] holds
//! the answer so far at each rank, so a new point needs only the neighbours that beat it there.
//!
//! They are looked for among the latest arrivals first, which on even data is the whole search.
//! That scan has a fixed allowance per point. When it runs out, a tree of the arrivals is searched
//! instead, smallest ranges first, skipping the nodes that are no nearer than the frontier.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use super::frontier::Frontier;
use crate::geometry::pair::KeyedPair;
use crate::runtime::fallible::try_push;
use crate::runtime::simd::Lanes;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::kd_tree::ROOT;

/// The earlier arrivals that may be scanned for each point, on average.
const SCAN_ALLOWANCE: usize = 128;
/// Unused allowance is carried over, up to this much.
const LONGEST_SCAN: usize = 4096;

/// The geometry of a sweep. Points are numbered in order of arrival. They lie in the leaves of a
/// binary tree whose nodes are numbered as those of a [`KdTree`](crate::tree::kd_tree::KdTree).
pub(crate) trait Neighbors {
    /// The pair of two points, or [`KeyedPair::NONE`] if it does not count.
    fn pair(&self, point: usize, other: usize) -> KeyedPair;

    /// A lower bound on the key of `point` with `other` or any earlier arrival.
    fn least_key_from(&self, point: usize, other: usize) -> f64;

    /// Where a backward scan may resume: `end`, which is not 0, less any arrivals just before it
    /// that cannot pair with `point`.
    #[inline(always)]
    fn end_of_neighbors(&self, _point: usize, end: usize) -> usize {
        end
    }

    /// A lower bound on all pairs of a point.
    fn lower_bound(&self, point: usize) -> KeyedPair;

    /// Whether `pair` is needed where `known` already counts. It must imply `pair < known`, and
    /// stay true for a lesser `pair` or a greater `known`. A coreset asks for a clear gain here.
    #[inline(always)]
    fn improves(&self, pair: KeyedPair, known: KeyedPair) -> bool {
        pair < known
    }

    /// A key that no pair which improves on `known` exceeds.
    #[inline(always)]
    fn reach(&self, known: KeyedPair) -> f64 {
        known.key
    }

    /// Makes the tree and returns its number of leaves, a power of two. It is called at most
    /// once, and before any of the methods below.
    fn build_tree(&mut self, job: &Job) -> Result<usize>;

    /// The node of the leaf that holds a point.
    fn leaf(&self, point: usize) -> usize;

    /// The points of a leaf, whether they have arrived or not.
    fn members(&self, leaf: usize) -> impl Iterator<Item = usize>;

    /// Notes that a point below `node` has arrived.
    fn admit(&mut self, node: usize, point: usize, rank: u32);

    /// A lower bound on the ranks of the admitted points below `node` that count for `point`.
    #[inline(always)]
    fn least_rank(&self, _point: usize, _node: usize) -> u32 {
        0
    }

    /// A lower bound on the pairs of `point` with the admitted points below `node`, of which there
    /// is at least one. It is [`KeyedPair::NONE`] if none of them counts.
    fn least_pair(&self, point: usize, node: usize) -> KeyedPair;

    /// Whether an earlier search of the node makes one for `point` needless. `bound` is at most its
    /// pairs with the node, and `rank` at most their ranks.
    #[inline(always)]
    fn is_covered(&mut self, _point: usize, _node: usize, _rank: u32, _bound: KeyedPair) -> bool {
        false
    }

    /// Notes that the search for `point` opens a node.
    #[inline(always)]
    fn note_opened(&mut self, _point: usize, _node: usize) {}

    /// A point of the node's least rank and its pair, if that pair is so close to `bound` that it
    /// can represent the whole node. The node is then not opened.
    #[inline(always)]
    fn representative(
        &self,
        _point: usize,
        _node: usize,
        _bound: KeyedPair,
    ) -> Option<(usize, KeyedPair)> {
        None
    }
}

/// Receives a point, an earlier one and their pair.
type Found<'a> = dyn FnMut(usize, usize, KeyedPair) -> Result<()> + 'a;

/// Calls `found` for enough pairs that, in every range, no pair improves on
/// the least one found. `ranks` has one rank per point, each less than the number of points.
pub(crate) fn sweep(
    neighbors: impl Neighbors,
    ranks: &[u32],
    job: &Job,
    found: &mut Found,
) -> Result<()> {
    let mut lowest = job.collect(ranks.iter().copied())?;
    (1..ranks.len()).for_each(|point| lowest[point] = lowest[point].min(lowest[point - 1]));
    let mut sweep = Sweep {
        neighbors,
        ranks,
        lowest,
        found,
        frontier: Frontier::new(ranks.len(), job)?,
        allowance: 0,
        node_ranks: Buffer::default(),
        admitted: 0,
        pending: BinaryHeap::new(),
    };
    for point in 1..ranks.len() {
        job.tick(point, ranks.len())?;
        if !sweep.scan(point)? {
            sweep.admit_before(point, job)?;
            sweep.search(point, job)?;
        }
    }
    Ok(())
}

/// A point or a node that the search has queued.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    Point(u32),
    Node(u32),
}

/// A queued item, after lower bounds on its rank and its pair.
type Queued = (u32, KeyedPair, Item);

struct Sweep<'a, P> {
    neighbors: P,
    ranks: &'a [u32],
    /// The lowest rank among the arrivals up to each point.
    lowest: Buffer<u32>,
    found: &'a mut Found<'a>,
    frontier: Frontier,
    allowance: usize,
    /// The lowest rank admitted below each node. Empty until the tree is needed.
    node_ranks: Buffer<u32>,
    admitted: usize,
    pending: BinaryHeap<Reverse<Queued>>,
}

impl<P: Neighbors> Sweep<'_, P> {
    fn offer(&mut self, point: usize, other: usize, pair: KeyedPair) -> Result<()> {
        let rank = self.ranks[point].max(self.ranks[other]);
        if self.neighbors.improves(pair, self.frontier.least(rank)) {
            self.keep(point, other, pair)?;
        }
        Ok(())
    }

    fn keep(&mut self, point: usize, other: usize, pair: KeyedPair) -> Result<()> {
        let rank = self.ranks[point].max(self.ranks[other]);
        if pair < self.frontier.least(rank) {
            self.frontier.add(rank, pair, |_| ());
            (self.found)(point, other, pair)?;
        }
        Ok(())
    }

    /// Tries the earlier arrivals, latest first. Returns whether that settled the point.
    #[inline]
    fn scan(&mut self, point: usize) -> Result<bool> {
        /// The frontier is read again after this many points.
        const RUN: usize = 8;
        self.allowance = (self.allowance + SCAN_ALLOWANCE).min(LONGEST_SCAN);
        let (mut end, lower_bound) = (point, self.neighbors.lower_bound(point));
        while end > 0 && self.allowance >= RUN {
            self.allowance -= RUN;
            steps::count(RUN);
            end = self.neighbors.end_of_neighbors(point, end);
            if end == 0 {
                break;
            }
            let known = self.frontier.least(self.ranks[point].max(self.lowest[end - 1]));
            let improves = |key: f64| self.neighbors.improves(KeyedPair::new(key, 0, 0), known);
            if !improves(self.neighbors.least_key_from(point, end - 1))
                || !self.neighbors.improves(lower_bound, known)
            {
                return Ok(true);
            }
            let (start, mut near) = (end.saturating_sub(RUN), 0);
            for other in start..end {
                let key = self.neighbors.pair(point, other).key;
                near = 2 * near + u32::from(key <= self.neighbors.reach(known));
            }
            for other in Lanes(near).map(|back| end - 1 - back) {
                self.offer(point, other, self.neighbors.pair(point, other))?;
            }
            end = start;
        }
        Ok(end == 0)
    }

    fn admit_before(&mut self, end: usize, job: &Job) -> Result<()> {
        if self.node_ranks.is_empty() {
            self.node_ranks = job.filled(2 * self.neighbors.build_tree(&job.quiet())?, u32::MAX)?;
        }
        for point in self.admitted..end {
            job.tick(point, usize::MAX)?;
            let mut node = self.neighbors.leaf(point);
            while node >= ROOT {
                self.neighbors.admit(node, point, self.ranks[point]);
                self.node_ranks[node] = self.node_ranks[node].min(self.ranks[point]);
                node /= 2;
            }
        }
        self.admitted = end;
        Ok(())
    }

    fn search(&mut self, point: usize, job: &Job) -> Result<()> {
        let lower_bound = self.neighbors.lower_bound(point);
        let mut next = Some((self.ranks[point], lower_bound, Item::Node(ROOT as u32)));
        for step in 1.. {
            job.tick(step, usize::MAX)?;
            let Some((rank, pair, item)) = next else { break };
            let mut best = None;
            match item {
                Item::Point(other) => self.offer(point, other as usize, pair)?,
                Item::Node(_) if !self.neighbors.improves(pair, self.frontier.least(rank)) => {}
                Item::Node(node) if self.neighbors.is_covered(point, node as usize, rank, pair) => {
                }
                Item::Node(node) => match self.neighbors.representative(point, node as usize, pair)
                {
                    Some((other, pair)) => self.keep(point, other, pair)?,
                    None => best = self.open(point, node as usize, lower_bound)?,
                },
            }
            next = match (best, self.pending.peek_mut()) {
                (Some(best), Some(mut top)) if top.0 < best => {
                    Some(std::mem::replace(&mut top.0, best))
                }
                (None, Some(top)) => Some(PeekMut::pop(top).0),
                (best, _) => best,
            };
        }
        Ok(())
    }

    /// Queues what lies below a node. The best item is returned instead, as it is usually the next.
    #[inline(always)]
    fn open(
        &mut self,
        point: usize,
        node: usize,
        lower_bound: KeyedPair,
    ) -> Result<Option<Queued>> {
        self.neighbors.note_opened(point, node);
        let Self { neighbors, ranks, frontier, node_ranks, pending, .. } = self;
        let mut best = None;
        let mut note = |rank: u32, pair, item| -> Result<()> {
            steps::count(1);
            let entry = (ranks[point].max(rank), pair, item);
            if neighbors.improves(pair, frontier.least(entry.0))
                && let Some(other) = best.replace(entry)
            {
                try_push(pending, Reverse(entry.max(other)))?;
                best = Some(entry.min(other));
            }
            Ok(())
        };
        if 2 * node >= node_ranks.len() {
            for other in neighbors.members(node).filter(|&other| other < point) {
                note(ranks[other], neighbors.pair(point, other), Item::Point(other as u32))?;
            }
        } else {
            for child in (2 * node..2 * node + 2).filter(|&child| node_ranks[child] != u32::MAX) {
                let rank = node_ranks[child].max(neighbors.least_rank(point, child));
                let pair = neighbors.least_pair(point, child).max(lower_bound);
                note(rank, pair, Item::Node(child as u32))?;
            }
        }
        Ok(best)
    }
}
