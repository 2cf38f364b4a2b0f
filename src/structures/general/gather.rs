//! What a query keeps of the points that it meets: the least pairs in the range, and the suspects.

use smallvec::SmallVec;

use super::General;
use crate::blocks::kd_tree::extent;
use crate::blocks::ranks::NO_RANK;
use crate::blocks::simd::{Lanes, prefetch};
use crate::blocks::wide_tree::WideNode;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};

/// Takes the pairs and points that are found in the range, and lowers the limit on ranks.
pub(super) trait Gather {
    /// Whether a pair that is taken is kept, so that its ends need not be met again.
    const KEEPS_PAIRS: bool;

    /// Points of this rank or above are in no pair that matters.
    fn limit(&self) -> u32;

    /// Takes the least pairs of the children in `lanes`, which lie in the range. Returns the
    /// lanes that this leaves worth opening.
    fn take_children(&mut self, node: &WideNode, lanes: u32) -> u32;

    /// Takes a point of the range whose rank is below the limit. `false` if there is no room.
    fn take_point(&mut self, position: usize, rank: u32, partner_inside: bool) -> bool;

    fn suspects(&mut self) -> &mut Suspects;
}

#[derive(Clone, Copy)]
struct Suspect {
    rank: u32,
    position: u32,
}

/// Points of the range that may be the ends of a pair which has not been seen.
#[derive(Default)]
pub(super) struct Suspects(SmallVec<[Suspect; Suspects::MOST]>);

impl Suspects {
    /// As many as fit on the stack, and can be paired up without a tree.
    const MOST: usize = 256;

    #[inline(always)]
    fn add(&mut self, position: usize, rank: u32, limit: u32) -> bool {
        if self.0.len() == Self::MOST {
            self.drop_from(limit);
            if self.0.len() > Self::MOST * 3 / 4 {
                return false;
            }
        }
        self.0.push(Suspect { rank, position: position as u32 });
        true
    }

    #[inline(never)]
    fn drop_from(&mut self, limit: u32) {
        let (suspects, mut kept) = (&mut self.0[..], 0);
        for at in 0..suspects.len() {
            suspects[kept] = suspects[at];
            kept += usize::from(suspects[at].rank < limit);
        }
        self.0.truncate(kept);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The positions of the suspects whose rank is below `limit`.
    pub fn below(&self, limit: u32) -> impl Iterator<Item = usize> {
        self.0
            .iter()
            .filter(move |suspect| suspect.rank < limit)
            .map(|suspect| suspect.position as usize)
    }

    /// Offers `sink` the pairs of the suspects whose rank is below `limit`.
    #[inline(always)]
    pub fn pair_up<D: Dim>(&mut self, index: &General<D>, limit: u32, sink: &mut impl Sink) {
        if self.0.len() > 1 {
            self.sweep(index, limit, sink);
        }
    }

    /// Sorts along the widest axis, and pairs each point with the next, then the next but one, and
    /// so on. Near pairs come first that way, so the bound soon ends it.
    #[inline(never)]
    fn sweep<D: Dim>(&mut self, index: &General<D>, limit: u32, sink: &mut impl Sink) {
        self.drop_from(limit);
        if self.0.len() < 2 {
            return;
        }
        let (dim, metric) = (index.tree.dim().get(), &index.metric);
        let along =
            |suspect: &Suspect, axis: usize| index.tree.point(suspect.position as usize)[axis];
        let width = |axis: usize| {
            let (lo, hi) = extent(self.0.iter().map(|suspect| along(suspect, axis)));
            (metric.axis_key(dim, axis, hi - lo), axis)
        };
        let (_, axis) = (0..dim).map(width).fold((0.0, 0), |a, b| if b.0 > a.0 { b } else { a });
        let suspects = &mut self.0[..];
        suspects.sort_unstable_by(|a, b| along(a, axis).total_cmp(&along(b, axis)));
        for step in 1..suspects.len() {
            let mut near = false;
            for (a, b) in suspects.iter().zip(&suspects[step..]) {
                if metric.axis_key(dim, axis, along(b, axis) - along(a, axis)) <= sink.bound().key {
                    near = true;
                    let (a, b) = (a.position as usize, b.position as usize);
                    if index.labels.differ(a, b) {
                        sink.offer(index.pair(a, b));
                    }
                }
            }
            if !near {
                break;
            }
        }
    }
}

/// Gathers for the least pair.
pub(super) struct Lightest {
    rank: u32,
    /// The node whose least pair has that rank, or 0 if it is the pair of `position`.
    node: usize,
    position: usize,
    pub suspects: Suspects,
}

impl Default for Lightest {
    #[inline(always)]
    fn default() -> Self {
        Self { rank: NO_RANK, node: 0, position: 0, suspects: Suspects::default() }
    }
}

impl Lightest {
    /// Forgets all that was taken.
    #[inline(always)]
    pub fn reset(&mut self) {
        self.rank = NO_RANK;
        self.suspects.clear();
    }

    /// Asks the cache for what [`Lightest::best`] reads.
    #[inline(always)]
    pub fn prefetch<D: Dim>(&self, index: &General<D>) {
        prefetch(index.least.as_ptr().wrapping_add(self.node));
        prefetch(index.tree.ids().as_ptr().wrapping_add(self.position));
    }

    /// The least pair that was taken.
    #[inline(always)]
    pub fn best<D: Dim>(&self, index: &General<D>) -> KeyedPair {
        match (self.rank, self.node) {
            (NO_RANK, _) => KeyedPair::NONE,
            (_, 0) => index.pair(self.position, index.partners[self.position] as usize),
            (_, node) => index.least[node],
        }
    }
}

impl Gather for Lightest {
    const KEEPS_PAIRS: bool = true;

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.rank
    }

    #[inline(always)]
    fn take_children(&mut self, node: &WideNode, lanes: u32) -> u32 {
        let lane = lanes.trailing_zeros() as usize % node.ranks.len();
        let better = (lanes != 0) & (node.ranks[lane] < self.rank);
        self.rank = std::hint::select_unpredictable(better, node.ranks[lane], self.rank);
        self.node = std::hint::select_unpredictable(better, node.child(lane), self.node);
        !lanes & lanes.wrapping_sub(1)
    }

    #[inline(always)]
    fn take_point(&mut self, position: usize, rank: u32, partner_inside: bool) -> bool {
        if partner_inside {
            (self.rank, self.node, self.position) = (rank, 0, position);
            return true;
        }
        self.suspects.add(position, rank, self.rank)
    }

    fn suspects(&mut self) -> &mut Suspects {
        &mut self.suspects
    }
}

/// Gathers for the k least pairs. Both ends of each are among the suspects.
pub(super) struct Several {
    k: usize,
    /// The least ranks of pairs in the range, ascending, then [`NO_RANK`].
    ranks: [u32; Self::MOST],
    pub suspects: Suspects,
}

impl Several {
    const MOST: usize = 64;

    /// Whether the suspects have room for this `k`.
    pub fn serves(k: usize) -> bool {
        (1..=Self::MOST).contains(&k)
    }

    #[inline(always)]
    pub fn new(k: usize) -> Self {
        Self { k, ranks: [NO_RANK; Self::MOST], suspects: Suspects::default() }
    }

    #[inline(always)]
    fn insert(&mut self, rank: u32) {
        let ranks = &mut self.ranks[..self.k];
        if ranks.iter().fold(false, |seen, &known| seen | (known == rank)) {
            return;
        }
        let mut carried = rank;
        for slot in ranks {
            (*slot, carried) = (carried.min(*slot), carried.max(*slot));
        }
    }
}

impl Gather for Several {
    const KEEPS_PAIRS: bool = false;

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.ranks[self.k - 1].saturating_add(1)
    }

    #[inline(always)]
    fn take_children(&mut self, node: &WideNode, lanes: u32) -> u32 {
        for lane in Lanes(lanes) {
            if node.ranks[lane] >= self.ranks[self.k - 1] {
                break;
            }
            self.insert(node.ranks[lane]);
        }
        !(!0 << node.ranks.iter().filter(|&&rank| rank < self.limit()).count())
    }

    #[inline(always)]
    fn take_point(&mut self, position: usize, rank: u32, partner_inside: bool) -> bool {
        if partner_inside {
            self.insert(rank);
        }
        let limit = self.limit();
        self.suspects.add(position, rank, limit)
    }

    fn suspects(&mut self) -> &mut Suspects {
        &mut self.suspects
    }
}
