//! `rcp_geometries`, and its queries.

use std::mem::MaybeUninit;

use super::bulk::{copy_out, number_runs, rcp_ranges};
use super::constants::{RCP_NONE, rcp_part_kind, rcp_shape, rcp_status, to_part_kind};
use super::guard::{guard, outputs, release, slice};
use super::index::create;
use super::options::{guard_with, rcp_options};
use super::tracks::{numbered_range, range_of};
use crate::api::arguments::check_size;
use crate::runtime::Buffer;
use crate::runtime::error::{Error, Result, refuse};
use crate::{Clearance, Geometries, Part};

/// Points, lines, polygons and meshes, in 2D or 3D. Any number of threads may query them at once.
///
/// An object is all the parts with its number, and a part's elements are its points, edges or triangles.
/// A pair is a point on an element of one object and a point on an element of another. A point on an
/// element of one object that lies inside a part of another is also a pair, with itself.
///
/// Ranges see both ends as they see points, so a range clips: only what is in it counts. Their colours are
/// objects. If there are triangles, a ball, a disk or a polygon in a range is `RCP_ERR_UNSUPPORTED`.
///
/// Parts that touch or cross within the range are exactly 0 apart. Any other distance, and an answer's
/// points, may be off by 1e-7 of the longer element, or 1e-4 on the globe, beyond the rounding of the
/// coordinates. Between equal distances the choice is the same for every thread count and CPU.
///
/// Where a query takes `options`, they may be NULL, and give its threads, memory limit and progress.
pub struct rcp_geometries(Geometries);

/// Clearances, which the library holds until `rcp_clearances_free`.
pub struct rcp_clearances(Vec<rcp_clearance>);

/// One shape. It may be empty, repeat vertices, have flat triangles or cross itself.
#[repr(C)]
pub struct rcp_part {
    /// Packed, `dim` values each.
    pub vertices: *const f64,
    /// The number of vertices.
    pub vertex_count: usize,
    /// Three vertex numbers each. Only a mesh or a surface has any.
    pub triangles: *const u32,
    /// The number of triangles.
    pub triangle_count: usize,
    /// One of `RCP_PART_*`.
    pub kind: rcp_part_kind,
    /// The parts with one number are one object, and are never a pair.
    pub object: u32,
}

/// The least distance between two parts, and where it is reached. With no pair, the numbers are
/// `RCP_NONE`, the distance is INFINITY and the points are NAN.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rcp_clearance {
    /// A part, by its position in the build. It is the lesser of the two, unless the query says otherwise.
    pub first: u64,
    /// The other part.
    pub second: u64,
    /// The distance of the two points, less the radii of both objects.
    pub distance: f64,
    /// A triangle, or the vertex that is the point or starts the edge. It is `RCP_NONE` for an inside.
    pub first_element: u64,
    /// The same for the other part.
    pub second_element: u64,
    /// In 2D the third value is 0.
    pub first_point: [f64; 3],
    /// The same for the other part.
    pub second_point: [f64; 3],
}

impl From<Option<Clearance>> for rcp_clearance {
    fn from(found: Option<Clearance>) -> Self {
        let number = |number: Option<usize>| number.map_or(RCP_NONE, |number| number as u64);
        Self {
            first: number(found.map(|found| found.first)),
            second: number(found.map(|found| found.second)),
            distance: found.map_or(f64::INFINITY, |found| found.distance),
            first_element: number(found.and_then(|found| found.first_element)),
            second_element: number(found.and_then(|found| found.second_element)),
            first_point: found.map_or([f64::NAN; 3], |found| found.first_point),
            second_point: found.map_or([f64::NAN; 3], |found| found.second_point),
        }
    }
}

fn written(found: Option<Clearance>) -> MaybeUninit<rcp_clearance> {
    MaybeUninit::new(found.into())
}

fn require(geometries: Option<&rcp_geometries>) -> Result<&Geometries> {
    geometries.map(|geometries| &geometries.0).ok_or(Error::NullPointer("geometries"))
}

impl rcp_part {
    /// # Safety
    /// Its arrays are NULL, or as long as it says.
    unsafe fn borrowed(&self, dim: usize) -> Result<Part<'_>> {
        // SAFETY: the caller vouches for the arrays.
        unsafe {
            Ok(Part {
                kind: to_part_kind(self.kind)?,
                object: self.object,
                vertices: slice(
                    "a part's vertices",
                    self.vertices,
                    self.vertex_count.saturating_mul(dim),
                )?,
                triangles: slice("a part's triangles", self.triangles.cast(), self.triangle_count)?,
            })
        }
    }
}

/// Builds geometries from `count` parts, in 2 or 3 dimensions. All is copied. Free `*out` with
/// `rcp_geometries_free`.
///
/// Distances are Euclidean, or geographic in 2D with edges that are straight in longitude and latitude, as
/// in GeoJSON. It fails as `rcp_index_build` does, and a message about a bad part gives its number.
/// Weights, another metric, a norm, a gap or a period are `RCP_ERR_UNSUPPORTED`. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_geometries_build(
    parts: *const rcp_part,
    count: usize,
    dim: usize,
    options: *const rcp_options,
    out: *mut *mut rcp_geometries,
) -> rcp_status {
    // SAFETY: the caller passes `count` parts with their arrays, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            check_size(count, dim)?;
            if settings.stride != 0 || settings.axis_stride != 0 {
                refuse!(
                    InvalidArgument,
                    "the options set a stride, but the vertices of parts are packed"
                );
            }
            let (given, mut parts) = (slice("parts", parts, count)?, Buffer::default());
            parts.reserve_exact(count)?;
            for (number, part) in given.iter().enumerate() {
                parts.push(part.borrowed(dim).map_err(|error| error.in_item("part", number))?)?;
            }
            Geometries::new(&parts, dim, &settings.options).map(rcp_geometries)
        })
    }
}

/// Frees geometries that no thread is still querying. NULL does nothing. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_geometries_free(geometries: *mut rcp_geometries) {
    // SAFETY: the pointer is NULL or came from `rcp_geometries_build`, and the caller gives it up.
    unsafe { release(geometries) }
}

/// The heap memory that the geometries hold, in bytes, or 0 for NULL. It grows once, when they are
/// prepared. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_geometries_bytes(geometries: Option<&rcp_geometries>) -> usize {
    geometries.map_or(0, |geometries| geometries.0.bytes() + size_of::<rcp_geometries>())
}

/// Finds how close any other object comes to each part, which only `rcp_least_clearance` and its batch
/// need. The first of those does this itself, and the single query on the threads of the build. The result
/// counts against the memory limit of the build. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_geometries_prepare(
    geometries: Option<&rcp_geometries>,
    options: *const rcp_options,
) -> rcp_status {
    // SAFETY: the options are NULL or live.
    unsafe { guard_with(options, |settings| require(geometries)?.prepare(&settings.options)) }
}

/// Writes the least pair in the range to `*out`. It is no pair if there is none, and after a failure. It
/// fails as `rcp_closest_pair` does. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_least_clearance(
    geometries: Option<&rcp_geometries>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut rcp_clearance,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles and room for a clearance.
    guard(|| unsafe {
        let found = require(geometries)
            .and_then(|all| all.least_clearance(&range_of(all.dim(), shape, range, range_len)?));
        outputs("out", out, 1)?[0] = written(found.as_ref().map_or(None, |&found| found));
        found.map(drop)
    })
}

/// As `rcp_least_clearance` for many ranges, which are given as for `rcp_closest_pair_each`. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_least_clearance_each(
    geometries: Option<&rcp_geometries>,
    runs: *const rcp_ranges,
    run_count: usize,
    options: *const rcp_options,
    out: *mut rcp_clearance,
) -> rcp_status {
    // SAFETY: the caller passes `run_count` runs, options that are NULL or live, and room for all the answers.
    unsafe {
        guard_with(options, |settings| {
            let all = require(geometries)?;
            let (runs, count) = number_runs(runs, run_count)?;
            let range = |number: usize| numbered_range(&runs, number, all.dim());
            all.write_least(&range, &settings.options, outputs("out", out, count)?, written)
        })
    }
}

/// For each two objects with a pair in the range at most `distance` apart, which may be INFINITY, finds their
/// least such pair. They come in the order of their distances. Free `*out` with `rcp_clearances_free`; on
/// failure it is NULL. More clearances than the memory limit holds are `RCP_ERR_LIMIT`. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_find_clearances(
    geometries: Option<&rcp_geometries>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    options: *const rcp_options,
    out: *mut *mut rcp_clearances,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            let all = require(geometries)?;
            let range = range_of(all.dim(), shape, range, range_len)?;
            all.collect_clearances(&range, distance, &settings.options, |one| Some(one).into())
                .map(rcp_clearances)
        })
    }
}

/// The number of clearances, or 0 for NULL. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_clearances_count(clearances: Option<&rcp_clearances>) -> usize {
    clearances.map_or(0, |clearances| clearances.0.len())
}

/// The clearances as an array, or NULL for NULL. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_clearances_items(
    clearances: Option<&rcp_clearances>,
) -> *const rcp_clearance {
    clearances.map_or(std::ptr::null(), |clearances| clearances.0.as_ptr())
}

/// Frees the clearances and their array. NULL does nothing. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_clearances_free(clearances: *mut rcp_clearances) {
    // SAFETY: the pointer is NULL or came from `rcp_find_clearances`, and the caller gives it up.
    unsafe { release(clearances) }
}

/// Writes to `out[i]` the least pair with an end on or inside part i, which is `first`, or no pair. `count`
/// must be that of the build. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_nearest_clearances(
    geometries: Option<&rcp_geometries>,
    options: *const rcp_options,
    out: *mut rcp_clearance,
    count: usize,
) -> rcp_status {
    // SAFETY: the caller passes options that are NULL or live, and room for `count` clearances.
    unsafe {
        guard_with(options, |settings| {
            require(geometries)?.write_neighbors(
                &settings.options,
                outputs("out", out, count)?,
                written,
            )
        })
    }
}

/// For each of `count` packed probes, writes the nearest point of the range on any element, if it is at most
/// `distance` away, or else no pair. A probe that is in the range and inside a part is its own nearest point.
/// `first` is the probe's number, and its element 0. `RCP_SHAPE_BETWEEN` is `RCP_ERR_INVALID_ARGUMENT`.
/// Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_nearest_parts(
    geometries: Option<&rcp_geometries>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    probes: *const f64,
    count: usize,
    distance: f64,
    options: *const rcp_options,
    out: *mut rcp_clearance,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, `count` probes, options that are NULL or live, and room for
    // `count` clearances.
    unsafe {
        guard_with(options, |settings| {
            let all = require(geometries)?;
            check_size(count, all.dim())?;
            let range = range_of(all.dim(), shape, range, range_len)?;
            let (probes, out) = (
                slice("probes", probes, count.saturating_mul(all.dim()))?,
                outputs("out", out, count)?,
            );
            all.write_nearest(&range, probes, distance, &settings.options, out, written)
        })
    }
}

/// As `rcp_points_in_range`, for the parts that have a point of an element in the range. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_parts_in_range(
    geometries: Option<&rcp_geometries>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut u64,
    capacity: usize,
    count: *mut usize,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, room for a count, and NULL or room for `capacity` parts.
    guard(|| unsafe {
        let (count, all) = (outputs("count", count, 1)?[0].write(0), require(geometries)?);
        let parts = all.list_parts(&range_of(all.dim(), shape, range, range_len)?, u64::from)?;
        copy_out("parts", &parts, out, capacity, count)
    })
}
