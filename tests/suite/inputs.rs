//! Seeded point sets and ranges. Ranges often pass exactly through points.

use std::f64::consts::TAU;

pub use fastrand::Rng;
use rcp::{Range, Shape};

pub const INF: f64 = f64::INFINITY;

#[derive(Clone)]
pub struct Points {
    pub name: &'static str,
    pub dim: usize,
    pub coords: Vec<f64>,
}

impl Points {
    pub fn from_fn(
        name: &'static str,
        count: usize,
        dim: usize,
        mut coordinate: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        Self {
            name,
            dim,
            coords: (0..count * dim).map(|at| coordinate(at / dim, at % dim)).collect(),
        }
    }

    pub fn uniform(rng: &mut Rng, count: usize, dim: usize) -> Self {
        Self::from_fn("uniform", count, dim, |_, _| rng.f64())
    }

    pub fn len(&self) -> usize {
        self.coords.len() / self.dim
    }

    pub fn get(&self, index: usize) -> &[f64] {
        &self.coords[index * self.dim..][..self.dim]
    }

    fn shuffled(self, rng: &mut Rng) -> Self {
        let mut rows: Vec<_> = self.coords.chunks(self.dim).collect();
        rng.shuffle(&mut rows);
        Self { coords: rows.concat(), ..self }
    }

    /// A point of the set, or one between two of them. Its zeros have either sign, and in a set that lies
    /// around 0 it is sometimes moved there.
    pub fn spot(&self, rng: &mut Rng) -> Vec<f64> {
        if self.coords.is_empty() {
            return (0..self.dim).map(|_| rng.f64()).collect();
        }
        let (a, b) = (self.get(rng.usize(..self.len())), self.get(rng.usize(..self.len())));
        let on_point = rng.u8(..5) < 3;
        let coordinate =
            |(&a, &b): (&f64, &f64)| match if on_point { a } else { a + (b - a) * rng.f64() } {
                x if x == 0.0 || (a * b < 0.0 && rng.u8(..6) == 0) => [0.0, -0.0][rng.usize(..2)],
                x => x,
            };
        a.iter().zip(b).map(coordinate).collect()
    }
}

/// Sets of 0 to 3 points, then sets of `count` points with every kind of tie and scale.
pub fn point_sets(rng: &mut Rng, count: usize, dim: usize) -> Vec<Points> {
    let side = (count as f64).powf(1.0 / dim as f64) as usize + 1;
    let signed = |rng: &mut Rng| 2.0 * rng.f64() - 1.0;
    let random: Vec<f64> = (0..count * dim + 64 * dim).map(|_| rng.f64()).collect();
    let mut sets: Vec<_> =
        (0..4).map(|few| Points::from_fn("few", few, dim, |_, _| f64::from(rng.u8(..3)))).collect();
    let mut add = |name, coordinate: &dyn Fn(&mut Rng, usize, usize) -> f64| {
        sets.push(
            Points::from_fn(name, count, dim, |point, axis| coordinate(rng, point, axis))
                .shuffled(rng),
        );
    };
    add("uniform", &|rng, _, _| rng.f64());
    add("lattice", &|_, point, axis| (point / side.pow(axis as u32) % side) as f64);
    add("tenths", &|rng, _, _| rng.usize(..3 * side) as f64 / 10.0);
    add("coincident", &|rng, _, _| [-0.0, 0.0, 1.0, 2.0][rng.usize(..4)]);
    add("around zero", &|rng, _, _| rng.usize(..side) as f64 * [1.0, -1.0][rng.usize(..2)]);
    add("collinear", &|_, point, axis| (point * (axis % 3 + 1)) as f64);
    add("one line", &|rng, _, axis| if axis + 1 < dim { 7.0 } else { rng.f64() });
    add("clusters", &|rng, point, axis| {
        random[point % 5 * dim + axis] + signed(rng) * 0.03f64.powi(point as i32 % 5 + 1)
    });
    add("map offsets", &|rng, _, _| 4e6 + f64::from(rng.u16(..9000)) / 100.0);
    add("many scales", &|rng, point, _| signed(rng) * 2f64.powi(point as i32 % 120 - 60));
    add("extremes", &|rng, point, _| signed(rng) * [1e-320, 1e-160, 1.0, 1e149][point % 4]);
    add("circle", &|_, point, axis| (TAU * (random[point] + axis as f64 / 4.0)).cos());
    add("twins", &|_, point, axis| {
        if axis + 1 < dim { random[point / 2 * dim + axis] } else { (point % 2) as f64 * 1e-12 }
    });
    sets
}

/// Two mixed colours, three separate bands, and a few rare colours.
pub fn colorings(rng: &mut Rng, points: &Points) -> [Vec<u32>; 3] {
    let count = points.len();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| points.get(a)[0].total_cmp(&points.get(b)[0]));
    let mut bands = vec![0; count];
    order.iter().enumerate().for_each(|(rank, &point)| bands[point] = (3 * rank / count) as u32);
    let mixed = (0..count).map(|_| u32::from(rng.bool()) * u32::MAX).collect();
    [
        mixed,
        bands,
        (0..count as u32).map(|point| if rng.u8(..60) == 0 { point } else { 0 }).collect(),
    ]
}

/// A range that owns its values.
#[derive(Clone, Debug)]
pub struct Query {
    pub shape: Shape,
    pub dim: usize,
    pub values: Vec<f64>,
}

impl Query {
    pub fn range(&self) -> Range<'_> {
        Range::from_values(self.shape, &self.values, self.dim).unwrap()
    }
}

/// Makes a random range over some points.
pub type Maker = fn(&mut Rng, &Points) -> Query;

/// A box, often thin, in which `finite(axis, is_hi)` says which sides are not open.
pub fn box_with(
    rng: &mut Rng,
    points: &Points,
    mut finite: impl FnMut(&mut Rng, usize, bool) -> bool,
) -> Query {
    let (dim, a, mut b) = (points.dim, points.spot(rng), points.spot(rng));
    if rng.u8(..5) < 2 {
        let axis = rng.usize(..dim);
        b[axis] = a[axis] + (b[axis] - a[axis]) * [0.0, 0.003, 0.03, 0.2][rng.usize(..4)];
    }
    let mut values: Vec<f64> =
        (0..dim).map(|k| if finite(rng, k, false) { a[k].min(b[k]) } else { -INF }).collect();
    values.extend((0..dim).map(|k| if finite(rng, k, true) { a[k].max(b[k]) } else { INF }));
    Query { shape: Shape::Box, dim, values }
}

pub fn finite_box(rng: &mut Rng, points: &Points) -> Query {
    box_with(rng, points, |_, _, _| true)
}

pub fn any_box(rng: &mut Rng, points: &Points) -> Query {
    let finite = points.dim < 4 && rng.bool();
    box_with(rng, points, |rng, _, _| finite || rng.usize(..points.dim + 1) < 2)
}

/// A box that is finite on at most one axis.
pub fn slab(rng: &mut Rng, points: &Points) -> Query {
    let across = rng.usize(..points.dim);
    box_with(rng, points, |rng, axis, _| axis == across && rng.u8(..10) > 0)
}

/// A box with at most two finite sides, on two axes.
pub fn two_sides(rng: &mut Rng, points: &Points) -> Query {
    let first = rng.usize(..points.dim);
    let sides =
        [(first, rng.bool()), ((first + rng.usize(1..points.dim)) % points.dim, rng.bool())];
    box_with(rng, points, |rng, axis, is_hi| sides.contains(&(axis, is_hi)) && rng.u8(..10) > 0)
}

pub fn three_sides(rng: &mut Rng, points: &Points) -> Query {
    let open = (rng.usize(..points.dim), rng.bool());
    box_with(rng, points, |rng, axis, is_hi| (axis, is_hi) != open && rng.u8(..10) > 0)
}

pub fn dominance(rng: &mut Rng, points: &Points) -> Query {
    box_with(rng, points, |rng, _, is_hi| !is_hi && rng.u8(..10) > 0)
}

pub fn ball(rng: &mut Rng, points: &Points) -> Query {
    let (mut values, rim) = (points.spot(rng), points.spot(rng));
    let reach = values.iter().zip(rim).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    values.push(reach.min(1e150) * [0.0, 0.1, 0.5, 1.0, 1.0][rng.usize(..5)]);
    Query { shape: Shape::Ball, dim: points.dim, values }
}

/// A halfspace whose boundary passes through or next to a point, often near the edge of the set.
pub fn halfspace(rng: &mut Rng, points: &Points) -> Query {
    let whole = rng.bool();
    let mut values: Vec<f64> = (0..points.dim)
        .map(|_| {
            if whole {
                f64::from(rng.i8(-2..3)) * [1.0, -1.0][rng.usize(..2)]
            } else {
                rng.f64() - 0.5
            }
        })
        .collect();
    if values.iter().all(|&slope| slope == 0.0) {
        values[points.dim - 1] = 1.0;
    }
    let tries = [1, 4, 40][rng.usize(..3)];
    let heights = (0..tries)
        .map(|_| points.spot(rng).iter().zip(&values).map(|(x, slope)| x * slope).sum::<f64>());
    values.push(heights.fold(INF, f64::min).clamp(-1e150, 1e150));
    Query { shape: Shape::Halfspace, dim: points.dim, values }
}

pub fn polytope(rng: &mut Rng, points: &Points) -> Query {
    let sides = [1, 2, 3, 5, 11][rng.usize(..5)];
    let values =
        (0..sides).flat_map(|_| halfspace(rng, points).values).map(|value| -value).collect();
    Query { shape: Shape::Polytope, dim: points.dim, values }
}

pub fn simplex(rng: &mut Rng, points: &Points) -> Query {
    let mut values: Vec<f64> = (0..=points.dim).flat_map(|_| points.spot(rng)).collect();
    if rng.bool() {
        let first = values[..points.dim].to_vec();
        values.iter_mut().zip(first.iter().cycle()).for_each(|(x, from)| *x += 2.0 * (*x - from));
    }
    while crate::oracle::is_flat(&values, points.dim) {
        let size = values.iter().fold(1e6, |size, x| x.abs().max(size)) / 1e6;
        values.iter_mut().for_each(|x| *x += size * f64::from(rng.i8(-2..3)));
    }
    Query { shape: Shape::Simplex, dim: points.dim, values }
}

/// One to three rings, which may cross themselves and each other.
pub fn polygon(rng: &mut Rng, points: &Points) -> Query {
    let mut values = Vec::new();
    for _ in 0..rng.usize(1..4) {
        let mut ring: Vec<Vec<f64>> = Vec::new();
        for _ in 0..[3, 5, 30, 70][rng.usize(..4)] {
            ring.extend(
                Some(points.spot(rng)[..2].to_vec()).filter(|vertex| !ring.contains(vertex)),
            );
        }
        if ring.len() < 3 {
            ring = vec![vec![0.0, 0.0], vec![9.0, 0.0], vec![0.0, 9.0]];
        }
        values.extend(ring.iter().chain(&ring[..1]).flatten());
    }
    Query { shape: Shape::Polygon, dim: points.dim, values }
}

pub fn disk(rng: &mut Rng, points: &Points) -> Query {
    let (centre, rim) = (points.spot(rng), points.spot(rng));
    let radius =
        (centre[0] - rim[0]).hypot(centre[1] - rim[1]).min(1e150) * [0.0, 0.5, 1.0][rng.usize(..3)];
    Query { shape: Shape::Disk, dim: points.dim, values: vec![centre[0], centre[1], radius] }
}

/// A union or an intersection of up to three parts, which may be such ranges too.
pub fn composed(rng: &mut Rng, points: &Points) -> Query {
    nested(rng, points, 3)
}

fn nested(rng: &mut Rng, points: &Points, depth: usize) -> Query {
    let makers: [Maker; 7] = [any_box, slab, ball, halfspace, polytope, disk, polygon];
    let mut values = Vec::new();
    for _ in 0..rng.usize(..4) {
        let part = match depth > 1 && rng.u8(..4) == 0 {
            true => nested(rng, points, depth - 1),
            false => makers[rng.usize(..if points.dim < 2 { 5 } else { 7 })](rng, points),
        };
        part.range().append_to(&mut values);
    }
    Query { shape: if rng.bool() { Shape::AllOf } else { Shape::AnyOf }, dim: points.dim, values }
}
