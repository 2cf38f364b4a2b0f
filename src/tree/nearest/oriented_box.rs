//! Oriented bounding boxes in two or three dimensions, for lower bounds on distances.
//!
//! Seen from afar, the axis-aligned box of a tilted piece of curve or surface is nearer than its
//! points by about its size, so a search has to open some √n such pieces. An oriented box is nearer
//! only by the piece's bulge. That makes the exact search fast between facing surfaces of different
//! colours.

use super::layout::Layout;
use crate::geometry::axes::{axes_along, dot};
use crate::geometry::bounds::{extent, greater, lesser};
use crate::runtime::simd::{Column, Isa, LANES};
use crate::runtime::{Buffer, Job, Result};

pub(super) const MAX_AXES: usize = 3;

type Vector = [f64; MAX_AXES];

/// A bound on the relative error of a length that is measured along the box's axes.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

#[derive(Clone, Copy, Default)]
pub(super) struct OrientedBox {
    origin: Vector,
    axes: [Vector; MAX_AXES],
    lo: Vector,
    hi: Vector,
}

impl OrientedBox {
    /// By node, for the nodes on every fourth level from the leaves up.
    pub fn of_all(layout: &Layout, job: &Job) -> Result<Buffer<Self>> {
        let nodes = layout.nodes;
        job.tabulate(nodes.node_limit(), |node| {
            let is_visited = (nodes.depth() - (node | 1).ilog2()).is_multiple_of(LANES.ilog2());
            if is_visited && node > 1 && !nodes.span(node).is_empty() {
                Self::around(layout, node)
            } else {
                Self::default()
            }
        })
    }

    fn around(layout: &Layout, node: usize) -> Self {
        let (dim, span) = (layout.dim, layout.nodes.span(node));
        let point = |at: usize| {
            [0, 1, 2].map(|k| {
                if k < dim { layout.points[at / LANES * dim + k].0[at % LANES] } else { 0.0 }
            })
        };
        let sample: [Vector; LANES] =
            std::array::from_fn(|nth| point(span.start + nth * span.len() / LANES));
        let offset = |from: Vector, to: Vector| [0, 1, 2].map(|k| to[k] - from[k]);
        let away = |&to: &Vector| dot(&offset(sample[0], to), &offset(sample[0], to)).to_bits();
        let origin = sample.into_iter().max_by_key(away).unwrap_or_default();
        let mut axes = [[0.0; MAX_AXES]; MAX_AXES];
        axes_along(&mut sample.map(|point| offset(origin, point)), &mut axes[..dim]);

        let mut sides = [[[f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]]; MAX_AXES];
        let leaves = span.start / LANES..span.end.div_ceil(LANES);
        for columns in layout.points[leaves.start * dim..leaves.end * dim].chunks_exact(dim) {
            for (axis, [lo, hi]) in axes.iter().zip(&mut sides).take(dim) {
                let mut heights = [0.0; LANES];
                for (k, column) in columns.iter().enumerate() {
                    for (height, x) in heights.iter_mut().zip(column.0) {
                        *height += axis[k] * (x - origin[k]);
                    }
                }
                // The NaN of a spare lane loses both comparisons.
                for lane in 0..LANES {
                    (lo[lane], hi[lane]) =
                        (lesser(heights[lane], lo[lane]), greater(heights[lane], hi[lane]));
                }
            }
        }
        let sides = sides.map(|[lo, hi]| (extent(lo.into_iter()).0, extent(hi.into_iter()).1));
        let margin = ROUNDING * sides[..dim].iter().map(|(lo, hi)| hi - lo).sum::<f64>() + 1e-150;
        let (lo, hi) = (sides.map(|(lo, _)| lo - margin), sides.map(|(_, hi)| hi + margin));
        Self { origin, axes, lo, hi }
    }

    /// Lower bounds on the squared distances from the points in the lanes.
    #[inline(always)]
    pub fn keys<I: Isa>(&self, isa: I, points: &[Column]) -> I::Doubles {
        let mut keys = isa.splat_doubles(0.0);
        for nth in 0..points.len().min(MAX_AXES) {
            let mut heights = isa.splat_doubles(0.0);
            for (k, column) in points.iter().enumerate().take(MAX_AXES) {
                let offsets =
                    isa.sub_doubles(isa.load_doubles(&column.0), isa.splat_doubles(self.origin[k]));
                let term = isa.mul_doubles(offsets, isa.splat_doubles(self.axes[nth][k]));
                heights = if k == 0 { term } else { isa.add_doubles(heights, term) };
            }
            let heights = &isa.store_doubles(heights);
            let gaps = isa.apart((heights, heights), self.lo[nth], self.hi[nth]);
            keys = isa.add_square(nth == 0, keys, gaps);
        }
        isa.mul_doubles(keys, isa.splat_doubles(1.0 - 2.0 * ROUNDING))
    }
}
