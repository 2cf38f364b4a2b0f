//! Every object's path, as vertices in the order of time.
//!
//! The vertices are the reports, and further points that cut a leg into pieces: where it crosses the
//! antimeridian, and evenly along a leg that is far longer than most, whose box would swell every node
//! above it. A piece has the number of its first vertex.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Encounter;
use super::space::Space;
use crate::elements::bound_tree::Elements;
use crate::elements::clip::Clipped;
use crate::elements::clip::piece::{Piece, Span};
use crate::elements::sample::sample;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::greater;
use crate::geometry::dim::Dim;
use crate::geometry::great_circle::wrap_longitude;
use crate::runtime::sort::{ordered, sort_by};
use crate::runtime::{Buffer, Job, Result, refuse};

/// The most pieces that a straight leg is cut into.
const MAX_PIECES: f64 = 256.0;

/// Which two reports in a row make a leg.
#[derive(Clone, Copy)]
pub(crate) struct LegLimits {
    pub longest: f64,
    pub max_speed: f64,
}

#[derive(Clone, Copy)]
struct Vertex {
    object: u32,
    /// The row of the object's latest report.
    row: u32,
    /// Whether a piece leads to the next vertex.
    continues: bool,
}

pub(crate) struct Legs {
    pub space: Space,
    /// Ordered by object, then by time.
    vertices: Buffer<Vertex>,
    coords: Buffer<f64>,
    object_of_row: Buffer<u32>,
}

/// The caller's reports, with the rows that are used in the order of the vertices.
struct Reports<'a> {
    space: &'a Space,
    coords: &'a [f64],
    used: Buffer<Vertex>,
}

impl<'a> Reports<'a> {
    fn new(
        space: &'a Space,
        coords: &'a [f64],
        objects: &[u32],
        limits: LegLimits,
        job: &Job,
    ) -> Result<Self> {
        let point = |row: u32| space.dim.point(coords, row as usize);
        let mut keys = job.part(0.0, 0.1).tabulate(objects.len(), |row| {
            let time =
                ordered(point(row as u32)[space.time_axis].to_bits() as i64) as u64 ^ 1 << 63;
            u128::from(objects[row]) << 96 | u128::from(time) << 32 | row as u128
        })?;
        sort_by(&mut keys, &u128::cmp, &job.part(0.1, 0.8))?;
        keys.dedup_by(|later, first| *later >> 32 == *first >> 32);
        let is_leg = |from: u128, to: u128| {
            let (a, b) = (point(from as u32), point(to as u32));
            let duration = b[space.time_axis] - a[space.time_axis];
            from >> 96 == to >> 96
                && duration <= limits.longest
                && (limits.max_speed == f64::INFINITY
                    || space.distance(a, b) <= limits.max_speed * duration)
        };
        let used = job.part(0.8, 1.0).tabulate(keys.len(), |nth| Vertex {
            object: (keys[nth] >> 96) as u32,
            row: keys[nth] as u32,
            continues: keys.get(nth + 1).is_some_and(|&next| is_leg(keys[nth], next)),
        })?;
        Ok(Self { space, coords, used })
    }

    fn point(&self, nth: usize) -> &'a [f64] {
        self.space.dim.point(self.coords, self.used[nth].row as usize)
    }

    /// The duration and the rough length of the leg from a report, or zeros if it has none.
    fn sizes(&self, nth: usize) -> [f64; 2] {
        let (a, b) = (self.point(nth), self.point(nth + usize::from(self.used[nth].continues)));
        let on_map = self.space.radius.map_or(0.0, |radius| {
            radius * greater(wrap_longitude(b[0] - a[0]).abs(), (b[1] - a[1]).abs()).to_radians()
        });
        let longer =
            |most, &(k, weight): &(usize, f64)| greater(most, weight * (b[k] - a[k]).abs());
        let time = self.space.time_axis;
        [b[time] - a[time], self.space.weighted.iter().fold(on_map, longer)]
    }
}

/// The greatest duration (for 0) or length (for 1) that a piece should have. It is several times that
/// of most legs, and so large that cutting adds at most a piece for each two reports.
fn piece_limit(sizes: &[[f64; 2]], measure: usize, job: &Job) -> Result<f64> {
    let (count, size) = (sizes.len(), |nth: usize| sizes[nth][measure]);
    let seen = sample(count, &size);
    let positive = &seen[seen.partition_point(|&size| size == 0.0)..];
    let Some(usual) = positive.get(positive.len() * 9 / 10) else { return Ok(f64::INFINITY) };
    let (mut limit, mut long) = (usual * [4.0, 16.0][measure], job.buffer(0)?);
    for nth in 0..count {
        job.tick(nth, count)?;
        if size(nth) > limit {
            long.push(size(nth))?;
        }
    }
    while long.iter().map(|size| (size / limit).min(MAX_PIECES)).sum::<f64>() > count as f64 / 2.0 {
        job.check()?;
        limit *= 2.0;
        long.retain(|&size| size > limit);
    }
    Ok(limit)
}

/// The vertices so far.
struct Writer<'a> {
    space: &'a Space,
    vertices: Buffer<Vertex>,
    coords: Buffer<f64>,
}

impl Writer<'_> {
    fn push(&mut self, vertex: Vertex, point: &[f64]) -> Result<()> {
        // No piece joins two vertices of one time, such as the two sides of the antimeridian.
        let time = self.space.time_axis;
        if let Some(last) = self.vertices.last_mut() {
            last.continues &= self.coords[self.coords.len() - point.len() + time] < point[time];
        }
        self.vertices.push(vertex)?;
        self.coords.extend(point.iter().copied())
    }

    /// Appends `from`, and the points that cut the way to `to` into even pieces.
    fn push_straight(
        &mut self,
        vertex: Vertex,
        from: &[f64],
        to: &[f64],
        pieces: f64,
    ) -> Result<()> {
        self.push(vertex, from)?;
        let time_axis = self.space.time_axis;
        let piece = Piece { from, to, span: Span { start: from[time_axis], end: to[time_axis] } };
        let mut latest = piece.span.start;
        for nth in 1..pieces as u32 {
            let time = piece.span.time_at(f64::from(nth) / pieces);
            if latest < time && time < piece.span.end {
                self.push(vertex, &point_at(&piece, piece.fraction_at(time), time_axis, time))?;
                latest = time;
            }
        }
        Ok(())
    }

    /// Appends all of a leg but its last report, which has the row `next`.
    fn push_leg(
        &mut self,
        vertex: Vertex,
        next: u32,
        ends: [&[f64]; 2],
        pieces: f64,
    ) -> Result<()> {
        let ([from, to], time_axis) = (ends, self.space.time_axis);
        if self.space.radius.is_none() || (to[0] - from[0]).abs() <= 180.0 {
            return self.push_straight(vertex, from, to, pieces);
        }
        let edge = 180f64.copysign(from[0]);
        let (before, after) = ((edge - from[0]).abs(), (to[0] + edge).abs());
        let fraction = before / (before + after);
        let span = Span { start: from[time_axis], end: to[time_axis] };
        let time = span.time_at(fraction);
        let mut crossing = point_at(&Piece { from, to, span }, fraction, time_axis, time);
        crossing[0] = edge;
        self.push_straight(vertex, from, &crossing, (pieces * fraction).ceil())?;
        let vertex = Vertex { row: if time < span.end { vertex.row } else { next }, ..vertex };
        self.push(vertex, &crossing)?;
        crossing[0] = -edge;
        self.push_straight(vertex, &crossing, to, (pieces * (1.0 - fraction)).ceil())
    }
}

fn point_at(piece: &Piece, fraction: f64, time_axis: usize, time: f64) -> ArrayVec<f64, MAX_DIM> {
    let coordinate = |k| if k == time_axis { time } else { piece.coordinate(k, fraction) };
    (0..piece.from.len()).map(coordinate).collect()
}

impl Elements for Legs {
    fn dim(&self) -> usize {
        self.space.dim
    }

    #[inline(always)]
    fn extent(&self, piece: u32, axis: usize) -> [f64; 2] {
        self.piece(piece).extent(axis)
    }

    #[inline(always)]
    fn object(&self, piece: u32) -> u32 {
        self.vertices[piece as usize].object
    }

    /// Most ranges are short in time.
    fn priority(&self, axis: usize) -> f64 {
        if axis == self.space.time_axis { 4.0 } else { 1.0 }
    }
}

impl Legs {
    /// `coords` are packed and checked, with longitudes wrapped.
    pub fn build(
        space: Space,
        coords: Buffer<f64>,
        objects: &[u32],
        limits: LegLimits,
        job: &Job,
    ) -> Result<Self> {
        let reports = Reports::new(&space, &coords, objects, limits, &job.part(0.0, 0.6))?;
        let count = reports.used.len();
        let sizes = job.part(0.6, 0.66).tabulate(count, |nth| reports.sizes(nth))?;
        let longest = piece_limit(&sizes, 0, &job.part(0.66, 0.68))?;
        let farthest = piece_limit(&sizes, 1, &job.part(0.68, 0.7))?;
        let (vertices, packed) = (job.buffer(count)?, job.buffer(count * space.dim)?);
        let mut writer = Writer { space: &space, vertices, coords: packed };
        for (nth, &vertex) in reports.used.iter().enumerate() {
            job.part(0.7, 1.0).tick(nth, count)?;
            if vertex.continues {
                let [duration, length] = sizes[nth];
                let pieces = match greater(duration / longest, length / farthest) {
                    ..=1.0 => 1.0,
                    more => more.min(MAX_PIECES).ceil(),
                };
                let ends = [reports.point(nth), reports.point(nth + 1)];
                writer.push_leg(vertex, reports.used[nth + 1].row, ends, pieces)?;
            } else {
                writer.push(vertex, reports.point(nth))?;
            }
        }
        let Writer { mut vertices, coords: mut packed, .. } = writer;
        drop((reports, sizes));
        drop(coords);
        if vertices.len() >= u32::MAX as usize {
            refuse!(Limit, "the legs have {} pieces, beyond the limit of 2^32", vertices.len());
        }
        vertices.shrink()?;
        packed.shrink()?;
        let object_of_row = job.collect(objects.iter().copied())?;
        Ok(Self { space, vertices, coords: packed, object_of_row })
    }

    pub fn row_count(&self) -> usize {
        self.object_of_row.len()
    }

    pub fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    /// The numbers of an object's vertices.
    #[inline(never)]
    pub fn vertices_of(&self, object: u32) -> Range<usize> {
        let start = self.vertices.partition_point(|vertex| vertex.object < object);
        start..self.vertices.partition_point(|vertex| vertex.object <= object)
    }

    /// The numbers of the pieces that start at some vertices. A vertex that only ends a piece starts none.
    pub fn pieces(&self, vertices: Range<usize>) -> impl Iterator<Item = u32> {
        let continues = |at: usize| self.vertices.get(at).is_some_and(|vertex| vertex.continues);
        vertices
            .filter(move |&at| continues(at) || !continues(at.wrapping_sub(1)))
            .map(|at| at as u32)
    }

    #[inline(always)]
    pub(super) fn clipped(&self, number: u32) -> Clipped<'_> {
        Clipped {
            piece: self.piece(number),
            object: self.object(number),
            time_axis: Some(self.space.time_axis),
            is_on_globe: self.space.radius.is_some(),
        }
    }

    #[inline(always)]
    pub fn piece(&self, number: u32) -> Piece<'_> {
        let (first, Space { dim, time_axis, .. }) = (number as usize, &self.space);
        let last = first + usize::from(self.vertices[first].continues);
        let (from, to) = (dim.point(&self.coords, first), dim.point(&self.coords, last));
        Piece { from, to, span: Span { start: from[*time_axis], end: to[*time_axis] } }
    }

    /// What callers are told of two pieces that come closest at `time`.
    pub fn encounter(&self, pieces: [u32; 2], distance: f64, time: f64, span: Span) -> Encounter {
        let [a, b] = pieces.map(|number| {
            let has_arrived =
                self.vertices[number as usize].continues && time >= self.piece(number).span.end;
            self.vertices[number as usize + usize::from(has_arrived)].row as usize
        });
        let Span { start, end } = span;
        Encounter { first: a.min(b), second: a.max(b), distance, time, start, end }
    }

    /// Gives `write` each coordinate of the object of a row at a time, or NaNs if it is not present.
    pub fn position(&self, row: usize, time: f64, write: &mut dyn FnMut(usize, f64)) {
        let Space { dim, time_axis, radius, .. } = self.space;
        let object = self.object_of_row[row];
        // Finds the first vertex that comes after this object at this time.
        let (mut lo, mut hi) = (0, self.vertices.len());
        while lo < hi {
            let middle = lo.midpoint(hi);
            let own = (self.vertices[middle].object, self.coords[middle * dim + time_axis]);
            if own <= (object, time) { lo = middle + 1 } else { hi = middle }
        }
        let latest = lo.checked_sub(1).filter(|&at| self.vertices[at].object == object);
        let piece = latest.map(|at| self.piece(at as u32)).filter(|piece| time <= piece.span.end);
        for axis in 0..dim {
            let value = piece.map_or(f64::NAN, |at| at.coordinate(axis, at.fraction_at(time)));
            write(
                axis,
                match axis {
                    0 if radius.is_some() => wrap_longitude(value),
                    _ if axis == time_axis && piece.is_some() => time,
                    _ => value,
                },
            );
        }
    }
}
