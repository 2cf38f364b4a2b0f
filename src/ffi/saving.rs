//! Saving an `rcp_index`, and opening it again.

use std::ffi::{CStr, c_char, c_void};
use std::io::Write;
use std::mem::MaybeUninit;
use std::path::Path;

use super::constants::rcp_status;
use super::guard::{guard, outputs, slice};
use super::index::{create, rcp_index};
use super::options::{guard_with, rcp_options};
use super::query::require;
use crate::Index;
use crate::api::index::write_to_memory;
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::io::sections;

/// # Safety
/// `path` is NULL or a C string.
unsafe fn read_path<'a>(path: *const c_char) -> Result<&'a Path> {
    if path.is_null() {
        return Err(Error::NullPointer("path"));
    }
    // SAFETY: the caller vouches for the string.
    let bytes = unsafe { CStr::from_ptr(path) }.to_bytes();
    #[cfg(unix)]
    return Ok(Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes)));
    #[cfg(not(unix))]
    match std::str::from_utf8(bytes) {
        Ok(text) => Ok(Path::new(text)),
        Err(_) => refuse!(InvalidArgument, "path is not UTF-8"),
    }
}

/// The part of a caller's buffer that is not written yet.
struct Unwritten<'a>(&'a mut [MaybeUninit<u8>]);

impl Write for Unwritten<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let room = self.0.split_off_mut(..bytes.len()).unwrap_or_default();
        room.iter_mut().zip(bytes).for_each(|(slot, &byte)| _ = slot.write(byte));
        Ok(room.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Saves a general or a dynamic index; any other is `RCP_ERR_UNSUPPORTED`. The file holds all that
/// decides an answer, but for a caller's norm, and every later release can open it. It is replaced as
/// a whole or not at all, even if the process dies or the disk fills, and is on the disk when the call
/// returns. On Unix it keeps its owner, group and mode, and on Linux its access control list. Where
/// those cannot be kept, or the caller may not write it, the old file stays. A failure is `RCP_ERR_IO`.
/// On Windows a path is UTF-8, and a file in use may take two renames to replace: see "Platforms" in
/// the manual.
/// Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_save(
    index: Option<&rcp_index>,
    path: *const c_char,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_index_save_with(index, path, std::ptr::null()) }
}

/// As `rcp_index_save`, with the progress callback of `options`, which may be NULL. A cancelled call
/// keeps the old file. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_save_with(
    index: Option<&rcp_index>,
    path: *const c_char,
    options: *const rcp_options,
) -> rcp_status {
    // SAFETY: the caller passes a C string, and options that are NULL or live.
    unsafe {
        guard_with(options, |settings| {
            require(index)?.save_with(read_path(path)?, &settings.options)
        })
    }
}

/// Reads a saved index and checks all of it. Free `*out` with `rcp_index_free`; on failure it is NULL.
/// Any damage is `RCP_ERR_FORMAT`, and a file that cannot be read is `RCP_ERR_IO`.
///
/// An index that had a caller's norm must be given it again in `options`, or the call is
/// `RCP_ERR_INVALID_ARGUMENT`. The threads, the memory limit and the progress callback come from them
/// too. Any other setting must be unset or that of the file. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_load(
    path: *const c_char,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    // SAFETY: the caller passes a C string, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            Index::load(read_path(path)?, &settings.options).map(rcp_index)
        })
    }
}

/// Maps a saved general index, in time that does not grow with its size, and so checks only the header
/// and the lengths. Other damage may give a wrong answer or `RCP_ERR_FORMAT` from a query, never a
/// crash or a hang. The file may be replaced or deleted while it is mapped, but not changed in place.
/// Where it cannot be mapped, as for a dynamic index or another release's layout, this is
/// `rcp_index_load`. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_map(
    path: *const c_char,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    // SAFETY: as in `rcp_index_load`, and the caller leaves the file as it is.
    unsafe {
        create(options, out, |settings| {
            Index::map(read_path(path)?, &settings.options).map(rcp_index)
        })
    }
}

/// Writes what `rcp_index_save` would to `buffer`. `*size` receives the bytes needed. A NULL buffer
/// asks only that, and a short one is `RCP_ERR_LIMIT`. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_to_bytes(
    index: Option<&rcp_index>,
    buffer: *mut c_void,
    capacity: usize,
    size: *mut usize,
) -> rcp_status {
    // SAFETY: the arguments pass through unchanged.
    unsafe { rcp_index_to_bytes_with(index, std::ptr::null(), buffer, capacity, size) }
}

/// As `rcp_index_to_bytes`, with the progress callback of `options`, which may be NULL. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_to_bytes_with(
    index: Option<&rcp_index>,
    options: *const rcp_options,
    buffer: *mut c_void,
    capacity: usize,
    size: *mut usize,
) -> rcp_status {
    // SAFETY: the caller passes options that are NULL or live, NULL or room for `capacity` bytes, and
    // room for a count.
    unsafe {
        guard_with(options, |settings| {
            let (size, index) = (outputs("size", size, 1)?[0].write(0), require(index)?);
            index.with_sections(&settings.options, &mut |layout, all, job| {
                *size = sections::size(all)?;
                if buffer.is_null() {
                    return Ok(());
                }
                if capacity < *size {
                    refuse!(Limit, "capacity is {capacity}, but the index takes {size} bytes");
                }
                let room = outputs("buffer", buffer.cast(), *size)?;
                write_to_memory(layout, all, &mut Unwritten(room), job)
            })
        })
    }
}

/// As `rcp_index_load`, from the bytes of a file. They need no alignment, and are copied. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_from_bytes(
    bytes: *const c_void,
    size: usize,
    options: *const rcp_options,
    out: *mut *mut rcp_index,
) -> rcp_status {
    // SAFETY: the caller passes `size` bytes, options that are NULL or live, and room for a pointer.
    unsafe {
        create(options, out, |settings| {
            Index::from_bytes(slice("bytes", bytes.cast(), size)?, &settings.options).map(rcp_index)
        })
    }
}

/// Attaches a copy of the caller's own bytes, such as the names of the colours, in place of any earlier
/// ones. They are saved with the index and mean nothing to it. No other call may use the index
/// meanwhile. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_set_note(
    index: Option<&mut rcp_index>,
    note: *const c_void,
    size: usize,
) -> rcp_status {
    guard(|| {
        let index = &mut index.ok_or(Error::NullPointer("index"))?.0;
        // SAFETY: the caller passes `size` bytes.
        index.set_note(unsafe { slice("note", note.cast(), size) }?)
    })
}

/// Points `*note` at the attached bytes, and writes their number to `*size`. They are not to be freed,
/// and are valid until the note is set again or the index is freed. Since 0.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_index_note(
    index: Option<&rcp_index>,
    note: *mut *const c_void,
    size: *mut usize,
) -> rcp_status {
    guard(|| {
        // SAFETY: each is NULL or has room for its value.
        let (bytes, note, size) = unsafe {
            (require(index)?.note(), outputs("note", note, 1)?, outputs("size", size, 1)?)
        };
        note[0].write(bytes.as_ptr().cast());
        size[0].write(bytes.len());
        Ok(())
    })
}
