//! Which pairs count and how long they are: the one place that gives a pair's key, and the lower bound
//! for two boxes. Only colours are left to the caller.
//!
//! A key stands for a distance in comparisons. It is NaN for a pair that a gap rules out, so that no
//! test of the form `key <= bound` passes it. Infinity would not do: it is the key of antipodes.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::bounds::{Bounds, across, apart, greater};
use super::rule::Rule;
use super::{MAX_DIM, great_circle};
use crate::runtime::os::host::record_failed_norm;

/// A caller's norm of the absolute differences along each axis.
pub(crate) type NormFn = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// The key of a pair for which the caller's norm gave NaN or a negative number. The call that met
/// it will fail. Until then it keeps the order of pairs total.
pub(crate) const BROKEN_KEY: f64 = -1.0;

/// How differences along the axes combine into a distance.
#[derive(Clone, Default)]
pub(crate) enum Norm {
    #[default]
    Euclidean,
    Manhattan,
    Chebyshev,
    /// Lp for any other p.
    Power(f64),
    Custom(NormFn),
    /// Great circles on a sphere of this radius; the first two axes are longitude and latitude.
    Sphere(f64),
}

/// A norm with optional weights and rules, one for each axis. The default is the plain Euclidean metric.
#[derive(Clone, Default)]
pub(crate) struct Metric {
    pub norm: Norm,
    pub weights: Option<ArrayVec<f64, MAX_DIM>>,
    pub rules: Option<ArrayVec<Rule, MAX_DIM>>,
}

/// The key of two points under the plain Euclidean metric.
#[inline(always)]
pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    squared_length(a.len(), |k| a[k] - b[k])
}

#[inline(always)]
fn squared_length(dim: usize, delta: impl Fn(usize) -> f64) -> f64 {
    let mut sum = delta(0) * delta(0);
    for k in 1..dim {
        sum += delta(k) * delta(k);
    }
    sum
}

impl Metric {
    #[inline(always)]
    pub fn is_plain_euclidean(&self) -> bool {
        matches!(self.norm, Norm::Euclidean) && self.weights.is_none() && self.rules.is_none()
    }

    #[inline(always)]
    pub fn is_custom(&self) -> bool {
        matches!(self.norm, Norm::Custom(_))
    }

    pub fn sphere_radius(&self) -> Option<f64> {
        if let Norm::Sphere(radius) = self.norm { Some(radius) } else { None }
    }

    pub fn is_geographic(&self) -> bool {
        matches!(self.norm, Norm::Sphere(_))
    }

    pub fn weight(&self, axis: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[axis])
    }

    pub fn rule(&self, axis: usize) -> Rule {
        self.rules.as_ref().map_or(Rule::NONE, |rules| rules[axis])
    }

    pub fn has_gaps(&self) -> bool {
        self.rules.iter().flatten().any(|rule| rule.has_gap())
    }

    /// Whether a geographic distance takes in further axes. Its key is then the squared distance.
    pub fn has_heights(&self) -> bool {
        self.weights.iter().flatten().skip(2).any(|&weight| weight > 0.0)
    }

    /// Whether two points agree on all axes that matter, and so have the same key from any point.
    pub fn coincide(&self, a: &[f64], b: &[f64]) -> bool {
        (0..a.len()).all(|k| a[k] == b[k] || (self.weight(k) == 0.0 && !self.rule(k).has_gap()))
    }

    /// The key of two points.
    #[inline(always)]
    pub fn key(&self, a: &[f64], b: &[f64]) -> f64 {
        if self.is_plain_euclidean() {
            squared_distance(a, b)
        } else if self.rules.is_some() || self.is_geographic() {
            self.ruled_key((a, a), (b, b))
        } else {
            self.key_of(a.len(), |k| (a[k] - b[k]).abs())
        }
    }

    /// A lower bound on the key of a point in `a` and a point in `b`. Rounding is monotone, so
    /// under L1, L2 and L-infinity this holds for the computed keys with no slack.
    #[inline(always)]
    pub fn box_key(&self, a: Bounds, b: Bounds) -> f64 {
        if self.is_plain_euclidean() {
            squared_length(a.0.len(), |k| apart(a, b, k))
        } else {
            self.ruled_key(a, b)
        }
    }

    #[inline(never)]
    fn ruled_key(&self, a: Bounds, b: Bounds) -> f64 {
        let (dim, mut deltas) = (a.0.len(), ArrayVec::<f64, MAX_DIM>::new());
        for k in 0..dim {
            let delta = match &self.rules {
                Some(rules) => rules[k].least_difference(apart(a, b, k), across(a, b, k)),
                None => apart(a, b, k),
            };
            if delta.is_nan() {
                return delta;
            }
            deltas.push(delta);
        }
        if let Norm::Sphere(radius) = self.norm {
            let key = great_circle::box_key(a, b);
            if !self.has_heights() {
                return key;
            }
            (deltas[0], deltas[1]) = (radius * great_circle::angle(key), 0.0);
        }
        self.key_of(dim, |k| deltas[k])
    }

    /// A lower bound on the key of two points that are at least `delta` apart along `axis`.
    #[inline(always)]
    pub fn axis_key(&self, dim: usize, axis: usize, delta: f64) -> f64 {
        if self.is_plain_euclidean() {
            delta * delta
        } else {
            self.ruled_axis_key(dim, axis, delta)
        }
    }

    #[inline(never)]
    fn ruled_axis_key(&self, dim: usize, axis: usize, delta: f64) -> f64 {
        match (&self.norm, axis) {
            _ if self.rule(axis).wraps() => 0.0,
            _ if delta > self.rule(axis).most => f64::INFINITY,
            (Norm::Sphere(_), 0) => 0.0,
            (&Norm::Sphere(radius), 1) => match delta.to_radians() * (1.0 - 1e-9) {
                angle if self.has_heights() => (radius * angle).powi(2),
                angle => great_circle::key_of_angle(angle),
            },
            _ => self.key_of(dim, |k| if k == axis { delta } else { 0.0 }),
        }
    }

    /// The key of a vector of absolute, unweighted differences. No rule applies.
    #[inline]
    pub fn key_of(&self, dim: usize, delta: impl Fn(usize) -> f64) -> f64 {
        let weights = &self.weights.as_deref().unwrap_or(&[1.0; MAX_DIM])[..dim];
        let (mut squares, mut sum, mut longest) = (0.0, 0.0, 0.0);
        for (k, weight) in weights.iter().enumerate() {
            let delta = delta(k) * weight;
            (squares, sum, longest) =
                (squares + delta * delta, sum + delta, greater(longest, delta));
        }
        let deltas = || weights.iter().enumerate().map(|(k, weight)| delta(k) * weight);
        match &self.norm {
            Norm::Euclidean | Norm::Sphere(_) => squares,
            Norm::Manhattan => sum,
            Norm::Chebyshev => longest,
            Norm::Power(p) => power_norm(*p, longest, deltas()),
            Norm::Custom(norm) => custom_norm(norm, deltas()),
        }
    }

    /// The distance that a key stands for.
    #[inline]
    pub fn distance(&self, key: f64) -> f64 {
        match self.norm {
            Norm::Sphere(radius) if !self.has_heights() => radius * great_circle::angle(key),
            Norm::Euclidean | Norm::Sphere(_) => key.sqrt(),
            _ => key,
        }
    }

    /// A key that is at least that of every pair whose reported distance is within `distance`.
    pub fn key_within(&self, distance: f64) -> f64 {
        let generous = distance.abs() * (1.0 + 1e-13);
        match self.norm {
            Norm::Sphere(radius) if !self.has_heights() => {
                great_circle::key_of_angle(generous / radius)
            }
            Norm::Euclidean | Norm::Sphere(_) => generous * generous,
            _ => generous,
        }
    }
}

/// Dividing by the longest difference keeps a large `p` from overflowing. Powers come from the libm
/// crate, since the system's differ from one machine to the next.
#[inline(never)]
fn power_norm(p: f64, longest: f64, deltas: impl Iterator<Item = f64>) -> f64 {
    if longest == 0.0 {
        return 0.0;
    }
    let term = |d: f64| if d == longest { 1.0 } else { libm::pow(d / longest, p) };
    longest * libm::pow(deltas.map(term).sum(), p.recip())
}

#[inline(never)]
fn custom_norm(norm: &NormFn, deltas: impl ExactSizeIterator<Item = f64>) -> f64 {
    let mut values = [0.0; MAX_DIM];
    let values = &mut values[..deltas.len()];
    values.iter_mut().zip(deltas).for_each(|(value, d)| *value = d);
    let length = norm(values);
    if length >= 0.0 {
        return length.abs();
    }
    record_failed_norm();
    BROKEN_KEY
}
