//! A batch of boxes. The walks of several take turns, so that each waits for memory while the
//! others work.

use super::General;
use super::gather::Lightest;
use super::sieve::{Progress, Sieve};
use crate::blocks::filter::BoxFilter;
use crate::blocks::simd::Lanes;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::region::AxisBox;

/// The number of walks that take turns.
const GROUP: usize = 8;

impl<D: Dim> General<D> {
    /// See [`GeneralSearch::closest_in_boxes`](super::GeneralSearch::closest_in_boxes).
    pub(super) fn take_turns(&self, boxes: &[f64], found: &mut dyn FnMut(KeyedPair)) {
        let dim = self.tree.dim().get();
        let mut sieves: [_; GROUP] = std::array::from_fn(|_| Sieve::new(Lightest::default()));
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
                progress[turn] = sieve.start(self, true, Some(range(turn)));
            }
            let mut walking = (0..count)
                .fold(0, |set, turn| set | u32::from(progress[turn] == Progress::Paused) << turn);
            while walking != 0 {
                for turn in Lanes(walking).map(|turn| turn % GROUP) {
                    progress[turn] =
                        sieves[turn].advance::<true, _, _, _>(self, &range(turn), &filters[turn]);
                    sieves[turn].gather.prefetch(self);
                    walking ^= u32::from(progress[turn] != Progress::Paused) << turn;
                }
            }
            for (turn, sieve) in sieves[..count].iter_mut().enumerate() {
                found(self.conclude(&mut sieve.gather, progress[turn], &range(turn)));
            }
        }
    }
}
