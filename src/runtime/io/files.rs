//! Opening and mapping files, and the errors of all file operations.
//!
//! The standard library allocates for a long path and for the system's reason, and cannot report a
//! failure there. So both check for room first.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use memmap2::Mmap;
use triomphe::Arc;

use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::fallible::{check_room, try_arc};

/// Makes the message for a system error that occurred while trying to `verb` a file.
pub(crate) fn io_error<'a>(
    verb: &'a str,
    path: &'a Path,
) -> impl Fn(io::Error) -> Error + Copy + 'a {
    move |error| {
        let with_message = || {
            Error::with_message(
                Error::Io,
                format_args!("cannot {verb} {}: {error}", path.display()),
            )
        };
        check_room(1 << 12).map_or_else(|no_room| no_room, |()| with_message())
    }
}

pub(super) fn check_room_for(path: &Path) -> Result<()> {
    check_room(8 * path.as_os_str().len() + (1 << 13))
}

pub(super) fn check_is_file(verb: &str, path: &Path, about: &fs::Metadata) -> Result<()> {
    if !about.is_file() {
        refuse!(Io, "cannot {verb} {}: it is not a regular file", path.display());
    }
    Ok(())
}

/// A regular file and its size.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let io_error = io_error("read", path);
    check_room_for(path)?;
    // Opening a pipe would wait for a writer.
    check_is_file("read", path, &fs::metadata(path).map_err(io_error)?)?;
    let file = File::open(path).map_err(io_error)?;
    file.metadata().map(|about| about.len()).map(|size| (file, size)).map_err(io_error)
}

/// `None` if the system will not map it.
#[allow(unsafe_code)]
pub(crate) fn map(file: &File) -> Result<Option<Arc<Mmap>>> {
    // SAFETY: whoever maps an index promises not to change its file in place.
    unsafe { Mmap::map(file) }.ok().map(try_arc).transpose()
}
