//! One file for each query. Those that the dynamic index answers too take a list of levels, oldest
//! first. A general index is a list of one.

mod batch;
mod by_colors;
pub(crate) mod closest;
mod k_closest;
mod nearest;
mod neighbors;
mod points;
mod within;

use arrayvec::ArrayVec;

use super::search::gather::MAX_LEVELS;
use super::storage::index::General;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::range::Range;
use crate::points::sinks::TopK;
use crate::points::traits::{
    ClosestPairSearch, Deliver, NearestTable, PairSearch, Probes, TakePoint,
};
use crate::runtime::{Buffer, Job, Result};

/// An index that consists of general indexes. It answers every query of [`PairSearch`].
pub(crate) trait Levels {
    type Dim: Dim;

    fn levels(&self) -> ArrayVec<&General<Self::Dim>, MAX_LEVELS>;
}

impl<T: Levels + ClosestPairSearch> PairSearch for T {
    fn k_closest(&self, range: &Range, top: &mut TopK, job: Option<&Job>) -> Result<()> {
        k_closest::k_closest(&self.levels(), range, top, job)
    }

    fn stream_pairs(&self, range: &Range, sink: &mut dyn Sink, job: Option<&Job>) -> Result<()> {
        within::stream_pairs(&self.levels(), range, sink, job)
    }

    fn deliver_pairs(
        &self,
        range: &Range,
        key: f64,
        deliver: Deliver,
        threads: usize,
        job: &Job,
    ) -> Result<()> {
        within::deliver_pairs(&self.levels(), range, key, deliver, threads, job)
    }

    fn closest_by_colors(
        &self,
        range: &Range,
        key: f64,
        threads: usize,
        job: &Job,
    ) -> Result<Buffer<KeyedPair>> {
        by_colors::closest_by_colors(&self.levels(), range, key, threads, job)
    }

    fn nearest_points(
        &self,
        range: &Range,
        probes: Probes,
        threads: usize,
        job: &Job,
    ) -> Result<NearestTable> {
        nearest::nearest_points(&self.levels(), range, probes, threads, job)
    }

    fn list_points(&self, range: &Range, take: TakePoint) -> Result<()> {
        points::list_points(&self.levels(), range, take)
    }
}
