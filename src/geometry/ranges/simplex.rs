//! Exact membership in a simplex of any dimension.
//!
//! A point is inside when none of its barycentric coordinates is negative, and those are the
//! rows of the inverse of the edge matrix. The inverse is taken in floating point with error
//! bounds. A point that is too near a facet to tell is placed by the sign of a determinant. Big
//! integers take over only beyond four dimensions, or to invert a simplex that is nearly flat.

use std::cmp::Ordering;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI8, Ordering::Relaxed};

use smallvec::{SmallVec, smallvec};

use super::region::{AxisBox, Halfspace, Overlap, Region};
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::exact::big::Big;
use crate::geometry::exact::bounded::Bounded;
use crate::geometry::exact::sign::{MAX_FACTORS, orientation_of};
use crate::runtime::fallible::check_room;
use crate::runtime::{Result, refuse};

/// A simplex that is not flat. Up to four dimensions it lives on the stack.
pub(crate) struct Simplex<'a> {
    dim: usize,
    vertices: &'a [f64],
    /// The bounding box: least corner, then greatest.
    bounds: SmallVec<[f64; 8]>,
    /// For each facet a normal, an offset and a slack. See [`Simplex::facets`].
    facets: SmallVec<[f64; 30]>,
    /// For each facet a normal and an offset, relative to the first vertex.
    exact_facets: OnceLock<Option<Vec<Big>>>,
    /// The sign of the volume, or 0 until it is needed.
    orientation: AtomicI8,
}

impl<'a> Simplex<'a> {
    /// Takes `dim + 1` checked vertices, and refuses a flat simplex.
    #[inline(never)]
    pub fn new(vertices: &'a [f64], dim: usize) -> Result<Self> {
        // A known dimension unrolls the elimination.
        match dim {
            2 => Self::of_dim(vertices, 2),
            3 => Self::of_dim(vertices, 3),
            _ => {
                if dim > MAX_FACTORS {
                    check_room(big_bytes(vertices, dim))?;
                }
                Self::of_dim(vertices, dim)
            }
        }
    }

    #[inline(always)]
    fn of_dim(vertices: &'a [f64], dim: usize) -> Result<Self> {
        let mut bounds: SmallVec<[f64; 8]> = smallvec![0.0; 2 * dim];
        for k in 0..dim {
            let along = (1..=dim).map(|vertex| vertices[vertex * dim + k]);
            bounds[k] = along.clone().fold(vertices[k], lesser);
            bounds[dim + k] = along.fold(vertices[k], greater);
        }
        let facets = smallvec![0.0; (dim + 1) * (dim + 2)];
        let mut simplex = Self {
            dim,
            vertices,
            bounds,
            facets,
            exact_facets: OnceLock::new(),
            orientation: AtomicI8::new(0),
        };
        let is_solid = match dim {
            2 => simplex.set_sides(),
            _ => simplex.invert_in_floats(dim).is_some() || simplex.round_exact_facets()?,
        };
        if !is_solid {
            refuse!(InvalidArgument, "the simplex is flat: its vertices lie in one hyperplane");
        }
        Ok(simplex)
    }

    /// The first vertex, which the facets are relative to.
    #[inline(always)]
    pub fn origin(&self) -> &'a [f64] {
        &self.vertices[..self.dim]
    }

    #[inline(always)]
    pub fn bounding_box(&self) -> AxisBox<'_> {
        let (lo, hi) = self.bounds.split_at(self.dim);
        AxisBox { lo, hi }
    }

    /// Each facet as a rounded halfspace in `x - origin`, and a slack: within the bounding box
    /// the true height differs from the rounded facet's by no more.
    #[inline(always)]
    pub fn facets(&self) -> impl Iterator<Item = (Halfspace<'_>, f64)> {
        let dim = self.dim;
        (0..=dim).map(move |facet| {
            let row = &self.facets[facet * (dim + 2)..][..dim + 2];
            (Halfspace::from_row(&row[..=dim]), row[dim + 1])
        })
    }

    #[inline(always)]
    fn set_facet(
        &mut self,
        dim: usize,
        facet: usize,
        normal: impl Fn(usize) -> Bounded,
        offset: Bounded,
    ) -> f64 {
        let (row, bounds) = (&mut self.facets[facet * (dim + 2)..][..dim + 2], &self.bounds[..]);
        let mut slack = offset.error;
        for k in 0..dim {
            let slope = normal(k);
            row[k] = slope.value;
            slack += slope.error * (bounds[dim + k] - bounds[k]);
        }
        row[dim] = offset.value;
        row[dim + 1] = 2.0 * slack;
        slack
    }

    /// A triangle's normals are its sides, rotated, and so have exact signs. `false` if it is flat.
    #[inline(always)]
    fn set_sides(&mut self) -> bool {
        let vertices = &self.vertices[..6];
        let side = |from: usize, to: usize| {
            [0, 1].map(|k| Bounded::difference(vertices[2 * to + k], vertices[2 * from + k]))
        };
        let sides = [side(2, 0), side(0, 1), side(1, 2)];
        let area = sides[0][0] * sides[1][1] - sides[0][1] * sides[1][0];
        let turn = area.sign().unwrap_or_else(|| self.orientation());
        let outward =
            |number: Bounded| Bounded { value: f64::from(turn as i8) * number.value, ..number };
        for (facet, [x, y]) in sides.into_iter().enumerate() {
            let offset = if facet == 2 { outward(area) } else { Bounded::new(0.0) };
            self.set_facet(2, facet, |k| outward([y, -x][k]), offset);
        }
        turn.is_ne()
    }

    #[inline(never)]
    fn orientation(&self) -> Ordering {
        if self.orientation.load(Relaxed) == 0 {
            let sign = orientation_of(self.dim, |nth| self.dim.point(self.vertices, nth));
            self.orientation.store(sign as i8, Relaxed);
        }
        self.orientation.load(Relaxed).cmp(&0)
    }

    /// Gauss-Jordan elimination of the edge matrix beside the identity. `None` if it is too rough.
    #[inline(always)]
    fn invert_in_floats(&mut self, dim: usize) -> Option<()> {
        let width = 2 * dim;
        let mut matrix: SmallVec<[Bounded; 32]> = smallvec![Bounded::new(0.0); dim * width];
        let matrix = &mut matrix[..];
        for k in 0..dim {
            for edge in 0..dim {
                let end = self.vertices[(edge + 1) * dim + k];
                matrix[k * width + edge] = Bounded::difference(end, self.vertices[k]);
            }
            matrix[k * width + dim + k] = Bounded::new(1.0);
        }
        for step in 0..dim {
            let size = |row: usize| matrix[row * width + step].value.abs();
            let best = (step..dim).reduce(|a, b| if size(b) > size(a) { b } else { a })?;
            (step..width)
                .for_each(|column| matrix.swap(step * width + column, best * width + column));
            let pivot = matrix[step * width + step];
            pivot.sign()?;
            for column in step + 1..width {
                let scaled = matrix[step * width + column] / pivot;
                matrix[step * width + column] = scaled;
                for row in (0..dim).filter(|&row| row != step) {
                    let at = row * width + column;
                    matrix[at] = matrix[at] - matrix[row * width + step] * scaled;
                }
            }
        }
        let inverse = |row: usize, k: usize| matrix[row * width + dim + k];
        for row in 0..dim {
            self.set_facet(dim, row, |k| -inverse(row, k), Bounded::new(0.0));
        }
        // The last facet sums the others, errors included, and barycentric heights are about 1.
        let sum = |k| (1..dim).fold(inverse(0, k), |sum, row| sum + inverse(row, k));
        (self.set_facet(dim, dim, sum, Bounded::new(1.0)) < 1e-7).then_some(())
    }

    /// `false` if the simplex is flat.
    #[cold]
    fn round_exact_facets(&mut self) -> Result<bool> {
        let dim = self.dim;
        check_room(big_bytes(self.vertices, dim))?;
        let Some(exact) = exact_facets(self.vertices, dim) else { return Ok(false) };
        for (facet, row) in exact.chunks(dim + 1).enumerate() {
            let scale = row.iter().filter_map(Big::scale).max().unwrap_or(0);
            self.set_facet(dim, facet, |k| row[k].scaled_down(scale), row[dim].scaled_down(scale));
        }
        self.exact_facets = OnceLock::from(Some(exact));
        Ok(true)
    }

    #[cold]
    fn facet_holds(&self, facet: usize, point: &[f64]) -> bool {
        if self.dim <= MAX_FACTORS {
            let opposite = (facet + 1) % (self.dim + 1);
            let vertex =
                |nth| if nth == opposite { point } else { self.dim.point(self.vertices, nth) };
            return orientation_of(self.dim, vertex) != self.orientation().reverse();
        }
        let facets = self.exact_facets.get_or_init(|| exact_facets(self.vertices, self.dim));
        let facets = facets.as_ref().expect("the simplex is not flat");
        let row = &facets[facet * (self.dim + 1)..][..=self.dim];
        let term = |k: usize| row[k].clone() * (Big::new(point[k]) - Big::new(self.vertices[k]));
        (0..self.dim).fold(-row[self.dim].clone(), |sum, k| sum + term(k)).sign().is_le()
    }

    /// Places a box against one side of a triangle, exactly. So the points of a row along the side
    /// need no test each.
    #[inline(always)]
    fn beside(
        &self,
        number: usize,
        (facet, slack): (Halfspace, f64),
        lo: [f64; 2],
        hi: [f64; 2],
    ) -> Overlap {
        let side = |up: bool, k: usize| if (facet.normal[k] > 0.0) == up { hi[k] } else { lo[k] };
        let holds = |up: bool| self.holds(number, (facet, slack), &[side(up, 0), side(up, 1)]);
        if holds(true) { Overlap::Inside } else { Overlap::new(!holds(false), false) }
    }

    /// Whether a point of the bounding box is on the inner side of a facet.
    #[inline(always)]
    fn holds(&self, number: usize, (facet, slack): (Halfspace, f64), point: &[f64]) -> bool {
        let (height, error) = facet.height(point.len(), |k| point[k] - self.vertices[k]);
        if height.abs() > error + slack { height < 0.0 } else { self.facet_holds(number, point) }
    }
}

/// A bound on the bytes that computing the exact facets takes. A determinant has `dim` times the
/// bits that the values span.
fn big_bytes(vertices: &[f64], dim: usize) -> usize {
    let exponents =
        vertices.iter().filter(|&&x| x != 0.0).map(|x| (x.abs().to_bits() >> 52) as usize);
    let span = exponents.clone().max().unwrap_or(0) - exponents.min().unwrap_or(0);
    4 * (dim + 1).pow(2) * (128 + dim * (span + 64) / 4) + (1 << 14)
}

/// The outward facets relative to the first vertex, or `None` for a flat simplex.
///
/// Bareiss's elimination leaves a determinant times the inverse, and all its divisions are exact.
fn exact_facets(vertices: &[f64], dim: usize) -> Option<Vec<Big>> {
    let entry = |k: usize, column: usize| match column.checked_sub(dim) {
        None => Big::new(vertices[(column + 1) * dim + k]) - Big::new(vertices[k]),
        Some(unit) => Big::new(f64::from(unit == k)),
    };
    let mut matrix: Vec<Vec<Big>> =
        (0..dim).map(|k| (0..2 * dim).map(|column| entry(k, column)).collect()).collect();
    let mut determinant = Big::new(1.0);
    for step in 0..dim {
        let nonzero = (step..dim).find(|&row| matrix[row][step].sign().is_ne())?;
        matrix.swap(step, nonzero);
        let pivots = matrix[step].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|&(row, _)| row != step) {
            for column in step + 1..2 * dim {
                let cross = row[column].clone() * pivots[step].clone()
                    - row[step].clone() * pivots[column].clone();
                row[column] = cross.divide_exactly(&determinant);
            }
        }
        determinant = pivots[step].clone();
    }
    let oriented = |n: &Big| if determinant.sign().is_lt() { -n.clone() } else { n.clone() };
    let mut facets = Vec::with_capacity((dim + 1) * (dim + 1));
    for row in &matrix {
        facets.extend(row[dim..].iter().map(|n| -oriented(n)));
        facets.push(Big::new(0.0));
    }
    facets.extend(
        (0..dim)
            .map(|k| matrix.iter().fold(Big::new(0.0), |sum, row| sum + oriented(&row[dim + k]))),
    );
    facets.push(oriented(&determinant));
    Some(facets)
}

impl Region for Simplex<'_> {
    #[inline]
    fn contains(&self, point: &[f64]) -> bool {
        self.bounding_box().contains(point)
            && self.facets().enumerate().all(|(number, facet)| self.holds(number, facet, point))
    }

    #[inline(always)]
    fn overlap(&self, bounds: Bounds) -> Overlap {
        let (origin, hull) = (self.origin(), self.bounding_box());
        // The slack holds only within the bounding box, so clip to it.
        let lo = |k: usize| greater(bounds.0[k], hull.lo[k]);
        let hi = |k: usize| lesser(bounds.1[k], hull.hi[k]);
        let (dim, within) = (bounds.0.len(), hull.overlap(bounds));
        if dim == 2 && within != Overlap::Outside {
            let (lo, hi, rows) = ([lo(0), lo(1)], [hi(0), hi(1)], &self.facets[..12]);
            let facet = |number: usize| {
                (Halfspace::from_row(&rows[4 * number..][..3]), rows[4 * number + 3])
            };
            return within.and((0..3).map(|number| self.beside(number, facet(number), lo, hi)));
        }
        within.and(self.facets().map(|(facet, slack)| {
            facet.overlap_within(dim, |k| lo(k) - origin[k], |k| hi(k) - origin[k], slack)
        }))
    }
}
