//! The queries that built structures answer. The safe API holds a structure as one of these traits.

use super::sinks::TopK;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::AxisBox;
use crate::runtime::error::Result;
use crate::runtime::memory::buffer::Buffer;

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

/// A part of a search for all pairs that can run on a thread of its own: the pairs whose earlier
/// position is below one node.
#[derive(Clone, Copy)]
pub(crate) struct SubtreeTask {
    /// The level of a dynamic index, or 0.
    pub level: usize,
    pub node: usize,
}

/// The queries that the general and the dynamic index both answer. Ranges have passed [`Range::check`].
pub(crate) trait PairSearch: ClosestPairSearch {
    /// Fills `top` with the least pairs in a range.
    fn k_closest(&self, range: &Range, top: &mut TopK) -> Result<()>;

    /// Tasks that together find all pairs in a range whose keys are at most `key`.
    fn subtree_tasks(&self, range: &Range, key: f64) -> Result<Buffer<SubtreeTask>>;

    /// Gives `sink` each pair in a range that is less than its bound, once. With a task, it gives only
    /// that task's pairs.
    fn all_pairs(
        &self,
        range: &Range,
        task: Option<SubtreeTask>,
        sink: &mut dyn Sink,
    ) -> Result<()>;
}
