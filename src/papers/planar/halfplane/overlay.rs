//! The overlay of wedges, and point location in it.
//!
//! The envelopes of the first k wedges, for each k, are chains that separate the overlay's cells.
//! A query is a binary search for the first one below its dual point. Each edge is kept once, at
//! the highest node of the search that needs it, and fractional cascading finds the query's edge
//! at each node in constant time. So the space is that of the overlay, and a query is logarithmic.
//!
//! The paper inserts the wedges one by one, by a search that needs the segments not to cross. Here
//! the pairs are halved from the top, which yields the chains as they are stored and is right for
//! crossing segments too. It needs the envelopes of the halves, up to O(m log m) space for a while.

use std::ops::Range;

use super::breakpoint::{Breakpoint, Direction, Point};
use super::envelope::{Chain, Envelopes, GAP, NO_WEDGES, Piece, follow};
use super::front::Front;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::{Halfspace, Region};
use crate::runtime::{Buffer, Job, Result, refuse};

/// A node's list takes in one of this many entries of each child.
const STRIDE: usize = 4;

/// The link to a child that has only one answer.
const LEAF: u32 = u32::MAX;

/// A stretch of directions in the list of a node. Each list ends with [`Breakpoint::END`].
#[derive(Clone, Copy)]
struct Entry {
    from: Breakpoint,
    /// The end that the separating chain follows, or [`GAP`] if only one child has answers here.
    edge: u32,
    /// The first end of the pairs of the second child.
    middle: u32,
    /// For each child, an entry that is less than [`STRIDE`] before the query's.
    children: [u32; 2],
}

/// The answers for all halfplanes whose normal does not point down.
pub(super) struct Overlay {
    front: Front,
    /// In order.
    pairs: Buffer<KeyedPair>,
    ends: Buffer<Point>,
    entries: Buffer<Entry>,
    /// Where the root's list starts. It is the last list, and follows the envelope of all wedges.
    root: usize,
}

impl Overlay {
    /// Overlays distinct pairs that are in order, and keeps those that show.
    pub fn build(pairs: Buffer<KeyedPair>, points: &[Point], job: &Job) -> Result<Self> {
        if pairs.len() >= NO_WEDGES as usize / 2 {
            let (count, limit) = (pairs.len(), NO_WEDGES / 2);
            refuse!(Limit, "there are {count} candidate pairs, past the limit of {limit}");
        }
        let mut ends = job.buffer(2 * pairs.len())?;
        ends.extend(
            pairs.iter().flat_map(|pair| [pair.first, pair.second]).map(|id| points[id as usize]),
        )?;
        let mut builder =
            Builder { envelopes: Envelopes::new(&ends, *job)?, entries: job.buffer(0)? };
        let mut root = 0;
        if !pairs.is_empty() {
            let all = 0..pairs.len() as u32;
            let sky = job.filled(1, Piece { from: Breakpoint::START, label: NO_WEDGES })?;
            let after = builder.envelopes.of(all.clone())?;
            let below = builder.node(all, sky, job.collect(after.iter().copied())?)?;
            root = builder.list(&after, GAP, [below, 0..0])?.start;
        }
        let entries = builder.into_entries();
        let mut overlay = Self { front: Front::new(&[]), pairs, ends, entries, root };
        overlay.drop_hidden_pairs(job)?;
        overlay.front = Front::new(overlay.ends.as_chunks().0);
        Ok(overlay)
    }

    fn drop_hidden_pairs(&mut self, job: &Job) -> Result<()> {
        // First a mark for each pair in use, then the number of marks before it.
        let mut places = job.filled(self.pairs.len(), 0)?;
        for entry in self.entries.iter_mut() {
            entry.ends_mut().for_each(|end| places[*end as usize / 2] = 1);
        }
        let mut kept = 0;
        for (pair, place) in places.iter_mut().enumerate() {
            self.pairs[kept] = self.pairs[pair];
            self.ends.copy_within(2 * pair..2 * pair + 2, 2 * kept);
            kept += std::mem::replace(place, kept as u32) as usize;
        }
        job.check()?;
        let moved = |end: u32| places.get(end as usize / 2).map_or(end, |pair| 2 * pair + end % 2);
        for entry in self.entries.iter_mut() {
            entry.middle = moved(entry.middle);
            entry.ends_mut().for_each(|end| *end = moved(*end));
        }
        self.pairs.truncate(kept);
        self.ends.truncate(2 * kept);
        self.pairs.shrink()?;
        self.ends.shrink()?;
        self.entries.shrink()
    }

    /// The number of pairs that are kept.
    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// The least pair with `normal · x <= offset` at both ends.
    #[inline]
    pub fn least(&self, normal: Point, offset: f64) -> KeyedPair {
        let first = self.front.first_inside(normal, offset).and_then(|pair| self.pairs.get(pair));
        first.copied().unwrap_or_else(|| self.locate(normal, offset))
    }

    #[inline(never)]
    fn locate(&self, normal: Point, offset: f64) -> KeyedPair {
        if self.pairs.is_empty() {
            return KeyedPair::NONE;
        }
        let halfplane = Halfspace { normal: &normal, offset };
        let direction = Direction::new(normal);
        let reached = |entry: &Entry| direction.has_reached(entry.from, &self.ends);
        let mut at = self.root + self.entries[self.root..].partition_point(reached) - 1;
        // An end of the least pair so far that lies in the halfplane.
        let mut inside = GAP;
        loop {
            let Entry { edge, middle, children, .. } = self.entries[at];
            if edge != GAP && halfplane.contains(&self.ends[edge as usize]) {
                inside = edge;
            }
            match children[usize::from(inside >= middle)] {
                LEAF => break,
                child => at = child as usize,
            }
            while reached(&self.entries[at + 1]) {
                at += 1;
            }
        }
        if inside == GAP { KeyedPair::NONE } else { self.pairs[inside as usize / 2] }
    }
}

impl Entry {
    fn ends_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        self.from.ends_mut().chain(Some(&mut self.edge).filter(|edge| **edge != GAP))
    }
}

struct Builder<'a> {
    envelopes: Envelopes<'a>,
    entries: Buffer<Entry>,
}

impl Builder<'_> {
    fn into_entries(self) -> Buffer<Entry> {
        self.entries
    }

    /// Builds the search among some pairs, and returns the entries of its first list.
    ///
    /// `before` is the envelope of the pairs before them, and `after` that with them. Both have
    /// gaps where they would agree.
    fn node(&mut self, pairs: Range<u32>, before: Chain, after: Chain) -> Result<Range<usize>> {
        let envelopes = &mut self.envelopes;
        if pairs.len() == 1 || after.iter().all(|piece| piece.label == GAP) {
            envelopes.recycle(before)?;
            envelopes.recycle(after)?;
            return Ok(0..0);
        }
        if pairs.len() > 64 {
            envelopes.job.report(f64::from(2 * pairs.start) / envelopes.ends.len() as f64)?;
        }
        let middle = pairs.start.midpoint(pairs.end);
        let first_half = envelopes.of_first_half(pairs.clone())?;
        let between = envelopes.lower(&before, &first_half)?;
        let mut first = [envelopes.empty()?, envelopes.empty()?];
        let mut second = [envelopes.empty()?, envelopes.empty()?];
        let (mut edges, mut shown) = (envelopes.empty()?, [false; 2]);
        envelopes.refine([&before, &between, &after], |stretch, [top, edge, bottom]| {
            let in_first = (2 * pairs.start..NO_WEDGES).contains(&edge);
            let in_second = (2 * middle..NO_WEDGES).contains(&bottom);
            shown = [shown[0] | in_first, shown[1] | in_second];
            let mask = |chain: &mut Chain, on: bool, label: u32| {
                follow(chain, stretch.start, if on { label } else { GAP })
            };
            mask(&mut first[0], in_first, top)?;
            mask(&mut first[1], in_first, edge)?;
            mask(&mut second[0], in_second, edge)?;
            mask(&mut second[1], in_second, bottom)?;
            mask(&mut edges, in_first && in_second, edge)
        })?;
        [before, after, between, first_half]
            .into_iter()
            .try_for_each(|chain| envelopes.recycle(chain))?;

        let ([first_before, first_after], [second_before, second_after]) = (first, second);
        let first = self.node(pairs.start..middle, first_before, first_after)?;
        let second = self.node(middle..pairs.end, second_before, second_after)?;
        let list = match shown {
            [true, true] => self.list(&edges, 2 * middle, [first, second])?,
            [true, false] => first,
            [false, _] => second,
        };
        self.envelopes.recycle(edges)?;
        Ok(list)
    }

    /// Writes the list of a node: its edges, merged with a sample of its children's lists.
    fn list(
        &mut self,
        edges: &[Piece],
        middle: u32,
        children: [Range<usize>; 2],
    ) -> Result<Range<usize>> {
        let Self { envelopes, entries } = self;
        let mut samples = [envelopes.empty()?, envelopes.empty()?];
        for (sample, child) in samples.iter_mut().zip(children) {
            if child.is_empty() {
                follow(sample, Breakpoint::START, LEAF)?;
            }
            child.step_by(STRIDE).try_for_each(|at| follow(sample, entries[at].from, at as u32))?;
        }
        let start = entries.len();
        envelopes.refine([edges, &samples[0], &samples[1]], |stretch, [edge, first, second]| {
            entries.push(Entry { from: stretch.start, edge, middle, children: [first, second] })
        })?;
        let end = entries.len();
        entries.push(Entry { from: Breakpoint::END, edge: GAP, middle, children: [LEAF; 2] })?;
        if end >= LEAF as usize {
            refuse!(Limit, "the overlay of the pairs has more than {LEAF} edges");
        }
        samples.into_iter().try_for_each(|sample| envelopes.recycle(sample))?;
        Ok(start..end)
    }
}
