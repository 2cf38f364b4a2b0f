//! When a piece is in a range. A crossing between two reports is rounded, but the piece's ends are placed
//! by the range's exact test.

use arrayvec::ArrayVec;

use super::approach::Approach;
use super::boxes::sort_numbers;
use super::piece::{Piece, Span};
use super::space::Space;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, greater};
use crate::geometry::great_circle::{check_latitude, wrap_longitude};
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::on_globe::{Cap, MapBox, Repeating};
use crate::geometry::ranges::parts::{check_depth, for_each_part};
use crate::geometry::ranges::polygon::Polygon;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Ball, Disk, Halfspace, Overlap, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::error::{Result, refuse};
use crate::runtime::fallible::try_box;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::Cpu;

type Point = ArrayVec<f64, MAX_DIM>;

/// A region that knows where a piece crosses its boundary.
pub(super) trait Clip: Region {
    /// Appends the spans in which a piece that takes some time is inside, in any order.
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()>;

    /// The corners of a box around it on the first two axes, if its own test of a box is slow.
    fn corners(&self) -> [[f64; 2]; 2] {
        [[f64::NEG_INFINITY; 2], [f64::INFINITY; 2]]
    }
}

fn push_unless_empty(span: Span, out: &mut Buffer<Span>) -> Result<()> {
    if span.is_empty() { Ok(()) } else { out.push(span) }
}

/// When a height that changes evenly is not positive.
fn while_below(piece: &Piece, heights: [f64; 2]) -> Span {
    piece.span.while_between(heights, f64::NEG_INFINITY, 0.0)
}

impl Clip for Halfspace<'_> {
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        push_unless_empty(while_in_halfspace(self, piece), out)
    }
}

fn while_in_halfspace(halfspace: &Halfspace, piece: &Piece) -> Span {
    // The exact test gives each height its sign.
    let height = |end: &[f64]| match halfspace.height(end.len(), |k| end[k]).0.abs() {
        size if halfspace.contains(end) => -size,
        size => greater(size, f64::MIN_POSITIVE),
    };
    while_below(piece, [piece.from, piece.to].map(height))
}

impl Clip for Polytope<'_> {
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        let spans = self.halfspaces(piece.from.len()).map(|side| while_in_halfspace(&side, piece));
        push_unless_empty(spans.fold(piece.span, Span::intersection), out)
    }
}

impl Clip for Simplex<'_> {
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        let (ends, origin) = ([piece.from, piece.to], self.origin());
        if ends.iter().all(|end| self.contains(end)) {
            return out.push(piece.span);
        }
        let spans = self.facets().map(|(facet, _)| {
            while_below(piece, ends.map(|end| facet.height(end.len(), |k| end[k] - origin[k]).0))
        });
        push_unless_empty(spans.fold(piece.span, Span::intersection), out)
    }
}

impl Clip for Polygon<'_> {
    fn corners(&self) -> [[f64; 2]; 2] {
        let (lo, hi) = self.bounds();
        [[lo[0], lo[1]], [hi[0], hi[1]]]
    }

    /// The edges cut the piece into parts, and the middle of each part stands for it.
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        let (from, to, [x, y]) =
            (piece.place(0.0), piece.place(1.0), [0, 1].map(|k| piece.extent(k)));
        let cross = |p: [f64; 2], q: [f64; 2]| p[0] * q[1] - p[1] * q[0];
        let minus = |p: [f64; 2], q: [f64; 2]| [p[0] - q[0], p[1] - q[1]];
        let (way, mut cuts) = (minus(to, from), Buffer::default());
        self.for_each_edge((&[x[0], y[0]], &[x[1], y[1]]), &mut |a, b| {
            // Two polygons that share an edge must cut a piece at the same time.
            let (a, b) = if a < b { (a, b) } else { (b, a) };
            let fraction = cross(minus(a, from), minus(b, a)) / cross(way, minus(b, a));
            if 0.0 < fraction && fraction < 1.0 { cuts.push(fraction) } else { Ok(()) }
        })?;
        sort_numbers(&mut cuts);
        let mut start = 0.0;
        for &end in cuts.iter().chain(&[1.0]) {
            let span = Span { start: piece.span.time_at(start), end: piece.span.time_at(end) };
            if self.contains(&piece.place(0.5 * (start + end))) {
                out.push(span)?;
            } else if self.contains(&piece.place(end)) {
                out.push(Span::instant(span.end))?;
            }
            start = end;
        }
        Ok(())
    }
}

impl<R: Clip> Clip for Repeating<R> {
    fn corners(&self) -> [[f64; 2]; 2] {
        let MapBox { lo, hi } = self.bounding_box();
        if lo[0] <= hi[0] { [lo, hi] } else { [[f64::NEG_INFINITY, lo[1]], [f64::INFINITY, hi[1]]] }
    }

    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        let [west, east] = piece.extent(0);
        for turn in self.turns(west, east) {
            let [mut from, mut to] =
                [piece.from, piece.to].map(|end| end.iter().copied().collect::<Point>());
            (from[0], to[0]) = (from[0] + turn, to[0] + turn);
            self.region().clip(&Piece { from: &from, to: &to, span: piece.span }, out)?;
        }
        Ok(())
    }
}

/// A ball, a disk or a cap: the points within a distance of a centre.
struct Round<'a> {
    exact: Box<dyn Region + 'a>,
    centre: Point,
    distance: f64,
    globe_radius: Option<f64>,
}

impl Region for Round<'_> {
    fn contains(&self, point: &[f64]) -> bool {
        self.exact.contains(point)
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        self.exact.overlap(bounds)
    }
}

impl Clip for Round<'_> {
    fn clip(&self, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
        let axes = self.centre.len();
        if piece.from[..axes] == piece.to[..axes] {
            return if self.contains(piece.from) { out.push(piece.span) } else { Ok(()) };
        }
        let flat = if self.globe_radius.is_some() { 0 } else { axes };
        let weighted: ArrayVec<_, MAX_DIM> = (0..flat).map(|k| (k, 1.0)).collect();
        let pieces = [*piece, Piece::fixed(&self.centre, piece.span)];
        Approach::new(pieces, piece.span, self.globe_radius, &weighted)
            .within(self.distance, &mut |[from, to]| {
                out.push(Span { start: from.time, end: to.time })
            })
    }
}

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

    /// Appends the spans in which a piece of `object` is in the range. They rise, and no two meet.
    pub fn clip(
        &self,
        piece: &Piece,
        object: u32,
        time_axis: usize,
        out: &mut Buffer<Span>,
    ) -> Result<()> {
        let first = out.len();
        match self {
            &Self::Box { lo, hi, west, east } => {
                let along = |k: usize| {
                    let (lo, hi) = if k == 0 { (west, east) } else { (lo[k], hi[k]) };
                    match k == time_axis {
                        true => Span { start: lo + 0.0, end: hi + 0.0 },
                        false => piece.span.while_between(piece.ends(k), lo, hi),
                    }
                };
                push_unless_empty(
                    (0..lo.len()).map(along).fold(piece.span, Span::intersection),
                    out,
                )?;
            }
            Self::Objects(chosen) if chosen.contains(object) => out.push(piece.span)?,
            Self::Objects(_) => {}
            Self::Shape(shape, _) => clip_to_shape(&**shape, piece, out)?,
            Self::AllOf(parts) => {
                out.push(piece.span)?;
                for part in parts.iter() {
                    let middle = out.len();
                    if middle == first {
                        break;
                    }
                    part.clip(piece, object, time_axis, out)?;
                    keep_shared(out, first, middle)?;
                }
            }
            Self::AnyOf(parts) => {
                parts.iter().try_for_each(|part| part.clip(piece, object, time_axis, out))?;
                join(out, first);
            }
        }
        Ok(())
    }
}

#[inline(never)]
fn shape<'a>(range: Range<'a>, space: &Space, cpu: Cpu) -> Result<Box<dyn Clip + 'a>> {
    let (dim, globe_radius) = (space.dim, space.radius);
    let round = |exact, centre: &[f64], distance| {
        try_box(Round { exact, centre: centre.iter().copied().collect(), distance, globe_radius })
    };
    Ok(match (range, globe_radius) {
        (Range::Ball { .. }, Some(_)) => {
            refuse!(Unsupported, "geographic tracks serve no ball; they serve a disk")
        }
        (Range::Ball { centre, radius }, None) => {
            round(try_box(Ball::new(centre, radius))?, centre, radius)?
        }
        (Range::Disk { centre, radius }, None) => {
            round(try_box(Disk { centre, radius })?, &centre, radius)?
        }
        (Range::Disk { centre, radius }, Some(globe)) => {
            check_latitude(format_args!("the disk's centre"), centre[1])?;
            let on_map = [wrap_longitude(centre[0]), centre[1]];
            round(try_box(Cap::new(&centre, radius, globe))?, &on_map, radius)?
        }
        (Range::Halfspace { normal, offset }, _) => try_box(Halfspace { normal, offset })?,
        (Range::Polytope(rows), _) => try_box(Polytope(rows))?,
        (Range::Polygon(vertices), None) => try_box(Polygon::new(vertices, cpu)?)?,
        (Range::Polygon(vertices), Some(_)) => {
            try_box(Repeating::new(Polygon::new(vertices, cpu)?, vertices, 2)?)?
        }
        (Range::Simplex(vertices), None) => try_box(Simplex::new(vertices, dim)?)?,
        (Range::Simplex(vertices), Some(_)) => {
            try_box(Repeating::new(Simplex::new(vertices, dim)?, vertices, dim)?)?
        }
        _ => unreachable!("the other ranges have no boundary of their own"),
    })
}

#[inline(never)]
fn clip_to_shape(shape: &dyn Clip, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
    let (first, dim) = (out.len(), piece.from.len());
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
    join(out, first);
    Ok(())
}

/// Sorts the spans from `first` on, and joins those that meet.
fn join(spans: &mut Buffer<Span>, first: usize) {
    spans[first..].sort_unstable_by(|a, b| a.start.total_cmp(&b.start));
    let mut kept = first;
    for at in first..spans.len() {
        if kept > first && spans[at].start <= spans[kept - 1].end {
            spans[kept - 1].end = greater(spans[kept - 1].end, spans[at].end);
        } else {
            spans[kept] = spans[at];
            kept += 1;
        }
    }
    spans.truncate(kept);
}

/// The next span that two rising lists share. It moves the lists on.
#[inline]
pub(super) fn next_shared(spans: &[Span], lists: &mut [std::ops::Range<usize>; 2]) -> Option<Span> {
    while !lists[0].is_empty() && !lists[1].is_empty() {
        let (a, b) = (spans[lists[0].start], spans[lists[1].start]);
        lists[usize::from(b.end < a.end)].start += 1;
        if !a.intersection(b).is_empty() {
            return Some(a.intersection(b));
        }
    }
    None
}

/// Replaces the two lists that start at `first` and at `middle` by what they share.
fn keep_shared(spans: &mut Buffer<Span>, first: usize, middle: usize) -> Result<()> {
    let end = spans.len();
    let mut lists = [first..middle, middle..end];
    while let Some(shared) = next_shared(spans, &mut lists) {
        spans.push(shared)?;
    }
    spans.copy_within(end.., first);
    spans.truncate(spans.len() - (end - first));
    Ok(())
}
