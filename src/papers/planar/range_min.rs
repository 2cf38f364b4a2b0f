//! The least weight in a window of a range tree, in O(log n) time and O(n log n) space.
//!
//! Each level's lists are cut into blocks of 32. A sparse table holds the least weight of every
//! run of 2^k blocks, and the two ends of a part are scanned.

use std::ops::Range;

use crate::papers::blocks::plane::range_tree::{Node, Part, RangeTree, Window};
use crate::runtime::jobs::lists::Lists;
use crate::runtime::{Buffer, Job, Result};

const BLOCK_LEVEL: u32 = 5;
const BLOCK: usize = 1 << BLOCK_LEVEL;

pub(crate) struct RangeMin {
    /// By entry.
    weights: Buffer<u32>,
    /// For each level from [`BLOCK_LEVEL`] up, a row for each length of run that fits in a node.
    tables: Lists<u32>,
}

impl RangeMin {
    /// `weights` has one weight per entry of the tree, which every query must be given again.
    pub fn build(tree: &RangeTree, weights: Buffer<u32>, job: &Job) -> Result<Self> {
        let levels = (tree.root().level + 1).saturating_sub(BLOCK_LEVEL);
        let blocks = tree.len().div_ceil(BLOCK);
        let tables = Lists::build(levels as usize, job, |number, table, job| {
            let level = BLOCK_LEVEL + number as u32;
            for (done, block) in tree.level(level).chunks(BLOCK).enumerate() {
                job.tick(done, blocks)?;
                table.extend(block.iter().map(|&entry| weights[entry as usize]).min())?;
            }
            for row in 0..(level - BLOCK_LEVEL) as usize {
                for block in 0..blocks {
                    let halves = [block, (block + (1 << row)).min(blocks - 1)];
                    let [first, second] = halves.map(|half| table[row * blocks + half]);
                    table.push(first.min(second))?;
                }
            }
            Ok(())
        })?;
        Ok(Self { weights, tables })
    }

    /// The least weight in one or more blocks of one node.
    #[inline]
    fn of_blocks(&self, tree: &RangeTree, level: u32, blocks: Range<usize>) -> u32 {
        let (table, row) = (self.tables.get((level - BLOCK_LEVEL) as usize), blocks.len().ilog2());
        let runs = &table[row as usize * tree.len().div_ceil(BLOCK)..];
        runs[blocks.start].min(runs[blocks.end - (1 << row)])
    }

    /// A lower bound on the weights at some positions of one node, from the blocks around them.
    #[inline]
    fn bound(&self, tree: &RangeTree, level: u32, positions: &Range<usize>) -> u32 {
        match level {
            _ if positions.is_empty() => u32::MAX,
            ..BLOCK_LEVEL => 0,
            _ => self.of_blocks(tree, level, blocks_around(positions)),
        }
    }

    /// The least weight in a window, or `u32::MAX` if it is empty.
    pub fn least(&self, tree: &RangeTree, window: &Window) -> u32 {
        if window.ranks.is_empty() || window.entries.is_empty() {
            return u32::MAX;
        }
        self.least_below(tree, window, tree.root(), window.entries.clone(), u32::MAX)
    }

    /// Visits the parts of [`RangeTree::cover`], but the lighter child first and the other only if
    /// it may hold less than `least`. That usually ends the search a few levels below the fork.
    fn least_below(
        &self,
        tree: &RangeTree,
        window: &Window,
        node: Node,
        positions: Range<usize>,
        mut least: u32,
    ) -> u32 {
        let part = tree.part(node, positions, window);
        if let Some(children) = tree.divide(&part, window) {
            let bound = |k: usize| self.bound(tree, node.level - 1, &children[k].1);
            let bounds = [bound(0), bound(1)];
            let first = usize::from(bounds[1] < bounds[0]);
            for k in [first, 1 - first] {
                if bounds[k] < least {
                    least =
                        self.least_below(tree, window, children[k].0, children[k].1.clone(), least);
                }
            }
            return least;
        }
        let Range { start, end } = part.positions;
        let (inner, mut rest) = (start.div_ceil(BLOCK)..end / BLOCK, [start..end, 0..0]);
        if !inner.is_empty() {
            rest = [start..inner.start * BLOCK, inner.end * BLOCK..end];
            least = least.min(self.of_blocks(tree, node.level, inner));
        }
        for positions in rest {
            if self.bound(tree, node.level, &positions) < least {
                let part = Part { positions, ..part };
                let weights = tree.members(&part, window).map(|entry| self.weights[entry as usize]);
                least = weights.fold(least, u32::min);
            }
        }
        least
    }

    /// Visits the entries with a light weight at some positions of one node, in O(log n) time
    /// each. `is_light` must hold for every weight below one for which it holds.
    pub fn for_each_light(
        &self,
        tree: &RangeTree,
        level: u32,
        positions: Range<usize>,
        is_light: &impl Fn(u32) -> bool,
        visit: &mut impl FnMut(u32) -> Result<()>,
    ) -> Result<()> {
        let blocks = blocks_around(&positions);
        if !is_light(self.of_blocks(tree, level, blocks.clone())) {
            return Ok(());
        }
        if blocks.len() == 1 {
            let listed = tree.level(level)[positions].iter().copied();
            return listed
                .filter(|&entry| is_light(self.weights[entry as usize]))
                .try_for_each(visit);
        }
        let middle = blocks.start.midpoint(blocks.end) * BLOCK;
        self.for_each_light(tree, level, positions.start..middle, is_light, visit)?;
        self.for_each_light(tree, level, middle..positions.end, is_light, visit)
    }
}

#[inline(always)]
fn blocks_around(positions: &Range<usize>) -> Range<usize> {
    positions.start / BLOCK..positions.end.div_ceil(BLOCK)
}
