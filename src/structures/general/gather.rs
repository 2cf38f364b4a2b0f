//! What a query keeps of the points that it meets: the least pairs in the range, and the suspects.

use smallvec::SmallVec;

use super::General;
use crate::blocks::kd_tree::extent;
use crate::blocks::ranks::NO_RANK;
use crate::blocks::simd::{LANES, Lanes, prefetch};
use crate::blocks::wide_tree::WideNode;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, Sink};

/// Takes the pairs and points that are found in the range, and lowers the limit on ranks.
pub(super) trait Gather {
    /// Whether a pair that is taken is kept, so that its ends need not be met again.
    const KEEPS_PAIRS: bool;

    /// Points of this rank or above are in no pair that matters.
    fn limit(&self) -> u32;

    /// Takes the least pairs of the children in `lanes`, which lie in the range.
    fn take_children(&mut self, node: &WideNode, lanes: u32);

    /// Takes a point of the range whose rank is below the limit. `false` if there is no room.
    fn take_point(&mut self, position: usize, rank: u32, partner_inside: bool) -> bool;

    fn suspects(&mut self) -> &mut Suspects;

    /// Asks the cache for what the answer will need of `least`, the pairs by node.
    #[inline(always)]
    fn prefetch(&self, _least: &[KeyedPair]) {}
}

#[derive(Clone, Copy)]
struct Suspect {
    rank: u32,
    position: u32,
}

/// Points of the range that may be the ends of a pair which has not been seen.
pub(super) struct Suspects {
    items: SmallVec<[Suspect; Suspects::ON_STACK]>,
    most: usize,
}

impl Suspects {
    const ON_STACK: usize = 256;
    /// An axis of weight 0 makes many suspects, and makes the tree poor at pairing them.
    const WITH_AN_IGNORED_AXIS: usize = 4096;
    /// So many are compared pair by pair.
    const FEW: usize = 32;

    #[inline(always)]
    pub fn new(metric: &Metric) -> Self {
        let ignores_an_axis = metric.weights.as_ref().is_some_and(|weights| weights.contains(&0.0));
        Self {
            items: SmallVec::new(),
            most: if ignores_an_axis { Self::WITH_AN_IGNORED_AXIS } else { Self::ON_STACK },
        }
    }

    #[inline(always)]
    fn add(&mut self, position: usize, rank: u32, limit: u32) -> bool {
        let has_room = self.items.len() < self.items.capacity() || self.make_room(limit);
        if has_room {
            self.items.push(Suspect { rank, position: position as u32 });
        }
        has_room
    }

    #[cold]
    fn make_room(&mut self, limit: u32) -> bool {
        self.drop_from(limit);
        let capacity = self.items.capacity();
        self.items.len() <= capacity * 3 / 4
            || (capacity < self.most && self.items.try_grow(self.most).is_ok())
    }

    #[inline(never)]
    fn drop_from(&mut self, limit: u32) {
        let (suspects, mut kept) = (&mut self.items[..], 0);
        for at in 0..suspects.len() {
            suspects[kept] = suspects[at];
            kept += usize::from(suspects[at].rank < limit);
        }
        self.items.truncate(kept);
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    /// The positions of the suspects whose rank is below `limit`.
    pub fn below(&self, limit: u32) -> impl Iterator<Item = usize> {
        self.items
            .iter()
            .filter(move |suspect| suspect.rank < limit)
            .map(|suspect| suspect.position as usize)
    }

    /// Offers `sink` the pairs of the suspects whose rank is below `limit`, as far as their keys are at
    /// most `reach`.
    #[inline(always)]
    pub fn pair_up<D: Dim>(
        &mut self,
        index: &General<D>,
        limit: u32,
        reach: f64,
        sink: &mut impl Sink,
    ) {
        if self.items.len() > 1 {
            self.drop_from(limit);
            match self.items.len() {
                0 | 1 => {}
                2..=Self::FEW => self.try_all(index, reach, sink),
                _ => self.sweep(index, reach, sink),
            }
        }
    }

    #[inline(never)]
    fn try_all<D: Dim>(&self, index: &General<D>, reach: f64, sink: &mut impl Sink) {
        let mut points: [&[f64]; Self::FEW] = [&[]; Self::FEW];
        for (nth, suspect) in self.items.iter().enumerate() {
            let (a, dim) = (suspect.position as usize, index.tree.dim().get());
            let (point, reach) = (index.tree.point(a), reach.min(sink.bound().key));
            let near = points[..nth].iter().rev().fold(0, |near, other| {
                2 * near + u32::from(index.metric.key(point, &other[..dim]) <= reach)
            });
            for other in Lanes(near) {
                index.offer(a, self.items[other].position as usize, sink);
            }
            points[nth] = point;
        }
    }

    /// Sorts along the widest axis, and pairs each point with the next, then the next but one, and
    /// so on. Near pairs come first that way, so the bound soon ends it.
    #[inline(never)]
    fn sweep<D: Dim>(&mut self, index: &General<D>, reach: f64, sink: &mut impl Sink) {
        let (dim, metric, suspects) = (index.tree.dim().get(), &index.metric, &mut self.items[..]);
        let along =
            |suspect: &Suspect, axis: usize| index.tree.point(suspect.position as usize)[axis];
        let width = |axis: usize| {
            let (lo, hi) = extent(suspects.iter().map(|suspect| along(suspect, axis)));
            (metric.axis_key(dim, axis, hi - lo), axis)
        };
        let (_, axis) = (0..dim).map(width).fold((0.0, 0), |a, b| if b.0 > a.0 { b } else { a });
        suspects.sort_unstable_by(|a, b| along(a, axis).total_cmp(&along(b, axis)));
        for step in 1..suspects.len() {
            let mut near = false;
            for (a, b) in suspects.iter().zip(&suspects[step..]) {
                if metric.axis_key(dim, axis, along(b, axis) - along(a, axis))
                    <= reach.min(sink.bound().key)
                {
                    near = true;
                    index.offer(a.position as usize, b.position as usize, sink);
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

impl Lightest {
    #[inline(always)]
    pub fn new(metric: &Metric) -> Self {
        Self { rank: NO_RANK, node: 0, position: 0, suspects: Suspects::new(metric) }
    }

    /// Forgets all that was taken.
    #[inline(always)]
    pub fn reset(&mut self) {
        self.rank = NO_RANK;
        self.suspects.clear();
    }

    /// The least pair that was taken.
    #[inline(always)]
    pub fn best<D: Dim>(&self, index: &General<D>) -> KeyedPair {
        match (self.rank, self.node) {
            (NO_RANK, _) => KeyedPair::NONE,
            (_, 0) => index.own_pair(self.position),
            (_, node) => index.least[node],
        }
    }
}

impl Gather for Lightest {
    const KEEPS_PAIRS: bool = true;

    #[inline(always)]
    fn prefetch(&self, least: &[KeyedPair]) {
        prefetch(least.as_ptr().wrapping_add(self.node));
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
    pub fn new(k: usize, metric: &Metric) -> Self {
        Self { k, ranks: [NO_RANK; Self::MOST], suspects: Suspects::new(metric) }
    }

    /// A key that the k-th least pair does not exceed.
    pub fn reach<D: Dim>(&self, index: &General<D>) -> f64 {
        let last =
            self.suspects.items.iter().find(|suspect| suspect.rank == self.ranks[self.k - 1]);
        last.map_or(f64::INFINITY, |last| index.own_pair(last.position as usize).key)
    }

    /// Works on whole groups of lanes, with no branch on a rank.
    #[inline(always)]
    fn insert(&mut self, rank: u32) {
        let groups = &mut self.ranks.as_chunks_mut::<LANES>().0[..self.k.div_ceil(LANES)];
        if groups
            .iter()
            .any(|group| group.iter().fold(false, |seen, &known| seen | (known == rank)))
        {
            return;
        }
        let mut carried = 0;
        for group in groups {
            let old = *group;
            *group = std::array::from_fn(|at| {
                old[at].min(rank.max(if at == 0 { carried } else { old[at - 1] }))
            });
            carried = old[LANES - 1];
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
    fn take_children(&mut self, node: &WideNode, lanes: u32) {
        for lane in Lanes(lanes) {
            if node.ranks[lane] >= self.ranks[self.k - 1] {
                break;
            }
            self.insert(node.ranks[lane]);
        }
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
