//! Query ranges as callers give them, and the checks that they must pass.

use crate::geometry::MAX_COORD;
use crate::runtime::{Result, refuse};

/// The most levels of [`Range::AllOf`] and [`Range::AnyOf`] within each other.
pub const MAX_NESTING: usize = 8;

/// A closed region of space. Membership is exact on the doubles given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Range<'a> {
    /// An axis-parallel box. An infinite side is open, which gives quadrants, strips and slabs.
    Box {
        /// The least corner.
        lo: &'a [f64],
        /// The greatest corner.
        hi: &'a [f64],
    },
    /// A Euclidean ball, whatever the metric of the pairs. On a geographic index, a spherical cap.
    Ball {
        /// The centre.
        centre: &'a [f64],
        /// The radius, at least 0.
        radius: f64,
    },
    /// The points `x` with `normal · x <= offset`.
    Halfspace {
        /// The outward normal, not all zero.
        normal: &'a [f64],
        /// The right-hand side.
        offset: f64,
    },
    /// The intersection of one or more halfspaces, each written as its normal and then its offset.
    Polytope(&'a [f64]),
    /// The `d + 1` vertices of a simplex that is not flat, in any order.
    Simplex(&'a [f64]),
    /// Planar rings one after another, each ending on its own first vertex, under the even-odd
    /// rule. In more dimensions it looks at the first two axes only.
    Polygon(&'a [f64]),
    /// A ball on the first two axes only. On a geographic index, a spherical cap.
    Disk {
        /// The centre.
        centre: [f64; 2],
        /// The radius, at least 0.
        radius: f64,
    },
    /// The points that lie in every part, which with no parts is all of space. The parts are written
    /// one after another by [`Range::append_to`], and may nest [`MAX_NESTING`] deep.
    AllOf(&'a [f64]),
    /// The points that lie in any part. See [`Range::AllOf`].
    AnyOf(&'a [f64]),
    /// The points that have one of these colours, each a `u32` written as a double. The index must have
    /// colours. A colour that no point has is no error.
    Colors(&'a [f64]),
    /// The pairs that have one end in each of exactly two parts, which are written as for
    /// [`Range::AllOf`]. The parts may overlap. It cannot itself be a part.
    Between(&'a [f64]),
}

/// The kind of a [`Range`], for ranges that are stored as plain doubles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// The least corner, then the greatest.
    Box,
    /// The centre, then the radius.
    Ball,
    /// The normal, then the offset.
    Halfspace,
    /// See [`Range::Polytope`].
    Polytope,
    /// See [`Range::Simplex`].
    Simplex,
    /// See [`Range::Polygon`].
    Polygon,
    /// The centre's two values, then the radius.
    Disk,
    /// See [`Range::AllOf`].
    AllOf,
    /// See [`Range::AnyOf`].
    AnyOf,
    /// See [`Range::Colors`].
    Colors,
    /// See [`Range::Between`].
    Between,
}

impl Shape {
    /// The shape with the number that its C constant has.
    #[inline]
    pub(crate) fn numbered(number: u32) -> Option<Self> {
        use Shape::*;
        [Box, Ball, Halfspace, Polytope, Simplex, Polygon, Disk, AllOf, AnyOf, Colors, Between]
            .get(number as usize)
            .copied()
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Box => "box",
            Self::Ball => "ball",
            Self::Halfspace => "halfspace",
            Self::Polytope => "polytope",
            Self::Simplex => "simplex",
            Self::Polygon => "polygon",
            Self::Disk => "disk",
            Self::AllOf => "intersection",
            Self::AnyOf => "union",
            Self::Colors => "choice of colors",
            Self::Between => "range between two parts",
        }
    }

    /// Checks that `len` doubles can describe this shape in `dim` dimensions.
    #[inline(always)]
    pub(crate) fn check_len(self, len: usize, dim: usize) -> Result<()> {
        let (fits, rule, needed) = match self {
            Self::Box => (len == 2 * dim, "", 2 * dim),
            Self::Ball | Self::Halfspace => (len == dim + 1, "", dim + 1),
            Self::Polytope => {
                (len > 0 && len.is_multiple_of(dim + 1), "a positive multiple of ", dim + 1)
            }
            Self::Simplex => (len == dim * (dim + 1), "", dim * (dim + 1)),
            Self::Polygon | Self::Disk if dim < 2 => {
                refuse!(
                    InvalidArgument,
                    "a {} needs 2 dimensions, but the index has {dim}",
                    self.name()
                )
            }
            Self::Disk => (len == 3, "", 3),
            Self::AllOf | Self::AnyOf | Self::Colors | Self::Between => return Ok(()),
            Self::Polygon => (len > 0 && len.is_multiple_of(2), "a positive multiple of ", 2),
        };
        if fits { Ok(()) } else { self.wrong_len(len, dim, rule, needed) }
    }

    #[cold]
    fn wrong_len(self, len: usize, dim: usize, rule: &str, needed: usize) -> Result<()> {
        let name = self.name();
        refuse!(
            InvalidArgument,
            "the range has {len} values, but a {name} in {dim} dimensions takes {rule}{needed}"
        )
    }
}

impl<'a> Range<'a> {
    /// Reads a range of `dim` dimensions from plain doubles.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`](crate::Error::InvalidArgument) if the length does not fit.
    #[inline(always)]
    pub fn from_values(shape: Shape, values: &'a [f64], dim: usize) -> Result<Self> {
        if !(1..=crate::geometry::MAX_DIM).contains(&dim) {
            refuse!(
                InvalidArgument,
                "dim is {dim}, but must be from 1 to {}",
                crate::geometry::MAX_DIM
            );
        }
        shape.check_len(values.len(), dim)?;
        Ok(match shape {
            Shape::Box => Self::Box { lo: &values[..dim], hi: &values[dim..] },
            Shape::Ball => Self::Ball { centre: &values[..dim], radius: values[dim] },
            Shape::Halfspace => Self::Halfspace { normal: &values[..dim], offset: values[dim] },
            Shape::Polytope => Self::Polytope(values),
            Shape::Simplex => Self::Simplex(values),
            Shape::Polygon => Self::Polygon(values),
            Shape::Disk => Self::Disk { centre: [values[0], values[1]], radius: values[2] },
            Shape::AllOf => Self::AllOf(values),
            Shape::AnyOf => Self::AnyOf(values),
            Shape::Colors => Self::Colors(values),
            Shape::Between => Self::Between(values),
        })
    }

    /// The kind of this range.
    #[inline]
    pub fn shape(&self) -> Shape {
        match self {
            Self::Box { .. } => Shape::Box,
            Self::Ball { .. } => Shape::Ball,
            Self::Halfspace { .. } => Shape::Halfspace,
            Self::Polytope(_) => Shape::Polytope,
            Self::Simplex(_) => Shape::Simplex,
            Self::Polygon(_) => Shape::Polygon,
            Self::Disk { .. } => Shape::Disk,
            Self::AllOf(_) => Shape::AllOf,
            Self::AnyOf(_) => Shape::AnyOf,
            Self::Colors(_) => Shape::Colors,
            Self::Between(_) => Shape::Between,
        }
    }

    /// Checks lengths and values. With `wraps`, a box's first axis may run backwards. A flat
    /// simplex, an open ring, a bad colour and a bad part show only when their regions are made.
    #[inline(always)]
    pub(crate) fn check(&self, dim: usize, wraps: bool) -> Result<()> {
        match *self {
            Self::Box { lo, hi } => {
                check_axes("box's lo", lo, dim)?;
                check_axes("box's hi", hi, dim)?;
                if is_plain_box(lo, hi) { Ok(()) } else { check_box_sides(lo, hi, wraps) }
            }
            Self::Ball { centre, radius } => {
                check_axes("ball's centre", centre, dim)?;
                check_round(["ball's centre", "ball's radius"], centre, radius)
            }
            Self::Disk { centre, radius } => {
                Shape::Disk.check_len(3, dim)?;
                check_round(["disk's centre", "disk's radius"], &centre, radius)
            }
            Self::AllOf(_) | Self::AnyOf(_) | Self::Colors(_) | Self::Between(_) => Ok(()),
            Self::Halfspace { normal, offset } => {
                check_axes("halfspace's normal", normal, dim)?;
                check_values("halfspace's normal", normal)?;
                check_values("halfspace's offset", &[offset])?;
                if is_zero(normal) {
                    refuse!(InvalidArgument, "the halfspace's normal is all zero");
                }
                Ok(())
            }
            Self::Polytope(values) | Self::Simplex(values) | Self::Polygon(values) => {
                let shape = self.shape();
                shape.check_len(values.len(), dim)?;
                check_values(shape.name(), values)?;
                if shape == Shape::Polytope
                    && let Some(row) = values.chunks(dim + 1).position(|row| is_zero(&row[..dim]))
                {
                    refuse!(
                        InvalidArgument,
                        "the normal of the polytope's halfspace {row} is all zero"
                    );
                }
                Ok(())
            }
        }
    }
}

#[inline(always)]
fn check_round([centre_name, radius_name]: [&str; 2], centre: &[f64], radius: f64) -> Result<()> {
    check_values(centre_name, centre)?;
    check_values(radius_name, &[radius])?;
    if radius < 0.0 {
        refuse!(InvalidArgument, "the {radius_name} is negative: {radius}");
    }
    Ok(())
}

/// Whether the sides are in order, and infinite only where that opens the box.
#[inline(always)]
pub(crate) fn is_plain_box(lo: &[f64], hi: &[f64]) -> bool {
    let mut sound = true;
    for (&lo, &hi) in lo.iter().zip(hi) {
        // The difference of two equal infinities is NaN.
        sound &= hi - lo >= 0.0;
    }
    sound
}

fn is_zero(normal: &[f64]) -> bool {
    normal.iter().all(|&value| value == 0.0)
}

#[inline]
pub(crate) fn check_axes(what: &str, values: &[f64], dim: usize) -> Result<()> {
    if values.len() != dim {
        refuse!(
            InvalidArgument,
            "the {what} has {} values, but the index has {dim} dimensions",
            values.len()
        );
    }
    Ok(())
}

/// Checks that every value is finite and within [`MAX_COORD`].
#[inline]
pub(crate) fn check_values(what: &str, values: &[f64]) -> Result<()> {
    if are_coordinates(values) { Ok(()) } else { refuse_values(what, values) }
}

/// Whether all values are coordinates. It has no branch, and so is far faster than a search for the
/// first bad value.
#[inline]
pub(crate) fn are_coordinates(values: &[f64]) -> bool {
    values
        .iter()
        .fold(u64::MAX, |sound, &value| sound & 0u64.wrapping_sub(is_coordinate(value).into()))
        != 0
}

#[cold]
fn refuse_values(what: &str, values: &[f64]) -> Result<()> {
    match values.iter().position(|&value| !is_coordinate(value)) {
        None => Ok(()),
        Some(_) if values.len() == 1 => refuse_coordinate(format_args!("the {what}"), values[0]),
        Some(at) => refuse_coordinate(format_args!("value {at} of the {what}"), values[at]),
    }
}

#[inline]
pub(crate) fn is_coordinate(value: f64) -> bool {
    value.abs() <= MAX_COORD
}

/// The error for a value that failed [`is_coordinate`].
#[cold]
pub(crate) fn refuse_coordinate(what: std::fmt::Arguments, value: f64) -> Result<()> {
    match value {
        _ if value.is_nan() => refuse!(InvalidArgument, "{what} is NaN"),
        _ if value.is_infinite() => refuse!(InvalidArgument, "{what} is infinite"),
        _ => refuse!(Limit, "{what} is {value:e}, beyond the limit of {MAX_COORD:e}"),
    }
}

#[cold]
fn check_box_sides(lo: &[f64], hi: &[f64], wraps: bool) -> Result<()> {
    for (axis, (&lo, &hi)) in lo.iter().zip(hi).enumerate() {
        if lo.is_nan() || hi.is_nan() {
            let side = if lo.is_nan() { "lo" } else { "hi" };
            refuse!(InvalidArgument, "the box's {side} on axis {axis} is NaN");
        }
        if lo > hi && !(wraps && axis == 0) {
            refuse!(InvalidArgument, "the box has lo > hi on axis {axis}: {lo:?} > {hi:?}");
        }
        if lo == f64::INFINITY || hi == f64::NEG_INFINITY {
            refuse!(
                InvalidArgument,
                "the box is [{lo:?}, {hi:?}] on axis {axis}: only -infinity in lo and infinity in hi open a side"
            );
        }
    }
    Ok(())
}
