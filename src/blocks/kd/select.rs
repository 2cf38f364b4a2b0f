//! Selection of points by one coordinate, in place and in about half the passes of a general one.

use std::ops::Range;

use crate::blocks::sort::ordered;
use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::simd::{Isa, Kernel, LANES, prefetch};
use crate::runtime::steps;

/// Points beyond this many take their pivot from a sample, and fewer by interpolation.
const LARGE: usize = 2048;
const SAMPLE: usize = 255;
/// After this many passes, every second pivot halves the doubles that are left. That bounds the
/// time.
const GUESSING_PASSES: usize = 7;
/// With more points than this left in a pass, later ones are prefetched.
const BEYOND_CACHE: usize = 1 << 13;
/// The packed coordinates that are compared at once, one for each bit of a word.
const WORD: usize = 64;

/// Packed points and their indices, which move together.
pub(crate) struct Rows<'a, D> {
    pub dim: D,
    pub coords: &'a mut [f64],
    pub ids: &'a mut [u32],
}

impl<D: Dim> Rows<'_, D> {
    pub fn split_at(self, middle: usize) -> [Self; 2] {
        let (coords, ids) =
            (self.coords.split_at_mut(middle * self.dim.get()), self.ids.split_at_mut(middle));
        [(coords.0, ids.0), (coords.1, ids.1)].map(|(coords, ids)| Self { coords, ids, ..self })
    }

    /// Swaps two points, of which `a` comes first.
    #[inline(always)]
    fn swap(&mut self, a: usize, b: usize) {
        let dim = self.dim.get();
        let (front, back) = self.coords[a * dim..(b + 1) * dim].split_at_mut((b - a) * dim);
        front[..dim].swap_with_slice(&mut back[..dim]);
        self.ids.swap(a, b);
    }
}

/// Reorders the points of a span so that none before `middle` lies further along the axis than any
/// from there on.
///
/// Each pass aims just past `middle`, so that the next has few points.
pub(crate) struct Select<'a, D> {
    pub rows: Rows<'a, D>,
    pub span: Range<usize>,
    pub middle: usize,
    pub axis: usize,
    /// Roughly where the points lie on the axis.
    pub extent: (f64, f64),
    /// Values that the cut is certain to lie between.
    pub around: (f64, f64),
    pub job: &'a Job<'a>,
}

impl<D: Dim> Kernel for Select<'_, D> {
    /// A value that no later point is below, and one that no earlier point is above.
    type Output = Result<(f64, f64)>;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> Self::Output {
        let (mut pass, mut stalled) = (0, false);
        loop {
            let len = self.span.len();
            if len <= LANES {
                self.finish(isa);
                return Ok(self.around);
            }
            steps::count(len);
            let needs_safe_pivot = stalled || pass >= GUESSING_PASSES;
            let pivot =
                if needs_safe_pivot { self.safe_pivot(pass) } else { Some(self.pivot(pass)) };
            let Some(pivot) = pivot else { return Ok(self.extent) };
            match self.partition(isa, pivot)? {
                cut if cut == self.middle => return Ok((pivot, pivot)),
                cut if cut < self.middle => {
                    (self.span.start, self.extent.0, self.around.0) = (cut, pivot, pivot)
                }
                cut => (self.span.end, self.extent.1, self.around.1) = (cut, pivot, pivot),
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
    #[inline(always)]
    fn pivot(&self, pass: usize) -> f64 {
        let len = self.span.len() as i64 as f64;
        let mut aim = (self.middle - self.span.start) as i64 as f64 / len;
        if pass > 0 {
            let known = if self.span.len() > LARGE { SAMPLE as f64 } else { len };
            aim += (aim * (1.0 - aim) / known).sqrt().copysign(0.5 - aim);
        }
        if self.span.len() > LARGE {
            return self.sampled(aim);
        }
        self.extent.0 + (self.extent.1 - self.extent.0) * aim
    }

    #[inline(never)]
    fn sampled(&self, aim: f64) -> f64 {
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
            let lanes = isa.doubles_at_most(isa.load_doubles(group), isa.splat_doubles(pivot));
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
        let (Range { start: mut front, end: mut back }, mut misplaced) =
            (self.span.clone(), [0; 2]);
        let mut check_below = (back - front).saturating_sub(Job::CHECK_INTERVAL);
        while back - front > 2 * block {
            if back - front < check_below {
                self.job.check()?;
                check_below = check_below.saturating_sub(Job::CHECK_INTERVAL);
            }
            if back - front > BEYOND_CACHE {
                self.prefetch_block(if misplaced[0] == 0 {
                    front + 8 * block
                } else {
                    back - 9 * block
                });
            }
            if misplaced[0] == 0 {
                misplaced[0] = !self.passing(isa, front, pivot) & firsts;
            }
            if misplaced[1] == 0 {
                misplaced[1] = self.passing(isa, back - block, pivot) & firsts;
            }
            while misplaced[0] != 0 && misplaced[1] != 0 {
                let [a, b] = misplaced.map(|set| set.trailing_zeros() as usize / dim);
                self.rows.swap(front + a, back - block + b);
                misplaced = misplaced.map(|set| set & (set - 1));
            }
            front += block * usize::from(misplaced[0] == 0);
            back -= block * usize::from(misplaced[1] == 0);
        }
        let first = |points: usize| !u128::MAX.unbounded_shl((points * dim) as u32);
        let both = |low: u64, high: u64| u128::from(low) | u128::from(high) << (block * dim);
        let [low, high] =
            [self.passing(isa, front, pivot), self.passing(isa, front + block, pivot)];
        let passed = both(low & firsts, high & firsts) & first(back - front);
        let count = passed.count_ones() as usize;
        let (mut late, mut early) =
            (!passed & both(firsts, firsts) & first(count), passed & !first(count));
        while late != 0 {
            let [a, b] = [late, early].map(|set| set.trailing_zeros() as usize / dim);
            self.rows.swap(front + a, front + b);
            (late, early) = (late & (late - 1), early & (early - 1));
        }
        Ok(front + count)
    }

    /// Settles the last few points by counting, for each, those that are no further.
    #[inline(always)]
    fn finish<I: Isa>(&mut self, isa: I) {
        let (start, len) = (self.span.start, self.span.len().min(LANES));
        let wanted = (self.middle - start) as u32;
        let mut values = [f64::INFINITY; LANES];
        (0..len).for_each(|lane| values[lane] = self.value(start + lane));
        let (all, mut short, mut enough) = (isa.load_doubles(&values), 0, u32::MAX);
        for &value in &values[..len] {
            let lanes = isa.doubles_at_most(all, isa.splat_doubles(value));
            let is_short = 0u32.wrapping_sub(u32::from(lanes.count_ones() <= wanted));
            (short, enough) = (short | lanes & is_short, enough & (lanes | is_short));
        }
        // Points that tie at the cut make up the number.
        while short.count_ones() < wanted {
            short |= 1 << (enough & !short).trailing_zeros();
        }
        let low = !(u32::MAX << wanted);
        let (mut late, mut early) = (!short & low, short & !low);
        while late != 0 {
            let [a, b] = [late, early].map(|set| start + set.trailing_zeros() as usize);
            self.rows.swap(a, b);
            (late, early) = (late & (late - 1), early & (early - 1));
        }
    }
}
