//! Guards around a call, which isolate it from the host thread's floating-point modes and
//! `pthread_cancel`, and record a failure of the caller's norm.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::ptr::without_provenance_mut;

use super::fp_env::with_default_fp_env;
use super::per_thread::Word;
use crate::runtime::error::{Error, Result};

const SOUND: *mut c_void = without_provenance_mut(1);
const FAILED: *mut c_void = without_provenance_mut(2);

/// Runs a call that may wait, read files or run callbacks. It has the default floating-point
/// environment, `pthread_cancel` waits for its end, and it fails if any call of the norm did.
pub(crate) fn with_host_guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let _guard = HostGuard::raise()?;
    let outcome = with_default_fp_env(work);
    check_norm().and(outcome)
}

/// Makes room for this thread to record a failed norm. `false` if there is none.
pub(crate) fn watch_norm() -> bool {
    Word::Norm.set(SOUND)
}

#[cold]
pub(crate) fn record_failed_norm() {
    Word::Norm.set(FAILED);
}

/// Fails if the norm has failed on this thread, within the current call.
pub(crate) fn check_norm() -> Result<()> {
    if Word::Norm.get() == FAILED { Err(Error::broken_norm()) } else { Ok(()) }
}

/// The state of the thread outside this call, which may itself be within a callback.
struct HostGuard {
    norm: *mut c_void,
    cancelling: i32,
}

impl HostGuard {
    fn raise() -> Result<Self> {
        let norm = Word::Norm.get();
        if !watch_norm() {
            return Err(Error::OutOfMemory(size_of::<usize>()));
        }
        Ok(Self { norm, cancelling: swap_cancelling(NO_CANCELLING) })
    }
}

impl Drop for HostGuard {
    fn drop(&mut self) {
        Word::Norm.set(self.norm);
        swap_cancelling(self.cancelling);
    }
}

/// `PTHREAD_CANCEL_DISABLE`
const NO_CANCELLING: i32 = if cfg!(target_vendor = "apple") { 0 } else { 1 };

/// A cancelled thread unwinds from wherever it waits, which Rust frames do not survive.
#[cfg(all(unix, not(target_os = "android")))]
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
