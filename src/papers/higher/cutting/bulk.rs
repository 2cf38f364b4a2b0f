//! The points that lie in every halfspace of one cell of the cutting.
//!
//! Rounding moves the cell's corners and the place of a query among them. So a point counts by how
//! deep it lies in a corner's halfspace, in units of that error.

use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::papers::blocks::partition::Cell;
use crate::papers::blocks::partition::lifting::{Lifting, MAX_WIDTH, Vector};
use crate::papers::blocks::partition::parallelotope::Heights;
use crate::runtime::simd::{Isa, Kernel, LANES};

/// The most cuts above a cell.
pub(super) const MAX_DEPTH: usize = 400;

/// More than the relative error that so many cuts leave in a corner. The
/// terms of each sum have one sign, so it holds for every coordinate by itself.
const CORNER_ERROR: f64 = 2.5 * MAX_DEPTH as f64 * f64::EPSILON;

/// The lifted points `x` with `normal · x + shift <= 0`. No value exceeds 1 in size.
#[derive(Clone, Copy, Default)]
pub(crate) struct Corner {
    pub normal: Vector,
    pub shift: f64,
}

/// The products of a normal and a lifted point, on the axes that a cutting can have.
type Terms = [f64; 3];

/// A height above a corner's plane, and the rounding error that it may have.
#[derive(Clone, Copy)]
struct Height {
    height: f64,
    error: f64,
}

impl Height {
    /// Negative if the point is more than `depth` units inside.
    #[inline(always)]
    fn past(self, depth: f64) -> f64 {
        self.height + depth * self.error
    }
}

impl Corner {
    #[inline(always)]
    fn height_of(&self, terms: &Terms, sizes: &Terms) -> Height {
        let sum = |[a, b, c]: &Terms| a + b + c;
        Height {
            height: sum(terms) + self.shift,
            error: CORNER_ERROR * (sum(sizes) + self.shift.abs()),
        }
    }

    #[inline(always)]
    fn level(&self, lifted: &Vector) -> Height {
        let terms = std::array::from_fn(|k| self.normal[k] * lifted[k]);
        self.height_of(&terms, &terms.map(f64::abs))
    }

    /// Rounding is monotone, so with `pick` as `greater` no point of the box has a greater height or
    /// error, and with `lesser` none has a lesser height.
    #[inline(always)]
    fn extreme(&self, (lo, hi): &(Vector, Vector), pick: fn(f64, f64) -> f64) -> Height {
        let ends = |k: usize| (self.normal[k] * lo[k], self.normal[k] * hi[k]);
        let terms = std::array::from_fn(|k| pick(ends(k).0, ends(k).1));
        self.height_of(&terms, &std::array::from_fn(|k| greater(ends(k).0.abs(), ends(k).1.abs())))
    }
}

/// What underflow in the corners can add to the height of a point of a lifted box.
#[inline(always)]
fn underflow((lo, hi): &(Vector, Vector)) -> f64 {
    UNDERFLOW * (0..MAX_WIDTH).fold(1.0, |sum, k| sum + greater(-lo[k], hi[k]))
}

/// Which of a cell's ranges hold each of some points, as sets of lanes. A point in none of the sets
/// is in the bulk of no cell below.
pub(super) struct Membership {
    /// In the bulk of this cell and of all below.
    pub safe: u32,
    pub conflict: u32,
    /// No range holds these by more than rounding.
    pub fringe: u32,
}

/// Finds the [`Membership`] of up to [`LANES`] points. It is most of the work of a cutting.
pub(super) struct Classify<'a> {
    pub corners: &'a [Corner],
    /// By number. At most three axes are in use.
    pub lifted: &'a [Vector],
    pub numbers: &'a [u32],
}

/// `normal · x + shift` for the points in the lanes.
#[inline(always)]
fn affine<I: Isa>(isa: I, normal: [f64; 3], shift: f64, columns: &[[f64; LANES]; 3]) -> I::Doubles {
    let mut sum = isa.splat_doubles(shift);
    for k in 0..3 {
        let term = isa.mul_doubles(isa.load_doubles(&columns[k]), isa.splat_doubles(normal[k]));
        sum = isa.add_doubles(sum, term);
    }
    sum
}

/// [`Height::past`] for the points in the lanes. `size` is the sum of the magnitudes of the terms.
#[inline(always)]
fn past<I: Isa>(isa: I, height: I::Doubles, size: I::Doubles, depth: f64) -> I::Doubles {
    isa.add_doubles(height, isa.mul_doubles(size, isa.splat_doubles(depth * CORNER_ERROR)))
}

impl Kernel for Classify<'_> {
    type Output = Membership;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Membership {
        let mut columns = [[0.0; LANES]; 3];
        for (lane, &number) in self.numbers.iter().enumerate().take(LANES) {
            let point = &self.lifted[number as usize];
            (columns[0][lane], columns[1][lane], columns[2][lane]) = (point[0], point[1], point[2]);
        }
        let sizes = &mut [[0.0; LANES]; 3];
        for (size, x) in sizes.as_flattened_mut().iter_mut().zip(columns.as_flattened()) {
            *size = x.abs();
        }
        let (zero, given) = (isa.splat_doubles(0.0), (1 << self.numbers.len()) - 1);

        // The extreme heights and one bound on all errors settle the points that are far from each plane.
        let mut highest = isa.splat_doubles(f64::NEG_INFINITY);
        let mut lowest = isa.splat_doubles(f64::INFINITY);
        let mut largest = [0.0; 4];
        for &Corner { normal: [a, b, c, ..], shift } in self.corners {
            let height = affine(isa, [a, b, c], shift, &columns);
            (highest, lowest) = (isa.max_doubles(highest, height), isa.min_doubles(lowest, height));
            for (largest, value) in largest.iter_mut().zip([a, b, c, shift]) {
                *largest = greater(*largest, value.abs());
            }
        }
        let size = affine(isa, [largest[0], largest[1], largest[2]], largest[3], sizes);
        let safe = given & isa.doubles_at_most(past(isa, highest, size, Bulk::SAFE), zero);
        let above = given & !isa.doubles_at_most(highest, zero);
        let conflict = above & !isa.doubles_at_most(zero, past(isa, lowest, size, Bulk::CLEAR));
        if safe | conflict | (above & isa.doubles_at_most(zero, lowest)) == given {
            return Membership { safe, conflict, fringe: 0 };
        }

        // The greatest height past `SAFE` at any corner, and the least past `CLEAR` and `SOLVED`.
        let (mut past_safe, mut past_clear, mut past_solved) = (zero, zero, zero);
        for &Corner { normal: [a, b, c, ..], shift } in self.corners {
            let height = affine(isa, [a, b, c], shift, &columns);
            let size = affine(isa, [a.abs(), b.abs(), c.abs()], shift.abs(), sizes);
            past_safe = isa.max_doubles(past_safe, past(isa, height, size, Bulk::SAFE));
            past_clear = isa.min_doubles(past_clear, past(isa, height, size, Bulk::CLEAR));
            past_solved = isa.min_doubles(past_solved, past(isa, height, size, Bulk::SOLVED));
        }
        let safe = isa.doubles_at_most(past_safe, zero);
        let unclear = isa.doubles_at_most(zero, past_clear);
        let out = isa.doubles_at_most(zero, past_solved);
        Membership {
            safe: given & safe,
            conflict: given & !safe & !unclear,
            fringe: given & !safe & unclear & !out,
        }
    }
}

pub(crate) struct Bulk<'a> {
    pub lifting: &'a Lifting,
    pub corners: &'a [Corner],
}

impl Bulk<'_> {
    /// Ends of the stored pair are at least this deep, and so inside every range of the cell.
    const PAIRED: f64 = 2.0;
    /// The stored pair accounts for all points that are this deep at every corner. A point that is not
    /// past it at any corner is in the bulk of no cell below.
    const SOLVED: f64 = 3.0;
    /// A query leaves points that are this deep to the stored pair.
    const TRUSTED: f64 = 4.0;
    /// A point that is this deep at every corner is trusted in every cell below.
    const SAFE: f64 = 5.0;
    /// A point that is not past this at any corner is outside the cell's ranges, or within rounding of them.
    const CLEAR: f64 = 6.0;

    pub(super) fn must_solve(&self, lifted: &Vector) -> bool {
        self.corners.iter().all(|corner| corner.level(lifted).past(Self::SOLVED) <= 0.0)
    }

    /// A point's coordinate, moved so that its plane lies between `SAFE` and `CLEAR`, where a cut
    /// takes it off both conflict lists. `sign` is that of the corners' matching coordinate. A
    /// random `fraction` keeps the planes of a flat set from meeting within rounding of each other.
    pub(super) fn nudged(x: f64, sign: f64, fraction: f64) -> f64 {
        x + (Self::SAFE + 0.1 + 0.8 * fraction) * CORNER_ERROR * sign * x.abs()
    }

    /// Whether the stored pair accounts for a lifted box. `closer` may know a lesser height for a corner.
    #[inline(always)]
    fn covers_box(&self, lifted: &(Vector, Vector), closer: impl Fn(&Corner) -> f64) -> bool {
        let mut lowest = 0.0;
        for corner in self.corners {
            let mut level = corner.extreme(lifted, greater);
            if level.past(Self::TRUSTED) > 0.0 {
                level.height = closer(corner);
            }
            match level.past(Self::TRUSTED) {
                past @ ..=0.0 => lowest = lesser(lowest, past),
                _ => return false,
            }
        }
        lowest < -underflow(lifted)
    }

    pub fn covers(&self, point: &[f64]) -> bool {
        let lifted = self.lifting.lift(point);
        self.covers_box(&(lifted, lifted), |_| f64::INFINITY)
    }

    pub fn covers_cell(&self, cell: &Cell) -> bool {
        self.covers_box(&self.lifting.lift_box(cell.bounds(self.lifting.dim())), |corner| {
            let Heights { middle, reach, error } =
                cell.oriented.heights(self.lifting.width(), &Vector::default(), &corner.normal);
            middle + reach + error + corner.shift
        })
    }
}

/// Where a stored pair may have its ends. It holds all that this cell or one above has solved.
impl Region for Bulk<'_> {
    fn contains(&self, point: &[f64]) -> bool {
        let lifted = self.lifting.lift(point);
        let slack = underflow(&(lifted, lifted));
        self.corners.iter().all(|corner| corner.level(&lifted).past(Self::PAIRED) <= slack)
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        let lifted = self.lifting.lift_box(bounds);
        let excludes =
            |corner: &Corner| corner.extreme(&lifted, lesser).height > underflow(&lifted);
        Overlap::new(self.corners.iter().any(excludes), false)
    }
}
