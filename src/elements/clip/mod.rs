//! When a piece is in a range. A crossing between its ends is rounded, but the ends are placed by the range's
//! exact test. An edge of a geometry is a piece whose time runs from 0 to 1.

pub(super) mod approach;
pub(super) mod piece;
pub(super) mod seams;
mod shapes;

use self::piece::{Piece, Span};
use self::seams::Seams;
use self::shapes::Point;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::ranges::region::Overlap;
use crate::runtime::{Buffer, Result};
use crate::tree::range::{Compiled, Primitive, Window, any_part};

/// A piece of one object, and what its axes mean.
pub(super) struct Clipped<'a> {
    pub piece: Piece<'a>,
    pub object: u32,
    pub time_axis: Option<usize>,
    pub is_on_globe: bool,
}

impl Clipped<'_> {
    /// Whether it is within rounding of a range at a time that it covers. The time itself, and any coordinate
    /// that does not change, count as exact.
    #[inline(never)]
    pub fn is_near(&self, range: &Compiled, time: f64) -> bool {
        let (piece, fraction) = (&self.piece, self.piece.fraction_at(time));
        // The time of a crossing is rounded too, and the object moves on meanwhile.
        let drift = lesser(4.0 * f64::EPSILON * time.abs() / piece.span.duration(), 1.0);
        let (mut lo, mut hi) = (Point::new(), Point::new());
        for k in 0..piece.from.len() {
            let [least, most] = piece.extent(k);
            // A range's longitudes may be written a turn away, where they are coarser.
            let turn = if k == 0 && self.is_on_globe { 360.0 } else { 0.0 };
            let (middle, reach) = match Some(k) == self.time_axis {
                true => (time, 0.0),
                false => (
                    piece.coordinate(k, fraction),
                    piece.rounding(k) + drift * (most - least) + 4.0 * f64::EPSILON * turn,
                ),
            };
            lo.push(lesser(greater(middle - reach, least), most));
            hi.push(greater(lesser(middle + reach, most), least));
        }
        range.meets((&lo, &hi), self.object)
    }

    /// Appends the spans in which it is in a range. They rise, and no two meet.
    pub fn clip(&self, range: &Compiled, out: &mut Buffer<Span>) -> Result<()> {
        let (first, whole) = (out.len(), self.piece.span);
        let seams = Seams { whole, is_near: |time| self.is_near(range, time) };
        match range {
            &Compiled::Box(window) if window.west <= window.east => {
                return seams.kept(self.while_in(window)).map_or(Ok(()), |span| out.push(span));
            }
            Compiled::Box(window) => out.extend(window.halves().map(|half| self.while_in(half)))?,
            Compiled::Colors(chosen) => {
                return out.extend(chosen.contains(self.object).then_some(whole));
            }
            Compiled::Primitive(primitive, _) => self.clip_to_primitive(primitive, out)?,
            Compiled::AllOf(parts) => {
                out.push(whole)?;
                for part in parts.iter() {
                    let middle = out.len();
                    if middle == first {
                        break;
                    }
                    self.clip(part, out)?;
                    seams.keep_shared(out, first, middle)?;
                }
                return Ok(());
            }
            Compiled::AnyOf(parts, tree) => {
                let ([lo, hi], mut outcome) = (self.corners(), Ok(()));
                any_part(parts, tree.as_deref(), (&lo, &hi), |part| {
                    outcome = self.clip(part, out);
                    outcome.is_err()
                });
                outcome?;
            }
        }
        seams.join(out, first);
        Ok(())
    }

    #[inline(always)]
    fn while_in(&self, Window { lo, hi, west, east }: Window) -> Span {
        let along = |k: usize| {
            let (lo, hi) = if k == 0 { (west, east) } else { (lo[k], hi[k]) };
            match Some(k) == self.time_axis {
                true => Span { start: lo + 0.0, end: hi + 0.0 },
                false => self.piece.span.while_between(self.piece.ends(k), lo, hi),
            }
        };
        (0..lo.len()).map(along).fold(self.piece.span, Span::intersection)
    }

    fn corners(&self) -> [Point; 2] {
        [0, 1].map(|side| (0..self.piece.from.len()).map(|k| self.piece.extent(k)[side]).collect())
    }

    /// Appends spans for [`Seams::join`].
    #[inline(never)]
    fn clip_to_primitive(&self, primitive: &Primitive, out: &mut Buffer<Span>) -> Result<()> {
        let (piece, region, [lo, hi]) = (&self.piece, primitive.region(), self.corners());
        match region.overlap((&lo, &hi)) {
            Overlap::Outside => return Ok(()),
            Overlap::Inside => return out.push(piece.span),
            Overlap::Partial if piece.span.duration() > 0.0 => shapes::clip(primitive, piece, out)?,
            Overlap::Partial => {}
        }
        for (end, time) in [(piece.from, piece.span.start), (piece.to, piece.span.end)] {
            if region.contains(end) {
                out.push(Span::instant(time))?;
            }
        }
        Ok(())
    }
}
