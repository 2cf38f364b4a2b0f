//! Sinks for queries that want more than one pair.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::geometry::pair::{KeyedPair, Sink};
use crate::runtime::error::{Error, Result};
use crate::runtime::sort::select_least;
use crate::runtime::{Buffer, Job};

/// A sink's bound, and the error or cancellation that ends its search early.
pub(crate) struct SinkState<'a> {
    pub bound: KeyedPair,
    job: Option<&'a Job<'a>>,
    offers: usize,
    outcome: Result<()>,
}

impl<'a> SinkState<'a> {
    pub fn new(bound: KeyedPair, job: Option<&'a Job<'a>>) -> Self {
        Self { bound, job, offers: 0, outcome: Ok(()) }
    }

    /// The state of a sink that wants the pairs whose keys are at most `key`.
    pub fn up_to(key: f64, job: &'a Job<'a>) -> Self {
        Self::new(KeyedPair::last_with_key(key), Some(job))
    }

    /// Ends the search, with no error.
    pub fn stop(&mut self) {
        self.bound = NOTHING;
    }

    /// The error that ended the search, if one did.
    pub fn take_outcome(&mut self) -> Result<()> {
        std::mem::replace(&mut self.outcome, Ok(()))
    }

    /// Keeps the first error, and ends the search by lowering the bound below all pairs.
    #[inline]
    pub fn record_error(&mut self, outcome: Result<()>) {
        if outcome.is_err() && self.outcome.is_ok() {
            (self.bound, self.outcome) = (NOTHING, outcome);
        }
    }

    /// Checks on every 256th call whether the job is cancelled.
    #[inline]
    pub fn poll_cancel(&mut self) {
        self.offers += 1;
        if let Some(job) = self.job.filter(|_| self.offers.is_multiple_of(256)) {
            self.record_error(job.check());
        }
    }
}

/// A bound that no pair is less than, which ends a search.
const NOTHING: KeyedPair = KeyedPair { key: f64::NEG_INFINITY, first: 0, second: 0 };

/// Keeps the least pair up to a key, and notices a cancelled job.
pub(crate) struct LeastPair<'a>(SinkState<'a>);

impl<'a> LeastPair<'a> {
    pub fn new(key: f64, job: &'a Job<'a>) -> Self {
        Self(SinkState::up_to(key, job))
    }

    pub fn finish(&mut self) -> Result<Option<KeyedPair>> {
        self.0.take_outcome().map(|()| Some(self.0.bound).filter(|pair| !pair.is_none()))
    }
}

impl Sink for LeastPair<'_> {
    fn bound(&self) -> KeyedPair {
        self.0.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        self.0.bound = pair;
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
        self.0.poll_cancel();
    }
}

/// Keeps the `k` least pairs. Its memory follows the pairs found, not `k`.
pub(crate) struct TopK<'a> {
    k: usize,
    /// These are reduced to the `k` least whenever there are twice as many.
    pairs: SmallVec<[KeyedPair; 32]>,
    state: SinkState<'a>,
}

impl<'a> TopK<'a> {
    #[inline]
    pub fn new(k: usize, job: Option<&'a Job<'a>>) -> Self {
        let state = SinkState::new(if k == 0 { NOTHING } else { KeyedPair::NONE }, job);
        Self { k, pairs: SmallVec::new(), state }
    }

    pub fn k(&self) -> usize {
        self.k
    }

    /// Lowers the bound, so that no pair with a greater key is taken.
    pub fn tighten(&mut self, key: f64) {
        self.state.bound = self.state.bound.min(KeyedPair::last_with_key(key));
    }

    /// Keeps only the `k` least pairs, and lowers the bound to the last of them.
    fn keep_k_least(&mut self) {
        if let Some(last) = select_least(&mut self.pairs, self.k, KeyedPair::bits) {
            self.state.bound = last;
            self.pairs.truncate(self.k);
        }
    }

    /// The pairs, in any order.
    pub fn finish(&mut self) -> Result<&mut [KeyedPair]> {
        self.state.take_outcome()?;
        if self.pairs.len() > self.k {
            self.keep_k_least();
        }
        Ok(&mut self.pairs)
    }
}

impl Sink for TopK<'_> {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.state.bound
    }

    #[inline(always)]
    fn take(&mut self, pair: KeyedPair) {
        if self.pairs.len() == self.pairs.capacity() {
            let bytes = 2 * size_of_val(&self.pairs[..]);
            self.state.record_error(self.state.job.map_or(Ok(()), |job| job.check_room(bytes)));
            if self.state.outcome.is_err() || self.pairs.try_reserve(1).is_err() {
                return self.state.record_error(Err(Error::OutOfMemory(bytes)));
            }
        }
        self.pairs.push(pair);
        if self.pairs.len() / 2 >= self.k {
            self.keep_k_least();
        }
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
        self.state.poll_cancel();
    }
}

/// Buffers every pair up to a key, and passes them to `deliver` some thousands at a time.
pub(crate) struct BufferedSink<'a> {
    pairs: Buffer<KeyedPair>,
    deliver: &'a dyn Fn(&mut Buffer<KeyedPair>) -> Result<()>,
    state: SinkState<'a>,
}

impl<'a> BufferedSink<'a> {
    const FULL: usize = 2048;

    pub fn new(
        key: f64,
        deliver: &'a dyn Fn(&mut Buffer<KeyedPair>) -> Result<()>,
        job: &'a Job<'a>,
    ) -> Self {
        let state = SinkState::up_to(key, job);
        Self { pairs: Buffer::default(), deliver, state }
    }

    pub fn finish(mut self) -> Result<()> {
        self.state.outcome.and_then(|()| (self.deliver)(&mut self.pairs))
    }
}

impl Sink for BufferedSink<'_> {
    fn has_fixed_bound(&self) -> bool {
        true
    }

    fn bound(&self) -> KeyedPair {
        self.state.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        self.offer_all(&[pair]);
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        self.state.record_error(self.pairs.extend(pairs.iter().copied()));
        if self.pairs.len() >= Self::FULL {
            self.state.record_error((self.deliver)(&mut self.pairs));
            self.pairs.clear();
        }
        self.state.poll_cancel();
    }
}

/// Calls a visitor with every pair up to a key, until the visitor breaks.
pub(crate) struct VisitorSink<'a, F> {
    visit: F,
    state: SinkState<'a>,
}

impl<'a, F: FnMut(KeyedPair) -> ControlFlow<()>> VisitorSink<'a, F> {
    pub fn new(key: f64, job: Option<&'a Job<'a>>, visit: F) -> Self {
        Self { visit, state: SinkState::new(KeyedPair::last_with_key(key), job) }
    }

    pub fn finish(self) -> Result<()> {
        self.state.outcome
    }
}

impl<F: FnMut(KeyedPair) -> ControlFlow<()>> Sink for VisitorSink<'_, F> {
    fn has_fixed_bound(&self) -> bool {
        true
    }

    fn bound(&self) -> KeyedPair {
        self.state.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        if (self.visit)(pair).is_break() {
            self.state.stop();
        }
    }

    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
        self.state.poll_cancel();
    }
}
