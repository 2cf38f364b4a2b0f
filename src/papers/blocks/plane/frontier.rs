//! The least pair so far as a falling step function of a rank: the state of a staircase sweep.

use crate::geometry::pair::KeyedPair;
use crate::runtime::{Buffer, Job, Result};

/// Six levels of 64 cover every `u32`.
const LEVELS: usize = 6;

/// For each rank, the least pair that was added at that rank or a lower one.
pub(crate) struct Frontier {
    pairs: Buffer<KeyedPair>,
    /// A bit per rank at which the function steps, then a bit per non-zero word, and so on.
    words: Buffer<u64>,
    level_starts: [usize; LEVELS],
    levels: usize,
}

impl Frontier {
    /// A frontier over the ranks `0..count` with no pair yet.
    pub fn new(count: usize, job: &Job) -> Result<Self> {
        let (mut level_starts, mut levels, mut total, mut width) = ([0; LEVELS], 0, 0, count);
        while levels == 0 || width > 1 {
            width = width.div_ceil(64);
            level_starts[levels] = total;
            (levels, total) = (levels + 1, total + width);
        }
        let (pairs, words) = (job.filled(count, KeyedPair::NONE)?, job.filled(total, 0)?);
        Ok(Self { pairs, words, level_starts, levels })
    }

    /// The least pair added at `rank` or below, or [`KeyedPair::NONE`].
    #[inline]
    pub fn least(&self, rank: u32) -> KeyedPair {
        let own = self.words[rank as usize / 64] << (63 - rank % 64);
        if own != 0 {
            return self.pairs[(rank - own.leading_zeros()) as usize];
        }
        self.step_beside::<false>(rank as usize).map_or(KeyedPair::NONE, |step| self.pairs[step])
    }

    /// Adds a pair that is less than `self.least(rank)`. `hidden` is called with each higher rank whose
    /// step goes away.
    #[inline]
    pub fn add(&mut self, rank: u32, pair: KeyedPair, mut hidden: impl FnMut(u32)) {
        let rank = rank as usize;
        self.pairs[rank] = pair;
        self.mark(rank, true);
        while let Some(step) = self.step_beside::<true>(rank)
            && self.pairs[step] >= pair
        {
            self.mark(step, false);
            hidden(step as u32);
        }
    }

    fn mark(&mut self, mut at: usize, steps: bool) {
        for start in &self.level_starts[..self.levels] {
            let (word, bit) = (&mut self.words[start + at / 64], 1 << (at % 64));
            let others = *word & !bit;
            *word = if steps { others | bit } else { others };
            if others != 0 {
                break;
            }
            at /= 64;
        }
    }

    /// The nearest step strictly above or strictly below a rank.
    #[inline]
    fn step_beside<const ABOVE: bool>(&self, mut at: usize) -> Option<usize> {
        let nearest = |word: u64| if ABOVE { word.trailing_zeros() } else { word.ilog2() } as usize;
        for level in 0..self.levels {
            let beside = if ABOVE { !1 << (at % 64) } else { (1 << (at % 64)) - 1 };
            at /= 64;
            let word = self.words[self.level_starts[level] + at] & beside;
            if word != 0 {
                let descend = |at: usize, start: &usize| at * 64 + nearest(self.words[start + at]);
                let below = self.level_starts[..level].iter().rev();
                return Some(below.fold(at * 64 + nearest(word), descend));
            }
        }
        None
    }
}
