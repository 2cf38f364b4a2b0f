//! A queue of work items shared between the calling thread and short-lived workers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::system::with_threads;
use crate::error::{Error, Result, catch_panic};

static LIVE_WORKERS: AtomicUsize = AtomicUsize::new(0);

/// Whether any worker thread is running in this process.
pub(crate) fn workers_are_running() -> bool {
    LIVE_WORKERS.load(Relaxed) > 0
}

struct Queue<I> {
    items: std::iter::Enumerate<I>,
    /// The failure of the earliest item, so that the error does not depend on timing.
    failure: Option<(usize, Error)>,
    workers_done: usize,
}

impl<I: Iterator> Queue<I> {
    fn next(&mut self) -> Option<(usize, I::Item)> {
        if self.failure.is_some() { None } else { self.items.next() }
    }

    fn fail(&mut self, number: usize, error: Error) {
        if self.failure.as_ref().is_none_or(|&(earliest, _)| number < earliest) {
            self.failure = Some((number, error));
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Handles every item on up to `threads` threads, and stops at the first error or panic.
///
/// Workers call `theirs` and this thread calls `ours`. While it waits for the last workers, this
/// thread calls `idle` every few milliseconds. If no thread can start, it does all the work.
pub(crate) fn share<I>(
    threads: usize,
    items: I,
    theirs: &(dyn Fn(I::Item) -> Result<()> + Sync),
    ours: &dyn Fn(I::Item) -> Result<()>,
    idle: &dyn Fn() -> Result<()>,
) -> Result<()>
where
    I: ExactSizeIterator + Send,
{
    let workers = threads.min(items.len()).saturating_sub(1);
    if workers == 0 {
        return catch_panic(|| items.into_iter().try_for_each(ours));
    }
    let queue = Mutex::new(Queue { items: items.enumerate(), failure: None, workers_done: 0 });
    let finished = Condvar::new();
    let drain = |handle: &dyn Fn(I::Item) -> Result<()>| {
        loop {
            let Some((number, item)) = lock(&queue).next() else { break };
            if let Err(error) = catch_panic(|| handle(item)) {
                lock(&queue).fail(number, error);
            }
        }
    };
    let worker = || {
        LIVE_WORKERS.fetch_add(1, Relaxed);
        drain(theirs);
        LIVE_WORKERS.fetch_sub(1, Relaxed);
        lock(&queue).workers_done += 1;
        finished.notify_one();
    };
    with_threads(workers, &worker, |started| {
        drain(ours);
        let busy = |queue: &mut Queue<I>| queue.workers_done < started;
        let pause = Duration::from_millis(5);
        while finished
            .wait_timeout_while(lock(&queue), pause, busy)
            .is_ok_and(|(_, wait)| wait.timed_out())
        {
            if let Err(error) = catch_panic(idle) {
                lock(&queue).fail(usize::MAX, error);
            }
        }
    });
    let failure = lock(&queue).failure.take();
    failure.map_or(Ok(()), |(_, error)| Err(error))
}
