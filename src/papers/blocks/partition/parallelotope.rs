//! Parallelotopes that are fitted to lifted points, for tests against a hyperplane.
//!
//! Only heights along a direction are asked of them, so their edges need not be at exact right
//! angles.

use super::lifting::{MAX_WIDTH, Plane, Vector, dot, unit};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::ranges::region::{Overlap, SUM_ERROR};
use crate::runtime::sort::sort_indices;

/// Axes at right angles, up to rounding. Those past the dimension in use are zero.
pub(crate) type Axes = [Vector; MAX_WIDTH];

/// The principal axes of some offsets from a common origin, the most spread first.
pub(crate) fn principal_axes(width: usize, offsets: impl Iterator<Item = Vector> + Clone) -> Axes {
    let scale = offsets.clone().flatten().fold(UNDERFLOW, |most, x| greater(most, x.abs())).recip();
    let (mut count, mut sums, mut moments) = (0.0, Vector::default(), Axes::default());
    for offset in offsets {
        let offset = offset.map(|x| x * scale);
        count += 1.0;
        for i in 0..width {
            sums[i] += offset[i];
            (0..MAX_WIDTH).for_each(|j| moments[i][j] += offset[i] * offset[j]);
        }
    }
    let mut axes = Axes::default();
    for i in 0..width {
        axes[i] = unit(i);
        (0..width).for_each(|j| moments[i][j] -= sums[i] * sums[j] / greater(count, 1.0));
    }
    // Jacobi's method converges quadratically, and any frame that it stops at is valid.
    for _ in 0..4 {
        for (i, j) in (0..width).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let half_gap = (moments[j][j] - moments[i][i]) / (2.0 * moments[i][j]);
            let tan = half_gap.signum() / (half_gap.abs() + (half_gap * half_gap + 1.0).sqrt());
            if tan.abs() > 0.0 {
                let cos = (tan * tan + 1.0).sqrt().recip();
                let turn = |a: f64, b: f64| (cos * (a - tan * b), cos * (tan * a + b));
                for k in 0..width {
                    (moments[i][k], moments[j][k]) = turn(moments[i][k], moments[j][k]);
                    (axes[i][k], axes[j][k]) = turn(axes[i][k], axes[j][k]);
                }
                moments.iter_mut().for_each(|row| (row[i], row[j]) = turn(row[i], row[j]));
            }
        }
    }
    let mut order: [usize; MAX_WIDTH] = std::array::from_fn(|k| k);
    sort_indices(&mut order[..width], &|k| -moments[k][k]);
    order.map(|k| axes[k])
}

/// A frame that begins with the directions of `first`, as far as they are independent, and goes on
/// with those of the frame `rest` that they express least.
pub(crate) fn frame_from(width: usize, first: &[Vector], rest: &Axes) -> Axes {
    let mut axes = Axes::default();
    let size = |vector: &Vector| vector.iter().fold(0.0, |most, x| greater(most, x.abs()));
    for slot in 0..width {
        // A second pass removes what rounding left of the earlier axes.
        let across = |vector: &Vector| {
            axes[..slot].iter().chain(&axes[..slot]).fold(*vector, |rest, axis| {
                let along = dot(axis, &rest);
                std::array::from_fn(|k| rest[k] - along * axis[k])
            })
        };
        let own = first.get(slot).map(|vector| (across(vector), size(vector)));
        let own = own.filter(|(part, whole)| size(part) > SUM_ERROR * whole + UNDERFLOW);
        let spare = || rest.iter().map(across).max_by(|a, b| size(a).total_cmp(&size(b)));
        let axis = own.map(|(part, _)| part).or_else(spare).expect("a frame has axes");
        let axis = axis.map(|x| x / size(&axis));
        axes[slot] = axis.map(|x| x / dot(&axis, &axis).sqrt());
    }
    axes
}

/// The points `centre + Σ t[j] · edges[j]` with every `|t[j]| <= 1`, widened by a margin.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parallelotope {
    centre: Vector,
    edges: Axes,
    /// Along each coordinate axis. It covers the rounding in the fit, and in any dot product with
    /// the box or one of its points.
    margin: Vector,
}

/// The heights of a box along a direction: within `reach + error` of `middle`, whether true or
/// computed. After an overflow they are not finite.
pub(crate) struct Heights {
    pub middle: f64,
    pub reach: f64,
    /// What rounding may add.
    pub error: f64,
}

impl Parallelotope {
    /// A box along `axes` around `origin` and some offsets from it.
    pub fn around(
        width: usize,
        origin: &Vector,
        axes: &Axes,
        offsets: impl Iterator<Item = Vector>,
    ) -> Self {
        let [mut lo, mut hi, mut missed] = [Vector::default(); 3];
        for whole in offsets {
            let mut offset = whole;
            for (j, axis) in axes[..width].iter().enumerate() {
                let along = dot(axis, &whole);
                (lo[j], hi[j]) = (lesser(lo[j], along), greater(hi[j], along));
                offset = std::array::from_fn(|k| offset[k] - axis[k] * along);
            }
            // What the axes fail to express is measured, so they need not be exactly orthogonal.
            missed = std::array::from_fn(|k| greater(missed[k], offset[k].abs()));
        }
        let mut fitted = Self { centre: *origin, ..Self::default() };
        for k in 0..MAX_WIDTH {
            let mut size = origin[k].abs() + missed[k];
            for j in 0..MAX_WIDTH {
                fitted.centre[k] += axes[j][k] * (lo[j] + hi[j]) / 2.0;
                fitted.edges[j][k] = axes[j][k] * (hi[j] - lo[j]) / 2.0;
                size += 2.0 * fitted.edges[j][k].abs();
            }
            fitted.margin[k] = missed[k] + SUM_ERROR * size;
        }
        fitted
    }

    /// The plane that halves the shortest edge, unless the box is a point.
    pub fn across_thinnest(&self, width: usize) -> Option<Plane> {
        let lengths = self.edges[..width].iter().map(|edge| (dot(edge, edge).sqrt(), edge));
        let (length, edge) =
            lengths.filter(|(length, _)| length.is_normal()).min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Plane::through(&self.centre, edge.map(|x| x / length)))
    }

    /// The heights of `normal · (x - origin)`.
    #[inline]
    pub fn heights(&self, width: usize, origin: &Vector, normal: &Vector) -> Heights {
        let (mut middle, mut reach, mut error, mut slopes) = (0.0, 0.0, 0.0, 1.0);
        for k in 0..width.min(MAX_WIDTH) {
            middle += normal[k] * (self.centre[k] - origin[k]);
            reach += dot(normal, &self.edges[k]).abs();
            error += normal[k].abs() * (self.margin[k] + SUM_ERROR * origin[k].abs());
            slopes += normal[k].abs();
        }
        Heights { middle, reach, error: error + UNDERFLOW * slopes }
    }

    /// Where the box lies relative to a plane that is given in `x - origin`.
    #[inline]
    pub fn overlap(&self, width: usize, origin: &Vector, plane: &Plane) -> Overlap {
        let Heights { middle, reach, error } = self.heights(width, origin, &plane.normal);
        let (height, margin) = (middle - plane.offset, reach + error + plane.slack);
        let sound = middle.is_finite();
        Overlap::new(sound && height > margin, sound && height < -margin)
    }
}
