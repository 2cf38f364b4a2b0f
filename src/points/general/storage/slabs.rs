//! The points in order along each axis, for boxes that are thin.
//!
//! A thin box holds few points but cuts many leaves. Its points are a short run of one of these
//! orders, whose ranks are scanned sixteen at a time.

use std::ops::Range;

use bytemuck::cast_slice;

use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::AxisBox;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::{LANES, Lanes};
use crate::runtime::sort::radix::{self, Key, Scratch};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::filter::Frame;
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::ranks::NO_RANK;

/// One point in this many of an order has its coordinate kept, as a mark for the binary search.
const MARK_EVERY: usize = 8;
/// A box is thin if one side is this many times shorter than another, and than the data.
const THIN: f64 = 64.0;
/// With more axes than this, the orders would take more memory than the rest of the index.
const MAX_AXES: usize = 4;

/// Points that are fewer than this many places apart may be out of order, which saves a third of the sort.
const DISORDER: usize = 4;

/// A monotone map from one axis to integers, which spreads out the bulk of the points.
#[derive(Clone, Copy)]
struct Quantizer {
    origin: f64,
    scale: f64,
}

impl Quantizer {
    fn new<D: Dim>(tree: &KdTree<D>, axis: usize) -> Self {
        let sample = (1..tree.len()).step_by((tree.len() / 64) | 1).map(|at| tree.point(at)[axis]);
        let ((from, to), (lo, hi)) = (extent(sample), tree.bounds(ROOT));
        // Far outliers all map to the least or the greatest integer.
        let margin = if from < to { 8.0 * (to - from) } else { f64::INFINITY };
        let (origin, end) = (greater(from - margin, lo[axis]), lesser(to + margin, hi[axis]));
        Self { origin, scale: f64::from(u32::MAX) / greater(end - origin, 1e-290) }
    }

    #[inline(always)]
    fn digit(self, value: f64) -> u32 {
        ((value - self.origin) * self.scale) as u32
    }
}

/// The order along one axis. The coordinates start with the first point's on that axis.
#[derive(Clone, Copy)]
struct Along<'a, D> {
    dim: D,
    coords: &'a [f64],
    quantizer: Quantizer,
}

impl<D: Dim> Key for Along<'_, D> {
    const LEVELS: usize = 1;
    const SLACK: usize = DISORDER;

    #[inline(always)]
    fn digit(&self, position: usize, _: usize) -> u32 {
        self.quantizer.digit(self.coords[position * self.dim.get()])
    }
}

pub(crate) struct AxisOrder {
    pub axis: usize,
    quantizer: Quantizer,
    /// The greatest digit of the marked points so far.
    marks: Array<u32>,
    pub positions: Array<u32>,
    /// Padded as the ranks by position are.
    pub ranks: Array<u32>,
}

#[derive(Default)]
pub(crate) struct Slabs(Buffer<AxisOrder>);

/// A run of an order that has all points of a box.
pub(crate) struct Slab<'a> {
    pub order: &'a AxisOrder,
    pub run: Range<usize>,
}

fn ordered_axes(dim: usize) -> usize {
    if (2..=MAX_AXES).contains(&dim) { dim } else { 0 }
}

impl Slabs {
    /// The orders. They are of no use until [`Slabs::add_ranks`].
    pub fn without_ranks<D: Dim>(tree: &KdTree<D>, job: &Job) -> Result<Self> {
        let scratch = &mut Scratch::default();
        let mut order = |axis: usize| {
            let quantizer = Quantizer::new(tree, axis);
            let coords = tree.coords().get(axis..).unwrap_or_default();
            let along = Along { dim: tree.dim(), coords, quantizer };
            let mut positions = job.identity(tree.len())?;
            radix::sort(&mut positions, &along, scratch, job)?;
            let sorted = &positions[..];
            let mark = move |nth: usize| along.digit(sorted[nth * MARK_EVERY] as usize, 0);
            let mut marks = job.tabulate(tree.len().div_ceil(MARK_EVERY), mark)?;
            (1..marks.len()).for_each(|nth| marks[nth] = marks[nth].max(marks[nth - 1]));
            let (marks, positions) = (marks.into(), positions.into());
            Ok(AxisOrder { axis, quantizer, marks, positions, ranks: Array::default() })
        };
        let axes = ordered_axes(tree.dim().get());
        let mut orders = job.buffer(axes)?;
        for axis in 0..axes {
            orders.push(order(axis)?)?;
        }
        Ok(Self(orders))
    }

    /// `ranks` is by position.
    pub fn add_ranks(&mut self, ranks: &[u32], job: &Job) -> Result<()> {
        for order in self.0.iter_mut() {
            let positions = &order.positions[..];
            let rank =
                move |nth: usize| positions.get(nth).map_or(NO_RANK, |&at| ranks[at as usize]);
            order.ranks = job.tabulate(positions.len() + LANES, rank)?.into();
        }
        Ok(())
    }

    pub fn store(&self, put: WriteSection) -> Result<()> {
        for AxisOrder { quantizer, marks, positions, ranks, .. } in self.0.iter() {
            put(cast_slice(&[quantizer.origin, quantizer.scale]))?;
            [marks, positions, ranks].into_iter().try_for_each(|array| put(cast_slice(array)))?;
        }
        Ok(())
    }

    pub fn open(dim: usize, count: usize, file: &mut Reader) -> Result<Self> {
        let mut orders = file.job().buffer(ordered_axes(dim))?;
        for axis in 0..ordered_axes(dim) {
            let quantizer = file.take(2)?;
            orders.push(AxisOrder {
                axis,
                quantizer: Quantizer { origin: quantizer[0], scale: quantizer[1] },
                marks: file.take(count.div_ceil(MARK_EVERY))?,
                positions: file.take(count)?,
                ranks: file.take(count + LANES)?,
            })?;
        }
        Ok(Self(orders))
    }

    /// The slab of a box, if scanning it is likely to beat the tree.
    #[inline(always)]
    pub fn narrow_enough<D: Dim>(&self, frame: &Frame<D>, range: AxisBox) -> Option<Slab<'_>> {
        let (lo, hi) = frame.bounds();
        let mut widths = [0.0; MAX_AXES];
        let mut longest = 0.0;
        let mut thin = 0;
        let axes = lo.len().min(MAX_AXES);
        for k in 0..axes {
            widths[k] = lesser(range.hi[k], hi[k]) - greater(range.lo[k], lo[k]);
            longest = greater(longest, widths[k]);
        }
        for k in 0..axes {
            thin |= u32::from(widths[k] * THIN < lesser(longest, hi[k] - lo[k])) << k;
        }
        let axis = Lanes(thin).next()?;
        let fraction =
            |k: usize| if k == axis || lo[k] == hi[k] { 1.0 } else { widths[k] / (hi[k] - lo[k]) };
        let sides = [range.lo[axis], range.hi[axis]];
        self.0.get(axis)?.slab(sides, (0..axes).map(fraction).product())
    }
}

impl AxisOrder {
    /// The slab between two sides, unless it is too long. About `fraction` of its points are in the
    /// box.
    #[inline(never)]
    fn slab(&self, sides: [f64; 2], fraction: f64) -> Option<Slab<'_>> {
        let [from, to] = sides.map(|side| self.quantizer.digit(side));
        // A box that misses the points has negative widths, so the fraction can be any number.
        let most_marks = (fraction.clamp(0.0, 1.0) * (64 + self.marks.len() / 256) as f64) as usize;
        // Neither search waits for the other, so their cache misses overlap.
        let first = self.marks.partition_point(|&mark| mark < from);
        let last = self.marks.partition_point(|&mark| mark <= to);
        let marks = last.saturating_sub(first);
        let run = (first * MARK_EVERY).saturating_sub(MARK_EVERY + DISORDER - 1)
            ..self.positions.len().min((first + marks) * MARK_EVERY + DISORDER);
        (marks <= most_marks).then_some(Slab { order: self, run })
    }
}
