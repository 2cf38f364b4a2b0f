//! The closest approach in a range.
//!
//! The pieces of the range are taken in the order of their lower bounds. Each is measured against the
//! neighbour that gave its bound, which most often ends the search. A closer approach can only join two
//! pieces that were taken, so those are paired with each other: at the end, and each time that their
//! number has grown fourfold. A query thus takes at most about four times the pieces that it must.
//!
//! A few objects that stay far apart would lead that search through the whole fleet. So if a range names
//! its objects, the search has a budget in proportion to their pieces, and then pairs just those.

use std::collections::BinaryHeap;

use super::Encounter;
use super::index::{Entry, TrackIndex};
use super::pair_tree::Wanted;
use super::piece::Span;
use super::selection::{Parts, Selection};
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::error::Result;
use crate::runtime::fallible::try_push;
use crate::runtime::jobs::job::Job;
use crate::tree::nodes::{LEAF_SIZE, ROOT};

/// So few pieces are paired without a tree.
const FEW: usize = 32;

/// The steps after which a search looks for the objects that its range names.
const FIRST_STEPS: usize = 256;

/// Pairing a piece takes about as long as this many steps of the search.
const STEPS_PER_PIECE: usize = 8;

/// A node, or the entries of a leaf from some position on, that the search has yet to open. The greatest
/// is the one with the least bound, and among equals the deepest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pending(u128);

impl Pending {
    const ENTRY: u64 = 1 << 63;

    /// `item` is a node, or a position with [`Self::ENTRY`] set. `is_inside` spares its tests.
    #[inline(always)]
    fn new(lower_bound: f64, item: u64, is_inside: bool) -> Self {
        let item = item & Self::ENTRY | (item & !Self::ENTRY) << 1 | u64::from(is_inside);
        Self(u128::from(!lower_bound.to_bits()) << 64 | u128::from(item))
    }

    #[inline(always)]
    fn lower_bound(self) -> f64 {
        f64::from_bits(!(self.0 >> 64) as u64)
    }

    #[inline(always)]
    fn is_entry(self) -> bool {
        self.0 as u64 & Self::ENTRY != 0
    }

    #[inline(always)]
    fn number(self) -> usize {
        ((self.0 as u64 & !Self::ENTRY) >> 1) as usize
    }

    #[inline(always)]
    fn is_inside(self) -> bool {
        self.0 & 1 != 0
    }
}

struct Best<'a> {
    parts: &'a Parts<'a>,
    /// Only a distance below this is an improvement. It is less than the best one by the rounding of the
    /// lower bounds, so that the many legs of two moored vessels, which all tie, are not taken.
    bound: f64,
    found: Option<Encounter>,
}

impl Best<'_> {
    fn measure(&mut self, selection: &Selection, pair: [usize; 2]) -> Result<()> {
        let (legs, numbers) = (selection.legs, pair.map(|nth| selection.chosen[nth].member.piece));
        selection.for_each_span(pair, self.parts, &mut |span| {
            let approach = selection.approach(pair, span);
            let closest = approach.closest(&approach.ends, self.bound);
            if self.found.is_none_or(|best| closest.distance < best.distance) {
                let [a, b] = numbers.map(|number| legs.space.rounding(&legs.piece(number)));
                let rounding = (2.0 * (a + b)).min(1e-6 * closest.distance);
                self.bound = self.bound.min(closest.distance * (1.0 - 1e-14) - rounding);
                // Many objects on one line pass through each other, and all those approaches tie too.
                if approach.is_contact(&closest) {
                    self.bound = 0.0;
                }
                let instant = Span::instant(closest.time);
                self.found = Some(legs.encounter(numbers, closest.distance, closest.time, instant));
            }
            Ok(())
        })
    }

    fn pair_all(&mut self, selection: &Selection, job: &Job) -> Result<()> {
        let (legs, chosen) = (selection.legs, &selection.chosen);
        if chosen.len() > FEW {
            return self.pair_in_tree(selection, job);
        }
        for (second, b) in chosen.iter().map(|one| one.member).enumerate() {
            for (first, a) in chosen[..second].iter().map(|one| one.member).enumerate() {
                if !a.span.intersection(b.span).is_empty()
                    && legs.object(a.piece) != legs.object(b.piece)
                    && legs.space.separation(&legs.piece(a.piece), &legs.piece(b.piece))
                        < self.bound
                {
                    self.measure(selection, [first, second])?;
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn pair_in_tree(&mut self, selection: &Selection, job: &Job) -> Result<()> {
        let (tree, space) = (selection.pair_tree(job)?, &selection.legs.space);
        let chord = |bound: f64| space.chord_of(bound);
        for (position, &own) in tree.members.iter().enumerate() {
            job.tick(position, usize::MAX)?;
            tree.search(position, Wanted::GreaterObjects, chord(self.bound), &mut |near| {
                self.measure(selection, [own as usize, near.member.expect("there is no budget")])?;
                Ok(chord(self.bound))
            })?;
        }
        Ok(())
    }
}

/// Answers one range after another, and keeps its memory between them.
pub(crate) struct ClosestApproach<'a> {
    index: &'a TrackIndex,
    job: Job<'a>,
    pending: BinaryHeap<Pending>,
    selection: Selection<'a>,
}

impl<'a> ClosestApproach<'a> {
    pub fn new(index: &'a TrackIndex, job: &Job<'a>) -> Result<Self> {
        let selection = Selection::new(&index.legs, job)?;
        Ok(Self { index, job: job.part(0.0, 0.0), pending: BinaryHeap::new(), selection })
    }

    pub fn find(&mut self, range: &Range) -> Result<Option<Encounter>> {
        let parts = &Parts::new(*range, &self.index.legs, self.index.cpu)?;
        let best = &mut Best { parts, bound: f64::INFINITY, found: None };
        self.pending.clear();
        self.selection.truncate(0);
        let (mut next, mut paired) = (self.node(ROOT, false, parts, best.bound), 0);
        let mut budget = usize::MAX;
        for step in 1.. {
            self.job.tick(step, usize::MAX)?;
            if step == FIRST_STEPS {
                budget = self.budget(parts);
            } else if step > budget {
                self.take_named_objects(parts)?;
                paired = 0;
                break;
            }
            let Some(item) = self.least(next).filter(|item| item.lower_bound() < best.bound) else {
                break;
            };
            next = match item.is_entry() {
                true => self.take(item, parts, best)?,
                false => self.open(item, parts, best.bound)?,
            };
            if self.selection.chosen.len() >= FEW.max(4 * paired) {
                best.pair_all(&self.selection, &self.job)?;
                paired = self.selection.chosen.len();
            }
        }
        if self.selection.chosen.len() > paired && best.bound > 0.0 {
            best.pair_all(&self.selection, &self.job)?;
        }
        Ok(best.found)
    }

    /// The steps that are worth taking before the pieces of the range's objects are paired directly.
    #[cold]
    fn budget(&self, parts: &Parts) -> usize {
        let pieces = |&object: &u32| self.index.legs.vertices_of(object).len();
        parts.objects().map_or(usize::MAX, |objects| {
            objects.map(pieces).fold(0, usize::saturating_add).saturating_mul(STEPS_PER_PIECE)
        })
    }

    /// Replaces the pieces that were taken by all that the range's objects have in it.
    #[cold]
    fn take_named_objects(&mut self, parts: &Parts) -> Result<()> {
        let legs = &self.index.legs;
        self.selection.truncate(0);
        for &object in parts.objects().expect("only named objects have a budget") {
            for (nth, piece) in legs.pieces(legs.vertices_of(object)).enumerate() {
                self.job.tick(nth, usize::MAX)?;
                self.selection.add(piece, parts)?;
            }
        }
        Ok(())
    }

    /// Removes the item with the least bound from those that are pending and one more.
    #[inline(always)]
    fn least(&mut self, more: Option<Pending>) -> Option<Pending> {
        let Some(more) = more else { return self.pending.pop() };
        Some(match self.pending.peek_mut() {
            Some(mut top) if *top > more => std::mem::replace(&mut *top, more),
            _ => more,
        })
    }

    /// A node, unless it has nothing in the range below the bound.
    #[inline(always)]
    fn node(&self, node: usize, is_inside: bool, parts: &Parts, bound: f64) -> Option<Pending> {
        let summary = self.index.summaries[node];
        let overlap = match is_inside {
            _ if summary.lower_bound >= bound => return None,
            true => Overlap::Inside,
            false => parts.overlap(self.index.boxes.get(node), summary.objects),
        };
        (overlap != Overlap::Outside)
            .then(|| Pending::new(summary.lower_bound, node as u64, overlap == Overlap::Inside))
    }

    /// Opens a node. It returns the better of what lies below, and leaves the other pending.
    #[inline(always)]
    fn open(&mut self, item: Pending, parts: &Parts, bound: f64) -> Result<Option<Pending>> {
        let node = item.number();
        if self.index.nodes.is_leaf(node) {
            let first = self.index.nodes.start_of(node) as u64;
            return Ok(Some(Pending::new(item.lower_bound(), Pending::ENTRY | first, false)));
        }
        let left = self.node(2 * node, item.is_inside(), parts, bound);
        let right = self.node(2 * node + 1, item.is_inside(), parts, bound);
        if let Some(worse) = left.min(right) {
            try_push(&mut self.pending, worse)?;
        }
        Ok(left.max(right))
    }

    /// Takes an entry if its piece is in the range, and returns the rest of its leaf.
    fn take(&mut self, item: Pending, parts: &Parts, best: &mut Best) -> Result<Option<Pending>> {
        let (entries, after) = (&self.index.entries, item.number() + 1);
        let Entry { piece, neighbor, .. } = entries[item.number()];
        if self.selection.add(piece, parts)? && neighbor != NO_POINT {
            let count = self.selection.chosen.len();
            // A neighbour that was just taken is left to the pairing.
            let is_taken = count > 1 && self.selection.chosen[count - 2].member.piece == neighbor;
            if !(is_taken && best.found.is_some()) && self.selection.add(neighbor, parts)? {
                best.measure(&self.selection, [count - 1, count])?;
                self.selection.truncate(count);
            }
        }
        let rest = entries.get(after).filter(|_| !after.is_multiple_of(LEAF_SIZE));
        Ok(rest.map(|next| Pending::new(next.lower_bound, Pending::ENTRY | after as u64, false)))
    }
}
