//! A global allocator that counts, and can fail one allocation.
#![allow(dead_code, reason = "the benchmarks read only the peak")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};

static WATCHING: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static CALLS: AtomicUsize = AtomicUsize::new(0);
/// Allocations of at least this many bytes are counted as calls, and may be failed.
static LEAST: AtomicUsize = AtomicUsize::new(1);
static FAIL_AT: AtomicUsize = AtomicUsize::new(usize::MAX);

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

/// Counts a change in the bytes held. `false` if this allocation is the one to fail.
fn admit(old: usize, new: usize) -> bool {
    if WATCHING.load(Relaxed) {
        if new >= LEAST.load(Relaxed) && CALLS.fetch_add(1, Relaxed) == FAIL_AT.load(Relaxed) {
            return false;
        }
        let change = new as isize - old as isize;

        PEAK.fetch_max(HELD.fetch_add(change, Relaxed) + change, Relaxed);
    }
    true
}

// SAFETY: every call goes on to the system's allocator unchanged, or fails with a null pointer.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        if admit(0, layout.size()) { unsafe { System.alloc(layout) } } else { std::ptr::null_mut() }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !admit(layout.size(), size) {
            return std::ptr::null_mut();
        }
        // SAFETY: see above.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        admit(layout.size(), 0);
        // SAFETY: see above.
        unsafe { System.dealloc(block, layout) }
    }
}

pub struct Usage {
    /// The bytes still held at the end.
    pub held: isize,
    pub peak: usize,
    pub calls: usize,
}

/// Watches all threads during `work`.
pub fn watch<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    fail(usize::MAX, 1, work)
}

/// Also fails allocation number `nth`, of those that have at least `least` bytes.
pub fn fail<T>(nth: usize, least: usize, work: impl FnOnce() -> T) -> (T, Usage) {
    [&HELD, &PEAK].into_iter().for_each(|bytes| bytes.store(0, Relaxed));
    [(&CALLS, 0), (&FAIL_AT, nth), (&LEAST, least)]
        .into_iter()
        .for_each(|(cell, value)| cell.store(value, Relaxed));
    WATCHING.store(true, Relaxed);
    let result = work();
    WATCHING.store(false, Relaxed);
    (
        result,
        Usage {
            held: HELD.load(Relaxed),
            peak: PEAK.load(Relaxed) as usize,
            calls: CALLS.load(Relaxed),
        },
    )
}
