//! Opening and mapping files, and the errors of all file operations.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use crate::runtime::error::{Error, Result, refuse};

/// Makes the message for a system error that occurred while trying to `verb` a file.
pub(crate) fn io_error<'a>(
    verb: &'a str,
    path: &'a Path,
) -> impl Fn(io::Error) -> Error + Copy + 'a {
    move |error| Error::Io(format!("cannot {verb} {}: {error}", path.display()))
}

/// Whether an error says that the file system has no such operation.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOSYS, libc::EINVAL, libc::ENOTTY];
    // ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED and ERROR_CALL_NOT_IMPLEMENTED.
    #[cfg(not(unix))]
    let codes = [1, 50, 120];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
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
    // Opening a pipe would wait for a writer.
    check_is_file("read", path, &fs::metadata(path).map_err(io_error)?)?;
    let file = File::open(path).map_err(io_error)?;
    file.metadata().map(|about| about.len()).map(|size| (file, size)).map_err(io_error)
}

/// `None` if the system will not map it.
#[allow(unsafe_code)]
pub(crate) fn map(file: &File) -> Option<Arc<Mmap>> {
    // SAFETY: whoever maps an index promises not to change its file in place.
    unsafe { Mmap::map(file) }.ok().map(Arc::new)
}
