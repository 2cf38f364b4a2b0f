//! Intervals and axis-parallel boxes of numbers that are not NaN.

/// The greater of two numbers, in one instruction.
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The lesser of two numbers, in one instruction.
#[inline(always)]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The least and the greatest value.
#[inline(always)]
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), x| (lesser(lo, x), greater(hi, x)))
}

/// The least and the greatest value of packed points on one axis.
pub(crate) fn extent_along(coords: &[f64], dim: usize, axis: usize) -> (f64, f64) {
    extent(coords.iter().skip(axis).step_by(dim).copied())
}

/// A box as its least and greatest corner. A point is `(p, p)`.
pub(crate) type Bounds<'a> = (&'a [f64], &'a [f64]);

/// The greatest difference between two boxes along one axis.
#[inline(always)]
pub(crate) fn across(a: Bounds, b: Bounds, axis: usize) -> f64 {
    greater(a.1[axis] - b.0[axis], b.1[axis] - a.0[axis])
}

/// How far apart two boxes are along one axis.
#[inline(always)]
pub(crate) fn apart(a: Bounds, b: Bounds, axis: usize) -> f64 {
    greater(greater(a.0[axis] - b.1[axis], b.0[axis] - a.1[axis]), 0.0)
}
