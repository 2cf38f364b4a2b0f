//! Short-lived worker threads.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// The most threads that one call starts.
const MAX_THREADS: usize = 255;
/// glibc cuts the host's thread-local storage out of every stack. So a worker gets what the host's own
/// threads usually get, though it needs far less.
const STACK_BYTES: usize = 8 << 20;

/// The number of threads that a request stands for: 0 is one per available core.
pub(crate) fn thread_count(requested: usize) -> usize {
    match requested {
        0 => thread::available_parallelism().map_or(1, usize::from),
        _ => requested,
    }
}

/// Locks even a poisoned mutex: the panic that poisoned it already fails the call.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `worker` on up to `count` new threads and `own` on this one, and joins them all.
///
/// `own` is told how many threads started. Neither closure may unwind. The workers have this thread's
/// floating-point environment, or on Windows the default one, and take none of the process's signals.
pub(crate) fn with_threads(count: usize, worker: &(dyn Fn() + Sync), own: impl FnOnce(usize)) {
    thread::scope(|scope| {
        let start = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, worker);
        let attempts = (0..count.min(MAX_THREADS)).map(start);
        let started: Vec<_> = without_signals(|| attempts.map_while(Result::ok).collect());
        own(started.len());
        // The scope would wait only for the closures, and their threads could outlive the call.
        for thread in started {
            thread.join().expect("a worker does not unwind");
        }
    });
}

/// Blocks all signals but those of a fault, for the length of `work`. A new thread keeps that mask.
#[cfg(unix)]
#[allow(unsafe_code)]
fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: a set of signals is plain bits, and these calls write only to the sets that they get.
    unsafe {
        let [mut blocked, mut before]: [libc::sigset_t; 2] = std::mem::zeroed();
        libc::sigfillset(&mut blocked);
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSYS] {
            libc::sigdelset(&mut blocked, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        let outcome = work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        outcome
    }
}

#[cfg(not(unix))]
fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    work()
}
