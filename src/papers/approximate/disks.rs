//! Range minimum and reporting for disks in the plane, with a bound on each (Corollary 3).
//!
//! The points are in the order of their lower bounds, and each block of that order has a hull, which tells
//! whether a disk misses the block. The first point in a disk is O(log n) such tests away (section
//! 4.1). That takes O(n log n) space, O(n log² n) time to build and O(log² n) a query, all in
//! expectation. Long lists in the hulls add one logarithm to the space and two to a query.
//!
//! A report is wanted only if every point of a disk of radius r has a lower bound above εr. The cells of side
//! about r around it then hold O(ε⁻²) such points by packing. A priority search tree over the Z-order
//! lists those in O(log n + ε⁻²) time, without a look at the others.

use std::ops::Range;

use crate::geometry::ranges::region::{Ball, Region};
use crate::papers::blocks::block_hierarchy::BlockHierarchy;
use crate::papers::blocks::hull::Hull;
use crate::papers::blocks::hull::space::{HullPoints, away_from};
use crate::papers::blocks::z_order::ZOrder;
use crate::runtime::sort::inverse;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;
use crate::tree::ranks::NO_RANK;

/// The fewest points that have a hull. Each level of hulls is most of a build, and a search of one hull
/// costs as much as a scan of about ten thousand points. So blocks grow with the points, up to a constant.
/// The unit tests have small blocks, so that their few points reach several levels.
fn block_len(points: usize) -> usize {
    if cfg!(test) { 64 } else { (points / 16).clamp(1 << 14, 1 << 16).next_power_of_two() }
}

/// Every method takes the same packed coordinates, by rank.
pub(super) struct Disks {
    hulls: BlockHierarchy<Hull>,
    /// The Z-order of the ranks.
    z_order: ZOrder,
    /// A binary heap over the places of the Z-order. A node keeps the place of greatest rank below it
    /// that no ancestor keeps.
    greatest: Buffer<u32>,
}

fn space(coords: &[f64]) -> HullPoints<'_> {
    HullPoints { dim: 2, coords, lifted: true }
}

impl Disks {
    pub fn build(coords: &[f64], job: &Job) -> Result<Self> {
        let len = coords.len() / 2;
        let hulls = BlockHierarchy::build(len, block_len(len), job, &|span, job| {
            Hull::build(space(coords), &job.collect(span.map(|rank| rank as u32))?, job)
        })?;
        let z_order = ZOrder::build(2, coords, job)?;
        let leaves = len.next_power_of_two();
        let mut greatest = job.filled(2 * leaves, NO_RANK)?;
        for (done, &place) in inverse(&z_order.0, job)?.iter().rev().enumerate() {
            job.tick(done, len)?;
            let mut path =
                (0..=leaves.ilog2()).rev().map(|below| (leaves + place as usize) >> below);
            let home =
                path.find(|&node| greatest[node] == NO_RANK).expect("a place has its own leaf");
            greatest[home] = place;
        }
        Ok(Self { hulls, z_order, greatest })
    }

    /// The least rank in a disk, or [`NO_RANK`].
    pub fn first_in(&self, coords: &[f64], disk: &Ball) -> u32 {
        let (slope, points) = (away_from(disk.centre), coords.as_chunks::<2>().0);
        let is_empty =
            &mut |hull: &Hull| !disk.contains(&points[hull.lowest(space(coords), &slope) as usize]);
        let scan = &mut |span: Range<usize>| {
            let is_inside = |point: &[f64; 2]| disk.excess(point) <= 0.0 && disk.contains(point);
            points[span.clone()].iter().position(is_inside).map(|nth| span.start + nth)
        };
        self.hulls.walk(0..points.len(), is_empty, scan).map_or(NO_RANK, |rank| rank as u32)
    }

    /// Visits the ranks from `first` up in the cells around a disk.
    pub fn visit_near(&self, coords: &[f64], disk: &Ball, first: u32, visit: &mut dyn FnMut(u32)) {
        self.z_order.around(coords, disk.centre, disk.radius * disk.radius, &mut |span| {
            self.descend(ROOT, &span, first, visit);
        });
    }

    /// Visits the ranks from `first` up that a node or one below it keeps for a place in `span`.
    fn descend(&self, node: usize, span: &Range<usize>, first: u32, visit: &mut dyn FnMut(u32)) {
        count(1);
        let Some(&place) = self.greatest.get(node).filter(|&&place| place != NO_RANK) else {
            return;
        };
        let (leaves, rank) = (self.greatest.len() / 2, self.z_order.0[place as usize]);
        let start = |node_here: usize| (node_here << (leaves.ilog2() - node.ilog2())) - leaves;
        if rank >= first && start(node) < span.end && span.start < start(node + 1) {
            if span.contains(&(place as usize)) {
                visit(rank);
            }
            self.descend(2 * node, span, first, visit);
            self.descend(2 * node + 1, span, first, visit);
        }
    }
}
