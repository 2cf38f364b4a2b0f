//! A summary of each block of a sequence, for blocks of several sizes.
//!
//! Each level's blocks are 16 times as long as those of the level below, so any span of the sequence
//! is O(log n) blocks, and fewer single places at each end than a lowest block has.

use std::ops::Range;

use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};

/// Each level adds this many bits to the length of a block.
const LEVEL_BITS: usize = 4;

/// A level with fewer blocks saves a search too little to be worth building.
const FEWEST_BLOCKS: usize = 4;

pub(crate) struct BlockHierarchy<T> {
    /// The length of a lowest block: a power of two.
    base: usize,
    /// Lowest first. Only whole blocks have a summary.
    levels: Buffer<Buffer<T>>,
}

impl<T: Send> BlockHierarchy<T> {
    pub fn build(
        len: usize,
        base: usize,
        job: &Job,
        summary: &(dyn Fn(Range<usize>, &Job) -> Result<T> + Sync),
    ) -> Result<Self> {
        let height = (len / base / FEWEST_BLOCKS)
            .checked_ilog2()
            .map_or(0, |bits| bits as usize / LEVEL_BITS + 1);
        let mut levels = job.buffer(height)?;
        for level in 0..height {
            let size = base << (LEVEL_BITS * level);
            let job = job.part(level as f64 / height as f64, (level + 1) as f64 / height as f64);
            levels.push(
                job.map(len / size, |nth, job| summary(nth * size..(nth + 1) * size, job))?,
            )?;
        }
        Ok(Self { base, levels })
    }

    /// Goes through a span in order, and returns the first place that `scan` finds in a stretch of
    /// it. It skips each block for which `skips` holds, and tries the longest blocks first.
    pub fn walk(
        &self,
        span: Range<usize>,
        skips: &mut dyn FnMut(&T) -> bool,
        scan: &mut dyn FnMut(Range<usize>) -> Option<usize>,
    ) -> Option<usize> {
        let mut at = span.start;
        'walk: while at < span.end {
            for (level, blocks) in self.levels.iter().enumerate().rev() {
                let size = self.base << (LEVEL_BITS * level);
                if at.is_multiple_of(size) && at + size <= span.end && skips(&blocks[at / size]) {
                    at += size;
                    continue 'walk;
                }
            }
            let end = (at + 1).next_multiple_of(self.base).min(span.end);
            let found = scan(at..end);
            count(found.unwrap_or(end) - at);
            if found.is_some() {
                return found;
            }
            at = end;
        }
        None
    }
}
