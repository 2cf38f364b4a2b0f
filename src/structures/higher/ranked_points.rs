//! The points, numbered by lower bound, and the kd-tree search around one of them.
//!
//! A point's lower bound is the least pair that it belongs to. No pair is less than the lower bound of either
//! end, so a list of numbers in rising order can be left at the first one whose lower bound is no less than
//! the best pair so far.

use arrayvec::ArrayVec;

use crate::blocks::kd::labels::Labels;
use crate::blocks::kd::nearest::{NeighborOptions, all_nearest, all_nearest_as};
use crate::blocks::kd::ranks::by_least_pair;
use crate::blocks::kd::tree::{KdTree, ROOT};
use crate::blocks::sort::inverse;
use crate::blocks::z_order::ZOrder;
use crate::geometry::bounds::{Bounds, apart, lesser};
use crate::geometry::metric::{Metric, squared_distance};
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::region::{Overlap, Region};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::steps::count;

/// The nodes that a kd-tree search may try before a method with a bound takes over.
const PATIENCE: usize = 96;

#[derive(Clone, Copy)]
pub(super) struct Ranked {
    pub lower_bound: KeyedPair,
    /// The point's position in the kd-tree.
    pub at: u32,
    /// The position of the lower bound's other end. A point that coincides with that end is its own
    /// neighbour, as no range parts them. So masses of equal points never reach a box report.
    pub neighbor: u32,
    /// The key of its least pair with any point but the neighbour.
    pub clearance: f64,
}

impl Ranked {
    /// Whether a pair less than `best` could join this point to one that is not its neighbour.
    #[inline(always)]
    pub fn is_crowded(&self, best: KeyedPair) -> bool {
        self.clearance <= best.key && self.lower_bound < best
    }
}

/// A pair that leads out of a set of points.
#[derive(Clone, Copy)]
pub(super) struct Escape {
    pub pair: KeyedPair,
    /// The position of the end outside the set.
    pub to: u32,
}

pub(super) struct RankedPoints {
    tree: KdTree<usize>,
    labels: Labels,
    /// Least lower bound first. A point's number is its place here.
    ranked: Buffer<Ranked>,
    /// For each node, the least lower bound among points that are not their own neighbours.
    lower_bounds: Buffer<KeyedPair>,
    /// By position.
    numbers: Buffer<u32>,
    /// For each node, the least number.
    firsts: Buffer<u32>,
    z_order: ZOrder,
    /// The budget of the quick searches. Tests set it to 0.
    pub patience: usize,
}

impl RankedPoints {
    pub fn build(dim: usize, coords: Buffer<f64>, job: &Job) -> Result<Self> {
        let tree = KdTree::build(dim, coords, &job.part(0.0, 0.3))?;
        let job = &job.part(0.3, 1.0);
        let labels = Labels::new(&tree, None, &job.part(0.0, 0.05))?;
        let nearest = all_nearest(&tree, &labels, &Metric::default(), &job.part(0.05, 0.4))?;
        let neighbors = job.part(0.4, 0.4).tabulate(tree.len(), |at| nearest[at].position)?;
        let others = NeighborOptions { except: Some(&neighbors), ..NeighborOptions::NEAREST };
        let runners_up =
            all_nearest_as(&tree, &labels, &Metric::default(), others, &job.part(0.4, 0.8))?;
        let rank = |at: u32| {
            let (nearest, clearance) = (nearest[at as usize], runners_up[at as usize].key);
            let lower_bound = nearest.pair(tree.ids()[at as usize]);
            let apart = !lower_bound.is_none()
                && (lower_bound.key > 0.0
                    || tree.point(at as usize) != tree.point(nearest.position as usize));
            Ranked {
                lower_bound,
                at,
                neighbor: if apart { nearest.position } else { at },
                clearance: if apart { clearance } else { 0.0 },
            }
        };
        let of_leaf = |leaf| {
            let apart = tree
                .span(leaf)
                .map(|at| rank(at as u32))
                .filter(|point| point.neighbor != point.at);
            apart.map(|point| point.lower_bound).fold(KeyedPair::NONE, KeyedPair::min)
        };
        let lower_bounds =
            tree.fold_nodes(KeyedPair::NONE, of_leaf, KeyedPair::min, &job.part(0.8, 0.85))?;
        let order = by_least_pair(&nearest, tree.ids(), &job.part(0.85, 0.88))?;
        let ranked = job.part(0.88, 0.9).tabulate(order.len(), |number| rank(order[number]))?;
        let numbers = inverse(&order, job)?;
        let first = |leaf| numbers[tree.span(leaf)].iter().copied().fold(u32::MAX, u32::min);
        let firsts = tree.fold_nodes(u32::MAX, first, u32::min, &job.part(0.9, 0.9))?;
        let z_order = ZOrder::build(dim, tree.coords(), &job.part(0.9, 1.0))?;
        Ok(Self {
            tree,
            labels,
            ranked,
            lower_bounds,
            numbers,
            firsts,
            z_order,
            patience: PATIENCE,
        })
    }

    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.tree.dim()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.ranked.len()
    }

    #[inline(always)]
    pub fn get(&self, number: u32) -> &Ranked {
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

    /// The bounding box of all points.
    pub fn bounds(&self) -> Bounds<'_> {
        self.tree.bounds(ROOT)
    }

    /// The packed coordinates, by position.
    pub fn coords(&self) -> &[f64] {
        self.tree.coords()
    }

    /// Of the positions.
    pub fn z_order(&self) -> &ZOrder {
        &self.z_order
    }

    /// The number of the point at each place of the Z-order.
    pub fn numbers_in_z_order(&self, job: &Job) -> Result<Buffer<u32>> {
        job.tabulate(self.len(), |place| self.numbers[self.z_order.0[place] as usize])
    }

    /// The points in the order of their lower bounds.
    pub fn ranked(&self) -> &[Ranked] {
        &self.ranked
    }

    /// Hands `take` the numbers of the points in a region, but for some whose lower bounds are no less than
    /// the pair that it last returned. The result is `false` if `patience` nodes were too few.
    pub fn search(
        &self,
        region: &dyn Region,
        mut patience: usize,
        take: &mut dyn FnMut(u32) -> Result<KeyedPair>,
    ) -> Result<bool> {
        let ends_inside = |point: &Ranked| {
            [point.at, point.neighbor].iter().all(|&at| region.contains(self.point(at)))
        };
        // Each with its parent's overlap, and whether its first point is another than the parent's.
        let mut waiting = ArrayVec::<_, 33>::from_iter((self.len() > 0).then_some((
            ROOT,
            Overlap::Partial,
            true,
        )));
        let mut bound = self.len() as u32;
        while let Some((node, mut overlap, is_new)) = waiting.pop() {
            if self.firsts[node] >= bound {
                continue;
            } else if patience == 0 {
                return Ok(false);
            } else if overlap == Overlap::Partial {
                overlap = region.overlap(self.tree.bounds(node));
            }
            count(1);
            patience -= 1;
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
    /// `false` if its patience ran out first.
    pub fn nearest_in(&self, at: u32, region: &dyn Region, best: &mut KeyedPair) -> bool {
        let visit = &mut |found: Escape, best: &mut KeyedPair| {
            if region.contains(self.point(found.to)) {
                best.take(found.pair);
            }
        };
        let (region, patience) = (Some(region), self.patience);
        let mut report = Report { points: self, at, bound: *best, region, visit, patience };
        report.run();
        *best = report.bound;
        report.patience > 0
    }

    /// Appends the pairs less than `bound` from one of `members` to a position that is `wanted`.
    /// It gives up, and returns `false`, once `escapes` is longer than `limit`.
    ///
    /// A pair that ends at a point which is its own neighbour may be left out, since that point's
    /// lower bound is no greater and lies in every range that the point does.
    pub fn escapes(
        &self,
        members: &[u32],
        bound: KeyedPair,
        wanted: &dyn Fn(u32) -> bool,
        escapes: &mut Buffer<Escape>,
        limit: usize,
    ) -> Result<bool> {
        let mut outcome = Ok(());
        for point in members.iter().map(|&number| self.get(number)) {
            if point.lower_bound >= bound || escapes.len() > limit {
                break;
            }
            let mut take = |found: Escape| {
                if outcome.is_ok() && wanted(found.to) {
                    outcome = escapes.push(found);
                }
            };
            if point.clearance > bound.key {
                take(Escape { pair: point.lower_bound, to: point.neighbor });
                continue;
            }
            let visit = &mut |found: Escape, _: &mut KeyedPair| take(found);
            Report { points: self, at: point.at, bound, region: None, visit, patience: usize::MAX }
                .run();
        }
        outcome.map(|()| escapes.len() <= limit)
    }
}

/// The search for the pairs of one point that are less than a bound. It usually ends within a leaf
/// or two, but may have to read every point within that distance.
struct Report<'a> {
    points: &'a RankedPoints,
    at: u32,
    bound: KeyedPair,
    /// Nodes outside it are passed over.
    region: Option<&'a dyn Region>,
    /// Takes each pair, and may lower the bound.
    visit: &'a mut dyn FnMut(Escape, &mut KeyedPair),
    /// The nodes that it may still try.
    patience: usize,
}

impl Report<'_> {
    /// Climbs from the point's leaf until the node in hand holds the whole box.
    fn run(&mut self) {
        let (tree, point) = (&self.points.tree, self.points.point(self.at));
        let mut node = tree.leaf_of(self.at as usize);
        self.enter(node, KeyedPair::new(0.0, 0, 0));
        while node != ROOT {
            let (lo, hi) = tree.bounds(node);
            let room = (0..point.len()).map(|k| lesser(point[k] - lo[k], hi[k] - point[k]));
            if room.fold(f64::INFINITY, lesser).powi(2) > self.bound.key {
                break;
            }
            self.enter(node ^ 1, self.least_pair(node ^ 1));
            node /= 2;
        }
    }

    /// A lower bound on the point's pairs with a node.
    #[inline(always)]
    fn least_pair(&self, node: usize) -> KeyedPair {
        let Self { points, at, .. } = *self;
        let (point, bounds) = (points.point(at), points.tree.bounds(node));
        let key = (0..point.len()).map(|k| apart((point, point), bounds, k).powi(2)).sum();
        KeyedPair::new(key, points.id(at), points.labels.of_node(node).least)
    }

    #[inline(always)]
    fn enter(&mut self, node: usize, least_pair: KeyedPair) {
        let is_outside =
            |region: &dyn Region| region.overlap(self.points.tree.bounds(node)) == Overlap::Outside;
        count(1);
        self.patience = self.patience.saturating_sub(1);
        if self.patience > 0
            && least_pair < self.bound
            && self.points.lower_bounds[node] < self.bound
            && !self.region.is_some_and(is_outside)
        {
            self.descend(node);
        }
    }

    fn descend(&mut self, node: usize) {
        let Self { points, at, .. } = *self;
        if !points.tree.is_leaf(node) {
            let [left, right] = [2 * node, 2 * node + 1].map(|node| (self.least_pair(node), node));
            for (least_pair, child) in [left.min(right), left.max(right)] {
                self.enter(child, least_pair);
            }
            return;
        }
        let point = points.point(at);
        count(points.tree.span(node).len());
        for to in points.tree.span(node).map(|to| to as u32) {
            let key = squared_distance(point, points.point(to));
            if key <= self.bound.key && to != at {
                let pair = KeyedPair::new(key, points.id(at), points.id(to));
                if pair < self.bound {
                    (self.visit)(Escape { pair, to }, &mut self.bound);
                }
            }
        }
    }
}
