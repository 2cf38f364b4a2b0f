//! The exact predicates of a hull in three dimensions.

use std::cmp::Ordering;

use arrayvec::ArrayVec;

use super::double_double::DoubleDouble;
use crate::geometry::exact::bounded::{Bounded, UNDERFLOW};
use crate::geometry::exact::sign::sign_of_sum;
use crate::runtime::steps::count;

/// A point's own coordinates, padded with zeros.
pub(super) type Point = [f64; 3];

/// A direction. A point's height is its dot product with this.
pub(crate) type Slope = [f64; 3];

/// Packed points as points of space.
#[derive(Clone, Copy)]
pub(crate) struct HullPoints<'a> {
    pub dim: usize,
    pub coords: &'a [f64],
    /// Whether the third coordinate is x² + y², which is never rounded.
    pub lifted: bool,
}

/// The slope along which lifted points rise with their distance from a centre.
pub(crate) fn away_from(centre: &[f64]) -> Slope {
    [-2.0 * centre[0], -2.0 * centre.get(1).unwrap_or(&0.0), 1.0]
}

impl HullPoints<'_> {
    #[inline]
    pub(super) fn point(&self, at: u32) -> Point {
        std::array::from_fn(|k| {
            if k < self.dim { self.coords[at as usize * self.dim + k] } else { 0.0 }
        })
    }

    /// The third coordinate as a sum of products.
    fn third(&self, [x, y, z]: Point) -> [[f64; 2]; 2] {
        if self.lifted { [[x, x], [y, y]] } else { [[z, 1.0], [0.0; 2]] }
    }

    /// The sign of the determinant of the vectors from the first point to the others.
    #[inline]
    pub(super) fn side(&self, points: [&Point; 4]) -> Ordering {
        count(1);
        // Lifting about the first point shears the space, which keeps the determinant.
        let row = |nth: usize| {
            let (to, from) = (points[nth], points[0]);
            let (x, y, z) = (to[0] - from[0], to[1] - from[1], to[2] - from[2]);
            [x, y, if self.lifted { x * x + y * y } else { z }]
        };
        let (a, b, c) = (row(1), row(2), row(3));
        let (mut volume, mut size, mut factors) = (0.0, 0.0, 1.0);
        for [a, b, c] in [[a, b, c], [b, c, a], [c, a, b]] {
            let (plus, minus) = (b[0] * c[1], b[1] * c[0]);
            volume += a[2] * (plus - minus);
            size += a[2].abs() * (plus.abs() + minus.abs());
            factors += a[2].abs() + plus.abs() + minus.abs();
        }
        if volume.abs() > 8.0 * f64::EPSILON * size + UNDERFLOW * factors {
            return volume.total_cmp(&0.0);
        }
        if !self.lifted && points.iter().all(|point| point[2] == 0.0) {
            return Ordering::Equal;
        }
        self.side_closely(points, 1e-29 * size + 32.0 * UNDERFLOW * factors)
    }

    /// Points that were rounded onto one plane or circle are told apart in twice the precision, whose
    /// `error` is given. Only true ties need exact sums.
    #[inline(never)]
    fn side_closely(&self, points: [&Point; 4], error: f64) -> Ordering {
        // Nested calls of `array::map` are not inlined here, and would take half of the time.
        let step = |nth: usize| {
            let along = |k: usize| DoubleDouble::sum(points[nth][k], -points[0][k]);
            [along(0), along(1), along(2)]
        };
        let steps = [step(1), step(2), step(3)];
        let mut rows = steps;
        for [x, y, z] in rows.iter_mut().filter(|_| self.lifted) {
            *z = *x * *x + *y * *y;
        }
        let [a, b, c] = rows;
        let term = |a: [DoubleDouble; 3], b: [DoubleDouble; 3], c: [DoubleDouble; 3]| {
            a[2] * (b[0] * c[1] - b[1] * c[0])
        };
        let volume = (term(a, b, c) + term(b, c, a) + term(c, a, b)).high;
        if volume.abs() > error {
            return volume.total_cmp(&0.0);
        }
        // On a lattice the steps are exact, and moving the origin removes most terms.
        let points = match steps.as_flattened().iter().all(|step| step.low == 0.0) {
            true => [
                [0.0; 3],
                steps[0].map(|x| x.high),
                steps[1].map(|x| x.high),
                steps[2].map(|x| x.high),
            ],
            false => points.map(|point| *point),
        };
        let mut terms = ArrayVec::<[f64; 4], 48>::new();
        for face in [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]] {
            for turn in 0..3 {
                let [a, b, c] = [0, 1, 2].map(|nth| points[face[(nth + turn) % 3]]);
                for [u, v] in self.third(a).into_iter().filter(|factors| factors[0] != 0.0) {
                    let both = [[u, v, b[0], c[1]], [u, v, -b[1], c[0]]];
                    terms.extend(both.into_iter().filter(|term| !term.contains(&0.0)));
                }
            }
        }
        sign_of_sum(terms.iter().copied())
    }

    /// The height of `to` above `from`.
    fn rise(&self, slope: &Slope, from: Point, to: Point) -> Bounded {
        let along = |k: usize| {
            let mut rate = Bounded::new(slope[k]);
            if self.lifted {
                rate = rate + Bounded::new(slope[2]) * Bounded::difference(to[k], -from[k]);
            }
            Bounded::difference(to[k], from[k]) * rate
        };
        (1..self.dim).fold(along(0), |sum, k| sum + along(k))
    }

    /// The terms of that height, each times `factor`.
    fn rise_terms(&self, slope: &Slope, from: Point, to: Point, factor: f64) -> [[[f64; 4]; 4]; 2] {
        [(to, factor), (from, -factor)].map(|(point, factor)| {
            let [[a, b], [c, d]] = self.third(point);
            let flat = |k: usize| [slope[k], point[k], 1.0, factor];
            [flat(0), flat(1), [slope[2], a, b, factor], [slope[2], c, d, factor]]
        })
    }

    /// Whether `a` is strictly lower than `b`.
    pub(super) fn is_lower(&self, slope: &Slope, a: Point, b: Point) -> bool {
        count(1);
        self.rise(slope, b, a).sign().unwrap_or_else(|| self.rise_closely(slope, b, a)).is_lt()
    }

    /// The sign of a rise that is within rounding of 0, as it is between the points of a ring seen from
    /// its centre. Twice the precision settles all but true ties.
    #[inline(never)]
    fn rise_closely(&self, slope: &Slope, from: Point, to: Point) -> Ordering {
        let exact = |high: f64| DoubleDouble { high, low: 0.0 };
        let (mut rise, mut size, mut factors) = (exact(0.0), 0.0, 1.0);
        let bend = if self.lifted { slope[2] } else { 0.0 };
        for k in 0..self.dim {
            let [step, both] = [-from[k], from[k]].map(|other| DoubleDouble::sum(to[k], other));
            rise = rise + step * (exact(slope[k]) + exact(bend) * both);
            size += step.high.abs() * (slope[k].abs() + (bend * both.high).abs());
            factors += step.high.abs();
        }
        // After an overflow one side is NaN or the error is infinite, so this fails.
        if rise.high.abs() > 1e-29 * size + 32.0 * UNDERFLOW * factors {
            return rise.high.total_cmp(&0.0);
        }
        sign_of_sum(self.rise_terms(slope, from, to, 1.0).as_flattened().iter().copied())
    }

    /// Compares how much two points rise above `apex` for each unit that they lie away from it
    /// along `axis`. They lie on the same side of it there.
    pub(super) fn compare_gradients(
        &self,
        slope: &Slope,
        (apex, axis): (Point, usize),
        a: Point,
        b: Point,
    ) -> Ordering {
        count(1);
        let [from, to_a, to_b] = [apex[axis], a[axis], b[axis]];
        let cross = self.rise(slope, apex, a) * Bounded::difference(to_b, from)
            - self.rise(slope, apex, b) * Bounded::difference(to_a, from);
        let order = cross.sign().unwrap_or_else(|| {
            let terms = [(a, to_b), (a, -from), (b, -to_a), (b, from)]
                .map(|(point, factor)| self.rise_terms(slope, apex, point, factor));
            sign_of_sum(terms.as_flattened().as_flattened().iter().copied())
        });
        if to_a > from { order } else { order.reverse() }
    }
}
