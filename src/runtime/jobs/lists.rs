//! Many lists in one flat array.

use super::job::Job;
use crate::runtime::error::Result;
use crate::runtime::memory::buffer::Buffer;

/// Writes the items of the list with a given number to an empty buffer.
pub(crate) type Fill<'a, T> = &'a (dyn Fn(usize, &mut Buffer<T>, &Job) -> Result<()> + Sync);

/// Lists that are numbered in the order in which they were pushed.
pub(crate) struct Lists<T> {
    /// Where each list starts, and where the last one ends.
    starts: Buffer<usize>,
    items: Buffer<T>,
}

impl<T: Copy + Send> Lists<T> {
    pub fn new(job: &Job) -> Result<Self> {
        Ok(Self { starts: job.filled(1, 0)?, items: job.buffer(0)? })
    }

    /// Makes `count` lists in parallel. `fill` gets a list's number and an empty buffer.
    pub fn build(
        count: usize,
        job: &Job,
        fill: impl Fn(usize, &mut Buffer<T>, &Job) -> Result<()> + Sync,
    ) -> Result<Self> {
        Self::build_from(count, job, &fill)
    }

    #[inline(never)]
    fn build_from(count: usize, job: &Job, fill: Fill<T>) -> Result<Self> {
        let mut batches =
            in_batches(count, job, Self::new, fill, |lists, items, _| lists.push(items.drain()))?;
        Self::join(&mut batches, |lists| lists, job)
    }

    /// Moves the lists of all batches into arrays with no spare room.
    pub fn join<B>(batches: &mut [B], field: fn(&mut B) -> &mut Self, job: &Job) -> Result<Self> {
        let lists: usize = batches.iter_mut().map(|batch| field(batch).len()).sum();
        let items = batches.iter_mut().map(|batch| field(batch).items.len()).sum();
        let mut all = Self { starts: job.buffer(lists + 1)?, items: job.buffer(items)? };
        all.starts.push(0)?;
        for batch in batches {
            job.check()?;
            let (batch, offset) = (field(batch), all.items.len());
            all.starts.extend(batch.starts[1..].iter().map(|start| start + offset))?;
            all.items.extend(std::mem::take(&mut batch.items).iter().copied())?;
        }
        Ok(all)
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = T>) -> Result<()> {
        self.items.extend(items)?;
        self.starts.push(self.items.len())
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> &[T] {
        &self.items[self.starts[number]..self.starts[number + 1]]
    }
}

/// Splits `0..count` into runs, in parallel, and makes one batch of each: for every number in
/// turn, `fill` lists its items and `store` adds them to the batch.
pub(crate) fn in_batches<T, B: Send>(
    count: usize,
    job: &Job,
    empty: impl Fn(&Job) -> Result<B> + Sync,
    fill: impl Fn(usize, &mut Buffer<T>, &Job) -> Result<()> + Sync,
    store: impl Fn(&mut B, &mut Buffer<T>, &Job) -> Result<()> + Sync,
) -> Result<Buffer<B>> {
    let size = count.div_ceil(1024).max(1);
    job.map(count.div_ceil(size), |run, job| {
        let (mut batch, mut items) = (empty(job)?, job.buffer(0)?);
        for (done, number) in (run * size..count).take(size).enumerate() {
            let job = job.part(done as f64 / size as f64, (done + 1) as f64 / size as f64);
            items.clear();
            fill(number, &mut items, &job.part(0.0, 0.7))?;
            store(&mut batch, &mut items, &job.part(0.7, 1.0))?;
        }
        Ok(batch)
    })
}
