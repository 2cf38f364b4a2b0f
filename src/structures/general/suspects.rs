//! The points of a range that may be the ends of a pair which the sieve has not seen.

use smallvec::SmallVec;

use super::General;
use crate::blocks::kd_tree::extent;
use crate::blocks::simd::{Isa, Kernel, LANES, Lanes};
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::Sink;

#[derive(Clone, Copy)]
struct Suspect {
    rank: u32,
    position: u32,
}

pub(super) struct Suspects {
    items: SmallVec<[Suspect; Suspects::ON_STACK]>,
    most: usize,
}

impl Suspects {
    const ON_STACK: usize = 256;
    /// An axis of weight 0 makes many suspects, and makes the tree poor at pairing them.
    const WITH_AN_IGNORED_AXIS: usize = 4096;
    /// So many are compared pair by pair.
    const FEW: usize = 2 * LANES;

    #[inline(always)]
    pub fn new(metric: &Metric) -> Self {
        let ignores_an_axis = metric.weights.as_ref().is_some_and(|weights| weights.contains(&0.0));
        Self {
            items: SmallVec::new(),
            most: if ignores_an_axis { Self::WITH_AN_IGNORED_AXIS } else { Self::ON_STACK },
        }
    }

    #[inline(always)]
    pub fn add(&mut self, position: usize, rank: u32, limit: u32) -> bool {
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

    /// The position of a suspect with this rank.
    pub fn with_rank(&self, rank: u32) -> Option<usize> {
        self.items
            .iter()
            .find(|suspect| suspect.rank == rank)
            .map(|suspect| suspect.position as usize)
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
            self.pair_several(index, limit, reach, sink);
        }
    }

    #[inline(never)]
    fn pair_several<D: Dim>(
        &mut self,
        index: &General<D>,
        limit: u32,
        reach: f64,
        sink: &mut impl Sink,
    ) {
        self.drop_from(limit);
        let Some((first, rest)) = self.items.split_first() else { return };
        if !rest
            .iter()
            .any(|other| index.labels.differ(first.position as usize, other.position as usize))
        {
            return;
        }
        if self.items.len() > Self::FEW || !index.metric.is_plain_euclidean() {
            return self.sweep(index, reach, sink);
        }
        let suspects = &self.items[..];
        let near = index.cpu.run(NearPairs { index, suspects, reach });
        // The suspects with a near partner, as a set: a loop over all would mispredict at each.
        let paired = near.iter().rev().fold(0, |set, &near| 2 * set + u32::from(near != 0));
        for at in Lanes(paired) {
            for other in Lanes(near[at]) {
                index.offer(
                    suspects[at].position as usize,
                    suspects[other].position as usize,
                    sink,
                );
            }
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

/// For each of a few suspects, the earlier ones whose Euclidean key with it is at most `reach`.
struct NearPairs<'a, D: Dim> {
    index: &'a General<D>,
    suspects: &'a [Suspect],
    reach: f64,
}

impl<D: Dim> Kernel for NearPairs<'_, D> {
    type Output = [u32; Suspects::FEW];

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Self::Output {
        let (tree, mut near) = (&self.index.tree, [0; Suspects::FEW]);
        for (nth, group) in self.suspects.chunks(LANES).enumerate() {
            let mut columns = tree.dim().array([0.0; LANES]);
            let columns = &mut columns.as_mut()[..tree.dim().get()];
            for (lane, suspect) in group.iter().enumerate() {
                columns
                    .iter_mut()
                    .zip(tree.point(suspect.position as usize))
                    .for_each(|(column, &x)| column[lane] = x);
            }
            for (at, suspect) in self.suspects.iter().enumerate().skip(nth * LANES + 1) {
                let mut keys = isa.splat_doubles(0.0);
                for (k, &x) in tree.point(suspect.position as usize).iter().enumerate() {
                    keys = isa.add_square(
                        k == 0,
                        keys,
                        isa.sub_doubles(isa.load_doubles(&columns[k]), isa.splat_doubles(x)),
                    );
                }
                near[at] |= (isa.doubles_at_most(keys, isa.splat_doubles(self.reach))
                    << (nth * LANES))
                    & !(!0 << at);
            }
        }
        near
    }
}
