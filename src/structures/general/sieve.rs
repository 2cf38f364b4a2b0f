//! The walk of the wide tree that finds the lightest points of a range.
//!
//! It goes level by level while few nodes are pending, so that their cache misses overlap and the
//! limit falls before the walk descends. With many pending it goes depth first, which bounds them.

use super::General;
use super::gather::Gather;
use crate::blocks::buffer::Buffer;

use crate::blocks::job::Job;
use crate::blocks::kd_tree::{KdTree, ROOT};
use crate::blocks::labels::Labels;
use crate::blocks::ranks::NO_RANK;
use crate::blocks::simd::{Cpu, Isa, Kernel, LANES, Lanes, prefetch};
use crate::blocks::wide_tree::{NodeFilter, Sifted, WideNode, WideTree};
use crate::error::Result;
use crate::geometry::dim::Dim;
use crate::geometry::region::{AxisBox, Region};

/// The walk goes depth first while more nodes than this are pending.
const BREADTH: usize = 48;
/// Depth first, it adds at most the siblings on each of seven levels.
const PENDING: usize = BREADTH + 7 * LANES;
/// With a filter that is not tight, the exact search takes over after this many leaves.
const LOOSE_LEAVES: usize = 64;

/// Which children of a wide node have only one colour, and which colour that is.
pub(super) struct ChildColors {
    colors: [u32; LANES],
    one_color: u32,
}

impl ChildColors {
    pub fn of_all<D: Dim>(
        tree: &KdTree<D>,
        wide: &WideTree<D>,
        labels: &Labels,
        job: &Job,
    ) -> Result<Buffer<Self>> {
        let of_node = |node: usize| {
            let (node, mut children) = (wide.node(node), Self { colors: [0; LANES], one_color: 0 });
            for lane in (0..LANES).filter(|&lane| node.ranks[lane] != NO_RANK) {
                let label = labels.of_node(node.child(lane));
                children.colors[lane] = label.color;
                children.one_color |= u32::from(label.is_one_color()) << lane;
            }
            children
        };
        let count = if labels.colors().is_some() { wide.nodes(tree).count() } else { 0 };
        let mut all = job.buffer(count)?;
        all.extend(wide.nodes(tree).take(count).map(of_node))?;
        Ok(all)
    }
}

/// Every pair has an end that is not of any one given colour. So the walk may pass over the nodes
/// of one colour, as long as no suspect of another turns up.
#[derive(Clone, Copy)]
enum Mute {
    Off,
    /// The first node of one colour will choose the colour.
    Undecided,
    /// The colour, and the least rank that was passed over.
    On(u32, u32),
}

#[derive(Clone, Copy)]
struct Pending {
    rank: u32,
    node: u32,
}

/// One query's walk. It can pause, so that a batch can overlap the cache misses of several.
pub(super) struct Sieve<G> {
    pub gather: G,
    mute: Mute,
    pending: [Pending; PENDING],
    /// The end of the pending nodes.
    len: usize,
    breadth: usize,
    leaves_left: usize,
}

/// How far a walk has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Paused,
    /// The gatherer has met every point of the range whose rank is below its limit.
    Complete,
    /// There were too many such points.
    GaveUp,
}

impl<G: Gather> Sieve<G> {
    #[inline(always)]
    pub fn new(gather: G) -> Self {
        Self {
            gather,
            mute: Mute::Off,
            pending: [Pending { rank: 0, node: 0 }; PENDING],
            len: 0,
            breadth: 0,
            leaves_left: 0,
        }
    }

    /// Begins a walk. A thin box is scanned instead, at once.
    #[inline(always)]
    pub fn start<D: Dim>(
        &mut self,
        index: &General<D>,
        tight: bool,
        as_box: Option<AxisBox>,
    ) -> Progress {
        if let Some(range) = as_box
            && let Some(slab) = index.slabs.narrow_enough(index.wide.frame(), range)
        {
            return if index.scan(slab, range, &mut self.gather) {
                Progress::Complete
            } else {
                Progress::GaveUp
            };
        }
        self.mute = if G::KEEPS_PAIRS && !index.child_colors.is_empty() {
            Mute::Undecided
        } else {
            Mute::Off
        };
        (self.breadth, self.leaves_left) =
            if tight { (BREADTH, usize::MAX) } else { (0, LOOSE_LEAVES) };
        self.rewind();
        Progress::Paused
    }

    #[inline(always)]
    fn rewind(&mut self) {
        (self.pending[0], self.len) = (Pending { rank: 0, node: ROOT as u32 }, 1);
    }

    /// Visits the pending nodes. Those that they queue are left for the next round, and asked of the
    /// cache.
    #[inline(always)]
    pub fn round<D: Dim, R: Region + ?Sized, F: NodeFilter<D> + ?Sized>(
        &mut self,
        cpu: Cpu,
        index: &General<D>,
        region: &R,
        filter: &F,
    ) -> Progress {
        let (mut front, mut end) = (0, self.len);
        while front < self.len {
            let next = if self.len > self.breadth {
                self.len -= 1;
                end = end.min(self.len);
                self.pending[self.len]
            } else if front < end {
                front += 1;
                self.pending[front - 1]
            } else {
                break;
            };
            if next.rank >= self.gather.limit() {
                continue;
            }
            if !index.tree.is_leaf(next.node as usize) {
                if !self.open(cpu, index, filter, &index.wide.node(next.node as usize)) {
                    return Progress::GaveUp;
                }
                continue;
            }
            self.leaves_left -= 1;
            if self.leaves_left == 0 || !self.scan_leaf(cpu, index, region, next.node as usize) {
                return Progress::GaveUp;
            }
        }
        self.gather.prefetch(&index.least);
        let (limit, queued) = (self.gather.limit(), front..std::mem::take(&mut self.len));
        for at in queued {
            let next = self.pending[at];
            if next.rank < limit {
                index.prefetch(next.node as usize);
                self.pending[self.len] = next;
                self.len += 1;
            }
        }
        if self.len > 0 || self.unmute(index) { Progress::Paused } else { Progress::Complete }
    }

    /// Starts over, with every colour, if a suspect could pair with a point that was passed over.
    #[inline(always)]
    fn unmute<D: Dim>(&mut self, index: &General<D>) -> bool {
        let (Mute::On(muted, passed), Some(colors)) = (self.mute, index.labels.colors()) else {
            return false;
        };
        let limit = self.gather.limit();
        if passed >= limit || self.gather.suspects().below(limit).all(|at| colors[at] == muted) {
            return false;
        }
        self.gather.suspects().clear();
        self.mute = Mute::Off;
        self.rewind();
        true
    }

    /// Takes the children's pairs that lie in the range, and queues the children that may beat them.
    /// `false` if the suspects overflow.
    #[inline(always)]
    fn open<D: Dim, F: NodeFilter<D> + ?Sized>(
        &mut self,
        cpu: Cpu,
        index: &General<D>,
        filter: &F,
        node: &WideNode,
    ) -> bool {
        let Sifted { inside, touching } = filter.sift(cpu, index.tree.dim(), node);
        self.gather.take_children(node, inside);
        let mut lanes = touching & cpu.lanes_below(node.ranks, self.gather.limit());
        if !G::KEEPS_PAIRS {
            // A child with nothing of interest but its least pair need not be opened to find its ends.
            let spent = lanes & inside & !cpu.lanes_below(node.next_ranks(), self.gather.limit());
            for lane in Lanes(spent).map(|lane| lane % LANES) {
                let (end, rank) = (node.positions()[lane] as usize, node.ranks[lane]);
                let partner = index.partners[end] as usize;
                let mut take = |end| self.gather.take_point(end, rank, || false);
                if !take(end)
                    || (index.tree.span(node.child(lane)).contains(&partner) && !take(partner))
                {
                    return false;
                }
            }
            lanes ^= spent;
        }
        if !matches!(self.mute, Mute::Off) {
            lanes &= !self.muted(cpu, &index.child_colors[node.slot], node, lanes);
        }
        let (start, mut len) = (self.len, self.len);
        for lane in Lanes(lanes).map(|lane| lane % LANES) {
            self.pending[len] = Pending { rank: node.ranks[lane], node: node.child(lane) as u32 };
            len += 1;
        }
        if len > self.breadth {
            self.pending[start..len].reverse();
        }
        self.len = len;
        true
    }

    #[inline(always)]
    fn muted(&mut self, cpu: Cpu, children: &ChildColors, node: &WideNode, lanes: u32) -> u32 {
        let Some(first) = Lanes(lanes & children.one_color).next() else { return 0 };
        let (color, passed) = match self.mute {
            Mute::On(color, passed) => (color, passed),
            _ => (children.colors[first], NO_RANK),
        };
        let muted = lanes & children.one_color & cpu.lanes_equal(&children.colors, color);
        self.mute = Mute::On(
            color,
            Lanes(muted).next().map_or(passed, |lane| passed.min(node.ranks[lane])),
        );
        muted
    }

    /// `false` if the suspects overflow.
    #[inline(always)]
    fn scan_leaf<D: Dim, R: Region + ?Sized>(
        &mut self,
        cpu: Cpu,
        index: &General<D>,
        region: &R,
        leaf: usize,
    ) -> bool {
        let General { tree, ranks, partners, .. } = index;
        let span = tree.span(leaf);
        let ranks = ranks[span.start..].first_chunk().expect("ranks are padded");
        let mut inside = 0;
        for lane in Lanes(cpu.lanes_below(ranks, self.gather.limit()) & !(!0 << span.len())) {
            inside |= u32::from(region.contains(tree.point(span.start + lane))) << lane;
        }
        while let Some(lane) = Lanes(inside).next() {
            let position = span.start + lane;
            prefetch(tree.ids().as_ptr().wrapping_add(position));
            let partner_inside = || region.contains(tree.point(partners[position] as usize));
            if !self.gather.take_point(position, ranks[lane % LANES], partner_inside) {
                return false;
            }
            inside &= (inside - 1) & cpu.lanes_below(ranks, self.gather.limit());
        }
        true
    }
}

/// A whole walk, compiled for one instruction set.
struct Walk<'a, D: Dim, R: ?Sized, F: ?Sized, G>(&'a General<D>, &'a mut Sieve<G>, &'a R, &'a F);

impl<D: Dim, R: Region + ?Sized, F: NodeFilter<D> + ?Sized, G: Gather> Kernel
    for Walk<'_, D, R, F, G>
{
    type Output = Progress;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Progress {
        let Self(index, sieve, region, filter) = self;
        loop {
            match sieve.round(isa.cpu(), index, region, filter) {
                Progress::Paused => {}
                ended => return ended,
            }
        }
    }
}

impl<D: Dim> General<D> {
    /// Takes a sieve all the way.
    #[inline(always)]
    pub(super) fn sift<R: Region + ?Sized, F: NodeFilter<D> + ?Sized>(
        &self,
        sieve: &mut Sieve<impl Gather>,
        region: &R,
        filter: &F,
        as_box: Option<AxisBox>,
    ) -> Progress {
        match sieve.start(self, filter.tight(), as_box) {
            Progress::Paused => self.cpu.run(Walk(self, sieve, region, filter)),
            ended => ended,
        }
    }

    #[inline(always)]
    fn prefetch(&self, node: usize) {
        let Self { tree, wide, ranks, partners, .. } = self;
        if !tree.is_leaf(node) {
            return wide.prefetch(node);
        }
        let (start, dim) = (tree.span(node).start, tree.dim().get());
        for at in [start, start + LANES - 1] {
            prefetch(ranks.as_ptr().wrapping_add(at));
            prefetch(partners.as_ptr().wrapping_add(at));
        }
        for line in 0..=2 * dim.min(3) {
            prefetch(tree.coords().as_ptr().wrapping_add(start * dim + 8 * line));
        }
    }
}
