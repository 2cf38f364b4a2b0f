//! Many pairs at once, as three columns.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Index;
use crate::api::arguments::check_distance;
use crate::api::options::Options;
use crate::geometry::pair::{KeyedPair, sort_pairs};
use crate::geometry::ranges::range::Range;
use crate::points::sinks::TopK;
use crate::points::traits::PairSearch;
use crate::runtime::os::threads::{lock, thread_count};
use crate::runtime::{Buffer, Job, Result};

/// Pairs as three columns of one length.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pairs {
    /// The lesser index of each pair.
    pub first: Vec<u64>,
    /// The greater index.
    pub second: Vec<u64>,
    /// The distance under the index's metric.
    pub distance: Vec<f64>,
}

/// [`Pairs`] while they are charged to a job.
struct Columns {
    ends: [Buffer<u64>; 2],
    distances: Buffer<f64>,
}

impl Columns {
    fn new(job: &Job) -> Result<Self> {
        Ok(Self { ends: [job.buffer(0)?, job.buffer(0)?], distances: job.buffer(0)? })
    }

    fn take(&mut self) -> Pairs {
        let [first, second] = std::mem::take(&mut self.ends).map(Buffer::into_vec);
        Pairs { first, second, distance: std::mem::take(&mut self.distances).into_vec() }
    }
}

/// Takes pairs whose keys have become distances, and a guess at how many there will be in all.
type Keep<'a> = &'a (dyn Fn(&[KeyedPair], usize) -> Result<()> + Sync);

impl Index {
    /// The pairs in the range that are at most `distance` apart; or, if there are more than `k`, the `k`
    /// least of them. Pass infinity or `usize::MAX` for no limit. They come in order if `sorted`, and else
    /// faster. It needs [`Structure::General`](crate::Structure::General) or
    /// [`Structure::Dynamic`](crate::Structure::Dynamic).
    ///
    /// The threads, the memory limit and the progress callback come from `options`. Only a search with no
    /// limit on `k` uses more than one thread.
    pub fn collect_pairs(
        &self,
        range: &Range,
        distance: f64,
        k: usize,
        sorted: bool,
        options: &Options,
    ) -> Result<Pairs> {
        self.run_long(|| {
            self.check(range)?;
            check_distance(distance)?;
            let search = self.pair_search("pairs-within")?;
            let threads = options.threads_with(&self.metric);
            options.run(&options.query_tracker(self.in_use())?, |job| {
                self.check_room_for_answer(range, distance, k, job)?;
                let columns = &Mutex::new(Columns::new(job)?);
                let keep =
                    &|pairs: &[KeyedPair], likely| self.append(&mut lock(columns), pairs, likely);
                let sort = |pairs: &mut [KeyedPair]| {
                    let is_long = pairs.len() > Job::CHECK_INTERVAL;
                    let threads = if is_long { thread_count(threads) } else { 1 };
                    sort_pairs(pairs, &job.part(0.6, 1.0).on_threads(threads))
                };
                if k < self.len().saturating_mul(self.len()) / 2 {
                    let least = &mut TopK::new(k, Some(job));
                    least.tighten(self.metric.key_within(distance));
                    search.k_closest(range, least, Some(job))?;
                    let pairs = least.finish()?;
                    if sorted {
                        sort(pairs)?;
                    }
                    let count = self.measure(pairs, distance);
                    keep(&pairs[..count], 0)?;
                } else if sorted {
                    let all = &Mutex::new(job.buffer(0)?);
                    let gather = &|pairs: &[KeyedPair], likely| {
                        let mut all = lock(all);
                        all.reserve_for(pairs.len(), likely)?;
                        all.extend(pairs.iter().copied())
                    };
                    self.find_all(search, range, distance, threads, &job.part(0.0, 0.6), gather)?;
                    sort(&mut lock(all))?;
                    keep(&lock(all), 0)?;
                } else {
                    self.find_all(search, range, distance, threads, job, keep)?;
                }
                Ok(lock(columns).take())
            })
        })
    }

    /// For each two colours that have a pair in the range at most `distance` apart, their least such pair;
    /// all in order. Pass infinity for no limit. It needs a general or a dynamic index with colours.
    ///
    /// The threads, the memory limit and the progress callback come from `options`.
    pub fn closest_by_colors(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
    ) -> Result<Pairs> {
        self.run_long(|| {
            self.check(range)?;
            check_distance(distance)?;
            let search = self.pair_search("closest-by-colors")?;
            let key = self.metric.key_within(distance);
            options.run(&options.query_tracker(self.in_use())?, |job| {
                let threads = options.threads_with(&self.metric);
                let mut pairs =
                    search.closest_by_colors(range, key, threads, &job.part(0.0, 0.9))?;
                sort_pairs(&mut pairs, &job.part(0.9, 1.0))?;
                let (count, mut columns) = (self.measure(&mut pairs, distance), Columns::new(job)?);
                self.append(&mut columns, &pairs[..count], 0).map(|()| columns.take())
            })
        })
    }

    fn find_all(
        &self,
        search: &dyn PairSearch,
        range: &Range,
        distance: f64,
        threads: usize,
        job: &Job,
        keep: Keep,
    ) -> Result<()> {
        let found = AtomicUsize::new(0);
        let deliver = |pairs: &mut Buffer<KeyedPair>, begun: f64| {
            let count = self.measure(pairs, distance);
            let so_far = found.fetch_add(count, Relaxed) + count;
            // Reserving the likely size at once lets the columns have large pages. A guess that is too
            // high only leaves some pages untouched.
            keep(&pairs[..count], (so_far as f64 * (1.2 / begun).min(64.0)) as usize)
        };
        search.deliver_pairs(range, self.metric.key_within(distance), &deliver, threads, job)
    }

    /// Turns keys into distances, and moves the pairs up to `distance` to the front. Returns their number.
    fn measure(&self, pairs: &mut [KeyedPair], distance: f64) -> usize {
        let mut kept = 0;
        for at in 0..pairs.len() {
            pairs[kept] = KeyedPair { key: self.metric.distance(pairs[at].key), ..pairs[at] };
            kept += usize::from(pairs[kept].key <= distance);
        }
        kept
    }

    fn append(&self, columns: &mut Columns, pairs: &[KeyedPair], likely: usize) -> Result<()> {
        let Columns { ends: [first, second], distances } = columns;
        first.reserve_for(pairs.len(), likely)?;
        second.reserve_for(pairs.len(), likely)?;
        distances.reserve_for(pairs.len(), likely)?;
        let ids = self.ids();
        first.extend(pairs.iter().map(|pair| ids.of(pair.first)))?;
        second.extend(pairs.iter().map(|pair| ids.of(pair.second)))?;
        distances.extend(pairs.iter().map(|pair| pair.key))
    }
}
