//! A partition of all the points (Lemma 1), which reports the loose points of a range.

use std::ops::Deref;

use super::loose::Loose;
use super::ranked_points::RankedPoints;
use crate::geometry::ranges::region::Region;
use crate::papers::blocks::partition::lifting::Lifting;
use crate::papers::blocks::partition::{Partition, Sizes};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;

/// The partition of the points with these numbers.
pub(super) fn partition(
    points: &RankedPoints,
    lifting: &Lifting,
    numbers: &[u32],
    resolution: usize,
    job: &Job,
) -> Result<Partition> {
    let point = |number: u32| points.point(points.get(number).at);
    Partition::build(&point, lifting, numbers, Sizes { leaf: 48, resolution }, job)
}

pub(super) struct ReportingTree {
    partition: Partition,
    /// For each member: its coordinates, its neighbour's, and its second key. A leaf's points are
    /// scattered over the other arrays, so a report reads these copies to reject most of them
    /// without a cache miss.
    leaf_rows: Buffer<f64>,
}

impl Deref for ReportingTree {
    type Target = Partition;

    fn deref(&self) -> &Partition {
        &self.partition
    }
}

impl ReportingTree {
    pub fn build(
        points: &RankedPoints,
        lifting: &Lifting,
        numbers: &[u32],
        resolution: usize,
        job: &Job,
    ) -> Result<Self> {
        let partition = partition(points, lifting, numbers, resolution, job)?;
        let mut leaf_rows = job.buffer(numbers.len() * (2 * points.dim() + 1))?;
        for (done, &number) in partition.members(ROOT).iter().enumerate() {
            job.tick(done, usize::MAX)?;
            let point = points.get(number);
            let ends = points.point(point.at).iter().chain(points.point(point.neighbor));
            leaf_rows.extend(ends.copied().chain([point.second_key]))?;
        }
        Ok(Self { partition, leaf_rows })
    }

    /// Gives `loose` the points of a region below a node, least lower bounds first, except those
    /// `in_bulk`. It does not open a node for which `skips` holds.
    pub fn report(
        &self,
        node: usize,
        range @ (points, region): (&RankedPoints, &dyn Region),
        skips: &dyn Fn(usize, &mut Loose) -> bool,
        in_bulk: &dyn Fn(&[f64]) -> bool,
        loose: &mut Loose,
    ) -> Result<()> {
        let (cell, dim) = (self.cell(node), points.dim());
        if cell.members.is_empty() || !loose.wants(cell.first) || skips(node, loose) {
            return Ok(());
        } else if !self.is_leaf(node) {
            let first = 2 * node + usize::from(self.cell(2 * node + 1).first == cell.first);
            self.report(first, range, skips, in_bulk, loose)?;
            return self.report(first ^ 1, range, skips, in_bulk, loose);
        }
        count(cell.members.len());
        let leaf_rows = self.leaf_rows.chunks_exact(2 * dim + 1).skip(cell.members.start as usize);
        for (&number, row) in self.members(node).iter().zip(leaf_rows) {
            let (own, neighbor, second_key) = (&row[..dim], &row[dim..2 * dim], row[2 * dim]);
            if region.contains(own) && (second_key <= loose.reach() || region.contains(neighbor)) {
                if !loose.wants(number) {
                    break;
                }
                loose
                    .scan(&[number], &|_| !in_bulk(own), &|at| region.contains(points.point(at)))?;
            }
        }
        Ok(())
    }
}
