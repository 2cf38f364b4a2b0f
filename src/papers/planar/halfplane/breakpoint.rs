//! Directions of a halfplane's normal, compared exactly.
//!
//! The normal is `(t, 1)`, and a point's height is `t x + y`: its dual line, as a function of `t`.
//! The two infinite values of `t` are the vertical halfplanes. Every direction that matters is one
//! at which two points have the same height, so it is kept as those two points.

use std::cmp::Ordering;

use crate::geometry::exact::sign::cross_sign;
use crate::geometry::pair::NO_POINT;

pub(super) type Point = [f64; 2];

/// Rounded values of `t` are cut off here.
const STEEPEST: f64 = 1e300;

/// The `t` at which two points are level. Before it the right one is lower, and then the left one.
#[derive(Clone, Copy)]
pub(super) struct Breakpoint {
    rounded: f64,
    /// The left and the right point, as indices into an array that every method is given.
    ends: [u32; 2],
}

impl Breakpoint {
    /// Before every direction.
    pub const START: Self = Self { rounded: -2.0 * STEEPEST, ends: [NO_POINT; 2] };
    /// After every direction.
    pub const END: Self = Self { rounded: 2.0 * STEEPEST, ends: [NO_POINT; 2] };

    /// Of two points, the one that is lower first, and the direction at which the other becomes
    /// lower. If one is always lower, that direction is [`Breakpoint::END`]. `a` wins a tie.
    #[inline(always)]
    pub fn of(points: &[Point], a: u32, b: u32) -> (u32, Self, u32) {
        let (p, q) = (points[a as usize], points[b as usize]);
        if p[0] == q[0] {
            return if p[1] <= q[1] { (a, Self::END, b) } else { (b, Self::END, a) };
        }
        let ends = if p[0] < q[0] { [a, b] } else { [b, a] };
        (ends[1], Self { rounded: rounded([p, q]), ends }, ends[0])
    }

    #[inline(always)]
    pub fn compare(self, other: Self, points: &[Point]) -> Ordering {
        apart(self.rounded, other.rounded).unwrap_or_else(|| {
            if self.ends == other.ends {
                return Ordering::Equal;
            }
            compare_exactly(self.line(points), other.line(points))
        })
    }

    #[inline(always)]
    pub fn is_before(self, other: Self, points: &[Point]) -> bool {
        self.compare(other, points).is_lt()
    }

    #[inline(always)]
    pub fn earlier(self, other: Self, points: &[Point]) -> Self {
        if other.is_before(self, points) { other } else { self }
    }

    #[inline(always)]
    pub fn later(self, other: Self, points: &[Point]) -> Self {
        if self.is_before(other, points) { other } else { self }
    }

    /// The indices of the points that define this direction.
    pub fn ends_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        self.ends.iter_mut().filter(|end| **end != NO_POINT)
    }

    #[inline(always)]
    fn line(self, points: &[Point]) -> [Point; 2] {
        self.ends.map(|end| points[end as usize])
    }
}

/// The direction of a query.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    rounded: f64,
    line: [Point; 2],
}

impl Direction {
    /// `normal` must not point down.
    #[inline]
    pub fn new(normal: Point) -> Self {
        let line = [[0.0, normal[0]], [normal[1].abs(), 0.0]];
        Self { rounded: rounded(line), line }
    }

    #[inline(always)]
    pub fn has_reached(&self, breakpoint: Breakpoint, points: &[Point]) -> bool {
        let exactly = || compare_exactly(self.line, breakpoint.line(points));
        apart(self.rounded, breakpoint.rounded).unwrap_or_else(exactly).is_ge()
    }
}

#[inline(always)]
fn rounded([p, q]: [Point; 2]) -> f64 {
    ((p[1] - q[1]) / (q[0] - p[0])).clamp(-STEEPEST, STEEPEST)
}

/// The order of two values of `t`, if three roundings each cannot have changed it.
#[inline(always)]
fn apart(a: f64, b: f64) -> Option<Ordering> {
    let error = (a.abs() + b.abs()) * 2.0 * f64::EPSILON + f64::MIN_POSITIVE;
    ((a - b).abs() > error).then_some(if a < b { Ordering::Less } else { Ordering::Greater })
}

/// The order of the directions of two lines, each given from left to right.
#[inline(never)]
fn compare_exactly([p, q]: [Point; 2], [r, s]: [Point; 2]) -> Ordering {
    if [p, q] == [r, s] || p[1] == q[1] && r[1] == s[1] {
        return Ordering::Equal;
    }
    // Nearly collinear neighbours come here often. Their differences are exact, and then each
    // product is a double plus a remainder.
    let product = |rise: [f64; 2], run: [f64; 2]| {
        // Undoing the subtraction from both ends exposes any rounding.
        let lossless =
            |[a, b]: [f64; 2]| if a - (a - b) == b && (a - b) + b == a { a - b } else { f64::NAN };
        let [rise, run] = [rise, run].map(lossless);
        let rounded = rise * run;
        (rounded.abs() > 1e-270).then(|| (rounded, rise.mul_add(run, -rounded)))
    };
    let products = product([p[1], q[1]], [s[0], r[0]]).zip(product([r[1], s[1]], [q[0], p[0]]));
    products
        .and_then(|(own, other)| own.partial_cmp(&other))
        .unwrap_or_else(|| cross_sign([p, q], [r, s]))
}
