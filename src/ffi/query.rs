//! The queries of one range.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;

use super::constants::{rcp_pair, rcp_shape, rcp_status, to_shape};
use super::guard::{guard, outputs, slice};
use super::index::rcp_index;
use super::options::{guard_with, rcp_options};
use crate::runtime::error::{Error, Result};
use crate::{Index, Pair, Range, Shape};

/// Receives one pair, which is valid during the call. A result other than 0 ends the query.
pub type rcp_pair_fn =
    Option<unsafe extern "C" fn(pair: *const rcp_pair, user: *mut c_void) -> c_int>;

#[inline(always)]
pub(super) fn require(index: Option<&rcp_index>) -> Result<&Index> {
    match index {
        Some(index) => Ok(&index.0),
        None => Err(Error::NullPointer("index")),
    }
}

/// # Safety
/// `range` is NULL or holds `range_len` doubles.
#[inline(always)]
pub(super) unsafe fn read_range<'a>(
    index: &Index,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
) -> Result<Range<'a>> {
    // SAFETY: the caller vouches for the array.
    Range::from_values(to_shape(shape)?, unsafe { slice("range", range, range_len) }?, index.dim())
}

/// Runs a query with one answer, and leaves "no pair" in `out` if it fails.
///
/// # Safety
/// `out` is NULL or has room for a pair.
#[inline(always)]
unsafe fn answer(
    index: Option<&rcp_index>,
    out: *mut rcp_pair,
    query: impl FnOnce(&Index) -> Result<Option<Pair>>,
) -> rcp_status {
    guard(|| {
        let found = require(index).and_then(query);
        // SAFETY: the caller vouches for `out`.
        let out = unsafe { outputs("out", out, 1) }?;
        out[0].write(found.as_ref().map_or(None, |&pair| pair).into());
        found.map(drop)
    })
}

/// Writes the least pair with both points in the range to `*out`, or "no pair" if there is none.
/// The range is `range_len` doubles, read as `shape` says.
///
/// A malformed range is `RCP_ERR_INVALID_ARGUMENT`. One that the structure does not serve is
/// `RCP_ERR_UNSUPPORTED`. After a failure `*out` is "no pair". Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_pair(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    out: *mut rcp_pair,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles and room for a pair.
    unsafe {
        answer(index, out, |index| index.closest_pair(&read_range(index, shape, range, range_len)?))
    }
}

/// Writes the `k` least pairs in the range to `out[k]`, in order, and their number to `*found`,
/// which is less than `k` if there are fewer and 0 after a failure. It needs
/// the general or the dynamic index, and fails as `rcp_closest_pair` does, or with `RCP_ERR_LIMIT` past
/// the memory limit of the index. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_k_closest_pairs(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    k: usize,
    out: *mut rcp_pair,
    found: *mut usize,
) -> rcp_status {
    guard(|| {
        // SAFETY: `found` is NULL or has room for a count.
        let (found, index) = (unsafe { outputs("found", found, 1) }?[0].write(0), require(index)?);
        // SAFETY: the caller passes `range_len` doubles and room for `k` pairs.
        let (range, out) =
            unsafe { (read_range(index, shape, range, range_len)?, outputs("out", out, k)?) };
        let pairs = index.k_closest_pairs(&range, k)?;
        *found = pairs.len();
        for (slot, pair) in out.iter_mut().zip(pairs) {
            slot.write(Some(pair).into());
        }
        Ok(())
    })
}

/// Calls `visit` on this thread, once and in no fixed order, for every pair in the range whose
/// reported distance is at most `distance`. No pair is stored. If `visit` ends the query, the
/// status is `RCP_OK`. It needs the general or the dynamic index, and fails as `rcp_closest_pair`
/// does. A distance that is NaN or negative is `RCP_ERR_INVALID_ARGUMENT`. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_pairs_within(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    visit: rcp_pair_fn,
    user: *mut c_void,
) -> rcp_status {
    let options = std::ptr::null();
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_pairs_within_with(index, shape, range, range_len, distance, options, visit, user) }
}

/// As `rcp_pairs_within`, with the progress callback of `options`, which may be NULL. So a search that
/// finds few pairs can be cancelled too. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_pairs_within_with(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    distance: f64,
    options: *const rcp_options,
    visit: rcp_pair_fn,
    user: *mut c_void,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles and options that are NULL or live, and vouches for
    // the function and its pointer.
    unsafe {
        guard_with(options, |settings| {
            let (index, visit) = (require(index)?, visit.ok_or(Error::NullPointer("visit"))?);
            let range = read_range(index, shape, range, range_len)?;
            index.pairs_within_with(&range, distance, &settings.options, |pair| {
                match visit(&Some(pair).into(), user) {
                    0 => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            })
        })
    }
}

/// Writes a pair that is no longer than the closest pair in the range. Its `first` lies in the
/// range and its `second` in the range's 1 + `epsilon` expansion, in either index order. It needs
/// `RCP_STRUCTURE_APPROXIMATE` and an `epsilon` that is positive and finite, and fails as
/// `rcp_closest_pair` does. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_pair_approx(
    index: Option<&rcp_index>,
    shape: rcp_shape,
    range: *const f64,
    range_len: usize,
    epsilon: f64,
    out: *mut rcp_pair,
) -> rcp_status {
    // SAFETY: the caller passes `range_len` doubles and room for a pair.
    unsafe {
        answer(index, out, |index| {
            index.closest_pair_approx(&read_range(index, shape, range, range_len)?, epsilon)
        })
    }
}

/// As `rcp_closest_pair` for a box, where only pairs whose bounding box contains `anchor[d]`
/// count. It needs `RCP_STRUCTURE_COLORED_ANCHORED`. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_closest_pair_anchored(
    index: Option<&rcp_index>,
    r#box: *const f64,
    box_len: usize,
    anchor: *const f64,
    out: *mut rcp_pair,
) -> rcp_status {
    let query = |index: &Index| {
        // SAFETY: the caller passes `box_len` doubles and an anchor of the index's dimension.
        let (sides, anchor) =
            unsafe { (slice("box", r#box, box_len)?, slice("anchor", anchor, index.dim())?) };
        Shape::Box.check_len(box_len, index.dim())?;
        let (lo, hi) = sides.split_at(index.dim());
        index.closest_pair_anchored(lo, hi, anchor)
    };
    // SAFETY: the caller passes room for a pair.
    unsafe { answer(index, out, query) }
}
