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
use super::candidates::quadrant_steps;
use super::corners;
use super::report::closest_in;
use crate::blocks::job::Job;
use crate::blocks::range_tree::{Cross, RangeTree, Window};
use crate::blocks::site::{Heading, Site};
use crate::blocks::staircase::Staircases;
use crate::error::{Error, Result};
use crate::geometry::pair::KeyedPair;
use crate::geometry::range::Range;
use crate::structures::Search;
use crate::structures::kind::Structure;

/// How the pairs that cross a cut are found.
#[expect(clippy::large_enum_variant, reason = "an index has one, and counts no further box")]
enum Seams {
    WorstCase(Bands),
    AverageCase(Anchors),
}

pub(super) struct Rectangles {
    quarters: Quarters,
    seams: Seams,
}

/// The range tree, with a quadrant staircase for each quarter of each cross.
struct Quarters {
    tree: RangeTree,
    staircases: Staircases,
}

/// A box in its three forms.
struct Query {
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

/// The points of the quarter with a [`slot`], mirrored so that its centre is below them all.
fn mirrored_quarter(tree: &RangeTree, slot: usize) -> impl Iterator<Item = Site> {
    let heading = Heading(slot % 4);
    let sites =
        tree.cross(slot / 4).into_iter().flat_map(move |cross| tree.quarter(cross, heading));
    sites.map(move |site| heading.mirror_site(site))
}

/// How far apart on either axis the ends of a pair less than `best` can be. The slack covers
/// rounding, and squares that underflow.
#[inline(always)]
fn reach(best: KeyedPair) -> f64 {
    best.key.sqrt() * (1.0 + 1e-14) + 1e-160
}

impl Quarters {
    fn build(sites: &[Site], job: &Job) -> Result<Self> {
        let tree = RangeTree::build(sites, 0, &job.part(0.0, 0.05))?;
        let slots = 4 * tree.cross_count();
        let staircases = Staircases::build(slots, &job.part(0.05, 1.0), |slot, steps, job| {
            quadrant_steps(&mut job.collect(mirrored_quarter(&tree, slot))?, steps, job)
        })?;
        Ok(Self { tree, staircases })
    }
}

impl Rectangles {
    /// Builds one of the three rectangle structures.
    pub fn build(structure: Structure, sites: &[Site], job: &Job) -> Result<Self> {
        let quarters = Quarters::build(sites, &job.part(0.0, 0.55))?;
        let worst_case = |job| Ok(Seams::WorstCase(Bands::build(&quarters.tree, job)?));
        let (rest, fallback) = (job.part(0.55, 1.0), job.part(0.7, 1.0));
        let seams = if structure == Structure::RectangleWorstCase {
            worst_case(&rest)?
        } else {
            match Anchors::build(&quarters, &rest) {
                Err(Error::Limit(_)) if structure == Structure::Rectangle => worst_case(&fallback)?,
                anchors => Seams::AverageCase(anchors?),
            }
        };
        Ok(Self { quarters, seams })
    }
}

impl Search for Rectangles {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let ((lo, hi), Quarters { tree, staircases }) = (corners(range), &self.quarters);
        let window = tree.window(lo, hi);
        let Some(cross) = tree.cross_of(&window) else {
            return closest_in(tree, &window, KeyedPair::NONE);
        };
        let best = Heading::ALL.iter().fold(KeyedPair::NONE, |best, heading| {
            staircases.least(slot(cross, heading.0), heading.corner(lo, hi), best)
        });
        let query = Query { lo, hi, window, cross };
        match &self.seams {
            Seams::WorstCase(bands) => bands.closest(tree, &query, best),
            Seams::AverageCase(anchors) => anchors.closest(tree, &query, best),
        }
    }
}
