//! The nearest neighbours so far of the points of a leaf, one in each lane.

use crate::runtime::simd::{Column, LANES, Lanes};

/// A point's index and its position, in a word that sorts by the index. The pairs of one point that have
/// equal keys sort that way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Neighbor(u64);

impl Neighbor {
    pub const NONE: Self = Self(u64::MAX);

    /// `ids` is by position.
    #[inline(always)]
    pub fn at(position: usize, ids: &[u32]) -> Self {
        Self(u64::from(ids[position]) << 32 | position as u64)
    }

    #[inline(always)]
    pub fn id(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    pub fn position(self) -> u32 {
        self.0 as u32
    }

    /// A number that sorts by the key, which is not negative, and then by the neighbour.
    #[inline(always)]
    fn with_key(self, key: f64) -> u128 {
        u128::from(key.to_bits()) << 64 | u128::from(self.0)
    }
}

pub(super) struct BestSoFar {
    /// The length within which each lane still searches. It is negative in unused lanes, so that they
    /// match nothing.
    pub reach: Column,
    /// On the globe, the key of each lane's neighbour. Elsewhere that is its reach.
    pub keys: Column,
    pub neighbors: [Neighbor; LANES],
}

/// Some points of one leaf, measured from one point of the searching leaf.
#[derive(Clone, Copy)]
pub(super) struct NearPoints<'a> {
    /// The leaf's first position.
    pub start: usize,
    pub lanes: u32,
    pub lengths: &'a [f64; LANES],
}

impl BestSoFar {
    pub const UNUSED_REACH: f64 = -1.0;

    pub const NONE: Self = Self {
        reach: Column([Self::UNUSED_REACH; LANES]),
        keys: Column([f64::INFINITY; LANES]),
        neighbors: [Neighbor::NONE; LANES],
    };

    /// Updates a lane where lengths are keys. It takes no branch on a length.
    #[inline(always)]
    pub fn improve(&mut self, lane: usize, near: NearPoints, ids: &[u32]) {
        let mut least = self.neighbors[lane].with_key(self.reach.0[lane]);
        for other in Lanes(near.lanes).map(|other| other % LANES) {
            least = least.min(Neighbor::at(near.start + other, ids).with_key(near.lengths[other]));
        }
        self.reach.0[lane] = f64::from_bits((least >> 64) as u64);
        self.neighbors[lane] = Neighbor(least as u64);
    }
}
