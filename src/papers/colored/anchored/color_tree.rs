//! A range tree that finds a box's first point along the last axis, and its first of another colour.
//!
//! The points are listed along the first axis. That list is cut into aligned blocks of several
//! sizes, and each block is listed again along the next axis, and so on. A box is then O(logᵈ⁻¹ n)
//! stretches of lists along the last axis, each found by binary search. The two points of a stretch
//! are its first, and the one after the run of that point's colour.
//!
//! O(n logᵈ⁻¹ n) space and build, and O(logᵈ n) query.

use std::ops::Range;

use super::tree_points::{Box3, TreePoints};
use crate::runtime::sort::{inverse, order_by};
use crate::runtime::{Buffer, Job, Result, steps};

/// The size of the least blocks. Fewer points, or a shorter run of one colour, are read one by one.
const BLOCK: usize = 32;

/// Each size is four times the last, which takes about a third of the memory of doubling in 3D.
fn block_size(level: usize) -> usize {
    BLOCK << (2 * level)
}

/// The positions of a first point, and of the first point of any other colour.
pub(super) type Firsts = [Option<u32>; 2];

pub(super) struct ColorTree {
    /// All points, in order along this tree's axis within each of its blocks.
    list: Buffer<u32>,
    /// For each size of block, the tree of the next axis. There are none on the last axis.
    levels: Buffer<ColorTree>,
    /// On the last axis, where the list has at least [`BLOCK`] points of one colour in a row.
    runs: Buffer<Range<u32>>,
}

impl ColorTree {
    pub fn build(indexed: &TreePoints, job: &Job) -> Result<Self> {
        let count = indexed.tree.len();
        let mut orders = job.part(0.0, 0.4).map(indexed.tree.dim(), |axis, job| {
            order_by(count, |position| indexed.at(position as u32, axis), job)
        })?;
        let list = std::mem::take(&mut orders[0]);
        Self::over(indexed, list, count, &orders[1..], &job.part(0.4, 1.0))
    }

    /// `list` has blocks of `size`, and `orders` has all points along each further axis.
    fn over(
        indexed: &TreePoints,
        list: Buffer<u32>,
        size: usize,
        orders: &[Buffer<u32>],
        job: &Job,
    ) -> Result<Self> {
        let Some((order, further)) = orders.split_first() else {
            let runs = long_runs(indexed, &list, job)?;
            return Ok(Self { list, levels: Buffer::default(), runs });
        };
        let places = inverse(&list, job)?;
        let count = (0..).take_while(|&level| block_size(level) <= size).count();
        let levels = job.map(count, |level, job| {
            let size = block_size(level);
            let mut ends = job.collect((0..list.len()).step_by(size))?;
            let mut blocks = job.filled(list.len(), 0)?;
            for (done, &position) in order.iter().enumerate() {
                job.tick(done, usize::MAX)?;
                let end = &mut ends[places[position as usize] as usize >> size.ilog2()];
                blocks[*end] = position;
                *end += 1;
            }
            Self::over(indexed, blocks, size, further, job)
        })?;
        Ok(Self { list, levels, runs: Buffer::default() })
    }

    /// The first points of a box, going up the last axis or else down it.
    pub fn firsts(&self, indexed: &TreePoints, cell: &Box3, up: bool) -> Firsts {
        let mut query = FirstsSearch { indexed, cell, up, firsts: [None; 2] };
        query.search(self, 0, 0..self.list.len());
        query.firsts
    }
}

fn long_runs(indexed: &TreePoints, list: &[u32], job: &Job) -> Result<Buffer<Range<u32>>> {
    let (mut runs, mut start) = (job.buffer(0)?, 0);
    for end in 1..=list.len() {
        job.tick(end, list.len())?;
        if list.get(end).is_none_or(|&next| indexed.color(next) != indexed.color(list[start])) {
            if end - start >= BLOCK {
                runs.push(start as u32..end as u32)?;
            }
            start = end;
        }
    }
    runs.shrink().map(|()| runs)
}

struct FirstsSearch<'a> {
    indexed: &'a TreePoints,
    cell: &'a Box3,
    up: bool,
    firsts: Firsts,
}

impl FirstsSearch<'_> {
    /// Takes in one block of a tree.
    fn search(&mut self, tree: &ColorTree, axis: usize, block: Range<usize>) {
        steps::count(1 + block.len().max(1).ilog2() as usize);
        let (indexed, listed) = (self.indexed, &tree.list[block.clone()]);
        let below = listed.partition_point(|&at| indexed.at(at, axis) < self.cell.lo[axis]);
        let inside =
            listed[below..].partition_point(|&at| indexed.at(at, axis) <= self.cell.hi[axis]);
        let (mut start, end) = (block.start + below, block.start + below + inside);
        if axis + 1 == indexed.tree.dim() {
            return self.take_firsts(tree, start..end);
        }
        while start < end {
            let fits = |&level: &usize| {
                start.is_multiple_of(block_size(level)) && start + block_size(level) <= end
            };
            if let Some(level) = (0..tree.levels.len()).take_while(fits).last() {
                self.search(&tree.levels[level], axis + 1, start..start + block_size(level));
                start += block_size(level);
            } else {
                steps::count(1);
                if indexed.within(tree.list[start], self.cell).is_some() {
                    self.take(tree.list[start]);
                }
                start += 1;
            }
        }
    }

    /// Takes the first points of a stretch along the last axis.
    fn take_firsts(&mut self, tree: &ColorTree, mut stretch: Range<usize>) {
        let (indexed, up) = (self.indexed, self.up);
        let next = |rest: &mut Range<usize>| if up { rest.next() } else { rest.next_back() };
        let Some(place) = next(&mut stretch) else { return };
        let first = tree.list[place];
        self.take(first);
        let run = tree.runs.get(tree.runs.partition_point(|run| run.end as usize <= place));
        match run.filter(|run| run.start as usize <= place) {
            Some(run) if up => stretch.start = run.end as usize,
            Some(run) => stretch.end = run.start as usize,
            None => {}
        }
        while let Some(place) = next(&mut stretch) {
            steps::count(1);
            if indexed.color(tree.list[place]) != indexed.color(first) {
                return self.take(tree.list[place]);
            }
        }
    }

    fn take(&mut self, position: u32) {
        let (indexed, sign) = (self.indexed, if self.up { 1.0 } else { -1.0 });
        let height = |position: u32| sign * indexed.at(position, indexed.tree.dim() - 1);
        let precedes = |rival: Option<u32>| rival.is_none_or(|it| height(position) < height(it));
        let [first, second] = self.firsts;
        let is_alike = first.is_some_and(|first| indexed.color(first) == indexed.color(position));
        if precedes(first) {
            self.firsts = [Some(position), if is_alike { second } else { first }];
        } else if !is_alike && precedes(second) {
            self.firsts[1] = Some(position);
        }
    }
}
