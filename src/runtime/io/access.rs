//! Gives a new file the owner, group, access control list (ACL) and mode of the one that it replaces.
#![allow(unsafe_code)]

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

use super::files::io_error;
use crate::runtime::error::Result;

/// The mode of a new file, before the umask.
pub(super) const DEFAULT_MODE: u32 = 0o666;
pub(super) const PRIVATE_MODE: u32 = 0o600;

/// Whether an error says that the file system has no such operation.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOSYS, libc::EINVAL, libc::ENOTTY];
    // ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED and ERROR_CALL_NOT_IMPLEMENTED.
    #[cfg(not(unix))]
    let codes = [1, 50, 120];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

#[cfg(unix)]
pub(super) fn mode(file: &Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(file) & 0o7777
}

#[cfg(not(unix))]
pub(super) fn mode(_: &Metadata) -> u32 {
    DEFAULT_MODE
}

/// Copies the access of the `old` file at `from` to the open file `new`, whose path is `_to`. It fails if
/// the owner or the ACL cannot be copied, and returns `false` if the file system cannot set the mode.
#[cfg(unix)]
pub(super) fn copy(from: &Path, old: &Metadata, _to: &Path, new: &File) -> Result<bool> {
    use std::os::unix::fs::{MetadataExt, fchown};

    let now = new.metadata().map_err(io_error("write", from))?;
    let changed = |old: u32, now: u32| (old != now).then_some(old);
    if (now.uid(), now.gid()) != (old.uid(), old.gid()) {
        fchown(new, changed(old.uid(), now.uid()), changed(old.gid(), now.gid()))
            .map_err(io_error("keep the owner and group, and so will not replace", from))?;
    }
    copy_acl(from, new)?;
    if mode(&new.metadata().map_err(io_error("write", from))?) == mode(old) {
        return Ok(true);
    }
    match new.set_permissions(old.permissions()) {
        // Linux's FAT and SMB drivers answer EPERM.
        Err(error) if is_unsupported(&error) || error.raw_os_error() == Some(libc::EPERM) => {
            Ok(false)
        }
        outcome => outcome.map(|()| true).map_err(io_error("write", from)),
    }
}

#[cfg(any(target_os = "linux", target_vendor = "apple", windows))]
const KEEP_ACL: &str = "keep the access control list, and so will not replace";

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn c_string(path: &Path) -> Result<Vec<u8>> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let mut string = crate::runtime::fallible::try_with_capacity(bytes.len() + 1)?;
    string.extend(bytes.iter().chain(&[0]));
    Ok(string)
}

/// Linux keeps ACLs and security labels in extended attributes. The new file may have inherited some
/// from its folder that the old one lacks.
#[cfg(target_os = "linux")]
fn copy_acl(from: &Path, new: &File) -> Result<()> {
    use std::os::fd::AsRawFd;

    /// The most bytes in the value of an attribute.
    const MAX_VALUE: usize = 1 << 16;
    let (path, new, io_error) = (c_string(from)?, new.as_raw_fd(), io_error(KEEP_ACL, from));
    let mut values = crate::runtime::fallible::try_filled(2 * MAX_VALUE, 0u8)?;
    let (wanted, present) = values.split_at_mut(MAX_VALUE);
    let length = |returned: isize| match (usize::try_from(returned), io::Error::last_os_error()) {
        (Ok(length), _) => Ok(Some(length)),
        (_, error) if is_unsupported(&error) || error.raw_os_error() == Some(libc::ENODATA) => {
            Ok(None)
        }
        (_, error) => Err(io_error(error)),
    };
    for name in [c"system.posix_acl_access", c"system.nfs4_acl", c"security.selinux"] {
        // SAFETY: the strings end in NUL, the descriptor is open, and each buffer has the size given.
        let status = unsafe {
            let (path, name) = (path.as_ptr().cast(), name.as_ptr());
            let old = length(libc::getxattr(path, name, wanted.as_mut_ptr().cast(), MAX_VALUE))?;
            let own = length(libc::fgetxattr(new, name, present.as_mut_ptr().cast(), MAX_VALUE))?;
            match old {
                _ if old.map(|len| &wanted[..len]) == own.map(|len| &present[..len]) => 0,
                Some(len) => libc::fsetxattr(new, name, wanted.as_ptr().cast(), len, 0),
                None => libc::fremovexattr(new, name),
            }
        };
        if status != 0 {
            return Err(io_error(io::Error::last_os_error()));
        }
    }
    Ok(())
}

#[cfg(target_vendor = "apple")]
fn copy_acl(from: &Path, new: &File) -> Result<()> {
    use std::ffi::{c_char, c_int, c_void};
    use std::os::fd::AsRawFd;

    const ACL_TYPE_EXTENDED: c_int = 0x100;
    unsafe extern "C" {
        fn acl_get_file(path: *const c_char, kind: c_int) -> *mut c_void;
        fn acl_get_fd_np(file: c_int, kind: c_int) -> *mut c_void;
        fn acl_set_fd_np(file: c_int, acl: *mut c_void, kind: c_int) -> c_int;
        fn acl_init(entries: c_int) -> *mut c_void;
        fn acl_free(acl: *mut c_void) -> c_int;
    }
    let (path, new, io_error) = (c_string(from)?, new.as_raw_fd(), io_error(KEEP_ACL, from));
    // SAFETY: the path ends in NUL, the descriptor is open, and each list is freed once, after its use.
    unsafe {
        let mut acl = acl_get_file(path.as_ptr().cast(), ACL_TYPE_EXTENDED);
        if acl.is_null() {
            let error = io::Error::last_os_error();
            if !is_unsupported(&error) && error.kind() != io::ErrorKind::NotFound {
                return Err(io_error(error));
            }
            // The old file has no list, so one that the new file has inherited must go.
            let inherited = acl_get_fd_np(new, ACL_TYPE_EXTENDED);
            if inherited.is_null() {
                return Ok(());
            }
            acl_free(inherited);
            acl = acl_init(0);
        }
        let (status, error) =
            (acl_set_fd_np(new, acl, ACL_TYPE_EXTENDED), io::Error::last_os_error());
        acl_free(acl);
        if status == 0 { Ok(()) } else { Err(io_error(error)) }
    }
}

/// rcp does not read the ACLs of other systems.
#[cfg(all(unix, not(any(target_os = "linux", target_vendor = "apple"))))]
fn copy_acl(_: &Path, _: &File) -> Result<()> {
    Ok(())
}

/// Windows keeps the owner, the group and the ACL in one security descriptor.
#[cfg(windows)]
pub(super) fn copy(from: &Path, old: &Metadata, to: &Path, new: &File) -> Result<bool> {
    use std::os::windows::ffi::OsStrExt;

    use crate::runtime::fallible::{try_filled, try_with_capacity};
    use crate::runtime::os::windows::{ACCESS_INFORMATION, GetFileSecurityW, SetFileSecurityW};

    /// Room for an ACL of the greatest size, 64 KiB, with the header and two identifiers.
    const WORDS: usize = (1 << 14) + 64;
    let wide = |path: &Path| -> Result<Vec<u16>> {
        // Only the canonical form of a path may be longer than 260 characters.
        let path = path.canonicalize().map_err(io_error("write", from))?;
        let mut units = try_with_capacity(path.as_os_str().len() + 1)?;
        units.extend(path.as_os_str().encode_wide().chain([0]));
        Ok(units)
    };
    let check = |succeeded: i32| match io::Error::last_os_error() {
        error if succeeded == 0 && !is_unsupported(&error) => Err(io_error(KEEP_ACL, from)(error)),
        _ => Ok(()),
    };
    let descriptor = |path: &[u16]| -> Result<Vec<u32>> {
        let mut words = try_filled(WORDS, 0u32)?;
        let (room, size) = (words.as_mut_ptr().cast(), 4 * WORDS as u32);
        // SAFETY: the path ends in NUL, and the buffer has the size given.
        check(unsafe { GetFileSecurityW(path.as_ptr(), ACCESS_INFORMATION, room, size, &mut 0) })?;
        Ok(words)
    };
    let (wanted, to) = (descriptor(&wide(from)?)?, wide(to)?);
    if wanted != descriptor(&to)? {
        // SAFETY: the path ends in NUL, and the system wrote the descriptor.
        check(unsafe {
            SetFileSecurityW(to.as_ptr(), ACCESS_INFORMATION, wanted.as_ptr().cast())
        })?;
    }
    Ok(!old.permissions().readonly() || new.set_permissions(old.permissions()).is_ok())
}

#[cfg(not(any(unix, windows)))]
pub(super) fn copy(_: &Path, old: &Metadata, _: &Path, new: &File) -> Result<bool> {
    Ok(new.set_permissions(old.permissions()).is_ok())
}
