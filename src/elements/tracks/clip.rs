//! When a piece is in a range. A crossing between two reports is rounded, but the piece's ends are placed
//! by the range's exact test.

use super::piece::{Piece, Span};
use super::seams::Seams;
use super::shapes::{Clip, Point, shape};
use super::space::Space;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::on_globe::MapBox;
use crate::geometry::ranges::parts::{check_depth, for_each_part};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::error::Result;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::Cpu;

/// A range that is no [`Range::Between`].
pub(super) enum Clipper<'a> {
    /// On the globe the first axis is read as `west` to `east`. They are in order.
    Box {
        lo: &'a [f64],
        hi: &'a [f64],
        west: f64,
        east: f64,
    },
    Objects(ColorSet),
    /// With it go the least and the greatest corner of a box around it, on the first two axes.
    Shape(Box<dyn Clip + 'a>, [[f64; 2]; 2]),
    AllOf(Buffer<Self>),
    AnyOf(Buffer<Self>),
}

impl<'a> Clipper<'a> {
    /// Takes a checked range that lies within `depth` others.
    pub fn new(range: Range<'a>, space: &Space, cpu: Cpu, depth: usize) -> Result<Self> {
        let mut parts = Buffer::default();
        Ok(match range {
            Range::Box { lo, hi } => {
                let [west, east] = match space.radius.map(|_| MapBox::new(lo, hi)) {
                    Some(map) => [map.lo[0], map.hi[0]],
                    None => [lo[0], hi[0]],
                };
                if west <= east {
                    return Ok(Self::Box { lo, hi, west, east });
                }
                let halves = [(west, f64::INFINITY), (f64::NEG_INFINITY, east)];
                parts.reserve_exact(2)?;
                parts.extend(halves.map(|(west, east)| Self::Box { lo, hi, west, east }))?;
                Self::AnyOf(parts)
            }
            Range::Colors(values) => Self::Objects(ColorSet::new(values)?),
            Range::AllOf(values) | Range::AnyOf(values) => {
                check_depth(depth)?;
                for_each_part(values, space.dim, space.radius.is_some(), &mut |part| {
                    parts.push(Self::new(part, space, cpu, depth + 1)?)?;
                    // A box is the quickest to test, so it goes first.
                    if let [first, .., last @ Self::Box { .. }] = &mut parts[..] {
                        std::mem::swap(first, last);
                    }
                    Ok(())
                })?;
                if let Range::AllOf(_) = range { Self::AllOf(parts) } else { Self::AnyOf(parts) }
            }
            _ => {
                let shape = shape(range, space, cpu)?;
                let corners = shape.corners();
                Self::Shape(shape, corners)
            }
        })
    }

    /// The only objects that can be in the range, if it names them.
    pub fn objects(&self) -> Option<&[u32]> {
        match self {
            Self::Objects(chosen) => Some(chosen.colors()),
            Self::AllOf(parts) => parts.iter().find_map(Self::objects),
            _ => None,
        }
    }

    /// Where a box lies, whose pieces have objects with these colour bits.
    #[inline(always)]
    pub fn overlap(&self, (least, most): Bounds, objects: u64) -> Overlap {
        let Self::Box { lo, hi, west, east } = *self else {
            return self.overlap_of_other((least, most), objects);
        };
        let mut outside = (most[0] < west) | (east < least[0]);
        let mut inside = (west <= least[0]) & (most[0] <= east);
        let (most, lo, hi) = (&most[..least.len()], &lo[..least.len()], &hi[..least.len()]);
        for k in 1..least.len() {
            outside |= (most[k] < lo[k]) | (hi[k] < least[k]);
            inside &= (lo[k] <= least[k]) & (most[k] <= hi[k]);
        }
        Overlap::new(outside, inside)
    }

    #[inline(never)]
    fn overlap_of_other(&self, bounds: Bounds, objects: u64) -> Overlap {
        let of = |part: &Self| part.overlap(bounds, objects);
        match self {
            Self::Box { .. } => unreachable!("a box is tested in line"),
            Self::Objects(chosen) => Overlap::new(chosen.mask() & objects == 0, false),
            Self::Shape(shape, [lo, hi]) => {
                let (least, most) = bounds;
                if (0..2).any(|k| most[k] < lo[k] || hi[k] < least[k]) {
                    Overlap::Outside
                } else if (0..2).any(|k| 4.0 * (most[k] - least[k]) > hi[k] - lo[k]) {
                    // The exact test is slow, and seldom settles so large a box.
                    Overlap::Partial
                } else {
                    shape.overlap(bounds)
                }
            }
            Self::AllOf(parts) => Overlap::Inside.and(parts.iter().map(of)),
            Self::AnyOf(parts) => Overlap::of_any(parts.iter().map(of)),
        }
    }

    /// Whether a piece of `object` is within rounding of the range at a time that it covers. The time itself,
    /// and any coordinate that does not change, count as exact.
    #[inline(never)]
    pub fn is_near(&self, piece: &Piece, object: u32, time: f64, space: &Space) -> bool {
        let fraction = piece.fraction_at(time);
        // The time of a crossing is rounded too, and the object moves on meanwhile.
        let drift = lesser(4.0 * f64::EPSILON * time.abs() / piece.span.duration(), 1.0);
        let (mut lo, mut hi) = (Point::new(), Point::new());
        for k in 0..space.dim {
            let [least, most] = piece.extent(k);
            // A range's longitudes may be written a turn away, where they are coarser.
            let turn = if k == 0 && space.radius.is_some() { 360.0 } else { 0.0 };
            let (middle, reach) = match k == space.time_axis {
                true => (time, 0.0),
                false => (
                    piece.coordinate(k, fraction),
                    piece.rounding(k) + drift * (most - least) + 4.0 * f64::EPSILON * turn,
                ),
            };
            lo.push(lesser(greater(middle - reach, least), most));
            hi.push(greater(lesser(middle + reach, most), least));
        }
        self.meets((&lo, &hi), object)
    }

    /// Whether a tiny box of one object meets the range.
    fn meets(&self, bounds: Bounds, object: u32) -> bool {
        match self {
            Self::Box { .. } => self.overlap(bounds, 0) != Overlap::Outside,
            Self::Objects(chosen) => chosen.contains(object),
            Self::Shape(shape, _) if bounds.0 == bounds.1 => shape.contains(bounds.0),
            Self::Shape(shape, _) => shape.overlap(bounds) != Overlap::Outside,
            Self::AllOf(parts) => parts.iter().all(|part| part.meets(bounds, object)),
            Self::AnyOf(parts) => parts.iter().any(|part| part.meets(bounds, object)),
        }
    }

    /// Appends the spans in which a piece of `object` is in the range. They rise, and no two meet.
    pub fn clip(
        &self,
        piece: &Piece,
        object: u32,
        space: &Space,
        out: &mut Buffer<Span>,
    ) -> Result<()> {
        let first = out.len();
        let seams =
            Seams { whole: piece.span, is_near: |time| self.is_near(piece, object, time, space) };
        match self {
            &Self::Box { lo, hi, west, east } => {
                let along = |k: usize| {
                    let (lo, hi) = if k == 0 { (west, east) } else { (lo[k], hi[k]) };
                    match k == space.time_axis {
                        true => Span { start: lo + 0.0, end: hi + 0.0 },
                        false => piece.span.while_between(piece.ends(k), lo, hi),
                    }
                };
                let shared = (0..lo.len()).map(along).fold(piece.span, Span::intersection);
                seams.kept(shared).map_or(Ok(()), |span| out.push(span))?;
            }
            Self::Objects(chosen) if chosen.contains(object) => out.push(piece.span)?,
            Self::Objects(_) => {}
            Self::Shape(shape, _) => {
                clip_to_shape(&**shape, piece, out)?;
                seams.join(out, first);
            }
            Self::AllOf(parts) => {
                out.push(piece.span)?;
                for part in parts.iter() {
                    let middle = out.len();
                    if middle == first {
                        break;
                    }
                    part.clip(piece, object, space, out)?;
                    seams.keep_shared(out, first, middle)?;
                }
            }
            Self::AnyOf(parts) => {
                parts.iter().try_for_each(|part| part.clip(piece, object, space, out))?;
                seams.join(out, first);
            }
        }
        Ok(())
    }
}

/// Appends spans for [`Seams::join`].
#[inline(never)]
fn clip_to_shape(shape: &dyn Clip, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
    let dim = piece.from.len();
    let [lo, hi] = [0, 1].map(|side| (0..dim).map(|k| piece.extent(k)[side]).collect::<Point>());
    match shape.overlap((&lo, &hi)) {
        Overlap::Outside => return Ok(()),
        Overlap::Inside => return out.push(piece.span),
        Overlap::Partial if piece.span.duration() > 0.0 => shape.clip(piece, out)?,
        Overlap::Partial => {}
    }
    for (end, time) in [(piece.from, piece.span.start), (piece.to, piece.span.end)] {
        if shape.contains(end) {
            out.push(Span::instant(time))?;
        }
    }
    Ok(())
}
