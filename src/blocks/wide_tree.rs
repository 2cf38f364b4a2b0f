//! A kd-tree seen four levels at a time, so that one vector compare covers a node's children.
//!
//! For each child a node keeps, in single precision, the bounding box and both ends of the least
//! pair that starts below it, and that pair's rank. Children lie in order of rank, so the lowest
//! lane that passes a test is the best. Nodes go by their numbers in the kd-tree.

use super::buffer::Buffer;
use super::filter::{Filter, Frame};
use super::job::Job;
use super::kd_tree::{KdTree, ROOT};
use super::ranks::NO_RANK;
use super::simd::{Cpu, Isa, Kernel, LANES, Line, prefetch};
use crate::error::Result;
use crate::geometry::dim::Dim;

/// The kd-tree levels that one wide node spans. The root spans what is left over.
const LEVELS: u32 = LANES.ilog2();

pub(crate) struct WideTree<D: Dim> {
    dim: D,
    frame: Frame<D>,
    root_levels: u32,
    /// By depth, what to subtract from a node's number to get its slot.
    offsets: [u32; 32],
    /// By slot: the ranks, then one line per axis for each of lo, hi, point and partner, then the
    /// [`WideNode::next_ranks`] and [`WideNode::positions`].
    lines: Buffer<Line>,
    /// By slot: four bits per lane that say which child it is.
    orders: Buffer<u64>,
}

#[inline(always)]
fn stride(dim: impl Dim) -> usize {
    4 * dim.get() + 3
}

/// The least rank of some points with the position of one that has it, and the next greater rank.
#[derive(Clone, Copy)]
struct Lightest {
    rank: u32,
    position: u32,
    next_rank: u32,
}

impl Lightest {
    const NONE: Self = Self { rank: NO_RANK, position: 0, next_rank: NO_RANK };

    #[inline(always)]
    fn merge(self, other: Self) -> Self {
        let greater = if self.rank == other.rank { NO_RANK } else { self.rank.max(other.rank) };
        let position =
            std::hint::select_unpredictable(self.rank <= other.rank, self.position, other.position);
        Self {
            rank: self.rank.min(other.rank),
            position,
            next_rank: greater.min(self.next_rank).min(other.next_rank),
        }
    }
}

/// The children of one node.
#[derive(Clone, Copy)]
pub(crate) struct WideNode<'a> {
    pub slot: usize,
    pub ranks: &'a [u32; LANES],
    lines: &'a [Line],
    first_child: usize,
    order: u64,
}

impl WideNode<'_> {
    /// Each child's least rank apart from that of its least pair.
    #[inline(always)]
    pub fn next_ranks(&self) -> &[u32; LANES] {
        &self.lines[self.lines.len() - 2].0
    }

    /// The position of an end of each child's least pair that lies in the child.
    #[inline(always)]
    pub fn positions(&self) -> &[u32; LANES] {
        &self.lines[self.lines.len() - 1].0
    }

    /// The kd-tree node in a lane whose rank is not [`NO_RANK`].
    #[inline(always)]
    pub fn child(&self, lane: usize) -> usize {
        self.first_child + (self.order >> (4 * lane)) as usize % LANES
    }
}

/// What a filter says of a node's children.
#[derive(Clone, Copy)]
pub(crate) struct Sifted {
    /// The lanes whose least pair certainly lies in the range.
    pub inside: u32,
    /// The lanes that may touch the range .
    pub touching: u32,
}

/// A [`Filter`] of any type, applied to whole nodes.
pub(crate) trait NodeFilter<D> {
    /// See [`Filter::is_tight`].
    fn tight(&self) -> bool;

    fn sift(&self, cpu: Cpu, dim: D, node: &WideNode) -> Sifted;
}

struct Sift<'a, D, F>(&'a F, D, &'a [Line]);

impl<D: Dim, F: Filter> Kernel for Sift<'_, D, F> {
    type Output = Sifted;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Sifted {
        let Self(filter, dim, lines) = self;
        let (bounds, pairs) = lines[1..=4 * dim.get()].split_at(2 * dim.get());
        let ((lo, hi), (point, partner)) = (bounds.split_at(dim.get()), pairs.split_at(dim.get()));
        Sifted {
            inside: filter.holds(isa, point) & filter.holds(isa, partner),
            touching: filter.touches(isa, lo, hi),
        }
    }
}

impl<D: Dim, F: Filter> NodeFilter<D> for F {
    #[inline(always)]
    fn tight(&self) -> bool {
        self.is_tight()
    }

    #[inline(always)]
    fn sift(&self, cpu: Cpu, dim: D, node: &WideNode) -> Sifted {
        cpu.run(Sift(self, dim, node.lines))
    }
}

impl<D: Dim> WideTree<D> {
    /// `ranks` and `partners` are by position.
    pub fn build(tree: &KdTree<D>, ranks: &[u32], partners: &[u32], job: &Job) -> Result<Self> {
        let dim = tree.dim();
        let root_levels = tree.depth().checked_sub(1).map_or(0, |depth| depth % LEVELS + 1);
        let (mut offsets, mut nodes) = ([ROOT as u32; 32], job.collect([ROOT as u32])?);
        for depth in (root_levels..tree.depth()).step_by(LEVELS as usize) {
            offsets[depth as usize] = (1 << depth) - nodes.len() as u32;
            nodes.extend(1 << depth..2 << depth)?;
        }
        let stride = stride(dim);
        let mut lines = job.filled(nodes.len() * stride, Line([0; LANES]))?;
        let mut orders = job.filled(nodes.len(), 0)?;
        let point =
            |at: usize| Lightest { rank: ranks[at], position: at as u32, next_rank: NO_RANK };
        let leaf = |leaf| tree.span(leaf).map(point).fold(Lightest::NONE, Lightest::merge);
        let lightest =
            tree.fold_nodes(Lightest::NONE, leaf, Lightest::merge, &job.part(0.0, 0.5))?;
        let frame = Frame::new(tree);

        let fill = |node: usize, lines: &mut [Line]| {
            let levels = if node == ROOT { root_levels } else { LEVELS };
            let weight = |child: usize| {
                if child >> levels == 0 {
                    lightest[(node << levels) + child]
                } else {
                    Lightest::NONE
                }
            };
            let mut children: [usize; LANES] = std::array::from_fn(|child| child);
            children.sort_unstable_by_key(|&child| weight(child).rank);
            for (lane, &child) in children.iter().enumerate() {
                let Lightest { rank, position, next_rank } = weight(child);
                (lines[0].0[lane], lines[stride - 2].0[lane], lines[stride - 1].0[lane]) =
                    (rank, next_rank, position);
                let at = position as usize;
                if rank != NO_RANK {
                    let (lo, hi) = tree.bounds((node << levels) + child);
                    let corners = [lo, hi, tree.point(at), tree.point(partners[at] as usize)];
                    for (lines, corner) in lines[1..].chunks_mut(dim.get()).zip(corners) {
                        (0..dim.get())
                            .for_each(|k| lines[k].0[lane] = frame.apply(k, corner[k]).to_bits());
                    }
                }
            }
            children.iter().rev().fold(0, |order, &child| order << 4 | child as u64)
        };
        const BLOCK: usize = 128;
        let blocks =
            nodes.chunks(BLOCK).zip(lines.chunks_mut(BLOCK * stride)).zip(orders.chunks_mut(BLOCK));
        job.part(0.5, 1.0).for_each(blocks, |((nodes, lines), orders), _| {
            for ((&node, lines), order) in nodes.iter().zip(lines.chunks_mut(stride)).zip(orders) {
                *order = fill(node as usize, lines);
            }
            Ok(())
        })?;
        Ok(Self { dim, frame, root_levels, offsets, lines, orders })
    }

    #[inline(always)]
    pub fn frame(&self) -> &Frame<D> {
        &self.frame
    }

    /// The kd-tree numbers of the wide nodes, in order of slot.
    pub fn nodes(&self, tree: &KdTree<D>) -> impl Iterator<Item = usize> + use<D> {
        let depths = (self.root_levels..tree.depth()).step_by(LEVELS as usize);
        std::iter::once(ROOT).chain(depths.flat_map(|depth| 1 << depth..2 << depth))
    }

    #[inline(always)]
    fn slot(&self, node: usize) -> usize {
        node - self.offsets[(node as u32 | 1).ilog2() as usize] as usize
    }

    /// The root, whose only child is itself if it is a leaf, or a child that is not a leaf.
    #[inline(always)]
    pub fn node(&self, node: usize) -> WideNode<'_> {
        let slot = self.slot(node);
        let lines = &self.lines[slot * stride(self.dim)..][..stride(self.dim)];
        WideNode {
            slot,
            ranks: &lines[0].0,
            lines,
            first_child: node << if node == ROOT { self.root_levels } else { LEVELS },
            order: self.orders[slot],
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, node: usize) {
        let slot = self.slot(node);
        for line in 0..(4 * self.dim.get() + 1).min(13) {
            prefetch(self.lines.as_ptr().wrapping_add(slot * stride(self.dim) + line));
        }
        prefetch(self.orders.as_ptr().wrapping_add(slot));
    }
}

impl<D> NodeFilter<D> for &dyn NodeFilter<D> {
    #[inline(always)]
    fn tight(&self) -> bool {
        (**self).tight()
    }

    #[inline(always)]
    fn sift(&self, cpu: Cpu, dim: D, node: &WideNode) -> Sifted {
        (**self).sift(cpu, dim, node)
    }
}
