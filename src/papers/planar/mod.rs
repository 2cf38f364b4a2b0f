//! The exact Euclidean structures of the plane.
//!
//! All but one are from Xue, Li, Rahul and Janardan, "New Bounds for Range Closest-Pair Problems",
//! to which the theorem numbers here refer. The fat rectangles are Bae and Smid's.

mod fat_rectangle;
mod halfplane;
mod quadrant;
mod range_min;
mod rectangle;
mod report;
mod staircase_pairs;
#[cfg(test)]
mod step_counts;
mod strip;
mod three_sided;

use crate::geometry::dim::Fixed;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::points::input::Input;
use crate::points::kind::Structure::{self, *};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;

pub(crate) fn build(
    structure: Structure,
    input: Input,
    job: &Job,
) -> Result<Box<dyn ClosestPairSearch>> {
    let mut sites = Site::all(&input.coords, job)?;
    // The fraction of the build that the sites and their lower bounds take.
    let fraction = if matches!(structure, Quadrant | Halfplane) { 0.6 } else { 0.1 };
    let needs_lower_bounds = match structure {
        FatRectangle => fat_rectangle::may_have_tiny_pairs(&input.coords),
        SegmentsHalfplane | SegmentsThreeSided => false,
        _ => true,
    };
    let lower_bounds = if needs_lower_bounds {
        let job = job.part(0.0, 0.7 * fraction);
        let tree = KdTree::build(Fixed::<2>, input.coords, &job.part(0.0, 0.4))?;
        let labels = Labels::new(&tree, None, &job.part(0.4, 0.4))?;
        LowerBounds::new(&tree, &labels, &input.metric, &job.part(0.4, 1.0))?
    } else {
        drop(input);
        LowerBounds::default()
    };
    if !matches!(structure, SegmentsHalfplane | SegmentsThreeSided) {
        thin_out(&mut sites, &job.part(0.7 * fraction, fraction))?;
    }
    let job = &job.part(fraction, 1.0);
    Ok(match structure {
        Quadrant => Box::new(quadrant::Quadrants::build(&sites, &lower_bounds, job)?),
        Strip => Box::new(strip::Strips::build(&sites, &lower_bounds, job)?),
        FatRectangle => Box::new(fat_rectangle::FatRectangles::build(
            &sites,
            needs_lower_bounds.then_some(&lower_bounds),
            job,
        )?),
        SegmentsThreeSided => Box::new(three_sided::ThreeSided::build(&sites, job)?),
        Rectangle | RectangleWorstCase | RectangleAverageCase => {
            Box::new(rectangle::Rectangles::build(structure, &sites, &lower_bounds, job)?)
        }
        Halfplane => {
            keep_outer(&mut sites, &lower_bounds, &job.part(0.0, 0.4))?;
            drop(lower_bounds);
            Box::new(halfplane::Halfplanes::of_points(&sites, &job.part(0.4, 1.0))?)
        }
        SegmentsHalfplane => Box::new(halfplane::Halfplanes::of_segments(&sites, job)?),
        _ => unreachable!("{structure} is not planar"),
    })
}

/// Sorts the sites along the first axis and keeps the two least indices at each place. A third
/// copy is in no answer, and without it a crowd of points has a positive size.
fn thin_out(sites: &mut Buffer<Site>, job: &Job) -> Result<()> {
    Site::sort(sites, 0, job)?;
    let mut before = [None; 2];
    sites.retain(|site| {
        let is_third = before[0] == Some(site.at);
        before = [before[1], Some(site.at)];
        !is_third
    });
    Ok(())
}

/// Takes sites in order along the first axis, and returns, mirrored, those that the quadrants of
/// one heading need.
fn thin_towards(
    sites: &[Site],
    heading: Heading,
    lower_bounds: &LowerBounds,
    job: &Job,
) -> Result<Buffer<Site>> {
    let mirrored = heading.rising(0, sites).map(|site| heading.mirror_site(site));
    lower_bounds.thin(mirrored, 0, Site::pair, job)
}

/// Keeps the sites that some quadrant needs. Halfplanes need no others, since one that holds a site also
/// holds one of the four quadrants at that site.
fn keep_outer(sites: &mut Buffer<Site>, lower_bounds: &LowerBounds, job: &Job) -> Result<()> {
    let mut needed = job.filled(Site::id_limit(sites), false)?;
    let thinned =
        job.map(4, |heading, job| thin_towards(sites, Heading(heading), lower_bounds, job))?;
    thinned.iter().flat_map(|kept| kept.iter()).for_each(|site| needed[site.id as usize] = true);
    sites.retain(|site| needed[site.id as usize]);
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
