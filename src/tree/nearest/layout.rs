//! A tree's points and boxes, stored by axis, in the space where neighbours are searched.
//!
//! That space leaves out the axes that neither measure nor rule out a pair. On the globe it has
//! unit vectors in place of longitude and latitude. A chord is never longer than its arc, vector
//! code can measure it, and all points at a pole become duplicates.

use arrayvec::ArrayVec;

use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::great_circle::{UNIT_ERROR, squared_chord, unit_vector};
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::rule::Rule;
use crate::runtime::simd::{Column, LANES};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::nodes::Nodes;
use crate::tree::simd_metric::SimdMetric;

pub(super) struct Layout {
    pub nodes: Nodes,
    pub dim: usize,
    pub simd_metric: SimdMetric,
    pub chords: Option<Chords>,
    /// By leaf and axis. Spare lanes are NaN, which is near nothing.
    pub points: Buffer<Column>,
    /// For every sixteen nodes: lo for each axis, then hi.
    pub boxes: Buffer<Column>,
}

/// How the squared lengths among unit vectors relate to the keys of the globe.
#[derive(Clone, Copy)]
pub(super) struct Chords {
    has_heights: bool,
    /// What unit vectors are multiplied by.
    pub radius: f64,
}

impl Chords {
    /// `None` off the globe.
    pub fn of(metric: &Metric) -> Option<Self> {
        let (Norm::Sphere(radius), has_heights) = (&metric.norm, metric.has_heights()) else {
            return None;
        };
        Some(Self { has_heights, radius: if has_heights { *radius } else { 1.0 } })
    }

    /// No pair with at most this key has a greater squared length.
    #[inline(always)]
    pub fn reach(self, key: f64) -> f64 {
        let squared = if self.has_heights { key } else { squared_chord(key) };
        (squared.sqrt() * (1.0 + 1e-14) + self.error()).powi(2)
    }

    /// No pair with at least this squared length has a lesser key.
    pub fn least_key(self, squared: f64) -> f64 {
        let squared = greater(squared.sqrt() * (1.0 - 1e-14) - self.error(), 0.0).powi(2);
        if self.has_heights { squared } else { squared / 4.0 }
    }

    #[inline(always)]
    fn error(self) -> f64 {
        self.radius * UNIT_ERROR + 1e-150
    }
}

impl Layout {
    /// The layout for a Euclidean or geographic metric.
    pub fn new<D: Dim>(tree: &KdTree<D>, metric: &Metric, job: &Job) -> Result<Option<Self>> {
        let (chords, first, units) = match metric.norm {
            Norm::Euclidean => (None, 0, 0),
            Norm::Sphere(_) => (Chords::of(metric), 2, 3),
            _ => return Ok(None),
        };
        let axis = |k: usize| (metric.weight(k), metric.rule(k));
        let mut kept: ArrayVec<usize, MAX_DIM> =
            (first..tree.dim().get()).filter(|&k| axis(k) != (0.0, Rule::NONE)).collect();
        if units + kept.len() == 0 {
            kept.push(0);
        }
        let of_units = chords.iter().flat_map(|chords| [(chords.radius, Rule::NONE); 3]);
        let simd_metric = SimdMetric::new(of_units.chain(kept.iter().map(|&k| axis(k))));
        let (dim, leaves) = (units + kept.len(), tree.leaves());

        let mut points = job.tabulate(leaves.len() * dim, |at| {
            let nth = at / dim;
            let k = at % dim;
            let mut column = Column([f64::NAN; LANES]);
            if let Some(&axis) = kept.get(k.wrapping_sub(units)) {
                column.copy_axis(tree.dim().get(), tree.points_of(leaves.start + nth), axis);
            }
            column
        })?;
        // On the globe, the first three columns of each leaf are still to be filled.
        const RUN: usize = 512;
        let runs = points[..if units > 0 { leaves.len() * dim } else { 0 }].chunks_mut(RUN * dim);
        job.for_each(runs.enumerate(), |(nth, run), _| {
            for (columns, leaf) in run.chunks_exact_mut(dim).zip(leaves.start + nth * RUN..) {
                for (lane, row) in tree.points_of(leaf).chunks_exact(tree.dim().get()).enumerate() {
                    for (column, x) in columns.iter_mut().zip(unit_vector(row)) {
                        column.0[lane] = x;
                    }
                }
            }
            Ok(())
        })?;

        let unit_boxes =
            if units > 0 { unit_boxes(tree, &points, dim, job)? } else { Buffer::default() };
        let boxes = job.tabulate(tree.node_limit().div_ceil(LANES) * 2 * dim, |at| {
            let first = at / (2 * dim) * LANES;
            let side = at / dim % 2;
            let k = at % dim;
            let mut column = [0.0; LANES];
            if k < units {
                for (x, sides) in column.iter_mut().zip(&unit_boxes[first..]) {
                    *x = sides[side][k];
                }
            } else {
                let (stride, k) = (tree.dim().get(), kept[k - units]);
                let boxes = tree.all_bounds()[2 * stride * first..].chunks_exact(2 * stride);
                for (x, sides) in column.iter_mut().zip(boxes) {
                    *x = sides[side * stride + k];
                }
            }
            Column(column)
        })?;
        Ok(Some(Self { nodes: **tree, dim, simd_metric, chords, points, boxes }))
    }

    /// The columns of a leaf. `dim` is the layout's own.
    #[inline(always)]
    pub fn points_of(&self, dim: usize, leaf: usize) -> &[Column] {
        &self.points[(leaf - self.nodes.leaves().start) * dim..][..dim]
    }

    /// The los and the his of the sixteen nodes among which `node` is.
    #[inline(always)]
    pub fn boxes_around(&self, dim: usize, node: usize) -> (&[Column], &[Column]) {
        self.boxes[node / LANES * 2 * dim..][..2 * dim].split_at(dim)
    }
}

/// By node, the least and the greatest corner of its unit vectors.
fn unit_boxes(
    nodes: &Nodes,
    points: &[Column],
    dim: usize,
    job: &Job,
) -> Result<Buffer<[[f64; 3]; 2]>> {
    const EMPTY: [[f64; 3]; 2] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
    let merge = |a: [[f64; 3]; 2], b: [[f64; 3]; 2]| {
        [[0, 1, 2].map(|k| lesser(a[0][k], b[0][k])), [0, 1, 2].map(|k| greater(a[1][k], b[1][k]))]
    };
    let of_leaf = |leaf: usize| {
        let point = |lane: usize| {
            [[0, 1, 2].map(|k| points[(leaf - nodes.leaves().start) * dim + k].0[lane]); 2]
        };
        (0..nodes.span(leaf).len()).map(point).fold(EMPTY, merge)
    };
    nodes.fold_nodes(EMPTY, of_leaf, merge, job)
}
