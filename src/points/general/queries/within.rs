//! All pairs within a distance. That is the dual-tree search with a bound that never changes.

use crate::geometry::dim::Dim;
use crate::geometry::pair::Sink;
use crate::geometry::ranges::range::Range;
use crate::points::general::dual_tree::budgeted::{NO_LIMITS, Output, PairQuery};
use crate::points::general::storage::index::General;
use crate::points::traits::Deliver;
use crate::runtime::{Job, Result};

pub(super) fn stream_pairs<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    sink: &mut dyn Sink,
    job: Option<&Job>,
) -> Result<()> {
    PairQuery { levels, limits: NO_LIMITS, range, job }.run(&mut Output::Serial(sink))
}

pub(super) fn deliver_pairs<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    key: f64,
    deliver: Deliver,
    threads: usize,
    job: &Job,
) -> Result<()> {
    let output = &mut Output::Parallel { key, threads, deliver, job };
    PairQuery { levels, limits: NO_LIMITS, range, job: Some(job) }.run(output)
}
