//! Tracks: building them, and their queries.

use std::fmt;
use std::sync::Arc;

use super::arguments::{
    block_reader, check_distance, check_room_for_answers, check_size, point_count, threads_for,
};
#[cfg(doc)]
use crate::Error;
use crate::api::options::Options;
use crate::api::options::later_calls::InUse;
use crate::elements::tracks::Encounter;
use crate::elements::tracks::closest::ClosestApproach;
use crate::elements::tracks::index::TrackIndex;
use crate::elements::tracks::legs::{LegLimits, Legs};
use crate::elements::tracks::space::Space;
use crate::geometry::metric::Metric;
use crate::geometry::ranges::range::Range;
use crate::points::input::copy_points;
use crate::runtime::fallible::try_filled;
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::os::host::with_host_guard;
use crate::runtime::{Job, Result, refuse};

/// Objects that move between their reports. Any number of threads may query them at once.
///
/// A *report* is a point, one of whose axes is time, and an object. Rows come in any order. Of one
/// object's reports with the same time, the first row is used. A *leg* is the time between two of an
/// object's reports in a row that are at most `longest_leg` apart, and on it every coordinate changes at
/// a constant rate. An object is present at its reports and on its legs.
///
/// Two objects are a pair at a time when both are present, their positions are a pair in the range, and
/// their differences meet the gaps. Ranges have all the axes, and their colours are objects.
///
/// Positions between reports are rounded. So a distance may be off by 1e-6 of the longer leg's length,
/// and the time of a crossing by as much as moves an object that far. Nothing is lost at the time of a
/// report or of a box's side. An object that runs along a boundary is inside, and parts of a range that share
/// a boundary leave no hole. Answers are the same for every thread count and CPU.
///
/// ```
/// use rcp::{Options, Range, Tracks};
///
/// // x, y and time. One object passes another that stands still.
/// let reports = [-1., 1., 0., 1., 1., 2., 0., 0., 0., 0., 0., 2.];
/// let tracks = Tracks::new(&reports, 3, &[7, 7, 8, 8], 2, 10.0, &Options::new())?;
/// let closest = tracks.closest_approach(&Range::AllOf(&[]))?.unwrap();
/// assert_eq!((closest.distance, closest.time), (1.0, 1.0));
/// # Ok::<(), rcp::Error>(())
/// ```
pub struct Tracks {
    index: TrackIndex,
    tracker: Arc<MemoryTracker>,
    metric: Metric,
    max_speed: f64,
    /// As it was given to the build. It bounds each query too.
    memory_limit: Option<usize>,
}

impl fmt::Debug for Tracks {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Tracks({} reports, {} dimensions)", self.len(), self.dim())
    }
}

impl Tracks {
    /// Builds tracks from packed reports of `dim` values each, and the object of each report.
    ///
    /// Distances are Euclidean or geographic, with weights and gaps. The weight of time does not matter,
    /// and longitude, latitude and time need no weights. See also [`Options::set_max_speed`].
    ///
    /// # Errors
    /// As [`Index::new`](crate::Index::new). Another metric, a norm or a period is
    /// [`Error::Unsupported`]. [`Error::InvalidArgument`] is also for fewer than two axes, a `time_axis`
    /// that is missing, geographic or has a gap, and a `longest_leg` that is negative or NaN.
    pub fn new<T: Copy + Into<f64>>(
        coords: &[T],
        dim: usize,
        objects: &[u32],
        time_axis: usize,
        longest_leg: f64,
        options: &Options,
    ) -> Result<Self> {
        let count = point_count(coords.len(), dim)?;
        if objects.len() != count {
            refuse!(InvalidArgument, "there are {} objects for {count} reports", objects.len());
        }
        let coordinate = |report: usize, axis: usize| coords[report * dim + axis].into();
        Self::from_fn(coordinate, dim, objects, time_axis, longest_leg, options)
    }

    /// As [`Tracks::new`], for reports in any layout: `coordinate(row, axis)` is read once each.
    ///
    /// # Errors
    /// As [`Tracks::new`].
    pub fn from_fn(
        coordinate: impl Fn(usize, usize) -> f64,
        dim: usize,
        objects: &[u32],
        time_axis: usize,
        longest_leg: f64,
        options: &Options,
    ) -> Result<Self> {
        let fill = &block_reader(dim, coordinate);
        with_host_guard(|| Self::build(fill, dim, objects, time_axis, longest_leg, options))
    }

    fn build(
        fill: &dyn Fn(usize, &mut [f64]),
        dim: usize,
        objects: &[u32],
        time_axis: usize,
        longest_leg: f64,
        options: &Options,
    ) -> Result<Self> {
        let count = objects.len();
        check_size(count, dim)?;
        let metric = options.metric_of_tracks(dim, time_axis)?;
        if longest_leg.is_nan() || longest_leg < 0.0 {
            refuse!(InvalidArgument, "longest_leg is {longest_leg:?}, but must be at least 0");
        }
        let max_speed = options.max_speed();
        let limits = LegLimits { longest: longest_leg, max_speed };
        let tracker = options.tracker();
        let index = options.run(&tracker, |job| {
            let job = &job.on_threads(threads_for(count, options));
            let coords = copy_points("report", count, dim, fill, &metric, &job.part(0.0, 0.02))?;
            let space = Space::new(dim, time_axis, &metric);
            let legs = Legs::build(space, coords, objects, limits, &job.part(0.02, 0.1))?;
            TrackIndex::build(legs, &job.part(0.1, 0.99))
        })?;
        Ok(Self { index, tracker, metric, max_speed, memory_limit: options.memory_limit })
    }

    fn in_use(&self) -> InUse<'_> {
        let Self { ref metric, max_speed, memory_limit, .. } = *self;
        let Space { dim, time_axis, .. } = self.index.legs.space;
        InUse {
            time_axis: Some(time_axis),
            max_speed,
            ..InUse::by_index(metric, dim, memory_limit)
        }
    }

    /// The number of reports, those that are ignored included.
    pub fn len(&self) -> usize {
        self.index.legs.row_count()
    }

    /// Whether there are no reports.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of a report, time included.
    pub fn dim(&self) -> usize {
        self.index.legs.space.dim
    }

    /// The memory that the tracks hold on the heap, in bytes.
    pub fn bytes(&self) -> usize {
        self.tracker.used()
    }

    /// The least distance of any pair in the range at any time, with `start` and `end` equal to `time`.
    ///
    /// # Errors
    /// As the queries of an [`Index`](crate::Index).
    pub fn closest_approach(&self, range: &Range) -> Result<Option<Encounter>> {
        with_default_fp_env(|| {
            Job::run(&MemoryTracker::new(self.memory_limit.unwrap_or(usize::MAX)), 1, None, |job| {
                ClosestApproach::new(&self.index, job)?.find(range)
            })
        })
    }

    /// As [`Tracks::closest_approach`] for each range. The threads, the memory limit and the progress
    /// callback come from `options`.
    ///
    /// # Errors
    /// The error for a bad range gives its number, and leaves `out` partly written.
    pub fn closest_approach_each(
        &self,
        ranges: &[Range],
        options: &Options,
        out: &mut [Option<Encounter>],
    ) -> Result<()> {
        check_room_for_answers(ranges.len(), out.len())?;
        self.write_approaches(&|number| Ok(ranges[number]), options, out, |found| found)
    }

    pub(crate) fn write_approaches<'a, T: Send>(
        &self,
        range: &(dyn Fn(usize) -> Result<Range<'a>> + Sync),
        options: &Options,
        out: &mut [T],
        convert: fn(Option<Encounter>) -> T,
    ) -> Result<()> {
        let chunk = (out.len() / 16).clamp(1, 64);
        let answer = |(nth, out): (usize, &mut [T]), job: &Job| {
            let mut search = ClosestApproach::new(&self.index, job)?;
            for (slot, number) in out.iter_mut().zip(nth * chunk..) {
                let found = range(number).and_then(|range| search.find(&range));
                *slot = convert(found.map_err(|error| error.in_item("range", number))?);
            }
            job.check()
        };
        with_host_guard(|| {
            options.run(&options.scratch_tracker(self.in_use())?, |job| {
                job.spread(options.threads, out.chunks_mut(chunk).enumerate(), answer)
            })
        })
    }

    /// Every span of time, as long as it can be, in which two objects are a pair in the range and at most
    /// `distance` apart. They come in the order of their distances. The threads, the memory limit and the
    /// progress callback come from `options`.
    ///
    /// # Errors
    /// As [`Tracks::closest_approach`]; [`Error::InvalidArgument`] for a distance that is negative or NaN;
    /// [`Error::MemoryLimit`] if the limit does not hold the encounters; and [`Error::Cancelled`].
    pub fn encounters(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
    ) -> Result<Vec<Encounter>> {
        self.collect_encounters(range, distance, options, |found| found)
    }

    pub(crate) fn collect_encounters<T>(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
        convert: impl Fn(Encounter) -> T,
    ) -> Result<Vec<T>> {
        with_host_guard(|| {
            check_distance(distance)?;
            options.run(&options.query_tracker(self.in_use())?, |job| {
                let found =
                    self.index.encounters(range, distance.abs(), options.threads, convert, job);
                found.map(Buffer::into_vec)
            })
        })
    }

    /// Where the object of each row is at the time that goes with it: `dim` values each, which are NaN if
    /// it is not present then. Longitudes are from -180 up to 180.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for a row past the last, or lengths that differ.
    pub fn positions(&self, rows: &[usize], times: &[f64]) -> Result<Vec<f64>> {
        if rows.len() != times.len() {
            refuse!(InvalidArgument, "there are {} times for {} rows", times.len(), rows.len());
        }
        let mut all = try_filled(rows.len().saturating_mul(self.dim()), 0.0)?;
        self.write_positions(&|nth| rows[nth] as u64, times, &mut |at, value| all[at] = value)?;
        Ok(all)
    }

    pub(crate) fn write_positions(
        &self,
        row: &dyn Fn(usize) -> u64,
        times: &[f64],
        write: &mut dyn FnMut(usize, f64),
    ) -> Result<()> {
        let (count, dim) = (self.len(), self.dim());
        with_default_fp_env(|| {
            for (nth, &time) in times.iter().enumerate() {
                let row = row(nth);
                if row >= count as u64 {
                    refuse!(InvalidArgument, "rows[{nth}] is {row}, but there are {count} reports");
                }
                self.index.legs.position(row as usize, time, &mut |k, x| write(nth * dim + k, x));
            }
            Ok(())
        })
    }
}
