//! The closest pair in each of many boxes. Several traversals are interleaved, so that one waits
//! for memory while the others work.

use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::is_plain_box;
use crate::geometry::ranges::region::AxisBox;
use crate::points::general::region::filtered::FilteredShape;
use crate::points::general::search::collectors::{Closest, Collector};
use crate::points::general::search::traversal::{Traversal, TraversalState};
use crate::points::general::storage::index::General;
use crate::runtime::simd::{Isa, Kernel, Lanes};
use crate::tree::ranks::NO_RANK;

/// The number of traversals that are interleaved.
const GROUP: usize = 8;

impl<D: Dim> General<D> {
    /// See [`GeneralSearch::closest_in_boxes`](crate::points::general::GeneralSearch::closest_in_boxes).
    pub(crate) fn closest_in_boxes_interleaved(
        &self,
        boxes: &[f64],
        found: &mut [KeyedPair],
    ) -> usize {
        self.cpu.run(InterleavedBoxes { index: self, boxes, found })
    }
}

struct InterleavedBoxes<'a, D: Dim> {
    index: &'a General<D>,
    boxes: &'a [f64],
    found: &'a mut [KeyedPair],
}

impl<D: Dim> Kernel for InterleavedBoxes<'_, D> {
    type Output = usize;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> usize {
        let Self { index, boxes, found } = self;
        let (dim, frame) = (index.tree.dim().get(), index.wide.frame());
        let mut traversals: [_; GROUP] =
            std::array::from_fn(|_| Traversal::new(Closest::new(&index.metric, NO_RANK)));
        let mut regions =
            [index.box_region(AxisBox { lo: frame.bounds().0, hi: frame.bounds().1 }); GROUP];
        for (nth, (group, found)) in
            boxes.chunks(2 * dim * GROUP).zip(found.chunks_mut(GROUP)).enumerate()
        {
            let range = |slot: usize| {
                let (lo, hi) = group[2 * dim * slot..][..2 * dim].split_at(dim);
                AxisBox { lo, hi }
            };
            let (mut state, mut active) = ([TraversalState::Complete; GROUP], 0);
            for (slot, traversal) in traversals[..found.len()].iter_mut().enumerate() {
                let range = range(slot);
                if !is_plain_box(range.lo, range.hi) {
                    return nth * GROUP;
                }
                traversal.collector.reset();
                regions[slot] = index.box_region(range);
                state[slot] = traversal.start(isa, index, &regions[slot]);
                active |= u32::from(state[slot] == TraversalState::Paused) << slot;
            }
            while active != 0 {
                for slot in Lanes(active).map(|slot| slot % GROUP) {
                    let region = FilteredShape(range(slot), regions[slot].1);
                    state[slot] = traversals[slot].round(isa, index, &region, 0);
                    active ^= u32::from(state[slot] != TraversalState::Paused) << slot;
                }
            }
            for (slot, (pair, traversal)) in found.iter_mut().zip(&mut traversals).enumerate() {
                *pair = traversal.collector.best(index);
                if index.finish_closest(traversal, state[slot], &regions[slot].0, pair) > 0 {
                    return nth * GROUP + slot;
                }
            }
        }
        found.len()
    }
}
