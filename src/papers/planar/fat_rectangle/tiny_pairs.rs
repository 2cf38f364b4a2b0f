//! Pairs too short for packing arguments, since their squared lengths may underflow.
//!
//! They are found through the points' nearest neighbours instead. Take the point of a box whose
//! nearest neighbour is nearest. If that neighbour lies in the box, the two are the answer. If not,
//! the point is a candidate, and the points before and after it are searched separately. A lesser
//! pair than those found joins two candidates.
//!
//! So a query takes O(log n) time, and as much again for each point of the box whose nearest
//! neighbour is within [`SHORT`] and yet outside.

use super::TINY;
use crate::geometry::pair::{KeyedPair, sort_pairs};
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::{RangeTree, Window};
use crate::papers::blocks::plane::site::Site;
use crate::papers::planar::range_min::RangeMin;
use crate::papers::planar::report::closest_of;
use crate::runtime::{Buffer, Job, Result};

/// The longest pair that is served here.
const SHORT: f64 = 4.0 * TINY;

/// Whether two different points may be within [`SHORT`]. Only doubles near 0 are so close together.
pub(in crate::papers::planar) fn may_have_tiny_pairs(coords: &[f64]) -> bool {
    coords.iter().any(|&x| x != 0.0 && x.abs() < 4.0 * SHORT / f64::EPSILON)
}

pub(super) struct TinyPairs {
    /// The lower bounds that are short, in order.
    lower_bounds: Buffer<KeyedPair>,
    /// Range minimum over the place of each point's lower bound in that order.
    least: RangeMin,
    /// By index.
    entries: Buffer<u32>,
}

impl TinyPairs {
    /// The lower bounds are exact, and both ends of each are in the tree.
    pub fn build(tree: &RangeTree, lower_bounds: &LowerBounds, job: &Job) -> Result<Self> {
        let mut entries = job.filled(Site::id_limit(tree.sites()), 0)?;
        tree.sites().iter().zip(0..).for_each(|(site, entry)| entries[site.id as usize] = entry);
        let own = || tree.sites().iter().map(|site| lower_bounds.of(site.id));
        let mut short =
            job.collect(own().filter(|lower_bound| lower_bound.key <= SHORT * SHORT))?;
        sort_pairs(&mut short, job)?;
        let places = job.collect(
            own().map(|lower_bound| short.partition_point(|&it| it < lower_bound) as u32),
        )?;
        let least = RangeMin::build(tree, places, job)?;
        Ok(Self { lower_bounds: short, least, entries })
    }

    /// The least pair in a window if that is within [`SHORT`], or else no pair.
    pub fn closest(&self, tree: &RangeTree, window: &Window) -> Result<KeyedPair> {
        let mut best = KeyedPair::last_with_key(SHORT * SHORT);
        let (mut stretches, mut candidates) = (Buffer::default(), Buffer::default());
        stretches.push(window.entries.clone())?;
        while let Some(entries) = stretches.pop() {
            let stretch = Window { ranks: window.ranks.clone(), entries: entries.clone() };
            let least = self.lower_bounds.get(self.least.least(tree, &stretch) as usize);
            let Some(&lower_bound) = least.filter(|&&lower_bound| lower_bound < best) else {
                continue;
            };
            let ends = [lower_bound.first, lower_bound.second].map(|id| self.entries[id as usize]);
            let Some(outside) = ends.iter().position(|&end| !tree.holds(window, end)) else {
                best = lower_bound;
                continue;
            };
            let candidate = ends[1 - outside];
            candidates.push(candidate)?;
            stretches.push(entries.start..candidate as usize)?;
            stretches.push(candidate as usize + 1..entries.end)?;
        }
        Ok(closest_of(tree, &mut candidates, best))
    }
}
