//! Pairs of points and their one order.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use crate::runtime::sort::sort_by_number;
use crate::runtime::{Job, Result};

/// Two indexed points and the distance between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    /// The lesser index, or id. In an approximate answer it is the point that lies in the range, and
    /// among nearest neighbours the point itself.
    pub first: usize,
    /// The other index.
    pub second: usize,
    /// The distance under the index's metric.
    pub distance: f64,
}

/// Stands for "no point" where a `u32` index is expected.
pub(crate) const NO_POINT: u32 = u32::MAX;

/// A pair as structures compare it: by key, then first index, then second index.
///
/// The key grows with the distance and is cheaper to compute. Under the Euclidean metric it is
/// the squared distance. It is never NaN.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct KeyedPair {
    pub key: f64,
    pub first: u32,
    pub second: u32,
}

impl KeyedPair {
    /// No pair. It is greater than every real pair.
    pub const NONE: Self = Self::last_with_key(f64::INFINITY);

    /// The pair of points `a` and `b`, given in either order.
    #[inline(always)]
    pub fn new(key: f64, a: u32, b: u32) -> Self {
        Self { key, first: a.min(b), second: a.max(b) }
    }

    /// A bound that is greater than exactly the pairs whose key is at most `key`.
    pub const fn last_with_key(key: f64) -> Self {
        Self { key, first: NO_POINT, second: NO_POINT }
    }

    #[inline(always)]
    pub fn is_none(self) -> bool {
        self.first == NO_POINT
    }

    /// One number that sorts as the pairs do, and with no branch. Keys are not negative.
    #[inline(always)]
    pub fn bits(&self) -> u128 {
        u128::from(self.key.to_bits()) << 64 | u128::from(self.indices())
    }

    /// Both indices in one word that sorts as they do.
    #[inline(always)]
    pub fn indices(self) -> u64 {
        u64::from(self.first) << 32 | u64::from(self.second)
    }
}

impl Eq for KeyedPair {}

impl Ord for KeyedPair {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.key < other.key {
            Ordering::Less
        } else if self.key > other.key {
            Ordering::Greater
        } else {
            self.indices().cmp(&other.indices())
        }
    }
}

impl PartialOrd for KeyedPair {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub(crate) fn sort_pairs(pairs: &mut [KeyedPair], job: &Job) -> Result<()> {
    sort_by_number(pairs, |pair| pair.key, KeyedPair::cmp, job)
}

/// Receives the pairs that a search finds, and tells it which ones are still of use.
pub(crate) trait Sink {
    /// Only pairs less than this are wanted. It never rises.
    fn bound(&self) -> KeyedPair;

    /// Whether the bound stays as it is for as long as the search goes on.
    fn has_fixed_bound(&self) -> bool {
        false
    }

    /// Whether it keeps only the least pair.
    fn wants_one_pair(&self) -> bool {
        false
    }

    /// Takes a pair that is less than the bound.
    fn take(&mut self, pair: KeyedPair);

    #[inline(always)]
    fn offer(&mut self, pair: KeyedPair) {
        if pair < self.bound() {
            self.take(pair);
        }
    }

    /// Is offered pairs whose keys are within the bound. A long search calls it often, if only with none.
    fn offer_all(&mut self, pairs: &[KeyedPair]) {
        pairs.iter().for_each(|&pair| self.offer(pair));
    }

    /// Whether the dual-tree search must call [`Sink::offer_with_colors`] in place of [`Sink::offer_all`].
    fn wants_colors(&self) -> bool {
        false
    }

    /// As [`Sink::offer_all`], with the colours of each pair's two ends, in either order.
    fn offer_with_colors(&mut self, pairs: &[KeyedPair], _colors: &[[u32; 2]]) {
        self.offer_all(pairs);
    }
}

/// A pair is the sink that keeps the least pair.
impl Sink for KeyedPair {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        *self
    }

    fn wants_one_pair(&self) -> bool {
        true
    }

    #[inline(always)]
    fn take(&mut self, pair: KeyedPair) {
        *self = pair;
    }
}
