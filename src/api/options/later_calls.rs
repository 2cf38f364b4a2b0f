//! Options for a call on something that is already built. They may not change what decides its answers, and its
//! memory limit holds unless they set their own.

use std::fmt;
use std::sync::Arc;

use super::Options;
use crate::geometry::MAX_DIM;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::radii::Radii;
use crate::runtime::memory::buffer::MemoryTracker;
use crate::runtime::os::system::available_memory;
use crate::runtime::{Result, refuse};

/// The settings of an index, tracks or geometries. A new one needs a field here, and a line in [`Options::check_against`].
#[derive(Clone, Copy)]
pub(crate) struct InUse<'a> {
    pub metric: &'a Metric,
    pub dim: usize,
    /// Tracks have one, and its weight does not matter.
    pub time_axis: Option<usize>,
    pub max_speed: f64,
    pub radii: Option<&'a Radii>,
    pub contact: Option<f64>,
    pub memory_limit: Option<usize>,
}

impl<'a> InUse<'a> {
    pub fn by_index(metric: &'a Metric, dim: usize, memory_limit: Option<usize>) -> Self {
        Self {
            metric,
            dim,
            time_axis: None,
            max_speed: f64::INFINITY,
            radii: None,
            contact: None,
            memory_limit,
        }
    }
}

/// A norm, as far as two can be compared. All those of callers are alike.
#[derive(PartialEq)]
enum NormName {
    Lp(f64),
    Callers,
    Sphere(f64),
}

impl NormName {
    fn of(norm: &Norm) -> Self {
        match *norm {
            Norm::Manhattan => Self::Lp(1.0),
            Norm::Euclidean => Self::Lp(2.0),
            Norm::Chebyshev => Self::Lp(f64::INFINITY),
            Norm::Power(p) => Self::Lp(p),
            Norm::Custom(_) => Self::Callers,
            Norm::Sphere(radius) => Self::Sphere(radius),
        }
    }
}

impl fmt::Debug for NormName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Lp(p) => write!(out, "p = {p:?}"),
            Self::Callers => write!(out, "a caller's norm"),
            Self::Sphere(radius) => write!(out, "geographic with radius {radius:?}"),
        }
    }
}

fn check_same<T: PartialEq + fmt::Debug>(name: fmt::Arguments, given: T, used: T) -> Result<()> {
    if given != used {
        refuse!(
            InvalidArgument,
            "the options set {name} to {given:?}, but the build had {used:?}; leave it unset, or build again"
        );
    }
    Ok(())
}

impl Options {
    /// Refuses any setting that was given and differs from the one in use.
    pub(crate) fn check_against(&self, used: InUse) -> Result<()> {
        let InUse { metric, dim, time_axis, max_speed, radii, contact, .. } = used;
        if self.given.norm {
            let [given, used] = [&self.metric.norm, &metric.norm].map(NormName::of);
            check_same(format_args!("the metric"), given, used)?;
        }
        if let Some(weights) = &self.metric.weights {
            check_same(format_args!("the number of weights"), weights.len(), dim)?;
            for axis in (0..dim).filter(|&axis| Some(axis) != time_axis) {
                check_same(
                    format_args!("the weight of axis {axis}"),
                    weights[axis],
                    metric.weight(axis),
                )?;
            }
        }
        if let Some((_, axis)) = self.ruled_axes.filter(|&(_, axis)| axis >= dim) {
            refuse!(InvalidArgument, "axis {axis} has a gap or a period, but dim is {dim}");
        }
        for axis in (0..MAX_DIM).take_while(|_| self.metric.rules.is_some()) {
            let rules = [self.metric.rule(axis), metric.rule(axis)];
            if self.given.gaps[axis] {
                let [given, used] = rules.map(|rule| (rule.least, rule.most));
                check_same(format_args!("the gap of axis {axis}"), given, used)?;
            }
            if self.given.periods[axis] {
                let [given, used] = rules.map(|rule| if rule.wraps() { rule.period } else { 0.0 });
                check_same(format_args!("the period of axis {axis}"), given, used)?;
            }
        }
        if self
            .radii
            .as_ref()
            .is_some_and(|given| given.listed() != radii.map_or(&[][..], Radii::listed))
        {
            refuse!(
                InvalidArgument,
                "the options set other radii than the build had; leave them unset, or build again"
            );
        }
        if self.contact.is_some() {
            check_same(format_args!("the contact"), self.contact, contact)?;
        }
        self.max_speed
            .map_or(Ok(()), |given| check_same(format_args!("max_speed"), given, max_speed))
    }

    /// Checks the options of a query, and makes the tracker for its memory.
    pub(crate) fn query_tracker(&self, used: InUse) -> Result<Arc<MemoryTracker>> {
        self.check_against(used)?;
        let limit = self.memory_limit.or(used.memory_limit);
        Ok(MemoryTracker::new(limit.unwrap_or_else(available_memory)))
    }

    /// As [`Options::query_tracker`], for a short call that needs little memory. It does not ask the system.
    pub(crate) fn scratch_tracker(&self, used: InUse) -> Result<Arc<MemoryTracker>> {
        self.check_against(used)?;
        let limit = self.memory_limit.or(used.memory_limit);
        Ok(MemoryTracker::new(limit.unwrap_or(usize::MAX)))
    }
}
