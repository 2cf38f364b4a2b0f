//! The traversal of the wide tree. It finds the least lower bounds that lie in a range, and the
//! candidates.
//!
//! A lower bound is a pair: a point and its nearest neighbour. A wide node stores the least one of
//! each of its sixteen children, with both ends, so one vector test says which of them lie in the
//! range. Such a pair goes to the [`Collector`], which lowers its *limit* to the pair's rank. From
//! then on only children with a lesser rank are opened. A point of the range whose rank is below
//! the limit, but whose neighbour is not in the range, goes to the collector as a candidate.
//!
//! The traversal goes level by level while few nodes are pending, so that their cache misses
//! overlap and the limit falls before it descends. With many pending it goes depth first, which
//! bounds their number.

use super::collectors::Collector;
use super::exclusion_cache::ExclusionCache;
use super::skipped_color::SkippedColor;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{Overlap, Simple};
use crate::points::general::region::filtered::{FilterResult, FilteredRegion, KernelRegion};
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::general::storage::wide_tree::WideNode;
use crate::runtime::simd::list::{Ranked, RankedList};
use crate::runtime::simd::{Isa, Kernel, LANES, Lanes, prefetch};
use crate::runtime::steps;
use crate::tree::lanes::{before_lowest, has_lane, without_lowest};

/// The traversal goes depth first while more nodes than this are pending.
const BREADTH: usize = 768;
/// The room for pending nodes. Going depth first adds at most sixteen on each of seven levels, and the
/// list needs two groups of lanes to spare.
const PENDING: usize = BREADTH + 9 * LANES;
/// A lone traversal of a tree with at most this many points, which is likely to be in the cache, does
/// not pause while at most [`SHORT_QUEUE`] nodes have been queued.
const IN_CACHE: usize = 1 << 19;
const SHORT_QUEUE: usize = 48;
/// Pending nodes are prefetched this many places ahead.
const AHEAD: usize = 12;

/// One query's traversal. It pauses after each round, so that a batch can interleave several and
/// overlap their cache misses.
pub(crate) struct Traversal<G> {
    pub collector: G,
    pub skipped_color: SkippedColor,
    exclusions: ExclusionCache,
    /// The nodes still to visit. Each has a rank, and its points of lesser rank have already been
    /// handled.
    pending: RankedList<PENDING>,
}

/// Where the children of a node lie relative to the range. Each field has one bit for each child.
#[derive(Clone, Copy)]
struct Classified {
    /// The children whose box may touch the range.
    touching: u32,
    /// The children whose least lower bound certainly has both ends in the range.
    inside: u32,
    /// The children whose least lower bound certainly has no end that is both in the range and in
    /// the child.
    outside: u32,
    /// The children whose least lower bound certainly has just one end in the range: the one at
    /// [`WideNode::positions`].
    one_end_inside: u32,
}

impl Classified {
    #[inline(always)]
    fn new(FilterResult { touching, holds, may_hold }: FilterResult) -> Self {
        let (inside, outside) = (holds[0] & holds[1], !(may_hold[0] | may_hold[1]));
        Self { touching, inside, outside, one_end_inside: holds[0] & !may_hold[1] }
    }
}

/// What is left to do for an opened node's children. Each field has one bit for each child.
#[derive(Clone, Copy)]
struct Children {
    /// The children that touch the range and have a rank below the limit.
    lanes: u32,
    /// The children whose least lower bound has been handled.
    handled: u32,
    /// The children whose second least rank is below the limit too.
    have_more: u32,
}

/// How a round of the traversal ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TraversalState {
    Paused,
    /// The collector has been given every point of the range whose rank is below its limit.
    Complete,
    /// The collector had no room for all the candidates.
    Overflowed,
}

impl<G: Collector> Traversal<G> {
    #[inline(always)]
    pub fn new(collector: G) -> Self {
        Self {
            collector,
            skipped_color: SkippedColor::Off,
            exclusions: ExclusionCache::new(),
            pending: RankedList::new(),
        }
    }

    /// Starts a traversal. It is already finished if the range is a thin box, which is scanned in its
    /// slab instead, or if the points of least rank settle it.
    #[inline(always)]
    pub fn start<D: Dim>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &(impl KernelRegion<D> + ?Sized),
    ) -> TraversalState {
        (self.skipped_color, self.exclusions) = (SkippedColor::Off, ExclusionCache::new());
        if let Simple::Box(range) = region.as_simple()
            && let Some(slab) = index.slabs.narrow_enough(index.wide.frame(), range)
        {
            return if index.scan(slab, range, &mut self.collector) {
                TraversalState::Complete
            } else {
                TraversalState::Overflowed
            };
        }
        if G::WANTS_ONE_PAIR {
            if index.scan_least_points(isa, region, &mut self.collector) {
                return TraversalState::Complete;
            }
            self.collector.reset();
            self.skipped_color = SkippedColor::at_first(index);
        }
        self.pending.reset(index.wide.tops().map(|node| Ranked { rank: 0, item: node as u32 }));
        TraversalState::Paused
    }

    /// Visits the pending nodes. The children that this queues are prefetched, and left for the
    /// next round. But the round goes straight on to those among the first `run_on` places of the queue.
    #[inline(always)]
    pub fn round<D: Dim, A: KernelRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
        run_on: usize,
    ) -> TraversalState {
        let (mut front, mut end) = (0, self.pending.len());
        loop {
            let next = if self.pending.len() > BREADTH {
                end = end.min(self.pending.len() - 1);
                self.pending.pop()
            } else if front < end {
                if front + AHEAD < end {
                    self.prefetch_ahead(isa, index, front);
                }
                front += 1;
                self.pending.get(front - 1)
            } else {
                break;
            };
            steps::count(1);
            let has_room = match next.rank < self.collector.limit() {
                true if index.tree.is_leaf(next.item as usize) => {
                    self.scan_leaf(isa, index, region, next)
                }
                true => {
                    self.is_known_outside(index, region, next)
                        || self.open(isa, index, region, next)
                }
                false => true,
            };
            if !has_room {
                return TraversalState::Overflowed;
            }
            end = end.max(self.pending.len().min(run_on));
        }
        if front >= self.pending.len() {
            return TraversalState::Complete;
        }
        self.collector.prefetch(&index.node_lower_bounds);
        self.pending.keep_below(isa, front, self.collector.limit());
        let kept = self.pending.len();
        for at in 0..kept.min(AHEAD) {
            index.prefetch(self.pending.get(at).item as usize);
        }
        if kept > 0 { TraversalState::Paused } else { TraversalState::Complete }
    }

    /// Whether the exact test puts a node outside the range. That test is slow, so it runs only
    /// after a bounding-box filter has let many outside points through.
    #[inline(always)]
    fn is_known_outside<D: Dim>(
        &self,
        index: &General<D>,
        region: &(impl FilteredRegion<D> + ?Sized),
        node: Ranked,
    ) -> bool {
        !region.is_tight()
            && self.exclusions.has_many_false_positives()
            && region.overlap_node(index, node.item as usize) == Overlap::Outside
    }

    /// Prefetches a later pending node, and the neighbours of the points in a leaf that was
    /// prefetched earlier. When this many nodes are pending, neighbours tend to lie far away in
    /// memory.
    #[inline(always)]
    fn prefetch_ahead<D: Dim>(&self, isa: impl Isa, index: &General<D>, front: usize) {
        let later = self.pending.get(front + AHEAD);
        let nearer = self.pending.get(front + AHEAD / 2);
        let (tree, limit) = (&index.tree, self.collector.limit());
        if later.rank < limit {
            index.prefetch(later.item as usize);
        }
        if nearer.rank < limit && tree.is_leaf(nearer.item as usize) {
            let (start, _, low) = self.unhandled_points(isa, index, nearer);
            for neighbor in Lanes(low).map(|lane| index.neighbors[start + lane] as usize) {
                prefetch(tree.coords().as_ptr().wrapping_add(neighbor * tree.dim().get()));
            }
        }
    }

    /// A leaf's first position, its ranks, and the lanes of the points that are below the limit and
    /// not yet handled.
    #[inline(always)]
    fn unhandled_points<'a, D: Dim>(
        &self,
        isa: impl Isa,
        index: &'a General<D>,
        leaf: Ranked,
    ) -> (usize, &'a [u32; LANES], u32) {
        let start = index.tree.start_of(leaf.item as usize);
        let ranks = index.ranks[start..].first_chunk().expect("ranks are padded");
        let low =
            isa.lanes_below(ranks, self.collector.limit()) & !isa.lanes_below(ranks, leaf.rank);
        (start, ranks, low)
    }

    /// Opens a wide node: collects the children's lower bounds that lie in the range, and queues
    /// the children that may hold a lesser one. It returns `false` if the candidates overflow.
    #[inline(always)]
    fn open<D: Dim, A: KernelRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
        next: Ranked,
    ) -> bool {
        let (node, limit_before) = (&index.wide.node(next.item as usize), self.collector.limit());
        let filtered = region.filter_children_with(isa, index, next.item as usize, node.corners());
        let mut classified = Classified::new(filtered);
        self.collector.take_children(node, classified.inside);
        if !region.is_tight() {
            self.classify_exactly(index, region, node, &mut classified);
        }
        let mut children = self.select_children(isa, node, classified, limit_before, next.rank);
        children.lanes &= !self.skipped_color.skip_children(isa, index, node, children.lanes);
        let has_room = self.collect_ends(index, node, classified, &mut children);
        self.queue(isa, node, children);
        has_room
    }

    /// Selects the children that touch the range and have a rank below the limit. Ranks below `handled_below`
    /// were handled at an ancestor.
    #[inline(always)]
    fn select_children(
        &self,
        isa: impl Isa,
        node: &WideNode,
        classified: Classified,
        limit_before: u32,
        handled_below: u32,
    ) -> Children {
        // Children are sorted by rank. For the closest pair only those before the first inside
        // child matter, and selecting them this way does not wait for the new limit.
        let (limit, first) = match G::WANTS_ONE_PAIR {
            true => (limit_before, before_lowest(classified.inside)),
            false => (self.collector.limit(), !0),
        };
        Children {
            lanes: classified.touching & first & isa.lanes_below(node.ranks, limit),
            handled: classified.outside | isa.lanes_below(node.ranks, handled_below),
            have_more: isa.lanes_below(node.next_ranks(), limit),
        }
    }

    /// Handles children's least lower bounds without opening the children, by collecting their ends
    /// as candidates. That takes the inside end of a pair that leaves the range. For the k closest
    /// it also takes both ends of a pair inside, if its child has no other rank below the limit.
    #[inline(always)]
    fn collect_ends<D: Dim>(
        &mut self,
        index: &General<D>,
        node: &WideNode,
        classified: Classified,
        children: &mut Children,
    ) -> bool {
        let whole = if G::WANTS_ONE_PAIR { 0 } else { classified.inside & !children.have_more };
        let taken = children.lanes & !children.handled & (classified.one_end_inside | whole);
        children.handled |= classified.one_end_inside | whole;
        for lane in Lanes(taken).map(|lane| lane % LANES) {
            let (end, rank) = (node.positions()[lane] as usize, node.ranks[lane]);
            prefetch(index.tree.coords().as_ptr().wrapping_add(end * index.tree.dim().get()));
            let other = has_lane(whole, lane).then(|| index.neighbors[end] as usize);
            let other = other.filter(|other| index.tree.span(node.child(lane)).contains(other));
            if self.skipped_color.ignores(index, end, rank) {
                continue;
            }
            let mut take = |end| self.collector.take_point(end, rank, || false);
            if !(take(end) && other.is_none_or(take)) {
                return false;
            }
        }
        true
    }

    /// Queues the children. One whose least lower bound is handled is queued with its second least
    /// rank, and only if that is below the limit.
    #[inline(always)]
    fn queue(&mut self, isa: impl Isa, node: &WideNode, children: Children) {
        let Children { lanes, handled, have_more } = children;
        let start = self.pending.len();
        let ranks = isa.blend(handled, node.next_ranks(), node.ranks);
        self.pending.append(isa, lanes & (have_more | !handled), &ranks, &node.children());
        if self.pending.len() > BREADTH {
            self.pending.reverse_from(start);
        }
    }

    /// Classifies the children below the limit with exact tests, for a range whose filter is only a
    /// bounding box.
    #[inline(never)]
    fn classify_exactly<D: Dim>(
        &mut self,
        index: &General<D>,
        region: &(impl FilteredRegion<D> + ?Sized),
        node: &WideNode,
        classified: &mut Classified,
    ) {
        let (tree, neighbors) = (&index.tree, &index.neighbors);
        for lane in Lanes(classified.touching & !classified.inside).map(|lane| lane % LANES) {
            if node.ranks[lane] >= self.collector.limit() {
                break;
            }
            let end = node.positions()[lane] as usize;
            let child = node.child(lane);
            let bit = 1 << lane;
            if classified.outside & bit != 0 {
                continue;
            }
            if self.holds(index, region, end) {
                if index.holds_neighbor(region, end) {
                    classified.inside |= bit;
                    self.collector.take_children(node, bit);
                } else {
                    classified.one_end_inside |= bit;
                }
                continue;
            }
            self.exclusions.record_false_positive(
                tree.point(end),
                &|bounds| region.is_outside(bounds),
                index.wide.frame().bounds(),
            );
            let neighbor = neighbors[end] as usize;
            if !(tree.span(child).contains(&neighbor) && self.holds(index, region, neighbor)) {
                classified.outside |= bit;
            }
        }
    }

    #[inline(always)]
    fn holds<D: Dim>(
        &self,
        index: &General<D>,
        region: &(impl FilteredRegion<D> + ?Sized),
        position: usize,
    ) -> bool {
        !self.exclusions.excludes(index.tree.point(position))
            && region.contains_point(index, position)
    }

    /// Gives the collector a leaf's points that are in the range and below the limit. It returns
    /// `false` if the candidates overflow.
    #[inline(always)]
    fn scan_leaf<D: Dim, A: KernelRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
        leaf: Ranked,
    ) -> bool {
        let tree = &index.tree;
        let (start, ranks, low) = self.unhandled_points(isa, index, leaf);
        let mut inside = 0;
        let is_tight = region.is_tight();
        for lane in Lanes(low) {
            let holds = if is_tight {
                region.contains_point(index, start + lane)
            } else {
                self.holds(index, region, start + lane)
            };
            inside |= u32::from(holds) << lane;
        }
        while let Some(lane) = Lanes(inside).next() {
            let position = start + lane;
            prefetch(tree.ids().as_ptr().wrapping_add(position));
            let neighbor_inside = || index.holds_neighbor(region, position);
            let rank = ranks[lane % LANES];
            if !(self.skipped_color.ignores(index, position, rank)
                || self.collector.take_point(position, rank, neighbor_inside))
            {
                return false;
            }
            inside = without_lowest(inside) & isa.lanes_below(ranks, self.collector.limit());
        }
        true
    }
}

/// Runs all rounds of a traversal, compiled for one instruction set.
struct RunToEnd<'a, D: Dim, A: ?Sized, G>(&'a General<D>, &'a mut Traversal<G>, &'a A);

impl<D: Dim, A: KernelRegion<D> + ?Sized, G: Collector> Kernel for RunToEnd<'_, D, A, G> {
    type Output = TraversalState;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> TraversalState {
        let Self(index, traversal, region) = self;
        let run_on = if index.tree.len() <= IN_CACHE { SHORT_QUEUE } else { 0 };
        let mut state = traversal.start(isa, index, region);
        while state == TraversalState::Paused {
            state = traversal.round(isa, index, region, run_on);
        }
        state
    }
}

impl<D: Dim> General<D> {
    /// Runs a traversal from its start to its end.
    #[inline(always)]
    pub(crate) fn traverse<A: KernelRegion<D> + ?Sized>(
        &self,
        traversal: &mut Traversal<impl Collector>,
        region: &A,
    ) -> TraversalState {
        self.cpu.run(RunToEnd(self, traversal, region))
    }

    #[inline(always)]
    fn prefetch(&self, node: usize) {
        let Self { points: PointTree { tree, .. }, wide, ranks, neighbors, .. } = self;
        if !tree.is_leaf(node) {
            return wide.prefetch(node);
        }
        let (start, dim) = (tree.start_of(node), tree.dim().get());
        for at in [start, start + LANES - 1] {
            prefetch(ranks.as_ptr().wrapping_add(at));
            prefetch(neighbors.as_ptr().wrapping_add(at));
        }
        for line in 0..=2 * dim.min(3) {
            prefetch(tree.coords().as_ptr().wrapping_add(start * dim + 8 * line));
        }
    }
}
