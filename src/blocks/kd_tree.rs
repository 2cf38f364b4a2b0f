//! A balanced kd-tree with tight bounding boxes, stored without pointers.
//!
//! Nodes are numbered as in a binary heap: the root is 1 and node `i` has children `2i` and
//! `2i + 1`. All leaves are at one depth. Points are stored in tree order, and a node's points are
//! a span of positions that follows from its number.

use std::ops::Range;

use super::buffer::Buffer;
use super::job::Job;
use super::select::split_at;
use crate::error::Result;
use crate::geometry::MAX_DIM;
use crate::geometry::dim::{Dim, Fixed};
use crate::geometry::metric::{Bounds, greater, lesser};

pub(crate) const ROOT: usize = 1;

/// The most points in a leaf. A leaf that is not the root holds at least half as many.
pub(crate) const LEAF_SIZE: usize = 16;

pub(crate) struct KdTree<D> {
    dim: D,
    depth: u32,
    coords: Buffer<f64>,
    ids: Buffer<u32>,
    bounds: Buffer<f64>,
}

/// The positions below a node of a tree over `count` points.
#[inline(always)]
fn span(count: usize, node: usize) -> Range<usize> {
    let level = node.ilog2();
    let start = |nth: usize| ((nth as u64 * count as u64) >> level) as usize;
    let nth = node - (1 << level);
    start(nth)..start(nth + 1)
}

impl<D: Dim> KdTree<D> {
    /// Builds a tree over packed coordinates, cutting each node across its widest axis.
    pub fn build(dim: D, coords: &[f64], job: &Job) -> Result<Self> {
        Self::build_scaled(dim, coords, &[1.0; MAX_DIM], job)
    }

    /// As [`KdTree::build`], with each axis's width multiplied by its scale when axes compete.
    pub fn build_scaled(dim: D, coords: &[f64], scales: &[f64], job: &Job) -> Result<Self> {
        let count = coords.len() / dim.get();
        let depth = count.div_ceil(LEAF_SIZE).next_power_of_two().ilog2();
        let cuts = Cuts { count, depth, scales: &scales[..dim.get()] };
        let (coords, ids) = match dim.get() {
            2 => cuts.order_copies::<2>(coords, job)?,
            3 => cuts.order_copies::<3>(coords, job)?,
            _ => cuts.order_indices(coords, job)?,
        };
        job.report(0.95)?;
        let bounds = job.filled((4 * dim.get()) << depth, 0.0)?;
        let mut tree = Self { dim, depth, coords, ids, bounds };
        tree.fit_bounds(&job.part(0.95, 1.0))?;
        Ok(tree)
    }

    fn fit_bounds(&mut self, job: &Job) -> Result<()> {
        let (dim, nodes) = (self.dim.get(), self.node_limit());
        for node in (ROOT..nodes).rev() {
            job.tick(nodes - node, nodes)?;
            for k in 0..dim {
                let (lo, hi) = if self.is_leaf(node) {
                    extent(self.span(node).map(|position| self.point(position)[k]))
                } else {
                    let (left, right) = (self.bounds(2 * node), self.bounds(2 * node + 1));
                    (lesser(left.0[k], right.0[k]), greater(left.1[k], right.1[k]))
                };
                self.bounds[2 * node * dim + k] = lo;
                self.bounds[(2 * node + 1) * dim + k] = hi;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn dim(&self) -> D {
        self.dim
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// The number of edges from the root to any leaf.
    #[inline(always)]
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// The length of an array that is indexed by node.
    #[inline(always)]
    pub fn node_limit(&self) -> usize {
        2 << self.depth
    }

    #[inline(always)]
    pub fn leaves(&self) -> Range<usize> {
        1 << self.depth..2 << self.depth
    }

    #[inline(always)]
    pub fn is_leaf(&self, node: usize) -> bool {
        node >> self.depth != 0
    }

    /// The positions of a node's points.
    #[inline(always)]
    pub fn span(&self, node: usize) -> Range<usize> {
        span(self.len(), node)
    }

    /// The leaf that holds a position.
    #[inline(always)]
    pub fn leaf_of(&self, position: usize) -> usize {
        let nth = (((position as u64 + 1) << self.depth) - 1) / self.len() as u64;
        self.leaves().start + nth as usize
    }

    /// A node's tight bounding box. In an empty tree it runs from infinity to minus infinity.
    #[inline(always)]
    pub fn bounds(&self, node: usize) -> Bounds<'_> {
        let dim = self.dim.get();
        self.bounds[2 * node * dim..][..2 * dim].split_at(dim)
    }

    #[inline(always)]
    pub fn point(&self, position: usize) -> &[f64] {
        self.dim.point(&self.coords, position)
    }

    /// The packed coordinates in tree order.
    #[inline(always)]
    pub fn coords(&self) -> &[f64] {
        &self.coords
    }

    /// For each position, the point's index in the input.
    #[inline(always)]
    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// One value per node, from a value per leaf and a rule that merges two siblings.
    pub fn fold_nodes<T: Copy>(
        &self,
        empty: T,
        leaf: impl Fn(usize) -> T,
        merge: impl Fn(T, T) -> T,
        job: &Job,
    ) -> Result<Buffer<T>> {
        let mut values = job.filled(self.node_limit(), empty)?;
        for node in (ROOT..values.len()).rev() {
            job.tick(values.len() - node, values.len())?;
            values[node] = if self.is_leaf(node) {
                leaf(node)
            } else {
                merge(values[2 * node], values[2 * node + 1])
            };
        }
        Ok(values)
    }
}

/// The least and the greatest value.
#[inline(always)]
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), x| (lesser(lo, x), greater(hi, x)))
}

/// The shape of the tree to be built.
struct Cuts<'a> {
    count: usize,
    depth: u32,
    scales: &'a [f64],
}

impl Cuts<'_> {
    /// Nodes with more points are cut as jobs of their own.
    const JOB_SIZE: usize = 1 << 13;
    /// The widest axis is judged from about this many points.
    const SAMPLE: usize = 32;

    /// Moves the coordinates along with the indices, which keeps memory access sequential.
    fn order_copies<const N: usize>(
        &self,
        coords: &[f64],
        job: &Job,
    ) -> Result<(Buffer<f64>, Buffer<u32>)> {
        let copy = |i: usize| (std::array::from_fn(|k| Fixed::<N>.point(coords, i)[k]), i as u32);
        let mut items: Buffer<([f64; N], u32)> = job.collect((0..self.count).map(copy))?;
        self.cut(&mut items, ROOT, &|item, axis| item.0[axis], &job.part(0.0, 0.9))?;
        Ok((
            job.collect(items.iter().flat_map(|item| item.0))?,
            job.collect(items.iter().map(|item| item.1))?,
        ))
    }

    fn order_indices(&self, coords: &[f64], job: &Job) -> Result<(Buffer<f64>, Buffer<u32>)> {
        let dim = self.scales.len();
        let mut ids = job.collect(0..self.count as u32)?;
        self.cut(
            &mut ids,
            ROOT,
            &|&id, axis| coords[id as usize * dim + axis],
            &job.part(0.0, 0.9),
        )?;
        let mut ordered = job.buffer(coords.len())?;
        ids.iter()
            .try_for_each(|&id| ordered.extend(dim.point(coords, id as usize).iter().copied()))?;
        Ok((ordered, ids))
    }

    fn cut<T: Send>(
        &self,
        items: &mut [T],
        node: usize,
        coord: &(impl Fn(&T, usize) -> f64 + Sync),
        job: &Job,
    ) -> Result<()> {
        if node >> self.depth != 0 {
            return Ok(());
        }
        let widest = |step: usize| {
            let along = |axis: usize| {
                let (lo, hi) = extent(items.iter().step_by(step).map(|item| coord(item, axis)));
                ((hi - lo) * self.scales[axis], axis, (lo, hi))
            };
            (1..self.scales.len()).map(along).fold(along(0), |a, b| if b.0 > a.0 { b } else { a })
        };
        let sampled = widest((items.len() / Self::SAMPLE) | 1);
        let (_, axis, extent) = if sampled.0 > 0.0 { sampled } else { widest(1) };
        let (middle, large) = (span(self.count, 2 * node).len(), items.len() > Self::JOB_SIZE);
        split_at(items, middle, extent, |item| coord(item, axis));
        let (left, right) = items.split_at_mut(middle);
        let mut halves = [(left, 2 * node), (right, 2 * node + 1)].into_iter();
        if large {
            job.for_each(halves, |(half, child), job| self.cut(half, child, coord, job))
        } else {
            halves.try_for_each(|(half, child)| self.cut(half, child, coord, job))
        }
    }
}
