//! A general index as one level of the dynamic index: it can lose points, and has older levels
//! beside it.
//!
//! A lower bound here covers the point's pairs within its own level and with all older ones. A
//! neighbour from an older level is *external*. Its coordinates are copied after the level's own,
//! so the traversal reads it like any other. A removed point gets no rank. A point whose neighbour
//! is removed is an *orphan*: its lower bound still holds, but has no neighbour.

use crate::blocks::kd::labels::Label;
use crate::blocks::kd::nearest::Nearest;
use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::ranks::{LeastRanks, NO_RANK};
use crate::blocks::kd::tree::{LEAF_SIZE, ROOT};
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::prefetch;
use crate::runtime::steps;
use crate::structures::general::search::collectors::Collector;
use crate::structures::general::search::point_query::PointQuery;
use crate::structures::general::search::traversal::TraversalState;
use crate::structures::general::storage::build::{NeighborTree, budget, node_lower_bound};
use crate::structures::general::storage::index::General;
use crate::structures::input::Input;

pub(crate) struct Level<D: Dim> {
    index: General<D>,
    /// By position: the nearest neighbour at the time of the build.
    lower_bounds: Buffer<Nearest>,
    /// By node.
    lowest: Buffer<LeastRanks>,
    /// By leaf, a bit for each point that is still here.
    present: Buffer<u16>,
    count: usize,
}

/// What an earlier level knew of a point: its lower bound, and where its neighbour is if that is still present.
pub(crate) type Known<'a> = (KeyedPair, Option<(Nearest, &'a [f64])>);

/// Building.
impl<D: Dim> Level<D> {
    /// Builds a level. `serials` name the points, in any order. For points from merged levels,
    /// `known` mostly saves the search of the older levels.
    pub fn build<'a>(
        dim: D,
        input: Input,
        serials: &[u32],
        older: &'a [Self],
        known: &(dyn Fn(u32) -> Option<Known<'a>> + Sync),
        job: &Job,
    ) -> Result<Self> {
        let metric = input.metric.clone();
        let NeighborTree { mut tree, labels, nearest: mut lower_bounds } =
            NeighborTree::build(dim, input, Some(serials), &job.part(0.0, 0.85))?;
        let (mut coords, mut ids) = (job.buffer(0)?, job.buffer(0)?);
        let budget = budget(&metric, dim.get(), labels.colors().is_some());
        for (at, lower_bound) in
            lower_bounds.iter_mut().enumerate().take_while(|_| !older.is_empty())
        {
            job.tick(at + 1, usize::MAX)?;
            let serial = tree.ids()[at];
            let external = match known(serial) {
                Some((old, _)) if lower_bound.pair(serial) <= old => None,
                Some((_, Some(external))) => Some(external),
                _ => Self::find_external_neighbor(
                    older,
                    tree.point(at),
                    labels.of_point(at, serial),
                    budget,
                    lower_bound,
                ),
            };
            if let Some((neighbor, point)) = external {
                *lower_bound = Nearest { position: (tree.len() + ids.len()) as u32, ..neighbor };
                coords.extend(point.iter().copied())?;
                ids.push(neighbor.id)?;
            }
        }
        tree.add_external_neighbors(&coords, &ids)?;
        let present =
            job.collect(tree.leaves().map(|leaf| !(!0u32 << tree.span(leaf).len()) as u16))?;
        let (index, lowest) =
            General::rank(tree, labels, metric, &lower_bounds, &job.part(0.85, 1.0))?;
        Ok(Self { count: lower_bounds.len(), index, lower_bounds, lowest, present })
    }

    /// A point's nearest neighbour in the older levels, if their pair is less than `lower_bound`.
    /// If the search runs out of budget, `lower_bound` is lowered instead.
    fn find_external_neighbor<'a>(
        older: &'a [Self],
        point: &[f64],
        label: Label,
        mut budget: Budget,
        lower_bound: &mut Nearest,
    ) -> Option<(Nearest, &'a [f64])> {
        let (mut best, mut external) = (lower_bound.pair(label.least), None);
        for level in older {
            level.index.visit_neighbors(
                PointQuery { point, label, region: None, bound: best },
                &mut budget,
                &mut |pair, neighbor| {
                    let at = Some(neighbor.position as usize).filter(|&at| level.has(at))?;
                    (best, external) = (pair, Some((neighbor, level.point(at))));
                    Some(pair)
                },
            );
        }
        let Some(least) = budget.lower_bound(best.key) else { return external };
        *lower_bound = Nearest::at_least(least);
        None
    }
}

/// The points.
impl<D: Dim> Level<D> {
    /// The positions, present or not.
    pub fn len(&self) -> usize {
        self.lower_bounds.len()
    }

    /// The points that are present.
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn has(&self, position: usize) -> bool {
        self.present[position / LEAF_SIZE] >> (position % LEAF_SIZE) & 1 == 1
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&at| self.has(at))
    }

    #[inline(always)]
    pub fn point(&self, position: usize) -> &[f64] {
        self.index.tree.point(position)
    }

    pub fn serial(&self, position: usize) -> u32 {
        self.index.tree.ids()[position]
    }

    pub fn color(&self, position: usize) -> Option<u32> {
        self.index.labels.colors().map(|colors| colors[position])
    }

    /// The serial of a point's neighbour, unless it has none.
    pub fn neighbor(&self, position: usize) -> Option<u32> {
        (self.index.neighbors[position] != NO_POINT).then(|| self.lower_bounds[position].id)
    }

    pub fn known(&self, position: usize) -> Known<'_> {
        let lower_bound = self.lower_bounds[position];
        (
            lower_bound.pair(self.serial(position)),
            self.neighbor(position)
                .map(|_| (lower_bound, self.point(lower_bound.position as usize))),
        )
    }

    /// A box around the points, present or not.
    pub fn bounds(&self) -> Bounds<'_> {
        self.index.tree.bounds(ROOT)
    }

    /// Widens an extent along an axis to the points that are present below a node.
    pub fn widen(&self, node: usize, axis: usize, extent: &mut (f64, f64)) {
        let (tree, (lo, hi)) = (&self.index.tree, self.index.tree.bounds(node));
        if (extent.0 <= lo[axis] && hi[axis] <= extent.1)
            || self.index.labels.of_node(node).least == NO_POINT
        {
            return;
        }
        if !tree.is_leaf(node) {
            return [0, 1].into_iter().for_each(|side| self.widen(2 * node + side, axis, extent));
        }
        for x in tree.span(node).filter(|&at| self.has(at)).map(|at| tree.point(at)[axis]) {
            *extent = (lesser(extent.0, x), greater(extent.1, x));
        }
    }
}

/// Changes. Each takes O(log n) time, cannot fail, and can be undone.
impl<D: Dim> Level<D> {
    /// Prefetches what a change at a position reads first.
    pub fn prefetch(&self, position: usize) {
        prefetch(&self.index.ranks[position]);
        prefetch(&self.index.neighbors[position]);
        prefetch(&self.lowest[self.index.tree.leaf_of(position)]);
    }

    /// Takes a point away, and returns the rank that it had.
    pub fn take_out(&mut self, position: usize) -> u32 {
        let rank = std::mem::replace(&mut self.index.ranks.edit()[position], NO_RANK);
        self.present[position / LEAF_SIZE] ^= 1 << (position % LEAF_SIZE);
        self.count -= 1;
        // The nodes need an update only if this point had their least rank. Otherwise their bounds
        // still hold.
        if rank == self.lowest[self.index.tree.leaf_of(position)].rank {
            self.refresh(position);
        }
        rank
    }

    pub fn put_back(&mut self, position: usize, rank: u32) {
        self.index.ranks.edit()[position] = rank;
        self.present[position / LEAF_SIZE] ^= 1 << (position % LEAF_SIZE);
        self.count += 1;
        self.refresh(position);
    }

    pub fn set_orphaned(&mut self, position: usize, is_orphan: bool) {
        steps::count(1);
        self.index.neighbors.edit()[position] =
            if is_orphan { NO_POINT } else { self.lower_bounds[position].position };
        if self.lowest[self.index.tree.leaf_of(position)].position as usize == position {
            self.refresh(position);
        }
    }

    /// The orphan, if it is one, that has the least lower bound of the 256 positions around this one.
    pub fn lowest_orphan(&self, position: usize) -> Option<usize> {
        let LeastRanks { rank, position, .. } =
            self.lowest[(self.index.tree.leaf_of(position) / LEAF_SIZE).max(ROOT)];
        let at = position as usize;
        (rank != NO_RANK
            && self.index.neighbors[at] == NO_POINT
            && self.lower_bounds[at].position != NO_POINT)
            .then_some(at)
    }

    /// Brings the nodes above a position up to date.
    fn refresh(&mut self, position: usize) {
        let General { tree, labels, ranks, neighbors, node_lower_bounds, wide, .. } =
            &mut self.index;
        let (mut node, present) = (tree.leaf_of(position), self.present[position / LEAF_SIZE]);
        labels.refresh(tree, tree.ids(), node, present);
        let mut lowest = LeastRanks::of_leaf(tree, ranks, node);
        while lowest != self.lowest[node] || lowest.position as usize == position {
            self.lowest[node] = lowest;
            node_lower_bounds.edit()[node] =
                node_lower_bound(lowest, &self.lower_bounds, tree.ids());
            wide.refresh_above(node, tree, &self.lowest, neighbors);
            if node == ROOT {
                break;
            }
            node /= 2;
            lowest = self.lowest[2 * node].merge(self.lowest[2 * node + 1]);
        }
    }
}

/// Queries, for the pairs whose newer end is in this level.
impl<D: Dim> Level<D> {
    pub fn lower_bound(&self) -> KeyedPair {
        self.index.node_lower_bounds[ROOT]
    }

    /// Lowers `best` to the least such pair in a range.
    pub fn improve(&self, range: &Range, older: &[Self], best: &mut KeyedPair) -> Result<()> {
        self.index.traverse_range(range, &mut |traversal, state, region| {
            let (collector, limit) = (&traversal.collector, traversal.collector.limit());
            best.offer(collector.best(&self.index));
            if state == TraversalState::Overflowed {
                return self.search(region, ROOT, limit, older, best);
            }
            for candidate in collector.candidates.below(limit) {
                self.search_older(candidate, region, older, best);
            }
            traversal.collector.candidates.offer_pairs(&self.index, limit, best.key, best);
        })
    }

    /// Gives `sink` all such pairs in a range that are less than its bound, for the points below
    /// the node `top`.
    pub fn all_pairs(
        &self,
        range: &Range,
        top: usize,
        older: &[Self],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.index.with_region(range, &mut |region| self.search(region, top, NO_RANK, older, sink))
    }

    pub fn subtree_tasks(
        &self,
        range: &Range,
        key: f64,
        add: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        self.index.list_subtree_tasks(range, key, add)
    }

    fn search(
        &self,
        region: &dyn Region,
        top: usize,
        limit: u32,
        older: &[Self],
        sink: &mut dyn Sink,
    ) {
        self.index.dual_tree_search(region, top, limit, sink);
        let oldest = older.iter().map(|level| level.index.labels.of_node(ROOT).least).min();
        if let Some(oldest) = oldest {
            self.search_older_below(top, oldest, region, older, sink);
        }
    }

    /// Searches the older levels from each point below a node. `oldest` is the least serial number
    /// there, which bounds the pairs of coincident points.
    fn search_older_below(
        &self,
        node: usize,
        oldest: u32,
        region: &dyn Region,
        older: &[Self],
        sink: &mut dyn Sink,
    ) {
        let General { tree, labels, node_lower_bounds, .. } = &self.index;
        if node_lower_bounds[node].max(KeyedPair::new(0.0, oldest, labels.of_node(node).least))
            >= sink.bound()
            || region.overlap(tree.bounds(node)) == Overlap::Outside
        {
            return;
        }
        if !tree.is_leaf(node) {
            let first = 2 * node
                + usize::from(node_lower_bounds[2 * node + 1] < node_lower_bounds[2 * node]);
            self.search_older_below(first, oldest, region, older, sink);
            return self.search_older_below(first ^ 1, oldest, region, older, sink);
        }
        for at in tree.span(node).filter(|&at| self.has(at) && region.contains(tree.point(at))) {
            self.search_older(at, region, older, sink);
        }
        sink.offer_all(&[]);
    }

    fn search_older(
        &self,
        position: usize,
        region: &dyn Region,
        older: &[Self],
        sink: &mut dyn Sink,
    ) {
        for level in older {
            let serial = self.serial(position);
            if self.lower_bounds[position].pair(serial) >= sink.bound() {
                return;
            }
            let point_query = self.index.point_query(position, region, sink.bound());
            level.index.visit_neighbors(
                point_query,
                &mut { Budget::UNLIMITED },
                &mut |pair, neighbor| {
                    level
                        .has(neighbor.position as usize)
                        .then(|| sink.take(pair))
                        .map(|()| sink.bound())
                },
            );
        }
    }
}
