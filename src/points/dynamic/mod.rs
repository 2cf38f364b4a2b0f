//! The dynamic index: a list of general indexes, by Bentley and Saxe's logarithmic method.
//!
//! Each is a *level*, and the levels run from older and larger to newer and smaller. A point's
//! lower bound covers its pairs within its own level and with all older ones. So a query traverses
//! each level, and the few candidates also search the older levels. `insert.rs` and
//! `remove.rs` give the costs of the changes.
//!
//! Space is O(n): the whole index is built again before a third of its points are removed ones.

mod batch_search;
mod external;
pub(crate) mod ids;
mod insert;
mod level;
mod remove;

use arrayvec::ArrayVec;

use self::ids::{Contents, Ids};
use self::level::Level;
use super::general::queries::Levels;
use super::general::queries::closest::closest_in_levels;
use super::general::search::gather::MAX_LEVELS;
use super::general::storage::index::General;
use super::traits::{ClosestPairSearch, PairSearch};
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::geometry::ranges::range::Range;
use crate::runtime::{Buffer, Job, Result};

/// The queries and changes of a dynamic index. The ends of its pairs are serial numbers (see
/// [`Ids`]). A change that fails changes nothing.
pub(crate) trait DynamicSearch: PairSearch {
    fn count(&self) -> usize;

    fn ids(&self) -> Ids<'_>;

    fn next_id(&self) -> u64;

    /// Takes checked points, which have colours if those before them had.
    fn insert(&mut self, coords: &[f64], colors: Option<&[u32]>, job: &Job) -> Result<()>;

    fn remove(&mut self, ids: &[u64], job: &Job) -> Result<()>;

    /// Whether the points have colours. `None` until the index has had a point.
    fn has_colors(&self) -> Option<bool>;

    fn contents(&self, job: &Job) -> Result<Contents>;
}

/// Builds a dynamic index. It keeps `threads` for the larger builds that later changes need.
pub(crate) fn build(
    dim: usize,
    contents: Contents,
    metric: Metric,
    threads: usize,
    job: &Job,
) -> Result<Box<dyn DynamicSearch>> {
    with_dim!(dim, |dim| Ok(Box::new(Dynamic::new(dim, contents, metric, threads, job)?)))
}

/// What is kept for each serial number.
#[derive(Clone, Copy)]
struct Entry {
    /// The point's position, counted through all levels. [`NO_POINT`] if it is gone.
    place: u32,
    /// The head of a linked list of the points whose neighbour is this one. Those of newer levels
    /// come first.
    first_reverse_neighbor: u32,
    next_reverse_neighbor: u32,
}

impl Entry {
    const GONE: Self =
        Self { place: NO_POINT, first_reverse_neighbor: NO_POINT, next_reverse_neighbor: NO_POINT };
}

struct Dynamic<D: Dim> {
    dim: D,
    metric: Metric,
    threads: usize,
    is_colored: bool,
    /// Never empty.
    levels: Buffer<Level<D>>,
    entries: Buffer<Entry>,
    kept_ids: Buffer<u64>,
    first_new_id: u64,
    /// The number of orphans that were moved to a newer level since the whole index was built.
    moves: usize,
}

impl<D: Dim> Dynamic<D> {
    /// The level and the position of a place.
    #[inline]
    fn locate(&self, place: u32) -> (usize, usize) {
        let (mut level, mut position) = (0, place as usize);
        while position >= self.levels[level].len() {
            (level, position) = (level + 1, position - self.levels[level].len());
        }
        (level, position)
    }
}

impl<D: Dim> ClosestPairSearch for Dynamic<D> {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        closest_in_levels(&self.levels(), |nth, best| self.levels[nth].limit_for(best), range)
    }
}

impl<D: Dim> Levels for Dynamic<D> {
    type Dim = D;

    fn levels(&self) -> ArrayVec<&General<D>, MAX_LEVELS> {
        self.levels.iter().map(|level| &level.index).collect()
    }
}

impl<D: Dim> DynamicSearch for Dynamic<D> {
    fn count(&self) -> usize {
        self.levels.iter().map(Level::count).sum()
    }

    fn ids(&self) -> Ids<'_> {
        Ids { kept: &self.kept_ids, first_new: self.first_new_id }
    }

    fn next_id(&self) -> u64 {
        self.first_new_id + (self.entries.len() - self.kept_ids.len()) as u64
    }

    fn insert(&mut self, coords: &[f64], colors: Option<&[u32]>, job: &Job) -> Result<()> {
        self.check_extents(coords)?;
        self.add_level(coords, colors, &[], job)
    }

    fn remove(&mut self, ids: &[u64], job: &Job) -> Result<()> {
        self.remove_all(ids, job)
    }

    fn has_colors(&self) -> Option<bool> {
        (self.next_id() > 0).then_some(self.is_colored)
    }

    fn contents(&self, job: &Job) -> Result<Contents> {
        self.collect_contents(&[], self.is_colored.then_some(&[]), job)
    }
}
