//! The queries of many ranges, or with very many answers.

use std::mem::MaybeUninit;

use super::constants::{rcp_pair, rcp_shape, rcp_status, to_shape};
use super::guard::{guard, outputs, release, slice};
use super::index::{create, rcp_index};
use super::options::{guard_with, rcp_options};
use super::query::{read_range, require};
use crate::api::arguments::check_size;
use crate::api::index::{NearestQuery, Packed};
use crate::runtime::{Buffer, Result, refuse};
use crate::{Options, Pair, Pairs};

/// `count` ranges of one shape, `range_len` doubles each, one after another.
#[repr(C)]
pub struct rcp_ranges {
    /// `count` times `range_len` doubles.
    pub values: *const f64,
    /// The doubles in one range.
    pub range_len: usize,
    /// The number of ranges.
    pub count: usize,
    /// How the doubles are read.
    pub shape: rcp_shape,
}

/// Pairs as three columns, which the library holds until `rcp_pairs_free`.
pub struct rcp_pairs(Pairs);

impl rcp_ranges {
    /// # Safety
    /// `values` is NULL or holds the ranges.
    unsafe fn packed<'a>(&self) -> Result<Packed<'a>> {
        let Self { values, range_len, count, shape } = *self;
        let shape = to_shape(shape)?;
        let Some(all) = count.checked_mul(range_len) else {
            refuse!(
                InvalidArgument,
                "count is {count} and range_len is {range_len}, which no array can hold"
            );
        };
        // SAFETY: the caller vouches for the array.
        Ok(Packed { shape, values: unsafe { slice("ranges", values, all) }?, len: range_len })
    }
}

/// A run that has ranges, with the number of its first and that after its last.
pub(super) type NumberedRun<'a> = (Packed<'a>, usize, usize);

/// The runs of a batch, and the number of all their ranges.
///
/// # Safety
/// `runs` is NULL or holds `run_count` runs, each of which holds its ranges.
pub(super) unsafe fn number_runs<'a>(
    runs: *const rcp_ranges,
    run_count: usize,
) -> Result<(Buffer<NumberedRun<'a>>, usize)> {
    // SAFETY: the caller vouches for the runs.
    let runs = unsafe { slice("runs", runs, run_count) }?;
    let (mut numbered, mut count) = (Buffer::default(), 0usize);
    numbered.reserve_exact(runs.len())?;
    for run in runs.iter().filter(|run| run.count > 0) {
        // SAFETY: the caller vouches for each run's ranges.
        let packed = unsafe { run.packed() }.map_err(|error| error.in_item("range", count))?;
        let first = count;
        count = count.saturating_add(run.count);
        numbered.push((packed, first, count))?;
    }
    Ok((numbered, count))
}

fn written(pair: Option<Pair>) -> MaybeUninit<rcp_pair> {
    MaybeUninit::new(pair.into())
}

/// As `rcp_closest_pair` for `count` ranges of `range_len` doubles each, into `out[count]`.
/// `threads` = 0 is one per core, if the batch turns out to be long enough. The message for a bad
/// range gives its number, from 0, and `out` is then partly written. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_pair_batch(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    ranges: *const f64,
    range_len: usize,
    count: usize,
    threads: usize,
    out: *mut rcp_pair,
) -> rcp_status {
    guard(|| {
        let index = require(index)?;
        let run = rcp_ranges { values: ranges, range_len, count, shape };
        // SAFETY: the caller passes `count` ranges and room for `count` pairs.
        let (packed, out) = unsafe { (run.packed()?, outputs("out", out, count)?) };
        index.batch(Options::new().set_threads(threads), out, &|first, out| {
            index.answer_packed(packed, first, first, out, written)
        })
    })
}

/// As `rcp_closest_pair_batch`, for ranges of any shapes and lengths, in `run_count` runs. `out` has
/// room for all their ranges, which are numbered through. The threads and the progress callback come
/// from `options`, which may be NULL, and a cancelled call is `RCP_ERR_CANCELLED`. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_pair_each(
    index: Option<&rcp_index>,
    runs: *const rcp_ranges,
    run_count: usize,
    options: *const rcp_options,
    out: *mut rcp_pair,
) -> rcp_status {
    // SAFETY: the caller passes `run_count` runs, options that are NULL or live, and room for all the
    // answers.
    unsafe {
        guard_with(options, |settings| {
            let (index, (numbered, count)) = (require(index)?, number_runs(runs, run_count)?);
            let out = outputs("out", out, count)?;
            index.batch(&settings.options, out, &|start, out| {
                let end = start + out.len();
                let later = numbered.partition_point(|&(_, _, after)| after <= start);
                let runs = numbered[later..].iter().take_while(|run| run.1 < end);
                for &(packed, first, after) in runs {
                    let (from, to) = (first.max(start), after.min(end));
                    let out = &mut out[from - start..to - start];
                    index.answer_packed(packed, from - first, from, out, written)?;
                }
                Ok(())
            })
        })
    }
}

/// Writes to `out[i]` the least pair that counts and has point i as an end, with i as its `first`; or
/// "no pair". `count` must be the index's. It needs `RCP_STRUCTURE_GENERAL`.
///
/// The index knows nearly all of them. It leaves out only those that are very hard to find, as for a
/// cluster amid a ring of another colour, and these are searched for here. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_nearest_neighbors(
    index: Option<&rcp_index>,
    out: *mut rcp_pair,
    count: usize,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_nearest_neighbors_with(index, std::ptr::null(), out, count) }
}

/// As `rcp_nearest_neighbors`, with the progress callback of `options`, which may be NULL. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_nearest_neighbors_with(
    index: Option<&rcp_index>,
    options: *const rcp_options,
    out: *mut rcp_pair,
    count: usize,
) -> rcp_status {
    // SAFETY: the caller passes options that are NULL or live, and room for `count` pairs.
    unsafe {
        guard_with(options, |settings| {
            require(index)?.write_neighbors(&settings.options, outputs("out", out, count)?, written)
        })
    }
}

/// Collects the pairs in the range that are at most `distance` apart; or, if there are more than `k`,
/// the `k` least of them. Pass INFINITY or SIZE_MAX for no limit. They come in order if `sorted` is not
/// 0, and else faster. Free `*out` with `rcp_pairs_free`; on failure it is NULL.
///
/// The threads, the memory limit and the progress callback come from `options`, which may be NULL.
/// Only a search with no limit on `k` uses more than one thread. It fails as `rcp_pairs_within` does,
/// or with `RCP_ERR_LIMIT` or `RCP_ERR_CANCELLED`. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_collect_pairs(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    k: usize,
    sorted: std::ffi::c_int,
    options: *const rcp_options,
    out: *mut *mut rcp_pairs,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            let index = require(index)?;
            let range = read_range(index, shape, range, range_len)?;
            index.collect_pairs(&range, distance, k, sorted != 0, &settings.options).map(rcp_pairs)
        })
    }
}

/// The length of each column, or 0 for NULL. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_pairs_count(pairs: Option<&rcp_pairs>) -> usize {
    pairs.map_or(0, |pairs| pairs.0.first.len())
}

/// The lesser index of each pair, or NULL for NULL. The caller may change a column. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_pairs_first(pairs: Option<&mut rcp_pairs>) -> *mut u64 {
    pairs.map_or(std::ptr::null_mut(), |pairs| pairs.0.first.as_mut_ptr())
}

/// The greater index of each pair, or NULL for NULL. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_pairs_second(pairs: Option<&mut rcp_pairs>) -> *mut u64 {
    pairs.map_or(std::ptr::null_mut(), |pairs| pairs.0.second.as_mut_ptr())
}

/// The distance of each pair, or NULL for NULL. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_pairs_distance(pairs: Option<&mut rcp_pairs>) -> *mut f64 {
    pairs.map_or(std::ptr::null_mut(), |pairs| pairs.0.distance.as_mut_ptr())
}

/// Frees the pairs and their columns. NULL does nothing. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_pairs_free(pairs: *mut rcp_pairs) {
    // SAFETY: the pointer is NULL or came from `rcp_collect_pairs`, and the caller gives it up.
    unsafe { release(pairs) }
}

/// For each two colours that have a pair in the range at most `distance` apart, which may be INFINITY,
/// their least such pair; all in order. Free `*out` with `rcp_pairs_free`; on failure it is NULL.
///
/// It needs the general or the dynamic index. One without colours is `RCP_ERR_INVALID_ARGUMENT`, unless it
/// is dynamic and has never had a point. The threads, the memory limit and the progress callback come from
/// `options`, which may be NULL. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_by_colors(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    options: *const rcp_options,
    out: *mut *mut rcp_pairs,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            let index = require(index)?;
            let range = read_range(index, shape, range, range_len)?;
            index.closest_by_colors(&range, distance, &settings.options).map(rcp_pairs)
        })
    }
}

/// For each of `count` packed probes, the `k` nearest points of the range that are at most `distance` away,
/// nearest first and ties to the least index. `out[i * k + j]` is {i, point, distance}, or "no pair" once
/// they run out.
///
/// A probe is checked and measured as a point of the index would be, gaps and periods included, and need
/// not lie in the range. `colors` is NULL, or has one for each probe, and then points of its colour do not
/// count. It needs the general or the dynamic index. `RCP_SHAPE_BETWEEN`, and colours for an index without,
/// are `RCP_ERR_INVALID_ARGUMENT`. The threads, the memory limit and the progress callback come from
/// `options`, which may be NULL. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_nearest_points(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    probes: *const f64,
    count: usize,
    colors: *const u32,
    k: usize,
    distance: f64,
    options: *const rcp_options,
    out: *mut rcp_pair,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, `count` probes, as many colours or NULL, options that
    // are NULL or live, and room for `k` pairs for each probe.
    unsafe {
        guard_with(options, |settings| {
            let index = require(index)?;
            check_size(count, index.dim())?;
            let range = &read_range(index, shape, range, range_len)?;
            let probes = slice("probes", probes, count.saturating_mul(index.dim()))?;
            let colors = (!colors.is_null()).then(|| slice("colors", colors, count)).transpose()?;
            let query = NearestQuery { range, probes, colors, k, distance };
            let out = outputs("out", out, count.saturating_mul(k))?;
            index.write_nearest(query, &settings.options, out, written)
        })
    }
}

/// Writes the number of points in the range to `*count`, and their indices to `out`, rising. A NULL `out`
/// asks only for the number. A `capacity` that is too small is `RCP_ERR_LIMIT`, and `*count` is then the
/// one needed. It needs the general or the dynamic index. `RCP_SHAPE_BETWEEN` is
/// `RCP_ERR_INVALID_ARGUMENT`. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_points_in_range(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut u64,
    capacity: usize,
    count: *mut usize,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, room for a count, and NULL or room for `capacity` indices.
    guard(|| unsafe {
        let (count, index) = (outputs("count", count, 1)?[0].write(0), require(index)?);
        let range = &read_range(index, shape, range, range_len)?;
        if out.is_null() {
            return index.count_in_range(range).map(|found| *count = found);
        }
        copy_out("points", &index.points_in_range(range)?, out, capacity, count)
    })
}

/// As `rcp_points_in_range`, for the colours that those points have, each once and rising. An index without
/// colours has none. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_colors_in_range(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut u32,
    capacity: usize,
    count: *mut usize,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles, room for a count, and NULL or room for `capacity` colours.
    guard(|| unsafe {
        let (count, index) = (outputs("count", count, 1)?[0].write(0), require(index)?);
        let found = index.colors_in_range(&read_range(index, shape, range, range_len)?)?;
        copy_out("colors", &found, out, capacity, count)
    })
}

/// Writes the number of items to `count`, and the items to `out` unless that is NULL.
///
/// # Safety
/// `out` is NULL or has room for `capacity` items.
pub(super) unsafe fn copy_out<T: Copy>(
    noun: &str,
    items: &[T],
    out: *mut T,
    capacity: usize,
    count: &mut usize,
) -> Result<()> {
    *count = items.len();
    if out.is_null() {
        return Ok(());
    }
    if capacity < *count {
        refuse!(Limit, "capacity is {capacity}, but the range holds {count} {noun}");
    }
    // SAFETY: `out` has room for at least this many.
    unsafe { outputs("out", out, *count) }?
        .iter_mut()
        .zip(items)
        .for_each(|(slot, &item)| _ = slot.write(item));
    Ok(())
}
