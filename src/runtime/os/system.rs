//! The machine's memory: how much there is, and huge pages.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sysinfo::{MemoryRefreshKind, System};

/// The memory of the machine or, if that is less, of this container. `usize::MAX` if it is unknown.
/// Asking costs more than a small build, so the first answer is kept.
pub(crate) fn available_memory() -> usize {
    // With a `OnceLock`, a child that was forked while another thread asked would wait for ever.
    static BYTES: AtomicUsize = AtomicUsize::new(0);
    if BYTES.load(Relaxed) == 0 {
        let mut system = System::new();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        let bytes = match system.total_memory() {
            // `cgroup_limits` would panic.
            0 => u64::MAX,
            machine => system.cgroup_limits().map_or(machine, |limits| limits.total_memory),
        };
        BYTES.store(bytes.try_into().unwrap_or(usize::MAX), Relaxed);
    }
    BYTES.load(Relaxed)
}

/// Asks for large pages within an allocation. That saves page faults in a build, and address
/// translations in a query. It changes no contents, and the system may decline.
#[allow(unsafe_code)]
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
