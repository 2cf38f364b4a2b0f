//! The boundary of the library: it checks raw pointers, turns errors into statuses and messages,
//! and lets no panic cross.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int};
use std::io::Write;

use super::constants::*;
use crate::runtime::error::{Error, Result, catch_panic, refuse};

const MESSAGE_BYTES: usize = 1024;

// These have no destructors, so they still serve the calls that a thread makes while it ends.
thread_local! {
    /// The latest failure's message, as a C string.
    static MESSAGE: Cell<[u8; MESSAGE_BYTES]> = const { Cell::new([0; MESSAGE_BYTES]) };
    static WAS_BROKEN_NORM: Cell<bool> = const { Cell::new(false) };
}

/// Runs the body of an entry point.
#[inline(always)]
pub(super) fn guard(body: impl FnOnce() -> Result<()>) -> rcp_status {
    catch_panic(body).map_or_else(|error| report(error, ErrorBuffer::default()), |()| RCP_OK)
}

/// The caller's own room for a message. The default has none.
#[derive(Clone, Copy, Default)]
pub(super) struct ErrorBuffer {
    start: *mut u8,
    capacity: usize,
}

impl ErrorBuffer {
    /// # Safety
    /// `start` is NULL, or has room for `capacity` bytes whenever a call concludes with this buffer.
    pub unsafe fn new(start: *mut c_char, capacity: usize) -> Result<Self> {
        array("buffer", start, capacity).map(|_| Self { start: start.cast(), capacity })
    }

    /// The status of a call. Its message goes here, and if it failed also to `rcp_last_error`.
    pub fn conclude(self, outcome: Result<()>) -> rcp_status {
        self.write("");
        outcome.map_or_else(|error| report(error, self), |()| RCP_OK)
    }

    /// Writes as many whole characters as fit, and a NUL.
    fn write(self, message: &str) {
        let room = 0..self.capacity.min(message.len() + 1);
        if let Some(len) = room.rev().find(|&len| message.is_char_boundary(len)) {
            // SAFETY: `len` is below the capacity, which `new` was promised.
            unsafe {
                self.start.copy_from(message.as_ptr(), len);
                self.start.add(len).write(0);
            }
        }
    }
}

#[cold]
fn report(error: Error, buffer: ErrorBuffer) -> rcp_status {
    let status = match error {
        Error::NullPointer(_) => RCP_ERR_NULL_POINTER,
        Error::InvalidArgument(_) | Error::BrokenNorm => RCP_ERR_INVALID_ARGUMENT,
        Error::Unsupported(_) => RCP_ERR_UNSUPPORTED,
        Error::Limit(_) | Error::MemoryLimit(_) => RCP_ERR_LIMIT,
        Error::OutOfMemory(_) => RCP_ERR_OUT_OF_MEMORY,
        Error::Cancelled => RCP_ERR_CANCELLED,
        Error::Internal(_) => RCP_ERR_INTERNAL,
        Error::Io(_) => RCP_ERR_IO,
        Error::Format(_) => RCP_ERR_FORMAT,
    };
    let mut message = [0; MESSAGE_BYTES];
    // A message that does not fit is cut short.
    let mut unused = &mut message[..MESSAGE_BYTES - 1];
    let _ = write!(unused, "{error}");
    let len = MESSAGE_BYTES - 1 - unused.len();
    buffer.write(message[..len].utf8_chunks().next().map_or("", |chunk| chunk.valid()));
    MESSAGE.set(message);
    WAS_BROKEN_NORM.set(error == Error::BrokenNorm);
    status
}

/// Checks what can be checked of an array: NULL only if it is empty, aligned, of a possible size.
#[inline(always)]
fn array<T>(name: &'static str, items: *const T, len: usize) -> Result<*const T> {
    match len {
        0 => Ok(std::ptr::dangling()),
        _ if items.is_null() => Err(Error::NullPointer(name)),
        _ if !items.is_aligned() => refuse!(InvalidArgument, "{name} is not aligned for its type"),
        _ if len > isize::MAX as usize / size_of::<T>() => {
            refuse!(InvalidArgument, "{name} cannot hold {len} values")
        }
        _ => Ok(items),
    }
}

/// # Safety
/// `items` is NULL or points to `len` values that nothing writes during the call.
#[inline(always)]
pub(super) unsafe fn slice<'a, T>(
    name: &'static str,
    items: *const T,
    len: usize,
) -> Result<&'a [T]> {
    // SAFETY: `array` excludes NULL, misalignment and overflow; the caller vouches for the rest.
    array(name, items, len).map(|items| unsafe { std::slice::from_raw_parts(items, len) })
}

/// # Safety
/// `items` is NULL or points to room for `len` values that nothing else uses during the call.
#[inline(always)]
pub(super) unsafe fn outputs<'a, T>(
    name: &'static str,
    items: *mut T,
    len: usize,
) -> Result<&'a mut [std::mem::MaybeUninit<T>]> {
    // SAFETY: as in `slice`, and the values need not be initialised.
    array(name, items, len)
        .map(|items| unsafe { std::slice::from_raw_parts_mut(items.cast_mut().cast(), len) })
}

/// The version of the library, such as "0.4.0". The string is static. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The version of the library, in the form of `RCP_VERSION_NUMBER`. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_version_number() -> u32 {
    RCP_VERSION_NUMBER
}

/// A few words on a status, known or not. The string is static. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_status_message(status: rcp_status) -> *const c_char {
    let message: &CStr = match status {
        RCP_OK => c"success",
        RCP_ERR_NULL_POINTER => c"a required pointer is NULL",
        RCP_ERR_INVALID_ARGUMENT => c"invalid argument",
        RCP_ERR_UNSUPPORTED => c"not supported by this structure",
        RCP_ERR_LIMIT => c"past a limit",
        RCP_ERR_OUT_OF_MEMORY => c"out of memory",
        RCP_ERR_CANCELLED => c"cancelled",
        RCP_ERR_INTERNAL => c"internal error",
        RCP_ERR_IO => c"a file could not be read or written",
        RCP_ERR_FORMAT => c"not a sound saved index",
        _ => c"unknown status",
    };
    message.as_ptr()
}

/// The cause of this thread's latest failure, or "" if there has been none. It is never NULL, is
/// not to be freed, and is valid until this thread's next call. Where that call may run on another
/// thread, use `rcp_options_set_error_buffer`. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_last_error() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast_const().cast())
}

/// Nonzero if this thread's latest failure was that the caller's norm returned NaN or a negative
/// number. A binding whose norm has caught an exception can then throw that instead. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_last_error_is_from_norm() -> c_int {
    WAS_BROKEN_NORM.get().into()
}

/// Frees a handle. It must be NULL, which does nothing, or come from a `Box` and not be used again.
pub(super) unsafe fn release<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the caller vouches for `handle`.
        drop(unsafe { Box::from_raw(handle) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_long_message_is_cut() {
        assert_eq!(guard(|| panic!("{}", "x".repeat(2 * MESSAGE_BYTES))), RCP_ERR_INTERNAL);
        // SAFETY: the message is a C string.
        let message = unsafe { CStr::from_ptr(rcp_last_error()) }.to_str().unwrap();
        assert!(message.starts_with("internal error: xxx"));
        assert_eq!(message.len(), MESSAGE_BYTES - 1);
    }

    #[test]
    fn an_error_buffer_takes_whole_characters() {
        for (capacity, expected) in
            [(0, "#####"), (1, "\0####"), (3, "a\0###"), (4, "aé\0#"), (5, "aé\0#")]
        {
            let mut room = *b"#####";
            // SAFETY: the room outlives the buffer.
            let buffer = unsafe { ErrorBuffer::new(room.as_mut_ptr().cast(), capacity) }.unwrap();
            assert_eq!(buffer.conclude(Err(Error::Io("aé".into()))), RCP_ERR_IO);
            assert_eq!(room, expected.as_bytes());
        }
    }
}
