//! A batch of boxes. The walks of several take turns, so that each waits for memory while the
//! others work.

use super::General;
use super::gather::Lightest;
use super::sieve::{Progress, Sieve};
use crate::blocks::filter::BoxFilter;
use crate::blocks::simd::{Isa, Kernel, Lanes};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::region::AxisBox;

/// The number of walks that take turns.
const GROUP: usize = 8;

impl<D: Dim> General<D> {
    /// See [`GeneralSearch::closest_in_boxes`](super::GeneralSearch::closest_in_boxes).
    pub(super) fn take_turns(&self, boxes: &[f64], found: &mut dyn FnMut(KeyedPair)) {
        let dim = self.tree.dim().get();
        let mut sieves: [_; GROUP] =
            std::array::from_fn(|_| Sieve::new(Lightest::new(&self.metric)));
        for group in boxes.chunks(2 * dim * GROUP) {
            let count = group.len() / (2 * dim);
            let range = |turn: usize| {
                let (lo, hi) = group[2 * dim * turn.min(count - 1)..][..2 * dim].split_at(dim);
                AxisBox { lo, hi }
            };
            let filters: [_; GROUP] =
                std::array::from_fn(|turn| BoxFilter::new(self.wide.frame(), range(turn)));
            let mut progress = [Progress::Complete; GROUP];
            for (turn, sieve) in sieves[..count].iter_mut().enumerate() {
                sieve.gather.reset();
                progress[turn] = sieve.start(self, Some(range(turn)));
            }
            let ranges = std::array::from_fn(range);
            self.cpu.run(Turns {
                index: self,
                sieves: &mut sieves,
                ranges: &ranges,
                filters: &filters,
                progress: &mut progress,
            });
            for (turn, sieve) in sieves[..count].iter_mut().enumerate() {
                found(self.conclude(&mut sieve.gather, progress[turn], &range(turn)));
            }
        }
    }
}

struct Turns<'a, D: Dim> {
    index: &'a General<D>,
    sieves: &'a mut [Sieve<Lightest>; GROUP],
    ranges: &'a [AxisBox<'a>; GROUP],
    filters: &'a [BoxFilter<D>; GROUP],
    progress: &'a mut [Progress; GROUP],
}

impl<D: Dim> Kernel for Turns<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { index, sieves, ranges, filters, progress } = self;
        let mut walking =
            progress.iter().rev().fold(0, |set, &now| 2 * set + u32::from(now == Progress::Paused));
        while walking != 0 {
            for turn in Lanes(walking).map(|turn| turn % GROUP) {
                progress[turn] =
                    sieves[turn].round(isa.cpu(), index, &ranges[turn], &filters[turn]);
                walking ^= u32::from(progress[turn] != Progress::Paused) << turn;
            }
        }
    }
}
