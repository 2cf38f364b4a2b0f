//! The walk of the wide tree that finds the lowest lower bounds of a range.
//!
//! It goes level by level while few nodes are pending, so that their cache misses overlap and the
//! limit falls before the walk descends. With many pending it goes depth first, which bounds them.

use super::collectors::Collector;
use super::exclusion_cache::ExclusionCache;
use super::skipped_color::SkippedColor;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{AxisBox, Overlap, Simple};
use crate::runtime::simd::list::{Ranked, RankedList};
use crate::runtime::simd::{Isa, Kernel, LANES, Lanes, prefetch};
use crate::runtime::steps;
use crate::structures::general::region::filtered::{FilterResult, FilteredRegion};
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::wide_tree::WideNode;

/// The walk goes depth first while more nodes than this are pending.
const BREADTH: usize = 768;
/// Depth first, it adds at most the siblings on each of seven levels. The rest is spare.
const PENDING: usize = BREADTH + 9 * LANES;
/// So many pending nodes are asked of the cache ahead of their turn.
const AHEAD: usize = 12;

/// One query's walk. It can pause, so that a batch can overlap the cache misses of several.
pub(crate) struct Traversal<G> {
    pub collector: G,
    pub skipped_color: SkippedColor,
    exclusions: ExclusionCache,
    /// Nodes, each with the rank below which its points are dealt with.
    pending: RankedList<PENDING>,
}

/// Where the children of a node lie, as sets of lanes.
#[derive(Clone, Copy)]
struct Classified {
    /// Those that may touch the range.
    touching: u32,
    /// Those whose lower bound certainly lies in the range.
    inside: u32,
    /// Those whose lower bound certainly has no end in the range, or none in the child.
    outside: u32,
    /// Those whose lower bound certainly has just one end there, at [`WideNode::positions`].
    one_end_inside: u32,
}

impl Classified {
    #[inline(always)]
    fn new(FilterResult { touching, holds, may_hold }: FilterResult) -> Self {
        let (inside, outside) = (holds[0] & holds[1], !(may_hold[0] | may_hold[1]));
        Self { touching, inside, outside, one_end_inside: holds[0] & !may_hold[1] }
    }
}

/// What is known of an opened node's children, as sets of lanes.
#[derive(Clone, Copy)]
struct Children {
    /// Those that may hold a point that matters.
    lanes: u32,
    /// Those whose lower bound needs no further look.
    settled: u32,
    /// Those whose next rank is below the limit too.
    have_more: u32,
}

/// How far a walk has come.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TraversalState {
    Paused,
    /// The findings have met every point of the range whose rank is below its limit.
    Complete,
    /// There were too many such points.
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

    /// Begins a walk. A thin box is scanned instead, at once.
    #[inline(always)]
    pub fn start<D: Dim>(&mut self, index: &General<D>, as_box: Option<AxisBox>) -> TraversalState {
        (self.skipped_color, self.exclusions) = (SkippedColor::Off, ExclusionCache::new());
        if let Some(range) = as_box
            && let Some(slab) = index.slabs.narrow_enough(index.wide.frame(), range)
        {
            return if index.scan(slab, range, &mut self.collector) {
                TraversalState::Complete
            } else {
                TraversalState::Overflowed
            };
        }
        if G::KEEPS_PAIRS {
            self.skipped_color = SkippedColor::at_first(index);
        }
        self.pending.reset(index.wide.tops().map(|node| Ranked { rank: 0, item: node as u32 }));
        TraversalState::Paused
    }

    /// Visits the pending nodes. Those that they queue are left for the next round, and asked of the
    /// cache.
    #[inline(always)]
    pub fn round<D: Dim, A: FilteredRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
    ) -> TraversalState {
        let (mut front, mut end) = (0, self.pending.len());
        loop {
            let next = if self.pending.len() > BREADTH {
                end = end.min(self.pending.len() - 1);
                self.pending.pop()
            } else if front < end {
                if front + AHEAD < end {
                    self.look_ahead(isa, index, front);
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
        }
        self.collector.prefetch(&index.node_lower_bounds);
        self.pending.keep_below(isa, front, self.collector.limit());
        let kept = self.pending.len();
        for at in 0..kept.min(AHEAD) {
            index.prefetch(self.pending.get(at).item as usize);
        }
        if kept > 0 { TraversalState::Paused } else { TraversalState::Complete }
    }

    /// Whether a node is known to miss the range, though a loose filter passed it.
    #[inline(always)]
    fn is_known_outside<D: Dim>(
        &self,
        index: &General<D>,
        region: &(impl FilteredRegion<D> + ?Sized),
        node: Ranked,
    ) -> bool {
        !region.is_tight()
            && self.exclusions.has_many_false_positives()
            && region.overlap(index.tree.bounds(node.item as usize)) == Overlap::Outside
    }

    /// Asks the cache for a later node, and for the neighbours in a leaf that it asked for before. Where
    /// so many nodes are pending, neighbours tend to be far away.
    #[inline(always)]
    fn look_ahead<D: Dim>(&self, isa: impl Isa, index: &General<D>, front: usize) {
        let (later, nearer) =
            (self.pending.get(front + AHEAD), self.pending.get(front + AHEAD / 2));
        let (tree, limit) = (&index.tree, self.collector.limit());
        if later.rank < limit {
            index.prefetch(later.item as usize);
        }
        if nearer.rank < limit && tree.is_leaf(nearer.item as usize) {
            let (start, _, low) = self.low_points(isa, index, nearer);
            for neighbor in Lanes(low).map(|lane| index.neighbors[start + lane] as usize) {
                prefetch(tree.coords().as_ptr().wrapping_add(neighbor * tree.dim().get()));
            }
        }
    }

    /// A leaf's first position, the ranks from there on, and the lanes of the points yet to be met.
    #[inline(always)]
    fn low_points<'a, D: Dim>(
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

    /// Takes the children's lower bounds that lie in the range, and queues the children that may beat them.
    /// `false` if the candidates overflow.
    #[inline(always)]
    fn open<D: Dim, A: FilteredRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
        next: Ranked,
    ) -> bool {
        let (node, limit_before) = (&index.wide.node(next.item as usize), self.collector.limit());
        let mut classified =
            Classified::new(region.filter_children(isa.cpu(), index.tree.dim(), node.corners()));
        self.collector.take_children(node, classified.inside);
        if !region.is_tight() {
            self.classify_exactly(index, region, node, &mut classified);
        }
        let mut children = self.promising(isa, node, classified, limit_before, next.rank);
        children.lanes &= !self.skipped_color.skip_children(isa, index, node, children.lanes);
        let has_room = self.take_ends(index, node, classified, &mut children);
        self.queue(isa, node, children);
        has_room
    }

    /// The children that touch the range and have a rank below the limit. The ranks below `met` were
    /// dealt with higher up.
    #[inline(always)]
    fn promising(
        &self,
        isa: impl Isa,
        node: &WideNode,
        classified: Classified,
        limit_before: u32,
        met: u32,
    ) -> Children {
        // For the least pair, the lanes that count are those before the first inside. They need not wait
        // for the new limit.
        let (limit, first) = match G::KEEPS_PAIRS {
            true => (limit_before, classified.inside.wrapping_sub(1) & !classified.inside),
            false => (self.collector.limit(), !0),
        };
        Children {
            lanes: classified.touching & first & isa.lanes_below(node.ranks, limit),
            settled: classified.outside | isa.lanes_below(node.ranks, met),
            have_more: isa.lanes_below(node.next_ranks(), limit),
        }
    }

    /// Settles lower bounds without opening their children, by taking their ends as candidates: the inner end
    /// of a lower bound that leaves the range, and both ends of one that is all its child has to offer.
    #[inline(always)]
    fn take_ends<D: Dim>(
        &mut self,
        index: &General<D>,
        node: &WideNode,
        classified: Classified,
        children: &mut Children,
    ) -> bool {
        let whole = if G::KEEPS_PAIRS { 0 } else { classified.inside & !children.have_more };
        let taken = children.lanes & !children.settled & (classified.one_end_inside | whole);
        children.settled |= classified.one_end_inside | whole;
        for lane in Lanes(taken).map(|lane| lane % LANES) {
            let (end, rank) = (node.positions()[lane] as usize, node.ranks[lane]);
            prefetch(index.tree.coords().as_ptr().wrapping_add(end * index.tree.dim().get()));
            let other = (whole >> lane & 1 == 1).then(|| index.neighbors[end] as usize);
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

    /// A child whose lower bound is settled is worth opening only for its next rank.
    #[inline(always)]
    fn queue(&mut self, isa: impl Isa, node: &WideNode, children: Children) {
        let (Children { lanes, settled, have_more }, start) = (children, self.pending.len());
        let ranks = isa.blend(settled, node.next_ranks(), node.ranks);
        self.pending.append(isa, lanes & (have_more | !settled), &ranks, &node.children());
        if self.pending.len() > BREADTH {
            self.pending.reverse_from(start);
        }
    }

    /// Does for the children that matter what a loose filter cannot.
    #[inline(never)]
    fn classify_exactly<D: Dim>(
        &mut self,
        index: &General<D>,
        region: &(impl FilteredRegion<D> + ?Sized),
        node: &WideNode,
        classified: &mut Classified,
    ) {
        let General { tree, neighbors, .. } = index;
        for lane in Lanes(classified.touching & !classified.inside).map(|lane| lane % LANES) {
            if node.ranks[lane] >= self.collector.limit() {
                break;
            }
            let (end, child, bit) = (node.positions()[lane] as usize, node.child(lane), 1 << lane);
            if classified.outside & bit != 0 {
                continue;
            }
            if self.holds(region, tree.point(end)) {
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
                region,
                index.wide.frame().bounds(),
            );
            let neighbor = neighbors[end] as usize;
            if !(tree.span(child).contains(&neighbor) && self.holds(region, tree.point(neighbor))) {
                classified.outside |= bit;
            }
        }
    }

    #[inline(always)]
    fn holds<D>(&self, region: &(impl FilteredRegion<D> + ?Sized), point: &[f64]) -> bool {
        !self.exclusions.excludes(point) && region.contains(point)
    }

    /// `false` if the candidates overflow.
    #[inline(always)]
    fn scan_leaf<D: Dim, A: FilteredRegion<D> + ?Sized>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        region: &A,
        leaf: Ranked,
    ) -> bool {
        let tree = &index.tree;
        let ((start, ranks, low), mut inside) = (self.low_points(isa, index, leaf), 0);
        let is_tight = region.is_tight();
        for lane in Lanes(low) {
            let point = tree.point(start + lane);
            let holds = if is_tight { region.contains(point) } else { self.holds(region, point) };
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
            inside &= (inside - 1) & isa.lanes_below(ranks, self.collector.limit());
        }
        true
    }
}

/// A whole walk, compiled for one instruction set.
struct RunToEnd<'a, D: Dim, A: ?Sized, G>(&'a General<D>, &'a mut Traversal<G>, &'a A);

impl<D: Dim, A: FilteredRegion<D> + ?Sized, G: Collector> Kernel for RunToEnd<'_, D, A, G> {
    type Output = TraversalState;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> TraversalState {
        let Self(index, traversal, region) = self;
        loop {
            match traversal.round(isa, index, region) {
                TraversalState::Paused => {}
                ended => return ended,
            }
        }
    }
}

impl<D: Dim> General<D> {
    /// Takes a traversal all the way.
    #[inline(always)]
    pub(crate) fn traverse<A: FilteredRegion<D> + ?Sized>(
        &self,
        traversal: &mut Traversal<impl Collector>,
        region: &A,
    ) -> TraversalState {
        let as_box = match region.simple() {
            Simple::Box(sides) => Some(sides),
            _ => None,
        };
        match traversal.start(self, as_box) {
            TraversalState::Paused => self.cpu.run(RunToEnd(self, traversal, region)),
            ended => ended,
        }
    }

    #[inline(always)]
    fn prefetch(&self, node: usize) {
        let Self { tree, wide, ranks, neighbors, .. } = self;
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
