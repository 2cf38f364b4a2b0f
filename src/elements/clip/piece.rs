//! Motion at a constant rate, and spans of time.

use std::f64::consts::FRAC_2_PI;

use crate::geometry::bounds::{greater, lesser};

/// A closed span of time. It is empty if it ends before it starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub const EMPTY: Self = Self { start: f64::INFINITY, end: f64::NEG_INFINITY };

    pub fn instant(time: f64) -> Self {
        Self { start: time, end: time }
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.start > self.end
    }

    #[inline(always)]
    pub fn duration(self) -> f64 {
        self.end - self.start
    }

    #[inline(always)]
    pub fn intersection(self, other: Self) -> Self {
        Self { start: greater(self.start, other.start), end: lesser(self.end, other.end) }
    }

    /// The time at a fraction of the span. It is exact at 0 and 1, and is the start for NaN.
    #[inline]
    pub fn time_at(self, fraction: f64) -> f64 {
        match fraction {
            1.0.. => self.end,
            _ => lesser(self.start + greater(fraction, 0.0) * self.duration(), self.end),
        }
    }

    /// When a value that runs evenly from `from` to `to` over this span is between `lo` and `hi`. An end
    /// of the span is never lost to rounding.
    #[inline]
    pub fn while_between(self, [from, to]: [f64; 2], lo: f64, hi: f64) -> Self {
        if (greater(from, to) < lo) | (lesser(from, to) > hi) {
            return Self::EMPTY;
        }
        let reaches = |value: f64, otherwise: f64| match lesser(greater(value, lo), hi) {
            side if side == value => otherwise,
            side => self.time_at((side - from) / (to - from)),
        };
        Self { start: reaches(from, self.start), end: reaches(to, self.end) }
    }
}

/// An object that goes from one point to another. On the globe it does not cross the antimeridian.
#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub from: &'a [f64],
    pub to: &'a [f64],
    pub span: Span,
}

impl<'a> Piece<'a> {
    /// An object that stays at one point.
    pub fn fixed(point: &'a [f64], span: Span) -> Self {
        Self { from: point, to: point, span }
    }

    /// The fraction of the piece that has passed at a time within it.
    #[inline(always)]
    pub fn fraction_at(&self, time: f64) -> f64 {
        if time < self.span.end { (time - self.span.start) / self.span.duration() } else { 1.0 }
    }

    /// One coordinate at a fraction of the piece. It is exact at both ends, and if it does not change.
    #[inline(always)]
    pub fn coordinate(&self, axis: usize, fraction: f64) -> f64 {
        let (from, to) = (self.from[axis], self.to[axis]);
        if fraction < 1.0 { from + fraction * (to - from) } else { to }
    }

    /// The first two coordinates at a fraction of the piece.
    #[inline(always)]
    pub fn place(&self, fraction: f64) -> [f64; 2] {
        [self.coordinate(0, fraction), self.coordinate(1, fraction)]
    }

    #[inline(always)]
    pub fn ends(&self, axis: usize) -> [f64; 2] {
        [self.from[axis], self.to[axis]]
    }

    /// The least and the greatest value of one coordinate.
    #[inline(always)]
    pub fn extent(&self, axis: usize) -> [f64; 2] {
        let [from, to] = self.ends(axis);
        [lesser(from, to), greater(from, to)]
    }

    /// How far rounding may have moved a position on one axis, with room to spare. It is 0 if the coordinate
    /// does not change, and never more than a small part of the change.
    ///
    /// The piece's own ends may be rounded points of a far longer leg, and a range's corners may be far away.
    /// The second term allows for that.
    #[inline]
    pub fn rounding(&self, axis: usize) -> f64 {
        let [from, to] = self.ends(axis);
        let (size, change) = (greater(from.abs(), to.abs()), (to - from).abs());
        lesser(8.0 * f64::EPSILON * size + 1e-11 * change, 1e-3 * change)
    }

    /// The fraction of the piece that a span within it takes.
    #[inline(always)]
    pub fn fraction_in(&self, span: Span) -> f64 {
        if span.start < span.end { span.duration() / self.span.duration() } else { 0.0 }
    }
}

/// How a piece moves on the unit sphere in the whole of its time.
pub(crate) struct SphericalMotion {
    /// About the length of its path, and no more.
    pub length: f64,
    /// An upper bound on its speed.
    pub speed: f64,
    /// An upper bound on its acceleration. The path stays within an eighth of this of the chord.
    pub acceleration: f64,
}

impl SphericalMotion {
    #[inline]
    pub fn of(piece: &Piece) -> Self {
        let change = |axis: usize| (piece.to[axis] - piece.from[axis]).abs().to_radians();
        let (east, north) = (change(0), change(1));
        // The radius of a parallel is at most its angle from the pole, and at least 2/π of that.
        let from_pole = (90.0 - piece.coordinate(1, 0.5).abs()).to_radians();
        let widest = lesser(from_pole + 0.5 * north, 1.0);
        Self {
            length: greater(north, east * FRAC_2_PI * from_pole),
            speed: north + east * widest,
            acceleration: north * north + east * (2.0 * north + east * widest),
        }
    }
}
