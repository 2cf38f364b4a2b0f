//! Sinks for queries that want more than one pair.

use std::collections::BinaryHeap;
use std::ops::ControlFlow;

use crate::error::{Error, Result};
use crate::geometry::pair::{KeyedPair, Sink};

/// A bound that no pair is less than, which ends a search.
const NOTHING: KeyedPair = KeyedPair { key: f64::NEG_INFINITY, first: 0, second: 0 };

/// Keeps the `k` least pairs. Its memory follows the pairs found, not `k`.
pub(crate) struct Least {
    k: usize,
    heap: BinaryHeap<KeyedPair>,
    bound: KeyedPair,
    failure: Option<Error>,
}

impl Least {
    pub fn new(k: usize) -> Self {
        let bound = if k == 0 { NOTHING } else { KeyedPair::NONE };
        Self { k, heap: BinaryHeap::new(), bound, failure: None }
    }

    pub fn k(&self) -> usize {
        self.k
    }

    pub fn into_sorted(self) -> Result<Vec<KeyedPair>> {
        self.failure.map_or_else(|| Ok(self.heap.into_sorted_vec()), Err)
    }
}

impl Sink for Least {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        let held = self.heap.len();
        if held == self.k {
            *self.heap.peek_mut().expect("with k = 0 nothing is taken") = pair;
        } else if self.heap.try_reserve((self.k - held).min(32)).is_ok() {
            self.heap.push(pair);
        } else {
            (self.bound, self.failure) =
                (NOTHING, Some(Error::OutOfMemory(2 * held * size_of::<KeyedPair>())));
            return;
        }
        if self.heap.len() == self.k {
            self.bound = self.heap.peek().copied().unwrap_or(NOTHING);
        }
    }
}

/// Passes on every pair up to a key, until told to stop.
pub(crate) struct Stream<F> {
    bound: KeyedPair,
    visit: F,
}

impl<F: FnMut(KeyedPair) -> ControlFlow<()>> Stream<F> {
    pub fn new(key: f64, visit: F) -> Self {
        Self { bound: KeyedPair::last_with_key(key), visit }
    }
}

impl<F: FnMut(KeyedPair) -> ControlFlow<()>> Sink for Stream<F> {
    fn bound(&self) -> KeyedPair {
        self.bound
    }

    fn take(&mut self, pair: KeyedPair) {
        if (self.visit)(pair).is_break() {
            self.bound = NOTHING;
        }
    }
}
