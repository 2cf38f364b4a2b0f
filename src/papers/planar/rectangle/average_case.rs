//! The pairs across a cut, in logarithmic time (Theorem 4.9).
//!
//! A pair that crosses one cut lies in one half of the cross, where the box has three sides. Each
//! half keeps the candidate pairs that cross it as a set of segments: O(log² n) of them on uniform
//! points. A pair that crosses both cuts has its ends near the centre, so each quarter keeps the
//! points that can be among the nearest to a cut in a strip anchored at the other (Lemma 4.4).
//!
//! The paper takes the 100 nearest points. Five are enough: a square whose side is the least
//! distance in a quarter holds at most four of its points.
//!
//! O(log n) query on any points, and O(n log n) space on uniform ones. The build refuses points
//! that need more than O(n log² n) steps.

use super::crossing::{SharedBudget, crossing_segments};
use super::{Quarters, QueryBox, reach, slot};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::{KeyedPair, Sink};
use crate::papers::blocks::plane::range_tree::RangeTree;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::papers::planar::report::closest_in;
use crate::papers::planar::three_sided::{Opening, SegmentSets};
use crate::runtime::jobs::lists::Lists;
use crate::runtime::{Buffer, Job, Result};

const NEAREST: usize = 5;

pub(super) struct Anchors {
    /// By [`slot`] and [`Opening`].
    halves: SegmentSets,
    /// By [`slot`] and [`Heading`], in order along the second axis.
    extremes: Lists<Extreme>,
}

/// A mirrored point that is among the lowest on the first axis of all points up to it.
#[derive(Clone, Copy)]
struct Extreme {
    site: Site,
    /// The positions of those lowest points, lowest first, padded with `u32::MAX`.
    lowest: [u32; NEAREST],
}

fn list_extremes(sites: &[Site], extremes: &mut Buffer<Extreme>) -> Result<()> {
    let (mut lowest, mut coords) = ([u32::MAX; NEAREST], [f64::INFINITY; NEAREST]);
    for &site in sites {
        if site.at[0] < coords[NEAREST - 1] {
            let place = coords.partition_point(|&x| x <= site.at[0]);
            lowest[place..].rotate_right(1);
            coords[place..].rotate_right(1);
            (lowest[place], coords[place]) = (extremes.len() as u32, site.at[0]);
            extremes.push(Extreme { site, lowest })?;
        }
    }
    Ok(())
}

impl Anchors {
    pub fn build(quarters: &Quarters, members: &Lists<Site>, job: &Job) -> Result<Self> {
        let tree = &quarters.tree;
        let (slots, budget) = (4 * tree.cross_count(), SharedBudget::new(tree.len()));
        let halves = SegmentSets::build(slots, job, |slot, segments, job| {
            let Some(cross) = tree.cross(slot / 4) else { return Ok(()) };
            crossing_segments((quarters, members), cross, Opening(slot % 4), &budget, segments, job)
        })?;
        let extremes = Lists::build(slots, job, |slot, extremes, job| {
            job.check()?;
            list_extremes(members.get(slot), extremes)
        })?;
        Ok(Self { halves, extremes })
    }

    /// Up to [`NEAREST`] points of a quarter that lie in the box and within `reach` of both cuts.
    fn near_centre(
        &self,
        query: &QueryBox,
        heading: Heading,
        reach: f64,
    ) -> impl Iterator<Item = Site> + Clone {
        let corner = heading.corner(query.lo, query.hi);
        let centre = heading.mirror(query.cross.centre);
        let limit = [0, 1].map(|k| lesser(corner[k], centre[k] + reach));
        let extremes = self.extremes.get(slot(query.cross, heading.0));
        let passing = match extremes.first() {
            Some(first) if first.site.at[1] > limit[1] => 0,
            _ => extremes.partition_point(|extreme| extreme.site.at[1] <= limit[1]),
        };
        let lowest = extremes[..passing].last().map_or(&[][..], |last| &last.lowest);
        let sites = lowest.iter().map_while(|&at| Some(extremes.get(at as usize)?.site));
        sites
            .take_while(move |site| site.at[0] <= limit[0])
            .map(move |site| heading.mirror_site(site))
    }

    /// The closest pair in the box, given the least one within a quarter.
    pub fn closest(
        &self,
        tree: &RangeTree,
        query: &QueryBox,
        mut best: KeyedPair,
    ) -> Result<KeyedPair> {
        let QueryBox { lo, hi, cross, .. } = *query;
        for opening in (0..Opening::COUNT).map(Opening) {
            best = self.halves.least(slot(cross, opening.0), opening.sides(lo, hi), best);
        }
        let reach = reach(best);
        for heading in [Heading(0), Heading(1)] {
            let these = self.near_centre(query, heading, reach);
            let count = these.clone().count();
            if count == 0 {
                continue;
            }
            let those = self.near_centre(query, heading.opposite(), reach);
            if count.max(those.clone().count()) == NEAREST {
                // Packing fails where squared distances underflow. Then list the whole square.
                let lo = [0, 1].map(|k| greater(lo[k], cross.centre[k] - reach));
                let hi = [0, 1].map(|k| lesser(hi[k], cross.centre[k] + reach));
                return closest_in(tree, &tree.window(lo, hi), best);
            }
            those.for_each(|site| these.clone().for_each(|other| best.offer(site.pair(&other))));
        }
        Ok(best)
    }
}
