//! A quick test for the leaves of a small subtree that may hold a short pair of points in the
//! range.
//!
//! When nearly every point is a candidate, the search is linear, and almost all of its time goes
//! into leaves that hold no such pair. So a subtree's points are rounded to single precision, with
//! NaN for those outside the range. Each leaf is measured against its own rotations, and its box
//! against the other leaves' boxes. Axes on which the subtree is thin are left out, which only
//! makes points seem nearer.

use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{Region, Simple};
use crate::points::general::region::selection::Selection;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{ALL_LANES, Cpu, Isa, Kernel, LANES, prefetch};
use crate::tree::kd_tree::LEAF_SIZE;
use crate::tree::lanes::has_lane;

/// A subtree of this many levels is screened at once.
pub(crate) const LEVELS: u32 = LANES.ilog2();
const MAX_AXES: usize = 3;

const MAX_POINTS: usize = LEAF_SIZE << LEVELS;

/// More than rounding can move a point, as a fraction of the subtree's width.
const ROUNDING: f64 = f32::EPSILON as f64;

/// A box around a subtree's points in the range. Spare axes are 0.
#[derive(Clone, Copy)]
pub(crate) struct PointBounds([[f64; MAX_AXES]; 2]);

impl PointBounds {
    pub fn bounds(&self) -> Bounds<'_> {
        (&self.0[0], &self.0[1])
    }

    pub fn join(self, other: Self) -> Self {
        let ([lo, hi], [other_lo, other_hi]) = (self.0, other.0);
        Self([
            std::array::from_fn(|k| lesser(lo[k], other_lo[k])),
            std::array::from_fn(|k| greater(hi[k], other_hi[k])),
        ])
    }
}

/// For each leaf, the leaves that may hold the other end of a short pair, itself included.
pub(crate) type NearLeaves = [u32; LANES];

/// How far the points are from the subtree's least corner along one axis, in subtree widths.
type Column = [f32; MAX_POINTS];

/// Scratch space that lasts for one query.
pub(crate) type Columns = [Column; MAX_AXES];

#[inline(never)]
pub(crate) fn new_columns() -> Columns {
    [[0.0; MAX_POINTS]; MAX_AXES]
}

/// Screens the points below `node` for Euclidean keys up to `bound`. It returns `None` if the bound
/// is too large for that to pay.
#[inline(never)]
pub(crate) fn near_leaves<D: Dim>(
    points: &PointTree<D>,
    node: usize,
    range: &dyn Selection<D>,
    bound: f64,
    columns: &mut Columns,
) -> Option<(PointBounds, NearLeaves)> {
    let (tree, cpu) = (&points.tree, points.cpu);
    let axes = tree.dim().get().min(MAX_AXES);
    let (lo, hi) = tree.bounds(node);
    let width = (0..axes).map(|k| hi[k] - lo[k]).fold(0.0, greater);
    // The second term covers keys that underflow.
    let reach = (bound.sqrt() + 1e-150) / width + 4.0 * ROUNDING;
    let span = tree.span(node);
    // The last subtree may not be full.
    if !(span.len() == MAX_POINTS && reach < 0.1) {
        return None;
    }
    let mut hull = PointBounds([[0.0; MAX_AXES]; 2]);
    hull.0[0][..axes].copy_from_slice(&lo[..axes]);
    hull.0[1][..axes].copy_from_slice(&hi[..axes]);

    let dim = tree.dim();
    let coords = &tree.coords()[span.start * axes..];
    let origin = hull.0[0];
    let scale = width.recip();
    match &range.as_simple() {
        Simple::Box(region) => {
            cpu.run(RoundToColumns { dim, coords, region, origin, scale, columns })
        }
        Simple::Ball(region) => {
            cpu.run(RoundToColumns { dim, coords, region, origin, scale, columns })
        }
        Simple::Halfspace(region) => {
            cpu.run(RoundToColumns { dim, coords, region, origin, scale, columns })
        }
        Simple::Other => {
            let inside: [u32; LANES] = std::array::from_fn(|leaf| {
                range.leaf_lanes(points, node << LEVELS | leaf, ALL_LANES)
            });
            let is_inside = |at: usize, _: &_| has_lane(inside[at / LANES % LANES], at % LANES);
            round(axes, coords, is_inside, origin, scale, columns)
        }
    }

    let (mut wide, mut count) = ([0; MAX_AXES], 0);
    for k in (0..axes).filter(|&k| 8.0 * (hi[k] - lo[k]) >= width) {
        (wide[count], count) = (k, count + 1);
    }
    let leaves = Leaves { bound: reach.powi(2) as f32, ahead: &tree.coords()[span.end * axes..] };
    let (extents, near) = leaves.measure(cpu, &wide.map(|k| &columns[k])[..count])?;
    for (&k, [from, to]) in wide[..count].iter().zip(extents) {
        hull.0[0][k] = (lo[k] + (f64::from(from) - ROUNDING) * width).next_down();
        hull.0[1][k] = (lo[k] + (f64::from(to) + ROUNDING) * width).next_up();
    }
    Some((hull, near))
}

/// Fills the columns.
struct RoundToColumns<'a, D, R: ?Sized> {
    dim: D,
    coords: &'a [f64],
    region: &'a R,
    origin: [f64; MAX_AXES],
    scale: f64,
    columns: &'a mut Columns,
}

impl<D: Dim, R: Region + ?Sized> Kernel for RoundToColumns<'_, D, R> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, _: I) {
        let Self { dim, coords, region, origin, scale, columns } = self;
        round(
            dim.get().min(MAX_AXES),
            coords,
            #[inline(always)]
            |_, point| region.excess(point) <= 0.0,
            origin,
            scale,
            columns,
        );
    }
}

/// As arguments, the references are known not to overlap, and the loop becomes vector code.
#[inline(always)]
fn round(
    axes: usize,
    coords: &[f64],
    may_be_inside: impl Fn(usize, &[f64]) -> bool,
    origin: [f64; MAX_AXES],
    scale: f64,
    columns: &mut Columns,
) {
    for (at, point) in coords[..MAX_POINTS * axes].chunks_exact(axes).enumerate() {
        let scale = if may_be_inside(at, point) { scale } else { f64::NAN };
        for k in 0..axes {
            columns[k][at] = ((point[k] - origin[k]) * scale) as f32;
        }
    }
}

/// The least and the greatest value of each column.
type Extents = [[f32; 2]; MAX_AXES];

#[derive(Clone, Copy)]
struct Leaves<'a> {
    /// The squared distance up to which points are near.
    bound: f32,
    /// The coordinates of the next subtree, which are prefetched meanwhile.
    ahead: &'a [f64],
}
impl Leaves<'_> {
    #[inline(never)]
    fn measure(self, cpu: Cpu, columns: &[&Column]) -> Option<(Extents, NearLeaves)> {
        match *columns {
            [x] => cpu.run(ScreenLeaves(self, [x])),
            [x, y] => cpu.run(ScreenLeaves(self, [x, y])),
            [x, y, z] => cpu.run(ScreenLeaves(self, [x, y, z])),
            _ => None,
        }
    }
}

struct ScreenLeaves<'a, const N: usize>(Leaves<'a>, [&'a Column; N]);

impl<const N: usize> Kernel for ScreenLeaves<'_, N> {
    type Output = Option<(Extents, NearLeaves)>;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Self::Output {
        let Self(Leaves { bound, ahead }, columns) = self;
        let zero = isa.splat(0.0);
        let far = isa.splat(f32::INFINITY);
        let bound = isa.splat(bound);
        // The points have the wide axes and, at a guess, one thin one.
        let fetch = |nth: usize| {
            for line in 0..MAX_AXES.min(N + 1) {
                prefetch(ahead.as_ptr().wrapping_add(8 * (nth + 2 * LANES * line)));
            }
        };

        // A leaf's values are kept twice over, so that a load can rotate them. Its greatest value is
        // kept negated, so that both sides are minima.
        let (mut rings, mut sides) = ([[[[0.0; LANES]; 2]; N]; LANES], [[[0.0; LANES]; 2]; N]);
        for leaf in 0..LANES {
            fetch(leaf);
            for k in 0..N {
                let values = isa.load_floats(columns[k][leaf * LEAF_SIZE..].first_chunk()?);
                rings[leaf][k] = [isa.store_floats(values); 2];
                sides[k][0][leaf] = isa.least(isa.min(values, far));
                sides[k][1][leaf] = isa.least(isa.min(isa.sub(zero, values), far));
            }
        }
        let mut near = [0; LANES];
        for leaf in 0..LANES {
            fetch(LANES + leaf);
            let mut least = far;
            for turn in 1..=LANES / 2 {
                let mut keys = zero;
                for (k, ring) in rings[leaf].iter().enumerate() {
                    let turned = isa.load_floats(ring.as_flattened()[turn..].first_chunk()?);
                    let gaps = isa.sub(isa.load_floats(&ring[0]), turned);
                    let squares = isa.mul(gaps, gaps);
                    keys = if k == 0 { squares } else { isa.add(keys, squares) };
                }
                least = isa.min(keys, least);
            }
            let mut keys = zero;
            for [lo, hi] in &sides {
                let gaps = isa.max(isa.add(isa.load_floats(lo), isa.splat(hi[leaf])), zero);
                let gaps = isa.max(isa.add(isa.load_floats(hi), isa.splat(lo[leaf])), gaps);
                keys = isa.add(keys, isa.mul(gaps, gaps));
            }
            let within = u32::from(isa.lanes(isa.at_most(least, bound)) != 0);
            near[leaf] = isa.lanes(isa.at_most(keys, bound)) & !(1 << leaf) | within << leaf;
        }
        let mut extents = Extents::default();
        for (extent, [lo, hi]) in extents.iter_mut().zip(&sides) {
            *extent = [isa.least(isa.load_floats(lo)), -isa.least(isa.load_floats(hi))];
        }
        Some((extents, near))
    }
}
