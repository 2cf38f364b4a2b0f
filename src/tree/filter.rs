//! Tests of sixteen boxes or points at once against a range, in single precision.
//!
//! A filter never decides an answer. It says which boxes may touch the range and which points are
//! certainly in it, and leaves the rest to the exact tests.

use arrayvec::ArrayVec;

use super::kd_tree::{KdTree, ROOT};
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::ranges::on_globe::WrappedBox;
use crate::geometry::ranges::region::{AxisBox, Ball, Halfspace};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::simd::{Isa, Line};

/// Twice the relative error of one rounding to `f32`.
const ROUNDING: f64 = f32::EPSILON as f64;
/// More than underflow can cost, for framed values and their squares.
const TINY: f64 = 1e-17;

/// A monotone map from coordinates to `f32` that keeps the most digits where the points are.
pub(crate) struct Frame<D: Dim> {
    dim: D,
    origin: D::Array<f64>,
    /// A power of two that brings the points within about 2^40 of the origin.
    scale: f64,
    lo: D::Array<f64>,
    hi: D::Array<f64>,
}

impl<D: Dim> Frame<D> {
    pub fn new(tree: &KdTree<D>) -> Self {
        const SAMPLE: usize = 31;
        let dim = tree.dim();
        let zero = dim.array(0.0);
        let mut frame = Self { dim, origin: zero, scale: 1.0, lo: zero, hi: zero };
        if tree.len() == 0 {
            return frame;
        }
        let (lo, hi) = tree.bounds(ROOT);
        let mut width: f64 = 1e-280;
        for k in 0..dim.get() {
            // A median, because one far outlier would drag the centre away from all other points.
            let mut sample: [f64; SAMPLE] = std::array::from_fn(|nth| {
                tree.point((nth as u64 * tree.len() as u64 / SAMPLE as u64) as usize)[k]
            });
            frame.origin.as_mut()[k] = *sample.select_nth_unstable_by(SAMPLE / 2, f64::total_cmp).1;
            let externals = (tree.len()..tree.ids().len()).map(|at| tree.point(at)[k]);
            let (lo, hi) = extent(externals.chain([lo[k], hi[k]]));
            (frame.lo.as_mut()[k], frame.hi.as_mut()[k]) = (lo, hi);
            width = width.max(hi - lo);
        }
        frame.scale = libm::ldexp(1.0, 40 - libm::frexp(width).1);
        frame
    }

    /// The origin, both corners and the scale, as they are saved.
    pub fn values(&self) -> ArrayVec<f64, { 3 * MAX_DIM + 1 }> {
        let corners = [&self.origin, &self.lo, &self.hi].map(|all| &all.as_ref()[..self.dim.get()]);
        corners.into_iter().flatten().copied().chain([self.scale]).collect()
    }

    pub fn from_values(dim: D, values: &[f64]) -> Self {
        let [origin, lo, hi] = [0, 1, 2].map(|nth| {
            let mut corner = dim.array(0.0);
            corner.as_mut()[..dim.get()].copy_from_slice(dim.point(values, nth));
            corner
        });
        Self { dim, origin, lo, hi, scale: values[3 * dim.get()] }
    }

    #[inline(always)]
    fn shift(&self, axis: usize, value: f64) -> f64 {
        (value - self.origin.as_ref()[axis]) * self.scale
    }

    #[inline(always)]
    pub fn apply(&self, axis: usize, value: f64) -> f32 {
        self.shift(axis, value) as f32
    }

    /// The bounding box of the points, with any external neighbours.
    #[inline(always)]
    pub fn bounds(&self) -> Bounds<'_> {
        (&self.lo.as_ref()[..self.dim.get()], &self.hi.as_ref()[..self.dim.get()])
    }
}

/// A range in a [`Frame`]. Boxes and points come as one line per axis.
pub(crate) trait Filter {
    /// Whether few boxes pass `touches` needlessly, and few points fail `holds` needlessly.
    #[inline(always)]
    fn is_tight(&self) -> bool {
        true
    }

    /// The lanes whose box may hold a point of the range.
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32;

    /// The lanes whose point is certainly in the range.
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32;

    /// The lanes whose point may be in the range.
    #[inline(always)]
    fn may_hold<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        self.touches(isa, point, point)
    }
}

/// The frame is monotone, so a box needs no slack: only equal framed values are in doubt.
#[derive(Clone, Copy)]
pub(crate) struct BoxFilter<D: Dim> {
    lo: D::Array<f32>,
    hi: D::Array<f32>,
}

impl<D: Dim> BoxFilter<D> {
    #[inline(always)]
    pub fn new(frame: &Frame<D>, range: AxisBox) -> Self {
        let (mut lo, mut hi) = (frame.dim.array(0.0), frame.dim.array(0.0));
        let (least, greatest) = frame.bounds();
        for k in 0..frame.dim.get() {
            // A side beyond all points is opened, so that points which lie on it are not in doubt.
            let from = if range.lo[k] <= least[k] { f64::NEG_INFINITY } else { range.lo[k] };
            let to = if range.hi[k] >= greatest[k] { f64::INFINITY } else { range.hi[k] };
            (lo.as_mut()[k], hi.as_mut()[k]) = (frame.apply(k, from), frame.apply(k, to));
        }
        Self { lo, hi }
    }

    /// How far each lane's box lies beyond the sides. The sign of a difference is exact, so it is 0 just
    /// where the box meets a side from outside.
    #[inline(always)]
    fn excess<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> I::Floats {
        let mut excess = isa.splat(0.0);
        for k in 0..lo.len() {
            let below = isa.sub(isa.splat(self.lo.as_ref()[k]), isa.load(&hi[k]));
            let beyond = isa.max(below, isa.sub(isa.load(&lo[k]), isa.splat(self.hi.as_ref()[k])));
            excess = if k == 0 { beyond } else { isa.max(excess, beyond) };
        }
        excess
    }
}

impl<D: Dim> Filter for BoxFilter<D> {
    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        isa.lanes(isa.at_most(self.excess(isa, lo, hi), isa.splat(0.0)))
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        isa.lanes(isa.below(self.excess(isa, point, point), isa.splat(0.0)))
    }
}

/// The filter of any range: a box around it, and perhaps one within it. Both may cross the
/// antimeridian.
pub(crate) struct BoundingBoxFilter<D: Dim> {
    outer: [BoxFilter<D>; 2],
    inner: Option<[BoxFilter<D>; 2]>,
}

impl<D: Dim> BoundingBoxFilter<D> {
    pub fn new(frame: &Frame<D>, outer: WrappedBox<D>, inner: Option<WrappedBox<D>>) -> Self {
        let halves =
            |whole: WrappedBox<D>| whole.halves().map(|half| BoxFilter::new(frame, half.sides()));
        Self { outer: halves(outer), inner: inner.map(halves) }
    }
}

impl<D: Dim> Filter for BoundingBoxFilter<D> {
    #[inline(always)]
    fn is_tight(&self) -> bool {
        self.inner.is_some()
    }

    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        self.outer[0].touches(isa, lo, hi) | self.outer[1].touches(isa, lo, hi)
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        match &self.inner {
            Some([west, east]) => west.holds(isa, point) | east.holds(isa, point),
            None => 0,
        }
    }
}

pub(crate) struct BallFilter<D: Dim> {
    centre: D::Array<f32>,
    /// The squares of the radius, less and more the rounding of a point near the sphere.
    inner: f32,
    outer: f32,
}

impl<D: Dim> BallFilter<D> {
    /// The ball may have fewer axes than the frame, if it is used within [`OnTwoAxes`].
    #[inline(always)]
    pub fn new(frame: &Frame<D>, ball: &Ball) -> Self {
        let (dim, radius) = (frame.dim.get().min(ball.centre.len()), ball.radius * frame.scale);
        let (mut centre, mut size) = (frame.dim.array(0.0), radius * (dim + 2) as f64);
        for k in 0..dim {
            let shifted = frame.shift(k, ball.centre[k]);
            centre.as_mut()[k] = shifted as f32;
            size += shifted.abs();
        }
        let slack = 2.0 * ROUNDING * size + TINY;
        // Squares of larger numbers could overflow, so such a ball filters nothing.
        if size > 1e18 {
            return Self { centre: frame.dim.array(0.0), inner: 0.0, outer: f32::INFINITY };
        }
        Self {
            centre,
            inner: greater(radius - slack, 0.0).powi(2) as f32,
            outer: (radius + slack).powi(2) as f32,
        }
    }

    #[inline(always)]
    fn squared_distances<I: Isa>(&self, isa: I, point: &[Line]) -> I::Floats {
        let mut squared = isa.splat(0.0);
        for (k, line) in point.iter().enumerate() {
            let gap = isa.sub(isa.load(line), isa.splat(self.centre.as_ref()[k]));
            squared = if k == 0 { isa.mul(gap, gap) } else { isa.add(squared, isa.mul(gap, gap)) };
        }
        squared
    }
}

impl<D: Dim> Filter for BallFilter<D> {
    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        let mut squared = isa.splat(0.0);
        for k in 0..lo.len() {
            let centre = isa.splat(self.centre.as_ref()[k]);
            let beyond =
                isa.max(isa.sub(isa.load(&lo[k]), centre), isa.sub(centre, isa.load(&hi[k])));
            let gap = isa.max(beyond, isa.splat(0.0));
            squared = if k == 0 { isa.mul(gap, gap) } else { isa.add(squared, isa.mul(gap, gap)) };
        }
        isa.lanes(isa.at_most(squared, isa.splat(self.outer)))
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        isa.lanes(isa.below(self.squared_distances(isa, point), isa.splat(self.inner)))
    }

    #[inline(always)]
    fn may_hold<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        isa.lanes(isa.at_most(self.squared_distances(isa, point), isa.splat(self.outer)))
    }
}

/// A filter that sees only the first two axes.
pub(crate) struct OnTwoAxes<F>(pub F);

impl<F: Filter> Filter for OnTwoAxes<F> {
    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        self.0.touches(isa, &lo[..2], &hi[..2])
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        self.0.holds(isa, &point[..2])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct PlaneFilter<D: Dim> {
    normal: D::Array<f32>,
    /// The offset, less and more the rounding of any point's height.
    inner: f32,
    outer: f32,
}

impl<D: Dim> PlaneFilter<D> {
    #[inline(always)]
    pub fn new(frame: &Frame<D>, halfspace: Halfspace) -> Self {
        Self::relative_to(frame, halfspace, |_| 0.0, 0.0, frame.bounds())
    }

    /// The filter of a halfspace in `x - anchor` that is right to within `slack`, for the points
    /// in a box.
    #[inline(always)]
    fn relative_to(
        frame: &Frame<D>,
        halfspace: Halfspace,
        anchor: impl Fn(usize) -> f64,
        slack: f64,
        (lo, hi): Bounds,
    ) -> Self {
        let dim = frame.dim.get();
        let slopes = &halfspace.normal[..dim];
        let unit =
            slopes.iter().fold(0.0, |steepest, slope| greater(steepest, slope.abs())).recip();
        let (height, error) = halfspace.height(dim, |k| frame.origin.as_ref()[k] - anchor(k));
        let (mut normal, mut size) = (frame.dim.array(0.0), 0.0);
        for k in 0..dim {
            normal.as_mut()[k] = (slopes[k] * unit) as f32;
            size +=
                (slopes[k] * unit).abs() * greater(-frame.shift(k, lo[k]), frame.shift(k, hi[k]));
        }
        let framed = unit * frame.scale;
        let offset = -height * framed;
        let slack =
            (error + slack) * framed + (size * (dim + 3) as f64 + offset.abs()) * ROUNDING + TINY;
        // If anything overflowed or underflowed, the plane filters nothing.
        if !(framed.is_normal() && unit.is_normal() && slack < 1e30) {
            let normal = frame.dim.array(0.0);
            return Self { normal, inner: f32::NEG_INFINITY, outer: f32::INFINITY };
        }
        Self { normal, inner: (offset - slack) as f32, outer: (offset + slack) as f32 }
    }

    /// The least height of each box.
    #[inline(always)]
    fn lowest<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> I::Floats {
        let mut height = isa.splat(0.0);
        for k in 0..lo.len() {
            let slope = self.normal.as_ref()[k];
            let side = std::hint::select_unpredictable(slope > 0.0, &lo[k], &hi[k]);
            let term = isa.mul(isa.splat(slope), isa.load(side));
            height = if k == 0 { term } else { isa.add(height, term) };
        }
        height
    }
}

impl<D: Dim> Filter for PlaneFilter<D> {
    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        isa.lanes(isa.at_most(self.lowest(isa, lo, hi), isa.splat(self.outer)))
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        isa.lanes(isa.below(self.lowest(isa, point, point), isa.splat(self.inner)))
    }
}

/// Further halfspaces are left to the exact tests.
const MAX_PLANES: usize = 64;

/// Several halfspaces within a box.
pub(crate) struct PolytopeFilter<D: Dim> {
    bounding_box: BoxFilter<D>,
    planes: ArrayVec<PlaneFilter<D>, MAX_PLANES>,
    /// Whether `planes` has all the halfspaces.
    complete: bool,
}

impl<D: Dim> PolytopeFilter<D> {
    #[inline]
    pub fn new<'a>(frame: &Frame<D>, mut halfspaces: impl Iterator<Item = Halfspace<'a>>) -> Self {
        let (lo, hi) = frame.bounds();
        let bounding_box = BoxFilter::new(frame, AxisBox { lo, hi });
        let plane = |halfspace| PlaneFilter::new(frame, halfspace);
        let planes = halfspaces.by_ref().take(MAX_PLANES).map(plane).collect();
        Self { bounding_box, planes, complete: halfspaces.next().is_none() }
    }

    #[inline(always)]
    pub fn of_simplex(frame: &Frame<D>, simplex: &Simplex) -> Self {
        let (bounding_box, origin) = (simplex.bounding_box(), simplex.origin());
        let (mut lo, mut hi) = (frame.lo, frame.hi);
        for k in 0..frame.dim.get() {
            lo.as_mut()[k] = greater(lo.as_ref()[k], bounding_box.lo[k]);
            hi.as_mut()[k] = greater(lesser(hi.as_ref()[k], bounding_box.hi[k]), lo.as_ref()[k]);
        }
        let bounds = (lo.as_ref(), hi.as_ref());
        let mut filter = Self {
            bounding_box: BoxFilter::new(frame, bounding_box),
            planes: ArrayVec::new(),
            complete: true,
        };
        for (facet, slack) in simplex.facets() {
            filter.planes.push(PlaneFilter::relative_to(
                frame,
                facet,
                |k| origin[k],
                slack,
                bounds,
            ));
        }
        filter
    }
}

impl<D: Dim> Filter for PolytopeFilter<D> {
    #[inline(always)]
    fn is_tight(&self) -> bool {
        self.complete
    }

    #[inline(always)]
    fn touches<I: Isa>(&self, isa: I, lo: &[Line], hi: &[Line]) -> u32 {
        let mut lanes = self.bounding_box.touches(isa, lo, hi);
        for plane in &self.planes {
            lanes &= plane.touches(isa, lo, hi);
        }
        lanes
    }

    #[inline(always)]
    fn holds<I: Isa>(&self, isa: I, point: &[Line]) -> u32 {
        let mut lanes = if self.complete { self.bounding_box.holds(isa, point) } else { 0 };
        for plane in &self.planes {
            lanes &= plane.holds(isa, point);
        }
        lanes
    }
}
