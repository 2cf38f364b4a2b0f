//! The queries that built structures answer. The safe API holds a structure as one of these traits.

use super::sinks::TopK;
use crate::geometry::pair::{KeyedPair, NO_POINT, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::AxisBox;
use crate::runtime::{Buffer, Job, Result};

/// A built structure that answers closest-pair queries.
pub(crate) trait ClosestPairSearch: Send + Sync {
    /// The least pair in a range, or [`KeyedPair::NONE`]. The range has passed [`Range::check`]
    /// and is of a kind that the structure serves.
    fn closest(&self, range: &Range) -> Result<KeyedPair>;
}

/// A built structure that answers approximate-range queries.
pub(crate) trait ApproximateSearch: Send + Sync {
    /// A pair whose `first` lies in the checked ball, finite box or simplex, or
    /// [`KeyedPair::NONE`]. `epsilon` is positive and finite.
    fn closest(&self, range: &Range, epsilon: f64) -> Result<KeyedPair>;
}

/// A built structure that answers anchored queries.
pub(crate) trait AnchoredSearch: Send + Sync {
    /// A near-least pair in the checked box whose bounding box holds the finite `anchor`, or
    /// [`KeyedPair::NONE`]. The anchor may lie outside the box.
    fn closest(&self, range: AxisBox, anchor: &[f64]) -> Result<KeyedPair>;
}

/// Receives some of the pairs of a search, on any thread, and about what fraction of the search has begun.
pub(crate) type Deliver<'a> = &'a (dyn Fn(&mut Buffer<KeyedPair>, f64) -> Result<()> + Sync);

/// Receives the index of a point, and its colour if there are colours.
pub(crate) type TakePoint<'a> = &'a mut dyn FnMut(u32, Option<&u32>) -> Result<()>;

/// Points that ask for their nearest points in an index.
pub(crate) struct Probes<'a> {
    /// Packed and checked, as the points of a build are.
    pub coords: Buffer<f64>,
    /// If there are colours, the points of a probe's own colour do not count.
    pub colors: Option<&'a [u32]>,
    /// Each probe wants its `k` nearest points whose keys are at most `key`.
    pub k: usize,
    pub key: f64,
}

/// A point that was found for a probe.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub key: f64,
    /// [`NO_POINT`] in a slot that no point has filled.
    pub id: u32,
}

impl Found {
    /// A slot that any point with at most this key can fill.
    pub fn up_to(key: f64) -> Self {
        Self { key, id: NO_POINT }
    }

    /// A number that sorts by key, and then by index. Keys are not negative.
    #[inline(always)]
    pub fn order(&self) -> u128 {
        u128::from(self.key.to_bits()) << 32 | u128::from(self.id)
    }

    /// Takes the place of the farthest point in a binary heap that has it first, if this one is nearer.
    #[inline(always)]
    pub fn replace_farthest(self, heap: &mut [Self]) {
        if self.order() >= heap[0].order() {
            return;
        }
        let mut at = 0;
        while let Some(left) = heap.get(2 * at + 1) {
            let is_right = heap.get(2 * at + 2).is_some_and(|right| right.order() > left.order());
            let child = 2 * at + 1 + usize::from(is_right);
            if heap[child].order() <= self.order() {
                break;
            }
            (heap[at], at) = (heap[child], child);
        }
        heap[at] = self;
    }
}

/// The answer for some [`Probes`]: rows of `k` points each, nearest first.
pub(crate) struct NearestTable {
    pub found: Buffer<Found>,
    /// By probe, its row.
    pub rows: Buffer<u32>,
}

/// The queries that the general and the dynamic index both answer. Ranges have passed [`Range::check`].
/// A job notices cancelling and is charged for scratch memory, and `threads` is as the caller gave it.
pub(crate) trait PairSearch: ClosestPairSearch {
    /// Fills `top` with the least pairs in a range.
    fn k_closest(&self, range: &Range, top: &mut TopK, job: Option<&Job>) -> Result<()>;

    /// Gives `sink` each pair in a range that is less than its bound, once.
    fn stream_pairs(&self, range: &Range, sink: &mut dyn Sink, job: Option<&Job>) -> Result<()>;

    /// Gives `deliver` each pair in a range whose key is at most `key`, once.
    fn deliver_pairs(
        &self,
        range: &Range,
        key: f64,
        deliver: Deliver,
        threads: usize,
        job: &Job,
    ) -> Result<()>;

    /// For each two colours that have a pair in a range whose key is at most `key`, their least one.
    fn closest_by_colors(
        &self,
        range: &Range,
        key: f64,
        threads: usize,
        job: &Job,
    ) -> Result<Buffer<KeyedPair>>;

    fn nearest_points(
        &self,
        range: &Range,
        probes: Probes,
        threads: usize,
        job: &Job,
    ) -> Result<NearestTable>;

    /// Calls `take` with each point in a range, in any order.
    fn list_points(&self, range: &Range, take: TakePoint) -> Result<()>;
}
