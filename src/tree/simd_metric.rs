//! Squared Euclidean lengths in sixteen lanes, with weights, periods and gaps.
//!
//! Under a Euclidean norm they are the keys of [`Metric`], to the bit. Under another they filter: only
//! the pairs within [`SimdMetric::reach`] need to be measured.

use arrayvec::ArrayVec;

use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, across, greater, lesser};
use crate::geometry::great_circle::parallel_radius;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::rule::Rule;
use crate::runtime::simd::{ALL_LANES, Column, Cpu, Isa, Kernel, LANES};
use crate::tree::lanes::lanes_at_most;

pub(crate) struct SimdMetric {
    /// The weight and the rule of each axis. A unit vector takes one more axis than a place.
    axes: ArrayVec<(f64, Rule), { MAX_DIM + 1 }>,
    /// The axes from this one on have neither a weight nor a gap, so no pair depends on them.
    used: usize,
    is_plain: bool,
}

/// The squared length within which all pairs up to some key lie.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub squared: f64,
    /// A factor on the first axis's weight, for parallels that are shorter than the equator.
    pub narrowing: f64,
}

impl SimdMetric {
    pub fn new(axes: impl Iterator<Item = (f64, Rule)>) -> Self {
        let axes: ArrayVec<_, _> = axes.collect();
        let used = axes
            .iter()
            .rposition(|(weight, rule)| *weight > 0.0 || rule.has_gap())
            .map_or(0, |last| last + 1);
        Self { is_plain: axes.iter().all(|&axis| axis == (1.0, Rule::NONE)), used, axes }
    }

    /// The metric for coordinates as they are stored.
    pub fn of(metric: &Metric, dim: usize) -> Self {
        let turn =
            |k: usize| if k == 0 { Rule { period: 360.0, ..Rule::NONE } } else { Rule::NONE };
        Self::new((0..dim).map(|k| match metric.norm {
            Norm::Sphere(radius) if k < 2 => (radius.to_radians(), turn(k)),
            _ => (metric.weight(k), metric.rule(k)),
        }))
    }

    /// The greatest squared length that [`SimdMetric::of`] can give for a pair whose key is at most
    /// `key`. On the globe, one end must lie in `columns`.
    #[inline(always)]
    pub fn reach(metric: &Metric, key: f64, columns: &[Column]) -> Reach {
        match metric.norm {
            Norm::Euclidean => Reach { squared: key, narrowing: 1.0 },
            _ => {
                let latitudes = columns.get(1).map_or(&[][..], |column| &column.0);
                Self::loose_reach(metric, key, columns.len(), latitudes)
            }
        }
    }

    /// As [`SimdMetric::reach`], where one end lies in a box.
    #[inline(always)]
    pub fn reach_from_box(metric: &Metric, key: f64, (lo, hi): Bounds) -> Reach {
        match metric.norm {
            Norm::Euclidean => Reach { squared: key, narrowing: 1.0 },
            Norm::Sphere(_) => Self::loose_reach(metric, key, lo.len(), &[lo[1], hi[1]]),
            _ => Self::loose_reach(metric, key, lo.len(), &[]),
        }
    }

    /// [`Reach::squared`] in `dim` dimensions, for a norm that is not the Euclidean one.
    pub fn loose_squared(metric: &Metric, key: f64, dim: usize) -> f64 {
        let length = metric.distance(key.max(0.0)) * (1.0 + 1e-9) + 1e-150;
        match metric.norm {
            Norm::Custom(_) => f64::INFINITY,
            Norm::Power(..=2.0) | Norm::Manhattan | Norm::Euclidean => length * length,
            Norm::Power(_) | Norm::Chebyshev => length * length * dim as f64,
            Norm::Sphere(radius) => (length + 1e-14 * radius).powi(2),
        }
    }

    #[inline(never)]
    fn loose_reach(metric: &Metric, key: f64, dim: usize, latitudes: &[f64]) -> Reach {
        let squared = Self::loose_squared(metric, key, dim);
        let Norm::Sphere(radius) = metric.norm else { return Reach { squared, narrowing: 1.0 } };
        // An arc comes no nearer to a pole than its length allows, and is at least as long as it would be on
        // a cylinder as narrow as that parallel.
        let latitude = latitudes.iter().fold(0.0, |most, lat| lat.abs().max(most));
        let farthest = lesser(latitude + (squared.sqrt() / radius).to_degrees(), 90.0);
        Reach { squared, narrowing: parallel_radius(farthest) }
    }

    /// The length of one unit along an axis.
    #[inline(always)]
    pub fn weight(&self, axis: usize) -> f64 {
        if self.is_plain { 1.0 } else { self.axes[axis].0 }
    }

    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Whether a pair within reach can differ by this much along an axis. An infinite difference never can.
    #[inline(always)]
    pub fn is_within(&self, axis: usize, difference: f64, reach: Reach) -> bool {
        let squared = lesser(reach.squared, f64::MAX);
        if self.is_plain {
            return difference * difference <= squared;
        }
        let (weight, rule) = self.axes[axis];
        let weight = if axis == 0 { weight * reach.narrowing } else { weight };
        (difference * weight).powi(2) <= squared && difference <= rule.most
    }

    /// Whether a point may have a pair within reach, with a point of a box, that goes round a period.
    #[inline(always)]
    pub fn may_wrap(&self, point: &[f64], bounds: Bounds, reach: Reach) -> bool {
        let round =
            |k: usize| greater(self.axes[k].1.period - across((point, point), bounds, k), 0.0);
        !self.is_plain && (0..point.len()).any(|k| self.is_within(k, round(k), reach))
    }

    /// The squared lengths from a point to those in the lanes, and the lanes whose pair counts.
    #[inline(always)]
    pub fn to_points<I: Isa>(
        &self,
        isa: I,
        point: &[f64],
        columns: &[Column],
        narrowing: f64,
    ) -> (I::Doubles, u32) {
        self.to_points_from(isa, coordinate_of(point), columns, narrowing)
    }

    /// As [`SimdMetric::to_points`], for a point that is given by axis.
    #[inline(always)]
    pub fn to_points_from<I: Isa>(
        &self,
        isa: I,
        point: impl Fn(usize) -> f64,
        columns: &[Column],
        narrowing: f64,
    ) -> (I::Doubles, u32) {
        if self.is_plain {
            return (plain_to_points(isa, point, columns), ALL_LANES);
        }
        let (mut keys, mut lanes) = (isa.splat_doubles(0.0), ALL_LANES);
        for (k, (column, &(weight, rule))) in
            columns.iter().zip(&self.axes[..self.used]).enumerate()
        {
            let (own, others) = (isa.splat_doubles(point(k)), isa.load_doubles(&column.0));
            let mut delta =
                isa.max_doubles(isa.sub_doubles(own, others), isa.sub_doubles(others, own));
            if rule.wraps() {
                if exceeds(isa, delta, rule.period) {
                    delta = isa.load_doubles(&remainders(rule, isa.store_doubles(delta)));
                }
                delta =
                    isa.min_doubles(delta, isa.sub_doubles(isa.splat_doubles(rule.period), delta));
            }
            if rule.has_gap() {
                lanes &= admitted(isa, rule, delta, delta);
            }
            let weight = isa.splat_doubles(if k == 0 { weight * narrowing } else { weight });
            keys = isa.add_square(false, keys, isa.mul_doubles(delta, weight));
        }
        (keys, lanes)
    }

    /// As [`SimdMetric::to_points`], for callers that seldom have rules. They share this one copy.
    #[inline(never)]
    pub fn write_to_points(
        &self,
        cpu: Cpu,
        point: &[f64],
        columns: &[Column],
        narrowing: f64,
        lengths: &mut Column,
    ) -> u32 {
        cpu.run(ToPoints { metric: self, point, columns, narrowing, lengths })
    }

    /// Lower bounds on the squared lengths from a box to those in the lanes, and the lanes in which a
    /// pair may count. It is [`Rule::least_difference`] in lanes.
    #[inline(always)]
    pub fn to_boxes<I: Isa>(
        &self,
        isa: I,
        (lo, hi): Bounds,
        boxes: (&[Column], &[Column]),
        narrowing: f64,
    ) -> (I::Doubles, u32) {
        self.to_boxes_from(
            isa,
            #[inline(always)]
            |k| (lo[k], hi[k]),
            boxes,
            narrowing,
        )
    }

    /// As [`SimdMetric::to_boxes`], for a box that is given by axis.
    #[inline(always)]
    pub fn to_boxes_from<I: Isa>(
        &self,
        isa: I,
        sides: impl Fn(usize) -> (f64, f64),
        (los, his): (&[Column], &[Column]),
        narrowing: f64,
    ) -> (I::Doubles, u32) {
        if self.is_plain {
            let mut keys = isa.splat_doubles(0.0);
            for k in 0..los.len() {
                let (lo, hi) = sides(k);
                keys = isa.add_square(k == 0, keys, isa.apart((&los[k].0, &his[k].0), lo, hi));
            }
            return (keys, ALL_LANES);
        }
        let sides: ArrayVec<_, { MAX_DIM + 1 }> =
            (0..los.len().min(self.used)).map(sides).collect();
        let mut keys = Column([0.0; LANES]);
        let lanes =
            RuledBoxes { axes: &self.axes, sides: &sides, los, his, narrowing, keys: &mut keys }
                .run_on(isa.cpu());
        (isa.load_doubles(&keys.0), lanes)
    }

    /// As [`SimdMetric::to_boxes`], with only the lanes that are within reach.
    #[inline(always)]
    pub fn boxes_within<I: Isa>(
        &self,
        isa: I,
        bounds: Bounds,
        boxes: (&[Column], &[Column]),
        reach: Reach,
    ) -> (I::Doubles, u32) {
        let (lengths, lanes) = self.to_boxes(isa, bounds, boxes, reach.narrowing);
        (lengths, lanes & lanes_at_most(isa, lengths, reach.squared))
    }
}

/// A point as a function of the axis, which a kernel always inlines.
#[inline(always)]
pub(crate) fn coordinate_of(point: &[f64]) -> impl Fn(usize) -> f64 {
    #[inline(always)]
    |k| point[k]
}

/// [`SimdMetric::to_points`] with no weights or rules.
#[inline(always)]
pub(crate) fn plain_to_points<I: Isa>(
    isa: I,
    point: impl Fn(usize) -> f64,
    columns: &[Column],
) -> I::Doubles {
    let mut keys = isa.splat_doubles(0.0);
    for (k, column) in columns.iter().enumerate() {
        let delta = isa.sub_doubles(isa.load_doubles(&column.0), isa.splat_doubles(point(k)));
        keys = isa.add_square(k == 0, keys, delta);
    }
    keys
}

/// The kernel of [`SimdMetric::write_to_points`].
struct ToPoints<'a> {
    metric: &'a SimdMetric,
    point: &'a [f64],
    columns: &'a [Column],
    narrowing: f64,
    lengths: &'a mut Column,
}

impl Kernel for ToPoints<'_> {
    type Output = u32;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u32 {
        let (lengths, lanes) = self.metric.to_points(isa, self.point, self.columns, self.narrowing);
        self.lengths.0 = isa.store_doubles(lengths);
        lanes
    }
}

/// [`SimdMetric::to_boxes`] with weights or rules. It is large, so all kernels share one copy.
struct RuledBoxes<'a> {
    axes: &'a [(f64, Rule)],
    sides: &'a [(f64, f64)],
    los: &'a [Column],
    his: &'a [Column],
    narrowing: f64,
    keys: &'a mut Column,
}

impl RuledBoxes<'_> {
    #[inline(never)]
    fn run_on(self, cpu: Cpu) -> u32 {
        cpu.run(self)
    }
}

impl Kernel for RuledBoxes<'_> {
    type Output = u32;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u32 {
        let Self { axes, sides, los, his, narrowing, .. } = self;
        let (mut keys, mut lanes) = (isa.splat_doubles(0.0), ALL_LANES);
        for (k, (&(weight, rule), &(lo, hi))) in axes.iter().zip(sides).enumerate() {
            let mut near = isa.apart((&los[k].0, &his[k].0), lo, hi);
            if rule.wraps() | rule.has_gap() {
                let above = isa.sub_doubles(isa.load_doubles(&his[k].0), isa.splat_doubles(lo));
                let below = isa.sub_doubles(isa.splat_doubles(hi), isa.load_doubles(&los[k].0));
                let mut far = isa.max_doubles(above, below);
                let period = isa.splat_doubles(rule.period);
                if rule.wraps() && exceeds(isa, far, rule.period) {
                    let sides = reduced(rule, [isa.store_doubles(near), isa.store_doubles(far)]);
                    (near, far) = (isa.load_doubles(&sides[0]), isa.load_doubles(&sides[1]));
                }
                let least = isa.min_doubles(isa.sub_doubles(period, far), near);
                if rule.has_gap() {
                    let most = isa.min_doubles(isa.sub_doubles(period, near), far);
                    lanes &= admitted(isa, rule, least, most);
                }
                near = isa.max_doubles(least, isa.splat_doubles(rule.least));
            }
            let weight = isa.splat_doubles(if k == 0 { weight * narrowing } else { weight });
            keys = isa.add_square(false, keys, isa.mul_doubles(near, weight));
        }
        self.keys.0 = isa.store_doubles(keys);
        lanes
    }
}

/// The lanes whose differences, from `least` to `most`, meet the gap.
#[inline(always)]
fn admitted<I: Isa>(isa: I, rule: Rule, least: I::Doubles, most: I::Doubles) -> u32 {
    lanes_at_most(isa, least, rule.most) & isa.doubles_at_most(isa.splat_doubles(rule.least), most)
}

/// Whether any lane's difference is more than a period.
#[inline(always)]
fn exceeds<I: Isa>(isa: I, differences: I::Doubles, period: f64) -> bool {
    let numbers = isa.doubles_at_most(differences, differences);
    lanes_at_most(isa, differences, period) != numbers
}

#[inline(never)]
fn remainders(rule: Rule, differences: [f64; LANES]) -> [f64; LANES] {
    differences.map(|difference| rule.remainder(difference))
}

/// [`Rule::reduce`] for each lane's interval.
#[inline(never)]
fn reduced(rule: Rule, [mut near, mut far]: [[f64; LANES]; 2]) -> [[f64; LANES]; 2] {
    for lane in 0..LANES {
        if far[lane] > rule.period {
            (near[lane], far[lane]) = rule.reduce(near[lane], far[lane]);
        }
    }
    [near, far]
}
