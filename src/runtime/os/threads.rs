//! Short-lived worker threads.
//!
//! On Unix and Windows they come straight from the system. `std::thread` aborts if a small allocation fails
//! while a thread starts, and it leaves a destructor on the calling thread that would outlive `dlclose`.
#![allow(unsafe_code)]

use crate::runtime::fallible::check_room;

/// The most threads that one call starts.
const MAX_THREADS: usize = 255;
#[cfg(any(unix, windows))]
const STACK_BYTES: usize = 2 << 20;

/// The number of threads that a request stands for: 0 is one per available core.
pub(crate) fn thread_count(requested: usize) -> usize {
    match requested {
        // The standard library reads the limits of a container into small strings.
        0 if check_room(1 << 14).is_err() => 1,
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        _ => requested,
    }
}

/// Runs `worker` on up to `count` new threads and `own` on this one, and joins them all.
///
/// `own` is told how many threads started. Neither closure may unwind. The workers inherit this
/// thread's floating-point environment, and take none of the process's signals.
#[cfg(unix)]
pub(crate) fn with_threads(count: usize, worker: &(dyn Fn() + Sync), own: impl FnOnce(usize)) {
    use std::ffi::c_void;
    use std::mem::MaybeUninit;

    extern "C" fn start(worker: *mut c_void) -> *mut c_void {
        // SAFETY: this is the address of `worker` below, which outlives the join.
        unsafe { (*worker.cast::<&(dyn Fn() + Sync)>())() };
        std::ptr::null_mut()
    }

    struct Joined(arrayvec::ArrayVec<libc::pthread_t, MAX_THREADS>);
    impl Drop for Joined {
        fn drop(&mut self) {
            for &thread in &self.0 {
                // SAFETY: each thread was started joinable and is joined once.
                unsafe { libc::pthread_join(thread, std::ptr::null_mut()) };
            }
        }
    }

    let mut started = Joined(Default::default());
    let mut attributes = MaybeUninit::uninit();
    // SAFETY: the attributes are used only between a successful init and their destruction, a
    // handle is read only after a successful create, and `started` joins before `worker` dies.
    without_signals(|| unsafe {
        if libc::pthread_attr_init(attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), STACK_BYTES + local_storage());
            for _ in 0..count.min(MAX_THREADS) {
                let mut thread = MaybeUninit::uninit();
                let argument = (&raw const worker).cast_mut().cast();
                if libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), start, argument)
                    != 0
                {
                    break;
                }
                started.0.push(thread.assume_init());
            }
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    });
    own(started.0.len());
}

/// Blocks all signals but those of a fault, for the length of `work`. A new thread keeps that mask.
#[cfg(unix)]
fn without_signals(work: impl FnOnce()) {
    // SAFETY: a set of signals is plain bits, and these calls write only to the sets that they get.
    unsafe {
        let [mut blocked, mut before]: [libc::sigset_t; 2] = std::mem::zeroed();
        libc::sigfillset(&mut blocked);
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSYS] {
            libc::sigdelset(&mut blocked, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
    }
}

/// The thread-local storage of the program and its libraries, which glibc cuts out of each stack.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn local_storage() -> usize {
    use std::ffi::{c_int, c_void};
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    unsafe extern "C" fn add(module: *mut libc::dl_phdr_info, _: usize, sum: *mut c_void) -> c_int {
        // SAFETY: the loader passes a module with that many headers, and `sum` is the one below.
        unsafe {
            for header in
                std::slice::from_raw_parts((*module).dlpi_phdr, (*module).dlpi_phnum.into())
            {
                if header.p_type == libc::PT_TLS {
                    *sum.cast::<usize>() += (header.p_memsz + header.p_align) as usize;
                }
            }
        }
        0
    }

    // The part in the stacks is settled when the program starts.
    static BYTES: AtomicUsize = AtomicUsize::new(0);
    if BYTES.load(Relaxed) == 0 {
        let mut sum = 1usize;
        // SAFETY: `add` reads the headers and writes only to `sum`.
        unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut sum).cast()) };
        BYTES.store(sum.next_multiple_of(1 << 16), Relaxed);
    }
    BYTES.load(Relaxed)
}

#[cfg(all(unix, not(all(target_os = "linux", target_env = "gnu"))))]
fn local_storage() -> usize {
    0
}

/// A new thread has the default floating-point environment here.
#[cfg(windows)]
pub(crate) fn with_threads(count: usize, worker: &(dyn Fn() + Sync), own: impl FnOnce(usize)) {
    use std::ffi::c_void;
    use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
    use std::ptr::{null, null_mut};

    use crate::runtime::os::windows::*;

    extern "system" fn start(worker: *mut c_void) -> u32 {
        // SAFETY: this is the address of `worker` below, which outlives the join.
        unsafe { (*worker.cast::<&(dyn Fn() + Sync)>())() };
        0
    }

    struct Joined(OwnedHandle);
    impl Drop for Joined {
        fn drop(&mut self) {
            // SAFETY: the handle is that of a thread, and is still open.
            unsafe { WaitForSingleObject(self.0.as_raw_handle(), INFINITE) };
        }
    }

    let (argument, flags) =
        ((&raw const worker).cast_mut().cast(), STACK_SIZE_PARAM_IS_A_RESERVATION);
    // SAFETY: nothing else owns a new handle, and `started` joins before `worker` dies.
    let create = |_| unsafe {
        let thread = CreateThread(null(), STACK_BYTES, start, argument, flags, null_mut());
        (!thread.is_null()).then(|| Joined(OwnedHandle::from_raw_handle(thread)))
    };
    let started: arrayvec::ArrayVec<_, MAX_THREADS> =
        (0..count.min(MAX_THREADS)).map_while(create).collect();
    own(started.len());
}

#[cfg(not(any(unix, windows)))]
pub(crate) fn with_threads(count: usize, worker: &(dyn Fn() + Sync), own: impl FnOnce(usize)) {
    std::thread::scope(|scope| {
        let start = |_: &usize| std::thread::Builder::new().spawn_scoped(scope, worker).is_ok();
        own((0..count.min(MAX_THREADS)).take_while(start).count());
    });
}
