//! Puts points in the order of a kd-tree.
//!
//! A node is cut across the axis on which a sample of its points is widest. The sample is trusted only
//! if it is at least a quarter as wide as the node's cell, which holds all the points; else all are
//! measured, and the cell shrinks to them. So whatever the order of the input, the axis that is cut is
//! at least a quarter as wide as any other, and a level takes linear time.

use super::nodes::{Nodes, ROOT};
use super::select::{Rows, Select};
use super::threshold::Values;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::runtime::simd::Cpu;
use crate::runtime::{Job, Result};

/// How wide a box counts along an axis, when axes compete. It must not shrink as the box grows.
pub(crate) type Width<'a> = &'a (dyn Fn(Bounds, usize) -> f64 + Sync);

/// A box as its least and its greatest corner.
type Cell<D> = [<D as Dim>::Array<f64>; 2];

/// The least and the greatest corner of every `step`-th of some packed points.
#[inline(always)]
fn corners_of<D: Dim>(dim: D, coords: &[f64], step: usize) -> Cell<D> {
    let (mut lo, mut hi) = (dim.array(f64::INFINITY), dim.array(f64::NEG_INFINITY));
    for point in coords.chunks_exact(dim.get()).step_by(step) {
        for (k, &x) in point.iter().enumerate() {
            lo.as_mut()[k] = lesser(lo.as_ref()[k], x);
            hi.as_mut()[k] = greater(hi.as_ref()[k], x);
        }
    }
    [lo, hi]
}

/// Without a `width`, the levels take the axes in turn.
pub(super) fn cut_all<D: Dim>(rows: Rows<D>, width: Option<Width>, job: &Job) -> Result<()> {
    let cuts = Cuts { nodes: Nodes::new(rows.ids.len()), width, cpu: Cpu::detect() };
    if cuts.nodes.is_leaf(ROOT) {
        return Ok(());
    }
    let Rows { dim, coords, ids } = rows;
    let (cell, blocks) = (corners_of(dim, coords, 1), ids.len().div_ceil(Cuts::BLOCK));
    let mut cells = job.filled(blocks, cell)?;
    cuts.cut_into_blocks(Rows { dim, coords, ids }, ROOT, cell, &mut cells, &job.part(0.0, 0.4))?;
    // The halves of a tree differ in size. Its blocks do not, and so keep all threads busy.
    let first = blocks.next_power_of_two();
    let rows = coords.chunks_mut(Cuts::BLOCK * dim.get()).zip(ids.chunks_mut(Cuts::BLOCK));
    job.part(0.4, 1.0).for_each(rows.enumerate(), |(nth, (coords, ids)), job| {
        let (values, rows) = (&mut Values::new(ids.len(), job)?, &mut Rows { dim, coords, ids });
        cuts.cut_below(rows, nth * Cuts::BLOCK, first + nth, &cells[nth], values, job)
    })
}

struct Cuts<'a> {
    nodes: Nodes,
    width: Option<Width<'a>>,
    cpu: Cpu,
}

impl Cuts<'_> {
    /// The points of a node that one thread cuts alone.
    const BLOCK: usize = 1 << 13;
    const SAMPLE: usize = 32;

    /// Cuts a node down to its blocks, and writes their cells. `rows` has exactly its points.
    fn cut_into_blocks<D: Dim>(
        &self,
        mut rows: Rows<D>,
        node: usize,
        cell: Cell<D>,
        blocks: &mut [Cell<D>],
        job: &Job,
    ) -> Result<()> {
        if blocks.len() < 2 {
            blocks.fill(cell);
            return Ok(());
        }
        let (start, middle) = (self.nodes.span(node).start, self.nodes.span(2 * node).len());
        let mut values = Values::new(rows.ids.len(), job)?;
        let cells = self.cut(&mut rows, start, node, &cell, &mut values, job)?;
        drop(values);
        let (left, right) = blocks.split_at_mut(middle.div_ceil(Self::BLOCK));
        let halves = rows.split_at(middle).into_iter().zip([left, right]);
        job.for_each(halves.enumerate(), |(side, (half, blocks)), job| {
            self.cut_into_blocks(half, 2 * node + side, cells[side], blocks, job)
        })
    }

    /// `rows` has the node's points among others, and begins at position `start`.
    fn cut_below<D: Dim>(
        &self,
        rows: &mut Rows<D>,
        start: usize,
        node: usize,
        cell: &Cell<D>,
        values: &mut Values,
        job: &Job,
    ) -> Result<()> {
        if self.nodes.is_leaf(node) || self.nodes.span(node).is_empty() {
            return Ok(());
        }
        let [left, right] = &self.cut(rows, start, node, cell, values, job)?;
        self.cut_below(rows, start, 2 * node, left, values, job)?;
        self.cut_below(rows, start, 2 * node + 1, right, values, job)
    }

    /// The greatest width of a node's box among the axes that it may be cut across, and that axis.
    #[inline(always)]
    fn widest<D: Dim>(&self, dim: D, node: usize, [lo, hi]: &Cell<D>) -> (f64, usize) {
        let Some(width) = self.width else {
            let axis = node.ilog2() as usize % dim.get();
            return (hi.as_ref()[axis] - lo.as_ref()[axis], axis);
        };
        let along = |k: usize| (width((lo.as_ref(), hi.as_ref()), k), k);
        (1..dim.get()).map(along).fold(along(0), |a, b| if b.0 > a.0 { b } else { a })
    }

    /// Returns the cells of the children.
    #[inline(never)]
    fn cut<D: Dim>(
        &self,
        rows: &mut Rows<D>,
        start: usize,
        node: usize,
        cell: &Cell<D>,
        values: &mut Values,
        job: &Job,
    ) -> Result<[Cell<D>; 2]> {
        let own = self.nodes.span(node);
        let dim = rows.dim;
        let mut cell = *cell;
        let middle = self.nodes.span(2 * node).end - start;
        let span = own.start - start..own.end - start;
        if middle == span.end {
            return Ok([cell; 2]);
        }
        let coords = &rows.coords[span.start * dim.get()..span.end * dim.get()];
        let step = (span.len() / Self::SAMPLE) | 1;
        let mut seen = corners_of(dim, coords, step);
        let (width, mut axis) = self.widest(dim, node, &seen);
        if step > 1 && 4.0 * width < self.widest(dim, node, &cell).0 {
            seen = corners_of(dim, coords, 1);
            (cell, axis) = (seen, self.widest(dim, node, &seen).1);
        }
        let extent = (seen[0].as_ref()[axis], seen[1].as_ref()[axis]);
        let rows = Rows { dim, coords: &mut *rows.coords, ids: &mut *rows.ids };
        let threshold = self.cpu.run(Select { rows, span, middle, axis, extent, values, job })?;
        let (mut left, mut right) = (cell, cell);
        (right[0].as_mut()[axis], left[1].as_mut()[axis]) = (threshold, threshold);
        Ok([left, right])
    }
}
