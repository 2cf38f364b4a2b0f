//! The walk of the wide tree that finds the lightest points of a range.
//!
//! It goes level by level while few nodes are pending, so that their cache misses overlap and the
//! limit falls before the walk descends. With many pending it goes depth first, which bounds them.

use smallvec::SmallVec;

use super::General;
use super::gather::Gather;
use crate::blocks::buffer::Buffer;

use crate::blocks::job::Job;
use crate::blocks::kd_tree::{KdTree, ROOT};
use crate::blocks::labels::Labels;
use crate::blocks::ranks::NO_RANK;
use crate::blocks::simd::{LANES, Lanes, prefetch};
use crate::blocks::wide_tree::{NodeFilter, Sifted, WideNode, WideTree};
use crate::error::Result;
use crate::geometry::dim::Dim;
use crate::geometry::region::{AxisBox, Region};

/// The walk turns depth first once it has queued this many nodes.
const BREADTH: usize = 64;
/// Depth first, it adds at most the siblings on each of seven levels.
const PENDING: usize = BREADTH + 8 * LANES;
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
    pending: SmallVec<[Pending; PENDING]>,
    /// The pending nodes before this one are done.
    front: usize,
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
            pending: SmallVec::new(),
            front: 0,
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
        self.pending.clear();
        self.pending.push(Pending { rank: 0, node: ROOT as u32 });
        self.front = 0;
    }

    /// Walks on. With `PAUSE` it stops before the first node that it has only just asked the cache
    /// for.
    #[inline(always)]
    pub fn advance<const PAUSE: bool, D: Dim, R: Region + ?Sized, F: NodeFilter<D> + ?Sized>(
        &mut self,
        index: &General<D>,
        region: &R,
        filter: &F,
    ) -> Progress {
        let ready = self.pending.len();
        loop {
            if self.front == self.pending.len() && !self.unmute(index) {
                return Progress::Complete;
            }
            let next = if self.pending.len() > self.breadth {
                self.pending.pop().expect("a node is pending")
            } else if PAUSE && self.front >= ready {
                return Progress::Paused;
            } else {
                self.front += 1;
                self.pending[self.front - 1]
            };
            let node = next.node as usize;
            if next.rank >= self.gather.limit() {
                continue;
            }
            if !index.tree.is_leaf(node) {
                self.open(index, filter, &index.wide.node(node));
                continue;
            }
            self.leaves_left -= 1;
            if self.leaves_left == 0 || !self.scan_leaf(index, region, node) {
                return Progress::GaveUp;
            }
        }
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
    #[inline(always)]
    fn open<D: Dim, F: NodeFilter<D> + ?Sized>(
        &mut self,
        index: &General<D>,
        filter: &F,
        node: &WideNode,
    ) {
        let Sifted { inside, touching } =
            filter.sift(index.cpu, index.tree.dim(), node, self.gather.limit());
        let mut lanes = touching & self.gather.take_children(node, inside);
        if !matches!(self.mute, Mute::Off) {
            lanes &= !self.muted(index, node, lanes);
        }
        let start = self.pending.len();
        for lane in Lanes(lanes) {
            index.prefetch(node.child(lane));
            self.pending.push(Pending { rank: node.ranks[lane], node: node.child(lane) as u32 });
        }
        if self.pending.len() > self.breadth {
            self.pending[start..].reverse();
        }
    }

    #[inline(always)]
    fn muted<D: Dim>(&mut self, index: &General<D>, node: &WideNode, lanes: u32) -> u32 {
        let children = &index.child_colors[node.slot];
        let Some(first) = Lanes(lanes & children.one_color).next() else { return 0 };
        let (color, passed) = match self.mute {
            Mute::On(color, passed) => (color, passed),
            _ => (children.colors[first], NO_RANK),
        };
        let muted = lanes & children.one_color & index.cpu.lanes_equal(&children.colors, color);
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
        index: &General<D>,
        region: &R,
        leaf: usize,
    ) -> bool {
        let General { cpu, tree, ranks, partners, .. } = index;
        let span = tree.span(leaf);
        let ranks = ranks[span.start..].first_chunk().expect("ranks are padded");
        let mut inside = 0;
        for lane in Lanes(cpu.lanes_below(ranks, self.gather.limit()) & !(!0 << span.len())) {
            inside |= u32::from(region.contains(tree.point(span.start + lane))) << lane;
        }
        Lanes(inside).all(|lane| {
            let position = span.start + lane;
            ranks[lane] >= self.gather.limit() || {
                let partner_inside = region.contains(tree.point(partners[position] as usize));
                self.gather.take_point(position, ranks[lane], partner_inside)
            }
        })
    }
}

impl<D: Dim> General<D> {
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
