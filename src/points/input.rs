//! The caller's points, copied and checked.

use crate::geometry::MAX_COORD;
use crate::geometry::bounds::{Bounds, extent_along, greater, lesser};
use crate::geometry::great_circle::{check_latitude, wrap_longitude};
use crate::geometry::metric::Metric;
use crate::geometry::ranges::range::{are_coordinates, is_coordinate, refuse_coordinate};
use crate::runtime::{Buffer, Job, Result, refuse};

/// What a structure is built from. The structure serves its dimension, metric and colouring. It
/// may hold any number of points, 0 included.
pub(crate) struct Input {
    pub dim: usize,
    /// Packed, within the coordinate limit, and free of negative zeros.
    pub coords: Buffer<f64>,
    pub colors: Option<Buffer<u32>>,
    pub metric: Metric,
    /// The slack of the coloured structures: positive and finite.
    pub epsilon: f64,
}

/// Copies `count` points and refuses the first bad coordinate. A message calls a point by `noun`.
/// `fill` writes the points from a given one on.
pub(crate) fn copy_points(
    noun: &str,
    count: usize,
    dim: usize,
    fill: &dyn Fn(usize, &mut [f64]),
    metric: &Metric,
    job: &Job,
) -> Result<Buffer<f64>> {
    let mut coords = job.buffer(count.saturating_mul(dim))?;
    const BLOCK: usize = 1024;
    for first in (0..count).step_by(BLOCK) {
        job.tick(first, count)?;
        let start = coords.len();
        coords.resize(count.min(first + BLOCK) * dim, 0.0)?;
        let block = &mut coords[start..];
        fill(first, block);
        // Adding zero turns a negative zero into a positive one.
        block.iter_mut().for_each(|value| *value += 0.0);
        if !are_coordinates(block)
            && let Some(at) = block.iter().position(|&value| !is_coordinate(value))
        {
            refuse_coordinate(
                format_args!("{noun} {}, axis {}", first + at / dim, at % dim),
                block[at],
            )?;
        }
    }
    if metric.is_geographic() {
        wrap_longitudes(noun, &mut coords, dim)?;
    }
    check_extents(dim, metric, |axis| extent_along(&coords, dim, axis))?;
    Ok(coords)
}

fn wrap_longitudes(noun: &str, coords: &mut [f64], dim: usize) -> Result<()> {
    for (number, point) in coords.chunks_exact_mut(dim).enumerate() {
        check_latitude(format_args!("{noun} {number}"), point[1])?;
        if point[0].abs() > 360.0 {
            refuse!(
                InvalidArgument,
                "{noun} {number} has longitude {:?}, beyond 360 degrees",
                point[0]
            );
        }
        point[0] = wrap_longitude(point[0]) + 0.0;
    }
    Ok(())
}

/// The extent along an axis of some packed points and some boxes.
pub(crate) fn extent_with_boxes<'a>(
    coords: &[f64],
    dim: usize,
    axis: usize,
    boxes: impl Iterator<Item = Bounds<'a>>,
) -> (f64, f64) {
    let widen = |(from, to), (lo, hi): Bounds| (lesser(from, lo[axis]), greater(to, hi[axis]));
    boxes.fold(extent_along(coords, dim, axis), widen)
}

/// What [`copy_points`] takes, for points that are packed.
pub(crate) fn fill_from(coords: &[f64], dim: usize) -> impl Fn(usize, &mut [f64]) {
    move |first, block| block.copy_from_slice(&coords[first * dim..][..block.len()])
}

/// Weights must not carry a difference past what the coordinate limit allows without them.
pub(crate) fn check_extents(
    dim: usize,
    metric: &Metric,
    extent: impl Fn(usize) -> (f64, f64),
) -> Result<()> {
    for axis in (0..dim).filter(|&axis| metric.weight(axis) > 1.0) {
        let ((lo, hi), weight) = (extent(axis), metric.weight(axis));
        if (hi - lo).min(metric.rule(axis).period) * weight > 2.0 * MAX_COORD {
            refuse!(
                Limit,
                "weights[{axis}] is {weight:e}, which stretches the points beyond the limit of {MAX_COORD:e}"
            );
        }
    }
    Ok(())
}
