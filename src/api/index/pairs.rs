//! The queries that have many pairs for an answer.

use std::ops::ControlFlow;

use super::{Engine, Index};
use crate::api::arguments::check_distance;
use crate::api::options::Options;
use crate::geometry::pair::{KeyedPair, Pair};
use crate::geometry::ranges::range::Range;
use crate::points::kind::Structure;
use crate::points::sinks::{TopK, VisitorSink};
use crate::points::traits::PairSearch;
use crate::runtime::fallible::{try_filled, try_with_capacity};
use crate::runtime::os::host::check_norm;
use crate::runtime::{Job, Result, refuse};

/// So few pairs take too little memory to be worth asking the system how much there is.
const FEW_PAIRS: usize = 1 << 12;

impl Index {
    /// The `k` least pairs in the range, in order, or all of them if there are fewer. It needs
    /// [`Structure::General`] or [`Structure::Dynamic`].
    pub fn k_closest_pairs(&self, range: &Range, k: usize) -> Result<Vec<Pair>> {
        self.run_short(|| {
            self.check(range)?;
            let search = self.pair_search("k-closest-pairs")?;
            // The search holds up to twice `k` pairs, in an array that doubles.
            let bytes = k.saturating_mul(4 * size_of::<KeyedPair>() + size_of::<Pair>());
            if k <= FEW_PAIRS && self.memory_limit.is_none_or(|limit| bytes <= limit) {
                return self.least_pairs(search, range, k, None);
            }
            Job::run(&Options::new().query_tracker(self.in_use())?, 1, None, |job| {
                self.check_room_for_answer(range, f64::INFINITY, k, job)?;
                self.least_pairs(search, range, k, Some(job))
            })
        })
    }

    #[inline(always)]
    fn least_pairs(
        &self,
        search: &dyn PairSearch,
        range: &Range,
        k: usize,
        job: Option<&Job>,
    ) -> Result<Vec<Pair>> {
        let mut least = TopK::new(k, job);
        search.k_closest(range, &mut least, job)?;
        let found = least.finish()?;
        if let Some(job) = job {
            job.check_room(found.len() * (size_of::<KeyedPair>() + size_of::<Pair>()))?;
        }
        found.sort_unstable_by_key(KeyedPair::bits);
        let mut pairs = try_with_capacity(found.len())?;
        pairs.extend(found.iter().map(|&pair| self.reported(pair)));
        Ok(pairs)
    }

    /// Calls `visit` once, in no fixed order, for each pair in the range that is at most
    /// `distance` apart, until it breaks. No pair is stored. It needs [`Structure::General`] or
    /// [`Structure::Dynamic`].
    pub fn pairs_within(
        &self,
        range: &Range,
        distance: f64,
        visit: impl FnMut(Pair) -> ControlFlow<()>,
    ) -> Result<()> {
        self.pairs_within_with(range, distance, &Options::new(), visit)
    }

    /// As [`Index::pairs_within`], with the progress callback of `options`, which may cancel it.
    pub fn pairs_within_with(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
        mut visit: impl FnMut(Pair) -> ControlFlow<()>,
    ) -> Result<()> {
        let report = |pair| match self.reported(pair) {
            _ if self.metric.is_custom() && check_norm().is_err() => ControlFlow::Break(()),
            pair if pair.distance <= distance => visit(pair),
            _ => ControlFlow::Continue(()),
        };
        let stream = |job: Option<&Job>| {
            self.check(range)?;
            check_distance(distance)?;
            let mut sink = VisitorSink::new(self.metric.key_within(distance), job, report);
            self.pair_search("pairs-within")?.stream_pairs(range, &mut sink, job)?;
            sink.finish()
        };
        self.run_long(|| {
            // With nothing to report and no limit to keep, the search needs no job, and so no allocation.
            if options.progress.is_none() && options.memory_limit.or(self.memory_limit).is_none() {
                options.check_against(self.in_use())?;
                return stream(None);
            }
            options.run(&options.scratch_tracker(self.in_use())?, |job| stream(Some(job)))
        })
    }

    /// For each point, the least pair that counts and has it as an end. The pair's `first` is that point.
    /// It needs [`Structure::General`].
    ///
    /// The index knows nearly all of them. It leaves out only those that are very hard to find, as for a
    /// cluster amid a ring of another colour, and these are searched for here.
    pub fn nearest_neighbors(&self) -> Result<Vec<Option<Pair>>> {
        self.nearest_neighbors_with(&Options::new())
    }

    /// As [`Index::nearest_neighbors`], with the progress callback of `options`, which may cancel it.
    pub fn nearest_neighbors_with(&self, options: &Options) -> Result<Vec<Option<Pair>>> {
        let mut all = try_filled(self.len(), None)?;
        self.write_neighbors(options, &mut all, |pair| pair).map(|()| all)
    }

    pub(crate) fn write_neighbors<T>(
        &self,
        options: &Options,
        out: &mut [T],
        convert: impl Fn(Option<Pair>) -> T,
    ) -> Result<()> {
        let Engine::General(search) = &self.engine else {
            return self.refuse_query("nearest-neighbour", Structure::General);
        };
        if out.len() != self.len() {
            let (count, points) = (out.len(), self.len());
            refuse!(InvalidArgument, "count is {count}, but the index has {points} points");
        }
        self.run_long(|| {
            options.run(&options.scratch_tracker(self.in_use())?, |job| {
                search.neighbors(job, &mut |own, pair| {
                    let from_own =
                        KeyedPair { first: own, second: pair.first ^ pair.second ^ own, ..pair };
                    out[own as usize] = convert((!pair.is_none()).then(|| self.reported(from_own)));
                })
            })
        })
    }
}
