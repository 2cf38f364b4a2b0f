//! The candidates of a query, and the direct comparison of each two.
//!
//! A candidate is a point of the range whose lower bound is less than the best pair so far, but
//! whose neighbour is outside the range or unknown. Any lesser pair joins two candidates.

use std::hint::select_unpredictable;
use std::ops::Range;

use smallvec::SmallVec;

use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::pair::Sink;
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{Column, Isa, Kernel, LANES, Lanes};
use crate::tree::lanes::{first_lanes, lanes_at_most};
use crate::tree::ranks::NO_RANK;
use crate::tree::simd_metric::{SimdMetric, coordinate_of, plain_to_points};

#[derive(Clone, Copy)]
struct Candidate {
    rank: u32,
    position: u32,
}

pub(crate) struct Candidates {
    items: SmallVec<[Candidate; Candidates::ON_STACK]>,
    most: usize,
}

impl Candidates {
    const ON_STACK: usize = 256;
    /// Up to this many are paired without vector code.
    const VERY_FEW: usize = 4;
    /// More than this many are sorted before they are paired.
    const FEW: usize = 3 * LANES;
    /// The capacity if an axis has weight 0. Such an axis makes many candidates, and makes the
    /// dual-tree search slow.
    const WITH_AN_IGNORED_AXIS: usize = 4096;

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
            self.items.push(Candidate { rank, position: position as u32 });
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
        let (candidates, mut kept) = (&mut self.items[..], 0);
        for at in 0..candidates.len() {
            candidates[kept] = candidates[at];
            kept += usize::from(candidates[at].rank < limit);
        }
        self.items.truncate(kept);
    }

    /// The position of a candidate with this rank.
    pub fn with_rank(&self, rank: u32) -> Option<usize> {
        let found = self.items.iter().find(|candidate| candidate.rank == rank);
        found.map(|candidate| candidate.position as usize)
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    /// The positions of the candidates whose rank is below `limit`.
    pub fn below(&self, limit: u32) -> impl Iterator<Item = usize> {
        let below = self.items.iter().filter(move |candidate| candidate.rank < limit);
        below.map(|candidate| candidate.position as usize)
    }

    /// Offers `sink` the pairs of the candidates whose rank is below `limit`, as far as their keys are at
    /// most `reach`.
    #[inline(always)]
    pub fn offer_pairs<D: Dim>(
        &mut self,
        index: &General<D>,
        limit: u32,
        reach: f64,
        sink: &mut impl Sink,
    ) {
        if self.items.len() > 1 {
            self.offer_pairs_of_several(index, limit, reach, sink);
        }
    }

    #[inline(never)]
    fn offer_pairs_of_several<D: Dim>(
        &mut self,
        index: &General<D>,
        limit: u32,
        reach: f64,
        sink: &mut dyn Sink,
    ) {
        if limit != NO_RANK {
            self.drop_from(limit);
        }
        if self.items.len() <= Self::VERY_FEW {
            for (nth, a) in self.items.iter().map(|a| a.position as usize).enumerate() {
                let earlier = self.items[..nth].iter().map(|b| b.position as usize);
                let pairs =
                    earlier.filter(|&b| index.labels.differ(a, b)).map(|b| index.pair(a, b));
                // The key is NaN if a gap rules the pair out.
                pairs.filter(|pair| pair.key <= reach).for_each(|pair| sink.offer(pair));
            }
            return;
        }
        let Some((first, rest)) = self.items.split_first() else { return };
        let own = first.position as usize;
        if !rest.iter().any(|other| index.labels.differ(own, other.position as usize)) {
            return;
        }
        let is_few = matches!(index.metric.norm, Norm::Euclidean) && self.items.len() <= Self::FEW;
        let order = if is_few { SortAxis { axis: 0, unit: 0.0 } } else { self.sort(index) };
        index.cpu.run(CandidatePairs { index, candidates: &self.items, order, reach, sink });
    }

    /// Sorts the candidates along the axis on which they are widest. Each one's rank is overwritten
    /// with its place on that axis.
    #[inline(never)]
    fn sort<D: Dim>(&mut self, index: &General<D>) -> SortAxis {
        let (dim, candidates) = (index.tree.dim().get(), &mut self.items[..]);
        let along = |candidate: &Candidate, axis: usize| {
            index.tree.point(candidate.position as usize)[axis]
        };
        let width = |axis: usize| {
            let (lo, hi) = extent(candidates.iter().map(|candidate| along(candidate, axis)));
            (index.metric.axis_key(dim, axis, hi - lo), axis, lo, hi)
        };
        let (_, axis, lo, hi) =
            (1..dim).map(width).fold(width(0), |a, b| if b.0 > a.0 { b } else { a });
        let unit = greater(hi - lo, 1e-290) / f64::from(u32::MAX);
        candidates
            .iter_mut()
            .for_each(|candidate| candidate.rank = ((along(candidate, axis) - lo) / unit) as u32);
        candidates.sort_unstable_by_key(|candidate| candidate.rank);
        SortAxis { axis, unit }
    }
}

/// How the candidates are sorted: by their number of units along an axis. A unit of 0 is no order.
#[derive(Clone, Copy)]
struct SortAxis {
    axis: usize,
    unit: f64,
}

impl SortAxis {
    /// A lower bound on the key of `a` or an earlier candidate with `b` or a later one.
    #[inline(always)]
    fn least_key<D: Dim>(self, index: &General<D>, a: Candidate, b: Candidate) -> f64 {
        // Two units are lost to rounding.
        let gap = f64::from(b.rank.saturating_sub(a.rank).saturating_sub(2)) * self.unit;
        index.metric.axis_key(index.tree.dim().get(), self.axis, gap)
    }
}

/// Measures sixteen candidates at a time against the later ones within reach.
struct CandidatePairs<'a, D: Dim> {
    index: &'a General<D>,
    candidates: &'a [Candidate],
    order: SortAxis,
    reach: f64,
    sink: &'a mut dyn Sink,
}

impl<D: Dim> Kernel for CandidatePairs<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { index, candidates, order, mut reach, sink } = self;
        let PointTree { tree, labels, metric, simd_metric, .. } = &index.points;
        let wants_only_least = order.unit == 0.0
            && labels.colors().is_none()
            && simd_metric.is_plain()
            && sink.wants_one_pair();
        for (nth, group) in candidates.chunks(LANES).enumerate() {
            let (mut columns, mut own_colors) = (tree.dim().array(Column([f64::NAN; LANES])), None);
            let columns = &mut columns.as_mut()[..tree.dim().get()];
            for (lane, at) in group.iter().map(|candidate| candidate.position as usize).enumerate()
            {
                columns.iter_mut().zip(tree.point(at)).for_each(|(column, &x)| column.0[lane] = x);
            }
            let (later, mut rows) = (&candidates[nth * LANES + 1..], 0..usize::MAX);
            if wants_only_least {
                (rows, reach) = least_rows(isa, index, columns, later, reach);
            }
            let mut within = SimdMetric::reach(metric, reach, columns);
            for (passed, &next) in later.iter().enumerate().take(rows.end).skip(rows.start) {
                if passed >= LANES
                    && passed % 4 == 0
                    && order.least_key(index, group[LANES - 1], next) > reach
                {
                    break;
                }
                let at = next.position as usize;
                let point = tree.point(at);
                let (lengths, counting) =
                    simd_metric.to_points(isa, point, columns, within.narrowing);
                let earlier = first_lanes(group.len().min(passed + 1));
                let mut near = lanes_at_most(isa, lengths, within.squared) & counting & earlier;
                if near == 0 {
                    continue;
                }
                if let Some(colors) = labels.colors() {
                    // The group's colours are loaded only when needed, since each is a cache miss.
                    let color = |lane: usize| {
                        group.get(lane).map_or(0, |own| colors[own.position as usize])
                    };
                    let own_colors = own_colors.get_or_insert_with(|| std::array::from_fn(color));
                    near &= !isa.cpu().lanes_equal(own_colors, colors[at]);
                }
                for lane in Lanes(near) {
                    sink.offer(index.pair(at, group[lane].position as usize));
                }
                if sink.bound().key < reach {
                    reach = sink.bound().key;
                    within = SimdMetric::reach(metric, reach, columns);
                }
            }
        }
    }
}

/// The least key up to `reach` between a group and the candidates after its first, and the span of those that
/// have it. The metric must be plain. This saves a branch and an offer for each pair that is the least so far.
#[inline(always)]
fn least_rows<D: Dim, I: Isa>(
    isa: I,
    index: &General<D>,
    columns: &[Column],
    later: &[Candidate],
    mut reach: f64,
) -> (Range<usize>, f64) {
    // A window on these is 0 in the lanes of the candidates before a row, and infinite in the others.
    const WINDOWS: [[f64; LANES]; 2] = [[0.0; LANES], [f64::INFINITY; LANES]];
    let mut rows = 0..0;
    for (row, next) in later.iter().enumerate() {
        let point = index.tree.point(next.position as usize);
        let keys = plain_to_points(isa, coordinate_of(point), columns);
        let window = WINDOWS.as_flattened()[LANES.saturating_sub(row + 1)..].first_chunk();
        let floors = isa.load_doubles(window.expect("a window starts in the first half"));
        let least = isa.least_double(isa.max_doubles(keys, floors));
        rows.start = select_unpredictable(least < reach, row, rows.start);
        rows.end = select_unpredictable(least <= reach, row + 1, rows.end);
        reach = lesser(least, reach);
    }
    (rows, reach)
}
