//! The pairs across a cut, on any points (Theorem 4.5).
//!
//! Such a pair lies in a narrow band around the cut. A tree along the cut splits the band into
//! O(log n) nodes, and within each node the band is a strip. A pair with its ends in two nodes has
//! each end near the edge of its node, and the band holds only a few such points per node.
//!
//! The paper takes the 100 points nearest to each edge. Here they are listed for as long as they
//! are within reach of it, which is at most 16 by packing, and needs no constant to be right.
//!
//! O(n log² n) space and O(log² n) query. The build sweeps O(n log² n) points in all.

use super::{QueryBox, reach};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::{FEW, Part, RangeTree, Window};
use crate::papers::blocks::plane::site::strip_point;
use crate::papers::blocks::plane::staircase::Staircases;
use crate::papers::planar::range_min::RangeMin;
use crate::papers::planar::report::closest_of;
use crate::papers::planar::staircase_pairs::strip_steps;
use crate::runtime::{Buffer, Job, Result};

pub(super) struct Bands {
    /// The tree that cuts the second axis. The tree of the quarters cuts the first.
    second_tree: RangeTree,
    nodes: [Nodes; 2],
}

/// What the large nodes of one tree hold.
struct Nodes {
    strips: Staircases,
    /// Weighted by rank, and by rank from the end.
    extremes: [RangeMin; 2],
}

impl Nodes {
    fn build(tree: &RangeTree, lower_bounds: &LowerBounds, job: &Job) -> Result<Self> {
        let strips = Staircases::build(tree.large_count(), job, |number, steps, job| {
            let node = tree.large_node(number);
            let sites = job.collect(tree.sites_at(node.level, tree.span(node)))?;
            strip_steps(&sites, 1 - tree.axis(), lower_bounds, steps, job)
        })?;
        let ranks = || (0..tree.len() as u32).map(|entry| tree.rank_of(entry));
        let extremes = [
            RangeMin::build(tree, job.collect(ranks())?, job)?,
            RangeMin::build(tree, job.collect(ranks().map(|rank| !rank))?, job)?,
        ];
        Ok(Self { strips, extremes })
    }

    /// Lists the points of a whole part that are within `reach` of an edge of its node.
    fn near_edges(
        &self,
        tree: &RangeTree,
        Part { node, positions, .. }: Part,
        reach: f64,
        found: &mut Buffer<u32>,
    ) -> Result<()> {
        let (sorted, span) = (tree.sorted(tree.axis()), tree.span(node));
        let is_low = |rank: u32| sorted[rank as usize] - sorted[span.start] <= reach;
        let is_high = |weight: u32| sorted[span.end - 1] - sorted[!weight as usize] <= reach;
        let [lowest, highest] = &self.extremes;
        lowest.for_each_light(tree, node.level, positions.clone(), &is_low, &mut |entry| {
            found.push(entry)
        })?;
        highest.for_each_light(tree, node.level, positions, &is_high, &mut |entry| {
            if is_low(tree.rank_of(entry)) { Ok(()) } else { found.push(entry) }
        })
    }
}

impl Bands {
    pub fn build(first_tree: &RangeTree, lower_bounds: &LowerBounds, job: &Job) -> Result<Self> {
        let second_tree = RangeTree::build(first_tree.sites(), 1, &job.quiet())?;
        let nodes = [
            Nodes::build(first_tree, lower_bounds, &job.part(0.0, 0.5))?,
            Nodes::build(&second_tree, lower_bounds, &job.part(0.5, 1.0))?,
        ];
        Ok(Self { second_tree, nodes })
    }

    /// The closest pair in the box, given the least one within a quarter.
    pub fn closest(
        &self,
        first_tree: &RangeTree,
        query: &QueryBox,
        mut best: KeyedPair,
    ) -> Result<KeyedPair> {
        let trees = [(first_tree, &query.window.ranks), (&self.second_tree, &query.window.entries)];
        let mut loose = Buffer::default();
        for ((tree, ranks), nodes) in trees.into_iter().zip(&self.nodes) {
            let (across, reach) = (1 - tree.axis(), reach(best));
            let cut = query.cross.centre[across];
            let lo = greater(query.lo[across], cut - reach);
            let hi = lesser(query.hi[across], cut + reach);
            let band = Window { ranks: ranks.clone(), entries: tree.between(across, lo, hi) };
            loose.clear();
            tree.cover(&band, |part| {
                if part.positions.len() <= FEW / 8
                    || tree.span(part.node).len() <= FEW
                    || !part.whole
                {
                    return loose.extend(tree.members(&part, &band));
                }
                best = nodes.strips.least(tree.large_number(part.node), strip_point(lo, hi), best);
                nodes.near_edges(tree, part, reach, &mut loose)
            })?;
            best = closest_of(tree, &mut loose, best);
        }
        Ok(best)
    }
}
