//! `rcp_tracks`, and its queries.

use std::mem::MaybeUninit;

use super::bulk::{NumberedRun, number_runs, rcp_ranges};
use super::constants::{RCP_NONE, rcp_shape, rcp_status, to_shape};
use super::guard::{guard, outputs, release, slice};
use super::index::{create, strided_reader};
use super::options::{guard_with, rcp_options};
use crate::api::index::Packed;
use crate::runtime::error::{Error, Result};
use crate::{Encounter, Range, Tracks};

/// Objects that move between their reports. Any number of threads may query them at once.
///
/// A report is a point, one of whose axes is time, and an object. Rows come in any order. Of one
/// object's reports with the same time, the first row is used. A leg is the time between two of an
/// object's reports in a row that are at most `longest_leg` apart. On it every coordinate changes at
/// a constant rate, and longitude goes the short way round. An object is present at its reports and
/// on its legs.
///
/// Two objects are a pair at a time when both are present, their positions are a pair in the range,
/// and their differences meet the gaps. Ranges have all `dim` axes, and their colours are objects.
///
/// Positions between reports are rounded. So a distance may be off by 1e-6 of the longer leg's length,
/// and the time of a crossing by as much as moves an object that far. Nothing is lost at the time of
/// a report or of a box's side. An object that runs along a boundary is inside, and parts of a range
/// that share a boundary leave no hole. Answers are the same for every thread count and CPU.
pub struct rcp_tracks(Tracks);

/// Encounters, which the library holds until `rcp_encounters_free`.
pub struct rcp_encounters(Vec<rcp_encounter>);

/// A span of time in which two objects are near each other, and their closest approach in it. "No
/// approach" is `{RCP_NONE, RCP_NONE, INFINITY, NAN, NAN, NAN}`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rcp_encounter {
    /// The lesser of the rows of the two objects' latest reports at or before `time`.
    pub first: u64,
    /// The greater of those rows.
    pub second: u64,
    /// The least distance from `start` to `end`.
    pub distance: f64,
    /// When that distance is reached.
    pub time: f64,
    /// The first instant of the encounter.
    pub start: f64,
    /// Its last instant.
    pub end: f64,
}

impl From<Option<Encounter>> for rcp_encounter {
    fn from(found: Option<Encounter>) -> Self {
        let Some(Encounter { first, second, distance, time, start, end }) = found else {
            let [time, start, end] = [f64::NAN; 3];
            return Self {
                first: RCP_NONE,
                second: RCP_NONE,
                distance: f64::INFINITY,
                time,
                start,
                end,
            };
        };
        Self { first: first as u64, second: second as u64, distance, time, start, end }
    }
}

fn require(tracks: Option<&rcp_tracks>) -> Result<&Tracks> {
    tracks.map(|tracks| &tracks.0).ok_or(Error::NullPointer("tracks"))
}

/// # Safety
/// `values` is NULL or holds `len` doubles.
pub(super) unsafe fn range_of<'a>(
    dim: usize,
    shape: rcp_shape,
    values: *const f64,
    len: usize,
) -> Result<Range<'a>> {
    // SAFETY: the caller vouches for the array.
    Range::from_values(to_shape(shape)?, unsafe { slice("range", values, len) }?, dim)
}

/// The range that has a number, when they are counted through the runs.
pub(super) fn numbered_range<'a>(
    runs: &[NumberedRun<'a>],
    number: usize,
    dim: usize,
) -> Result<Range<'a>> {
    let (Packed { shape, values, len }, first, _) =
        runs[runs.partition_point(|&(_, _, after)| after <= number)];
    Range::from_values(shape, &values[(number - first) * len..][..len], dim)
}

/// Builds tracks from `count` reports. `coords` and `objects` are as the points and colours of
/// `rcp_index_build`, and are copied. `dim` is at least 2, and on the globe `time_axis` is too.
/// `longest_leg` is at least 0, and may be INFINITY. Free `*out` with `rcp_tracks_free`.
///
/// Distances are Euclidean or geographic, with weights and gaps. The weight of time does not matter,
/// and longitude, latitude and time need no weights. It fails as `rcp_index_build` does. Another
/// metric, a norm or a period is `RCP_ERR_UNSUPPORTED`, and a gap on time is
/// `RCP_ERR_INVALID_ARGUMENT`. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_tracks_build(
    coords: *const f64,
    count: usize,
    dim: usize,
    objects: *const u32,
    time_axis: usize,
    longest_leg: f64,
    options: *const rcp_options,
    out: *mut *mut rcp_tracks,
) -> rcp_status {
    // SAFETY: the caller passes `count` reports and objects, options that are NULL or live, and room
    // for a pointer.
    unsafe {
        create(options, out, |settings| {
            let coordinate = strided_reader(coords, count, dim, settings)?;
            let objects = slice("objects", objects, count)?;
            Tracks::from_fn(coordinate, dim, objects, time_axis, longest_leg, &settings.options)
                .map(rcp_tracks)
        })
    }
}

/// Frees tracks that no thread is still querying. NULL does nothing. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_tracks_free(tracks: *mut rcp_tracks) {
    // SAFETY: the pointer is NULL or came from `rcp_tracks_build`, and the caller gives it up.
    unsafe { release(tracks) }
}

/// The heap memory that the tracks hold, in bytes, or 0 for NULL. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_tracks_bytes(tracks: Option<&rcp_tracks>) -> usize {
    tracks.map_or(0, |tracks| tracks.0.bytes() + size_of::<rcp_tracks>())
}

/// Writes the least distance of any pair in the range at any time to `*out`, with `start` and `end`
/// equal to `time`. It is "no approach" if there is never a pair, and after a failure. It fails as
/// `rcp_closest_pair` does. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_approach(
    tracks: Option<&rcp_tracks>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut rcp_encounter,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles and room for an encounter.
    guard(|| unsafe {
        let found = require(tracks).and_then(|tracks| {
            tracks.closest_approach(&range_of(tracks.dim(), shape, range, range_len)?)
        });
        outputs("out", out, 1)?[0].write(found.as_ref().map_or(None, |&found| found).into());
        found.map(drop)
    })
}

/// As `rcp_closest_approach` for many ranges, which are given as for `rcp_closest_pair_each`. The
/// threads, the memory limit and the progress callback come from `options`. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_approach_each(
    tracks: Option<&rcp_tracks>,
    runs: *const rcp_ranges,
    run_count: usize,
    options: *const rcp_options,
    out: *mut rcp_encounter,
) -> rcp_status {
    // SAFETY: the caller passes `run_count` runs, options that are NULL or live, and room for all the
    // answers.
    unsafe {
        guard_with(options, |settings| {
            let tracks = require(tracks)?;
            let (runs, count) = number_runs(runs, run_count)?;
            let out = outputs("out", out, count)?;
            let range = |number: usize| numbered_range(&runs, number, tracks.dim());
            tracks.write_approaches(&range, &settings.options, out, |found| {
                MaybeUninit::new(found.into())
            })
        })
    }
}

/// Finds every span of time, as long as it can be, in which two objects are a pair in the range and at
/// most `distance` apart. One may run over many legs, or be an instant. They come in the order of their
/// distances. Free `*out` with `rcp_encounters_free`; on failure it is NULL.
///
/// The threads, the memory limit and the progress callback come from `options`, which may be NULL. It
/// fails as `rcp_collect_pairs` does: more encounters than the limit holds are `RCP_ERR_LIMIT`.
/// Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_find_encounters(
    tracks: Option<&rcp_tracks>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    options: *const rcp_options,
    out: *mut *mut rcp_encounters,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            let tracks = require(tracks)?;
            let range = range_of(tracks.dim(), shape, range, range_len)?;
            let found = tracks
                .collect_encounters(&range, distance, &settings.options, |one| Some(one).into());
            found.map(rcp_encounters)
        })
    }
}

/// The number of encounters, or 0 for NULL. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_encounters_count(encounters: Option<&rcp_encounters>) -> usize {
    encounters.map_or(0, |encounters| encounters.0.len())
}

/// The encounters as an array, or NULL for NULL. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_encounters_items(
    encounters: Option<&rcp_encounters>,
) -> *const rcp_encounter {
    encounters.map_or(std::ptr::null(), |encounters| encounters.0.as_ptr())
}

/// Frees the encounters and their array. NULL does nothing. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_encounters_free(encounters: *mut rcp_encounters) {
    // SAFETY: the pointer is NULL or came from `rcp_find_encounters`, and the caller gives it up.
    unsafe { release(encounters) }
}

/// Writes `dim` doubles to `out` for each i below `count`: where the object of `rows[i]` is at
/// `times[i]`, or NANs if it is not present then. Longitudes are from -180 up to 180. A row past the
/// last is `RCP_ERR_INVALID_ARGUMENT`, and `out` is then partly written. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_tracks_positions(
    tracks: Option<&rcp_tracks>,
    rows: *const u64,
    times: *const f64,
    count: usize,
    out: *mut f64,
) -> rcp_status {
    guard(|| {
        let tracks = require(tracks)?;
        // SAFETY: the caller passes `count` rows and times, and room for as many points.
        let (rows, times, out) = unsafe {
            let room = count.saturating_mul(tracks.dim());
            (slice("rows", rows, count)?, slice("times", times, count)?, outputs("out", out, room)?)
        };
        tracks.write_positions(&|nth| rows[nth], times, &mut |at, value| _ = out[at].write(value))
    })
}
