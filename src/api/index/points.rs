//! The queries whose answers are single points: those nearest to a probe, and those in a range.

use std::sync::Arc;

use super::Index;
use crate::api::arguments::{check_distance, check_size};
use crate::api::options::Options;
use crate::geometry::pair::{NO_POINT, Pair};
use crate::geometry::ranges::range::Range;
use crate::points::input::{copy_points, fill_from};
use crate::points::traits::{NearestTable, Probes, TakePoint};
use crate::runtime::fallible::try_filled;
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::{Job, Result, refuse};

impl Index {
    /// For each of some packed probes, the `k` nearest points of the range that are at most `distance` away.
    /// Element `i * k + j` of the answer is probe `i`'s `j`-th nearest, with `i` as its `first` and the
    /// point as its `second`, or `None` once they run out. Ties go to the least index.
    ///
    /// A probe is checked and measured as a point of the index would be, gaps and periods included, and
    /// need not lie in the range. With `colors`, one for each probe, points of a probe's own colour do not
    /// count. The threads, the memory limit and the progress callback come from `options`. It needs a
    /// general or a dynamic index, and a range that is not [`Range::Between`].
    pub fn nearest_points(
        &self,
        range: &Range,
        probes: &[f64],
        colors: Option<&[u32]>,
        k: usize,
        distance: f64,
        options: &Options,
    ) -> Result<Vec<Option<Pair>>> {
        let slots = (probes.len() / self.dim).saturating_mul(k);
        let bytes = slots.saturating_mul(size_of::<Option<Pair>>());
        with_default_fp_env(|| options.query_tracker(self.in_use())?.charge(bytes))?;
        let mut all = try_filled(slots, None)?;
        let query = NearestQuery { range, probes, colors, k, distance };
        self.write_nearest(query, options, &mut all, |pair| pair).map(|()| all)
    }

    /// `out` has room for `k` answers for each probe.
    pub(crate) fn write_nearest<T: Send>(
        &self,
        query: NearestQuery,
        options: &Options,
        out: &mut [T],
        convert: fn(Option<Pair>) -> T,
    ) -> Result<()> {
        let (NearestQuery { range, probes, colors, k, distance }, dim) = (query, self.dim);
        self.run_long(|| {
            let (search, count) = (self.pair_search("nearest-point")?, probes.len() / dim);
            self.check(range)?;
            check_distance(distance)?;
            check_size(count, dim)?;
            if !probes.len().is_multiple_of(dim) {
                refuse!(
                    InvalidArgument,
                    "there are {} values of probes, which is not a multiple of dim {dim}",
                    probes.len()
                );
            }
            if let Some(colors) = colors.filter(|colors| colors.len() != count) {
                refuse!(InvalidArgument, "there are {} colors for {count} probes", colors.len());
            }
            options.run(&options.query_tracker(self.in_use())?, |job| {
                let threads = options.threads_with(&self.metric);
                let fill = fill_from(probes, dim);
                let coords =
                    copy_points("probe", count, dim, &fill, &self.metric, &job.part(0.0, 0.02))?;
                let kept = k.min(self.len());
                let key = self.metric.key_within(distance);
                let ids = self.ids();
                let probes = Probes { coords, colors, k: kept, key };
                let NearestTable { found, rows } =
                    search.nearest_points(range, probes, threads, &job.part(0.02, 0.95))?;
                let per_run = (Job::CHECK_INTERVAL / k.max(1)).clamp(1, 4096);
                let runs = out.chunks_mut((per_run * k).max(1)).enumerate();
                job.part(0.95, 1.0).spread(threads, runs, |(run, out), job| {
                    for (out, first) in out.chunks_mut(k).zip(run * per_run..) {
                        let row = &found[rows[first] as usize * kept..][..kept];
                        for (nth, slot) in out.iter_mut().enumerate() {
                            job.tick(nth + 1, k)?;
                            let point = row.get(nth).filter(|point| point.id != NO_POINT);
                            let pair = point.map(|point| Pair {
                                first,
                                second: ids.of(point.id) as usize,
                                distance: self.metric.distance(point.key),
                            });
                            *slot = convert(pair.filter(|pair| pair.distance <= distance));
                        }
                    }
                    Ok(())
                })
            })
        })
    }

    /// The indices, or ids, of the points in the range, rising. It needs a general or a dynamic index, and a
    /// range that is not [`Range::Between`].
    pub fn points_in_range(&self, range: &Range) -> Result<Vec<u64>> {
        self.run_short(|| {
            let tracker = self.list_tracker();
            let (mut serials, mut all) = (charged_to(&tracker), charged_to(&tracker));
            self.list_points(range, &mut |serial, _| serials.push(serial))?;
            serials.sort_unstable();
            let ids = self.ids();
            all.reserve_exact(serials.len())?;
            all.extend(serials.iter().map(|&serial| ids.of(serial)))?;
            Ok(all.into_vec())
        })
    }

    /// The colours that the points in the range have, each once and rising. There are none if the index has
    /// no colours. It needs what [`Index::points_in_range`] needs.
    pub fn colors_in_range(&self, range: &Range) -> Result<Vec<u32>> {
        self.run_short(|| {
            let (mut colors, mut distinct) = (charged_to(&self.list_tracker()), 0);
            let keep_distinct = |colors: &mut Buffer<u32>| {
                colors.sort_unstable();
                colors.dedup_by(|a, b| a == b);
                colors.len()
            };
            self.list_points(range, &mut |_, color| {
                if colors.len() > 2 * distinct + 1024 {
                    distinct = keep_distinct(&mut colors);
                }
                color
                    .filter(|&color| colors.last() != Some(color))
                    .map_or(Ok(()), |&color| colors.push(color))
            })?;
            keep_distinct(&mut colors);
            Ok(colors.into_vec())
        })
    }

    /// The length of [`Index::points_in_range`], without the memory for it.
    pub fn count_in_range(&self, range: &Range) -> Result<usize> {
        self.run_short(|| {
            let mut count = 0;
            self.list_points(range, &mut |_, _| {
                count += 1;
                Ok(())
            })?;
            Ok(count)
        })
    }

    /// A list of points is smaller than the index, so only a limit that the caller set is worth tracking.
    fn list_tracker(&self) -> Option<Arc<MemoryTracker>> {
        self.memory_limit.map(MemoryTracker::new)
    }

    pub(super) fn list_points(&self, range: &Range, take: TakePoint) -> Result<()> {
        self.check(range)?;
        self.pair_search("points-in-range")?.list_points(range, take)
    }
}

fn charged_to<T>(tracker: &Option<Arc<MemoryTracker>>) -> Buffer<T> {
    tracker.as_ref().map_or_else(Buffer::default, Buffer::charged_to)
}

/// The arguments of [`Index::nearest_points`].
#[derive(Clone, Copy)]
pub(crate) struct NearestQuery<'a> {
    pub range: &'a Range<'a>,
    pub probes: &'a [f64],
    pub colors: Option<&'a [u32]>,
    pub k: usize,
    pub distance: f64,
}
