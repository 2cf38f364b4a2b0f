//! The closest pair of two colours, to within a factor of 1 + ε, under any monotone norm.
//!
//! The structures are from Xue, "Colored Range Closest-Pair Problem under General Distance
//! Functions", to which the theorem numbers here refer. The paper leaves building them open.

mod anchored;
mod arrivals;
mod axis_tree;
mod coreset;
mod dominance;
mod points;
mod rectangle;
mod slab;
#[cfg(test)]
mod step_counts;
mod two_box;

use self::anchored::Anchored;
use self::points::ColoredPoints;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::AxisBox;
use crate::points::input::Input;
use crate::points::kind::Structure;
use crate::points::traits::{AnchoredSearch, ClosestPairSearch};
use crate::runtime::{Job, Result};

pub(crate) fn build(
    structure: Structure,
    input: Input,
    job: &Job,
) -> Result<Box<dyn ClosestPairSearch>> {
    let points = ColoredPoints::new(input)?;
    points.check_coreset_fits(job)?;
    Ok(match structure {
        Structure::ColoredSlab => Box::new(slab::Slabs::build(&points, job)?),
        Structure::ColoredTwoBox => Box::new(two_box::TwoBoxes::build(&points, job)?),
        Structure::ColoredDominance => Box::new(dominance::Dominance::build(points, job)?),
        Structure::ColoredRectangle => Box::new(rectangle::Rectangles::build(points, true, job)?),
        Structure::ColoredRectangleCompact => {
            Box::new(rectangle::Rectangles::build(points, false, job)?)
        }
        _ => unreachable!("{structure} answers no coloured closest-pair query"),
    })
}

pub(crate) fn build_anchored(input: Input, job: &Job) -> Result<Box<dyn AnchoredSearch>> {
    Ok(Box::new(Anchored::build(&ColoredPoints::new(input)?, job)?))
}

/// A range that is known to be a box.
#[inline(always)]
fn as_box<'a>(range: &Range<'a>) -> AxisBox<'a> {
    match *range {
        Range::Box { lo, hi } => AxisBox { lo, hi },
        _ => unreachable!("the index passes only boxes"),
    }
}
