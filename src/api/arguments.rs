//! Checks of the arguments that indexes, tracks and geometries have in common.

use super::options::{Options, check_dim};
use crate::geometry::MAX_POINTS;
use crate::geometry::dim::{Dim, with_dim};
use crate::runtime::os::threads::thread_count;
use crate::runtime::{Result, refuse};

/// A build of fewer points is not worth a second thread.
const MIN_POINTS_FOR_THREADS: usize = 512;

/// Checks the size of a build, before any point is read.
pub(crate) fn check_size(count: usize, dim: usize) -> Result<()> {
    check_dim(dim)?;
    if count > MAX_POINTS {
        refuse!(Limit, "count is {count}, beyond the limit of {MAX_POINTS}");
    }
    Ok(())
}

/// The number of points in `len` packed coordinates.
pub(super) fn point_count(len: usize, dim: usize) -> Result<usize> {
    check_dim(dim)?;
    if !len.is_multiple_of(dim) {
        refuse!(InvalidArgument, "there are {len} coords, which is not a multiple of dim {dim}");
    }
    Ok(len / dim)
}

pub(super) fn threads_for(count: usize, options: &Options) -> usize {
    if count < MIN_POINTS_FOR_THREADS { 1 } else { thread_count(options.build_threads()) }
}

/// Turns a reader of single coordinates into one that fills a block with the points from a given one on.
pub(super) fn block_reader(
    dim: usize,
    coordinate: impl Fn(usize, usize) -> f64,
) -> impl Fn(usize, &mut [f64]) {
    move |first: usize, block: &mut [f64]| {
        with_dim!(dim, |dim| {
            for (point, values) in (first..).zip(block.chunks_exact_mut(dim.get())) {
                values
                    .iter_mut()
                    .zip(0..)
                    .for_each(|(value, axis)| *value = coordinate(point, axis));
            }
        })
    }
}

pub(super) fn check_room_for_answers(ranges: usize, room: usize) -> Result<()> {
    if room != ranges {
        refuse!(InvalidArgument, "there are {ranges} ranges, but room for {room} answers");
    }
    Ok(())
}

pub(super) fn check_distance(distance: f64) -> Result<()> {
    if distance.is_nan() || distance < 0.0 {
        refuse!(InvalidArgument, "distance is {distance:?}, but must be at least 0");
    }
    Ok(())
}
