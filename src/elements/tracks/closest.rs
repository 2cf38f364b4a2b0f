//! The closest approach in a range.
//!
//! The pieces of the range are taken in the order of their lower bounds. Each is measured against the
//! neighbour that gave its bound, which most often ends the search. A closer approach can only join two
//! pieces that were taken, so those are paired with each other: at the end, and each time that their
//! number has grown fourfold. A query thus takes at most about four times the pieces that it must.
//!
//! A few objects that stay far apart would lead that search through the whole fleet. So if a range names
//! its objects, the search has a budget in proportion to their pieces, and then pairs just those.

use super::Encounter;
use super::index::TrackIndex;
use super::pair_tree::Wanted;
use super::selection::ChosenPieces;
use crate::elements::bound_tree::{ByBounds, Elements, Entry, Step};
use crate::elements::clip::piece::Span;
use crate::geometry::bounds::Bounds;
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::range::Range;
use crate::runtime::{Job, Result};
use crate::tree::range::Sides;

/// So few pieces are paired without a tree.
const FEW: usize = 32;

/// The steps after which a search looks for the objects that its range names.
const FIRST_STEPS: usize = 256;

/// Pairing a piece takes about as long as this many steps of the search.
const STEPS_PER_PIECE: usize = 8;

struct Best<'a> {
    sides: &'a Sides<'a>,
    /// Only a distance below this is an improvement. It is less than the best one by the rounding of the
    /// lower bounds, so that the many legs of two moored vessels, which all tie, are not taken.
    bound: f64,
    found: Option<Encounter>,
}

impl Best<'_> {
    fn measure(&mut self, selection: &ChosenPieces, pair: [usize; 2]) -> Result<()> {
        let (legs, numbers) = (selection.legs, pair.map(|nth| selection.chosen[nth].member.piece));
        selection.for_each_span(pair, self.sides, &mut |span| {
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

    fn pair_all(&mut self, selection: &ChosenPieces, job: &Job) -> Result<()> {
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
    fn pair_in_tree(&mut self, selection: &ChosenPieces, job: &Job) -> Result<()> {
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
    by_bounds: ByBounds<'a>,
    selection: ChosenPieces<'a>,
}

impl<'a> ClosestApproach<'a> {
    pub fn new(index: &'a TrackIndex, job: &Job<'a>) -> Result<Self> {
        let selection = ChosenPieces::new(&index.legs, job)?;
        Ok(Self { index, job: job.quiet(), by_bounds: ByBounds::new(&index.bounds), selection })
    }

    pub fn find(&mut self, range: &Range) -> Result<Option<Encounter>> {
        let sides = &Sides::new(*range, &self.index.domain)?;
        let overlap = &|bounds: Bounds, objects| sides.overlap(bounds, objects);
        let best = &mut Best { sides, bound: f64::INFINITY, found: None };
        self.by_bounds.start(overlap);
        self.selection.truncate(0);
        let mut paired = 0;
        let mut budget = usize::MAX;
        for step in 1.. {
            self.job.tick(step, usize::MAX)?;
            if step == FIRST_STEPS {
                budget = self.budget(sides);
            } else if step > budget {
                self.take_named_objects(sides)?;
                paired = 0;
                break;
            }
            match self.by_bounds.step(overlap, best.bound)? {
                Step::Entry(entry) => self.take(entry, best)?,
                Step::Opened => continue,
                Step::Done => break,
            }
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
    fn budget(&self, sides: &Sides) -> usize {
        let pieces = |&object: &u32| self.index.legs.vertices_of(object).len();
        sides.colors().map_or(usize::MAX, |objects| {
            objects.map(pieces).fold(0, usize::saturating_add).saturating_mul(STEPS_PER_PIECE)
        })
    }

    /// Replaces the pieces that were taken by all that the range's objects have in it.
    #[cold]
    fn take_named_objects(&mut self, sides: &Sides) -> Result<()> {
        let legs = &self.index.legs;
        self.selection.truncate(0);
        for &object in sides.colors().expect("only named objects have a budget") {
            for (nth, piece) in legs.pieces(legs.vertices_of(object)).enumerate() {
                self.job.tick(nth, usize::MAX)?;
                self.selection.add(piece, sides)?;
            }
        }
        Ok(())
    }

    /// Takes an entry if its piece is in the range, and measures it against its neighbour.
    fn take(&mut self, entry: Entry, best: &mut Best) -> Result<()> {
        let Entry { element, neighbor, .. } = entry;
        if self.selection.add(element, best.sides)? && neighbor != NO_POINT {
            let count = self.selection.chosen.len();
            // A neighbour that was just taken is left to the pairing.
            let is_taken = count > 1 && self.selection.chosen[count - 2].member.piece == neighbor;
            if !(is_taken && best.found.is_some()) && self.selection.add(neighbor, best.sides)? {
                best.measure(&self.selection, [count - 1, count])?;
                self.selection.truncate(count);
            }
        }
        Ok(())
    }
}
