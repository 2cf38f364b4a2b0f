//! Replacing a file as a whole or not at all.
//!
//! The new contents go to a temporary file in the same folder, which is flushed and then renamed.

use std::fmt::Write;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
#[cfg(windows)]
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrayvec::ArrayString;

use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::io::access::{self, is_unsupported};
use crate::runtime::io::files::{check_is_file, check_room_for, io_error};
#[cfg(windows)]
use crate::runtime::os::windows::{DELETE, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_DELETE_ON_CLOSE};

/// As many links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// Replaces a file, and returns once the new one is on the disk. The same people have access to it as
/// before. A symbolic link stays, and its target is written, whether that exists or not. A file that the caller
/// may not write stays as it is.
pub(crate) fn replace(path: &Path, write: &dyn Fn(&mut File) -> Result<()>) -> Result<()> {
    let io_error = io_error("write", path);
    check_room_for(path)?;
    // This also fails for a link that the system would not let this process follow.
    let old = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        old => Some(old.map_err(io_error)?),
    };
    if let Some(old) = &old {
        check_is_file("write", path, old)?;
        check_may_write(path).map_err(io_error)?;
    }
    let linked = follow_links(path)?;
    let target = linked.as_deref().unwrap_or(path);
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));

    let (mut file, draft) = match &old {
        Some(old) => create_successor(folder, target, old, &io_error)?,
        None => create_draft(folder, access::DEFAULT_MODE, &io_error)?,
    };
    let outcome = write(&mut file).and_then(|()| sync(&file).map_err(io_error));
    drop(file);
    outcome
        .and_then(|()| put_in_place(&draft, target, folder, &io_error))
        .inspect_err(|_| _ = fs::remove_file(&draft))?;
    // Not every system can sync a folder, and the file is in place either way.
    let _ = open_folder(folder).and_then(|folder| sync(&folder));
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

/// The path at the end of a chain of symbolic links, or `None` if `path` is no link.
fn follow_links(path: &Path) -> Result<Option<PathBuf>> {
    let mut end: Option<PathBuf> = None;
    for _ in 0..=MAX_LINKS {
        let link = end.as_deref().unwrap_or(path);
        check_room_for(link)?;
        if !link.is_symlink() {
            return Ok(end);
        }
        let target = fs::read_link(link).map_err(io_error("write", path))?;
        end = Some(link.parent().unwrap_or(Path::new("")).join(target));
    }
    refuse!(Io, "cannot write {}: it leads through more than {MAX_LINKS} links", path.display())
}

/// An empty draft to which the same people have access as to the `old` file at `target`.
///
/// It starts private, since whoever opens a file keeps it open whatever its access becomes. If the file
/// system cannot change a mode, a second draft is created with the old mode instead.
fn create_successor(
    folder: &Path,
    target: &Path,
    old: &Metadata,
    io_error: &dyn Fn(io::Error) -> Error,
) -> Result<(File, PathBuf)> {
    let create = |mode: u32| {
        let (file, draft) = create_draft(folder, mode, io_error)?;
        match access::copy(target, old, &draft, &file) {
            Ok(has_mode) => Ok((file, draft, has_mode)),
            Err(error) => {
                drop(file);
                let _ = fs::remove_file(&draft);
                Err(error)
            }
        }
    };
    let (file, draft, has_mode) = create(access::PRIVATE_MODE)?;
    if has_mode {
        return Ok((file, draft));
    }
    drop(file);
    let _ = fs::remove_file(&draft);
    create(access::mode(old)).map(|(file, draft, _)| (file, draft))
}

/// Flushes a file as far as its file system can. On macOS `sync_all` asks for a full sync, which many
/// network file systems lack, and `fsync` is the next best.
fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_all();
    #[cfg(target_vendor = "apple")]
    #[allow(unsafe_code)]
    let outcome = match outcome {
        // SAFETY: the descriptor is open.
        Err(error) if is_unsupported(&error) => {
            match unsafe { libc::fsync(std::os::fd::AsRawFd::as_raw_fd(file)) } {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        }
        outcome => outcome,
    };
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

#[cfg(not(windows))]
fn open_folder(folder: &Path) -> io::Result<File> {
    File::open(folder)
}

#[cfg(windows)]
fn open_folder(folder: &Path) -> io::Result<File> {
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(folder)
}

#[cfg(not(windows))]
fn put_in_place(
    draft: &Path,
    target: &Path,
    _: &Path,
    io_error: &dyn Fn(io::Error) -> Error,
) -> Result<()> {
    fs::rename(draft, target).map_err(io_error)
}

/// A file system without POSIX renaming refuses to replace a file that is open or mapped, but lets it move.
/// There the old file steps aside first, and is deleted when its last user closes it.
#[cfg(windows)]
fn put_in_place(
    draft: &Path,
    target: &Path,
    folder: &Path,
    io_error: &dyn Fn(io::Error) -> Error,
) -> Result<()> {
    match fs::rename(draft, target) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && target.is_file() => {}
        outcome => return outcome.map_err(io_error),
    }
    let (_, aside) = create_draft(folder, access::DEFAULT_MODE, io_error)?;
    fs::rename(target, &aside).inspect_err(|_| _ = fs::remove_file(&aside)).map_err(io_error)?;
    fs::rename(draft, target).inspect_err(|_| _ = fs::rename(&aside, target)).map_err(io_error)?;
    if fs::remove_file(&aside).is_err() {
        let _ = File::options()
            .access_mode(DELETE)
            .custom_flags(FILE_FLAG_DELETE_ON_CLOSE)
            .open(&aside);
    }
    Ok(())
}

/// A new file in a folder. Only Unix has a use for the `mode`.
fn create_draft(
    folder: &Path,
    _mode: u32,
    io_error: &dyn Fn(io::Error) -> Error,
) -> Result<(File, PathBuf)> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, _mode);
    loop {
        let (mut name, mut draft) = (ArrayString::<64>::new(), PathBuf::new());
        write!(name, ".rcp-{}-{}.tmp", std::process::id(), DRAFTS.fetch_add(1, Relaxed))
            .expect("the name fits");
        let len = folder.as_os_str().len() + 1 + name.len();
        draft.try_reserve_exact(len).map_err(|_| Error::OutOfMemory(len))?;
        draft.extend([folder, Path::new(name.as_str())]);
        match options.open(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            file => return Ok((file.map_err(io_error)?, draft)),
        }
    }
}
