//! Guards around a call, which isolate it from the host thread's floating-point modes and
//! `pthread_cancel`, and record a failure of the caller's norm.

use std::cell::Cell;

use super::fp_env::with_default_fp_env;
use crate::runtime::error::{Error, Result};

thread_local! {
    /// Whether the caller's norm has failed on this thread, within the current call.
    static NORM_FAILED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a call that may wait, read files or run callbacks. It has the default floating-point
/// environment, `pthread_cancel` waits for its end, and it fails if any call of the norm did.
pub(crate) fn with_host_guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let _guard = HostGuard {
        norm_failed: NORM_FAILED.replace(false),
        cancelling: swap_cancelling(NO_CANCELLING),
    };
    let outcome = with_default_fp_env(work);
    check_norm().and(outcome)
}

#[cold]
pub(crate) fn record_failed_norm() {
    NORM_FAILED.set(true);
}

/// Fails if the norm has failed on this thread, within the current call.
pub(crate) fn check_norm() -> Result<()> {
    if NORM_FAILED.get() { Err(Error::BrokenNorm) } else { Ok(()) }
}

/// The state of the thread outside this call, which may itself be within a callback.
struct HostGuard {
    norm_failed: bool,
    cancelling: i32,
}

impl Drop for HostGuard {
    fn drop(&mut self) {
        NORM_FAILED.set(self.norm_failed);
        swap_cancelling(self.cancelling);
    }
}

/// `PTHREAD_CANCEL_DISABLE`
const NO_CANCELLING: i32 = if cfg!(target_vendor = "apple") { 0 } else { 1 };

/// A cancelled thread unwinds from wherever it waits, which Rust frames do not survive.
#[cfg(all(unix, not(target_os = "android")))]
#[allow(unsafe_code)]
fn swap_cancelling(state: i32) -> i32 {
    unsafe extern "C" {
        fn pthread_setcancelstate(state: i32, before: *mut i32) -> i32;
    }
    let mut before = state;
    // SAFETY: it changes a flag of this thread, and writes the old one to `before`.
    unsafe { pthread_setcancelstate(state, &mut before) };
    before
}

#[cfg(not(all(unix, not(target_os = "android"))))]
fn swap_cancelling(state: i32) -> i32 {
    state
}
