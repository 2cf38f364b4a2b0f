//! A piece as a straight motion in the flat space of a `PairTree`.

use super::legs::Legs;
use crate::elements::clip::piece::{Span, SphericalMotion};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::great_circle::unit_vector;

/// A row of doubles: the rate and the margin, and then the first value and the change of each axis. The axes
/// that are measured come first, and those with a gap after them.
#[derive(Clone, Copy)]
pub(super) struct Motion<'a>(pub &'a [f64]);

impl Motion<'_> {
    pub fn row_len(axes: usize) -> usize {
        2 + 2 * axes
    }

    /// Writes the row for some of a piece's time.
    pub fn write(legs: &Legs, piece: u32, span: Span, row: &mut [f64]) {
        let (space, piece) = (&legs.space, legs.piece(piece));
        let [from, to] = [span.start, span.end].map(|time| piece.fraction_at(time));
        let ([rate, margin], axes) = row.split_first_chunk_mut().expect("a row has a head");
        *rate = lesser(span.duration().recip(), f64::MAX);
        *margin = space.rounding(&piece);
        let mut axes = axes.chunks_exact_mut(2);
        let mut put = |first: f64, last: f64| {
            axes.next()
                .expect("a row has room for every axis")
                .copy_from_slice(&[first, last - first]);
        };
        if let Some(radius) = space.radius {
            let bend = SphericalMotion::of(&piece).acceleration * (to - from).powi(2) / 8.0;
            *margin += radius * bend;
            let (first, last) = (unit_vector(&piece.place(from)), unit_vector(&piece.place(to)));
            (0..3).for_each(|k| put(radius * first[k], radius * last[k]));
        }
        for (k, weight) in
            space.weighted.iter().copied().chain(space.gaps.iter().map(|k| (k.0, 1.0)))
        {
            // Only a coordinate that is the same in all reports can be weighted past this limit.
            let weighted = |fraction| (weight * piece.coordinate(k, fraction)).clamp(-1e200, 1e200);
            put(weighted(from), weighted(to));
        }
    }

    /// The reciprocal of its duration.
    #[inline(always)]
    fn rate(self) -> f64 {
        self.0[0]
    }

    /// How far bend and rounding may take the piece from this motion.
    #[inline(always)]
    pub fn margin(self) -> f64 {
        self.0[1]
    }

    #[inline(always)]
    pub fn first(self, axis: usize) -> f64 {
        self.0[2 + 2 * axis]
    }

    #[inline(always)]
    pub fn change(self, axis: usize) -> f64 {
        self.0[3 + 2 * axis]
    }

    /// The interval that it covers on an axis, with room for bend and rounding.
    #[inline(always)]
    pub fn extent(self, axis: usize, measured: usize) -> [f64; 2] {
        let (first, change) = (self.first(axis), self.change(axis));
        let margin = match axis < measured {
            true => self.margin(),
            false if change == 0.0 => 0.0,
            false => 4.0 * f64::EPSILON * (first.abs() + change.abs()),
        };
        [first + lesser(change, 0.0) - margin, first + greater(change, 0.0) + margin]
    }
}

/// The offset between two motions in the time that they share.
pub(super) struct Offset<D: Dim> {
    measured: D,
    first: D::Array<f64>,
    change: D::Array<f64>,
}

impl<D: Dim> Offset<D> {
    /// The two spans must overlap.
    #[inline(always)]
    pub fn between(measured: D, (a_span, a): (Span, Motion), (b_span, b): (Span, Motion)) -> Self {
        let (shared, len) = (a_span.intersection(b_span), Motion::row_len(measured.get()));
        let (a, b) = (Motion(&a.0[..len]), Motion(&b.0[..len]));
        let passed =
            [(shared.start - a_span.start) * a.rate(), (shared.start - b_span.start) * b.rate()];
        let taken = [shared.duration() * a.rate(), shared.duration() * b.rate()];
        let (mut first, mut change) = (measured.array(0.0), measured.array(0.0));
        for k in 0..measured.get() {
            first.as_mut()[k] =
                (a.first(k) - b.first(k)) + (passed[0] * a.change(k) - passed[1] * b.change(k));
            change.as_mut()[k] = taken[0] * a.change(k) - taken[1] * b.change(k);
        }
        Self { measured, first, change }
    }

    /// Its squared length after a fraction of that time.
    #[inline(always)]
    pub fn squared_at(&self, fraction: f64) -> f64 {
        let along = |k: usize| self.first.as_ref()[k] + fraction * self.change.as_ref()[k];
        (0..self.measured.get()).map(|k| along(k).powi(2)).sum()
    }

    #[inline(always)]
    pub fn least_squared(&self) -> f64 {
        let (first, change, axes) =
            (self.first.as_ref(), self.change.as_ref(), 0..self.measured.get());
        let along: f64 = axes.clone().map(|k| first[k] * change[k]).sum();
        let squared_change: f64 = axes.map(|k| change[k].powi(2)).sum();
        self.squared_at(lesser(greater(-along / squared_change, 0.0), 1.0))
    }
}
