//! Geometries: building them, and their queries.

use std::fmt;
use std::sync::Arc;

use super::arguments::{
    block_reader, check_distance, check_room_for_answers, check_size, point_count, threads_for,
};
use super::options::Options;
use super::options::later_calls::InUse;
#[cfg(doc)]
use crate::Error;
use crate::elements::geometries::closest::LeastClearance;
use crate::elements::geometries::nearest::Answers;
use crate::elements::geometries::scene::Scene;
use crate::elements::geometries::{Clearance, Part};
use crate::geometry::metric::Metric;
use crate::geometry::radii::Radii;
use crate::geometry::ranges::range::Range;
use crate::points::input::copy_points;
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::os::host::with_host_guard;
use crate::runtime::simd::Cpu;
use crate::runtime::{Job, Result, refuse};
use crate::tree::range::Domain;

/// Points, lines, polygons and meshes, in 2D or 3D. Any number of threads may query them at once.
///
/// An *object* is all the [`Part`]s with its number, and a part's *elements* are its points, edges or triangles. A
/// pair is a point on an element of one object and a point on an element of another. A point on an element of one
/// object that lies inside a part of another is also a pair, with itself. Ranges see both ends as they see points, so
/// a range clips: only what is in it counts. Their colours are objects.
///
/// Parts that touch or cross within the range are exactly 0 apart. Any other distance, and an answer's points, may be
/// off by 1e-7 of the longer element, or 1e-4 on the globe, beyond the rounding of the coordinates. Answers are the
/// same for every thread count and CPU.
///
/// ```
/// use rcp::{Geometries, Options, Part, PartKind, Range};
///
/// let road = |object, vertices| Part { kind: PartKind::Line, object, vertices, triangles: &[] };
/// let roads = [road(1, &[0., 0., 100., 0.]), road(2, &[50., 9., 50., 30.])];
/// let roads = Geometries::new(&roads, 2, &Options::new())?;
/// let least = roads.least_clearance(&Range::AllOf(&[]))?.unwrap();
/// assert_eq!((least.distance, least.first_point), (9.0, [50.0, 0.0, 0.0]));
/// # Ok::<(), rcp::Error>(())
/// ```
///
/// # Errors
/// Every query fails as those of an [`Index`](crate::Index) do. If there are triangles, a ball, a disk or a polygon in
/// a range is [`Error::Unsupported`]. Where a query takes options, they give its threads, memory limit and progress.
pub struct Geometries {
    scene: Scene,
    tracker: Arc<MemoryTracker>,
    metric: Metric,
    radii: Option<Arc<Radii>>,
    contact: Option<f64>,
    /// As they were given to the build.
    threads: usize,
    memory_limit: Option<usize>,
}

impl fmt::Debug for Geometries {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Geometries({} parts, {} dimensions)", self.len(), self.dim())
    }
}

impl Geometries {
    /// Builds geometries from parts whose vertices have `dim` values each. All is copied.
    ///
    /// Distances are Euclidean, or geographic in 2D with edges that are straight in longitude and latitude. See also
    /// [`Options::set_radii`] and [`Options::set_contact`].
    ///
    /// # Errors
    /// As [`Index::new`](crate::Index::new), with the number of a bad part. Weights, another metric, a norm, a gap
    /// or a period are [`Error::Unsupported`].
    pub fn new(parts: &[Part], dim: usize, options: &Options) -> Result<Self> {
        with_host_guard(|| {
            check_size(parts.len(), dim)?;
            let (metric, tracker) = (options.metric_of_geometries(dim)?, options.tracker());
            let Options { ref radii, contact, threads, memory_limit, .. } = *options;
            let domain = Domain {
                dim,
                sphere_radius: metric.sphere_radius(),
                has_colors: true,
                cpu: Cpu::detect(),
            };
            let radius_of = |object: u32| radii.as_ref().map_or(0.0, |radii| radii.of(object));
            let size =
                parts.iter().fold(0, |size: usize, part| size.saturating_add(part.vertices.len()));
            let scene = options.run(&tracker, |job| {
                let job = &job.on_threads(threads_for(size / 32, options));
                let Some(distance) = contact else {
                    return Scene::build(parts, domain, &radius_of, job);
                };
                let mut scene = Scene::build(parts, domain, &radius_of, &job.part(0.0, 0.4))?;
                scene.join_contacts(distance, threads, &job.part(0.4, 1.0)).map(|()| scene)
            })?;
            Ok(Self {
                scene,
                tracker,
                metric,
                radii: radii.clone(),
                contact,
                threads,
                memory_limit,
            })
        })
    }

    fn in_use(&self) -> InUse<'_> {
        let by_index = InUse::by_index(&self.metric, self.dim(), self.memory_limit);
        InUse { radii: self.radii.as_deref(), contact: self.contact, ..by_index }
    }

    /// Runs a query that may take long.
    fn run<T>(&self, options: &Options, query: impl FnOnce(&Job) -> Result<T>) -> Result<T> {
        with_host_guard(|| options.run(&options.query_tracker(self.in_use())?, query))
    }

    /// The number of parts.
    pub fn len(&self) -> usize {
        self.scene.part_count()
    }

    /// Whether there are no parts.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of a vertex.
    pub fn dim(&self) -> usize {
        self.scene.domain.dim
    }

    /// The memory that the geometries hold on the heap, in bytes. It grows once, when they are prepared.
    pub fn bytes(&self) -> usize {
        self.tracker.used() + self.scene.boxed_bytes()
    }

    /// Finds how close any other object comes to each part, which only the least clearance in a range needs. The first
    /// such query does this itself. The result counts against the memory limit of the build.
    pub fn prepare(&self, options: &Options) -> Result<()> {
        self.run(options, |job| self.prepare_on(options.threads, job))
    }

    fn prepare_on(&self, threads: usize, job: &Job) -> Result<()> {
        self.scene.prepare(
            &job.charging(&self.tracker)
                .on_threads(threads)
                .for_points(8 * self.scene.node_count()),
        )
    }

    /// The least pair in the range.
    pub fn least_clearance(&self, range: &Range) -> Result<Option<Clearance>> {
        if !self.scene.is_prepared() {
            self.prepare(Options::new().set_threads(self.threads))?;
        }
        with_default_fp_env(|| {
            let tracker = MemoryTracker::new(self.memory_limit.unwrap_or(usize::MAX));
            Job::run(&tracker, 1, None, |job| LeastClearance::new(&self.scene, job)?.find(range))
        })
    }

    /// As [`Geometries::least_clearance`] for each range. The error for a bad one gives its number, and leaves `out`
    /// partly written.
    pub fn least_clearance_each(
        &self,
        ranges: &[Range],
        options: &Options,
        out: &mut [Option<Clearance>],
    ) -> Result<()> {
        check_room_for_answers(ranges.len(), out.len())?;
        self.write_least(&|number| Ok(ranges[number]), options, out, |found| found)
    }

    pub(crate) fn write_least<'a, T: Send>(
        &self,
        range: &(dyn Fn(usize) -> Result<Range<'a>> + Sync),
        options: &Options,
        out: &mut [T],
        convert: fn(Option<Clearance>) -> T,
    ) -> Result<()> {
        let chunk = (out.len() / 16).clamp(1, 256);
        let answer = |(nth, out): (usize, &mut [T]), job: &Job| {
            let mut search = LeastClearance::new(&self.scene, job)?;
            for (slot, number) in out.iter_mut().zip(nth * chunk..) {
                let found = range(number).and_then(|range| search.find(&range));
                *slot = convert(found.map_err(|error| error.in_item("range", number))?);
            }
            Ok(())
        };
        self.run(options, |job| {
            let share = if self.scene.is_prepared() { 0.0 } else { 0.5 };
            self.prepare_on(options.threads, &job.part(0.0, share))?;
            job.part(share, 1.0).spread(options.threads, out.chunks_mut(chunk).enumerate(), answer)
        })
    }

    /// For each two objects with a pair in the range at most `distance` apart, which may be infinite, their least such
    /// pair. They come in the order of their distances.
    ///
    /// # Errors
    /// Also [`Error::InvalidArgument`] for a distance that is negative or NaN, and [`Error::MemoryLimit`] if the limit
    /// does not hold the clearances.
    pub fn clearances(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
    ) -> Result<Vec<Clearance>> {
        self.collect_clearances(range, distance, options, |found| found)
    }

    pub(crate) fn collect_clearances<T>(
        &self,
        range: &Range,
        distance: f64,
        options: &Options,
        convert: fn(Clearance) -> T,
    ) -> Result<Vec<T>> {
        self.run(options, |job| {
            check_distance(distance)?;
            self.scene
                .clearances(range, distance.abs(), options.threads, convert, job)
                .map(Buffer::into_vec)
        })
    }

    /// Writes for each part the least pair with an end on it or inside it. That part is `first`.
    pub fn nearest_clearances(
        &self,
        options: &Options,
        out: &mut [Option<Clearance>],
    ) -> Result<()> {
        self.write_neighbors(options, out, |found| found)
    }

    pub(crate) fn write_neighbors<T: Send>(
        &self,
        options: &Options,
        slots: &mut [T],
        convert: fn(Option<Clearance>) -> T,
    ) -> Result<()> {
        if slots.len() != self.len() {
            refuse!(
                InvalidArgument,
                "there are {} parts, but room for {} answers",
                self.len(),
                slots.len()
            );
        }
        self.run(options, |job| {
            self.scene.nearest_neighbors(Answers { slots, convert, threads: options.threads }, job)
        })
    }

    /// Writes for each packed probe the nearest point of the range on any element, if it is at most `distance` away. A
    /// probe that is in the range and inside a part is its own nearest point. `first` is the probe's number, and its
    /// element 0.
    ///
    /// # Errors
    /// Also [`Error::InvalidArgument`] for a [`Range::Between`], a bad probe or a bad distance.
    pub fn nearest_parts(
        &self,
        range: &Range,
        probes: &[f64],
        distance: f64,
        options: &Options,
        out: &mut [Option<Clearance>],
    ) -> Result<()> {
        self.write_nearest(range, probes, distance, options, out, |found| found)
    }

    pub(crate) fn write_nearest<T: Send>(
        &self,
        range: &Range,
        probes: &[f64],
        distance: f64,
        options: &Options,
        slots: &mut [T],
        convert: fn(Option<Clearance>) -> T,
    ) -> Result<()> {
        let (dim, count) = (self.dim(), point_count(probes.len(), self.dim())?);
        if slots.len() != count {
            refuse!(
                InvalidArgument,
                "there are {count} probes, but room for {} answers",
                slots.len()
            );
        }
        self.run(options, |job| {
            check_distance(distance)?;
            check_size(count, dim)?;
            let fill = &block_reader(dim, |probe, axis| probes[probe * dim + axis]);
            let probes = copy_points("probe", count, dim, fill, &self.metric, &job.quiet())?;
            let answers = Answers { slots, convert, threads: options.threads };
            self.scene.nearest_parts(range, &probes, distance.abs(), answers, job)
        })
    }

    /// The parts that have a point of an element in the range, rising.
    ///
    /// # Errors
    /// Also [`Error::InvalidArgument`] for a [`Range::Between`].
    pub fn parts_in_range(&self, range: &Range) -> Result<Vec<usize>> {
        self.list_parts(range, |part| part as usize)
    }

    pub(crate) fn list_parts<T>(&self, range: &Range, convert: fn(u32) -> T) -> Result<Vec<T>> {
        self.run(&Options::new(), |job| {
            job.collect(self.scene.parts_in(range, job)?.iter().copied().map(convert))
                .map(Buffer::into_vec)
        })
    }
}
