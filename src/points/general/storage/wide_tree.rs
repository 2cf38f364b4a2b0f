//! A kd-tree seen four levels at a time, so that one vector compare covers a node's sixteen
//! children.
//!
//! For each child, a wide node keeps its bounding box and both ends of its least lower bound, in
//! single precision, and the rank of that lower bound. Children are sorted by rank, so the first
//! lane that passes a test is the best. Nodes keep their numbers from the kd-tree, and a *slot* is
//! a wide node's place in the arrays.

use std::ops::Range;

use bytemuck::cast_slice;

use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::{LANES, Line, prefetch};
use crate::runtime::{Job, Result};
use crate::tree::filter::Frame;
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::nodes::Nodes;
use crate::tree::ranks::{LeastRanks, NO_RANK};

/// The kd-tree levels that one wide node spans. The root spans what is left over.
const LEVELS: u32 = LANES.ilog2();

pub(crate) struct WideTree<D: Dim> {
    dim: D,
    frame: Frame<D>,
    root_levels: u32,
    /// By depth, what to subtract from a node's number to get its slot.
    offsets: [u32; 32],
    /// By slot: the ranks, then one line per axis for each of lo, hi, point and neighbour, then the
    /// [`WideNode::next_ranks`] and [`WideNode::positions`].
    lines: Array<Line>,
    /// By slot: which child each lane is.
    orders: Array<[u8; LANES]>,
}

#[inline(always)]
fn stride(dim: impl Dim) -> usize {
    4 * dim.get() + 3
}

/// The nodes with points on every fourth level, from the root's children down.
fn wide_levels(nodes: &Nodes, root_levels: u32) -> impl Iterator<Item = Range<usize>> + use<> {
    let (height, end) = (nodes.depth(), nodes.leaves().end);
    let level = move |depth: u32| 1 << depth..end.div_ceil(1 << (height - depth));
    (root_levels..height).step_by(LEVELS as usize).map(level)
}

/// The children of one node.
#[derive(Clone, Copy)]
pub(crate) struct WideNode<'a> {
    pub slot: usize,
    pub ranks: &'a [u32; LANES],
    lines: &'a [Line],
    first_child: usize,
    order: &'a [u8; LANES],
}

impl WideNode<'_> {
    /// The lines of the children's boxes and lower bounds. A lower bound with no neighbour has NaN for one.
    #[inline(always)]
    pub fn corners(&self) -> &[Line] {
        &self.lines[1..]
    }

    /// Each child's least rank apart from that of its lower bound.
    #[inline(always)]
    pub fn next_ranks(&self) -> &[u32; LANES] {
        &self.lines[self.lines.len() - 2].0
    }

    /// The position of an end of each child's lower bound that lies in the child.
    #[inline(always)]
    pub fn positions(&self) -> &[u32; LANES] {
        &self.lines[self.lines.len() - 1].0
    }

    /// The kd-tree node in a lane whose rank is not [`NO_RANK`].
    #[inline(always)]
    pub fn child(&self, lane: usize) -> usize {
        self.first_child + usize::from(self.order[lane])
    }

    /// [`WideNode::child`] for every lane.
    #[inline(always)]
    pub fn children(&self) -> [u32; LANES] {
        let mut children = [self.first_child as u32; LANES];
        for (child, &nth) in children.iter_mut().zip(self.order) {
            *child += u32::from(nth);
        }
        children
    }
}

impl<D: Dim> WideTree<D> {
    /// `lowest` is by node, and `neighbors` by position.
    pub fn build(
        tree: &KdTree<D>,
        lowest: &[LeastRanks],
        neighbors: &[u32],
        job: &Job,
    ) -> Result<Self> {
        let mut wide = Self::without_lines(tree, Frame::new(tree));
        let nodes = job.collect(wide.nodes(tree).map(|node| node as u32))?;
        let stride = stride(tree.dim());
        let mut lines = job.tabulate(nodes.len() * stride, |_| Line([0; LANES]))?;
        let mut orders = job.filled(nodes.len(), [0; LANES])?;
        let source =
            Source { tree, lowest, neighbors, frame: &wide.frame, root_levels: wide.root_levels };
        const BLOCK: usize = 128;
        let blocks =
            nodes.chunks(BLOCK).zip(lines.chunks_mut(BLOCK * stride)).zip(orders.chunks_mut(BLOCK));
        job.for_each(blocks, |((nodes, lines), orders), _| {
            for ((&node, lines), order) in nodes.iter().zip(lines.chunks_mut(stride)).zip(orders) {
                *order = source.fill(node as usize, lines);
            }
            Ok(())
        })?;
        (wide.lines, wide.orders) = (lines.into(), orders.into());
        Ok(wide)
    }

    /// Writes a node's lane again, in its new order, if it is the child of a wide node.
    pub fn refresh_above(
        &mut self,
        child: usize,
        tree: &KdTree<D>,
        lowest: &[LeastRanks],
        neighbors: &[u32],
    ) {
        let (depth, root_levels) = (child.ilog2(), self.root_levels);
        if depth >= root_levels && (depth - root_levels).is_multiple_of(LEVELS) {
            let node = if depth == root_levels { ROOT } else { child >> LEVELS };
            let slot = self.slot(node);
            let source = Source { tree, lowest, neighbors, frame: &self.frame, root_levels };
            let order = &mut self.orders.edit()[slot];
            let nth = child - (node << source.levels(node));
            let lines = &mut self.lines.edit()[slot * stride(self.dim)..][..stride(self.dim)];
            let from = order.iter().position(|&other| usize::from(other) == nth).unwrap_or(0);
            let to = (0..LANES)
                .filter(|&lane| lane != from && lines[0].0[lane] < lowest[child].rank)
                .count();
            move_lane(order, from, to);
            lines.iter_mut().for_each(|line| move_lane(&mut line.0, from, to));
            source.write_lane(child, lowest[child], to, lines);
        }
    }

    pub fn store(&self, put: WriteSection) -> Result<()> {
        put(cast_slice(&self.frame.values()))?;
        put(cast_slice(&self.lines))?;
        put(cast_slice(&self.orders))
    }

    pub fn open(tree: &KdTree<D>, file: &mut Reader) -> Result<Self> {
        let frame = Frame::from_values(tree.dim(), &file.take(3 * tree.dim().get() + 1)?);
        let wide = Self::without_lines(tree, frame);
        let slots = wide.slots(tree);
        let lines = file.take(slots * stride(tree.dim()))?;
        Ok(Self { lines, orders: file.take(slots)?, ..wide })
    }

    pub fn slots(&self, tree: &Nodes) -> usize {
        1 + wide_levels(tree, self.root_levels).map(|level| level.len()).sum::<usize>()
    }

    fn without_lines(tree: &KdTree<D>, frame: Frame<D>) -> Self {
        let root_levels = tree.depth().checked_sub(1).map_or(0, |depth| depth % LEVELS + 1);
        let (mut offsets, mut slot) = ([ROOT as u32; 32], 1);
        for level in wide_levels(tree, root_levels) {
            offsets[level.start.ilog2() as usize] = (level.start - slot) as u32;
            slot += level.len();
        }
        let (lines, orders) = (Array::default(), Array::default());
        Self { dim: tree.dim(), frame, root_levels, offsets, lines, orders }
    }

    #[inline(always)]
    pub fn frame(&self) -> &Frame<D> {
        &self.frame
    }

    /// The nodes at which a traversal starts. A root with just two children is skipped.
    #[inline(always)]
    pub fn tops(&self) -> Range<usize> {
        if self.root_levels == 1 { 2 * ROOT..2 * ROOT + 2 } else { ROOT..ROOT + 1 }
    }

    /// The kd-tree numbers of the wide nodes, in order of slot.
    pub fn nodes(&self, tree: &KdTree<D>) -> impl Iterator<Item = usize> + use<D> {
        std::iter::once(ROOT).chain(wide_levels(tree, self.root_levels).flatten())
    }

    #[inline(always)]
    fn slot(&self, node: usize) -> usize {
        node - self.offsets[(node as u32 | 1).ilog2() as usize] as usize
    }

    /// The wide node with this number: the root, or a child that is no leaf. A root that is a leaf
    /// is its own only child.
    #[inline(always)]
    pub fn node(&self, node: usize) -> WideNode<'_> {
        let slot = self.slot(node);
        let lines = &self.lines[slot * stride(self.dim)..][..stride(self.dim)];
        WideNode {
            slot,
            ranks: &lines[0].0,
            lines,
            first_child: node << if node == ROOT { self.root_levels } else { LEVELS },
            order: &self.orders[slot],
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, node: usize) {
        let slot = self.slot(node);
        for line in 0..(4 * self.dim.get() + 2).min(14) {
            prefetch(self.lines.as_ptr().wrapping_add(slot * stride(self.dim) + line));
        }
        prefetch(self.orders.as_ptr().wrapping_add(slot));
    }
}

/// What wide nodes are filled from.
struct Source<'a, D: Dim> {
    tree: &'a KdTree<D>,
    lowest: &'a [LeastRanks],
    neighbors: &'a [u32],
    frame: &'a Frame<D>,
    root_levels: u32,
}

impl<D: Dim> Source<'_, D> {
    fn levels(&self, node: usize) -> u32 {
        if node == ROOT { self.root_levels } else { LEVELS }
    }

    /// Writes a node's lines, and returns which child each lane is.
    fn fill(&self, node: usize, lines: &mut [Line]) -> [u8; LANES] {
        let (levels, first) = (self.levels(node), node << self.levels(node));
        let ranks_of = |nth: usize| {
            if nth >> levels == 0 { self.lowest[first + nth] } else { LeastRanks::NONE }
        };
        let mut children: [u64; LANES] =
            std::array::from_fn(|nth| u64::from(ranks_of(nth).rank) << 32 | nth as u64);
        children.sort_unstable();
        for (lane, nth) in children.into_iter().map(|child| child as usize % LANES).enumerate() {
            self.write_lane(first + nth, ranks_of(nth), lane, lines);
        }
        children.map(|child| child as u8)
    }

    #[inline(always)]
    fn write_lane(&self, child: usize, ranks: LeastRanks, lane: usize, lines: &mut [Line]) {
        let Self { tree, neighbors, frame, .. } = self;
        let LeastRanks { rank, position, next_rank } = ranks;
        let dim = tree.dim();
        let stride = stride(tree.dim());
        let nowhere = tree.dim().array(f64::NAN);
        let lines = &mut lines[..stride];
        lines[0].0[lane] = rank;
        lines[stride - 2].0[lane] = next_rank;
        lines[stride - 1].0[lane] = position;
        if rank == NO_RANK {
            return;
        }
        let (lo, hi) = tree.bounds(child);
        let neighbor = match neighbors[position as usize] {
            NO_POINT => nowhere.as_ref(),
            neighbor => tree.point(neighbor as usize),
        };
        for (nth, corner) in
            [lo, hi, tree.point(position as usize), neighbor].into_iter().enumerate()
        {
            for k in 0..dim.get() {
                lines[1 + nth * dim.get() + k].0[lane] = frame.apply(k, corner[k]).to_bits();
            }
        }
    }
}

/// Moves one lane, and shifts those between.
fn move_lane<T: Copy>(lanes: &mut [T; LANES], from: usize, to: usize) {
    let moved = lanes[from];
    if from < to {
        lanes.copy_within(from + 1..=to, from)
    } else {
        lanes.copy_within(to..from, to + 1)
    }
    lanes[to] = moved;
}
