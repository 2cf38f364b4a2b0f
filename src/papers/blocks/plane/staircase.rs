//! The least pair whose corner a query point dominates.
//!
//! Quadrants, strips, slabs and 2-boxes all come down to this once signs are flipped. Each step
//! claims the quadrant above and to the right of its corner, lesser pairs on top, and a query
//! locates its point in that overlay (Xue, Li, Rahul and Janardan, "New Bounds for Range
//! Closest-Pair Problems", section 2). Hidden steps are dropped, so any superset of the candidate
//! pairs gives the same staircase.
//!
//! For point location, read the first coordinate as time. A step is inserted at its corner and removed
//! when a lesser pair covers it; the answer is the highest active step not above the query. Two
//! wavelet trees over the steps' heights, one in order of insertion and one in order of removal, count
//! the active steps below any node, and so steer one descent to it.
//!
//! With m visible steps out of k: O(m) space, O(k log k) build, O(log m) query.

use super::frontier::Frontier;
use super::wavelet::{RankBlock, height, lower_count, row_len, split_level};
use crate::geometry::pair::KeyedPair;
use crate::runtime::jobs::lists::{Fill, Lists, in_batches};
use crate::runtime::sort::sort_by_number;
use crate::runtime::{Buffer, Job, Result, refuse};

/// This many least steps are tried first, in order. They settle most queries, and are the whole
/// of most staircases.
const FRONT: usize = 48;

/// The wavelet trees stop at this level, where the steps are scanned.
const LEAF_LEVEL: u32 = 4;
const LEAF_SIZE: usize = 1 << LEAF_LEVEL;

/// A pair under any metric, and the least query point for which it counts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub corner: [f64; 2],
    pub pair: KeyedPair,
}

impl Step {
    #[inline(always)]
    fn is_under(&self, point: [f64; 2]) -> bool {
        (self.corner[0] <= point[0]) & (self.corner[1] <= point[1])
    }
}

/// The time at which the sweep inserts a step, and how many steps it has removed by then.
#[derive(Clone, Copy)]
struct Insertion {
    time: f64,
    removals: u32,
}

/// Any number of staircases, in flat arrays.
pub(crate) struct Staircases {
    /// The front; then, unless that is all, every visible step by height.
    steps: Lists<Step>,
    insertions: Lists<Insertion>,
    /// The time of every 16th insertion, then the height of every 16th step. These stay in cache.
    fences: Lists<f64>,
    /// The wavelet rows of the insertions from the root down, then those of the removals.
    rows: Lists<RankBlock>,
}

impl Staircases {
    /// Makes `count` staircases in parallel. `fill` gets a staircase's number and an empty buffer
    /// for its steps, which may come in any order and more than once.
    pub fn build(
        count: usize,
        job: &Job,
        fill: impl Fn(usize, &mut Buffer<Step>, &Job) -> Result<()> + Sync,
    ) -> Result<Self> {
        Self::build_from(count, job, &fill)
    }

    #[inline(never)]
    fn build_from(count: usize, job: &Job, fill: Fill<Step>) -> Result<Self> {
        let empty = |job: &Job| {
            let (steps, insertions) = (Lists::new(job)?, Lists::new(job)?);
            Ok(Self { steps, insertions, fences: Lists::new(job)?, rows: Lists::new(job)? })
        };
        let batches = &mut in_batches(count, job, empty, fill, Self::push)?;
        Ok(Self {
            steps: Lists::join(batches, |batch| &mut batch.steps, job)?,
            insertions: Lists::join(batches, |batch| &mut batch.insertions, job)?,
            fences: Lists::join(batches, |batch| &mut batch.fences, job)?,
            rows: Lists::join(batches, |batch| &mut batch.rows, job)?,
        })
    }

    fn push(&mut self, steps: &mut Buffer<Step>, job: &Job) -> Result<()> {
        let mut history = History::overlay(steps, job)?;
        let mut front = job.collect(steps.iter().copied())?;
        if steps.len() > FRONT {
            front.select_nth_unstable_by_key(FRONT, |step| step.pair);
            front.truncate(FRONT);
        } else {
            steps.clear();
            history.insertions.clear();
        }
        front.sort_unstable_by_key(|step| step.pair);
        let mut rows = job.buffer(0)?;
        let mut children = job.filled(steps.len(), 0)?;
        for lists in &mut history.orders {
            for level in (LEAF_LEVEL + 1..=height(steps.len())).rev() {
                job.check()?;
                split_level(lists, level, |rank| rank, &mut children, &mut rows)?;
                std::mem::swap(lists, &mut children);
            }
        }
        let times = history.insertions.iter().step_by(LEAF_SIZE).map(|insertion| insertion.time);
        self.fences
            .push(times.chain(steps.iter().step_by(LEAF_SIZE).map(|step| step.corner[1])))?;
        self.steps.push(front.drain().chain(steps.drain()))?;
        self.insertions.push(history.insertions.drain())?;
        self.rows.push(rows.drain())
    }

    /// The number of steps of a staircase that answer some query.
    #[cfg(test)]
    pub fn visible(&self, number: usize) -> usize {
        let stored = self.steps.get(number).len();
        if stored > FRONT { stored - FRONT } else { stored }
    }

    /// The least of `best` and the pairs of a staircase whose corner is at most `point` on both
    /// axes. The point may be infinite.
    #[inline]
    pub fn least(&self, number: usize, point: [f64; 2], best: KeyedPair) -> KeyedPair {
        self.least_after(number, 0, point, best)
    }

    /// The least few steps of a staircase, in order. There are fewer than 256.
    pub fn front(&self, number: usize) -> &[Step] {
        let steps = self.steps.get(number);
        &steps[..steps.len().min(FRONT)]
    }

    /// As [`Staircases::least`], if the first `skip` steps of the front are known not to count.
    #[inline(always)]
    pub fn least_after(
        &self,
        number: usize,
        skip: usize,
        point: [f64; 2],
        best: KeyedPair,
    ) -> KeyedPair {
        let steps = self.steps.get(number);
        let (front, rest) = steps.split_at(steps.len().min(FRONT));
        for step in &front[skip..] {
            if step.is_under(point) | (step.pair.key > best.key) {
                return best.min(step.pair);
            }
        }
        if rest.is_empty() { best } else { self.locate(number, rest, point, best) }
    }

    #[inline(never)]
    fn locate(&self, number: usize, steps: &[Step], point: [f64; 2], best: KeyedPair) -> KeyedPair {
        let fences = self.fences.get(number);
        let (times, heights) = fences.split_at(fences.len() / 2);
        let (Some(run), Some(leaf)) = (
            times.partition_point(|&time| time <= point[0]).checked_sub(1),
            heights.partition_point(|&height| height <= point[1]).checked_sub(1),
        ) else {
            return best;
        };
        let insertions = self.insertions.get(number);
        let latest = insertions[run * LEAF_SIZE..].iter().take(LEAF_SIZE);
        let inserted =
            run * LEAF_SIZE + latest.filter(|insertion| insertion.time <= point[0]).count();
        let (rows, top, width) = (self.rows.get(number), height(steps.len()), row_len(steps.len()));
        let (insertion_rows, removal_rows) = rows.split_at(rows.len() / 2);
        let children = |node: NodeCounts| {
            let (row, level) = ((top - node.level) as usize * width, node.level - 1);
            let inserted = lower_count(&insertion_rows[row..], node.start, node.inserted);
            let removed = lower_count(&removal_rows[row..], node.start, node.removed);
            let start = node.start + (1 << level);
            let lower = NodeCounts { level, start: node.start, inserted, removed };
            let (inserted, removed) = (node.inserted - inserted, node.removed - removed);
            (lower, NodeCounts { level, start, inserted, removed })
        };

        // Follow the query's height down, and note the last active sibling below it.
        let removed = insertions[inserted - 1].removals as usize;
        let mut node = NodeCounts { level: top, start: 0, inserted, removed };
        let mut below = None;
        while node.level > LEAF_LEVEL && node.has_active() {
            let (lower, upper) = children(node);
            let rises = upper.start <= leaf * LEAF_SIZE;
            if rises && lower.has_active() {
                below = Some(lower);
            }
            node = if rises { upper } else { lower };
        }
        if node.has_active() {
            let (least, lesser_above) = node.scan(steps, point);
            if lesser_above < node.inserted - node.removed {
                return best.min(least);
            }
        }
        let Some(mut node) = below else { return best };
        while node.level > LEAF_LEVEL {
            let (lower, upper) = children(node);
            node = if upper.has_active() { upper } else { lower };
        }
        best.min(node.scan(steps, point).0)
    }
}

/// A node of the wavelet trees, with the insertions and removals below it up to the query's time.
#[derive(Clone, Copy)]
struct NodeCounts {
    level: u32,
    start: usize,
    inserted: usize,
    removed: usize,
}

impl NodeCounts {
    #[inline(always)]
    fn has_active(self) -> bool {
        self.inserted > self.removed
    }

    /// Scans a leaf upwards. Returns its least pair under `point`, and how often the running
    /// minimum of the inserted pairs falls above the point. The leaf's active steps are the last
    /// places where it falls.
    #[inline]
    fn scan(self, steps: &[Step], point: [f64; 2]) -> (KeyedPair, usize) {
        let (mut least, mut under, mut lesser_above) = (KeyedPair::NONE, KeyedPair::NONE, 0);
        for step in steps[self.start..].iter().take(LEAF_SIZE) {
            if step.corner[0] <= point[0] && step.pair < least {
                least = step.pair;
                if step.is_under(point) { under = least } else { lesser_above += 1 }
            }
        }
        (under, lesser_above)
    }
}

/// The insertions and removals of a sweep over the visible steps.
struct History {
    insertions: Buffer<Insertion>,
    /// The steps' positions in order of insertion, and in order of removal with those never removed last.
    orders: [Buffer<u32>; 2],
}

impl History {
    /// Drops the hidden steps and sorts the others by height.
    fn overlay(steps: &mut Buffer<Step>, job: &Job) -> Result<Self> {
        const HIDDEN: u32 = u32::MAX;
        let count = steps.len();
        if count >= HIDDEN as usize {
            refuse!(Limit, "the points have {count} candidate pairs, past the limit of {HIDDEN}");
        }
        sort_by_number(steps, |step| step.corner[1], |a, b| a.pair.cmp(&b.pair), job)?;
        let arrival = |at: usize| (steps[at].corner[0], steps[at].pair, at as u32);
        let mut arrivals = job.collect((0..count).map(arrival))?;
        let tie_break = |a: &(_, KeyedPair, u32), b: &(_, _, _)| (a.1, a.2).cmp(&(b.1, b.2));
        sort_by_number(&mut arrivals, |arrival| arrival.0, tie_break, job)?;

        let (mut frontier, mut insertions) = (Frontier::new(count, job)?, job.buffer(0)?);
        let (mut inserted, mut removed) = (job.buffer(0)?, job.filled(count, 0)?);
        let (mut active, mut removals) = (job.filled(count, false)?, 0);
        let mut positions = job.filled(count, HIDDEN)?;
        for (done, &(time, pair, rank)) in arrivals.iter().enumerate() {
            job.tick(done, count)?;

            if pair < frontier.least(rank) {
                frontier.add(rank, pair, |hidden| {
                    (removed[removals], active[hidden as usize]) = (hidden, false);
                    removals += 1;
                });
                (positions[rank as usize], active[rank as usize]) = (0, true);
                inserted.push(rank)?;
                insertions.push(Insertion { time, removals: removals as u32 })?;
            }
        }
        removed.truncate(removals);
        removed.extend(inserted.iter().copied().filter(|&rank| active[rank as usize]))?;

        let visible = positions.iter_mut().enumerate().filter(|(_, at)| **at != HIDDEN);
        for (kept, (rank, position)) in visible.enumerate() {
            (steps[kept], *position) = (steps[rank], kept as u32);
        }
        steps.truncate(inserted.len());
        inserted
            .iter_mut()
            .chain(removed.iter_mut())
            .for_each(|rank| *rank = positions[*rank as usize]);
        Ok(Self { insertions, orders: [inserted, removed] })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_staircase_agrees_with_a_scan_and_keeps_only_answers() {
        const SIDE: i32 = 70;
        let rng = &mut fastrand::Rng::with_seed(1);
        let mut step = |id: u32| {
            let corner = [rng.i32(0..SIDE), rng.i32(0..SIDE)].map(f64::from);
            // Higher corners tend to have lesser pairs, so that many steps show.
            let key = 200.0 - corner[0] - corner[1] + f64::from(rng.u8(..6));
            Step { corner, pair: KeyedPair::new(key, id, id + 1) }
        };
        let sets = [0, 1, 48, 60, 129, 5000].map(|count| Vec::from_iter((0..count).map(&mut step)));
        let staircases = Job::for_test(|job| {
            Staircases::build(sets.len(), job, |number, steps, _| {
                steps.extend(sets[number].iter().chain(&sets[number]).copied())
            })
        });
        for (number, steps) in sets.iter().enumerate() {
            let mut answers = std::collections::BTreeSet::new();
            for point in (-1..SIDE).flat_map(|x| (-1..SIDE).map(move |y| [x, y].map(f64::from))) {
                let least = steps.iter().filter(|step| step.is_under(point)).map(|s| s.pair).min();
                let got = staircases.least(number, point, KeyedPair::NONE);
                assert_eq!(got, least.unwrap_or(KeyedPair::NONE), "set {number} at {point:?}");
                answers.extend(least);
            }
            assert_eq!(staircases.visible(number), answers.len());
        }
    }
}
