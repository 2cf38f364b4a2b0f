//! A map into a space whose Euclidean distances bound the keys of a metric from below.
//!
//! Weights are applied, axes of weight 0 are left out, and longitude and latitude become a unit vector.

use arrayvec::ArrayVec;

use super::layout::Chords;
use crate::geometry::MAX_DIM;
use crate::geometry::great_circle::unit_vector;
use crate::geometry::metric::{Metric, Norm};

/// The most axes of the space.
pub(super) const MAX_AXES: usize = 8;

pub(super) type Vector = [f64; MAX_AXES];

pub(super) struct Embedding<'a> {
    metric: &'a Metric,
    chords: Option<Chords>,
    /// Images are taken relative to this point, which keeps their rounding errors small.
    origin: &'a [f64],
    /// The axes that follow the unit vector, if there is one.
    kept: ArrayVec<usize, MAX_DIM>,
    pub dim: usize,
    /// Infinite on an axis that does not wrap.
    pub periods: Vector,
}

/// A difference of up to one period, taken the shorter way round.
#[inline(always)]
pub(super) fn wrapped(difference: f64, period: f64) -> f64 {
    if difference.abs() > 0.5 * period {
        difference - period.copysign(difference)
    } else {
        difference
    }
}

impl<'a> Embedding<'a> {
    /// `None` unless the metric is Euclidean or geographic, and the space has 2 to [`MAX_AXES`] axes.
    pub fn new(metric: &'a Metric, origin: &'a [f64]) -> Option<Self> {
        let chords = Chords::of(metric);
        let (first, units) = match metric.norm {
            Norm::Euclidean => (0, 0),
            _ => chords.map(|_| (2, 3))?,
        };
        let kept: ArrayVec<_, _> =
            (first..origin.len()).filter(|&k| metric.weight(k) > 0.0).collect();
        let (dim, mut periods) = (units + kept.len(), [f64::INFINITY; MAX_AXES]);
        for (period, &k) in periods[units..].iter_mut().zip(&kept) {
            *period = metric.weight(k) * metric.rule(k).period;
        }
        (2..=MAX_AXES).contains(&dim).then_some(Self { metric, chords, origin, kept, dim, periods })
    }

    /// A point's image, which is within half a period of 0. The number bounds what rounding adds to its
    /// distances, here and in the metric, besides a relative error.
    pub fn image(&self, point: &[f64]) -> (Vector, f64) {
        let (mut image, mut error) = ([0.0; MAX_AXES], 0.0);
        if let Some(Chords { radius, .. }) = self.chords {
            image[..3].copy_from_slice(&unit_vector(point).map(|x| radius * x));
            error = 2.0 * f64::EPSILON * radius;
        }
        for (x, &k) in image[self.dim - self.kept.len()..].iter_mut().zip(&self.kept) {
            let (difference, rule) = (point[k] - self.origin[k], self.metric.rule(k));
            let near = if rule.wraps() { rule.remainder(difference.abs()) } else { difference };
            *x = self.metric.weight(k) * wrapped(near.copysign(difference), rule.period);
            error += 4.0 * f64::EPSILON * self.metric.weight(k) * difference.abs();
        }
        (image, error)
    }

    pub fn wraps(&self) -> bool {
        self.kept.iter().any(|&k| self.metric.rule(k).wraps())
    }

    /// No pair that is at least this far apart has a lesser key.
    #[inline(always)]
    pub fn least_key(&self, length: f64) -> f64 {
        self.chords.map_or(length * length, |chords| chords.least_key(length * length))
    }
}
