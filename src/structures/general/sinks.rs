//! Sinks for queries that want more than one pair.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::geometry::pair::{KeyedPair, Sink};
use crate::runtime::buffer::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::job::Job;

/// How far a sink wants a search to go on.
struct Course<'a> {
    bound: KeyedPair,
    job: Option<&'a Job<'a>>,
    offers: usize,
    outcome: Result<()>,
}

impl<'a> Course<'a> {
    fn new(bound: KeyedPair, job: Option<&'a Job<'a>>) -> Self {
        Self { bound, job, offers: 0, outcome: Ok(()) }
    }

    /// Ends the search if this is an error.
    #[inline]
    fn heed(&mut self, outcome: Result<()>) {
        if outcome.is_err() && self.outcome.is_ok() {
            (self.bound, self.outcome) = (NOTHING, outcome);
        }
    }

    /// Notices a cancelled job, now and then.
    #[inline]
    fn pulse(&mut self) {
        self.offers += 1;
        if let Some(job) = self.job.filter(|_| self.offers.is_multiple_of(256)) {
            self.heed(job.check());
        }
    }
}

/// A bound that no pair is less than, which ends a search.
const NOTHING: KeyedPair = KeyedPair { key: f64::NEG_INFINITY, first: 0, second: 0 };

/// Keeps the `k` least pairs. Its memory follows the pairs found, not `k`.
pub(crate) struct Least<'a> {
    k: usize,
    /// Cut back to the `k` least whenever there are twice as many.
    pairs: SmallVec<[KeyedPair; 32]>,
    course: Course<'a>,
}

impl<'a> Least<'a> {
    #[inline]
    pub fn new(k: usize, job: Option<&'a Job<'a>>) -> Self {
        let course = Course::new(if k == 0 { NOTHING } else { KeyedPair::NONE }, job);
        Self { k, pairs: SmallVec::new(), course }
    }

    pub fn k(&self) -> usize {
        self.k
    }

    /// Wants no more pairs with a greater key.
    pub fn tighten(&mut self, key: f64) {
        self.course.bound = self.course.bound.min(KeyedPair::last_with_key(key));
    }

    fn cut_back(&mut self) {
        self.course.bound = *self.pairs.select_nth_unstable_by_key(self.k - 1, KeyedPair::bits).1;
        self.pairs.truncate(self.k);
    }

    /// The pairs, in any order.
    pub fn finish(&mut self) -> Result<&mut [KeyedPair]> {
        std::mem::replace(&mut self.course.outcome, Ok(()))?;
        if self.pairs.len() > self.k {
            self.cut_back();
        }
        Ok(&mut self.pairs)
    }
}

impl Sink for Least<'_> {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.course.bound
    }

    #[inline(always)]
    fn take(&mut self, pair: KeyedPair) {
        if self.pairs.len() == self.pairs.capacity() {
            let bytes = 2 * size_of_val(&self.pairs[..]);
            self.course.heed(self.course.job.map_or(Ok(()), |job| job.check_room(bytes)));
            if self.course.outcome.is_err() || self.pairs.try_reserve(1).is_err() {
                return self.course.heed(Err(Error::OutOfMemory(bytes)));
            }
        }
        self.pairs.push(pair);
        if self.pairs.len() / 2 >= self.k {
            self.cut_back();
        }
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
        self.course.pulse();
    }
}

/// Hands over every pair up to a key, some thousands at a time.
pub(crate) struct Pile<'a> {
    pairs: Buffer<KeyedPair>,
    deliver: &'a dyn Fn(&mut Buffer<KeyedPair>) -> Result<()>,
    course: Course<'a>,
}

impl<'a> Pile<'a> {
    const FULL: usize = 2048;

    pub fn new(
        key: f64,
        deliver: &'a dyn Fn(&mut Buffer<KeyedPair>) -> Result<()>,
        job: &'a Job<'a>,
    ) -> Self {
        Self {
            pairs: Buffer::default(),
            deliver,
            course: Course::new(KeyedPair::last_with_key(key), Some(job)),
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.course.outcome.and_then(|()| (self.deliver)(&mut self.pairs))
    }
}

impl Sink for Pile<'_> {
    fn bound(&self) -> KeyedPair {
        self.course.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        self.offer_all(&[pair]);
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        self.course.heed(self.pairs.extend(pairs.iter().copied()));
        if self.pairs.len() >= Self::FULL {
            self.course.heed((self.deliver)(&mut self.pairs));
            self.pairs.clear();
        }
        self.course.pulse();
    }
}

/// Passes on every pair up to a key, until told to stop.
pub(crate) struct Stream<'a, F> {
    visit: F,
    course: Course<'a>,
}

impl<'a, F: FnMut(KeyedPair) -> ControlFlow<()>> Stream<'a, F> {
    pub fn new(key: f64, job: Option<&'a Job<'a>>, visit: F) -> Self {
        Self { visit, course: Course::new(KeyedPair::last_with_key(key), job) }
    }

    pub fn finish(self) -> Result<()> {
        self.course.outcome
    }
}

impl<F: FnMut(KeyedPair) -> ControlFlow<()>> Sink for Stream<'_, F> {
    fn bound(&self) -> KeyedPair {
        self.course.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        if (self.visit)(pair).is_break() {
            self.course.bound = NOTHING;
        }
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
        self.course.pulse();
    }
}
