//! Distances between edges that are straight in longitude and latitude, and do not cross the antimeridian.
//!
//! Whether two touch is settled on the map. Otherwise each is taken as its chord, which it strays from by no more
//! than its bend, and is halved wherever the answer could lie until the bend is within the tolerance.

use super::aabb::{Aabb, Point, dot, minus, point_along};
use super::distance::{Closest, ROUNDING, between_segments};
use crate::elements::clip::piece::{Piece, Span, SphericalMotion};
use crate::geometry::great_circle::{angle, box_key, key, unit_vector};
use crate::runtime::steps;

/// How far a distance may be off, over the length of the longer edge.
const TOLERANCE: f64 = 1e-6;

/// The rounding, in degrees, of a longitude that was wrapped or of a point where an edge was cut.
const MAP_ROUNDING: f64 = 720.0 * f64::EPSILON;

/// A lower bound on the squared distance of two boxes.
pub(super) fn squared_gap(radius: f64, a: &Aabb, b: &Aabb) -> f64 {
    (radius * angle(box_key(a.bounds(2), b.bounds(2)))).powi(2)
}

/// Some of an edge.
#[derive(Clone, Copy)]
struct Arc {
    places: [Point; 2],
    chord: [Point; 2],
    bend: f64,
}

impl Arc {
    fn halves(&self) -> [Self; 2] {
        let place = point_along(self.places, 0.5);
        let (middle, bend) = (unit_vector(&place), self.bend / 4.0);
        [
            Self { places: [self.places[0], place], chord: [self.chord[0], middle], bend },
            Self { places: [place, self.places[1]], chord: [middle, self.chord[1]], bend },
        ]
    }
}

/// The closest places so far. Lengths are on the unit sphere.
struct Refinement {
    places: Option<[Point; 2]>,
    chord: f64,
    tolerance: f64,
}

impl Refinement {
    fn refine(&mut self, arcs: [Arc; 2]) {
        steps::count(1);
        let (offset, fractions) = between_segments(arcs[0].chord, arcs[1].chord);
        let bend = arcs[0].bend + arcs[1].bend;
        if dot(offset, offset).sqrt() - bend >= self.chord - self.tolerance {
            return;
        }
        let places = [0, 1].map(|end| point_along(arcs[end].places, fractions[end]));
        let offset = minus(unit_vector(&places[0]), unit_vector(&places[1]));
        if dot(offset, offset).sqrt() < self.chord {
            (self.places, self.chord) = (Some(places), dot(offset, offset).sqrt());
        }
        if bend > self.tolerance {
            let end = usize::from(arcs[1].bend > arcs[0].bend);
            let (halves, nearer) = (arcs[end].halves(), usize::from(fractions[end] > 0.5));
            for half in [halves[nearer], halves[1 - nearer]] {
                let mut smaller = arcs;
                smaller[end] = half;
                self.refine(smaller);
            }
        }
    }
}

/// Where two edges touch, if they do. Their ends may be off by `rounding` degrees.
fn touch([a, b]: [[Point; 2]; 2], rounding: f64) -> Option<[Point; 2]> {
    let around = |[from, to]: [Point; 2]| Aabb::of_corners(&[from, to, to]);
    let slack = rounding + MAP_ROUNDING + ROUNDING * (around(a).size() + around(b).size());
    [0.0, 360.0, -360.0].into_iter().find_map(|turn| {
        let moved = b.map(|[x, y, z]| [x + turn, y, z]);
        let (offset, [on_a, on_b]) =
            around(a).padded(slack).meets(&around(moved)).then(|| between_segments(a, moved))?;
        (dot(offset, offset) <= slack * slack).then(|| [point_along(a, on_a), point_along(b, on_b)])
    })
}

/// As [`closest`](super::distance::closest), for two edges on a sphere.
#[inline(never)]
pub(super) fn closest(radius: f64, edges: [[Point; 2]; 2], rounding: f64, reach: f64) -> Closest {
    if let Some(points) = touch(edges, rounding) {
        return Closest { squared: 0.0, points };
    }
    let span = Span { start: 0.0, end: 1.0 };
    let motions = edges.each_ref().map(|[from, to]| SphericalMotion::of(&Piece { from, to, span }));
    let tolerance = TOLERANCE * motions[0].length.max(motions[1].length) + 8.0 * f64::EPSILON;
    // A chord is never longer than its arc.
    let mut best = Refinement { places: None, chord: reach / radius + 4.0 * tolerance, tolerance };
    best.refine([0, 1].map(|end| Arc {
        places: edges[end],
        chord: edges[end].map(|place| unit_vector(&place)),
        bend: motions[end].acceleration / 8.0,
    }));
    let Some(mut points) = best.places else { return Closest::NONE };
    // Near the antipode all chords are alike. There the closest places of short edges are their ends.
    if best.chord > 1.99 {
        for ends in edges[0].into_iter().flat_map(|a| edges[1].map(|b| [a, b])) {
            if key(&ends[0], &ends[1]) < key(&points[0], &points[1]) {
                points = ends;
            }
        }
    }
    Closest { squared: (radius * angle(key(&points[0], &points[1]))).powi(2), points }
}
