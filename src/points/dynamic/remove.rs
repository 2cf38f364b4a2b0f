//! Removing points.
//!
//! A point is taken out of its level, and those whose neighbour it was become orphans. An orphan is
//! a candidate in every query whose answer is above its lower bound. That is harmless unless the
//! least lower bounds all belong to orphans, as when the closest pair is removed again and again.
//! So an orphan that has the least lower bound of its 256 positions is moved to a new level, where
//! it finds a new neighbour. One that lies among many copies of itself stays: its key of 0 is still
//! right, and its new neighbour would be the oldest copy, which often goes next.
//!
//! A removal costs O(log n) for the point and for each reverse neighbour, and pays for at most
//! [`MOVES`] insertions. Reverse neighbours are few, except those of a duplicate or of a lone point
//! of its colour.

use super::{Dynamic, DynamicSearch};
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job};

/// The most orphans that are moved for one removed point.
const MOVES: usize = 8;

/// One step of a removal, with what it takes to undo it.
#[derive(Clone, Copy)]
struct Step {
    place: u32,
    /// The rank of a point that was taken out, or `None` if the point became an orphan.
    rank: Option<u32>,
    /// Whether it had the least rank of its leaf. If not, the step leaves no orphan to move.
    was_lowest: bool,
}

/// Memory is prefetched this many steps ahead.
const AHEAD: usize = 8;

impl<D: Dim> Dynamic<D> {
    pub(super) fn remove_all(&mut self, ids: &[u64], job: &Job) -> Result<()> {
        let steps = &mut Buffer::default();
        let removed = ids.iter().enumerate().try_for_each(|(nth, &id)| {
            job.part(0.0, 0.5).tick(nth + 1, ids.len())?;
            self.prefetch_ahead(&ids[nth..]);
            self.remove_one(nth, id, steps)
        });
        removed.inspect_err(|_| self.undo(steps, 0))?;
        let needed = steps.len();
        match self.clean_up(steps, MOVES * ids.len(), &job.part(0.5, 1.0)) {
            // If the cleanup runs out of memory, skip it and keep the removal: callers remove
            // points to free memory.
            Err(Error::OutOfMemory(_) | Error::MemoryLimit(_)) => self.undo(steps, needed),
            outcome => outcome.inspect_err(|_| self.undo(steps, 0))?,
        }
        Ok(())
    }

    /// Prefetches what the next removals will read, of their points and of the first orphan of each.
    fn prefetch_ahead(&self, ids: &[u64]) {
        let entry_at = |nth: usize| self.entries.get(self.ids().serial_of(*ids.get(nth)?)?);
        let far = entry_at(2 * AHEAD);
        if let Some(entry) = far {
            prefetch(self.entries.as_ptr().wrapping_add(entry.first_reverse_neighbor as usize));
        }
        let orphan = entry_at(AHEAD)
            .and_then(|entry| self.entries.get(entry.first_reverse_neighbor as usize));
        if let Some(entry) = orphan {
            prefetch(self.entries.as_ptr().wrapping_add(entry.next_reverse_neighbor as usize));
        }
        for entry in [far, orphan].into_iter().flatten().filter(|entry| entry.place != NO_POINT) {
            let (level, position) = self.locate(entry.place);
            self.levels[level].prefetch(position);
        }
    }

    fn remove_one(&mut self, nth: usize, id: u64, steps: &mut Buffer<Step>) -> Result<()> {
        let is_present =
            |&serial: &usize| self.entries.get(serial).is_some_and(|entry| entry.place != NO_POINT);
        let Some(serial) = self.ids().serial_of(id).filter(is_present) else {
            refuse!(InvalidArgument, "ids[{nth}] is {id}, which is not present or is given twice");
        };
        self.take_out(self.entries[serial].place, steps)?;
        self.entries[serial].place = NO_POINT;
        let mut reverse_neighbor = self.entries[serial].first_reverse_neighbor;
        while let Some(&entry) = self.entries.get(reverse_neighbor as usize) {
            if entry.place != NO_POINT {
                let (level, position) = self.locate(entry.place);
                let was_lowest = self.levels[level].is_lowest(position);
                steps.push(Step { place: entry.place, rank: None, was_lowest })?;
                self.levels[level].set_orphaned(position, true);
            }
            reverse_neighbor = entry.next_reverse_neighbor;
        }
        Ok(())
    }

    fn take_out(&mut self, place: u32, steps: &mut Buffer<Step>) -> Result<()> {
        steps.reserve(1)?;
        let (level, position) = self.locate(place);
        let was_lowest = self.levels[level].is_lowest(position);
        steps.push(Step { place, rank: Some(self.levels[level].take_out(position)), was_lowest })
    }

    /// Moves the orphans that now have the least lower bounds, or builds the whole index again if
    /// it needs that.
    fn clean_up(&mut self, steps: &mut Buffer<Step>, most_moves: usize, job: &Job) -> Result<()> {
        let mut moved = Buffer::default();
        for nth in 0..if self.needs_rebuild(0) { 0 } else { steps.len() } {
            let Step { place, was_lowest: true, .. } = steps[nth] else { continue };
            let (level, position) = self.locate(place);
            while moved.len() < most_moves
                && let Some(orphan) = self.levels[level].lowest_orphan(position)
            {
                moved.push(self.levels[level].serial(orphan))?;
                self.take_out(place - position as u32 + orphan as u32, steps)?;
            }
        }
        if moved.is_empty() && !self.needs_rebuild(0) {
            return Ok(());
        }
        self.add_level(&[], self.is_colored.then_some(&[]), &moved, job)
    }

    /// Undoes the steps from `kept` on.
    fn undo(&mut self, steps: &[Step], kept: usize) {
        for &Step { place, rank, .. } in steps[kept..].iter().rev() {
            let (level, position) = self.locate(place);
            let level = &mut self.levels[level];
            match rank {
                Some(rank) => {
                    level.put_back(position, rank);
                    self.entries[level.serial(position) as usize].place = place;
                }
                None => level.set_orphaned(position, false),
            }
        }
    }
}
