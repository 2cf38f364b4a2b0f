//! A superset of the pairs that are the answer in some halfplane.
//!
//! If a pair is the answer, every nearer neighbour of either end lies outside the halfplane, and so
//! is higher than that end. So each point walks through its neighbours in order and keeps the
//! directions in which it is lower than all of them so far. It stops when none is left, which for
//! most points is after three or four neighbours.
//!
//! A point on the hull never stops that way. But both ends of an answer have its direction open,
//! so a walk passes over the points whose open directions miss its own. The walks go on in rounds,
//! each on a new kd-tree of the points that are left. This takes the place of the paper's local
//! spanner.
//!
//! The work is near-linear for two reasons, which are tested but do not make a proof. Each node
//! knows exactly which directions are open below it, so a search enters only nodes that have a
//! neighbour. And once the walks have passed some length, the points that are open in one direction
//! are that far apart, so in each direction a walk meets O(1) of them while it doubles in length.

use std::ops::Range;

use super::breakpoint::Point;
use super::spans::{OpenSpans, Span};
use crate::geometry::dim::Fixed;
use crate::geometry::metric::{Metric, squared_distance};
use crate::geometry::pair::{KeyedPair, NO_POINT, sort_pairs};
use crate::papers::blocks::plane::site::Site;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::kd_tree::KdTree;

/// The neighbours that a point meets in one round.
const NEIGHBORS_PER_ROUND: usize = 6;

/// A walk waits for a neighbour whose own walk has not reached this fraction of their key. That
/// neighbour will likely drop out first, and without waiting each scale would meet all the smaller
/// ones.
const WAIT_BELOW: f64 = 1.0 / 64.0;

/// The leaves that one task of a round handles.
const LEAVES_PER_JOB: usize = 64;

/// A point whose walk goes on.
#[derive(Clone, Copy)]
struct Walker {
    id: u32,
    open: Span,
    /// The last pair that it met.
    last: Option<KeyedPair>,
    /// The key that it has walked up to, once it has started.
    reached: f64,
}

/// The candidates for the normals that do not point down, distinct and in order. `points` holds
/// the coordinates of the sites by index.
pub(super) fn candidates(sites: &[Site], points: &[Point], job: &Job) -> Result<Buffer<KeyedPair>> {
    let start =
        |site: &Site| Walker { id: site.id, open: Span::ALL, last: None, reached: f64::INFINITY };
    let (mut walkers, mut pairs) = (job.collect(sites.iter().map(start))?, job.buffer(0)?);
    let mut left = 1.0;
    while walkers.len() > 1 {
        let job = &job.part(1.0 - left, 1.0 - left / 4.0);
        let round = Round::new(&walkers, points, &job.quiet())?;
        let leaves = round.tree.leaves();
        let parts = job.map(leaves.len().div_ceil(LEAVES_PER_JOB), |fraction, job| {
            let first = leaves.start + fraction * LEAVES_PER_JOB;
            round.walk(first..leaves.end.min(first + LEAVES_PER_JOB), job)
        })?;
        walkers.clear();
        for (going_on, found) in parts.iter() {
            walkers.extend(going_on.iter().copied())?;
            pairs.extend(found.iter().copied())?;
        }
        left /= 4.0;
    }
    sort_pairs(&mut pairs, job)?;
    pairs.dedup_by(|a, b| a == b);
    Ok(pairs)
}

/// The walkers as they were when a round began.
struct Round<'a> {
    points: &'a [Point],
    tree: KdTree<Fixed<2>>,
    /// By position in the tree.
    walkers: Buffer<Walker>,
    /// By node.
    least_ids: Buffer<u32>,
    open: OpenSpans,
}

/// The next neighbours of one walker, in order, with their positions.
type Next = [(KeyedPair, u32); NEIGHBORS_PER_ROUND];

impl<'a> Round<'a> {
    fn new(walkers: &[Walker], points: &'a [Point], job: &Job) -> Result<Self> {
        let coords = job.collect(walkers.iter().flat_map(|walker| points[walker.id as usize]))?;
        let tree = KdTree::build(Fixed, coords, job)?;
        let walkers = job.collect(tree.ids().iter().map(|&at| walkers[at as usize]))?;
        let least = |leaf| walkers[tree.span(leaf)].iter().fold(NO_POINT, |id, it| id.min(it.id));
        let least_ids = tree.fold_nodes(NO_POINT, least, u32::min, job)?;
        let open = OpenSpans::new(&tree, |position| walkers[position].open, points, job)?;
        Ok(Self { points, tree, walkers, least_ids, open })
    }

    /// Moves the walkers of some leaves on. Returns those that go on, and the pairs that they met.
    fn walk(&self, leaves: Range<usize>, job: &Job) -> Result<(Buffer<Walker>, Buffer<KeyedPair>)> {
        let (mut going_on, mut found) = (job.buffer(0)?, job.buffer(0)?);
        for leaf in leaves {
            job.check()?;
            for position in self.tree.span(leaf) {
                going_on.extend(self.advance(position, leaf, &mut found)?)?;
            }
        }
        Ok((going_on, found))
    }

    /// Takes one walker past its next neighbours, and returns it unless its walk is over.
    fn advance(
        &self,
        position: usize,
        leaf: usize,
        found: &mut Buffer<KeyedPair>,
    ) -> Result<Option<Walker>> {
        let mut walker = self.walkers[position];
        for (pair, other) in self.next(position, leaf) {
            let Some(other) = self.walkers.get(other as usize) else { return Ok(None) };
            walker.reached = pair.key;
            if walker.open.meets(other.open, self.points) {
                if other.reached < WAIT_BELOW * pair.key {
                    break;
                }
                found.push(pair)?;
            }
            walker.last = Some(pair);
            if !walker.open.narrow(walker.id, other.id, self.points) {
                return Ok(None);
            }
        }
        Ok(Some(walker))
    }

    /// Searches the walker's own leaf, then the sibling of each ancestor.
    fn next(&self, position: usize, leaf: usize) -> Next {
        let mut next = [(KeyedPair::NONE, NO_POINT); NEIGHBORS_PER_ROUND];
        self.visit(position, leaf, 0.0, &mut next);
        for node in (0..self.tree.depth()).map(|up| (leaf >> up) ^ 1) {
            self.visit(position, node, self.least_key(position, node), &mut next);
        }
        next
    }

    #[inline(always)]
    fn least_key(&self, position: usize, node: usize) -> f64 {
        let at = self.tree.point(position);
        Metric::default().box_key((at, at), self.tree.bounds(node))
    }

    #[inline(always)]
    fn visit(&self, position: usize, node: usize, least_key: f64, next: &mut Next) {
        steps::count(1);
        let (own, bound) = (&self.walkers[position], next[NEIGHBORS_PER_ROUND - 1].0);
        if least_key <= bound.key
            && KeyedPair::new(least_key, own.id, self.least_ids[node]) < bound
            && self.open.meet(node, own.open, self.points)
        {
            self.enter(position, node, next);
        }
    }

    fn enter(&self, position: usize, node: usize, next: &mut Next) {
        if !self.tree.is_leaf(node) {
            let keys = [0, 1].map(|k| self.least_key(position, 2 * node + k));
            let tie_break = || self.least_ids[2 * node + 1] < self.least_ids[2 * node];
            let first = usize::from(keys[1] < keys[0] || keys[1] == keys[0] && tie_break());
            for k in [first, 1 - first] {
                self.visit(position, 2 * node + k, keys[k], next);
            }
            return;
        }
        steps::count(self.tree.span(node).len());
        let own = &self.walkers[position];
        for at in self.tree.span(node) {
            let key = squared_distance(self.tree.point(position), self.tree.point(at));
            if key > next[NEIGHBORS_PER_ROUND - 1].0.key || at == position {
                continue;
            }
            let other = &self.walkers[at];
            let pair = KeyedPair::new(key, own.id, other.id);
            if pair < next[NEIGHBORS_PER_ROUND - 1].0
                && Some(pair) > own.last
                && own.open.meets(other.open, self.points)
            {
                let mut place = NEIGHBORS_PER_ROUND - 1;
                while place > 0 && pair < next[place - 1].0 {
                    next[place] = next[place - 1];
                    place -= 1;
                }
                next[place] = (pair, at as u32);
            }
        }
    }
}
