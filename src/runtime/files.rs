//! Opening and mapping files, and the errors of all file operations.
//!
//! The standard library allocates for a long path and for the system's reason, and cannot report a
//! failure there. So both check for room first.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use memmap2::Mmap;
use triomphe::Arc;

use super::error::{Error, Result, refuse};
use super::fallible::{check_room, try_share};

/// Words an error of the system, which came while it tried to `verb` a file.
pub(crate) fn blame<'a>(verb: &'a str, path: &'a Path) -> impl Fn(io::Error) -> Error + Copy + 'a {
    move |error| {
        let worded =
            || Error::worded(Error::Io, format_args!("cannot {verb} {}: {error}", path.display()));
        check_room(1 << 12).map_or_else(|no_room| no_room, |()| worded())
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
    let blame = blame("read", path);
    check_room_for(path)?;
    // Opening a pipe would wait for a writer.
    check_is_file("read", path, &fs::metadata(path).map_err(blame)?)?;
    let file = File::open(path).map_err(blame)?;
    file.metadata().map(|about| about.len()).map(|size| (file, size)).map_err(blame)
}

/// `None` if the system will not map it.
#[allow(unsafe_code)]
pub(crate) fn map(file: &File) -> Result<Option<Arc<Mmap>>> {
    // SAFETY: whoever maps an index promises not to change its file in place.
    unsafe { Mmap::map(file) }.ok().map(try_share).transpose()
}
