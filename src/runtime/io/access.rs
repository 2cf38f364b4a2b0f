//! Gives a new file the owner, group and mode of the one that it replaces, and on Linux its access
//! control list (ACL).

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use super::files::{io_error, is_unsupported};
use crate::runtime::error::Result;

pub(super) fn mode(file: &Metadata) -> u32 {
    file.mode() & 0o7777
}

/// Copies the access of the `old` file at `from` to `new`. It fails if the owner or the ACL cannot be
/// copied, and returns `false` if the file system cannot set the mode.
pub(super) fn copy(from: &Path, old: &Metadata, new: &File) -> Result<bool> {
    let now = new.metadata().map_err(io_error("write", from))?;
    let changed = |old: u32, now: u32| (old != now).then_some(old);
    if (now.uid(), now.gid()) != (old.uid(), old.gid()) {
        fchown(new, changed(old.uid(), now.uid()), changed(old.gid(), now.gid()))
            .map_err(io_error("keep the owner and group, and so will not replace", from))?;
    }
    #[cfg(target_os = "linux")]
    copy_acl(from, new)
        .map_err(io_error("keep the access control list, and so will not replace", from))?;
    if mode(&new.metadata().map_err(io_error("write", from))?) == mode(old) {
        return Ok(true);
    }
    // Linux's FAT and SMB drivers answer EPERM.
    let has_no_modes =
        |error: &io::Error| is_unsupported(error) || error.raw_os_error() == Some(libc::EPERM);
    match new.set_permissions(old.permissions()) {
        Err(error) if has_no_modes(&error) => Ok(false),
        outcome => outcome.map(|()| true).map_err(io_error("write", from)),
    }
}

/// Linux keeps ACLs and security labels in extended attributes. The new file may have inherited some
/// from its folder that the old one lacks.
#[cfg(target_os = "linux")]
fn copy_acl(from: &Path, new: &File) -> io::Result<()> {
    use xattr::FileExt;

    let none_if_unsupported = |error| if is_unsupported(&error) { Ok(None) } else { Err(error) };
    for name in ["system.posix_acl_access", "system.nfs4_acl", "security.selinux"] {
        let wanted = xattr::get(from, name).or_else(none_if_unsupported)?;
        if wanted != new.get_xattr(name).or_else(none_if_unsupported)? {
            match wanted {
                Some(value) => new.set_xattr(name, &value)?,
                None => new.remove_xattr(name)?,
            }
        }
    }
    Ok(())
}
