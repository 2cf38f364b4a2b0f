//! Locks that never allocate. The standard ones do on Apple's systems, and abort if they cannot.

pub(crate) use crate::runtime::os::locks::system::{Latch, Mutex, lock};

#[cfg(not(target_vendor = "apple"))]
mod system {
    pub(crate) use std::sync::Mutex;
    use std::sync::{Condvar, MutexGuard, PoisonError};
    use std::time::Duration;

    pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A count that one thread can wait on.
    #[derive(Default)]
    pub(crate) struct Latch(Mutex<usize>, Condvar);

    impl Latch {
        pub fn add_one(&self) {
            *lock(&self.0) += 1;
            self.1.notify_one();
        }

        /// Waits for the count to reach `goal`. `false` if the timeout passes first.
        pub fn reaches(&self, goal: usize, timeout: Duration) -> bool {
            let wait = self.1.wait_timeout_while(lock(&self.0), timeout, |count| *count < goal);
            !wait.is_ok_and(|(_, wait)| wait.timed_out())
        }
    }
}

#[cfg(target_vendor = "apple")]
#[allow(unsafe_code)]
mod system {
    use std::cell::UnsafeCell;
    use std::marker::PhantomData;
    use std::ops::{Deref, DerefMut};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::time::{Duration, Instant};

    pub(crate) struct Mutex<T>(UnsafeCell<libc::os_unfair_lock>, UnsafeCell<T>);

    // SAFETY: only the thread that holds the lock reaches the value.
    unsafe impl<T: Send> Sync for Mutex<T> {}

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Self {
            Self(UnsafeCell::new(libc::OS_UNFAIR_LOCK_INIT), UnsafeCell::new(value))
        }
    }

    /// The pointer keeps it on the thread that locked, which is the only one that may unlock.
    pub(crate) struct Guard<'a, T>(&'a Mutex<T>, PhantomData<*mut T>);

    pub(crate) fn lock<T>(mutex: &Mutex<T>) -> Guard<'_, T> {
        // SAFETY: the lock is initialised, and cannot move while the guard borrows it.
        unsafe { libc::os_unfair_lock_lock(mutex.0.get()) };
        Guard(mutex, PhantomData)
    }

    impl<T> Deref for Guard<'_, T> {
        type Target = T;

        fn deref(&self) -> &T {
            // SAFETY: this thread holds the lock.
            unsafe { &*self.0.1.get() }
        }
    }

    impl<T> DerefMut for Guard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            // SAFETY: this thread holds the lock, through this guard alone.
            unsafe { &mut *self.0.1.get() }
        }
    }

    impl<T> Drop for Guard<'_, T> {
        fn drop(&mut self) {
            // SAFETY: this thread holds the lock.
            unsafe { libc::os_unfair_lock_unlock(self.0.0.get()) };
        }
    }

    /// A count that one thread can wait on. It polls, as that lock has no condition variable.
    #[derive(Default)]
    pub(crate) struct Latch(AtomicUsize);

    impl Latch {
        pub fn add_one(&self) {
            self.0.fetch_add(1, SeqCst);
        }

        /// Waits for the count to reach `goal`. `false` if the timeout passes first.
        pub fn reaches(&self, goal: usize, timeout: Duration) -> bool {
            let start = Instant::now();
            while self.0.load(SeqCst) < goal && start.elapsed() < timeout {
                std::thread::sleep(Duration::from_micros(50));
            }
            self.0.load(SeqCst) >= goal
        }
    }
}
