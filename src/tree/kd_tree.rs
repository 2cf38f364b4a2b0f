//! A kd-tree with tight bounding boxes, stored without pointers.

use std::ops::Deref;

use super::boxes::{NodeBoxes, side_length, widen};
use super::cuts::{Width, cut_all};
use super::nodes::Nodes;
pub(crate) use super::nodes::{LEAF_SIZE, ROOT};
use super::select::Rows;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::runtime::memory::array::Array;
use crate::runtime::{Buffer, Job, Result};

pub(crate) struct KdTree<D> {
    dim: D,
    nodes: Nodes,
    coords: Array<f64>,
    ids: Array<u32>,
    boxes: NodeBoxes<D>,
}

impl<D> Deref for KdTree<D> {
    type Target = Nodes;

    #[inline(always)]
    fn deref(&self) -> &Nodes {
        &self.nodes
    }
}

impl<D: Dim> KdTree<D> {
    /// Builds a tree over packed coordinates, cutting each node across its widest axis.
    pub fn build(dim: D, coords: Buffer<f64>, job: &Job) -> Result<Self> {
        Self::build_by(dim, coords, &side_length, job)
    }

    /// As [`KdTree::build`], with each axis's width multiplied by its scale when axes compete.
    pub fn build_scaled(dim: D, coords: Buffer<f64>, scales: &[f64], job: &Job) -> Result<Self> {
        Self::build_by(dim, coords, &|(lo, hi), k| (hi[k] - lo[k]) * scales[k], job)
    }

    /// As [`KdTree::build`], with any measure of width.
    pub fn build_by(dim: D, coords: Buffer<f64>, width: Width, job: &Job) -> Result<Self> {
        Self::cut_and_fit(dim, coords, Some(width), job)
    }

    /// A tree whose levels take the axes in turn, so that a side of a box crosses O(n^(1 - 1/d)) nodes.
    pub fn build_cyclic(dim: D, coords: Buffer<f64>, job: &Job) -> Result<Self> {
        Self::cut_and_fit(dim, coords, None, job)
    }

    fn cut_and_fit(
        dim: D,
        mut coords: Buffer<f64>,
        width: Option<Width>,
        job: &Job,
    ) -> Result<Self> {
        let nodes = Nodes::new(coords.len() / dim.get());
        let mut ids = job.part(0.0, 0.02).identity(nodes.len())?;
        cut_all(Rows { dim, coords: &mut coords, ids: &mut ids }, width, &job.part(0.02, 0.9))?;
        Self::from_ordered(dim, coords, ids, &job.part(0.9, 1.0))
    }

    /// A tree over points that are already in the order that it should have.
    pub fn from_ordered(dim: D, coords: Buffer<f64>, ids: Buffer<u32>, job: &Job) -> Result<Self> {
        let (nodes, packed) = (Nodes::new(ids.len()), &coords[..]);
        let include = |position: usize, sides: &mut [f64]| {
            dim.point(packed, position)
                .iter()
                .enumerate()
                .for_each(|(k, &x)| widen(sides, k, [x, x]));
        };
        let boxes = NodeBoxes::fit(nodes, dim, include, job)?;
        Ok(Self { dim, nodes, coords: coords.into(), ids: ids.into(), boxes })
    }

    /// A tree from its saved arrays. `bounds` has a box for each of [`Nodes::node_limit`] nodes.
    pub fn from_arrays(dim: D, coords: Array<f64>, ids: Array<u32>, bounds: Array<f64>) -> Self {
        Self {
            dim,
            nodes: Nodes::new(ids.len()),
            coords,
            ids,
            boxes: NodeBoxes { dim, sides: bounds },
        }
    }

    /// Appends points that have positions and indices, but lie below no node.
    pub fn add_external_neighbors(&mut self, coords: &[f64], ids: &[u32]) -> Result<()> {
        self.coords.extend(coords)?;
        self.ids.extend(ids)
    }

    /// Replaces the points by others, given in the order of the input, and pads every box. The caller
    /// must know that the padded boxes still bound the distances of the new points.
    pub fn replace_points(&mut self, coords: &[f64], padding: &[f64]) {
        let dim = self.dim.get();
        for (point, &id) in self.coords.edit().chunks_exact_mut(dim).zip(self.ids.iter()) {
            point.copy_from_slice(self.dim.point(coords, id as usize));
        }
        for sides in self.boxes.sides.edit().chunks_exact_mut(2 * dim) {
            for (k, padding) in padding[..dim].iter().enumerate() {
                (sides[k], sides[dim + k]) = (sides[k] - padding, sides[dim + k] + padding);
            }
        }
    }

    /// Replaces each index by the one that `ids` has at that place.
    pub fn rename(&mut self, ids: &[u32]) {
        self.ids.edit().iter_mut().for_each(|id| *id = ids[*id as usize]);
    }

    #[inline(always)]
    pub fn dim(&self) -> D {
        self.dim
    }

    /// A node's tight bounding box. That of an empty node runs from infinity to minus infinity.
    #[inline(always)]
    pub fn bounds(&self, node: usize) -> Bounds<'_> {
        self.boxes.get(node)
    }

    /// The boxes of all nodes, packed: each one's least corner, then its greatest.
    #[inline(always)]
    pub fn all_bounds(&self) -> &[f64] {
        &self.boxes.sides
    }

    #[inline(always)]
    pub fn point(&self, position: usize) -> &[f64] {
        self.dim.point(&self.coords, position)
    }

    /// The packed coordinates of a node's points.
    #[inline(always)]
    pub fn points_of(&self, node: usize) -> &[f64] {
        let (span, dim) = (self.span(node), self.dim.get());
        &self.coords[span.start * dim..span.end * dim]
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_parts_its_points_on_ties_and_on_any_scale() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let kinds: [fn(&mut fastrand::Rng) -> f64; 4] = [
            |rng| rng.f64(),
            |rng| f64::from(rng.i8(-2..3)),
            |rng| (rng.f64() - 0.5) * f64::from(rng.i32(-1070..400)).exp2(),
            |rng| f64::from(rng.u32(..1000) == 0),
        ];
        for (dim, count) in [(1, 17), (2, 9000), (3, 2500), (7, 300), (32, 100)] {
            for kind in kinds {
                let coords: Vec<f64> = (0..dim * count).map(|_| kind(rng)).collect();
                let tree =
                    Job::for_test(|job| KdTree::build(dim, job.collect(coords.clone())?, job));
                let mut ids = tree.ids().to_vec();
                assert!(
                    (0..count).all(|at| tree.point(at) == dim.point(&coords, ids[at] as usize))
                );
                ids.sort_unstable();
                assert!(ids.into_iter().eq(0..count as u32));
                for node in (ROOT..tree.leaves().start).filter(|&node| !tree.span(node).is_empty())
                {
                    let (left, right) = (tree.bounds(2 * node), tree.bounds(2 * node + 1));
                    assert!((0..dim).any(|k| left.1[k] <= right.0[k]), "node {node} in {dim}D");
                }
            }
        }
    }
}
