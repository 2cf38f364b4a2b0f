//! What a query keeps of the points that it meets: the lower bounds that lie in the range, and the candidates.

use super::candidates::Candidates;
use crate::blocks::kd::ranks::NO_RANK;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::KeyedPair;
use crate::runtime::simd::{LANES, Lanes, prefetch};
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::wide_tree::WideNode;

/// Takes the pairs and points that are found in the range, and lowers the limit on ranks.
pub(crate) trait Collector {
    /// Whether a pair that is taken is kept, so that its ends need not be met again.
    const KEEPS_PAIRS: bool;

    /// Points of this rank or above are in no pair that matters.
    fn limit(&self) -> u32;

    /// Takes the lower bounds of the children in `lanes`, which lie in the range.
    fn take_children(&mut self, node: &WideNode, lanes: u32);

    /// Takes a point of the range whose rank is below the limit, and may ask whether its neighbour is in
    /// the range too. `false` if there is no room.
    fn take_point(
        &mut self,
        position: usize,
        rank: u32,
        neighbor_inside: impl FnOnce() -> bool,
    ) -> bool;

    /// Asks the cache for what the answer will need of the nodes' lower bounds.
    #[inline(always)]
    fn prefetch(&self, _lower_bounds: &[KeyedPair]) {}
}

/// The findings for the least pair.
pub(crate) struct Closest {
    rank: u32,
    /// The node whose lower bound has that rank, or 0 if it is the pair of `position`.
    node: usize,
    position: usize,
    pub candidates: Candidates,
}

impl Closest {
    #[inline(always)]
    pub fn new(metric: &Metric) -> Self {
        Self { rank: NO_RANK, node: 0, position: 0, candidates: Candidates::new(metric) }
    }

    /// Forgets all that was taken.
    #[inline(always)]
    pub fn reset(&mut self) {
        self.rank = NO_RANK;
        self.candidates.clear();
    }

    /// The least pair that was taken.
    #[inline(always)]
    pub fn best<D: Dim>(&self, index: &General<D>) -> KeyedPair {
        match (self.rank, self.node) {
            (NO_RANK, _) => KeyedPair::NONE,
            (_, 0) => index.lower_bound(self.position),
            (_, node) => index.node_lower_bounds[node],
        }
    }
}

impl Collector for Closest {
    const KEEPS_PAIRS: bool = true;

    #[inline(always)]
    fn prefetch(&self, lower_bounds: &[KeyedPair]) {
        prefetch(lower_bounds.as_ptr().wrapping_add(self.node));
    }

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.rank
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

/// The findings for the k least pairs. Both ends of each are among the candidates.
pub(crate) struct FewClosest {
    k: usize,
    /// The least ranks of pairs in the range, ascending, then [`NO_RANK`].
    ranks: [u32; Self::MOST],
    pub candidates: Candidates,
}

impl FewClosest {
    const MOST: usize = 2 * LANES;

    /// Whether the candidates have room for this `k`.
    pub fn serves(k: usize) -> bool {
        (1..=Self::MOST).contains(&k)
    }

    #[inline(always)]
    pub fn new(k: usize, metric: &Metric) -> Self {
        Self { k, ranks: [NO_RANK; Self::MOST], candidates: Candidates::new(metric) }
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

    /// The whole array is rewritten, with no branch on a rank.
    #[inline(always)]
    fn insert(&mut self, rank: u32) {
        let old = self.ranks;
        self.ranks[0] = old[0].min(rank);
        for at in 1..Self::MOST {
            self.ranks[at] = old[at].min(rank.max(old[at - 1]));
        }
    }
}

impl Collector for FewClosest {
    const KEEPS_PAIRS: bool = false;

    #[inline(always)]
    fn limit(&self) -> u32 {
        self.ranks[self.k - 1].saturating_add(1)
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
