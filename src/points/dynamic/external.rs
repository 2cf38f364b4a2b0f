//! Extends the lower bounds of a new level to its pairs with the older levels.
//!
//! A point that comes from a merged level mostly knows its nearest neighbour there already, since a
//! merge leaves the older levels as they are. The other points search them, some dozens at a time.

use arrayvec::ArrayVec;

use super::batch_search::BATCH;
use super::level::{Copies, Level};
use super::{Dynamic, Entry};
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::points::general::search::point_query::PointQuery;
use crate::points::general::storage::build::{NeighborTree, budget};
use crate::runtime::simd::prefetch;
use crate::runtime::{Job, Result};
use crate::tree::nearest::Nearest;

/// What a merged level knew of a point's pairs with the older levels.
enum Known<'a, D: Dim> {
    Nothing,
    /// None is less than its pair in the new level.
    NoNearer,
    /// The least is with this neighbour, whose position is in that level.
    Nearer(&'a Level<D>, Nearest),
}

impl<D: Dim> Dynamic<D> {
    /// Gives the points of `new` their neighbours in the first `kept` levels, where those are nearer.
    pub(super) fn add_external_neighbors(
        &self,
        kept: usize,
        new: &mut NeighborTree<D>,
        job: &Job,
    ) -> Result<()> {
        const AHEAD: usize = 16;
        let (len, serials) = (new.tree.len(), new.tree.ids());
        let externals = &mut Copies::new(self.dim.get(), len, self.is_colored, job)?;
        let place =
            |at: usize| self.entries.get(serials[at] as usize).unwrap_or(&Entry::GONE).place;
        let places = job.quiet().tabulate(len, place)?;
        let mut unknown = ArrayVec::<_, BATCH>::new();
        for at in 0..len {
            job.tick(at, len)?;
            if let Some(&place) = places.get(at + AHEAD).filter(|&&place| place != NO_POINT) {
                let (level, position) = self.locate(place);
                self.levels[level].prefetch_known(position);
            }
            match self.known(kept, places[at], new.nearest[at]) {
                Known::Nothing => unknown.push(at),
                Known::NoNearer => {}
                Known::Nearer(level, neighbor) => {
                    let position = len + externals.add(level, neighbor.position as usize)?;
                    new.nearest[at] = Nearest { position: position as u32, ..neighbor };
                }
            }
            if unknown.is_full() || at + 1 == len {
                self.search_older(kept, new, &unknown, externals)?;
                unknown.clear();
            }
        }
        new.tree.add_external_neighbors(&externals.coords, &externals.serials)?;
        new.labels.add_external_colors(&externals.colors)
    }

    /// `place` is where the point was, and `own` is its neighbour in the new level.
    #[inline(always)]
    fn known(&self, kept: usize, place: u32, own: Nearest) -> Known<'_, D> {
        let merged = (place != NO_POINT).then(|| self.locate(place));
        let Some((level, position)) = merged.filter(|&(level, _)| level >= kept) else {
            return Known::Nothing;
        };
        let (level, old) = (&self.levels[level], self.levels[level].lower_bound(position));
        if (own.key, own.id) <= (old.key, old.id) {
            Known::NoNearer
        } else if level.neighbor(position).is_some() {
            Known::Nearer(level, old)
        } else {
            Known::Nothing
        }
    }

    /// Searches the older levels for the points at some positions. Where that is hard, a point gets a lower
    /// bound without a neighbour.
    #[inline(never)]
    fn search_older(
        &self,
        kept: usize,
        new: &mut NeighborTree<D>,
        positions: &[usize],
        externals: &mut Copies,
    ) -> Result<()> {
        let NeighborTree { tree, labels, nearest } = new;
        let budget = budget(&self.metric, self.dim.get(), true);
        let query = |&at: &usize| {
            let id = tree.ids()[at];
            PointQuery::new(tree.point(at), labels.of_point(at, id), budget, nearest[at].pair(id))
        };
        let mut queries: ArrayVec<_, BATCH> = positions.iter().map(query).collect();
        for level in &self.levels[..kept] {
            level.search(&mut queries);
        }
        for neighbor in queries.iter().filter_map(|query| query.neighbor) {
            prefetch(&self.entries[neighbor.id as usize]);
        }
        for (query, &at) in queries.iter().zip(positions) {
            if let Some(least) = query.budget.lower_bound(query.best.key) {
                nearest[at] = Nearest::at_least(least);
            } else if let Some(neighbor) = query.neighbor {
                let (level, position) = self.locate(self.entries[neighbor.id as usize].place);
                let position = tree.len() + externals.add(&self.levels[level], position)?;
                nearest[at] = Nearest { position: position as u32, ..neighbor };
            }
        }
        Ok(())
    }
}
