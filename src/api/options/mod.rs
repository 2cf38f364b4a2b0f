//! Settings for a build, or for a later call.

pub(crate) mod later_calls;
mod objects;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::geometry::MAX_DIM;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::radii::Radii;
use crate::geometry::ranges::range::check_values;
use crate::geometry::rule::Rule;
use crate::runtime::jobs::job::{Job, ProgressFn};
use crate::runtime::memory::buffer::MemoryTracker;
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::os::system::available_memory;
use crate::runtime::{Result, refuse};

/// Settings for a build. An index does not refer to them afterwards. A later call, or the opening of a
/// saved index, takes the threads, the memory limit and the progress callback from them. It fails with
/// [`Error::InvalidArgument`](crate::Error::InvalidArgument) if they set a metric, a norm, a sphere, weights, a gap,
/// a period, a top speed, radii or a contact other than the one in use.
///
/// A setter that fails leaves the options as they were. Of [`set_metric`](Self::set_metric),
/// [`set_norm`](Self::set_norm) and [`set_geographic`](Self::set_geographic), the last call wins.
#[derive(Clone)]
pub struct Options {
    metric: Metric,
    given: Given,
    /// The least and the greatest axis that was given a gap, or a period that `metric` has no room for.
    ruled_axes: Option<(usize, usize)>,
    pub(crate) epsilon: f64,
    max_speed: Option<f64>,
    pub(crate) radii: Option<Arc<Radii>>,
    pub(crate) contact: Option<f64>,
    /// As it was set, or 0. Where there may be a caller's norm, use [`Options::threads_with`].
    pub(crate) threads: usize,
    are_threads_set: bool,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) progress: Option<Arc<ProgressFn>>,
}

/// The parts of a metric that were set, if only to their defaults.
#[derive(Clone, Default)]
struct Given {
    norm: bool,
    gaps: [bool; MAX_DIM],
    periods: [bool; MAX_DIM],
}

impl Default for Options {
    fn default() -> Self {
        Self {
            metric: Metric::default(),
            given: Given::default(),
            ruled_axes: None,
            epsilon: 0.25,
            max_speed: None,
            radii: None,
            contact: None,
            threads: 0,
            are_threads_set: false,
            memory_limit: None,
            progress: None,
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Options")
            .field("weights", &self.metric.weights)
            .field("epsilon", &self.epsilon)
            .field("threads", &self.threads)
            .field("memory_limit", &self.memory_limit)
            .finish_non_exhaustive()
    }
}

#[inline]
pub(crate) fn check_positive(name: &str, value: f64) -> Result<()> {
    if !(value > 0.0 && value.is_finite()) {
        refuse!(InvalidArgument, "{name} is {value:?}, but must be positive and finite");
    }
    Ok(())
}

fn check_size_of(name: fmt::Arguments, value: f64) -> Result<()> {
    with_default_fp_env(|| match value >= 0.0 && value.is_finite() {
        true => Ok(()),
        false => refuse!(InvalidArgument, "{name} is {value:?}, but must be finite and at least 0"),
    })
}

impl Options {
    /// The defaults: Euclidean distances, one thread per core, and the available memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// Measures distances in Lp, for any `p > 0` or infinity. The default is 2.
    ///
    /// # Errors
    /// `InvalidArgument` unless `p > 0`.
    pub fn set_metric(&mut self, p: f64) -> Result<&mut Self> {
        let norm = with_default_fp_env(|| match p {
            1.0 => Ok(Norm::Manhattan),
            2.0 => Ok(Norm::Euclidean),
            f64::INFINITY => Ok(Norm::Chebyshev),
            _ if p > 0.0 => Ok(Norm::Power(p)),
            _ => refuse!(InvalidArgument, "p is {p:?}, but must be greater than 0"),
        })?;
        Ok(self.use_norm(norm))
    }

    /// Multiplies the difference along each axis by its weight. A weight of 0 makes an axis, such
    /// as time, that ranges filter on and distances ignore.
    ///
    /// # Errors
    /// `InvalidArgument` for no weights or a weight that is negative or not finite, and `Limit`
    /// for more than [`MAX_DIM`].
    pub fn set_weights(&mut self, weights: &[f64]) -> Result<&mut Self> {
        check_dim(weights.len())?;
        for (axis, &weight) in weights.iter().enumerate() {
            check_size_of(format_args!("weights[{axis}]"), weight)?;
        }
        self.metric.weights = Some(weights.iter().map(|weight| weight.abs()).collect());
        Ok(self)
    }

    /// Measures distances with a norm of the weighted absolute differences along the axes. It
    /// must not fall when a difference grows. Builds and queries call it on their own thread, unless they
    /// are given a number of [threads](Self::set_threads).
    pub fn set_norm(&mut self, norm: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> &mut Self {
        self.use_norm(Norm::Custom(Arc::new(norm)))
    }

    fn use_norm(&mut self, norm: Norm) -> &mut Self {
        (self.metric.norm, self.given.norm) = (norm, true);
        self
    }

    /// Takes points as longitude and latitude in degrees, and measures great circles on a sphere
    /// of this radius. Longitudes may be written from -180 to 180 or from 0 to 360.
    ///
    /// Points may have further axes if there are weights, of which the first two are 1. A distance is
    /// then the Euclidean length of the arc and the weighted differences on those axes.
    ///
    /// # Errors
    /// `InvalidArgument` unless the radius is positive and finite, and `Limit` beyond
    /// [`MAX_COORD`](crate::MAX_COORD).
    pub fn set_geographic(&mut self, sphere_radius: f64) -> Result<&mut Self> {
        with_default_fp_env(|| {
            check_positive("sphere_radius", sphere_radius)?;
            check_values("sphere_radius", &[sphere_radius])
        })?;
        Ok(self.use_norm(Norm::Sphere(sphere_radius)))
    }

    /// Counts only the pairs whose difference on an axis is from `least` to `most`, after the period and
    /// before the weight. `(0, 30)` on a time axis means "at about the same time".
    ///
    /// # Errors
    /// `InvalidArgument` unless `0 <= least <= most`. Only `most` may be infinite.
    pub fn set_gap(&mut self, axis: usize, least: f64, most: f64) -> Result<&mut Self> {
        check_size_of(format_args!("the gap's least"), least)?;
        with_default_fp_env(|| match least <= most {
            true => Ok(()),
            false => refuse!(
                InvalidArgument,
                "the gap's most is {most:?}, but must be at least {least:?}"
            ),
        })?;
        self.note_ruled(axis);
        if let Some(given) = self.given.gaps.get_mut(axis) {
            *given = true;
        }
        Ok(self.change_rule(axis, |rule| (rule.least, rule.most) = (least.abs(), most.abs())))
    }

    /// Makes an axis wrap around: with `t = |a - b| % length`, the difference is the lesser of `t` and
    /// `length - t`. 0 turns that off. Points may lie any number of periods apart, and ranges see their
    /// coordinates as given.
    ///
    /// Two points have one distance, that of their nearest images. Each axis wraps on its own, so a cell
    /// must be rectangular.
    ///
    /// # Errors
    /// `InvalidArgument` unless `length` is finite and at least 0.
    pub fn set_period(&mut self, axis: usize, length: f64) -> Result<&mut Self> {
        check_size_of(format_args!("the period's length"), length)?;
        let wraps = length.abs().to_bits() != 0;
        if let Some(given) = self.given.periods.get_mut(axis) {
            *given = true;
        } else if wraps {
            self.note_ruled(axis);
        }
        Ok(self.change_rule(axis, |rule| rule.period = if wraps { length } else { f64::INFINITY }))
    }

    fn note_ruled(&mut self, axis: usize) {
        let (least, most) = self.ruled_axes.unwrap_or((axis, axis));
        self.ruled_axes = Some((least.min(axis), most.max(axis)));
    }

    fn change_rule(&mut self, axis: usize, change: impl FnOnce(&mut Rule)) -> &mut Self {
        self.metric.rules.get_or_insert([Rule::NONE; MAX_DIM].into()).get_mut(axis).map(change);
        self
    }

    /// Lets the coloured structures answer within `1 + epsilon` of the closest pair. The default
    /// is 0.25.
    ///
    /// # Errors
    /// `InvalidArgument` unless `epsilon` is positive and finite.
    pub fn set_epsilon(&mut self, epsilon: f64) -> Result<&mut Self> {
        with_default_fp_env(|| check_positive("epsilon", epsilon))?;
        self.epsilon = epsilon;
        Ok(self)
    }

    /// For [`Tracks`](crate::Tracks): two reports whose distance is more than `speed` times the time between
    /// them are no leg, so a faulty position sweeps no path. The unit is that of distances per unit of the
    /// time axis. The default is infinity, and an index refuses any other.
    ///
    /// # Errors
    /// `InvalidArgument` unless `speed >= 0`.
    pub fn set_max_speed(&mut self, speed: f64) -> Result<&mut Self> {
        self.max_speed = with_default_fp_env(|| match speed >= 0.0 {
            true => Ok(Some(speed.abs())),
            false => refuse!(InvalidArgument, "max_speed is {speed:?}, but must be at least 0"),
        })?;
        Ok(self)
    }

    /// Builds or searches on this many threads. 0 is one per available core. So is the default, except
    /// for an index with a [norm](Self::set_norm) of the caller's, where it is 1.
    pub fn set_threads(&mut self, threads: usize) -> &mut Self {
        (self.threads, self.are_threads_set) = (threads, true);
        self
    }

    /// Stops a build that would hold more bytes at once. The default, 0, is the memory of
    /// the machine or, if that is less, of the container.
    ///
    /// The limit of a build, or of opening a file, also bounds what each later query holds besides the index,
    /// unless the query's own options set one.
    pub fn set_memory_limit(&mut self, bytes: usize) -> &mut Self {
        self.memory_limit = (bytes > 0).then_some(bytes);
        self
    }

    /// Reports progress on the building thread, with a fraction that rises from 0 to 1 and never
    /// falls. Returning [`ControlFlow::Break`] cancels the build.
    pub fn set_progress(
        &mut self,
        progress: impl Fn(f64) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> &mut Self {
        self.progress = Some(Arc::new(move |fraction| progress(fraction).is_break()));
        self
    }

    pub(crate) fn max_speed(&self) -> f64 {
        self.max_speed.unwrap_or(f64::INFINITY)
    }

    /// The metric for points of `dim` dimensions. Weights and rules that change nothing are dropped.
    pub(crate) fn metric(&self, dim: usize) -> Result<Metric> {
        let mut metric = self.metric.clone();
        if let Some(weights) = metric.weights.as_ref().filter(|weights| weights.len() != dim) {
            refuse!(InvalidArgument, "there are {} weights, but dim is {dim}", weights.len());
        }
        // On the globe the weights also say that the further axes count, so there they stay.
        if !(metric.is_geographic() && dim > 2) {
            metric.weights.take_if(|weights| weights.iter().all(|&weight| weight == 1.0));
        }
        if metric.is_geographic() && (dim < 2 || (dim > 2 && metric.weights.is_none())) {
            refuse!(
                InvalidArgument,
                "dim is {dim}, but geographic points have 2, longitude and latitude, and more only with weights"
            );
        }
        if metric.is_geographic() && (metric.weight(0), metric.weight(1)) != (1.0, 1.0) {
            refuse!(
                InvalidArgument,
                "the weights of longitude and latitude must be 1 for geographic distances"
            );
        }
        let periodic = (0..MAX_DIM).filter(|&axis| metric.rule(axis).wraps());
        for axis in
            periodic.chain(self.ruled_axes.into_iter().flat_map(|(least, most)| [least, most]))
        {
            if axis >= dim {
                refuse!(InvalidArgument, "axis {axis} has a gap or a period, but dim is {dim}");
            }
            if axis < 2 && metric.is_geographic() {
                refuse!(
                    InvalidArgument,
                    "axis {axis} has a gap or a period, which longitude and latitude cannot have"
                );
            }
        }
        metric.rules.take_if(|rules| rules.iter().all(|&rule| rule == Rule::NONE));
        Ok(metric)
    }

    /// The metric for reports of `dim` dimensions. It gives time no weight.
    pub(crate) fn metric_of_tracks(&self, dim: usize, time_axis: usize) -> Result<Metric> {
        self.check_no_extent("tracks")?;
        if dim < 2 {
            refuse!(InvalidArgument, "dim is {dim}, but a report needs a time and another axis");
        }
        if time_axis >= dim {
            refuse!(InvalidArgument, "time_axis is {time_axis}, but dim is {dim}");
        }
        let (mut options, is_geographic) = (self.clone(), self.metric.is_geographic());
        if is_geographic && time_axis < 2 {
            refuse!(
                InvalidArgument,
                "time_axis is {time_axis}, but longitude and latitude come first"
            );
        }
        let ones = || std::iter::repeat_n(1.0, dim).collect();
        if dim == 3 {
            options.metric.weights.get_or_insert_with(ones);
        }
        let mut metric = options.metric(dim)?;
        if !is_geographic && !matches!(metric.norm, Norm::Euclidean) {
            refuse!(
                Unsupported,
                "tracks have only Euclidean and geographic distances; the general index has any"
            );
        }
        if let Some(axis) = (0..dim).find(|&axis| metric.rule(axis).wraps()) {
            refuse!(
                Unsupported,
                "axis {axis} has a period, which tracks do not take; the general index does"
            );
        }
        if metric.rule(time_axis).has_gap() {
            refuse!(
                InvalidArgument,
                "axis {time_axis} is time and has a gap, but tracks compare objects at the same time"
            );
        }
        metric.weights.get_or_insert_with(ones)[time_axis] = 0.0;
        Ok(metric)
    }

    /// The threads for work under a metric, or 0 for one per core. Many hosts cannot be called back on
    /// a thread that they did not start, so a caller's norm stays on this one by default.
    pub(crate) fn threads_with(&self, metric: &Metric) -> usize {
        if metric.is_custom() && !self.are_threads_set { 1 } else { self.threads }
    }

    /// As [`Options::threads_with`], for a build with these options.
    pub(crate) fn build_threads(&self) -> usize {
        self.threads_with(&self.metric)
    }

    pub(crate) fn callers_norm(&self) -> Result<Norm> {
        if !self.metric.is_custom() {
            refuse!(
                InvalidArgument,
                "the saved index had a caller's norm, which must be given again"
            );
        }
        Ok(self.metric.norm.clone())
    }

    /// The memory tracker for a build, or for opening a file.
    pub(crate) fn tracker(&self) -> Arc<MemoryTracker> {
        MemoryTracker::new(self.memory_limit.unwrap_or_else(available_memory))
    }

    /// Runs work that reports to the progress callback, on this thread unless it asks for more.
    pub(crate) fn run<T>(
        &self,
        tracker: &Arc<MemoryTracker>,
        work: impl FnOnce(&Job) -> Result<T>,
    ) -> Result<T> {
        Job::run(tracker, 1, self.progress.as_deref(), work)
    }

    /// As [`Options::run`], for work that changes an index or a file. Once the work has succeeded, the
    /// last report can no longer cancel it.
    pub(crate) fn run_change<T>(
        &self,
        tracker: &Arc<MemoryTracker>,
        work: impl FnOnce(&Job) -> Result<T>,
    ) -> Result<T> {
        let mut done = None;
        let outcome = self.run(tracker, |job| work(job).map(|value| done = Some(value)));
        done.ok_or_else(|| outcome.expect_err("the work has failed"))
    }
}

pub(crate) fn check_dim(dim: usize) -> Result<()> {
    match dim {
        0 => refuse!(InvalidArgument, "dim is 0, but must be at least 1"),
        1..=MAX_DIM => Ok(()),
        _ => refuse!(Limit, "dim is {dim}, beyond the limit of {MAX_DIM}"),
    }
}
