//! Lower envelopes of wedges.
//!
//! Pair `i` has its ends at points `2i` and `2i + 1`. It lies in a halfplane if its higher end
//! does, so its wedge is the region above both dual lines. A chain is a function of the direction,
//! given as the end whose line it follows on each stretch.

use std::cmp::Ordering;
use std::ops::Range;

use super::breakpoint::{Breakpoint, Point};
use crate::runtime::{Buffer, Job, Result, steps};

/// The label of a stretch on which a chain is not defined.
pub(super) const GAP: u32 = u32::MAX;

/// The label of the envelope of no wedges.
pub(super) const NO_WEDGES: u32 = u32::MAX - 1;

/// The envelope of the first half of a range of at least twice this many pairs is remembered.
const REMEMBERED: usize = 16;

/// A stretch of a chain, which lasts until the next one. The first is from [`Breakpoint::START`].
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub from: Breakpoint,
    pub label: u32,
}

pub(super) type Chain = Buffer<Piece>;

/// Extends a chain with a label, from a direction on.
#[inline(always)]
pub(super) fn follow(chain: &mut Chain, from: Breakpoint, label: u32) -> Result<()> {
    if chain.last().is_some_and(|last| last.label == label) {
        return Ok(());
    }
    chain.push(Piece { from, label })
}

/// Makes chains over one set of pairs, and reuses their memory.
pub(super) struct Envelopes<'a> {
    pub ends: &'a [Point],
    pub job: Job<'a>,
    spare: Buffer<Chain>,
    steps: usize,
    remembered: Chain,
    /// Where each remembered envelope lies, by the end of its pairs over [`REMEMBERED`].
    places: Buffer<Range<usize>>,
}

impl<'a> Envelopes<'a> {
    pub fn new(ends: &'a [Point], job: Job<'a>) -> Result<Self> {
        let places = job.filled(ends.len() / 2 / REMEMBERED, 0..0)?;
        Ok(Self { ends, job, spare: job.buffer(0)?, steps: 0, remembered: job.buffer(0)?, places })
    }

    #[inline]
    pub fn empty(&mut self) -> Result<Chain> {
        self.spare.pop().map_or_else(|| self.job.buffer(0), Ok)
    }

    #[inline]
    pub fn recycle(&mut self, mut chain: Chain) -> Result<()> {
        chain.clear();
        self.spare.push(chain)
    }

    /// Visits the stretches on which none of the chains changes, with their labels there.
    #[inline(always)]
    pub fn refine<const N: usize>(
        &mut self,
        mut chains: [&[Piece]; N],
        mut visit: impl FnMut(Range<Breakpoint>, [u32; N]) -> Result<()>,
    ) -> Result<()> {
        let mut from = Breakpoint::START;
        loop {
            self.steps += 1;
            steps::count(1);
            self.job.tick(self.steps, usize::MAX)?;
            let (mut to, mut changing) = (Breakpoint::END, 0);
            for (k, chain) in chains.iter().enumerate() {
                let Some(next) = chain.get(1) else { continue };
                match next.from.compare(to, self.ends) {
                    Ordering::Less => (to, changing) = (next.from, 1 << k),
                    Ordering::Equal => changing |= 1 << k,
                    Ordering::Greater => {}
                }
            }
            visit(from..to, chains.map(|chain| chain[0].label))?;
            if changing == 0 {
                return Ok(());
            }
            (0..N).for_each(|k| chains[k] = &chains[k][changing >> k & 1..]);
            from = to;
        }
    }

    /// The lower of two chains. The first wins ties, and its gaps stay gaps.
    pub fn lower(&mut self, first: &[Piece], second: &[Piece]) -> Result<Chain> {
        let (ends, mut chain) = (self.ends, self.empty()?);
        self.refine([first, second], |stretch, [a, b]| {
            if a >= NO_WEDGES {
                return follow(&mut chain, stretch.start, if a == GAP { GAP } else { b });
            }
            let (before, breakpoint, after) = Breakpoint::of(ends, a, b);
            if !stretch.start.is_before(breakpoint, ends) {
                return follow(&mut chain, stretch.start, after);
            }
            follow(&mut chain, stretch.start, before)?;
            if breakpoint.is_before(stretch.end, ends) {
                follow(&mut chain, breakpoint, after)
            } else {
                Ok(())
            }
        })?;
        Ok(chain)
    }

    /// The envelope of one or more pairs. Where two agree, it names the earlier.
    pub fn of(&mut self, pairs: Range<u32>) -> Result<Chain> {
        if pairs.len() == 1 {
            let mut chain = self.empty()?;
            let (lower, breakpoint, higher) =
                Breakpoint::of(self.ends, 2 * pairs.start, 2 * pairs.start + 1);
            follow(&mut chain, Breakpoint::START, higher)?;
            if breakpoint.is_before(Breakpoint::END, self.ends) {
                follow(&mut chain, breakpoint, lower)?;
            }
            return Ok(chain);
        }
        let middle = pairs.start.midpoint(pairs.end);
        let (first, second) = (self.of(pairs.start..middle)?, self.of(middle..pairs.end)?);
        let chain = self.lower(&first, &second)?;
        if pairs.len() >= 2 * REMEMBERED {
            let start = self.remembered.len();
            self.remembered.extend(first.iter().copied())?;
            self.places[middle as usize / REMEMBERED] = start..self.remembered.len();
        }
        self.recycle(first)?;
        self.recycle(second)?;
        Ok(chain)
    }

    /// The envelope of the first half of a range that [`Envelopes::of`] has halved before.
    pub fn of_first_half(&mut self, pairs: Range<u32>) -> Result<Chain> {
        let middle = pairs.start.midpoint(pairs.end);
        if pairs.len() < 2 * REMEMBERED {
            return self.of(pairs.start..middle);
        }
        let (mut chain, place) = (self.empty()?, &self.places[middle as usize / REMEMBERED]);
        chain.extend(self.remembered[place.clone()].iter().copied())?;
        Ok(chain)
    }
}
