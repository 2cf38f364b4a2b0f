//! Queries of the machine: its memory size, huge pages and environment variables.
#![allow(unsafe_code)]

/// Whether an environment variable has this value. `std::env` would allocate, which can abort.
#[cfg(target_arch = "x86_64")]
pub(crate) fn is_set_to(name: &std::ffi::CStr, value: &str) -> bool {
    // SAFETY: the string is read at once, and whoever changes the environment must keep other threads
    // from reading it meanwhile.
    unsafe {
        let set = libc::getenv(name.as_ptr());
        !set.is_null() && std::ffi::CStr::from_ptr(set).to_bytes() == value.as_bytes()
    }
}

/// The memory of the machine or, if that is less, of this container. `usize::MAX` if it is unknown.
pub(crate) fn available_memory() -> usize {
    #[cfg(target_os = "linux")]
    return physical_memory().min(super::container::memory_limit());
    #[cfg(not(target_os = "linux"))]
    physical_memory()
}

fn physical_memory() -> usize {
    #[cfg(unix)]
    {
        // SAFETY: sysconf only reads a setting.
        let (pages, size) =
            unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
        if pages > 0 && size > 0 {
            return (pages as usize).saturating_mul(size as usize);
        }
    }
    #[cfg(windows)]
    {
        use crate::runtime::os::windows::{GlobalMemoryStatusEx, MemoryStatus};
        let mut status =
            MemoryStatus { length: size_of::<MemoryStatus>() as u32, ..Default::default() };
        // SAFETY: the call fills in the structure, whose length is set.
        if unsafe { GlobalMemoryStatusEx(&mut status) } != 0 {
            return status.total_physical.try_into().unwrap_or(usize::MAX);
        }
    }
    usize::MAX
}

/// Asks for large pages within an allocation. That saves page faults in a build, and address
/// translations in a query. It changes no contents, and the system may decline.
pub(crate) fn prefer_huge_pages(start: *const u8, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
    let whole = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if whole > 0 {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice neither reads nor changes memory.
        unsafe {
            libc::madvise(
                start.wrapping_add(skipped).cast_mut().cast(),
                whole,
                libc::MADV_HUGEPAGE,
            );
        }
    }
}
