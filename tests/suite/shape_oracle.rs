//! Brute force for geometries. It shares no code with the library. Every element is a convex polygon in 3D, of
//! one, two or more corners.
//!
//! Ranges are closed, so they are grown by a hair: the answer then tends to the true one, also on a lattice.

use rcp::{PartKind, Range};

pub type Vector = [f64; 3];
pub type Convex = Vec<Vector>;

const HAIR: f64 = 1e-10;

fn plus(a: Vector, b: Vector, times: f64) -> Vector {
    [0, 1, 2].map(|k| a[k] + times * b[k])
}

fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn apart(a: Vector, b: Vector) -> f64 {
    dot(plus(a, b, -1.0), plus(a, b, -1.0)).sqrt()
}

fn along(p: Vector, q: Vector, share: f64) -> Vector {
    plus(p, plus(q, p, -1.0), if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) })
}

fn sides(shape: &[Vector]) -> impl Iterator<Item = (Vector, Vector)> {
    let count = if shape.len() < 3 { 1 } else { shape.len() };
    (0..count).map(|k| (shape[k], shape[(k + 1) % shape.len()]))
}

/// The unit normal of a polygon that has an area.
fn normal(shape: &[Vector]) -> Option<Vector> {
    let area =
        |sum, (p, q)| plus(sum, cross(plus(p, shape[0], -1.0), plus(q, shape[0], -1.0)), 1.0);
    let sum = sides(shape).fold([0.0; 3], area);
    (dot(sum, sum) > 1e-15).then(|| sum.map(|x| x / dot(sum, sum).sqrt()))
}

fn is_over(x: Vector, shape: &[Vector], normal: Vector) -> bool {
    let is_long = |&(p, q): &(Vector, Vector)| apart(p, q) > 1e-12;
    sides(shape)
        .filter(is_long)
        .all(|(p, q)| dot(cross(plus(q, p, -1.0), plus(x, p, -1.0)), normal) >= 0.0)
}

pub fn to_shape(x: Vector, shape: &[Vector]) -> f64 {
    let to_side = |(p, q): (Vector, Vector)| {
        let way = plus(q, p, -1.0);
        apart(x, along(p, q, dot(plus(x, p, -1.0), way) / dot(way, way)))
    };
    match normal(shape).filter(|&normal| is_over(x, shape, normal)) {
        Some(normal) => dot(plus(x, shape[0], -1.0), normal).abs(),
        None => sides(shape).map(to_side).fold(f64::INFINITY, f64::min),
    }
}

/// A least pair has an end at a corner, where a side pierces a plane, or on the common normal of two sides.
pub fn between(a: &[Vector], b: &[Vector]) -> f64 {
    let one_way = |a: &[Vector], b: &[Vector]| {
        let mut ends = a.to_vec();
        for (p, q) in sides(a) {
            let height = |x: Vector, normal: Vector| dot(plus(x, b[0], -1.0), normal);
            ends.extend(
                normal(b).map(|n| along(p, q, height(p, n) / (height(p, n) - height(q, n)))),
            );
            ends.extend(sides(b).map(|(u, v)| {
                let common = cross(plus(q, p, -1.0), plus(v, u, -1.0));
                along(
                    p,
                    q,
                    dot(cross(plus(u, p, -1.0), plus(v, u, -1.0)), common) / dot(common, common),
                )
            }));
        }
        ends.into_iter().map(|end| to_shape(end, b)).fold(f64::INFINITY, f64::min)
    };
    one_way(a, b).min(one_way(b, a))
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub kind: PartKind,
    pub object: u32,
    pub vertices: Vec<Vector>,
    pub triangles: Vec<[u32; 3]>,
    /// For a polygon, the vertices that end a ring.
    pub ring_ends: Vec<usize>,
}

impl Shape {
    /// Each with its number.
    pub fn elements(&self) -> Vec<(usize, Convex)> {
        let count = self.vertices.len();
        let edge = |at: usize| (at, self.vertices[at..at + 2].to_vec());
        match self.kind {
            PartKind::Line | PartKind::Polygon if count > 1 => {
                (0..count - 1).filter(|at| !self.ring_ends.contains(at)).map(edge).collect()
            }
            PartKind::Mesh | PartKind::Surface => {
                let corners = |one: &[u32; 3]| one.map(|at| self.vertices[at as usize]).to_vec();
                self.triangles.iter().map(corners).enumerate().collect()
            }
            _ => self.vertices.iter().map(|&vertex| vec![vertex]).enumerate().collect(),
        }
    }

    pub fn is_filled(&self) -> bool {
        let edges: Vec<_> =
            self.elements().iter().flat_map(|(_, one)| sides(one).collect::<Vec<_>>()).collect();
        let copies =
            |(p, q)| edges.iter().filter(|&&edge| edge == (p, q) || edge == (q, p)).count();
        self.kind == PartKind::Polygon
            || self.kind == PartKind::Mesh
                && edges.iter().all(|&(p, q)| p == q || copies((p, q)) % 2 == 0)
    }

    /// Whether a ray in a direction that no test favours crosses the outline an odd number of times.
    pub fn surrounds(&self, x: Vector) -> bool {
        let is_crossed = |(_, one): &(usize, Convex)| {
            let (face, ray) = match one[..] {
                [p, q] => (
                    vec![
                        plus(p, [0., 0., 1.], -1.),
                        plus(q, [0., 0., 1.], -1.),
                        plus(q, [0., 0., 1.], 1.),
                        plus(p, [0., 0., 1.], 1.),
                    ],
                    [0.5381, 0.8147, 0.0],
                ),
                _ => (one.clone(), [0.5381, 0.8147, 0.2161]),
            };
            normal(&face).is_some_and(|normal| {
                let far = dot(plus(face[0], x, -1.0), normal) / dot(ray, normal);
                far > 0.0 && is_over(plus(x, ray, far), &face, normal)
            })
        };
        self.elements().iter().filter(|one| is_crossed(one)).count() % 2 == 1
    }
}

/// A range of points.
#[derive(Clone, Debug)]
pub enum Zone {
    Box([Vector; 2]),
    /// A normal and an offset each.
    Planes(Vec<(Vector, f64)>),
    /// It runs anticlockwise on the first two axes, and is given to the library as a polygon or a simplex.
    Triangle([Vector; 3], bool),
    Ball(Vector, f64),
    Objects(Vec<u32>),
    AllOf(Vec<Zone>),
    AnyOf(Vec<Zone>),
}

fn cut(shape: &[Vector], normal: Vector, offset: f64) -> Convex {
    let (height, mut kept) = (|x: Vector| dot(normal, x) - offset - HAIR, Vec::new());
    for (k, &p) in shape.iter().enumerate() {
        let q = shape[(k + 1) % shape.len()];
        kept.extend((height(p) <= 0.0).then_some(p));
        if (height(p) < 0.0) != (height(q) < 0.0) && (k == 0 || shape.len() > 2) {
            kept.push(along(p, q, height(p) / (height(p) - height(q))));
        }
    }
    kept
}

impl Zone {
    /// What is left of a shape that counts as one of `object`.
    pub fn clip(&self, shape: &[Vector], object: u32) -> Vec<Convex> {
        let planes = match self {
            Self::Planes(planes) => planes.clone(),
            Self::Box([lo, hi]) => {
                let axis = |k: usize, sign: f64| [0, 1, 2].map(|own| sign * f64::from(own == k));
                (0..3).flat_map(|k| [(axis(k, -1.0), -lo[k]), (axis(k, 1.0), hi[k])]).collect()
            }
            Self::Triangle(corners, _) => {
                let outward = |p: Vector, q: Vector| [q[1] - p[1], p[0] - q[0], 0.0];
                sides(corners).map(|(p, q)| (outward(p, q), dot(outward(p, q), p))).collect()
            }
            &Self::Ball(centre, radius) => {
                let (p, q) = (shape[0], shape[shape.len() - 1]);
                let (way, start) = (plus(q, p, -1.0), plus(p, centre, -1.0));
                let (a, b, c) =
                    (dot(way, way), dot(way, start), dot(start, start) - radius * radius);
                let [from, to] = [-1.0, 1.0].map(|sign| (sign * (b * b - a * c).sqrt() - b) / a);
                let meets = if a == 0.0 { c <= 0.0 } else { from <= 1.0 && to >= 0.0 };
                return Vec::from_iter(meets.then(|| vec![along(p, q, from), along(p, q, to)]));
            }
            Self::Objects(chosen) => {
                return Vec::from_iter(chosen.contains(&object).then(|| shape.to_vec()));
            }
            Self::AnyOf(parts) => {
                return parts.iter().flat_map(|part| part.clip(shape, object)).collect();
            }
            Self::AllOf(parts) => {
                let narrow = |left: Vec<Convex>, part: &Self| {
                    left.iter().flat_map(|one| part.clip(one, object)).collect()
                };
                return parts.iter().fold(vec![shape.to_vec()], narrow);
            }
        };
        let left = planes
            .iter()
            .fold(shape.to_vec(), |left, &(normal, offset)| cut(&left, normal, offset));
        Vec::from_iter((!left.is_empty()).then_some(left))
    }

    /// Writes it as a part of a composed range.
    pub fn append_to(&self, dim: usize, out: &mut Vec<f64>) {
        let mut values = Vec::new();
        match self {
            Self::Box([lo, hi]) => Range::Box { lo: &lo[..dim], hi: &hi[..dim] },
            Self::Ball(centre, radius) => Range::Ball { centre: &centre[..dim], radius: *radius },
            Self::Planes(planes) if planes.len() == 1 => {
                Range::Halfspace { normal: &planes[0].0[..dim], offset: planes[0].1 }
            }
            Self::Planes(planes) => {
                planes.iter().for_each(|(normal, offset)| {
                    values.extend(normal[..dim].iter().chain([offset]))
                });
                Range::Polytope(&values)
            }
            &Self::Triangle([a, b, c], is_simplex) => {
                [a, b, c, a].iter().for_each(|corner| values.extend(&corner[..2]));
                if is_simplex { Range::Simplex(&values[..6]) } else { Range::Polygon(&values) }
            }
            Self::Objects(chosen) => {
                values.extend(chosen.iter().copied().map(f64::from));
                Range::Colors(&values)
            }
            Self::AllOf(parts) | Self::AnyOf(parts) => {
                parts.iter().for_each(|part| part.append_to(dim, &mut values));
                if let Self::AllOf(_) = self {
                    Range::AllOf(&values)
                } else {
                    Range::AnyOf(&values)
                }
            }
        }
        .append_to(out);
    }

    pub fn pieces_of(&self, shape: &Shape) -> Vec<Convex> {
        shape.elements().iter().flat_map(|(_, one)| self.clip(one, shape.object)).collect()
    }
}

/// For each two shapes, the least distance with the first on the first side and the second on the other.
pub fn distances(shapes: &[Shape], sides: [&Zone; 2]) -> Vec<Vec<f64>> {
    let pieces = sides.map(|side| Vec::from_iter(shapes.iter().map(|shape| side.pieces_of(shape))));
    let filled = Vec::from_iter(shapes.iter().map(Shape::is_filled));
    let is_inside = |own: usize, side: usize, other: usize| {
        let centre =
            |one: Convex| one.iter().fold([0.0; 3], |sum, &x| plus(sum, x, 1.0 / one.len() as f64));
        let mut shared = pieces[side][own]
            .iter()
            .flat_map(|one| sides[1 - side].clip(one, shapes[other].object));
        filled[other] && shared.any(|one| shapes[other].surrounds(centre(one)))
    };
    let least = |a: usize, b: usize| match shapes[a].object == shapes[b].object {
        true => f64::INFINITY,
        false if is_inside(a, 0, b) || is_inside(b, 1, a) => 0.0,
        false => {
            let each =
                pieces[0][a].iter().flat_map(|p| pieces[1][b].iter().map(move |q| between(p, q)));
            each.fold(f64::INFINITY, f64::min)
        }
    };
    (0..shapes.len()).map(|a| (0..shapes.len()).map(|b| least(a, b)).collect()).collect()
}
