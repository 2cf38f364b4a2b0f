//! The exact Euclidean structures of the plane.
//!
//! All but one are from Xue, Li, Rahul and Janardan, "New Bounds for Range Closest-Pair Problems",
//! to which the theorem numbers here refer. The fat rectangles are Bae and Smid's.

mod candidates;
#[cfg(test)]
mod counts;
mod fat_rectangle;
mod halfplane;
mod quadrant;
mod rectangle;
mod report;
mod strip;
mod three_sided;

use super::kind::Structure;
use super::{Input, Search};
use crate::blocks::buffer::Buffer;
use crate::blocks::job::Job;
use crate::blocks::site::Site;
use crate::error::Result;
use crate::fallible::try_box;
use crate::geometry::range::Range;

pub(crate) fn build(structure: Structure, input: Input, job: &Job) -> Result<Box<dyn Search>> {
    let mut sites = Site::all(&input.coords, job)?;
    drop(input);
    if !matches!(structure, Structure::SegmentsHalfplane | Structure::SegmentsThreeSided) {
        thin_out(&mut sites, &job.part(0.0, 0.05))?;
    }
    let job = &job.part(0.05, 1.0);
    Ok(match structure {
        Structure::Quadrant => try_box(quadrant::Quadrants::build(&sites, job)?)?,
        Structure::Strip => try_box(strip::Strips::build(&sites, job)?)?,
        Structure::FatRectangle => try_box(fat_rectangle::FatRectangles::build(&sites, job)?)?,
        Structure::SegmentsThreeSided => try_box(three_sided::ThreeSided::build(&sites, job)?)?,
        Structure::Rectangle | Structure::RectangleWorstCase | Structure::RectangleAverageCase => {
            try_box(rectangle::Rectangles::build(structure, &sites, job)?)?
        }
        Structure::Halfplane => try_box(halfplane::Halfplanes::of_points(&sites, job)?)?,
        Structure::SegmentsHalfplane => try_box(halfplane::Halfplanes::of_segments(&sites, job)?)?,
        _ => unreachable!("{structure} is not planar"),
    })
}

/// Sorts the sites along the first axis and keeps the two least indices at each place. A third
/// copy is in no answer, and without it a crowd of points has a positive size.
fn thin_out(sites: &mut Buffer<Site>, job: &Job) -> Result<()> {
    job.sort_by(sites, &|a, b| a.order(b, 0))?;
    let mut before = [None; 2];
    sites.retain(|site| {
        let is_third = before[0] == Some(site.at);
        before = [before[1], Some(site.at)];
        !is_third
    });
    Ok(())
}

/// The least and the greatest corner of a range that is known to be a planar box.
#[inline(always)]
fn corners(range: &Range) -> ([f64; 2], [f64; 2]) {
    match *range {
        Range::Box { lo: &[left, bottom], hi: &[right, top] } => ([left, bottom], [right, top]),
        _ => unreachable!("the index passes only planar boxes"),
    }
}

/// Points `2i` and `2i + 1` as segment `i`.
fn segments(ends: &[Site]) -> &[[Site; 2]] {
    ends.as_chunks().0
}
