//! Extends the lower bounds of a new level to its pairs with the older levels.
//!
//! A point that comes from a merged level mostly knows its nearest neighbour there already, since a
//! merge leaves the older levels as they are. The other points search them, a leaf at a time.

use super::level::Level;
use super::{Dynamic, Entry};
use crate::blocks::kd::labels::Label;
use crate::blocks::kd::nearest::Nearest;
use crate::blocks::kd::nearest::budget::Budget;
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::simd::{LANES, Lanes, prefetch};
use crate::structures::general::region::selection::EVERYWHERE;
use crate::structures::general::search::probe_group::ProbeGroup;
use crate::structures::general::storage::build::{NeighborTree, budget};
use crate::structures::traits::Found;

/// The steps that the points of a leaf may take together in one level. Ordinary ones need a few hundred.
const STEPS_PER_GROUP: usize = 2048;

/// A point that is the nearest neighbour of one in the new level, and where its coordinates are.
struct External<'a, D: Dim> {
    neighbor: Found,
    level: &'a Level<D>,
    position: usize,
}

impl<D: Dim> Dynamic<D> {
    /// Gives the points of `new` their neighbours in the first `kept` levels, where those are nearer.
    pub(super) fn add_external_neighbors(
        &self,
        kept: usize,
        new: &mut NeighborTree<D>,
        job: &Job,
    ) -> Result<()> {
        let (mut coords, mut ids, mut colors) = (job.buffer(0)?, job.buffer(0)?, job.buffer(0)?);
        let (len, serials) = (new.tree.len(), new.tree.ids());
        let place =
            |at: usize| self.entries.get(serials[at] as usize).unwrap_or(&Entry::GONE).place;
        let places = job.part(0.0, 0.1).tabulate(len, place)?;
        let job = &job.part(0.1, 1.0);
        for (done, leaf) in new.tree.leaves().enumerate() {
            job.tick(done * LANES, len)?;
            let (span, mut unknown) = (new.tree.span(leaf), 0);
            for &place in
                places.iter().skip(span.end).take(LANES).filter(|&&place| place != NO_POINT)
            {
                let (level, position) = self.locate(place);
                self.levels[level].prefetch_known(position);
            }
            let mut externals = [const { None }; LANES];
            for (lane, at) in span.clone().enumerate() {
                match self.known(kept, places[at], new.nearest[at]) {
                    Some(external) => externals[lane] = external,
                    None => unknown |= 1 << lane,
                }
            }
            if unknown != 0 {
                self.search_older(kept, new, leaf, unknown, &mut externals);
            }
            for (external, at) in externals.into_iter().zip(span) {
                let Some(External { neighbor: Found { key, id }, level, position }) = external
                else {
                    continue;
                };
                new.nearest[at] = Nearest { key, id, position: (len + ids.len()) as u32 };
                coords.extend(level.point(position).iter().copied())?;
                colors.extend(level.color(position))?;
                ids.push(id)?;
            }
        }
        new.tree.add_external_neighbors(&coords, &ids)?;
        new.labels.add_external_colors(&colors)
    }

    /// What a merged level knew of the point at `place`, whose neighbour in the new level is `own`: a nearer
    /// neighbour, or that there is none. It is `None` if the point has to search.
    #[inline(always)]
    fn known(&self, kept: usize, place: u32, own: Nearest) -> Option<Option<External<'_, D>>> {
        let (level, position) =
            (place != NO_POINT).then(|| self.locate(place)).filter(|&(level, _)| level >= kept)?;
        let (level, old) = (&self.levels[level], self.levels[level].lower_bound(position));
        if Found::from(own).order() <= Found::from(old).order() {
            return Some(None);
        }
        level.neighbor(position)?;
        Some(Some(External { neighbor: old.into(), level, position: old.position as usize }))
    }

    /// Searches the older levels for the points in some lanes of a leaf. Where that is hard, each point searches
    /// alone, and may get a lower bound without a neighbour.
    fn search_older<'a>(
        &'a self,
        kept: usize,
        new: &mut NeighborTree<D>,
        leaf: usize,
        lanes: u32,
        externals: &mut [Option<External<'a, D>>; LANES],
    ) {
        let NeighborTree { tree, labels, nearest } = new;
        let (start, older, mut found) =
            (tree.start_of(leaf), &self.levels[..kept], [Found::up_to(0.0); LANES]);
        Lanes(lanes).for_each(|lane| found[lane] = nearest[start + lane].into());
        let is_done = older.iter().all(|level| {
            level.with_pair_tree(|points, range| {
                let (colors, max_steps) = (labels.colors(), STEPS_PER_GROUP);
                ProbeGroup {
                    probes: tree,
                    leaf,
                    lanes,
                    colors,
                    points,
                    range,
                    k: 1,
                    found: &mut found,
                    max_steps,
                }
                .search()
                .is_some()
            })
        });
        for lane in Lanes(lanes) {
            prefetch(self.entries.as_ptr().wrapping_add(found[lane].id as usize));
        }
        for (lane, at) in Lanes(lanes).map(|lane| (lane, start + lane)) {
            if !is_done {
                let (label, mut budget) = (
                    labels.of_point(at, tree.ids()[at]),
                    budget(&self.metric, self.dim.get(), true),
                );
                search_alone(older, tree.point(at), label, &mut budget, &mut found[lane]);
                if let Some(least) = budget.lower_bound(found[lane].key) {
                    nearest[at] = Nearest::at_least(least);
                    continue;
                }
            }
            if found[lane].order() < Found::from(nearest[at]).order() {
                let (level, position) = self.locate(self.entries[found[lane].id as usize].place);
                externals[lane] =
                    Some(External { neighbor: found[lane], level: &self.levels[level], position });
            }
        }
    }
}

/// Improves `found` by one point's search of some levels, as far as the budget goes.
fn search_alone<D: Dim>(
    levels: &[Level<D>],
    point: &[f64],
    label: Label,
    budget: &mut Budget,
    found: &mut Found,
) {
    let mut best = Nearest { key: found.key, id: found.id, position: NO_POINT }.pair(label.least);
    for level in levels {
        let nearer = level.with_pair_tree(|points, range| {
            points.nearest_to(point, label, range.unwrap_or(&EVERYWHERE), budget, &mut best)
        });
        *found = nearer.map_or(*found, Found::from);
    }
}
