//! When a piece is in one shape other than a box.
//!
//! A piece that stays within [rounding](Piece::rounding) of a flat boundary runs along it, and so is inside.
//! Its positions fall on either side by chance, and no test of one of them could tell.

use arrayvec::ArrayVec;

use super::approach::Approach;
use super::piece::{Piece, Span};
use crate::elements::sample::sort_numbers;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::ranges::on_globe::Repeating;
use crate::geometry::ranges::polygon::Polygon;
use crate::geometry::ranges::region::{Halfspace, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::{Buffer, Result};
use crate::tree::range::Primitive;

pub(super) type Point = ArrayVec<f64, MAX_DIM>;

/// Appends the spans in which a piece that takes some time is inside, in any order. A span that ends before
/// it starts stands for a corner that the piece may touch.
pub(super) fn clip(primitive: &Primitive, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
    let mut round = |centre: &[f64], distance: f64, sphere_radius: Option<f64>| {
        let axes = centre.len();
        if piece.from[..axes] == piece.to[..axes] {
            return out.extend(primitive.region().contains(piece.from).then_some(piece.span));
        }
        let flat = if sphere_radius.is_some() { 0 } else { axes };
        let weighted: ArrayVec<_, MAX_DIM> = (0..flat).map(|k| (k, 1.0)).collect();
        let pieces = [*piece, Piece::fixed(centre, piece.span)];
        Approach::new(pieces, piece.span, sphere_radius, &weighted)
            .within(distance, &mut |[from, to]| out.push(Span { start: from.time, end: to.time }))
    };
    match primitive {
        Primitive::Ball(ball) => round(ball.centre, ball.radius, None),
        Primitive::Disk(disk) => round(&disk.centre, disk.radius, None),
        Primitive::Cap(cap) => round(&cap.centre, cap.distance, Some(cap.sphere_radius)),
        Primitive::Halfspace(halfspace) => out.push(while_in_halfspace(halfspace, piece)),
        Primitive::Polytope(polytope) => {
            let sides = polytope.halfspaces(piece.from.len());
            out.push(
                sides
                    .map(|side| while_in_halfspace(&side, piece))
                    .fold(piece.span, Span::intersection),
            )
        }
        Primitive::Polygon(polygon) => clip_to_polygon(polygon, piece, out),
        Primitive::Simplex(simplex) => out.push(while_in_simplex(simplex, piece)),
        Primitive::MapPolygon(map) => {
            in_each_turn(map, piece, &mut |piece| clip_to_polygon(map.region(), piece, out))
        }
        Primitive::MapSimplex(map) => {
            in_each_turn(map, piece, &mut |piece| out.push(while_in_simplex(map.region(), piece)))
        }
    }
}

/// When a height that changes evenly is not positive.
fn while_below(piece: &Piece, heights: [f64; 2]) -> Span {
    piece.span.while_between(heights, f64::NEG_INFINITY, 0.0)
}

/// How far the rounding of a piece's positions may change their height above a plane.
fn rounding_of_height(plane: &Halfspace, piece: &Piece) -> f64 {
    (0..piece.from.len()).map(|k| plane.normal[k].abs() * piece.rounding(k)).sum()
}

fn while_in_halfspace(halfspace: &Halfspace, piece: &Piece) -> Span {
    let ends = [piece.from, piece.to];
    let heights = ends.map(|end| halfspace.height(end.len(), |k| end[k]));
    let rounding = rounding_of_height(halfspace, piece);
    if rounding > 0.0 && heights.iter().all(|&(height, error)| height.abs() <= rounding + error) {
        return piece.span;
    }
    // The exact test gives each height its sign.
    let signed = |end: usize| match heights[end].0.abs() {
        size if halfspace.contains(ends[end]) => -size,
        size => greater(size, f64::MIN_POSITIVE),
    };
    while_below(piece, [0, 1].map(signed))
}

fn while_in_simplex(simplex: &Simplex, piece: &Piece) -> Span {
    let (ends, origin) = ([piece.from, piece.to], simplex.origin());
    if ends.iter().all(|end| simplex.contains(end)) {
        return piece.span;
    }
    let spans = simplex.facets().map(|(facet, slack)| {
        let heights = ends.map(|end| facet.height(end.len(), |k| end[k] - origin[k]));
        let rounding = slack + rounding_of_height(&facet, piece);
        match heights.iter().all(|&(height, error)| height.abs() <= rounding + error) {
            true => piece.span,
            false => while_below(piece, heights.map(|(height, _)| height)),
        }
    });
    spans.fold(piece.span, Span::intersection)
}

/// The line through two different points of the plane.
struct Line {
    origin: [f64; 2],
    /// Its greater component has size 1, so that products with it do not underflow.
    direction: [f64; 2],
}

impl Line {
    fn through(a: [f64; 2], b: [f64; 2]) -> Self {
        let way = [b[0] - a[0], b[1] - a[1]];
        let size = greater(way[0].abs(), way[1].abs());
        Self { origin: a, direction: way.map(|change| change / size) }
    }

    /// 1 for a point to the left, -1 for one to the right, and 0 if `rounding` on each axis reaches the line.
    fn side(&self, point: [f64; 2], rounding: [f64; 2]) -> i8 {
        let [x, y] = self.direction;
        let (left, right) = (x * (point[1] - self.origin[1]), y * (point[0] - self.origin[0]));
        let error = 4.0 * f64::EPSILON * (left.abs() + right.abs());
        let width = x.abs() * rounding[1] + y.abs() * rounding[0] + error;
        i8::from(left - right > width) - i8::from(right - left > width)
    }
}

/// Where an edge meets the piece, that is inside. Those places cut the rest into parts, and the middle of
/// each part stands for it.
fn clip_to_polygon(polygon: &Polygon, piece: &Piece, out: &mut Buffer<Span>) -> Result<()> {
    let (from, to) = (piece.place(0.0), piece.place(1.0));
    if from == to {
        return if polygon.contains(&from) { out.push(piece.span) } else { Ok(()) };
    }
    let cross = |p: [f64; 2], q: [f64; 2]| p[0] * q[1] - p[1] * q[0];
    let minus = |p: [f64; 2], q: [f64; 2]| [p[0] - q[0], p[1] - q[1]];
    let (way, path) = (minus(to, from), Line::through(from, to));
    let rounding = [0, 1].map(|k| piece.rounding(k));
    let longer = usize::from(way[1].abs() > way[0].abs());
    let fraction_at = |vertex: [f64; 2]| (vertex[longer] - from[longer]) / way[longer];
    let during = |start: f64, end: f64| Span {
        start: piece.span.time_at(start),
        end: piece.span.time_at(end),
    };
    let mut cuts = Buffer::default();
    let mut meet = |start: f64, end: f64| {
        if start < 1.0 && 0.0 < end {
            cuts.extend([start, end].into_iter().filter(|&cut| 0.0 < cut && cut < 1.0))?;
            out.push(during(start, end))?;
        }
        Ok(())
    };
    let [x, y] = [0, 1].map(|k| piece.extent(k));
    polygon.for_each_edge((&[x[0], y[0]], &[x[1], y[1]]), &mut |a, b| {
        // Two polygons that share an edge cut a piece at the same time.
        let (a, b) = if a < b { (a, b) } else { (b, a) };
        let sides = [a, b].map(|vertex| path.side(vertex, rounding));
        if sides[0] * sides[1] > 0 {
            return Ok(());
        }
        // The longer of the two gives the better line, so both are tried.
        let is_on_edge = |end| Line::through(a, b).side(end, rounding) == 0;
        if sides == [0, 0] || is_on_edge(from) && is_on_edge(to) {
            let (at_a, at_b) = (fraction_at(a), fraction_at(b));
            return meet(lesser(at_a, at_b), greater(at_a, at_b));
        }
        for (vertex, _) in [a, b].into_iter().zip(sides).filter(|&(_, side)| side == 0) {
            meet(fraction_at(vertex), fraction_at(vertex))?;
        }
        // An edge that only ends near the path may cross its line anywhere beyond that end.
        let [height_a, height_b] = [a, b].map(|vertex| cross(path.direction, minus(vertex, from)));
        if (height_a < 0.0) != (height_b < 0.0) {
            let crossing = cross(minus(a, from), minus(b, a)) / cross(way, minus(b, a));
            meet(crossing, crossing)?;
        }
        Ok(())
    })?;
    sort_numbers(&mut cuts);
    let mut start = 0.0;
    for &end in cuts.iter().chain(&[1.0]) {
        if start < end && polygon.contains(&piece.place(0.5 * (start + end))) {
            out.push(during(start, end))?;
        }
        start = end;
    }
    Ok(())
}

/// Calls `visit` with the piece in each turn of the globe in which it may meet a region.
fn in_each_turn<R>(
    map: &Repeating<R>,
    piece: &Piece,
    visit: &mut dyn FnMut(&Piece) -> Result<()>,
) -> Result<()> {
    let [west, east] = piece.extent(0);
    map.turns(west, east).try_for_each(|turn| {
        let [mut from, mut to] =
            [piece.from, piece.to].map(|end| end.iter().copied().collect::<Point>());
        (from[0], to[0]) = (from[0] + turn, to[0] + turn);
        visit(&Piece { from: &from, to: &to, span: piece.span })
    })
}
