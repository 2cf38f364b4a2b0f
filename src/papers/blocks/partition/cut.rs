//! The choice of one cell's cut.

use arrayvec::ArrayVec;
use fastrand::Rng;

use super::Item;
use super::lifting::{MAX_WIDTH, Plane, Vector, difference, dot};
use super::parallelotope::{Axes, frame_from, principal_axes};
use super::test_planes::{PLANES_PER_CELL, crosses};
use crate::geometry::bounds::{greater, lesser};
use crate::papers::blocks::random;

/// A cut is judged from at most this many of a cell's points.
const SAMPLE: usize = 48;

/// The normals of this many test planes are tried as directions to cut across.
const NORMALS_TRIED: usize = 2;

pub(super) type ChooseCut = fn(usize, &[Item], &Axes, &[(&Plane, f64)], &mut Rng) -> Cut;

/// A halving at the median along one axis of a frame, in which the halves then get their boxes.
pub(super) struct Cut {
    pub axes: Axes,
    pub across: usize,
}

impl Cut {
    /// The cut whose halves are crossed by the least weight of `weighted_planes`. It tries the cell's
    /// principal axes, those of its present box, and the normals of the first planes.
    pub fn choose(
        width: usize,
        items: &[Item],
        present: &Axes,
        weighted_planes: &[(&Plane, f64)],
        rng: &mut Rng,
    ) -> Self {
        let origin = items[0].lifted;
        let offset = |nth: usize| difference(&items[nth].lifted, &origin);
        let sample: ArrayVec<Vector, SAMPLE> =
            random::sample(rng, items.len(), SAMPLE).map(offset).collect();
        let principal = principal_axes(width, sample.iter().copied());
        let proposed = weighted_planes
            .iter()
            .take(NORMALS_TRIED)
            .map(|(plane, _)| (frame_from(width, &[plane.normal], &principal), 1));
        let mut best = (f64::INFINITY, Self { axes: principal, across: 0 });
        for (axes, tried) in [(principal, width), (*present, width)].into_iter().chain(proposed) {
            let in_frame = |vector: &Vector| axes.each_ref().map(|axis| dot(axis, vector));
            let sample: ArrayVec<Vector, SAMPLE> = sample.iter().map(in_frame).collect();
            let turn = |&(plane, weight): &(&Plane, f64)| {
                let offset = plane.offset - dot(&plane.normal, &origin);
                (Plane { normal: in_frame(&plane.normal), offset, slack: plane.slack }, weight)
            };
            let weighted_planes: ArrayVec<_, PLANES_PER_CELL> =
                weighted_planes.iter().map(turn).collect();
            for across in 0..tried {
                let middle = sample.len() / 2;
                // Only the heights and places are moved, since the points are five times as large.
                let mut order: ArrayVec<(f64, usize), SAMPLE> =
                    sample.iter().map(|point| point[across]).zip(0..).collect();
                order.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
                let weight = weight_across(&sample, &order[..middle], &weighted_planes)
                    + weight_across(&sample, &order[middle..], &weighted_planes);
                if weight < best.0 {
                    best = (weight, Self { axes, across });
                }
            }
        }
        best.1
    }
}

/// The weight of the planes that cross the axis-aligned box of the `chosen` points.
fn weight_across(
    points: &[Vector],
    chosen: &[(f64, usize)],
    weighted_planes: &[(Plane, f64)],
) -> f64 {
    let (mut lo, mut hi) = (points[chosen[0].1], points[chosen[0].1]);
    for point in chosen.iter().map(|&(_, nth)| &points[nth]) {
        lo = std::array::from_fn(|k| lesser(lo[k], point[k]));
        hi = std::array::from_fn(|k| greater(hi[k], point[k]));
    }
    let centre: [f64; MAX_WIDTH] = std::array::from_fn(|k| (lo[k] + hi[k]) / 2.0);
    let halves = difference(&hi, &centre);
    let is_crossing = |plane: &Plane| {
        let reach = dot(&plane.normal.map(f64::abs), &halves);
        crosses(dot(&plane.normal, &centre) - plane.offset, reach, 2.0 * plane.slack)
    };
    weighted_planes.iter().map(|(plane, weight)| f64::from(is_crossing(plane)) * weight).sum()
}
