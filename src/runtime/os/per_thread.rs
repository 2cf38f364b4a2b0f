//! The few words that rcp keeps for each thread.
//!
//! They are pthread keys on Unix and fiber-local slots on Windows. In a library that `dlopen` loaded,
//! `thread_local!` allocates at a thread's first use, and ends the process if that fails.
#![allow(unsafe_code)]

use std::ffi::c_void;

/// A word that is null until the thread sets it.
#[derive(Clone, Copy)]
pub(crate) enum Word {
    /// The latest failure's message, from `malloc`. It is freed when the thread ends.
    Message,
    /// The latest failure's status, for when there was no room for a message.
    Status,
    /// Whether the caller's norm has failed in the current call.
    Norm,
}

const WORDS: usize = 3;

#[cfg(unix)]
mod keys {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::{WORDS, Word, c_void};

    const NO_KEY: usize = usize::MAX;
    static KEYS: [AtomicUsize; WORDS] = [const { AtomicUsize::new(NO_KEY) }; WORDS];

    impl Word {
        #[inline]
        pub fn get(self) -> *mut c_void {
            match KEYS[self as usize].load(SeqCst) {
                NO_KEY => std::ptr::null_mut(),
                // SAFETY: the key was made by `set`.
                key => unsafe { libc::pthread_getspecific(key as _) },
            }
        }

        /// `false` if the system has no room for it. Once it has succeeded on a thread, it cannot fail.
        pub fn set(self, value: *mut c_void) -> bool {
            let (shared, mut key) = (&KEYS[self as usize], 0);
            // The destructor is the C library's own, which outlives `dlclose`.
            let destructor = matches!(self, Self::Message).then_some(libc::free as _);
            // SAFETY: a key is deleted only if another thread's came first, and so before any use.
            unsafe {
                if shared.load(SeqCst) == NO_KEY {
                    if libc::pthread_key_create(&mut key, destructor) != 0 {
                        return false;
                    }
                    if shared.compare_exchange(NO_KEY, key as _, SeqCst, SeqCst).is_err() {
                        libc::pthread_key_delete(key);
                    }
                }
                libc::pthread_setspecific(shared.load(SeqCst) as _, value) == 0
            }
        }
    }

    /// Keys are few, so they are given back when the library is unloaded.
    #[cfg(not(target_vendor = "apple"))]
    #[used]
    #[unsafe(link_section = ".fini_array")]
    static ON_UNLOAD: extern "C" fn() = {
        extern "C" fn delete_keys() {
            // SAFETY: the message is null or from `malloc`, and nothing can reach it or a key afterwards.
            unsafe {
                libc::free(Word::Message.get());
                for key in
                    KEYS.iter().map(|key| key.swap(NO_KEY, SeqCst)).filter(|&key| key != NO_KEY)
                {
                    libc::pthread_key_delete(key as _);
                }
            }
        }
        delete_keys
    };
}

#[cfg(windows)]
mod keys {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

    use super::{WORDS, Word, c_void};
    use crate::runtime::os::windows::{FLS_OUT_OF_INDEXES as NO_KEY, *};

    static KEYS: [AtomicU32; WORDS] = [const { AtomicU32::new(NO_KEY) }; WORDS];

    unsafe extern "system" fn free(message: *mut c_void) {
        // SAFETY: the message is from `malloc`, and its thread or its key is at an end.
        unsafe { libc::free(message) }
    }

    /// Frees every thread's message too, so that no thread calls `free` above once the DLL is gone.
    extern "C" fn delete_keys() {
        for key in KEYS.iter().map(|key| key.swap(NO_KEY, SeqCst)).filter(|&key| key != NO_KEY) {
            // SAFETY: the key was made by `set`, and nothing can reach it afterwards.
            unsafe { FlsFree(key) };
        }
    }

    impl Word {
        #[inline]
        pub fn get(self) -> *mut c_void {
            match KEYS[self as usize].load(SeqCst) {
                NO_KEY => std::ptr::null_mut(),
                // SAFETY: the key was made by `set`.
                key => unsafe { FlsGetValue(key) },
            }
        }

        /// `false` if the system has no room for it. Once it has succeeded on a thread, it cannot fail.
        pub fn set(self, value: *mut c_void) -> bool {
            let shared = &KEYS[self as usize];
            // SAFETY: a key is deleted here only if another thread's came first, and so before any use.
            unsafe {
                if shared.load(SeqCst) == NO_KEY {
                    // In a DLL, `atexit` runs at the unloading. A program's threads may outlast its own.
                    if is_in_dll() && libc::atexit(delete_keys) != 0 {
                        return false;
                    }
                    let key = FlsAlloc(matches!(self, Self::Message).then_some(free as _));
                    if key == NO_KEY {
                        return false;
                    }
                    if shared.compare_exchange(NO_KEY, key, SeqCst, SeqCst).is_err() {
                        FlsFree(key);
                    }
                }
                FlsSetValue(shared.load(SeqCst), value) != 0
            }
        }
    }
}

#[cfg(not(any(unix, windows)))]
mod keys {
    use std::cell::Cell;

    use super::{WORDS, Word, c_void};

    thread_local! {
        static ALL: [Cell<*mut c_void>; WORDS] = const { [const { Cell::new(std::ptr::null_mut()) }; WORDS] };
    }

    impl Word {
        pub fn get(self) -> *mut c_void {
            ALL.with(|all| all[self as usize].get())
        }

        pub fn set(self, value: *mut c_void) -> bool {
            ALL.with(|all| all[self as usize].set(value));
            true
        }
    }
}
