//! Replacing a file as a whole or not at all.
//!
//! The new contents go to a temporary file in the same folder, which is flushed and then renamed.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

#[cfg(unix)]
use super::access;
use super::files::{check_is_file, io_error, is_unsupported};
use crate::runtime::error::{Result, refuse};

/// The mode of a new file, before the umask.
const DEFAULT_MODE: u32 = 0o666;
/// As many links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// Replaces a file, and returns once the new one is on the disk. On Unix it keeps its owner, group and mode, and
/// on Linux its access control list. A symbolic link stays, and its target is written, whether that exists or not. A
/// file that the caller may not write stays as it is.
pub(crate) fn replace(path: &Path, write: &dyn Fn(&mut File) -> Result<()>) -> Result<()> {
    let io_error = io_error("write", path);
    // This also fails for a link that the system would not let this process follow.
    let old = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        old => Some(old.map_err(io_error)?),
    };
    if let Some(old) = &old {
        check_is_file("write", path, old)?;
        check_may_write(path).map_err(io_error)?;
    }
    let target = &follow_links(path)?;
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));

    let mut draft = match &old {
        #[cfg(unix)]
        Some(old) => create_successor(folder, target, old)?,
        _ => create_draft(folder, DEFAULT_MODE).map_err(io_error)?,
    };
    write(draft.as_file_mut())?;
    sync(draft.as_file()).map_err(io_error)?;
    let mut draft = draft.into_temp_path();
    // On Windows, `persist` serves neither long paths nor open files, and `rename` does.
    match fs::rename(&draft, target) {
        #[cfg(windows)]
        Err(error) if error.kind() == ErrorKind::PermissionDenied && target.is_file() => {
            replace_in_two_steps(&draft, target, folder).map_err(io_error)?
        }
        outcome => outcome.map_err(io_error)?,
    }
    draft.disable_cleanup(true);
    // Not every system can sync a folder, and the file is in place either way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Renaming needs only the right to change the folder, so this asks the system about the file itself. A file that
/// is merely in use can still be replaced.
fn check_may_write(path: &Path) -> io::Result<()> {
    match File::options().write(true).open(path) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(error),
        _ => Ok(()),
    }
}

/// The path at the end of a chain of symbolic links. Unlike with `canonicalize`, no file need be there.
fn follow_links(path: &Path) -> Result<PathBuf> {
    let mut end = path.to_owned();
    for _ in 0..=MAX_LINKS {
        if !end.is_symlink() {
            return Ok(end);
        }
        let target = fs::read_link(&end).map_err(io_error("write", path))?;
        end.pop();
        end.push(target);
    }
    refuse!(Io, "cannot write {}: it leads through more than {MAX_LINKS} links", path.display())
}

/// An empty draft to which the same people have access as to the `old` file at `target`.
///
/// It starts private, since whoever opens a file keeps it open whatever its access becomes. If the file
/// system cannot change a mode, a second draft is created with the old mode instead.
#[cfg(unix)]
fn create_successor(folder: &Path, target: &Path, old: &fs::Metadata) -> Result<NamedTempFile> {
    let create = |mode: u32| create_draft(folder, mode).map_err(io_error("write", target));
    let mut draft = create(0o600)?;
    if !access::copy(target, old, draft.as_file())? {
        draft = create(access::mode(old))?;
        access::copy(target, old, draft.as_file())?;
    }
    Ok(draft)
}

/// A new file in a folder, which is deleted when it is dropped. Only Unix has a use for the `mode`.
fn create_draft(folder: &Path, _mode: u32) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, _mode);
    tempfile::Builder::new()
        .prefix(".rcp-")
        .suffix(".tmp")
        .make_in(folder, |path| options.open(path))
}

/// Flushes a file, if its file system can.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// A file system without POSIX renaming refuses to replace a file that is open or mapped, but lets it move.
/// There the old file steps aside first, and is deleted when its last user closes it.
#[cfg(windows)]
fn replace_in_two_steps(draft: &Path, target: &Path, folder: &Path) -> io::Result<()> {
    use std::os::windows::fs::OpenOptionsExt;

    const DELETE: u32 = 0x1_0000;
    const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x400_0000;
    let mut aside = create_draft(folder, DEFAULT_MODE)?.into_temp_path();
    fs::rename(target, &aside)?;
    // It is the only copy of the old file, should neither rename below succeed.
    aside.disable_cleanup(true);
    fs::rename(draft, target).inspect_err(|_| _ = fs::rename(&aside, target))?;
    if fs::remove_file(&aside).is_err() {
        let _ = File::options()
            .access_mode(DELETE)
            .custom_flags(FILE_FLAG_DELETE_ON_CLOSE)
            .open(&aside);
    }
    Ok(())
}
