//! The boxes of a tree's nodes, and a tree of items that have boxes of their own.

use super::cuts::{Width, cut_all};
use super::nodes::{Nodes, ROOT};
use super::select::Rows;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::{Dim, with_dim};
use crate::runtime::memory::array::Array;
use crate::runtime::{Buffer, Job, Result, steps};

/// A row of `width` values for each of `count` items, written in parallel.
pub(crate) fn table(
    count: usize,
    width: usize,
    write: &(dyn Fn(usize, &mut [f64]) + Sync),
    job: &Job,
) -> Result<Buffer<f64>> {
    const RUN: usize = 4096;
    let mut rows = job.quiet().tabulate(count * width, |_| 0.0)?;
    job.for_each(rows.chunks_mut(RUN * width).enumerate(), |(nth, run), _| {
        run.chunks_exact_mut(width).zip(nth * RUN..).for_each(|(row, item)| write(item, row));
        Ok(())
    })?;
    Ok(rows)
}

/// The items in the order of a kd-tree of their centres.
pub(crate) fn kd_order(
    dim: usize,
    mut centres: Buffer<f64>,
    width: Width,
    job: &Job,
) -> Result<Buffer<u32>> {
    let mut order = job.quiet().identity(centres.len() / dim)?;
    let (coords, ids) = (&mut centres[..], &mut order[..]);
    with_dim!(dim, |dim| cut_all(Rows { dim, coords, ids }, Some(width), job))?;
    Ok(order)
}

/// The plain measure of width for [`kd_order`].
pub(crate) fn side_length((lo, hi): Bounds, axis: usize) -> f64 {
    hi[axis] - lo[axis]
}

/// Widens a box, given as its least and then its greatest corner, to hold an interval on one axis.
#[inline(always)]
pub(crate) fn widen(sides: &mut [f64], axis: usize, [lo, hi]: [f64; 2]) {
    let upper = sides.len() / 2 + axis;
    (sides[axis], sides[upper]) = (lesser(sides[axis], lo), greater(sides[upper], hi));
}

/// Fits each inner node's box round those of its children. `sides` has a box for each node.
#[inline]
pub(crate) fn fit_inner_nodes(dim: impl Dim, sides: &mut [f64], job: &Job) -> Result<()> {
    let dim = dim.get();
    for node in (ROOT..sides.len() / (4 * dim)).rev() {
        job.tick(node, usize::MAX)?;
        let (own, below) = sides[2 * dim * node..].split_at_mut(2 * dim * node);
        let (own, below) = (&mut own[..2 * dim], &below[..4 * dim]);
        for k in 0..dim {
            own[k] = lesser(below[k], below[2 * dim + k]);
            own[dim + k] = greater(below[dim + k], below[3 * dim + k]);
        }
    }
    Ok(())
}

/// A box for each node of a tree. That of an empty node runs from infinity to minus infinity.
pub(crate) struct NodeBoxes<D> {
    pub dim: D,
    /// By node, the least corner and then the greatest.
    pub sides: Array<f64>,
}

impl<D: Dim> NodeBoxes<D> {
    /// `include` widens a box to hold the item at a position.
    pub fn fit(
        nodes: Nodes,
        dim: D,
        include: impl Fn(usize, &mut [f64]) + Sync,
        job: &Job,
    ) -> Result<Self> {
        let fit_leaf = |node: usize, row: &mut [f64]| {
            let mut corners = dim.array([0.0; 2]);
            let sides = &mut corners.as_mut().as_flattened_mut()[..2 * dim.get()];
            sides[..dim.get()].fill(f64::INFINITY);
            sides[dim.get()..].fill(f64::NEG_INFINITY);
            if nodes.is_leaf(node) {
                nodes.span(node).for_each(|position| include(position, sides));
            }
            row.copy_from_slice(sides);
        };
        let mut sides = table(nodes.node_limit(), 2 * dim.get(), &fit_leaf, job)?;
        fit_inner_nodes(dim, &mut sides, job)?;
        Ok(Self { dim, sides: sides.into() })
    }

    #[inline(always)]
    pub fn get(&self, node: usize) -> Bounds<'_> {
        box_at(self.dim, &self.sides, node)
    }
}

/// One of some packed boxes.
#[inline(always)]
pub(crate) fn box_at(dim: impl Dim, sides: &[f64], nth: usize) -> Bounds<'_> {
    let dim = dim.get();
    sides[2 * nth * dim..][..2 * dim].split_at(dim)
}

/// A tree of items that are known by their boxes.
pub(crate) struct BoxTree<D> {
    pub nodes: Nodes,
    pub node_boxes: NodeBoxes<D>,
    /// By position, the item's number and its box.
    pub items: Buffer<u32>,
    item_boxes: Buffer<f64>,
}

impl<D: Dim> BoxTree<D> {
    /// Takes the items' packed boxes, and the order that [`kd_order`] has given them.
    pub fn new(dim: D, boxes: &[f64], items: Buffer<u32>, job: &Job) -> Result<Self> {
        let (nodes, width) = (Nodes::new(items.len()), 2 * dim.get());
        let copy = |at: usize, row: &mut [f64]| {
            row.copy_from_slice(width.point(boxes, items[at] as usize));
        };
        let item_boxes = table(items.len(), width, &copy, job)?;
        let include = |at: usize, sides: &mut [f64]| {
            let (lo, hi) = box_at(dim, &item_boxes, at);
            (0..dim.get()).for_each(|k| widen(sides, k, [lo[k], hi[k]]));
        };
        let node_boxes = NodeBoxes::fit(nodes, dim, include, job)?;
        Ok(Self { nodes, node_boxes, items, item_boxes })
    }

    #[inline(always)]
    pub fn item_box(&self, position: usize) -> Bounds<'_> {
        box_at(self.node_boxes.dim, &self.item_boxes, position)
    }

    /// Calls `visit` with the items below a node whose boxes meet `bounds`, until it returns `true`.
    pub fn any(&self, node: usize, bounds: Bounds, visit: &mut dyn FnMut(usize) -> bool) -> bool {
        let meets = |(lo, hi): Bounds| {
            steps::count(1);
            (0..lo.len()).all(|k| (lo[k] <= bounds.1[k]) & (bounds.0[k] <= hi[k]))
        };
        if !meets(self.node_boxes.get(node)) {
            return false;
        }
        if !self.nodes.is_leaf(node) {
            return self.any(2 * node, bounds, visit) || self.any(2 * node + 1, bounds, visit);
        }
        self.nodes.span(node).any(|at| meets(self.item_box(at)) && visit(self.items[at] as usize))
    }
}
