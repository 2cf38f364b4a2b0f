//! The space in which a range is a halfspace: the points' own, or one dimension higher for balls.
//!
//! Lifted coordinates only sort points into cells. Membership and distances are always decided on
//! the points as given.

use fastrand::Rng;

use crate::geometry::bounds::{Bounds, apart, greater};
use crate::geometry::ranges::region::SUM_ERROR;
use crate::papers::blocks::random::{self, seed_of};
use crate::runtime::{Job, Result};

/// The most dimensions of the points that are lifted.
pub(crate) const MAX_DIM: usize = 4;

pub(crate) const MAX_WIDTH: usize = MAX_DIM + 1;

/// A lifted point or a direction, padded with zeros.
pub(crate) type Vector = [f64; MAX_WIDTH];

/// Rounding is monotone, so the result never falls when a term `a[k] * b[k]` rises.
pub(crate) fn dot(a: &Vector, b: &Vector) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]) + a[4] * b[4]
}

#[inline(always)]
pub(crate) fn padded(values: &[f64]) -> Vector {
    std::array::from_fn(|k| values.get(k).copied().unwrap_or(0.0))
}

#[inline(always)]
pub(crate) fn difference(a: &Vector, b: &Vector) -> Vector {
    std::array::from_fn(|k| a[k] - b[k])
}

pub(crate) fn unit(axis: usize) -> Vector {
    std::array::from_fn(|k| f64::from(k == axis))
}

/// The lifted points `x` with `normal · x <= offset`, as a stand-in for a side of a range.
#[derive(Clone, Copy)]
pub(crate) struct Plane {
    pub normal: Vector,
    pub offset: f64,
    /// How far a point's height above the plane may be from its true one.
    pub slack: f64,
}

impl Plane {
    pub fn through(point: &Vector, normal: Vector) -> Self {
        let slack = SUM_ERROR * dot(&normal.map(f64::abs), &point.map(f64::abs));
        Self { normal, offset: dot(&normal, point), slack }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Lifting {
    dim: usize,
    /// The lowest point of the paraboloid, or `None` if points stay as they are.
    apex: Option<Vector>,
}

impl Lifting {
    pub fn flat(dim: usize) -> Self {
        Self { dim, apex: None }
    }

    /// Puts the apex amid the points, where squared lengths lose the fewest digits.
    pub fn paraboloid(dim: usize, coords: &[f64], job: &Job) -> Result<Self> {
        let (mut apex, count) = (Vector::default(), coords.len() / dim);
        let mut rng = Rng::with_seed(seed_of(count, &|at| &coords[at * dim..][..dim], job)?);
        for (axis, middle) in apex.iter_mut().enumerate().take(dim) {
            let along = |at: usize| coords[at * dim + axis];
            let mut values = job.collect(random::sample(&mut rng, count, 255).map(along))?;
            if let half @ 1.. = values.len() / 2 {
                *middle = *values.select_nth_unstable_by(half, f64::total_cmp).1;
            }
        }
        Ok(Self { dim, apex: Some(apex) })
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn is_flat(&self) -> bool {
        self.apex.is_none()
    }

    /// The dimension of the lifted space.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.dim + usize::from(self.apex.is_some())
    }

    #[inline(always)]
    pub fn lift(&self, point: &[f64]) -> Vector {
        let point = padded(point);
        let Some(apex) = &self.apex else { return point };
        let offset = difference(&point, apex);
        let squared = dot(&offset, &offset);
        std::array::from_fn(|k| if k == self.dim { squared } else { offset[k] })
    }

    /// A point's lifted coordinates, but for the squared length, which is left at 0.
    pub fn offset(&self, point: &[f64]) -> Vector {
        difference(&padded(point), &self.apex.unwrap_or_default())
    }

    /// The least and greatest computed coordinates of a lifted point of the box.
    #[inline]
    pub fn lift_box(&self, bounds: Bounds) -> (Vector, Vector) {
        let (mut lo, mut hi) = (self.lift(bounds.0), self.lift(bounds.1));
        if let Some(apex) = &self.apex {
            let (mut near, mut far) = (Vector::default(), Vector::default());
            for k in 0..self.dim {
                near[k] = apart(bounds, (apex, apex), k);
                far[k] = greater(-lo[k], hi[k]);
            }
            (lo[self.dim], hi[self.dim]) = (dot(&near, &near), dot(&far, &far));
        }
        (lo, hi)
    }

    /// The plane that cuts a ball out of the paraboloid.
    pub fn ball(&self, centre: &[f64], radius: f64) -> Plane {
        let (dim, lifted) = (self.dim, self.lift(centre));
        let mut normal = lifted.map(|x| -2.0 * x);
        normal[dim] = 1.0;
        let (squared, away) = (radius * radius, lifted[dim]);
        // The error that grows with a point's own lifted coordinates is in each cell's margin.
        Plane { normal, offset: squared - away, slack: SUM_ERROR * (squared + away) }
    }
}
