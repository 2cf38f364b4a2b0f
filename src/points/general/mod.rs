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
//! costs O(log n). On hostile data it costs about as much as listing the range's points and building an
//! index of them: see [`dual_tree::budgeted`].

pub(crate) mod dual_tree;
pub(crate) mod queries;
pub(crate) mod region;
pub(crate) mod search;
#[cfg(test)]
mod step_counts;
pub(crate) mod storage;

use arrayvec::ArrayVec;

use self::queries::Levels;
use self::search::gather::MAX_LEVELS;
use self::storage::index::General;
pub(crate) use self::storage::stored::LAYOUT;
use super::input::Input;
use super::traits::{ClosestPairSearch, PairSearch};
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::{Job, Result};

/// The queries that only the general index answers.
pub(crate) trait GeneralSearch: PairSearch {
    /// Writes the least pair in each of some packed boxes to `found`, and returns how many it has
    /// answered. It stops early at a box that is malformed or needs the dual-tree search. The index
    /// must not be geographic.
    fn closest_in_boxes(&self, boxes: &[f64], found: &mut [KeyedPair]) -> usize;

    /// Calls `take` with each point's index and least pair.
    fn neighbors(&self, job: &Job, take: &mut dyn FnMut(u32, KeyedPair)) -> Result<()>;

    fn has_colors(&self) -> bool;

    /// Writes the points, their indices and their colours, and then the arrays of [`LAYOUT`].
    fn store(&self, put: WriteSection) -> Result<()>;
}

pub(crate) fn build(input: Input, job: &Job) -> Result<Box<dyn GeneralSearch>> {
    with_dim!(input.dim, |dim| Ok(Box::new(General::build(dim, input, job)?)))
}

/// Opens an index from its points in tree order and the rest of a file of [`LAYOUT`].
pub(crate) fn open(
    dim: usize,
    points: (Array<f64>, Array<u32>),
    colors: Option<Array<u32>>,
    metric: Metric,
    file: &mut Reader,
) -> Result<Box<dyn GeneralSearch>> {
    with_dim!(dim, |dim| Ok(Box::new(General::read_sections(dim, points, colors, metric, file)?)))
}

impl<D: Dim> ClosestPairSearch for General<D> {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        self.closest_pair(range)
    }
}

impl<D: Dim> Levels for General<D> {
    type Dim = D;

    fn levels(&self) -> ArrayVec<&Self, MAX_LEVELS> {
        ArrayVec::from_iter([self])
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
