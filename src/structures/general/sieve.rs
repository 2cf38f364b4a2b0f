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
use crate::geometry::region::Region;

/// The walk turns depth first once it has queued this many nodes.
const BREADTH: usize = 128;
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

struct Sieve<'a, D: Dim, R: ?Sized, F: ?Sized, G> {
    index: &'a General<D>,
    region: &'a R,
    filter: &'a F,
    gather: &'a mut G,
    mute: &'a mut Mute,
}

impl<D: Dim> General<D> {
    /// See [`General::collect`].
    #[inline(always)]
    pub(super) fn sift<R: Region + ?Sized, F: NodeFilter<D> + ?Sized, G: Gather>(
        &self,
        region: &R,
        filter: &F,
        gather: &mut G,
    ) -> bool {
        let mut mute = if G::KEEPS_PAIRS && !self.child_colors.is_empty() {
            Mute::Undecided
        } else {
            Mute::Off
        };
        loop {
            let complete = Sieve { index: self, region, filter, gather, mute: &mut mute }.walk();
            let (Mute::On(muted, passed), Some(colors)) = (mute, self.labels.colors()) else {
                return complete;
            };
            let limit = gather.limit();
            if !complete
                || passed >= limit
                || gather.suspects().below(limit).all(|at| colors[at] == muted)
            {
                return complete;
            }
            gather.suspects().clear();
            mute = Mute::Off;
        }
    }
}

impl<D: Dim, R: Region + ?Sized, F: NodeFilter<D> + ?Sized, G: Gather> Sieve<'_, D, R, F, G> {
    /// Takes the children's pairs that lie in the range, and returns the lanes still to be opened.
    #[inline(always)]
    fn open(&mut self, node: &WideNode) -> u32 {
        let General { cpu, tree, .. } = self.index;
        let Sifted { inside, touching } =
            self.filter.sift(*cpu, tree.dim(), node, self.gather.limit());
        let lanes = touching & self.gather.take_children(node, inside);
        if matches!(self.mute, Mute::Off) {
            return lanes;
        }
        let children = &self.index.child_colors[node.slot];
        let Some(first) = Lanes(lanes & children.one_color).next() else { return lanes };
        let (color, passed) = match *self.mute {
            Mute::On(color, passed) => (color, passed),
            _ => (children.colors[first], NO_RANK),
        };
        let muted = lanes & children.one_color & cpu.lanes_equal(&children.colors, color);
        *self.mute = Mute::On(
            color,
            Lanes(muted).next().map_or(passed, |lane| passed.min(node.ranks[lane])),
        );
        lanes & !muted
    }

    /// `false` if the suspects overflow.
    #[inline(always)]
    fn scan_leaf(&mut self, leaf: usize) -> bool {
        let General { cpu, tree, ranks, partners, .. } = self.index;
        let span = tree.span(leaf);
        let ranks = ranks[span.start..].first_chunk().expect("ranks are padded");
        let mut inside = 0;
        for lane in Lanes(cpu.lanes_below(ranks, self.gather.limit()) & !(!0 << span.len())) {
            inside |= u32::from(self.region.contains(tree.point(span.start + lane))) << lane;
        }
        for lane in Lanes(inside) {
            if ranks[lane] >= self.gather.limit() {
                continue;
            }
            let position = span.start + lane;
            let partner_inside = self.region.contains(tree.point(partners[position] as usize));
            if !self.gather.take_point(position, ranks[lane], partner_inside) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn prefetch(&self, node: usize) {
        let General { tree, wide, ranks, partners, .. } = self.index;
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

    #[inline(always)]
    fn walk(mut self) -> bool {
        let (index, tight) = (self.index, self.filter.tight());
        let (breadth, mut leaves_left) =
            if tight { (BREADTH, usize::MAX) } else { (0, LOOSE_LEAVES) };
        let mut pending: SmallVec<[Pending; PENDING]> = SmallVec::new();
        let (mut front, mut current) = (0, ROOT);
        loop {
            let node = index.wide.node(current);
            let (lanes, start) = (self.open(&node), pending.len());
            for lane in Lanes(lanes) {
                self.prefetch(node.child(lane));
                pending.push(Pending { rank: node.ranks[lane], node: node.child(lane) as u32 });
            }
            if pending.len() > breadth {
                pending[start..].reverse();
            }
            current = loop {
                if front == pending.len() {
                    return true;
                }
                let next = if pending.len() > breadth {
                    pending.pop().expect("a node is pending")
                } else {
                    front += 1;
                    pending[front - 1]
                };
                if next.rank >= self.gather.limit() {
                    continue;
                }
                if !index.tree.is_leaf(next.node as usize) {
                    break next.node as usize;
                }
                leaves_left -= 1;
                if leaves_left == 0 || !self.scan_leaf(next.node as usize) {
                    return false;
                }
            };
        }
    }
}
