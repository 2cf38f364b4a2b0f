//! An index of points. It picks the structure that answers.

mod answer_size;
mod batch;
mod build;
mod changes;
mod collect;
mod opening;
mod pairs;
mod points;
mod queries;
mod saving;
mod settings;

use std::fmt;
use std::sync::Arc;

pub use self::collect::Pairs;
#[cfg(not(test))]
pub(crate) use self::{batch::Packed, points::NearestQuery, saving::write_to_memory};
use crate::api::options::later_calls::InUse;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, Pair};
use crate::geometry::ranges::range::Range;
use crate::points::dynamic::DynamicSearch;
use crate::points::dynamic::ids::Ids;
use crate::points::general::GeneralSearch;
use crate::points::kind::Structure;
use crate::points::traits::{AnchoredSearch, ApproximateSearch, ClosestPairSearch, PairSearch};
use crate::runtime::error::{Error, Result, catch_panic, refuse};
use crate::runtime::memory::array::Array;
use crate::runtime::memory::buffer::MemoryTracker;
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::os::host::with_host_guard;

enum Engine {
    General(Box<dyn GeneralSearch>),
    Dynamic(Box<dyn DynamicSearch>),
    Specialised(Box<dyn ClosestPairSearch>),
    Approximate(Box<dyn ApproximateSearch>),
    Anchored(Box<dyn AnchoredSearch>),
}

/// An index of points. Any number of threads may query it at once. Only a dynamic one can change.
///
/// # Errors
/// Every query fails with [`Error::InvalidArgument`] for a malformed range, [`Error::Limit`] for
/// a value beyond [`MAX_COORD`](crate::MAX_COORD) outside a box, and [`Error::Unsupported`] for a
/// range or a kind of query that the structure does not serve. The index stays usable.
pub struct Index {
    structure: Structure,
    /// The points of the build.
    count: usize,
    dim: usize,
    tracker: Arc<MemoryTracker>,
    /// As it was given to the build. It bounds each query too.
    memory_limit: Option<usize>,
    /// Whether its arrays come from a file.
    is_untrusted: bool,
    metric: Metric,
    note: Array<u8>,
    engine: Engine,
}

impl fmt::Debug for Index {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (Self { structure, dim, .. }, count) = (self, self.len());
        write!(out, "Index({structure:?}, {count} points, {dim} dimensions)")
    }
}

impl Index {
    /// The structure that was asked for.
    pub fn structure(&self) -> Structure {
        self.structure
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        if let Engine::Dynamic(search) = &self.engine { search.count() } else { self.count }
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of a point.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The memory that the index holds on the heap, in bytes.
    pub fn bytes(&self) -> usize {
        self.tracker.used() + self.engine.boxed_bytes()
    }

    fn in_use(&self) -> InUse<'_> {
        InUse::by_index(&self.metric, self.dim, self.memory_limit)
    }

    /// Runs a query that starts no thread. It needs only the default floating-point environment,
    /// unless it calls the caller's norm or reads a file.
    #[inline(always)]
    fn run_short<T>(&self, query: impl Fn() -> Result<T>) -> Result<T> {
        if self.metric.is_custom() | self.is_untrusted {
            self.run_guarded(&query)
        } else {
            with_default_fp_env(query)
        }
    }

    #[inline(never)]
    fn run_guarded<T>(&self, query: &dyn Fn() -> Result<T>) -> Result<T> {
        if self.metric.is_custom() {
            self.run_long(query)
        } else {
            with_default_fp_env(|| self.catch_corruption(query))
        }
    }

    /// Runs a query that may start threads or call the caller's code.
    fn run_long<T>(&self, query: impl FnOnce() -> Result<T>) -> Result<T> {
        with_host_guard(|| self.catch_corruption(query))
    }

    /// Turns a panic into [`Error::Format`] if the arrays come from a file, since damage shows as
    /// an index that is out of bounds.
    fn catch_corruption<T>(&self, query: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.is_untrusted {
            return query();
        }
        catch_panic(query).map_err(|error| match error {
            Error::Internal(text) => {
                Error::Format(format!("the saved index seems to be damaged: {text}"))
            }
            other => other,
        })
    }

    #[inline]
    fn check(&self, range: &Range) -> Result<()> {
        range.check(self.dim, self.metric.is_geographic())
    }

    fn pair_search(&self, query: &str) -> Result<&dyn PairSearch> {
        match &self.engine {
            Engine::General(search) => Ok(&**search),
            Engine::Dynamic(search) => Ok(&**search),
            _ => self.refuse_query(query, Structure::General),
        }
    }

    #[cold]
    fn refuse_query<T>(&self, query: &str, server: Structure) -> Result<T> {
        refuse!(Unsupported, "{} does not answer {query} queries; {server} does", self.structure)
    }

    #[inline]
    fn answer(&self, pair: KeyedPair) -> Option<Pair> {
        (!pair.is_none()).then(|| self.reported(pair))
    }

    #[inline(always)]
    fn ids(&self) -> Ids<'_> {
        if let Engine::Dynamic(search) = &self.engine { search.ids() } else { Ids::default() }
    }

    #[inline(always)]
    fn reported(&self, pair: KeyedPair) -> Pair {
        let ids = self.ids();
        Pair {
            first: ids.of(pair.first) as usize,
            second: ids.of(pair.second) as usize,
            distance: self.metric.distance(pair.key),
        }
    }
}
