//! The parts of a composed range, as plain doubles: each is its shape's number, its number of values,
//! and its values.

use super::range::{MAX_NESTING, Range, Shape};
use crate::runtime::{Result, refuse};

impl Range<'_> {
    /// Writes this range as one more part of a [`Range::AllOf`], a [`Range::AnyOf`] or a
    /// [`Range::Between`].
    ///
    /// ```
    /// use rcp::Range;
    ///
    /// let (inf, mut parts) = (f64::INFINITY, Vec::new());
    /// Range::Disk { centre: [4.0, 52.0], radius: 30.0 }.append_to(&mut parts);
    /// Range::Box { lo: &[-inf, -inf, 0.0], hi: &[inf, inf, 3600.0] }.append_to(&mut parts);
    /// let sector_in_an_hour = Range::AllOf(&parts);
    /// ```
    pub fn append_to(&self, parts: &mut Vec<f64>) {
        let (head, tail): (&[f64], &[f64]) = match self {
            Self::Box { lo, hi } => (lo, hi),
            Self::Ball { centre: head, radius: last }
            | Self::Halfspace { normal: head, offset: last } => (head, &[*last]),
            Self::Disk { centre, radius } => (centre, &[*radius]),
            Self::Polytope(all)
            | Self::Simplex(all)
            | Self::Polygon(all)
            | Self::AllOf(all)
            | Self::AnyOf(all)
            | Self::Colors(all)
            | Self::Between(all) => (all, &[]),
        };
        parts.extend([f64::from(self.shape() as u8), (head.len() + tail.len()) as f64]);
        parts.extend(head.iter().chain(tail));
    }
}

/// Checks each part of a composed range and calls `visit` with it. An error names the part. With `wraps`,
/// a box's first axis may run backwards.
pub(crate) fn for_each_part<'a>(
    mut values: &'a [f64],
    dim: usize,
    wraps: bool,
    visit: &mut dyn FnMut(Range<'a>) -> Result<()>,
) -> Result<()> {
    let mut number = 0;
    while !values.is_empty() {
        take_part(&mut values, dim)
            .and_then(|part| match part {
                Range::Between(_) => {
                    refuse!(InvalidArgument, "a range between two parts cannot itself be a part")
                }
                _ => part.check(dim, wraps).and_then(|()| visit(part)),
            })
            .map_err(|error| error.in_item("part", number))?;
        number += 1;
    }
    Ok(())
}

/// The two checked parts of a [`Range::Between`].
pub(crate) fn two_parts(values: &[f64], dim: usize, wraps: bool) -> Result<[Range<'_>; 2]> {
    let (mut parts, mut count) = ([Range::AnyOf(&[]); 2], 0);
    for_each_part(values, dim, wraps, &mut |part| {
        parts[count.min(1)] = part;
        count += 1;
        Ok(())
    })?;
    if count != 2 {
        refuse!(InvalidArgument, "a range between two parts needs exactly 2, but has {count}");
    }
    Ok(parts)
}

/// Refuses a composed range that lies within `depth` others, if that is too deep.
pub(crate) fn check_depth(depth: usize) -> Result<()> {
    if depth >= MAX_NESTING {
        refuse!(Limit, "the range's parts nest more than {MAX_NESTING} deep");
    }
    Ok(())
}

/// Reads the first part, and leaves the others in `values`.
fn take_part<'a>(values: &mut &'a [f64], dim: usize) -> Result<Range<'a>> {
    let Some((&[number, len], rest)) = values.split_first_chunk() else {
        refuse!(InvalidArgument, "it ends before its number of values");
    };
    let Some(shape) = Shape::numbered(number as u32).filter(|_| f64::from(number as u32) == number)
    else {
        refuse!(InvalidArgument, "its shape is {number:?}, which is no RCP_SHAPE constant");
    };
    let Some((own, rest)) =
        rest.split_at_checked(len as usize).filter(|(own, _)| own.len() as f64 == len)
    else {
        refuse!(InvalidArgument, "its number of values is {len:?}, but {} follow", rest.len());
    };
    *values = rest;
    Range::from_values(shape, own, dim)
}
