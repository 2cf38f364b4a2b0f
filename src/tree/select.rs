//! Selection of points by one coordinate, in place and in about half the passes of a general one.

use std::ops::Range;

use super::threshold::{MAX_VALUES, Values, WORD};
use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::runtime::simd::{Isa, Kernel, LANES, prefetch};
use crate::runtime::sort::ordered;
use crate::runtime::{Job, Result, steps};
use crate::tree::lanes::lanes_at_most;

/// The points that a pivot is chosen from.
const SAMPLE: usize = 255;
/// After this many passes, every second pivot halves the doubles that are left. That bounds the
/// time.
const GUESSING_PASSES: usize = 7;
/// With more points than this left in a pass, later ones are prefetched.
const BEYOND_CACHE: usize = 1 << 13;

/// Packed points and their indices, which move together.
pub(crate) struct Rows<'a, D> {
    pub dim: D,
    pub coords: &'a mut [f64],
    pub ids: &'a mut [u32],
}

impl<D: Dim> Rows<'_, D> {
    pub fn split_at(self, middle: usize) -> [Self; 2] {
        let coords = self.coords.split_at_mut(middle * self.dim.get());
        let ids = self.ids.split_at_mut(middle);
        [(coords.0, ids.0), (coords.1, ids.1)].map(|(coords, ids)| Self { coords, ids, ..self })
    }

    #[inline(always)]
    fn swap(&mut self, a: usize, b: usize) {
        self.dim.swap(self.coords, a, b);
        self.ids.swap(a, b);
    }
}

/// Reorders the points of a span so that none before `middle` lies further along the axis than any
/// from there on.
///
/// Each pass aims just past `middle`, so that the next has few points. A short span is settled at once, with
/// [`Values::mark_least`].
pub(crate) struct Select<'a, D> {
    pub rows: Rows<'a, D>,
    pub span: Range<usize>,
    pub middle: usize,
    pub axis: usize,
    /// Roughly where the points lie on the axis.
    pub extent: (f64, f64),
    pub values: &'a mut Values,
    pub job: &'a Job<'a>,
}

impl<D: Dim> Kernel for Select<'_, D> {
    /// A value that no earlier point is above and no later point is below.
    type Output = Result<f64>;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> Self::Output {
        let (mut pass, mut stalled) = (0, false);
        loop {
            let len = self.span.len();
            steps::count(len);
            if len <= MAX_VALUES {
                return Ok(self.finish(isa));
            }
            let needs_safe_pivot = stalled || pass >= GUESSING_PASSES;
            let pivot =
                if needs_safe_pivot { self.safe_pivot(pass) } else { Some(self.pivot(pass)) };
            let Some(pivot) = pivot else { return Ok(self.extent.0) };
            match self.partition(isa, pivot)? {
                cut if cut == self.middle => return Ok(pivot),
                cut if cut < self.middle => (self.span.start, self.extent.0) = (cut, pivot),
                cut => (self.span.end, self.extent.1) = (cut, pivot),
            }
            (pass, stalled) = (pass + 1, self.span.len() == len);
        }
    }
}

impl<D: Dim> Select<'_, D> {
    #[inline(always)]
    fn value(&self, at: usize) -> f64 {
        self.rows.coords[at * self.rows.dim.get() + self.axis]
    }

    /// The first pass aims at the middle itself. Later ones leave a margin on its inner side.
    #[inline(never)]
    fn pivot(&self, pass: usize) -> f64 {
        let mut aim = (self.middle - self.span.start) as f64 / self.span.len() as f64;
        if pass > 0 {
            aim += (aim * (1.0 - aim) / SAMPLE as f64).sqrt().copysign(0.5 - aim);
        }
        let step = self.span.len() / SAMPLE;
        let mut sample: [f64; SAMPLE] =
            std::array::from_fn(|nth| self.value(self.span.start + nth * step));
        let nth = ((aim * SAMPLE as f64) as usize).min(SAMPLE - 1);
        *sample.select_nth_unstable_by(nth, f64::total_cmp).1
    }

    /// A pivot that has points on both sides, or `None` if all values are equal.
    #[inline(never)]
    fn safe_pivot(&mut self, pass: usize) -> Option<f64> {
        self.extent = extent(self.span.clone().map(|at| self.value(at)));
        let (lo, hi) = self.extent;
        let pivot = if pass >= GUESSING_PASSES && pass % 2 == 1 {
            let [lo, hi] = [lo, hi].map(|side| ordered(side.to_bits() as i64));
            f64::from_bits(ordered(lo.midpoint(hi)) as u64)
        } else {
            self.pivot(pass)
        };
        (lo < hi).then(|| lesser(greater(pivot, lo), hi.next_down()))
    }

    /// For the points whose coordinates fill a word from `start` on, the bit of each one's first
    /// coordinate if it is at most `pivot` along the axis. The other bits mean nothing.
    #[inline(always)]
    fn passing<I: Isa>(&self, isa: I, start: usize, pivot: f64) -> u64 {
        let values = self.rows.coords.get(start * self.rows.dim.get() + self.axis..).unwrap_or(&[]);
        let Some(values) = values.first_chunk::<WORD>() else {
            return values.iter().rev().fold(0, |bits, &x| 2 * bits + u64::from(x <= pivot));
        };
        let mut bits = 0;
        for (nth, group) in values.as_chunks().0.iter().enumerate() {
            let lanes = lanes_at_most(isa, isa.load_doubles(group), pivot);
            bits |= u64::from(lanes) << (nth * LANES);
        }
        bits
    }

    #[inline(always)]
    fn prefetch_block(&self, start: usize) {
        let coords = self.rows.coords.as_ptr().wrapping_add(start * self.rows.dim.get());
        (0..WORD / 8).for_each(|line| prefetch(coords.wrapping_add(8 * line)));
        (0..2).for_each(|line| prefetch(self.rows.ids.as_ptr().wrapping_add(start + 16 * line)));
    }

    /// Moves the points up to `pivot` to the front of the span, and returns where the others start.
    ///
    /// A block is tested whole before anything moves. So no branch depends on a test, and no load
    /// has to wait until a test has settled where a store goes.
    #[inline(always)]
    fn partition<I: Isa>(&mut self, isa: I, pivot: f64) -> Result<usize> {
        let dim = self.rows.dim.get();
        let block = WORD / dim;
        let firsts = (0..block).fold(0u64, |bits, nth| bits | 1 << (nth * dim));
        let Range { start: mut front, end: mut back } = self.span.clone();
        let mut misplaced = [0; 2];
        let mut check_below = (back - front).saturating_sub(Job::CHECK_INTERVAL);
        while back - front > 2 * block {
            if back - front < check_below {
                self.job.check()?;
                check_below = check_below.saturating_sub(Job::CHECK_INTERVAL);
            }
            if back - front > BEYOND_CACHE {
                let ahead = if misplaced[0] == 0 { front + 8 * block } else { back - 9 * block };
                self.prefetch_block(ahead);
            }
            if misplaced[0] == 0 {
                misplaced[0] = !self.passing(isa, front, pivot) & firsts;
            }
            if misplaced[1] == 0 {
                misplaced[1] = self.passing(isa, back - block, pivot) & firsts;
            }
            for _ in 0..misplaced[0].count_ones().min(misplaced[1].count_ones()) {
                let [a, b] = misplaced.map(|set| set.trailing_zeros() as usize / dim);
                self.rows.swap(front + a, back - block + b);
                misplaced = misplaced.map(|set| set & (set - 1));
            }
            front += block * usize::from(misplaced[0] == 0);
            back -= block * usize::from(misplaced[1] == 0);
        }
        let mut cut = front;
        for at in front..back {
            if self.value(at) <= pivot {
                self.rows.swap(cut, at);
                cut += 1;
            }
        }
        Ok(cut)
    }

    /// Settles a short span with one round of swaps.
    #[inline(always)]
    fn finish<I: Isa>(&mut self, isa: I) -> f64 {
        let dim = self.rows.dim;
        let Range { start, end } = self.span.clone();
        let coords = &mut self.rows.coords[start * dim.get()..end * dim.get()];
        let mut rows = Rows { dim, coords, ids: &mut self.rows.ids[start..end] };
        let wanted = self.middle - start;
        self.values.copy_axis(dim.get(), rows.coords, self.axis);
        let threshold = self.values.mark_least(isa, wanted, self.extent);
        // Each unmarked point before the middle changes places with a marked one from there on.
        let (marks, mut next) = (&self.values.marks, wanted / WORD);
        let mut marked = marks[next] & !0 << (wanted % WORD);
        for (word, first) in marks.iter().zip((0..wanted).step_by(WORD)) {
            let mut unmarked = !word & !u64::MAX.unbounded_shl((wanted - first) as u32);
            while unmarked != 0 {
                while marked == 0 {
                    next += 1;
                    marked = marks[next];
                }
                let [a, b] = [unmarked, marked].map(|set| set.trailing_zeros() as usize);
                rows.swap(first + a, WORD * next + b);
                (unmarked, marked) = (unmarked & (unmarked - 1), marked & (marked - 1));
            }
        }
        threshold
    }
}
