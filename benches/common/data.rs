//! Seeded points in the unit cube, and ranges over them.

use std::f64::consts::PI;

pub use fastrand::Rng;
use rcp::{Range, Shape};

pub const INF: f64 = f64::INFINITY;

/// Enough that the queries do not all stay in the cache.
const RANGES: usize = 20_000;

pub fn uniform(count: usize, dim: usize) -> Vec<f64> {
    let mut rng = Rng::with_seed(1);
    (0..count * dim).map(|_| rng.f64()).collect()
}

/// Pairs of points that differ only slightly on the last axis, at 0 and just below. A range that
/// starts at 0 on that axis holds no point together with its nearest neighbour.
pub fn twins(count: usize, dim: usize) -> Vec<f64> {
    let twin = |point: &[f64]| [&point[1..], &[0.0], &point[1..], &[-1e-14]].concat();
    uniform(count / 2, dim).chunks(dim).flat_map(twin).collect()
}

/// Points shaped as real ones are, like an airborne laser scan. They lie on a surface with flat roofs, come
/// row by row, and are rounded to centimetres. Their density varies a hundredfold, and some are repeated.
pub fn survey(count: usize) -> Vec<f64> {
    let (rng, mut coords) = (&mut Rng::with_seed(1), Vec::with_capacity(3 * count));
    let (mut x, mut y) = (0f64, 0f64);
    while coords.len() < 3 * count {
        let is_wooded = (x / 90.0).sin() * (y / 40.0).cos() > 0.7;
        x += rng.f64() * if is_wooded { 0.04 } else { 4.0 };
        if x > 1000.0 {
            (x, y) = (0.0, y + 1.0);
        }
        let has_roof = x % 50.0 < 15.0 && y % 40.0 < 12.0;
        let ground = 20.0 * (x / 200.0).sin() + 0.02 * y;
        let z = if is_wooded {
            ground + 15.0 * rng.f64()
        } else if has_roof {
            30.0
        } else {
            ground
        };
        let point = [x, y + 0.3 * rng.f64(), z].map(|value| (100.0 * value).round() / 100.0);
        (0..1 + usize::from(rng.u32(..2000) == 0)).for_each(|_| coords.extend(point));
    }
    coords.truncate(3 * count);
    coords
}

/// The 2D points and colours of the file that `RCP_BENCH_CSV` names: a header, then `x,y,color`.
pub fn from_file() -> Option<(Vec<f64>, Vec<u32>)> {
    let text = std::fs::read_to_string(std::env::var_os("RCP_BENCH_CSV")?)
        .expect("RCP_BENCH_CSV is readable");
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    Some((
        rows.iter().flat_map(|row| [row[0], row[1]]).collect(),
        rows.iter().map(|row| row[2] as u32).collect(),
    ))
}

pub struct Ranges {
    pub shape: Shape,
    pub dim: usize,
    pub values: Vec<f64>,
    pub len: usize,
}

impl Ranges {
    pub fn new(shape: Shape, dim: usize, mut make: impl FnMut(&mut Rng) -> Vec<f64>) -> Self {
        let rng = &mut Rng::with_seed(2);
        let values: Vec<f64> = (0..RANGES).flat_map(|_| make(rng)).collect();
        Self { shape, dim, len: values.len() / RANGES, values }
    }

    pub fn count(&self) -> usize {
        RANGES
    }

    #[inline]
    pub fn get(&self, number: usize) -> Range<'_> {
        Range::from_values(
            self.shape,
            &self.values[number % RANGES * self.len..][..self.len],
            self.dim,
        )
        .unwrap()
    }

    /// Boxes within the unit cube with these sides. An infinite side is open at both ends.
    pub fn boxes(sides: &[f64]) -> Self {
        Self::new(Shape::Box, sides.len(), |rng| {
            let lo: Vec<f64> = sides
                .iter()
                .map(|&side| if side == INF { -INF } else { rng.f64() * (1.0 - side) })
                .collect();
            let hi =
                lo.iter().zip(sides).map(|(lo, &side)| if side == INF { INF } else { lo + side });
            lo.iter().copied().chain(hi).collect()
        })
    }

    /// Cubes that hold `fraction` of the unit cube.
    pub fn cubes(dim: usize, fraction: f64) -> Self {
        Self::boxes(&vec![fraction.powf(1.0 / dim as f64); dim])
    }

    /// Boxes with these fractions of each side of the points' bounding box, each placed on one of them.
    pub fn boxes_on(coords: &[f64], fractions: &[f64]) -> Self {
        let dim = fractions.len();
        let axis = |k: usize| coords.iter().copied().skip(k).step_by(dim);
        let width = |k: usize| axis(k).fold(-INF, f64::max) - axis(k).fold(INF, f64::min);
        let sides = Vec::from_iter((0..dim).map(|k| fractions[k] * width(k)));
        Self::new(Shape::Box, dim, |rng| {
            let point = &coords[dim * rng.usize(..coords.len() / dim)..];
            let lo = Vec::from_iter((0..dim).map(|k| point[k] - rng.f64() * sides[k]));
            lo.iter().copied().chain((0..dim).map(|k| lo[k] + sides[k])).collect()
        })
    }

    /// The same boxes, open above on every axis.
    pub fn open_above(mut self) -> Self {
        self.values.chunks_mut(self.len).for_each(|sides| sides[self.dim..].fill(INF));
        self
    }

    /// The same boxes, open on every axis but `axis`.
    pub fn only_on(mut self, axis: usize) -> Self {
        for (at, side) in self.values.iter_mut().enumerate().filter(|(at, _)| at % self.dim != axis)
        {
            *side = if at % self.len < self.dim { -INF } else { INF };
        }
        self
    }

    /// Disks within the unit square that hold `fraction` of it.
    pub fn disks(fraction: f64) -> Self {
        let radius = (fraction / PI).sqrt();
        Self::new(Shape::Ball, 2, |rng| {
            [0, 1]
                .map(|_| radius + rng.f64() * (1.0 - 2.0 * radius))
                .into_iter()
                .chain([radius])
                .collect()
        })
    }

    pub fn halfspaces(dim: usize) -> Self {
        Self::new(Shape::Halfspace, dim, |rng| {
            let mut values: Vec<f64> = (0..dim).map(|_| rng.f64() - 0.5).collect();
            values.push(values.iter().map(|slope| slope * rng.f64()).sum());
            values
        })
    }

    /// Regular polygons of about `fraction` of the unit square, rotated at random. A triangle is a
    /// simplex.
    pub fn regular(corners: usize, fraction: f64) -> Self {
        let step = 2.0 * PI / corners as f64;
        let radius = (2.0 * fraction / (corners as f64 * step.sin())).sqrt();
        let (shape, vertices) =
            if corners == 3 { (Shape::Simplex, 3) } else { (Shape::Polygon, corners + 1) };
        Self::new(shape, 2, |rng| {
            let ([x, y], turn) =
                ([0, 1].map(|_| radius + rng.f64() * (1.0 - 2.0 * radius)), rng.f64() * step);
            let angles = (0..vertices).map(|corner| turn + (corner % corners) as f64 * step);
            angles.flat_map(|angle| [x + radius * angle.cos(), y + radius * angle.sin()]).collect()
        })
    }

    /// The same ranges, moved so that they part each of the [`twins`] that they reach.
    pub fn parting_twins(mut self) -> Self {
        let last = self.dim - 1;
        for values in self.values.chunks_mut(self.len) {
            match self.shape {
                Shape::Box => values[last] = -1e-15,
                Shape::Halfspace => {
                    values.fill(0.0);
                    (values[last], values[last + 1]) = (-1.0, 1e-15);
                }
                Shape::Simplex => (values[1], values[3], values[5]) = (-1e-15, -1e-15, 1.0),
                // A ball parts only the twins on its rim, so it is merely centred on their row.
                _ => values[last] = 0.0,
            }
        }
        self
    }
}
