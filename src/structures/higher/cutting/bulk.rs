//! The points that lie in every halfspace of one cell of the cutting.
//!
//! Rounding moves the cell's corners and the place of a query among them. So a point counts by how
//! deep it lies in a corner's halfspace, in units of that error.

use super::super::lifting::{Lifting, MAX_WIDTH, Vector, dot};
use super::super::partition::Cell;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::structures::higher::parallelotope::Heights;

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
    fn height_of(&self, terms: &Vector, sizes: &Vector) -> Height {
        let sum = |values| dot(values, &[1.0; MAX_WIDTH]);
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

/// Which of a cell's ranges hold a point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Membership {
    /// It is in the bulk of this cell and of all below.
    Safe,
    Conflict,
    /// No range holds it by more than rounding.
    Fringe,
    /// It is in the bulk of no cell below.
    Out,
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

    #[inline]
    pub(super) fn membership(&self, lifted: &Vector) -> Membership {
        let (mut is_safe, mut is_clear, mut is_out) = (true, false, true);
        for corner in self.corners {
            let level = corner.level(lifted);
            is_safe &= level.past(Self::SAFE) <= 0.0;
            is_clear |= level.past(Self::CLEAR) < 0.0;
            is_out &= level.past(Self::SOLVED) >= 0.0;
            if is_clear & !is_safe {
                return Membership::Conflict;
            }
        }
        match (is_safe, is_out) {
            (true, _) => Membership::Safe,
            (_, true) => Membership::Out,
            _ => Membership::Fringe,
        }
    }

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
