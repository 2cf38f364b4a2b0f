//! What the two trees of pieces share: the kd order of their centres, and boxes around whole pieces.

use arrayvec::ArrayVec;

use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::with_dim;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::tree::kd_tree::KdTree;
use crate::tree::nodes::{Nodes, ROOT};

const SAMPLE_SIZE: usize = 255;

/// The values of some of the items `0..count`, in rising order. The golden ratio spreads the choice, so
/// that it follows no period of the input.
pub(super) fn sample(count: usize, value: &dyn Fn(usize) -> f64) -> ArrayVec<f64, SAMPLE_SIZE> {
    let scattered = |nth: usize| ((nth as u64 * 0x9e37_79b9) % (1 << 32) * count as u64) >> 32;
    let item = |nth| if count <= SAMPLE_SIZE { nth } else { scattered(nth) as usize };
    let mut values: ArrayVec<_, _> = (0..count.min(SAMPLE_SIZE)).map(item).map(value).collect();
    sort_numbers(&mut values);
    values
}

#[inline(never)]
pub(super) fn sort_numbers(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}

/// A row of `width` values for each of `count` items, written in parallel.
pub(super) fn table(
    count: usize,
    width: usize,
    write: &(dyn Fn(usize, &mut [f64]) + Sync),
    job: &Job,
) -> Result<Buffer<f64>> {
    const RUN: usize = 4096;
    let mut rows = job.part(0.0, 0.2).tabulate(count * width, |_| 0.0)?;
    job.part(0.2, 1.0).for_each(rows.chunks_mut(RUN * width).enumerate(), |(nth, run), _| {
        run.chunks_exact_mut(width).zip(nth * RUN..).for_each(|(row, item)| write(item, row));
        Ok(())
    })?;
    Ok(rows)
}

/// The items in the order of a kd-tree of their centres. `priority` takes an axis and a node's width
/// along it, and the axis with the greatest is cut.
pub(super) fn kd_order(
    dim: usize,
    centres: Buffer<f64>,
    priority: &(dyn Fn(usize, f64) -> f64 + Sync),
    job: &Job,
) -> Result<Buffer<u32>> {
    let width = &|(lo, hi): Bounds, k: usize| priority(k, hi[k] - lo[k]);
    with_dim!(dim, |dim| {
        job.collect(KdTree::build_by(dim, centres, width, job)?.ids().iter().copied())
    })
}

/// A box for each node of a kd-tree. That of an empty node runs from infinity to minus infinity.
pub(super) struct NodeBoxes {
    dim: usize,
    sides: Buffer<f64>,
}

/// Widens a box, given as its least and then its greatest corner, to hold an interval on one axis.
#[inline(always)]
pub(super) fn widen(sides: &mut [f64], axis: usize, [lo, hi]: [f64; 2]) {
    let upper = sides.len() / 2 + axis;
    (sides[axis], sides[upper]) = (lesser(sides[axis], lo), greater(sides[upper], hi));
}

impl NodeBoxes {
    /// `include` widens a box to hold the item at a position.
    pub fn fit(
        nodes: Nodes,
        dim: usize,
        include: &(dyn Fn(usize, &mut [f64]) + Sync),
        job: &Job,
    ) -> Result<Self> {
        let fit_leaf = |node: usize, sides: &mut [f64]| {
            sides[..dim].fill(f64::INFINITY);
            sides[dim..].fill(f64::NEG_INFINITY);
            if nodes.is_leaf(node) {
                nodes.span(node).for_each(|position| include(position, sides));
            }
        };
        let mut sides = table(nodes.node_limit(), 2 * dim, &fit_leaf, job)?;
        for node in (ROOT..nodes.node_limit() / 2).rev() {
            job.part(1.0, 1.0).tick(node, node)?;
            let (own, below) = sides[2 * dim * node..].split_at_mut(2 * dim * node);
            for child in below[..4 * dim].chunks_exact(2 * dim) {
                (0..dim).for_each(|k| widen(&mut own[..2 * dim], k, [child[k], child[dim + k]]));
            }
        }
        Ok(Self { dim, sides })
    }

    #[inline(always)]
    pub fn get(&self, node: usize) -> Bounds<'_> {
        self.sides[2 * self.dim * node..][..2 * self.dim].split_at(self.dim)
    }
}
