//! The points, numbered by lower bound, and the kd-tree searches over them.
//!
//! A point's lower bound is the least pair that it belongs to. No pair is less than the lower bound
//! of either end, so a scan of rising numbers can stop at the first point whose lower bound is no
//! less than the best pair so far.

use std::cell::Cell;

use arrayvec::ArrayVec;

use crate::geometry::bounds::{Bounds, lesser};
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::region::{Overlap, Region};
use crate::papers::blocks::z_order::ZOrder;
use crate::runtime::simd::{Cpu, LANES};
use crate::runtime::sort::inverse;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::labels::Labels;
use crate::tree::nearest::budget::Budget;
use crate::tree::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::tree::nearest::{Nearest, NeighborOptions, all_nearest, all_nearest_as};
use crate::tree::ranks::by_least_pair;

/// The nodes that a kd-tree search may try before a method with a bound takes over.
const QUICK_BUDGET: usize = 96;

#[derive(Clone, Copy)]
pub(super) struct RankedPoint {
    pub lower_bound: KeyedPair,
    /// The point's position in the kd-tree.
    pub at: u32,
    /// The position of the lower bound's other end. A point that coincides with that end is its own
    /// neighbour, as no range parts them. So masses of equal points never reach a box report.
    pub neighbor: u32,
    /// The key of its least pair with any point but the neighbour.
    pub second_key: f64,
}

impl RankedPoint {
    /// Whether a pair less than `best` could join this point to one that is not its neighbour.
    pub fn may_have_other_pair(&self, best: KeyedPair) -> bool {
        self.second_key <= best.key && self.lower_bound < best
    }
}

/// A pair that leads out of a set of points.
#[derive(Clone, Copy)]
pub(super) struct OutgoingPair {
    pub pair: KeyedPair,
    /// The position of the end outside the set.
    pub to: u32,
}

pub(super) struct RankedPoints {
    pub tree: KdTree<usize>,
    labels: Labels,
    /// Least lower bound first. A point's number is its place here.
    pub ranked: Buffer<RankedPoint>,
    /// For each node, the least lower bound among points that are not their own neighbours.
    lower_bounds: Buffer<KeyedPair>,
    /// By position.
    numbers: Buffer<u32>,
    /// For each node, the least number.
    firsts: Buffer<u32>,
    /// Of the positions.
    pub z_order: ZOrder,
    /// The budget of the quick searches. Tests set it to 0.
    pub budget: usize,
}

impl RankedPoints {
    pub fn build(dim: usize, coords: Buffer<f64>, job: &Job) -> Result<Self> {
        let tree = KdTree::build(dim, coords, &job.part(0.0, 0.3))?;

        let labels = Labels::new(&tree, None, &job.quiet())?;
        let nearest = all_nearest(&tree, &labels, &Metric::default(), &job.part(0.3, 0.6))?;
        let neighbors = job.quiet().tabulate(tree.len(), |at| nearest[at].position)?;
        let others = NeighborOptions { except: Some(&neighbors), ..NeighborOptions::NEAREST };
        let runners_up =
            all_nearest_as(&tree, &labels, &Metric::default(), others, &job.part(0.6, 1.0))?;
        let rank = |at: u32| {
            let (nearest, second_key) = (nearest[at as usize], runners_up[at as usize].key);
            let lower_bound = nearest.pair(tree.ids()[at as usize]);
            let apart = !lower_bound.is_none()
                && (lower_bound.key > 0.0
                    || tree.point(at as usize) != tree.point(nearest.position as usize));
            RankedPoint {
                lower_bound,
                at,
                neighbor: if apart { nearest.position } else { at },
                second_key: if apart { second_key } else { 0.0 },
            }
        };
        let of_leaf = |leaf| {
            let points = tree.span(leaf).map(|at| rank(at as u32));
            let apart = points.filter(|point| point.neighbor != point.at);
            apart.map(|point| point.lower_bound).fold(KeyedPair::NONE, KeyedPair::min)
        };
        let lower_bounds = tree.fold_nodes(KeyedPair::NONE, of_leaf, KeyedPair::min, job)?;
        let order = by_least_pair(&nearest, tree.ids(), job)?;
        let ranked = job.tabulate(order.len(), |number| rank(order[number]))?;
        let numbers = inverse(&order, job)?;
        let first = |leaf| numbers[tree.span(leaf)].iter().copied().fold(u32::MAX, u32::min);
        let firsts = tree.fold_nodes(u32::MAX, first, u32::min, job)?;
        let z_order = ZOrder::build(dim, tree.coords(), job)?;
        let budget = QUICK_BUDGET;
        Ok(Self { tree, labels, ranked, lower_bounds, numbers, firsts, z_order, budget })
    }

    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.tree.dim()
    }

    pub fn len(&self) -> usize {
        self.ranked.len()
    }

    pub fn get(&self, number: u32) -> &RankedPoint {
        &self.ranked[number as usize]
    }

    #[inline(always)]
    pub fn point(&self, at: u32) -> &[f64] {
        self.tree.point(at as usize)
    }

    /// The input index of the point at a position.
    #[inline(always)]
    pub fn id(&self, at: u32) -> u32 {
        self.tree.ids()[at as usize]
    }

    /// The position of each input index.
    pub fn positions(&self, job: &Job) -> Result<Buffer<u32>> {
        inverse(self.tree.ids(), job)
    }

    /// The numbers of the points below a node of the tree.
    pub fn numbers(&self, node: usize) -> &[u32] {
        &self.numbers[self.tree.span(node)]
    }

    /// The least number below a node that has points.
    pub fn first(&self, node: usize) -> u32 {
        self.firsts[node]
    }

    /// The bounding box of all points.
    pub fn bounds(&self) -> Bounds<'_> {
        self.tree.bounds(ROOT)
    }

    /// The packed coordinates, by position.
    pub fn coords(&self) -> &[f64] {
        self.tree.coords()
    }

    /// The number of the point at each place of the Z-order.
    pub fn numbers_in_z_order(&self, job: &Job) -> Result<Buffer<u32>> {
        job.tabulate(self.len(), |place| self.numbers[self.z_order.0[place] as usize])
    }

    /// Calls `take` with the numbers of the points in a region. It may skip points whose lower
    /// bounds are no less than the pair that `take` last returned. Returns `false` if it ran out of
    /// `budget`, which counts nodes.
    pub fn search(
        &self,
        region: &dyn Region,
        mut budget: usize,
        take: &mut dyn FnMut(u32) -> Result<KeyedPair>,
    ) -> Result<bool> {
        let ends_inside = |point: &RankedPoint| {
            [point.at, point.neighbor].iter().all(|&at| region.contains(self.point(at)))
        };
        // Each with its parent's overlap, and whether its first point is another than the parent's.
        let root = (self.len() > 0).then_some((ROOT, Overlap::Partial, true));
        let mut waiting = ArrayVec::<_, 33>::from_iter(root);
        let mut bound = self.len() as u32;
        while let Some((node, mut overlap, is_new)) = waiting.pop() {
            if self.firsts[node] >= bound {
                continue;
            } else if budget == 0 {
                return Ok(false);
            } else if overlap == Overlap::Partial {
                overlap = region.overlap(self.tree.bounds(node));
            }
            count(1);
            budget -= 1;
            if overlap == Overlap::Outside {
            } else if is_new && ends_inside(self.get(self.firsts[node])) {
                bound = self.firsts[node];
                take(bound)?;
            } else if self.tree.is_leaf(node) {
                for at in self.tree.span(node) {
                    let number = self.numbers[at];
                    if number < bound
                        && (overlap == Overlap::Inside || region.contains(self.tree.point(at)))
                    {
                        let best = take(number)?;
                        if self.get(number).lower_bound >= best {
                            bound = number;
                        }
                    }
                }
            } else {
                let later = 2 * node + usize::from(self.firsts[2 * node] == self.firsts[node]);
                waiting.extend([(later, overlap, true), (later ^ 1, overlap, false)]);
            }
        }
        Ok(true)
    }

    /// Lowers `best` to the least pair from the point at `at` to a point in the region. It returns
    /// `false` if its budget ran out first.
    pub fn nearest_in(&self, at: u32, region: &dyn Region, best: &mut KeyedPair) -> bool {
        let visit = &mut |found: OutgoingPair, best: &mut KeyedPair| {
            if region.contains(self.point(found.to)) {
                best.take(found.pair);
            }
        };
        // This search opens sixteen nodes at a time, so it gets fewer steps than the others.
        let budget = Cell::new(self.budget / 3);
        let mut visitor =
            PairsOfPoint { points: self, at, bound: *best, region: Some(region), visit, budget };
        visitor.search();
        *best = visitor.bound;
        visitor.budget.get() > 0
    }

    /// Appends the pairs less than `bound` from one of `members` to a position that is `wanted`.
    /// It gives up, and returns `false`, once `outgoing` is longer than `limit`.
    ///
    /// A pair that ends at a point which is its own neighbour may be left out, since that point's
    /// lower bound is no greater and lies in every range that the point does.
    pub fn outgoing(
        &self,
        members: &[u32],
        bound: KeyedPair,
        wanted: &dyn Fn(u32) -> bool,
        outgoing: &mut Buffer<OutgoingPair>,
        limit: usize,
        job: &Job,
    ) -> Result<bool> {
        let (mut outcome, mut checked) = (Ok(()), outgoing.len());
        for point in members.iter().map(|&number| self.get(number)) {
            if point.lower_bound >= bound || outgoing.len() > limit {
                break;
            }
            let mut take = |found: OutgoingPair| {
                if outcome.is_ok() && wanted(found.to) {
                    outcome = outgoing.push(found);
                }
            };
            if point.second_key > bound.key {
                take(OutgoingPair { pair: point.lower_bound, to: point.neighbor });
                continue;
            }
            let visit = &mut |found: OutgoingPair, _: &mut KeyedPair| take(found);
            let budget = Cell::new(usize::MAX);
            PairsOfPoint { points: self, at: point.at, bound, region: None, visit, budget }
                .search();
            if outgoing.len() >= checked + Job::CHECK_INTERVAL {
                checked = outgoing.len();
                job.check()?;
            }
        }
        outcome.map(|()| outgoing.len() <= limit)
    }
}

/// The search for the pairs of one point that are less than a bound. It usually ends within a leaf
/// or two, but may have to read every point within that distance.
struct PairsOfPoint<'a> {
    points: &'a RankedPoints,
    at: u32,
    bound: KeyedPair,
    /// Nodes outside it are passed over.
    region: Option<&'a dyn Region>,
    /// Takes each pair, and may lower the bound.
    visit: &'a mut dyn FnMut(OutgoingPair, &mut KeyedPair),
    /// The nodes that it may still open.
    budget: Cell<usize>,
}

impl PairsOfPoint<'_> {
    fn search(&mut self) {
        let (RankedPoints { tree, labels, .. }, at) = (self.points, self.at as usize);
        PointSearch {
            tree,
            labels,
            metric: &Metric::default(),
            point: tree.point(at),
            label: labels.of_point(at, tree.ids()[at]),
            budget: Budget::UNLIMITED,
            cpu: Cpu::detect(),
        }
        .climb_from(tree.leaf_of(at), self);
    }
}

impl NeighborVisitor for PairsOfPoint<'_> {
    fn bound(&self) -> KeyedPair {
        self.bound
    }

    fn admits(&self, node: usize) -> bool {
        let bounds = self.points.tree.bounds(node);
        self.budget.set(self.budget.get().saturating_sub(1));
        let is_wanted = self.budget.get() > 0
            && self.points.lower_bounds[node] < self.bound
            && self.region.is_none_or(|region| region.overlap(bounds) != Overlap::Outside);
        count(if is_wanted { LANES } else { 1 });
        is_wanted
    }

    fn stops_at(&self, node: usize) -> bool {
        let (point, (lo, hi)) = (self.points.point(self.at), self.points.tree.bounds(node));
        let room = (0..point.len()).map(|k| lesser(point[k] - lo[k], hi[k] - point[k]));
        self.budget.get() == 0 || room.fold(f64::INFINITY, lesser).powi(2) > self.bound.key
    }

    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest) {
        (self.visit)(OutgoingPair { pair, to: neighbor.position }, &mut self.bound);
    }
}
