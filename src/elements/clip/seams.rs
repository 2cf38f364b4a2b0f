//! Joining and intersecting spans of time whose ends are rounded.
//!
//! Each part of a range rounds its own crossing of a boundary. So where two parts share one, their spans may
//! miss each other: a union would have a hole, and an intersection would lose its instant. How far they miss
//! depends on the angle of the crossing, so the time between them settles nothing. What does is whether the
//! object is then still within rounding of the range.

use std::ops::Range;

use super::piece::Span;
use crate::geometry::bounds::greater;
use crate::runtime::{Buffer, Result};

/// Where a hole between two spans is tested, as fractions of it. They are not round, so that a regular pattern
/// of parts does not meet both.
const SAMPLES: [f64; 2] = [0.381_966, 0.732_051];

/// Settles what rounding has left in doubt, for one piece or one pair of pieces.
pub(crate) struct Seams<F> {
    /// The time that the pieces cover.
    pub whole: Span,
    /// Whether they are within rounding of the range, at a time in `whole`.
    pub is_near: F,
}

impl<F: Fn(f64) -> bool> Seams<F> {
    /// Whether a time is so short that it may be an error of rounding. This only saves tests.
    #[inline]
    fn is_brief(&self, duration: f64) -> bool {
        let size = greater(self.whole.start.abs(), self.whole.end.abs());
        duration <= 1e-6 * self.whole.duration() + 8.0 * f64::EPSILON * size
    }

    /// Whether the range is never left from one time to a later one.
    fn is_seam(&self, start: f64, end: f64) -> bool {
        SAMPLES.iter().all(|&fraction| (self.is_near)(Span { start, end }.time_at(fraction)))
    }

    /// An intersection of spans, unless it is empty. One that only rounding has emptied is an instant.
    #[inline]
    pub fn kept(&self, shared: Span) -> Option<Span> {
        if !shared.is_empty() {
            Some(shared)
        } else if self.is_brief(-shared.duration()) {
            self.touch(shared)
        } else {
            None
        }
    }

    #[cold]
    fn touch(&self, missed: Span) -> Option<Span> {
        let is_touch = |&time: &f64| {
            (self.whole.start..=self.whole.end).contains(&time) && (self.is_near)(time)
        };
        [missed.end, missed.start].into_iter().find(is_touch).map(Span::instant)
    }

    /// Extends a span by a later one if the two meet, and says whether they do.
    #[inline]
    pub fn extend(&self, span: &mut Span, later: Span) -> bool {
        let meets = later.start <= span.end || self.is_seam(span.end, later.start);
        if meets {
            span.end = greater(span.end, later.end);
        }
        meets
    }

    /// Sorts the spans from `first` on, drops the empty ones, and joins those that meet.
    pub fn join(&self, spans: &mut Buffer<Span>, first: usize) {
        spans[first..].sort_unstable_by(|a, b| a.start.total_cmp(&b.start));
        let mut after = first;
        for at in first..spans.len() {
            if let Some(span) = self.kept(spans[at])
                && !spans[first..after].last_mut().is_some_and(|last| self.extend(last, span))
            {
                spans[after] = span;
                after += 1;
            }
        }
        spans.truncate(after);
        // A seam may also lie where the next piece takes over.
        let is_brief_seam = |start: f64, end: f64| {
            start < end && self.is_brief(end - start) && self.is_seam(start, end)
        };
        if after > first && is_brief_seam(self.whole.start, spans[first].start) {
            spans[first].start = self.whole.start;
        }
        if after > first && is_brief_seam(spans[after - 1].end, self.whole.end) {
            spans[after - 1].end = self.whole.end;
        }
    }

    /// The next span that two rising lists share. It moves the lists on.
    #[inline]
    pub fn next_shared(&self, spans: &[Span], lists: &mut [Range<usize>; 2]) -> Option<Span> {
        while !lists[0].is_empty() && !lists[1].is_empty() {
            let (a, b) = (spans[lists[0].start], spans[lists[1].start]);
            lists[usize::from(b.end < a.end)].start += 1;
            if let Some(shared) = self.kept(a.intersection(b)) {
                return Some(shared);
            }
        }
        None
    }

    /// Replaces the two lists that start at `first` and at `middle` by what they share.
    pub fn keep_shared(&self, spans: &mut Buffer<Span>, first: usize, middle: usize) -> Result<()> {
        let end = spans.len();
        let mut lists = [first..middle, middle..end];
        while let Some(shared) = self.next_shared(spans, &mut lists) {
            if !spans[end..].last_mut().is_some_and(|last| self.extend(last, shared)) {
                spans.push(shared)?;
            }
        }
        spans.copy_within(end.., first);
        spans.truncate(spans.len() - (end - first));
        Ok(())
    }
}
