//! Building, describing and freeing an `rcp_index`.

use super::constants::{rcp_status, rcp_structure, to_structure};
use super::guard::{outputs, release, slice};
use super::options::{guard_with, rcp_options};
use crate::Index;
use crate::api::arguments::check_size;
use crate::runtime::error::{Error, Result, refuse};

/// An index of points. Any number of threads may query it at once. Only a dynamic one can change.
pub struct rcp_index(pub(super) Index);

/// Runs an entry point that makes an object, and leaves NULL in `out` if it fails.
///
/// # Safety
/// `options` is NULL or live, and `out` is NULL or has room for a pointer.
pub(super) unsafe fn create<T>(
    options: *const rcp_options,
    out: *mut *mut T,
    make: impl FnOnce(&rcp_options) -> Result<T>,
) -> rcp_status {
    let body = |settings: &rcp_options| {
        // SAFETY: the caller vouches for `out`.
        let out = unsafe { outputs("out", out, 1) }?[0].write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make(settings)?));
        Ok(())
    };
    // SAFETY: the caller vouches for `options`.
    unsafe { guard_with(options, body) }
}

/// The bytes between points and between axes, for values of `size` bytes. No two values overlap, and
/// all lie within `isize::MAX` bytes.
fn strides(
    count: usize,
    dim: usize,
    size: usize,
    settings: &rcp_options,
) -> Result<(usize, usize)> {
    let stride = if settings.stride == 0 { dim * size } else { settings.stride };
    let axis_stride = if settings.axis_stride == 0 { size } else { settings.axis_stride };
    if axis_stride < size {
        refuse!(InvalidArgument, "axis stride is {axis_stride} bytes, but a value takes {size}");
    }
    if axis_stride > size && settings.stride == 0 {
        refuse!(
            InvalidArgument,
            "axis stride is {axis_stride} bytes, so the stride must be set too"
        );
    }
    let point = (dim - 1).saturating_mul(axis_stride).saturating_add(size);
    let column = count.saturating_sub(1).saturating_mul(stride).saturating_add(size);
    if stride < point && (stride < size || axis_stride < column) {
        refuse!(
            InvalidArgument,
            "stride is {stride} bytes, but a point takes {point}; for columns the stride must be at least {size} and the axis stride at least {column}"
        );
    }
    if count.saturating_mul(stride).saturating_add(point) > isize::MAX as usize {
        refuse!(
            InvalidArgument,
            "stride is {stride} bytes and axis stride is {axis_stride}, too many for {count} points"
        );
    }
    Ok((stride, axis_stride))
}

/// Checks the layout of the caller's points, and returns what reads a coordinate by point and axis.
///
/// # Safety
/// `coords` is NULL or holds `count` points of `dim` values, and the reader is asked for no others.
pub(super) unsafe fn strided_reader<T: Into<f64>>(
    coords: *const T,
    count: usize,
    dim: usize,
    settings: &rcp_options,
) -> Result<impl Fn(usize, usize) -> f64 + use<T>> {
    check_size(count, dim)?;
    let (stride, axis_stride) = strides(count, dim, size_of::<T>(), settings)?;
    if coords.is_null() && count > 0 {
        return Err(Error::NullPointer("coords"));
    }
    // SAFETY: the caller asks only for what `coords` holds.
    Ok(move |point: usize, axis: usize| unsafe {
        coords.byte_add(point * stride + axis * axis_stride).read_unaligned().into()
    })
}

/// # Safety
/// The arguments are as `rcp_index_build` describes them.
unsafe fn build<T: Copy + Into<f64>>(
    structure: rcp_structure,
    coords: *const T,
    count: usize,
    dim: usize,
    colors: *const u32,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    let make = |settings: &rcp_options| {
        let structure = to_structure(structure)?;
        // SAFETY: `coords` holds the points, and `from_fn` asks for no others.
        let coordinate = unsafe { strided_reader(coords, count, dim, settings) }?;
        // SAFETY: `colors` holds `count` values unless it is NULL.
        let colors =
            (!colors.is_null()).then(|| unsafe { slice("colors", colors, count) }).transpose()?;
        let packed = (dim * size_of::<T>(), size_of::<T>());
        if strides(count, dim, size_of::<T>(), settings)? == packed && coords.is_aligned() {
            // SAFETY: `coords` holds the points, with nothing between them.
            let coords = unsafe { slice("coords", coords, count * dim) }?;
            return Index::new(structure, coords, dim, colors, &settings.options);
        }
        Index::from_fn(structure, count, dim, coordinate, colors, &settings.options)
    };
    // SAFETY: `options` is NULL or live, and `out` is NULL or has room for a pointer.
    unsafe { create(options, out, |settings| make(settings).map(rcp_index)) }
}

/// Builds an index of `count` points of `dim` values each. `colors` is NULL, or has one label per
/// point; then only pairs of two different labels count. Both arrays are copied. `options` may be
/// NULL for the defaults.
///
/// On success `*out` is the index: free it with `rcp_index_free`. On failure `*out` is NULL, and
/// the status is `RCP_ERR_INVALID_ARGUMENT` for a point that is NaN or infinite, `RCP_ERR_LIMIT`,
/// `RCP_ERR_UNSUPPORTED` if the structure does not serve this dimension, metric or colouring, or
/// `RCP_ERR_CANCELLED`. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_build(
    structure: rcp_structure,
    coords: *const f64,
    count: usize,
    dim: usize,
    colors: *const u32,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { build(structure, coords, count, dim, colors, options, out) }
}

/// As `rcp_index_build`, from floats. They are widened exactly, and ranges stay doubles.
/// Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_build_f32(
    structure: rcp_structure,
    coords: *const f32,
    count: usize,
    dim: usize,
    colors: *const u32,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { build(structure, coords, count, dim, colors, options, out) }
}

/// Frees an index that no thread is still querying. NULL does nothing. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_free(index: *mut rcp_index) {
    // SAFETY: the pointer is NULL or came from a build, and the caller gives it up.
    unsafe { release(index) }
}

/// The number of points, or 0 for NULL. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_index_count(index: Option<&rcp_index>) -> usize {
    index.map_or(0, |index| index.0.len())
}

/// The number of values in a point, or 0 for NULL. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_index_dim(index: Option<&rcp_index>) -> usize {
    index.map_or(0, |index| index.0.dim())
}

/// The structure that the index was built as, or `RCP_STRUCTURE_GENERAL` for NULL. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_index_structure(index: Option<&rcp_index>) -> rcp_structure {
    index.map_or(0, |index| index.0.structure() as rcp_structure)
}

/// Adds `count` packed points to a `RCP_STRUCTURE_DYNAMIC` index. `*first_id`, unless NULL, receives
/// the id of the first. The points of the build have ids from 0, each later point has the next one,
/// and no id is used twice. The first points that an index gets decide whether it has colours.
///
/// No other call may use the index during a change. One that fails changes nothing. It fails as a
/// build does, whose memory limit still holds, and is `RCP_ERR_UNSUPPORTED` for another structure.
/// Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_insert(
    index: Option<&mut rcp_index>,
    coords: *const f64,
    count: usize,
    colors: *const u32,
    first_id: *mut u64,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_index_insert_with(index, coords, count, colors, std::ptr::null(), first_id) }
}

/// As `rcp_index_insert`, with the progress callback of `options`, which may be NULL. The threads and
/// the memory limit stay those of the build. A cancelled call changes nothing. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_insert_with(
    index: Option<&mut rcp_index>,
    coords: *const f64,
    count: usize,
    colors: *const u32,
    options: *const rcp_options,
    first_id: *mut u64,
) -> rcp_status {
    // SAFETY: the caller passes `count` points, as many colours or NULL, options that are NULL or live,
    // and room for an id or NULL.
    unsafe {
        guard_with(options, |settings| {
            let index = &mut index.ok_or(Error::NullPointer("index"))?.0;
            check_size(count, index.dim())?;
            let colors = (!colors.is_null()).then(|| slice("colors", colors, count)).transpose()?;
            let coords = slice("coords", coords, count.saturating_mul(index.dim()))?;
            let first_id = outputs("first_id", first_id, usize::from(!first_id.is_null()))?;
            let first = index.insert_with(coords, colors, &settings.options)?;
            first_id.iter_mut().for_each(|slot| _ = slot.write(first));
            Ok(())
        })
    }
}

/// Removes the points with these ids from a dynamic index, as `rcp_index_insert` adds them. An id that
/// is not present, or is given twice, is `RCP_ERR_INVALID_ARGUMENT`. The memory limit does not stop a
/// removal. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_remove(
    index: Option<&mut rcp_index>,
    ids: *const u64,
    count: usize,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_index_remove_with(index, ids, count, std::ptr::null()) }
}

/// As `rcp_index_remove`, with options as in `rcp_index_insert_with`. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_remove_with(
    index: Option<&mut rcp_index>,
    ids: *const u64,
    count: usize,
    options: *const rcp_options,
) -> rcp_status {
    // SAFETY: the caller passes `count` ids, and options that are NULL or live.
    unsafe {
        guard_with(options, |settings| {
            let index = &mut index.ok_or(Error::NullPointer("index"))?.0;
            index.remove_with(slice("ids", ids, count)?, &settings.options)
        })
    }
}

/// The heap memory that the index holds, in bytes, or 0 for NULL. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_index_bytes(index: Option<&rcp_index>) -> usize {
    index.map_or(0, |index| index.0.bytes() + size_of::<rcp_index>())
}
