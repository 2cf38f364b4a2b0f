//! The distance between two pieces as time passes: its least value, and when it is within a limit.
//!
//! In the plane the offset between the two moves along a line, and its squared length is a quadratic in
//! time. On the globe the offset is the chord between them, stretched to the length of the arc. It
//! strays from a line by no more than an eighth of its acceleration, and halving the time quarters that.
//! So a span is halved, wherever the answer could lie, until the line is good enough.

use std::f64::consts::PI;

use super::piece::{Piece, Span, SphericalMotion};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::great_circle::unit_vector;
use crate::geometry::metric::squared_distance;
use crate::runtime::Result;
use crate::runtime::steps;

/// How far the offset may stray from its line, over the length of the longer piece. The least distance
/// is then off by at most twice as much.
const TOLERANCE: f64 = 2.5e-7;

/// The offset at one time.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub time: f64,
    pub distance: f64,
    squared: f64,
    /// The part of the offset that is on the globe.
    arc: [f64; 3],
}

/// The squared length of an offset that moves along a line, as `start + 2 slope x + curve x²` for x
/// from 0 to 1.
struct Quadratic {
    start: f64,
    slope: f64,
    curve: f64,
}

impl Quadratic {
    /// Where it is least, and a lower bound on the length there.
    #[inline]
    fn least(&self) -> (f64, f64) {
        let x = if self.slope < 0.0 { lesser(-self.slope / self.curve, 1.0) } else { 0.0 };
        let rounding = 8.0 * f64::EPSILON * (self.start + self.curve);
        (x, greater(self.start + x * (2.0 * self.slope + x * self.curve) - rounding, 0.0).sqrt())
    }

    /// Where the length rises through `limit`, if it starts within it.
    fn exit(&self, limit: f64) -> f64 {
        // Scaling keeps the discriminant from overflowing.
        let scale = (self.start + self.curve).recip();
        let (slope, curve) = (self.slope * scale, self.curve * scale);
        let room = greater(limit * limit - self.start, 0.0) * scale;
        let root = (slope * slope + curve * room).sqrt();
        if slope > 0.0 { room / (slope + root) } else { (root - slope) / curve }
    }
}

/// Two pieces in a span of time that both cover.
pub(crate) struct Approach<'a> {
    pieces: [Piece<'a>; 2],
    radius: Option<f64>,
    weighted: &'a [(usize, f64)],
    pub ends: [Sample; 2],
    /// The squared length of the offset's way along the weighted axes, in the whole span.
    flat_way: f64,
    /// How far the offset may stray from its line in the whole span.
    error: f64,
    tolerance: f64,
}

impl<'a> Approach<'a> {
    /// `radius` is that of the globe, if there is one. `weighted` has the other axes that count, and their weights.
    pub fn new(
        pieces: [Piece<'a>; 2],
        span: Span,
        radius: Option<f64>,
        weighted: &'a [(usize, f64)],
    ) -> Self {
        let ([a, b], fractions) = (&pieces, pieces.map(|piece| piece.fraction_in(span)));
        let way = |&(k, weight): &(usize, f64)| {
            let change =
                (a.to[k] - a.from[k]) * fractions[0] - (b.to[k] - b.from[k]) * fractions[1];
            (weight * change).powi(2)
        };
        let unset = Sample { time: 0.0, distance: 0.0, squared: 0.0, arc: [0.0; 3] };
        let flat_way = weighted.iter().map(way).sum();
        let mut new = Self {
            pieces,
            radius,
            weighted,
            ends: [unset; 2],
            flat_way,
            error: 0.0,
            tolerance: 0.0,
        };
        let first = new.sample(span.start);
        new.ends = [first, if span.start < span.end { new.sample(span.end) } else { first }];
        if let Some(radius) = radius {
            let [a, b] = pieces.each_ref().map(SphericalMotion::of);
            let speed = a.speed * fractions[0] + b.speed * fractions[1];
            let acceleration =
                a.acceleration * fractions[0].powi(2) + b.acceleration * fractions[1].powi(2);
            // Stretching the chord adds terms that grow with the angle. At the antipode the distance has
            // a corner, but that is a maximum, so the last term may be capped.
            let angle = lesser(squared_distance(&first.arc, &[0.0; 3]).sqrt() / radius + speed, PI);
            let stretching = speed * speed * angle * (1.0 + 2.0 / greater(PI - angle, 1e-3));
            new.error = radius * (acceleration * (1.0 + 0.25 * angle * angle) + stretching) / 8.0;
            new.tolerance = radius * (TOLERANCE * greater(a.length, b.length) + f64::EPSILON);
        }
        new
    }

    /// The result depends only on the two positions, so pieces that share an end agree on it.
    fn sample(&self, time: f64) -> Sample {
        steps::count(1);
        let [a, b] = &self.pieces;
        let (x, y) = (a.fraction_at(time), b.fraction_at(time));
        let (mut arc, mut squared) = ([0.0; 3], 0.0);
        if let Some(radius) = self.radius {
            let (p, q) = (unit_vector(&a.place(x)), unit_vector(&b.place(y)));
            let stretch = match squared_distance(&p, &q) {
                // The series of asin is exact to rounding here.
                small @ ..1e-4 => 1.0 + small * (1.0 / 24.0 + small * (3.0 / 640.0)),
                large => {
                    let to_antipode = squared_distance(&p, &q.map(|x| -x)).sqrt();
                    2.0 * libm::atan2(large.sqrt(), to_antipode) / large.sqrt()
                }
            };
            arc = [0, 1, 2].map(|k| radius * stretch * (p[k] - q[k]));
            squared = squared_distance(&arc, &[0.0; 3]);
        }
        for &(k, weight) in self.weighted {
            squared += (weight * (a.coordinate(k, x) - b.coordinate(k, y))).powi(2);
        }
        Sample { time, distance: squared.sqrt(), squared, arc }
    }

    /// The line from one sample to another, and how far the offset may stray from it.
    #[inline]
    fn line(&self, from: &Sample, to: &Sample) -> (Quadratic, f64) {
        let whole = self.ends[1].time - self.ends[0].time;
        let scale = if whole > 0.0 { ((to.time - from.time) / whole).powi(2) } else { 0.0 };
        let curve = squared_distance(&from.arc, &to.arc) + self.flat_way * scale;
        let slope = 0.5 * (to.squared - from.squared - curve);
        (Quadratic { start: from.squared, slope, curve }, self.error * scale)
    }

    /// The sample at a fraction of the way between two, in either order, unless that is one of them.
    fn between(&self, from: &Sample, to: &Sample, fraction: f64) -> Option<Sample> {
        let time = from.time + fraction * (to.time - from.time);
        (lesser(from.time, to.time) < time && time < greater(from.time, to.time))
            .then(|| self.sample(time))
    }

    /// The closest sample from one to another. If none is closer than `bound`, it may be any.
    pub fn closest(&self, [from, to]: &[Sample; 2], bound: f64) -> Sample {
        let mut best = if to.distance < from.distance { *to } else { *from };
        self.improve(from, to, bound, &mut best);
        best
    }

    /// What the distance never falls below, up to rounding. Past `bound` it is not refined.
    pub fn lower_bound(&self, bound: f64) -> f64 {
        lesser(self.closest(&self.ends, bound).distance - 2.0 * self.tolerance, bound)
    }

    /// Whether the two meet at a sample, but for the rounding of its time. Such a distance is so small
    /// beside their way that it is within the tolerance of zero.
    pub fn is_contact(&self, at: &Sample) -> bool {
        at.distance <= TOLERANCE / 4.0 * (self.ends[0].distance + self.ends[1].distance)
    }

    fn improve(&self, from: &Sample, to: &Sample, bound: f64, best: &mut Sample) {
        let (line, error) = self.line(from, to);
        let (nearest, least) = line.least();
        if least - error >= lesser(bound, best.distance - self.tolerance) {
            return;
        }
        let is_straight = error <= self.tolerance;
        let Some(inner) = self.between(from, to, if is_straight { nearest } else { 0.5 }) else {
            return;
        };
        if inner.distance < best.distance {
            *best = inner;
        }
        if !is_straight {
            let (first, second) = if nearest < 0.5 { (from, to) } else { (to, from) };
            self.improve(first, &inner, bound, best);
            self.improve(second, &inner, bound, best);
        }
    }

    /// Calls `visit` with the ends of each longest span in which the distance is at most `limit`, in the
    /// order of time.
    pub fn within(
        &self,
        limit: f64,
        visit: &mut dyn FnMut(&[Sample; 2]) -> Result<()>,
    ) -> Result<()> {
        let mut open: Option<[Sample; 2]> = None;
        self.split(&self.ends[0], &self.ends[1], limit, &mut |from, to| match &mut open {
            Some([_, last]) if last.time >= from.time => {
                *last = *to;
                Ok(())
            }
            _ => open.replace([*from, *to]).map_or(Ok(()), |done| visit(&done)),
        })?;
        open.map_or(Ok(()), |done| visit(&done))
    }

    fn split(
        &self,
        from: &Sample,
        to: &Sample,
        limit: f64,
        visit: &mut dyn FnMut(&Sample, &Sample) -> Result<()>,
    ) -> Result<()> {
        let (line, error) = self.line(from, to);
        if greater(from.distance, to.distance) + error <= limit {
            return visit(from, to);
        }
        let ((nearest, least), is_within) = (line.least(), |at: &Sample| at.distance <= limit);
        if least - error > limit && !is_within(from) && !is_within(to) {
            return Ok(());
        }
        if error > self.tolerance
            && let Some(middle) = self.between(from, to, 0.5)
        {
            self.split(from, &middle, limit, visit)?;
            return self.split(&middle, to, limit, visit);
        }
        let inside = [from, to].into_iter().copied().find(is_within);
        let Some(inside) = inside.or_else(|| self.between(from, to, nearest).filter(is_within))
        else {
            return Ok(());
        };
        let edge =
            |end: &Sample| if is_within(end) { *end } else { self.exit(inside, *end, limit) };
        visit(&edge(from), &edge(to))
    }

    /// Where the distance passes `limit` between a sample within it and one beyond it. On the globe the
    /// line is fitted again around the crossing, since a small error moves a grazing one far.
    fn exit(&self, mut inside: Sample, mut outside: Sample, limit: f64) -> Sample {
        let mut crossing = inside;
        for _ in 0..if self.error > 0.0 { 3 } else { 1 } {
            let fraction = self.line(&inside, &outside).0.exit(limit);
            let Some(next) = self.between(&inside, &outside, fraction) else {
                return if fraction > 0.5 { outside } else { inside };
            };
            crossing = next;
            if next.distance <= limit { inside = next } else { outside = next }
        }
        crossing
    }
}
