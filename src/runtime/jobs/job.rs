//! The context of a long call: its memory limit, threads, progress callback and cancellation.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::parallel::{Queue, Step, run_in_parallel};
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::host::check_norm;
use crate::runtime::os::threads::thread_count;

/// The caller's progress callback. `true` cancels the build.
pub(crate) type ProgressFn = dyn Fn(f64) -> bool + Send + Sync;

type WriteRun<'a, T> = &'a (dyn Fn(usize, &mut [MaybeUninit<T>]) + Sync);

type TakeStep<'a> = &'a (dyn Fn(&Job) -> Step + Sync);

type Piece<'a> = &'a mut (dyn FnMut(&Job) -> Result<()> + Send);

type MakeItem<'a, T> = &'a (dyn Fn(usize, &Job) -> Result<T> + Sync);

/// The callback is called at every further hundredth of progress, and at least this often.
const REPORT_INTERVAL: Duration = Duration::from_millis(10);

/// The progress callback and its state. Only the calling thread has it.
struct Reporter<'a> {
    callback: &'a ProgressFn,
    reached: Cell<f64>,
    last_report: Cell<(f64, Instant)>,
}

/// One thread's handle on a build. It covers a fraction of the build's progress.
///
/// It cannot cross threads: [`Job::for_each`] gives each item a job of its own.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    tracker: &'a Arc<MemoryTracker>,
    cancelled: &'a AtomicBool,
    reporter: Option<&'a Reporter<'a>>,
    threads: usize,
    start: f64,
    width: f64,
}

impl Job<'_> {
    /// A plain pass over memory checks for cancelling after this many items.
    pub const CHECK_INTERVAL: usize = 1 << 16;

    /// Runs a whole build, and reports its start and its end.
    pub fn run<T>(
        tracker: &Arc<MemoryTracker>,
        threads: usize,
        progress: Option<&ProgressFn>,
        build: impl FnOnce(&Job) -> Result<T>,
    ) -> Result<T> {
        let cancelled = &AtomicBool::new(false);
        let reporter = progress.map(|callback| Reporter {
            callback,
            reached: Cell::new(0.0),
            last_report: Cell::new((-1.0, Instant::now())),
        });
        let job = Job {
            tracker,
            cancelled,
            reporter: reporter.as_ref(),
            threads,
            start: 0.0,
            width: 1.0,
        };
        job.check()?;
        let built = build(&job)?;
        job.report(1.0)?;
        Ok(built)
    }

    /// Runs `build` on two threads, with no limit and no callback.
    #[cfg(test)]
    pub fn for_test<T>(build: impl FnOnce(&Job) -> Result<T>) -> T {
        Self::run(&MemoryTracker::new(usize::MAX), 2, None, build).unwrap()
    }

    /// Runs `build` on this thread alone, and counts its steps.
    #[cfg(test)]
    pub fn counted<T>(build: impl FnOnce(&Job) -> Result<T>) -> (T, usize) {
        let tracker = MemoryTracker::new(usize::MAX);
        crate::runtime::steps::taken_by(|| Self::run(&tracker, 1, None, build).unwrap())
    }

    /// The bytes that the memory limit still allows.
    pub fn memory_left(&self) -> usize {
        self.tracker.left()
    }

    /// Fails unless the memory limit allows this many more bytes.
    pub fn check_room(&self, bytes: usize) -> Result<()> {
        self.tracker.charge(bytes).map(|()| self.tracker.refund(bytes))
    }

    /// Fails unless the memory limit allows an answer of so many pairs, each of which needs some bytes.
    pub fn check_room_for_pairs(&self, count: u64, bytes_each: usize) -> Result<()> {
        let (needed, left) = (count.saturating_mul(bytes_each as u64), self.memory_left());
        if needed > left as u64 {
            refuse!(
                MemoryLimit,
                "the answer has at least {count} pairs and needs {needed} bytes, but the memory limit leaves \
                 {left}; ask for a smaller range or a shorter distance"
            );
        }
        Ok(())
    }

    /// The job for the stretch `from..to` of this one's progress, both in `0..=1`.
    pub fn part(&self, from: f64, to: f64) -> Self {
        Self { start: self.start + from * self.width, width: (to - from) * self.width, ..*self }
    }

    /// The job for a step that has no share of the progress. It still notices cancelling.
    pub fn quiet(&self) -> Self {
        Self { width: 0.0, ..*self }
    }

    /// Records that `fraction` of this job is done, and fails if it is cancelled or its norm failed.
    pub fn report(&self, fraction: f64) -> Result<()> {
        if let Some(reporter) = self.reporter
            && !self.cancelled.load(Relaxed)
        {
            let reached = reporter.reached.get().max(self.start + fraction * self.width).min(1.0);
            reporter.reached.set(reached);
            let (told, when) = reporter.last_report.get();
            if reached >= (told + 0.01).min(1.0) && reached > told
                || when.elapsed() >= REPORT_INTERVAL
            {
                self.cancelled.store((reporter.callback)(reached), Relaxed);
                reporter.last_report.set((reached, Instant::now()));
            }
        }
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { check_norm() }
    }

    /// Fails if the build is cancelled. It may read the clock, so call it per block of work.
    pub fn check(&self) -> Result<()> {
        self.report(0.0)
    }

    /// Reports from a loop that is at `step` of `steps`, on every 1024th step.
    #[inline]
    pub fn tick(&self, step: usize, steps: usize) -> Result<()> {
        if step.is_multiple_of(1024) {
            self.report(step as f64 / steps.max(1) as f64)
        } else {
            Ok(())
        }
    }

    /// An empty buffer with room for exactly `capacity` items.
    #[inline(never)]
    pub fn buffer<T>(&self, capacity: usize) -> Result<Buffer<T>> {
        let mut buffer = Buffer::charged_to(self.tracker);
        buffer.reserve_exact(capacity)?;
        Ok(buffer)
    }

    #[inline(never)]
    pub fn filled<T: Clone>(&self, len: usize, value: T) -> Result<Buffer<T>> {
        let mut buffer = self.buffer(len)?;
        loop {
            buffer.resize(len.min(buffer.len() + 4 * Self::CHECK_INTERVAL), value.clone())?;
            if buffer.len() == len {
                return Ok(buffer);
            }
            self.check()?;
        }
    }

    /// A buffer of the items. It has spare capacity unless the iterator knows its length.
    pub fn collect<T>(&self, items: impl IntoIterator<Item = T>) -> Result<Buffer<T>> {
        let items = items.into_iter();
        let mut buffer = self.buffer(items.size_hint().0)?;
        for item in items {
            buffer.push(item)?;
            if buffer.len().is_multiple_of(Self::CHECK_INTERVAL) {
                self.check()?;
            }
        }
        Ok(buffer)
    }

    /// The values for `0..len`, computed in parallel. Each thread also faults in its own pages.
    #[allow(unsafe_code)]
    pub fn tabulate<T: Send>(
        &self,
        len: usize,
        value: impl Fn(usize) -> T + Sync,
    ) -> Result<Buffer<T>> {
        let write_run = |start: usize, slots: &mut [MaybeUninit<T>]| {
            write_values(&value, start, slots);
        };
        // SAFETY: `write_run` writes every slot that it gets.
        unsafe { self.tabulate_runs(len, &write_run) }
    }

    /// The part of [`Job::tabulate`] that is compiled once for each type of value.
    ///
    /// # Safety
    /// `write_run` writes every slot of the run that it gets, which starts at the given index.
    #[allow(unsafe_code)]
    #[inline(never)]
    unsafe fn tabulate_runs<T: Send>(
        &self,
        len: usize,
        write_run: WriteRun<T>,
    ) -> Result<Buffer<T>> {
        const RUN: usize = 1 << 13;
        let threads = if len * size_of::<T>() < 1 << 18 { 1 } else { self.threads };
        let write = |slots: &mut [MaybeUninit<T>]| {
            // A run is one huge page, if that still leaves enough runs for the threads.
            let run = RUN.max((len / 16).min((2 << 20) / size_of::<T>()));
            self.on_threads(threads).for_each(
                slots.chunks_mut(run).enumerate(),
                |(nth, slots), _| {
                    write_run(nth * run, slots);
                    Ok(())
                },
            )
        };
        let mut buffer = self.buffer(0)?;
        // SAFETY: `for_each` succeeds only after every run has been handled, and so written.
        unsafe { buffer.extend_in_place(len, write) }?;
        Ok(buffer)
    }

    /// The numbers `0..len`.
    pub fn identity(&self, len: usize) -> Result<Buffer<u32>> {
        self.tabulate(len, |at| at as u32)
    }

    /// The values at some places.
    pub fn permuted(&self, values: &[u32], places: &[u32]) -> Result<Buffer<u32>> {
        self.tabulate(places.len(), move |nth| values[places[nth] as usize])
    }

    /// Handles the items in parallel, in equal parts of this job's progress. An item should be
    /// worth some microseconds at least: pass `chunks_mut`, not single points.
    pub fn for_each<I>(
        &self,
        items: I,
        work: impl Fn(I::Item, &Job) -> Result<()> + Sync,
    ) -> Result<()>
    where
        I: ExactSizeIterator + Send,
    {
        let (count, queue) = (items.len(), Queue::new(items));
        self.take_steps(count, &|job| queue.step(|item| work(item, job)))
    }

    /// Runs two pieces of work in parallel, each on half the threads.
    pub fn both<A: Send, B: Send>(
        &self,
        first: impl FnOnce(&Job) -> Result<A> + Send,
        second: impl FnOnce(&Job) -> Result<B> + Send,
    ) -> Result<(A, B)> {
        let (mut first, mut second, mut a, mut b) = (Some(first), Some(second), None, None);
        let pieces: [Piece; 2] = [
            &mut |job| first.take().map(|work| work(job)).transpose().map(|made| a = made),
            &mut |job| second.take().map(|work| work(job)).transpose().map(|made| b = made),
        ];
        self.for_each(pieces.into_iter(), run_piece)?;
        Ok(a.zip(b).expect("both pieces ran"))
    }

    /// As [`Job::for_each`], for a query. It runs on `threads` threads. For 0 it starts on this
    /// thread alone, and starts one per core only if the remaining work looks long enough to pay
    /// for that.
    pub fn spread<I>(
        &self,
        threads: usize,
        items: I,
        work: impl Fn(I::Item, &Job) -> Result<()> + Sync,
    ) -> Result<()>
    where
        I: ExactSizeIterator + Send,
    {
        let (count, queue) = (items.len(), Queue::new(items));
        self.spread_steps(threads, count, &|job| queue.step(|item| work(item, job)))
    }

    fn spread_steps(&self, threads: usize, count: usize, step: TakeStep) -> Result<()> {
        const TRIAL: Duration = Duration::from_micros(200);
        const WORTHWHILE: Duration = Duration::from_millis(1);
        let (mut left, start) = (count, Instant::now());
        let done_when = |left: usize| (count - left) as f64 / count.max(1) as f64;
        while threads == 0 && left > 0 {
            left -= 1;
            let job = self.part(done_when(left + 1), done_when(left));
            step(&job).map_or(Ok(()), |(_, outcome)| outcome)?;
            let (spent, done) = (start.elapsed(), done_when(left));
            if spent > TRIAL && spent.mul_f64(1.0 - done) > WORTHWHILE.mul_f64(done) {
                break;
            }
        }
        let threads = if left > 1 { thread_count(threads) } else { 1 };
        self.part(done_when(left), 1.0).on_threads(threads).take_steps(left, step)
    }

    /// This job for work on so many points. It has one thread if they are too few for more, and else as
    /// many as [`Job::on_threads`] asked for, where 0 is one per core.
    pub fn for_points(&self, count: usize) -> Self {
        self.on_threads(if count < 1 << 13 { 1 } else { thread_count(self.threads) })
    }

    /// This job, with its buffers charged to another tracker.
    pub fn charging<'b>(&'b self, tracker: &'b Arc<MemoryTracker>) -> Job<'b> {
        Job { tracker, ..*self }
    }

    pub fn on_threads(&self, threads: usize) -> Self {
        Self { threads, ..*self }
    }

    fn take_steps(&self, count: usize, step: TakeStep) -> Result<()> {
        let Self { tracker, cancelled, .. } = *self;
        let threads = (self.threads / count.max(1)).max(1);
        let done = AtomicUsize::new(0);
        let fraction = |done: usize| (done as f64 / count.max(1) as f64).min(1.0);
        let take = |job: Job| match job.check() {
            Ok(()) => step(&job).inspect(|_| _ = done.fetch_add(1, Relaxed)),
            cancelled => Some((usize::MAX, cancelled)),
        };
        let theirs =
            || take(Job { tracker, cancelled, reporter: None, threads, start: 0.0, width: 0.0 });
        let ours = || {
            let done = done.load(Relaxed);
            take(Job { threads, ..self.part(fraction(done), fraction(done + 1)) })
        };
        run_in_parallel(self.threads.min(count), &theirs, &ours, &|| {
            self.report(fraction(done.load(Relaxed)))
        })?;
        self.report(1.0)
    }

    /// The results of `work` for `0..count`, computed in parallel.
    pub fn map<T: Send>(
        &self,
        count: usize,
        work: impl Fn(usize, &Job) -> Result<T> + Sync,
    ) -> Result<Buffer<T>> {
        self.map_with(count, &work)
    }

    #[inline(never)]
    fn map_with<T: Send>(&self, count: usize, work: MakeItem<T>) -> Result<Buffer<T>> {
        let mut slots = self.collect((0..count).map(|_| None))?;
        self.for_each(slots.iter_mut().enumerate(), |(number, slot), job| {
            *slot = Some(work(number, job)?);
            Ok(())
        })?;
        self.collect(slots.drain().map(|slot| slot.expect("every item ran")))
    }
}

/// As a function of its own, it tells the compiler that writing changes nothing that `value` holds. So a
/// closure that has slices by value keeps them in registers.
#[inline(never)]
fn write_values<T>(value: &impl Fn(usize) -> T, start: usize, slots: &mut [MaybeUninit<T>]) {
    slots.iter_mut().zip(start..).for_each(|(slot, at)| _ = slot.write(value(at)));
}

fn run_piece(piece: Piece, job: &Job) -> Result<()> {
    piece(job)
}
