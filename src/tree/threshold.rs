//! Finds the least of some values by counting, which moves nothing and hardly branches.
//!
//! A threshold is guessed by interpolation until the right number of values are at most that. Ties and skewed
//! values can defeat this. The values between the best two guesses then go to a general selection.

use crate::runtime::simd::{Column, Isa, LANES, Lanes};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::lanes::lanes_at_most;

/// The most values.
pub(super) const MAX_VALUES: usize = 4096;
/// The most guesses, so that the time is linear; and the most that part no further values.
const GUESSES: usize = 16;
const FRUITLESS_GUESSES: usize = 3;
/// The values that a word has a bit for.
pub(super) const WORD: usize = 64;

/// Some values, and room to work on them.
pub(super) struct Values {
    len: usize,
    /// NaN fills the last column.
    columns: Buffer<Column>,
    undecided: Buffer<f64>,
    /// A bit for each of the least values.
    pub marks: [u64; MAX_VALUES / WORD],
}

impl Values {
    /// Room for `len` values, but for at most [`MAX_VALUES`].
    pub fn new(len: usize, job: &Job) -> Result<Self> {
        Ok(Self {
            len: 0,
            columns: job.filled(len.min(MAX_VALUES).div_ceil(LANES), Column([0.0; LANES]))?,
            undecided: job.filled(len.min(MAX_VALUES), 0.0)?,
            marks: [0; _],
        })
    }

    /// Takes one coordinate of each of some packed points.
    #[inline(always)]
    pub fn copy_axis(&mut self, dim: usize, points: &[f64], axis: usize) {
        self.len = points.len() / dim;
        for (column, points) in self.columns.iter_mut().zip(points.chunks(LANES * dim)) {
            column.copy_axis(dim, points, axis);
        }
    }

    /// Marks the `wanted` least values, which must be some but not all. It returns a threshold that no
    /// marked value is above and no other is below. `likely` is roughly where the values lie.
    #[inline(always)]
    pub fn mark_least<I: Isa>(&mut self, isa: I, wanted: usize, likely: (f64, f64)) -> f64 {
        let columns = &self.columns[..self.len.div_ceil(LANES)];
        // Too few values are at most the first limit, and too many are at most the second.
        let (mut limits, mut counts) = ([f64::NEG_INFINITY, f64::INFINITY], [0, self.len as u32]);
        let mut ends = [likely.0, likely.1];
        let mut fruitless = 0;
        let wanted = wanted as u32;
        for _ in 0..GUESSES {
            let aim = f64::from(wanted - counts[0]) / f64::from(counts[1] - counts[0]);
            let guess = ends[0] + (ends[1] - ends[0]) * aim;
            let count = isa.count_at_most(columns, guess) as u32;
            if count == wanted {
                self.mark_at_most(isa, guess);
                return guess;
            }
            let side = usize::from(count > wanted);
            fruitless += usize::from(counts[side] == count);
            (limits[side], ends[side], counts[side]) = (guess, guess, count);
            if fruitless == FRUITLESS_GUESSES {
                break;
            }
        }
        self.mark_between(isa, limits, (wanted - counts[0]) as usize)
    }

    /// Marks the values up to the first limit, and the `wanted` least of those between the two.
    #[inline(always)]
    fn mark_between<I: Isa>(&mut self, isa: I, [from, to]: [f64; 2], wanted: usize) -> f64 {
        let (columns, mut count) = (self.len.div_ceil(LANES), 0);
        for column in &self.columns[..columns] {
            for lane in Lanes(at_most(isa, column, to) & !at_most(isa, column, from)) {
                self.undecided[count] = column.0[lane % LANES];
                count += 1;
            }
        }
        let (threshold, mut ties) = last_of_least(&mut self.undecided[..count], wanted);
        self.mark_at_most(isa, threshold.next_down());
        for (nth, column) in self.columns[..columns].iter().enumerate() {
            let word = &mut self.marks[nth * LANES / WORD];
            let mut tied =
                u64::from(at_most(isa, column, threshold)) << (nth * LANES % WORD) & !*word;
            while tied.count_ones() as usize > ties {
                tied &= tied - 1;
            }
            (*word, ties) = (*word | tied, ties - tied.count_ones() as usize);
            if ties == 0 {
                break;
            }
        }
        threshold
    }

    #[inline(always)]
    fn mark_at_most<I: Isa>(&mut self, isa: I, limit: f64) {
        let columns = self.columns[..self.len.div_ceil(LANES)].chunks(WORD / LANES);
        for (word, columns) in self.marks.iter_mut().zip(columns) {
            *word = 0;
            for (nth, column) in columns.iter().enumerate() {
                *word |= u64::from(at_most(isa, column, limit)) << (nth * LANES);
            }
        }
    }
}

#[inline(always)]
fn at_most<I: Isa>(isa: I, column: &Column, limit: f64) -> u32 {
    lanes_at_most(isa, isa.load_doubles(&column.0), limit)
}

/// The greatest of the `wanted` least values, and how many of those equal it.
#[inline(never)]
fn last_of_least(values: &mut [f64], wanted: usize) -> (f64, usize) {
    if values.iter().all(|&value| value == values[0]) {
        return (values[0], wanted);
    }
    let last = *values.select_nth_unstable_by(wanted - 1, f64::total_cmp).1;
    (last, values[..wanted].iter().filter(|&&value| value == last).count())
}
