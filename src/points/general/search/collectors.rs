//! What a traversal keeps: the least lower bounds that lie in the range, and the candidates.

use super::candidates::Candidates;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::KeyedPair;
use crate::points::general::storage::index::General;
use crate::points::general::storage::wide_tree::WideNode;
use crate::runtime::simd::{LANES, Lanes, prefetch};
use crate::tree::ranks::NO_RANK;

/// Receives the pairs and points that a traversal finds in the range, and says which ranks still
/// matter.
pub(crate) trait Collector {
    /// Whether only the least pair is wanted, which the collector then keeps itself. One that wants
    /// several keeps only ranks, and needs both ends of each pair as candidates.
    const WANTS_ONE_PAIR: bool;

    /// Points of this rank or above cannot be an end of a pair in the answer.
    fn limit(&self) -> u32;

    /// Forgets all that was taken.
    fn reset(&mut self);

    /// Takes the least lower bounds of the children in `lanes`. Both ends of each lie in the range.
    fn take_children(&mut self, node: &WideNode, lanes: u32);

    /// Takes a point of the range whose rank is below the limit, and may ask whether its neighbour is in
    /// the range too. `false` if there is no room.
    fn take_point(
        &mut self,
        position: usize,
        rank: u32,
        neighbor_inside: impl FnOnce() -> bool,
    ) -> bool;

    /// Prefetches the entry of the nodes' lower bounds that the answer will read.
    #[inline(always)]
    fn prefetch(&self, _lower_bounds: &[KeyedPair]) {}
}

/// The collector for the closest pair. It keeps the least lower bound that lies in the range.
pub(crate) struct Closest {
    rank: u32,
    /// What `rank` is until a pair is taken.
    first_limit: u32,
    /// The node whose least lower bound has `rank`, or 0 if the point at `position` has it.
    node: usize,
    position: usize,
    pub candidates: Candidates,
}

impl Closest {
    /// A collector that wants only ranks below `limit`.
    #[inline(always)]
    pub fn new(metric: &Metric, limit: u32) -> Self {
        let candidates = Candidates::new(metric);
        Self { rank: limit, first_limit: limit, node: 0, position: 0, candidates }
    }

    /// The least pair that was taken.
    #[inline(always)]
    pub fn best<D: Dim>(&self, index: &General<D>) -> KeyedPair {
        match self.node {
            _ if self.rank == self.first_limit => KeyedPair::NONE,
            0 => index.lower_bound(self.position),
            node => index.node_lower_bounds[node],
        }
    }
}

impl Collector for Closest {
    const WANTS_ONE_PAIR: bool = true;

    #[inline(always)]
    fn prefetch(&self, lower_bounds: &[KeyedPair]) {
        prefetch(lower_bounds.as_ptr().wrapping_add(self.node));
    }

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.rank
    }

    #[inline(always)]
    fn reset(&mut self) {
        self.rank = self.first_limit;
        self.candidates.clear();
    }

    #[inline(always)]
    fn take_children(&mut self, node: &WideNode, lanes: u32) {
        let lane = lanes.trailing_zeros() as usize % node.ranks.len();
        let better = (lanes != 0) & (node.ranks[lane] < self.rank);
        self.rank = std::hint::select_unpredictable(better, node.ranks[lane], self.rank);
        self.node = std::hint::select_unpredictable(better, node.child(lane), self.node);
    }

    #[inline(always)]
    fn take_point(
        &mut self,
        position: usize,
        rank: u32,
        neighbor_inside: impl FnOnce() -> bool,
    ) -> bool {
        if neighbor_inside() {
            (self.rank, self.node, self.position) = (rank, 0, position);
            return true;
        }
        self.candidates.add(position, rank, self.rank)
    }
}

/// The collector for the k closest pairs, when k is small. It keeps only ranks, and both ends of
/// each pair become candidates.
pub(crate) struct FewClosest {
    k: usize,
    /// The least ranks of pairs in the range, ascending, then [`NO_RANK`].
    ranks: [u32; Self::MAX_K],
    pub candidates: Candidates,
}

impl FewClosest {
    const MAX_K: usize = 2 * LANES;

    /// Whether the candidates have room for this `k`.
    pub fn serves(k: usize) -> bool {
        (1..=Self::MAX_K).contains(&k)
    }

    #[inline(always)]
    pub fn new(k: usize, metric: &Metric) -> Self {
        Self { k, ranks: [NO_RANK; Self::MAX_K], candidates: Candidates::new(metric) }
    }

    /// A key that the k-th least pair does not exceed.
    pub fn reach<D: Dim>(&self, index: &General<D>) -> f64 {
        self.candidates
            .with_rank(self.ranks[self.k - 1])
            .map_or(f64::INFINITY, |last| index.lower_bound(last).key)
    }

    #[inline(always)]
    fn is_new(&self, rank: u32) -> bool {
        let mut seen = false;
        for known in self.ranks {
            seen |= known == rank;
        }
        !seen
    }

    /// Inserts a rank in order. It rewrites the whole array, which avoids a branch on the rank.
    #[inline(always)]
    fn insert(&mut self, rank: u32) {
        let old = self.ranks;
        self.ranks[0] = old[0].min(rank);
        for at in 1..Self::MAX_K {
            self.ranks[at] = old[at].min(rank.max(old[at - 1]));
        }
    }
}

impl Collector for FewClosest {
    const WANTS_ONE_PAIR: bool = false;

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.ranks[self.k - 1].saturating_add(1)
    }

    fn reset(&mut self) {
        self.ranks = [NO_RANK; Self::MAX_K];
        self.candidates.clear();
    }

    #[inline(always)]
    fn take_children(&mut self, node: &WideNode, lanes: u32) {
        for lane in Lanes(lanes).map(|lane| lane % LANES) {
            if node.ranks[lane] >= self.ranks[self.k - 1] {
                break;
            }
            if self.is_new(node.ranks[lane]) {
                self.insert(node.ranks[lane]);
            }
        }
    }

    #[inline(always)]
    fn take_point(
        &mut self,
        position: usize,
        rank: u32,
        neighbor_inside: impl FnOnce() -> bool,
    ) -> bool {
        if neighbor_inside() && self.is_new(rank) {
            self.insert(rank);
        }
        let limit = self.limit();
        self.candidates.add(position, rank, limit)
    }
}
