//! The closest points of two points, edges or triangles.
//!
//! Every candidate is a true pair of points, and all arithmetic is on differences and on orthogonal directions.
//! So a distance is off by a few roundings of the elements' lengths, even for slivers and for edges that are
//! nearly parallel, and wherever the origin lies. No product has more than two lengths, so none overflows.

use super::aabb::{Aabb, Point, advanced, cross, dot, minus, point_along};
use crate::geometry::bounds::{greater, lesser};

/// A bound on the error of a distance, over the sizes of the two elements. Nearer ones touch.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A point, an edge or a triangle. The last of its `count` corners fills the rest.
#[derive(Clone, Copy)]
pub(super) struct Corners {
    pub points: [Point; 3],
    pub count: u8,
}

impl Corners {
    pub fn point(point: Point) -> Self {
        Self { points: [point; 3], count: 1 }
    }

    #[inline(always)]
    pub fn ends(&self) -> [Point; 2] {
        [self.points[0], self.points[1]]
    }

    #[inline(always)]
    pub fn size(&self) -> f64 {
        Aabb::of_corners(&self.points).size()
    }

    pub fn centre(&self) -> Point {
        let [a, b, c] = self.points;
        point_along([a, point_along([b, c], 0.5)], 0.5)
    }

    /// The corners at the ends of each edge. A point has one of no length.
    #[inline(always)]
    fn edges(&self) -> &'static [[usize; 2]] {
        &[[0, 1], [1, 2], [2, 0]][..if self.count == 3 { 3 } else { 1 }]
    }

    #[inline(always)]
    fn face(&self) -> Option<Face> {
        if self.count == 3 { Face::new(&self.points) } else { None }
    }
}

/// A point on each of two elements.
#[derive(Clone, Copy)]
pub(super) struct Closest {
    pub squared: f64,
    pub points: [Point; 2],
}

impl Closest {
    pub const NONE: Self = Self { squared: f64::INFINITY, points: [[0.0; 3]; 2] };
}

/// From 0 to 1, and 0 for NaN.
#[inline(always)]
fn fraction(part: f64, whole: f64) -> f64 {
    lesser(greater(part / whole, 0.0), 1.0)
}

/// The least offset from segment `b` to segment `a`, and the fraction of each at which it is reached.
#[inline(always)]
pub(super) fn between_segments(a: [Point; 2], b: [Point; 2]) -> (Point, [f64; 2]) {
    let (a_way, b_way, start) = (minus(a[1], a[0]), minus(b[1], b[0]), minus(a[0], b[0]));
    let b_squared = dot(b_way, b_way);
    // Seen along b, that is a point, and the point of a that is nearest to it is nearest to b's line.
    let across_b = |way: Point| advanced(way, b_way, -dot(way, b_way) / b_squared);
    let a_across = across_b(a_way);
    let on_a = fraction(-dot(across_b(start), a_across), dot(a_across, a_across));
    let on_b = fraction(dot(advanced(start, a_way, on_a), b_way), b_squared);
    let from_b = advanced(start, b_way, -on_b);
    let on_a = fraction(-dot(from_b, a_way), dot(a_way, a_way));
    (advanced(from_b, a_way, on_a), [on_a, on_b])
}

/// A triangle that is not flat, in a frame whose first axis is its longest edge.
struct Face {
    origin: Point,
    along: Point,
    across: Point,
    normal: Point,
    length: f64,
    apex: [f64; 2],
}

impl Face {
    #[inline]
    fn new(corners: &[Point; 3]) -> Option<Self> {
        let way = |from: usize, step: usize| minus(corners[(from + step) % 3], corners[from]);
        let squared = [0, 1, 2].map(|from| dot(way(from, 1), way(from, 1)));
        let longer = |a: usize, b: usize| if squared[b] > squared[a] { b } else { a };
        let first = longer(longer(0, 1), 2);
        let length = squared[first].sqrt();
        let along = way(first, 1).map(|x| x / length);
        // One pass leaves a sliver's second axis far from perpendicular, and two do not.
        let straighten = |way: Point| advanced(way, along, -dot(way, along));
        let rise = straighten(straighten(way(first, 2)));
        let height = dot(rise, rise).sqrt();
        (height > ROUNDING / 8.0 * length).then(|| {
            let (across, apex) = (rise.map(|x| x / height), [dot(way(first, 2), along), height]);
            Self {
                origin: corners[first],
                along,
                across,
                normal: cross(along, across),
                length,
                apex,
            }
        })
    }

    /// Whether an offset from the origin lies straight above or below the triangle.
    #[inline(always)]
    fn covers(&self, offset: Point) -> bool {
        let (x, y, [apex, height]) = (dot(offset, self.along), dot(offset, self.across), self.apex);
        (y >= 0.0)
            & (y * apex <= x * height)
            & (y * (self.length - apex) <= (self.length - x) * height)
    }

    /// Improves `best`, whose second point is on this face, by the pairs with an end in its interior.
    #[inline]
    fn improve(&self, other: &Corners, best: &mut Closest) {
        let offsets = other.points.map(|point| minus(point, self.origin));
        let heights = offsets.map(|offset| dot(offset, self.normal));
        for (nth, &point) in other.points[..usize::from(other.count)].iter().enumerate() {
            let squared = heights[nth].powi(2);
            if squared < best.squared && self.covers(offsets[nth]) {
                *best = Closest {
                    squared,
                    points: [point, advanced(point, self.normal, -heights[nth])],
                };
            }
        }
        for &[from, to] in other.edges() {
            if (heights[from] < 0.0) != (heights[to] < 0.0) {
                let crossing = fraction(heights[from], heights[from] - heights[to]);
                if self.covers(point_along([offsets[from], offsets[to]], crossing)) {
                    let point = point_along([other.points[from], other.points[to]], crossing);
                    *best = Closest { squared: 0.0, points: [point; 2] };
                }
            }
        }
    }
}

/// How far all of `b` lies beyond all of `a` along a unit vector. No two of their points are nearer.
#[inline(always)]
fn separation(a: &Corners, b: &Corners, direction: Point) -> f64 {
    let height = |point: Point| dot(minus(point, a.points[0]), direction);
    let ([_, a1, a2], [b0, b1, b2]) = (a.points, b.points);
    lesser(lesser(height(b0), height(b1)), height(b2))
        - greater(greater(height(a1), height(a2)), 0.0)
}

/// The closest points of two elements, up to `rounding`. If they are further apart than `reach`, it may be any
/// such pair, or none. `direction` is a unit vector or 0 that may show this at once, and is left as one that did.
#[inline]
pub(super) fn closest(
    a: &Corners,
    b: &Corners,
    reach: f64,
    rounding: f64,
    direction: &mut Point,
) -> Closest {
    let (mut best, has_face) = (Closest::NONE, a.count.max(b.count) == 3);
    let reach = reach + 2.0 * rounding;
    if has_face && separation(a, b, *direction) > reach {
        return best;
    }
    for &[a_from, a_to] in a.edges() {
        for &[b_from, b_to] in b.edges() {
            let (a_edge, b_edge) =
                ([a.points[a_from], a.points[a_to]], [b.points[b_from], b.points[b_to]]);
            let (offset, [on_a, on_b]) = between_segments(a_edge, b_edge);
            let squared = dot(offset, offset);
            if squared >= best.squared {
                continue;
            }
            best =
                Closest { squared, points: [point_along(a_edge, on_a), point_along(b_edge, on_b)] };
            if !has_face || squared <= rounding * rounding {
                return best;
            }
            // Most often the line between two edges parts the whole triangles.
            let distance = squared.sqrt();
            *direction = advanced([0.0; 3], offset, -distance.recip());
            if separation(a, b, *direction) > lesser(reach, distance - rounding / 4.0) {
                return best;
            }
        }
    }
    if let Some(face) = b.face() {
        face.improve(a, &mut best);
    }
    if let Some(face) = a.face() {
        best.points.reverse();
        face.improve(b, &mut best);
        best.points.reverse();
    }
    best
}
