//! Every encounter within a distance.
//!
//! Only a piece whose lower bound is within the distance can take part. Those of the range go into a tree,
//! and each object's are searched for in the order of time. So an encounter grows leg by leg, and two
//! moored vessels hold one record however many legs they share. The search is split into a fixed number
//! of runs, and the encounters that a split has cut are joined at the end.

use std::cmp::Ordering;

use super::Encounter;
use super::index::TrackIndex;
use super::legs::Legs;
use super::pair_tree::{Neighbor, PairTree, Wanted};
use super::selection::ChosenPieces;
use crate::elements::bound_tree::Elements;
use crate::elements::clip::piece::Span;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::ranges::range::Range;
use crate::runtime::os::threads::thread_count;
use crate::runtime::simd::prefetch;
use crate::runtime::sort::{inverse, sort_by};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;
use crate::tree::range::Sides;

const MAX_RUNS: usize = 256;

/// Fewer pieces are not worth a second thread.
const MIN_PIECES_FOR_THREADS: usize = 2048;

/// An encounter, or a part of one.
#[derive(Clone, Copy)]
struct Record {
    /// The lesser object is in the high half.
    objects: u64,
    span: Span,
    distance: f64,
    time: f64,
    /// The pieces at `time`.
    pieces: [u32; 2],
}

impl Record {
    /// Takes in a record of the same objects that starts within this one, and says whether it did.
    fn absorb(&mut self, later: &Self) -> bool {
        let meets = later.objects == self.objects
            && (self.span.start..=self.span.end).contains(&later.span.start);
        if meets {
            let span = Span { end: greater(self.span.end, later.span.end), ..self.span };
            if (later.distance, later.time) < (self.distance, self.time) {
                *self = *later;
            }
            self.span = span;
        }
        meets
    }
}

/// One compiled sort serves both orders.
fn sort(records: &mut [Record], by_distance: bool, job: &Job) -> Result<()> {
    let order = |a: &Record, b: &Record| {
        let first = if by_distance { a.distance.total_cmp(&b.distance) } else { Ordering::Equal };
        first.then(a.objects.cmp(&b.objects)).then_with(|| a.span.start.total_cmp(&b.span.start))
    };
    sort_by(records, &order, job)
}

/// Joins the records of two objects that meet in time.
fn join(records: &mut Buffer<Record>, job: &Job) -> Result<()> {
    sort(records, false, job)?;
    records.dedup_by(|later, kept| kept.absorb(later));
    Ok(())
}

struct Search<'a> {
    legs: &'a Legs,
    sides: &'a Sides<'a>,
    selection: &'a ChosenPieces<'a>,
    tree: &'a PairTree<'a>,
    /// Where each chosen piece is in the tree.
    positions: &'a [u32],
    distance: f64,
    /// What a straight line between two pieces within the distance is shorter than.
    chord: f64,
    /// Two points that a shorter straight line joins are surely within the distance.
    inner_chord: f64,
}

impl Search<'_> {
    /// The encounters of some chosen pieces with those of greater objects.
    fn run(&self, chosen: std::ops::Range<usize>, job: &Job) -> Result<Buffer<Record>> {
        let (mut open, mut closed, mut neighbors) =
            (job.buffer(0)?, job.buffer(0)?, job.buffer(0)?);
        let quiet = &job.quiet().on_threads(1);
        for own in chosen.clone() {
            job.tick(own - chosen.start, chosen.len())?;
            neighbors.clear();
            let position = self.positions[own] as usize;
            self.tree.search(position, Wanted::GreaterObjects, self.chord, &mut |near| {
                neighbors.push(near).map(|()| self.chord)
            })?;
            neighbors
                .iter()
                .flat_map(|near| near.member)
                .for_each(|nth| prefetch(&self.selection.chosen[nth]));
            // This is the order of objects and time, so each neighbour finds the encounter that it continues.
            neighbors.sort_unstable_by_key(|near| near.member);
            let earlier = open.len();
            for (nth, &near) in neighbors.iter().enumerate() {
                quiet.tick(nth + 1, nth)?;
                self.measure(own, near, earlier, &mut open)?;
            }
            if open.len() > earlier {
                join(&mut open, quiet)?;
            }
            // A later piece can only add to an encounter of this object that lasts to this piece's end.
            let member = self.selection.chosen[own].member;
            let object = u64::from(self.legs.object(member.piece));
            let may_grow = |record: &Record| {
                record.objects >> 32 == object && record.span.end >= member.span.end
            };
            closed.extend(open.iter().copied().filter(|record| !may_grow(record)))?;
            open.retain(may_grow);
        }
        closed.extend(open.drain())?;
        Ok(closed)
    }

    /// Adds to `open` when a chosen piece and a neighbour are within the distance. Its first `earlier`
    /// records are in order, and are those that may still grow.
    fn measure(
        &self,
        own: usize,
        near: Neighbor,
        earlier: usize,
        open: &mut Buffer<Record>,
    ) -> Result<()> {
        let pair = [own, near.member.expect("there is no budget")];
        let pieces = pair.map(|nth| self.selection.chosen[nth].member.piece);
        let objects =
            u64::from(self.legs.object(pieces[0])) << 32 | u64::from(self.legs.object(pieces[1]));
        let so_far = match open[earlier..].last() {
            Some(last) if last.objects == objects => Some(open.len() - 1),
            _ => open[..earlier].binary_search_by_key(&objects, |record| record.objects).ok(),
        };
        let is_still = |&piece: &u32| self.legs.space.is_still(&self.legs.piece(piece));
        self.selection.for_each_span(pair, self.sides, &mut |span| {
            // Most legs of a long encounter stay well within the distance and come no closer than before,
            // or do not move at all.
            if let Some(record) = so_far.map(|at| &mut open[at])
                && (record.span.start..=record.span.end).contains(&span.start)
                && (near.greatest < self.inner_chord && near.least >= record.distance
                    || pieces.iter().all(is_still))
            {
                record.span.end = greater(record.span.end, span.end);
                return Ok(());
            }
            let approach = self.selection.approach(pair, span);
            approach.within(self.distance, &mut |ends| {
                let span = Span { start: ends[0].time, end: ends[1].time };
                // An approach that cannot beat the encounter that it continues needs no refining.
                let continued = so_far
                    .map(|at| &open[at])
                    .filter(|record| !record.span.intersection(span).is_empty());
                let closest = approach
                    .closest(ends, continued.map_or(f64::INFINITY, |record| record.distance));
                let distance = lesser(closest.distance, self.distance);
                let record = Record { objects, span, distance, time: closest.time, pieces };
                if !so_far.is_some_and(|at| open[at].absorb(&record)) {
                    open.push(record)?;
                }
                Ok(())
            })
        })
    }
}

impl TrackIndex {
    /// The pieces of the range with a bound below `limit`, by object and time.
    fn select(&self, sides: &Sides, limit: f64, job: &Job) -> Result<ChosenPieces<'_>> {
        let mut marks = job.filled(self.legs.vertex_count().div_ceil(64), 0u64)?;
        let overlap = &|bounds: Bounds, objects| sides.overlap(bounds, objects);
        let mark = &mut |piece: u32| marks[piece as usize / 64] |= 1 << (piece % 64);
        self.bounds.visit_below(ROOT, overlap, limit, mark, job)?;
        let mut selection = ChosenPieces::new(&self.legs, job)?;
        for (word, mut bits) in marks.iter().copied().enumerate() {
            job.tick(16 * word, 16 * marks.len())?;
            while bits != 0 {
                selection.add(64 * word as u32 + bits.trailing_zeros(), sides)?;
                bits &= bits - 1;
            }
        }
        Ok(selection)
    }

    /// The encounters in the order of their distances, each as `convert` makes it. `threads` is 0 for one
    /// per core.
    pub fn encounters<T>(
        &self,
        range: &Range,
        distance: f64,
        threads: usize,
        convert: impl Fn(Encounter) -> T,
        job: &Job,
    ) -> Result<Buffer<T>> {
        let records = self.records(range, distance, threads, job)?;
        job.collect(records.iter().map(|&Record { pieces, distance, time, span, .. }| {
            convert(self.legs.encounter(pieces, distance, time, span))
        }))
    }

    fn records(
        &self,
        range: &Range,
        distance: f64,
        threads: usize,
        job: &Job,
    ) -> Result<Buffer<Record>> {
        // The filters are strict, and compare squares, which must not underflow.
        let limit = distance * (1.0 + 1e-12) + 1e-150;
        let sides = &Sides::new(*range, &self.domain)?;
        let selection = &self.select(sides, limit, &job.part(0.0, 0.05))?;
        let count = selection.chosen.len();
        let job =
            &job.on_threads(if count < MIN_PIECES_FOR_THREADS { 1 } else { thread_count(threads) });
        let tree = &selection.pair_tree(&job.part(0.05, 0.2))?;
        let positions = &inverse(&tree.members, &job.part(0.2, 0.2))?;
        let chord = self.legs.space.chord_of(limit);
        let inner_chord = self.legs.space.least_chord(distance * (1.0 - 1e-12));
        let search = Search {
            legs: &self.legs,
            sides,
            selection,
            tree,
            positions,
            distance,
            chord,
            inner_chord,
        };
        let size = count.div_ceil(MAX_RUNS).max(64);
        let mut runs = job.part(0.2, 0.9).map(count.div_ceil(size), |nth, job| {
            search.run(nth * size..count.min((nth + 1) * size), job)
        })?;
        let mut all = job.buffer(runs.iter().map(|run| run.len()).sum())?;
        for run in runs.drain() {
            job.check()?;
            all.extend(run.iter().copied())?;
        }
        join(&mut all, &job.part(0.9, 0.95))?;
        sort(&mut all, true, &job.part(0.95, 1.0))?;
        Ok(all)
    }
}
