//! The general index: exact answers for any range, dimension, metric and colouring, in linear space.
//!
//! The build finds each point's nearest neighbour. No pair that has the point as an end is less than the
//! pair of those two, so that pair is the point's *lower bound*. If the neighbour is too hard to find,
//! the point keeps a bound on its distance and no neighbour.
//!
//! A query looks for the least of these pairs that has both ends in the range. A lesser pair can only
//! join two *candidates*: points of the range with a lesser lower bound, whose neighbour is outside the
//! range or unknown. There are usually none or a few, and they are compared directly. If there are many,
//! the query searches the kd-tree against itself.
//!
//! Each folder uses only those above it:
//!
//! | folder | job |
//! | --- | --- |
//! | [`storage`] | the arrays of the index, and how they are built, saved and opened |
//! | [`region`] | a range, ready for exact tests and for a quick filter |
//! | [`search`] | the traversal that finds lower bounds and candidates; the search around one point |
//! | [`dual_tree`] | the search of the kd-tree against itself |
//! | [`queries`] | one file for each query |
//!
//! Space is O(n). The build is a kd-tree and a nearest-neighbour search for each point. A query usually
//! costs O(log n), but hostile data can make it visit every point of the range.

pub(crate) mod dual_tree;
pub(crate) mod queries;
pub(crate) mod region;
pub(crate) mod search;
pub(crate) mod storage;

use self::storage::index::General;
pub(crate) use self::storage::stored::{LAYOUT, can_use_layout};
use super::input::Input;
use super::sinks::TopK;
use super::traits::{ClosestPairSearch, PairSearch, SubtreeTask};
use crate::blocks::kd::nodes::ROOT;
use crate::blocks::kd::ranks::NO_RANK;
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::range::Range;
use crate::runtime::error::Result;
use crate::runtime::fallible::try_box;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::array::Array;
use crate::runtime::memory::buffer::Buffer;

/// The queries that only the general index answers.
pub(crate) trait GeneralSearch: PairSearch {
    /// Writes the least pair in each of some packed boxes to `found`, and returns how many it has
    /// answered. It stops early near a malformed box. The index must not be geographic.
    fn closest_in_boxes(&self, boxes: &[f64], found: &mut [KeyedPair]) -> usize;

    /// Calls `take` with each point's index and least pair.
    fn neighbors(&self, job: &Job, take: &mut dyn FnMut(u32, KeyedPair)) -> Result<()>;

    fn has_colors(&self) -> bool;

    /// Writes the points, their indices and their colours, and then the arrays of [`LAYOUT`].
    fn store(&self, put: WriteSection) -> Result<()>;
}

pub(crate) fn build(input: Input, job: &Job) -> Result<Box<dyn GeneralSearch>> {
    with_dim!(input.dim, |dim| Ok(try_box(General::build(dim, input, job)?)?))
}

/// Opens an index from its points in tree order and the rest of a file whose layout can be used.
pub(crate) fn open(
    dim: usize,
    points: (Array<f64>, Array<u32>),
    colors: Option<Array<u32>>,
    metric: Metric,
    file: &mut Reader,
) -> Result<Box<dyn GeneralSearch>> {
    with_dim!(dim, |dim| Ok(try_box(General::read_sections(dim, points, colors, metric, file)?)?))
}

impl<D: Dim> ClosestPairSearch for General<D> {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        self.closest_pair(range)
    }
}

impl<D: Dim> PairSearch for General<D> {
    fn k_closest(&self, range: &Range, top: &mut TopK) -> Result<()> {
        self.with_region(range, &mut |region| self.find_k_closest(region, top))
    }

    fn subtree_tasks(&self, range: &Range, key: f64) -> Result<Buffer<SubtreeTask>> {
        let mut tasks = Buffer::default();
        self.list_subtree_tasks(range, key, &mut |node| {
            tasks.push(SubtreeTask { level: 0, node })
        })?;
        Ok(tasks)
    }

    fn all_pairs(
        &self,
        range: &Range,
        task: Option<SubtreeTask>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let top = task.map_or(ROOT, |task| task.node);
        self.with_region(range, &mut |region| self.dual_tree_search(region, top, NO_RANK, sink))
    }
}

impl<D: Dim> GeneralSearch for General<D> {
    fn closest_in_boxes(&self, boxes: &[f64], found: &mut [KeyedPair]) -> usize {
        if const { D::IS_FIXED } { self.closest_in_boxes_interleaved(boxes, found) } else { 0 }
    }

    fn neighbors(&self, job: &Job, take: &mut dyn FnMut(u32, KeyedPair)) -> Result<()> {
        self.list_neighbors(job, take)
    }

    fn has_colors(&self) -> bool {
        self.labels.colors().is_some()
    }

    fn store(&self, put: WriteSection) -> Result<()> {
        self.write_sections(put)
    }
}
