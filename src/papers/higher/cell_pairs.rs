//! The least pair in the union of any two cells of one level of a partition.
//!
//! The paper solves each union afresh. It is enough to list the pairs that leave a cell and are less
//! than its own, of which there are O(n) by packing, and usually few.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::loose::Loose;
use super::ranked_points::RankedPoints;
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::partition::Partition;
use crate::runtime::jobs::lists::Lists;
use crate::runtime::sort::sort_by;
use crate::runtime::steps::count;
use crate::runtime::{Job, Result};

/// More than the points of a cell that can be nearer to any one point than to each other.
const KISSING_NUMBER: usize = 32;

type RowOrder = fn(&(KeyedPair, u32), &(KeyedPair, u32)) -> std::cmp::Ordering;

/// For each cell, least first: its pairs with later cells that are less than the own pair of both, and
/// then its own. Each comes with the node of the other cell.
pub(super) struct CellPairs(Lists<(KeyedPair, u32)>);

impl CellPairs {
    /// With n^(d / (d + 1)) cells a query would meet as many cells as loose points. A cell costs it more,
    /// so this starts with fewer. The budgets are those of the paper's r cells, so it ends with Ω(r).
    pub fn build(
        points: &RankedPoints,
        partition: &Partition,
        width: usize,
        job: &Job,
    ) -> Result<Self> {
        let (dim, len) = (width as f64, points.len().max(1) as f64);
        let fewest = len.powf(dim * dim / (2.0 * dim * dim + 1.0)).ceil() as usize;
        let balanced = len.powf(dim / (dim + 1.0)) as usize;
        let mut level = partition.depth().min(fewest.max(balanced / 2).ilog2());

        loop {
            let cells = 1 << level;
            let outgoing =
                (KISSING_NUMBER * points.len()).saturating_mul(fewest.min(cells)) / cells;
            let budget = [8 * (fewest * fewest + cells), outgoing];
            // One cell has no outgoing pairs, so this ends.
            match Self::within(points, partition, cells, budget, job)? {
                Some(table) => return Ok(table),
                None => level = level.saturating_sub(2),
            }
        }
    }

    /// The table, or `None` if it would have too many entries, or a cell too many outgoing pairs.
    fn within(
        points: &RankedPoints,
        partition: &Partition,
        cells: usize,
        [most_entries, most_outgoing]: [usize; 2],
        job: &Job,
    ) -> Result<Option<Self>> {
        let mut cell_of = job.filled(points.len(), 0)?;
        for cell in 0..cells {
            job.check()?;
            for &number in partition.members(cells + cell) {
                cell_of[points.get(number).at as usize] = cell as u32;
            }
        }
        let cell_of = |at: u32| cell_of[at as usize] as usize;
        let own = job.map(cells, |cell, job| {
            let mut loose = Loose::new(points, None, job.buffer(0)?);
            for members in partition.leaves(cells + cell) {
                loose.scan(members, &|_| true, &|at| cell_of(at) == cell)?;
            }
            Ok(loose.least_among_loose())
        })?;
        let entries = AtomicUsize::new(0);
        let rows = Lists::build(cells, job, |cell, row, job| {
            let mut outgoing = job.buffer(0)?;
            let is_later = &|at| cell_of(at) > cell;
            for members in partition.leaves(cells + cell) {
                job.check()?;
                if entries.load(Relaxed) > most_entries
                    || !points.outgoing(
                        members,
                        own[cell],
                        is_later,
                        &mut outgoing,
                        most_outgoing,
                        job,
                    )?
                {
                    entries.fetch_max(most_entries + 1, Relaxed);
                    return Ok(());
                }
            }
            let joint = outgoing.iter().filter(|found| found.pair < own[cell_of(found.to)]);
            row.extend(joint.map(|found| (found.pair, (cells + cell_of(found.to)) as u32)))?;
            let sort = |row: &mut [_], order: RowOrder| sort_by(row, &order, job);
            sort(row, |a, b| (a.1, a.0).cmp(&(b.1, b.0)))?;
            row.dedup_by(|a, b| a.1 == b.1);
            row.push((own[cell], (cells + cell) as u32))?;
            entries.fetch_add(row.len(), Relaxed);
            sort(row, Ord::cmp)
        })?;
        Ok((entries.into_inner() <= most_entries).then_some(Self(rows)))
    }

    /// The number of cells. They are the partition's nodes from this number to twice it.
    pub fn cells(&self) -> usize {
        self.0.len()
    }

    /// The least pair of a cell in the bulk, alone or with a later one there.
    pub fn least(&self, node: usize, in_bulk: &dyn Fn(usize) -> bool) -> KeyedPair {
        let mut row = self.0.get(node - self.cells()).iter().inspect(|_| count(1));
        row.find(|&&(_, other)| in_bulk(other as usize)).map_or(KeyedPair::NONE, |&(pair, _)| pair)
    }
}
