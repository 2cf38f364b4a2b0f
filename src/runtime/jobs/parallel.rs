//! A queue of work items shared between the calling thread and short-lived workers.

use std::iter::Enumerate;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use crate::runtime::error::{Error, Result, catch_panic};
use crate::runtime::os::threads::{lock, with_threads};

/// The number of the item that was handled and how that went, or `None` if no item was left.
pub(crate) type Step = Option<(usize, Result<()>)>;

/// Items that any thread may take. Only this much is compiled for each type of item.
pub(crate) struct Queue<I>(Mutex<Enumerate<I>>);

impl<I: Iterator> Queue<I> {
    pub fn new(items: I) -> Self {
        Self(Mutex::new(items.enumerate()))
    }

    /// All kinds of work on one type of item share this.
    #[inline(never)]
    fn take(&self) -> Option<(usize, I::Item)> {
        lock(&self.0).next()
    }

    pub fn step(&self, handle: impl FnOnce(I::Item) -> Result<()>) -> Step {
        let (number, item) = self.take()?;
        Some((number, handle(item)))
    }
}

/// A count that one thread can wait on.
#[derive(Default)]
struct Latch(Mutex<usize>, Condvar);

impl Latch {
    fn add_one(&self) {
        *lock(&self.0) += 1;
        self.1.notify_one();
    }

    /// Waits for the count to reach `goal`. `false` if the timeout passes first.
    fn reaches(&self, goal: usize, timeout: Duration) -> bool {
        let wait = self.1.wait_timeout_while(lock(&self.0), timeout, |count| *count < goal);
        !wait.is_ok_and(|(_, wait)| wait.timed_out())
    }
}

/// Takes steps on `threads` threads until none is left, or one fails or panics.
///
/// Workers call `worker_step` and this thread calls `caller_step`. While it waits for the last workers, this
/// thread calls `idle` every few milliseconds. If no thread can start, it does all the work. The
/// error is that of the earliest item, so it does not depend on timing.
pub(crate) fn run_in_parallel(
    threads: usize,
    worker_step: &(dyn Fn() -> Step + Sync),
    caller_step: &dyn Fn() -> Step,
    idle: &dyn Fn() -> Result<()>,
) -> Result<()> {
    let failure: Mutex<Option<(usize, Error)>> = Mutex::new(None);
    let record = |number: usize, outcome: Result<()>| {
        let mut failure = lock(&failure);
        if let Err(error) = outcome
            && failure.as_ref().is_none_or(|&(earliest, _)| number < earliest)
        {
            *failure = Some((number, error));
        }
        failure.is_none()
    };
    let drain = |step: &dyn Fn() -> Step| {
        let panicked = |error| Some((usize::MAX, Err(error)));
        while catch_panic(|| Ok(step()))
            .unwrap_or_else(panicked)
            .is_some_and(|(number, outcome)| record(number, outcome))
        {}
    };
    let finished = Latch::default();
    let worker = || {
        drain(worker_step);
        finished.add_one();
    };
    let own = |started: usize| {
        drain(caller_step);
        while !finished.reaches(started, Duration::from_millis(5)) {
            record(usize::MAX, catch_panic(idle));
        }
    };
    if threads > 1 {
        with_threads(threads - 1, &worker, own)
    } else {
        drain(caller_step)
    }
    lock(&failure).take().map_or(Ok(()), |(_, error)| Err(error))
}
