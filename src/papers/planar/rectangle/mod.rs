//! Any box (section 4, Theorem 4.10).
//!
//! A range tree finds the one secondary node that holds all points of the box and whose two cuts
//! pass through it. Within each quarter of that cross the box is a quadrant, so four staircases
//! give the least pair that crosses neither cut. A lesser pair lies within that distance of a cut,
//! where the points are sparse. [`worst_case`] and [`average_case`] are two ways to find it.
//!
//! The combined structure builds the average-case one within a budget of O(n log² n) steps, and
//! the worst-case one if that runs out. So it takes O(n log² n) space and O(log² n) query time on
//! any points, and O(n log n) space and O(log n) query time on uniform ones.

mod average_case;
mod crossing;
mod worst_case;

use self::average_case::Anchors;
use self::worst_case::Bands;
use super::corners;
use super::report::closest_in;
use super::staircase_pairs::quadrant_steps;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::{Cross, RangeTree, Window};
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::kind::Structure;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::Job;
use crate::runtime::error::{Error, Result};
use crate::runtime::jobs::lists::Lists;

/// How the pairs that cross a cut are found.
#[expect(clippy::large_enum_variant, reason = "an index has one, and counts no further box")]
enum CrossingSearch {
    WorstCase(Bands),
    AverageCase(Anchors),
}

pub(super) struct Rectangles {
    quarters: Quarters,
    crossing_search: CrossingSearch,
}

/// The range tree, with a quadrant staircase for each quarter of each cross.
struct Quarters {
    tree: RangeTree,
    staircases: Staircases,
}

/// A box in its three forms.
struct QueryBox {
    lo: [f64; 2],
    hi: [f64; 2],
    window: Window,
    cross: Cross,
}

/// The index of one of the four things that each cross has.
#[inline(always)]
fn slot(cross: Cross, which: usize) -> usize {
    4 * cross.number + which
}

/// How far apart on either axis the ends of a pair less than `best` can be. The slack covers
/// rounding, and squares that underflow.
#[inline(always)]
fn reach(best: KeyedPair) -> f64 {
    best.key.sqrt() * (1.0 + 1e-14) + 1e-160
}

impl Quarters {
    /// Also returns, by [`slot`], the points of each quarter that can be in an answer, as from
    /// [`RangeTree::quarter`].
    fn build(sites: &[Site], lower_bounds: &LowerBounds, job: &Job) -> Result<(Self, Lists<Site>)> {
        let tree = RangeTree::build(sites, 0, &job.part(0.0, 0.1))?;
        let slots = 4 * tree.cross_count();
        let members = Lists::build(slots, &job.part(0.1, 0.5), |slot, members, job| {
            if let Some(cross) = tree.cross(slot / 4) {
                let quarter = tree.quarter(cross, Heading(slot % 4));
                *members = lower_bounds.thin(quarter, 1, Site::pair, job)?;
            }
            Ok(())
        })?;

        let staircases = Staircases::build(slots, &job.part(0.5, 1.0), |slot, steps, job| {
            let mut sites = job.collect(members.get(slot).iter().copied())?;
            quadrant_steps(&mut sites, lower_bounds, steps, job)
        })?;
        Ok((Self { tree, staircases }, members))
    }
}

impl Rectangles {
    /// Builds one of the three rectangle structures.
    pub fn build(
        structure: Structure,
        sites: &[Site],
        lower_bounds: &LowerBounds,
        job: &Job,
    ) -> Result<Self> {
        let (quarters, members) = Quarters::build(sites, lower_bounds, &job.part(0.0, 0.5))?;
        let anchors = (structure != Structure::RectangleWorstCase)
            .then(|| Anchors::build(&quarters, &members, &job.part(0.5, 1.0)));
        drop(members);
        let worst_case = |from| {
            Bands::build(&quarters.tree, lower_bounds, &job.part(from, 1.0))
                .map(CrossingSearch::WorstCase)
        };
        let crossing_search = match anchors {
            None => worst_case(0.5)?,
            Some(Err(Error::Limit(_) | Error::MemoryLimit(_)))
                if structure == Structure::Rectangle =>
            {
                worst_case(0.7)?
            }
            Some(anchors) => CrossingSearch::AverageCase(anchors?),
        };
        Ok(Self { quarters, crossing_search })
    }
}

impl ClosestPairSearch for Rectangles {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let ((lo, hi), Quarters { tree, staircases }) = (corners(range), &self.quarters);
        let window = tree.window(lo, hi);
        let Some(cross) = tree.cross_of(&window) else {
            return closest_in(tree, &window, KeyedPair::NONE);
        };
        let best = Heading::ALL.iter().fold(KeyedPair::NONE, |best, heading| {
            staircases.least(slot(cross, heading.0), heading.corner(lo, hi), best)
        });
        let query = QueryBox { lo, hi, window, cross };
        match &self.crossing_search {
            CrossingSearch::WorstCase(bands) => bands.closest(tree, &query, best),
            CrossingSearch::AverageCase(anchors) => anchors.closest(tree, &query, best),
        }
    }
}
