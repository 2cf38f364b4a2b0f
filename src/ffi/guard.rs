//! The boundary of the library: it checks raw pointers, turns errors into statuses and messages,
//! and lets no panic cross.

use std::ffi::{CStr, c_char};
use std::io::Write;
use std::sync::OnceLock;

use super::constants::*;
use crate::runtime::error::{Error, Result, catch_panic, refuse};
use crate::runtime::os::per_thread::Word;

const MESSAGE_BYTES: usize = 1024;

/// Runs the body of an entry point.
#[inline(always)]
pub(super) fn guard(body: impl FnOnce() -> Result<()>) -> rcp_status {
    catch_panic(body).map_or_else(report, |()| RCP_OK)
}

#[cold]
fn report(error: Error) -> rcp_status {
    let status = match error {
        Error::NullPointer(_) => RCP_ERR_NULL_POINTER,
        Error::InvalidArgument(_) => RCP_ERR_INVALID_ARGUMENT,
        Error::Unsupported(_) => RCP_ERR_UNSUPPORTED,
        Error::Limit(_) => RCP_ERR_LIMIT,
        Error::OutOfMemory(_) => RCP_ERR_OUT_OF_MEMORY,
        Error::Cancelled => RCP_ERR_CANCELLED,
        Error::Internal(_) => RCP_ERR_INTERNAL,
        Error::Io(_) => RCP_ERR_IO,
        Error::Format(_) => RCP_ERR_FORMAT,
    };
    Word::Status.set(std::ptr::without_provenance_mut(status as usize));
    let mut message = [0; MESSAGE_BYTES];
    // A message that does not fit is cut short.
    let _ = write!(&mut message[..MESSAGE_BYTES - 1], "{error}");
    let mut room = Word::Message.get();
    // SAFETY: the room is this thread's own, and has the size of a message.
    unsafe {
        if room.is_null() && Word::Message.set(room.wrapping_add(1)) {
            room = libc::malloc(MESSAGE_BYTES);
            Word::Message.set(room);
        }
        if !room.is_null() {
            room.cast::<[u8; MESSAGE_BYTES]>().write(message);
        }
    }
    status
}

/// Stops rcp's own panics from printing. Others still reach the hook that was set.
pub(super) fn silence_panics() {
    type Hook = Box<dyn Fn(&std::panic::PanicHookInfo) + Send + Sync>;
    static PREVIOUS: OnceLock<Hook> = OnceLock::new();
    PREVIOUS.get_or_init(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(|panic| {
            let is_own = panic.location().is_some_and(|place| is_own_source(place.file()));
            if let Some(previous) = PREVIOUS.get().filter(|_| !is_own) {
                previous(panic);
            }
        }));
        previous
    });
}

fn is_own_source(file: &str) -> bool {
    const FOLDERS: [&str; 6] = ["ffi", "index", "structures", "blocks", "geometry", "runtime"];
    let root = &file!()[..file!().len() - "ffi/guard.rs".len()];
    let folder = file.strip_prefix(root).and_then(|rest| rest.split_once(['/', '\\']));
    folder.is_some_and(|(folder, _)| FOLDERS.contains(&folder))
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

/// The version of the library, such as "0.3.0". The string is static. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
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
/// not to be freed, and is valid until this thread's next call. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_last_error() -> *const c_char {
    match (Word::Message.get(), Word::Status.get().addr()) {
        (message, _) if !message.is_null() => message.cast_const().cast(),
        (_, 0) => c"".as_ptr(),
        (_, status) => rcp_status_message(status as rcp_status),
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
        assert!(is_own_source(file!()) && !is_own_source("src/main.rs"));
        assert!(message.starts_with("internal error: xxx"));
        assert_eq!(message.len(), MESSAGE_BYTES - 1);
    }
}
