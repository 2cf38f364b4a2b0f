//! The numbering of a kd-tree's nodes, which follows from the number of points alone.
//!
//! Nodes are numbered as in a binary heap: the root is 1 and node `i` has children `2i` and
//! `2i + 1`. All leaves are at one depth. Points are stored in tree order, and a node's points are
//! a span of positions that follows from its number.
//!
//! The leaves are filled from the left, so that vector code has work in every lane whatever the
//! number of points. The nodes to the right of the last point are empty. Those whose parent is not
//! empty have their place in any array by node, but nothing below them may be read.

use std::ops::Range;

use crate::runtime::{Buffer, Job, Result};

pub(crate) const ROOT: usize = 1;

/// The points in any leaf but the last.
pub(crate) const LEAF_SIZE: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Nodes {
    len: usize,
    depth: u32,
}

impl Nodes {
    pub fn new(len: usize) -> Self {
        Self { len, depth: len.div_ceil(LEAF_SIZE).next_power_of_two().ilog2() }
    }

    /// The number of points.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The number of edges from the root to any leaf.
    #[inline(always)]
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// The length of an array that is indexed by node. It takes in all of the last sixteen leaves.
    #[inline(always)]
    pub fn node_limit(&self) -> usize {
        self.leaves().end.next_multiple_of(16).min(2 << self.depth)
    }

    /// The leaves that have points, or the root if there are none.
    #[inline(always)]
    pub fn leaves(&self) -> Range<usize> {
        1 << self.depth..(1 << self.depth) + self.len().div_ceil(LEAF_SIZE).max(1)
    }

    #[inline(always)]
    pub fn is_leaf(&self, node: usize) -> bool {
        node >> self.depth != 0
    }

    /// The positions of a node's points.
    #[inline(always)]
    pub fn span(&self, node: usize) -> Range<usize> {
        let below = self.depth - (node | ROOT).ilog2();
        let start = |node: usize| (((node << below) - (1 << self.depth)) * LEAF_SIZE).min(self.len);
        start(node)..start(node + 1)
    }

    /// The first position of a leaf that has points.
    #[inline(always)]
    pub fn start_of(&self, leaf: usize) -> usize {
        (leaf - (1 << self.depth)) * LEAF_SIZE
    }

    /// The leaf that holds a position.
    #[inline(always)]
    pub fn leaf_of(&self, position: usize) -> usize {
        self.leaves().start + position / LEAF_SIZE
    }

    /// One value per node, from a value per leaf and a rule that merges two siblings.
    pub fn fold_nodes<T: Copy + Send + Sync>(
        &self,
        empty: T,
        leaf: impl Fn(usize) -> T + Sync,
        merge: impl Fn(T, T) -> T,
        job: &Job,
    ) -> Result<Buffer<T>> {
        let own = |node: usize| if self.is_leaf(node) { leaf(node) } else { empty };
        let (mut values, first) =
            (job.part(0.0, 0.8).tabulate(self.node_limit(), own)?, self.leaves().start);
        for node in (ROOT..self.node_limit() / 2).rev() {
            job.part(0.8, 1.0).tick(first - node, first)?;
            values[node] = merge(values[2 * node], values[2 * node + 1]);
        }
        Ok(values)
    }
}
