//! Adding a level, merging the newest levels into it, and building the whole index again.
//!
//! The *class* of a level is the number of digits of its size in base four. A new level absorbs the
//! newest others that have a lesser class, and three at a time that have its own. So no more than three
//! were built with any one class, and a point is built into O(log n) levels. A point searches the
//! older levels when it arrives, and again only if its neighbour is removed, since a merge leaves
//! older levels as they are. An insertion thus costs O(log² n) steps, amortised, where a search for
//! a neighbour costs O(log n).

use super::ids::Contents;
use super::level::{Copies, Level};
use super::{Dynamic, DynamicSearch, Entry};
use crate::geometry::bounds::extent_along;

use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::NO_POINT;
use crate::points::input::{Input, check_extents, extent_with_boxes};
use crate::runtime::os::host::check_norm;
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::{LEAF_SIZE, ROOT};
use crate::tree::nearest::Nearest;

impl<D: Dim> Dynamic<D> {
    pub(super) fn new(
        dim: D,
        contents: Contents,
        metric: Metric,
        threads: usize,
        job: &Job,
    ) -> Result<Self> {
        let Contents { coords, colors, ids, next_id } = contents;
        let (job, is_colored) = (&job.on_threads(threads).for_points(ids.len()), colors.is_some());
        // Until it has had a point, an index may yet get colours, and so must take a range that chooses some.
        let colors = colors.or_else(|| (next_id == 0).then(Buffer::default));
        let input = Input { dim: dim.get(), coords, colors, metric: metric.clone(), epsilon: 1.0 };
        let serials = job.quiet().identity(ids.len())?;
        let level = Level::build(dim, input, &serials, &|_, _| Ok(()), job)?;
        drop(serials);
        check_norm()?;
        // Entries are read at random. With room to grow, they stay on their large pages.
        let (levels, mut entries) = (job.buffer(1)?, job.buffer(0)?);
        entries.reserve_for(ids.len(), ids.len() + ids.len() / 2)?;
        entries.resize(ids.len(), Entry::GONE)?;
        let mut whole = Self {
            dim,
            metric,
            threads,
            is_colored,
            levels,
            entries,
            kept_ids: ids,
            first_new_id: next_id,
            moves: 0,
        };
        whole.push_level(level);
        Ok(whole)
    }

    /// The points that are present, followed by new ones.
    pub(super) fn collect_contents(
        &self,
        new: &[f64],
        new_colors: Option<&[u32]>,
        job: &Job,
    ) -> Result<Contents> {
        let (added, first_id) = (new.len() / self.dim.get(), self.next_id());
        let places =
            || self.entries.iter().map(|entry| entry.place).filter(|&place| place != NO_POINT);
        let count = places().count() + added;
        let mut copies = Copies::new(self.dim.get(), count, new_colors.is_some(), job)?;
        let mut later = places().skip(AHEAD).map(|place| self.locate(place));
        for (level, position) in places().map(|place| self.locate(place)) {
            if let Some((level, position)) = later.next() {
                self.levels[level].prefetch_point(position);
            }
            let done = copies.add(&self.levels[level], position)?;
            job.tick(done + 1, usize::MAX)?;
        }
        let Copies { mut coords, serials, mut colors } = copies;
        let mut ids = job.buffer(count)?;
        ids.extend(serials.iter().map(|&serial| self.ids().of(serial)))?;
        coords.extend(new.iter().copied())?;
        colors.extend(new_colors.unwrap_or_default().iter().copied())?;
        ids.extend((0..added).map(|nth| first_id + nth as u64))?;
        let colors = new_colors.map(|_| colors);
        Ok(Contents { coords, colors, ids, next_id: first_id + added as u64 })
    }

    /// Checks the weighted extents with the new points. The levels' boxes usually suffice, but
    /// removed points can make them too wide.
    pub(super) fn check_extents(&self, new: &[f64]) -> Result<()> {
        let dim = self.dim.get();
        let with_boxes =
            |axis| extent_with_boxes(new, dim, axis, self.levels.iter().map(Level::bounds));
        let with_points = |axis: usize| {
            let mut extent = extent_along(new, dim, axis);
            self.levels.iter().for_each(|level| level.widen(ROOT, axis, &mut extent));
            extent
        };
        check_extents(dim, &self.metric, with_boxes)
            .or_else(|_| check_extents(dim, &self.metric, with_points))
    }

    /// Whether so many points are removed or moved that it pays to build the whole index again.
    pub(super) fn needs_rebuild(&self, moving: usize) -> bool {
        let count = self.count() + moving;
        2 * (self.entries.len() - count + self.moves + moving) > count + 16
    }

    /// For a new level of `count` points: the levels that stay, and its size once it has absorbed the others.
    fn plan_merge(&self, mut count: usize) -> (usize, usize) {
        let (class, mut levels) = (|count: usize| count.max(1).ilog(4), &self.levels[..]);
        loop {
            let absorbed = match levels {
                // A level costs a query as much with one point as with a leaf of them.
                [.., last] if last.count() < LEAF_SIZE || class(last.count()) < class(count) => 1,
                [.., a, b, c]
                    if [a, b, c].iter().all(|level| class(level.count()) <= class(count)) =>
                {
                    3
                }
                _ => return (levels.len(), count),
            };
            let (kept, merged) = levels.split_at(levels.len() - absorbed);
            (levels, count) = (kept, count + merged.iter().map(Level::count).sum::<usize>());
        }
    }

    /// Makes a level of new points, of `moved` serials that were taken out of their levels, and of the
    /// newest levels. Nothing changes before the last step that can fail.
    pub(super) fn add_level(
        &mut self,
        new: &[f64],
        new_colors: Option<&[u32]>,
        moved: &[u32],
        job: &Job,
    ) -> Result<()> {
        let (dim, added) = (self.dim.get(), new.len() / self.dim.get());
        let (kept, count) = self.plan_merge(added + moved.len());
        // Places, and the external neighbours after them, have to stay below NO_POINT.
        let is_full =
            self.entries.len() + self.moves + added + moved.len() + count >= NO_POINT as usize;
        if kept == 0 || is_full || self.needs_rebuild(moved.len()) {
            let contents = self.collect_contents(new, new_colors, job)?;
            *self = Self::new(self.dim, contents, self.metric.clone(), self.threads, job)?;
            return Ok(());
        }

        let mut copies = Copies::new(dim, count, new_colors.is_some(), job)?;
        for level in &self.levels[kept..] {
            level.positions().try_for_each(|position| copies.add(level, position).map(drop))?;
        }
        for &serial in moved {
            let (level, position) = self.locate(self.entries[serial as usize].place);
            copies.add(&self.levels[level], position)?;
        }
        let Copies { mut coords, mut serials, mut colors } = copies;
        coords.extend(new.iter().copied())?;
        colors.extend(new_colors.unwrap_or_default().iter().copied())?;
        serials.extend((0..added).map(|nth| (self.entries.len() + nth) as u32))?;

        self.levels.reserve_exact(1)?;
        self.entries.reserve(added)?;

        let colors = new_colors.map(|_| colors);
        let input = Input { dim, coords, colors, metric: self.metric.clone(), epsilon: 1.0 };
        let job = &job.on_threads(self.threads).for_points(count);
        let extend = |new: &mut _, job: &Job| self.add_external_neighbors(kept, new, job);
        let level = Level::build(self.dim, input, &serials, &extend, job)?;
        check_norm()?;
        self.entries.resize(self.entries.len() + added, Entry::GONE)?;
        self.pop_levels(kept);
        self.push_level(level);
        self.moves += moved.len();
        Ok(())
    }

    /// Drops the levels from `kept` on. It undoes the links of [`Dynamic::push_level`], last first. A point
    /// that has moved since then has lost its link, but its neighbour is gone, so that list is never read.
    fn pop_levels(&mut self, kept: usize) {
        let entries = &mut self.entries[..];
        for level in self.levels[kept..].iter().rev() {
            for position in (0..level.len()).rev() {
                prefetch_entries(entries, level, position.wrapping_sub(AHEAD));
                let Nearest { id, position: neighbor, .. } = level.lower_bound(position);
                if neighbor != NO_POINT {
                    entries[id as usize].first_reverse_neighbor =
                        entries[level.serial(position) as usize].next_reverse_neighbor;
                }
            }
        }
        self.levels.truncate(kept);
    }

    /// Appends a level, and links its points to their neighbours. The memory for this is already
    /// reserved.
    fn push_level(&mut self, level: Level<D>) {
        let (start, entries) = (places_in(&self.levels), &mut self.entries[..]);
        for (position, place) in (0..level.len()).zip(start..) {
            prefetch_entries(entries, &level, position + AHEAD);
            let serial = level.serial(position);
            entries[serial as usize].place = place;
            if let Some(neighbor) = level.neighbor(position) {
                let head = &mut entries[neighbor as usize].first_reverse_neighbor;
                entries[serial as usize].next_reverse_neighbor = std::mem::replace(head, serial);
            }
        }
        self.levels.push(level).expect("there is room");
    }
}

/// Points and entries are prefetched this many positions ahead.
const AHEAD: usize = 24;

/// Prefetches the entries of the point at a position, if there is one, and of its neighbour.
#[inline(always)]
fn prefetch_entries<D: Dim>(entries: &[Entry], level: &Level<D>, position: usize) {
    if position < level.len() {
        for serial in [level.serial(position), level.lower_bound(position).id] {
            prefetch(entries.as_ptr().wrapping_add(serial as usize));
        }
    }
}

fn places_in<D: Dim>(levels: &[Level<D>]) -> u32 {
    levels.iter().map(Level::len).sum::<usize>() as u32
}
