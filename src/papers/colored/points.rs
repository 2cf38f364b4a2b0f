//! Coloured points, and the test of whether one pair is more than 1 + ε times shorter than another.

use crate::geometry::MAX_DIM;
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::metric::{BROKEN_KEY, Metric, Norm};
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::Site;
use crate::papers::blocks::plane::staircase::Step;
use crate::points::input::Input;
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::{Buffer, Job};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;

/// Below this, rounding would use up a visible part of the slack.
const LEAST_EPSILON: f64 = 1e-6;

/// The factor 1 + ε, for keys.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    pub epsilon: f64,
    ratio: f64,
    /// Rounded up.
    inverse: f64,
    /// For the factor 1 + ε / 2.
    half_ratio: f64,
    /// A key is a length to this power.
    power: i32,
}

impl Slack {
    fn new(epsilon: f64, power: i32) -> Self {
        let [ratio, half_ratio] = [epsilon, epsilon / 2.0].map(|gain| (1.0 + gain).powi(power));
        Self { epsilon, ratio, inverse: (1.0 + 1e-12) / ratio, half_ratio, power }
    }

    /// The factor (1 + ε) to the power `fraction`. Parts whose fractions add up to 1 multiply to the whole.
    pub fn part(self, fraction: f64) -> Self {
        Self::new((fraction * self.epsilon.ln_1p()).exp_m1(), self.power)
    }

    /// The ratio of the lengths that two keys stand for, rounded up past any underflow.
    #[inline]
    pub fn length_ratio(self, key: f64, other: f64) -> f64 {
        let ratio = (key + UNDERFLOW) / (other - UNDERFLOW).max(0.0);
        if self.power == 2 { ratio.sqrt() } else { ratio }
    }

    /// Whether `known` is more than 1 + ε times as long as a pair with this key, or is no pair.
    pub fn beats(self, key: f64, known: KeyedPair) -> bool {
        (key * self.ratio < known.key) & (key < known.key)
    }

    /// Whether a pair with this key is at most 1 + ε / 2 times as long as one with key `bound`.
    pub fn is_close(self, key: f64, bound: f64) -> bool {
        key <= bound * self.half_ratio
    }

    /// A key that none which beats `known` exceeds.
    pub fn reach(self, known: KeyedPair) -> f64 {
        known.key * self.inverse + UNDERFLOW
    }
}

pub(super) struct ColoredPoints {
    pub dim: usize,
    pub coords: Buffer<f64>,
    pub colors: Buffer<u32>,
    pub metric: Metric,
    pub slack: Slack,
    /// The length of a unit step along each axis, and 0 past the last.
    pub units: [f64; MAX_DIM],
}

impl ColoredPoints {
    pub fn new(input: Input) -> Result<Self> {
        let Input { dim, coords, colors, metric, epsilon } = input;
        if epsilon < LEAST_EPSILON {
            refuse!(
                Limit,
                "epsilon is {epsilon:e}, below the limit of {LEAST_EPSILON:e}; RCP_STRUCTURE_GENERAL is exact"
            );
        }
        // A little is held back for rounding, and more than 100 gains nothing.
        let epsilon = epsilon.min(100.0) * (1.0 - 1e-6);
        let power = if matches!(metric.norm, Norm::Euclidean) { 2 } else { 1 };
        let slack = Slack::new(epsilon, power);
        let mut units = [0.0; MAX_DIM];
        for (axis, unit) in units[..dim].iter_mut().enumerate() {
            *unit = match metric.norm {
                Norm::Custom(_) => metric.axis_key(dim, axis, 1.0),
                _ => metric.weight(axis),
            };
            match *unit {
                BROKEN_KEY => return Err(Error::BrokenNorm),
                unit if unit > 0.0 && unit.is_finite() => {}
                unit => refuse!(
                    Unsupported,
                    "the norm gives {unit:?} for a step along axis {axis}; only RCP_STRUCTURE_GENERAL serves that"
                ),
            }
        }
        Ok(Self { dim, coords, colors: colors.unwrap_or_default(), metric, slack, units })
    }

    /// The lower bounds, or none if the dimension makes them too slow to pay.
    pub fn lower_bounds(&self, job: &Job) -> Result<LowerBounds> {
        if self.dim > 3 {
            return Ok(LowerBounds::default());
        }
        with_dim!(self.dim, |dim| {
            let (tree, labels) = self.labelled_tree(dim, &job.part(0.0, 0.3))?;
            LowerBounds::new(&tree, &labels, &self.metric, &job.part(0.3, 1.0))
        })
    }

    /// A tree over some of the points, in which the axes compete under the norm.
    pub fn kd_tree<D: Dim>(&self, dim: D, coords: &[f64], job: &Job) -> Result<KdTree<D>> {
        KdTree::build_scaled(dim, job.collect(coords.iter().copied())?, &self.units, job)
    }

    /// Such a tree over all points, with its colours.
    pub fn labelled_tree<D: Dim>(&self, dim: D, job: &Job) -> Result<(KdTree<D>, Labels)> {
        let tree = self.kd_tree(dim, &self.coords, job)?;
        let labels = Labels::new(&tree, Some(&self.colors), job)?;
        Ok((tree, labels))
    }

    /// The pair of two points, or [`KeyedPair::NONE`] if they have one colour.
    #[inline(always)]
    pub fn pair(&self, a: u32, b: u32) -> KeyedPair {
        if self.colors[a as usize] == self.colors[b as usize] {
            return KeyedPair::NONE;
        }
        KeyedPair::new(self.metric.key(self.point(a), self.point(b)), a, b)
    }

    /// A coreset may need log 2 / log(1 + ε) pairs per point (Theorem 2.8). For a usual ε that is
    /// far from typical, and the build just tries. For a small one, trying could take very long.
    pub fn check_coreset_fits(&self, job: &Job) -> Result<()> {
        let (count, epsilon) = (self.len() as f64, self.slack.epsilon);
        let bytes =
            count * (count / 4.0).min(2f64.ln() / epsilon.ln_1p()) * size_of::<Step>() as f64;
        if epsilon < 0.005 && bytes > job.memory_left() as f64 {
            refuse!(
                Limit,
                "epsilon is {epsilon:.1e}, for which {count} points may need {bytes:.0} bytes, past the memory limit"
            );
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.colors.len()
    }

    #[inline(always)]
    pub fn point(&self, id: u32) -> &[f64] {
        self.dim.point(&self.coords, id as usize)
    }

    /// A point as seen on two axes.
    #[inline(always)]
    pub fn site(&self, id: u32, axes: [usize; 2]) -> Site {
        Site { at: axes.map(|axis| self.point(id)[axis]), id }
    }

    pub fn sites(&self, axes: [usize; 2]) -> impl Iterator<Item = Site> {
        (0..self.len() as u32).map(move |id| self.site(id, axes))
    }

    /// Lowers `best` to the least two-colour pair of a few points, by a sweep along `axis`.
    pub fn closest_of_few(&self, ids: &mut [u32], axis: usize, best: &mut KeyedPair) {
        ids.sort_unstable_by(|&a, &b| self.point(a)[axis].total_cmp(&self.point(b)[axis]));
        for (nth, &a) in ids.iter().enumerate() {
            for &b in &ids[nth + 1..] {
                let (from, to) = (self.point(a), self.point(b));
                if self.metric.axis_key(self.dim, axis, to[axis] - from[axis]) >= best.key {
                    break;
                }
                *best = self.pair(a, b).min(*best);
            }
        }
    }
}
