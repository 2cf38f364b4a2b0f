//! What a leaf's search needs on the globe, where the lengths of chords only filter.

use super::best::{BestSoFar, NearPoints, Neighbor};
use super::layout::Chords;
use crate::runtime::simd::{LANES, Lanes};
use crate::tree::lanes::filter_lanes;

/// One point, or all points of a node.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Position(usize),
    Node(usize),
}

pub(super) struct Globe<'a> {
    pub chords: Chords,
    /// By position.
    pub ids: &'a [u32],
    /// The key of two positions.
    pub measure: &'a (dyn Fn(usize, usize) -> f64 + Sync),
    /// Whether a position and a target agree on all measured axes, and so have the same key from any
    /// point. Lengths are rounded, and cannot show such a tie.
    pub same_place: &'a (dyn Fn(usize, Target) -> bool + Sync),
}

impl Globe<'_> {
    /// Updates the lane of the point at `position`. An arc is costly to measure, so the shortest chords
    /// go first and rule out the others.
    #[inline(never)]
    pub fn improve(&self, best: &mut BestSoFar, position: usize, near: NearPoints) {
        let NearPoints { start, mut lanes, lengths } = near;
        let lane = position % LANES;
        let order = |other: &usize| (lengths[other % LANES].to_bits(), self.ids[start + other]);
        while let Some(other) = Lanes(lanes).min_by_key(order)
            && lengths[other] <= best.reach.0[lane]
        {
            lanes ^= 1 << other;
            let (old, new) = (best.neighbors[lane], Neighbor::at(start + other, self.ids));
            let to_beat = (best.keys.0[lane], old);
            let loses_tie = || new > old && self.lies_at(old, Target::Position(start + other));
            if new != old && (0.0, new) < to_beat && !loses_tie() {
                let key = (self.measure)(position, start + other);
                if (key, new) < to_beat {
                    best.keys.0[lane] = key;
                    best.reach.0[lane] = self.chords.reach(key);
                    best.neighbors[lane] = new;
                }
            }
        }
    }

    /// Those of some lanes whose neighbour so far lies where all points of a node do.
    #[inline(always)]
    pub fn with_neighbor_at(&self, best: &BestSoFar, node: usize, lanes: u32) -> u32 {
        filter_lanes(lanes, |lane| {
            let neighbor = best.neighbors[lane % LANES];
            neighbor != Neighbor::NONE && self.lies_at(neighbor, Target::Node(node))
        })
    }

    #[inline(always)]
    fn lies_at(&self, neighbor: Neighbor, target: Target) -> bool {
        (self.same_place)(neighbor.position() as usize, target)
    }
}
