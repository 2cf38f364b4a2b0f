//! Approximate ranges: the second point of the pair may lie a little outside.
//!
//! A point's lower bound is the distance to its nearest neighbour. If the least lower bound in the range is small
//! beside the range's width, that neighbour is within the expansion and the two are the answer. If
//! not, all points of the range are that far apart, so there are few: report them and solve (Xue, Li
//! and Janardan, "Approximate range closest-pair search", Theorem 1).
//!
//! So a query is one range minimum and at most one report of O((γε)^-d) points, where γ is the
//! range's width over its diameter. Both start as searches of a kd-tree, which usually take O(log
//! n) steps. Past a budget, [`bounded`] takes over. It has nothing for balls and simplices beyond
//! four dimensions, which take O(n) steps at worst.
//!
//! A disk's K = O(ε⁻²) points are solved in O(K log K) time. They are εr apart, so the strips at m
//! cuts across the widest axes of disjoint boxes hold O(m + √(mK)) of them, which sums to O(K).

mod bounded;
mod disks;
mod priority_tree;
#[cfg(test)]
mod step_counts;

use self::bounded::{BoundedSearch, QueryShape};
use self::priority_tree::PriorityTree;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::metric::Metric;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball, Overlap, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::papers::blocks::closest_pair::closest_pair;
use crate::points::input::Input;
use crate::points::traits::ApproximateSearch;
use crate::runtime::sort::order_by;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::filter::{BallFilter, BoxFilter, Filter, PolytopeFilter};
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::labels::Labels;
use crate::tree::nearest::{Nearest, all_nearest};
use crate::tree::ranks::NO_RANK;

/// The nodes that a quick search may open for a disk. The other shapes get some more.
const QUICK_BUDGET: usize = 64;

/// Covers the rounding in a squared distance and in a squared width.
const SHORT_OF_ONE: f64 = 1.0 - 1e-12;

pub(crate) fn build(input: Input, job: &Job) -> Result<Box<dyn ApproximateSearch>> {
    with_dim!(input.dim, |dim| Ok(Box::new(Approximate::build(dim, input.coords, job)?)))
}

struct Approximate<D: Dim> {
    tree: KdTree<D>,
    /// By rank, least lower bound first: a point's index and its nearest neighbour.
    neighbours: Buffer<(u32, Nearest)>,
    least: PriorityTree<D>,
    bounded: BoundedSearch,
    /// The nodes that a quick search may open for a disk, and for other shapes. Tests set them.
    budgets: [usize; 2],
}

impl<D: Dim> Approximate<D> {
    fn build(dim: D, coords: Buffer<f64>, job: &Job) -> Result<Self> {
        let fraction = if (2..=4).contains(&dim.get()) { 0.3 } else { 0.7 };
        let (job, rest) = (&job.part(0.0, fraction), &job.part(fraction, 1.0));
        let tree = KdTree::build(dim, coords, &job.part(0.0, 0.3))?;
        let labels = Labels::new(&tree, None, &job.quiet())?;
        let nearest = all_nearest(&tree, &labels, &Metric::default(), &job.part(0.3, 1.0))?;
        let order = order_by(tree.len(), |at| nearest[at].key, job)?;
        let neighbour =
            |rank: usize| (tree.ids()[order[rank] as usize], nearest[order[rank] as usize]);
        let neighbours = job.tabulate(order.len(), neighbour)?;
        drop(nearest);
        let least = PriorityTree::build(&tree, order, job)?;
        let bounded = BoundedSearch::build(dim.get(), tree.coords(), least.order(), rest)?;
        // A node has 128 points, so this is O(n^(1 - 1/d)) steps, which every other bound covers.
        let more = (tree.len() as f64).powf(1.0 - 1.0 / dim.get() as f64) as usize / 64;
        Ok(Self { tree, neighbours, least, bounded, budgets: [QUICK_BUDGET, QUICK_BUDGET + more] })
    }

    /// Every point within `reach` of the range lies in its expansion.
    #[inline(always)]
    fn search(&self, shape: QueryShape, filter: &impl Filter, reach: f64) -> Result<KeyedPair> {
        let region = shape.region();
        let budget = match shape {
            QueryShape::Ball(_) if self.tree.dim().get() == 2 => self.budgets[0],
            _ if self.bounded.serves(shape) => self.budgets[1],
            _ => usize::MAX,
        };
        let rank = self.least.first_in(&self.tree, region, filter, budget);
        let rank = rank.unwrap_or_else(|| self.bounded.first_in(shape));
        if rank == NO_RANK {
            return Ok(KeyedPair::NONE);
        }
        let (first, nearest) = self.neighbours[rank as usize];
        // A neighbour that is itself in the range gives the exact answer, however far it is.
        if self.tree.len() > 1
            && (nearest.key + UNDERFLOW <= reach * reach * SHORT_OF_ONE
                || region.contains(self.tree.point(nearest.position as usize)))
        {
            return Ok(KeyedPair { key: nearest.key, first, second: nearest.id });
        }
        let mut found = Buffer::default();
        if !self.report(ROOT, region, &mut budget.saturating_mul(4), &mut found)? {
            found.clear();
            self.bounded.report(shape, rank, &mut found)?;
            found.iter_mut().for_each(|rank| *rank = self.least.order()[*rank as usize]);
        }
        Ok(solve(self.tree.dim().get(), self.tree.coords(), self.tree.ids(), &mut found))
    }

    /// Lists the positions in a region. It returns `false` if its budget ran out first.
    fn report(
        &self,
        node: usize,
        region: &dyn Region,
        budget: &mut usize,
        found: &mut Buffer<u32>,
    ) -> Result<bool> {
        let positions = self.tree.span(node).map(|at| at as u32);
        if *budget == 0 || positions.len() == 0 {
            return Ok(*budget > 0);
        }
        *budget -= 1;
        count(1);
        match region.overlap(self.tree.bounds(node)) {
            Overlap::Outside => {}
            Overlap::Inside => found.extend(positions)?,
            Overlap::Partial if self.tree.is_leaf(node) => {
                count(positions.len());
                found.extend(
                    positions.filter(|&at| region.contains(self.tree.point(at as usize))),
                )?;
            }
            Overlap::Partial => {
                return Ok(self.report(2 * node, region, budget, found)?
                    && self.report(2 * node + 1, region, budget, found)?);
            }
        }
        Ok(true)
    }

    #[inline(never)]
    fn search_simplex(&self, vertices: &[f64], epsilon: f64) -> Result<KeyedPair> {
        let simplex = Simplex::new(vertices, self.tree.dim().get())?;
        let filter = PolytopeFilter::of_simplex(self.least.frame(), &simplex);
        self.search(QueryShape::Simplex(&simplex), &filter, epsilon * inradius(&simplex, vertices))
    }
}

/// The closest pair of some positions. One copy serves every dimension.
fn solve(dim: usize, coords: &[f64], ids: &[u32], positions: &mut [u32]) -> KeyedPair {
    closest_pair(dim, positions, KeyedPair::NONE, |&at| {
        (dim.point(coords, at as usize), ids[at as usize])
    })
}

/// A lower bound on the radius of the largest ball in a simplex, and so on half its width.
///
/// The radius's reciprocal is the sum of those of the altitudes.
fn inradius(simplex: &Simplex, vertices: &[f64]) -> f64 {
    let (origin, hull) = (simplex.origin(), simplex.bounding_box());
    let dim = origin.len();
    let opposites = vertices.chunks_exact(dim).cycle().skip(1);
    let reciprocals = simplex.facets().zip(opposites).map(|((facet, slack), vertex)| {
        let (height, error) = facet.height(dim, |k| vertex[k] - origin[k]);
        // The slack across the bounding box also bounds the error in each of the normal's slopes.
        let slope = |k: usize| facet.normal[k].abs() + slack / (hull.hi[k] - hull.lo[k]);
        (0..dim).map(slope).fold(0.0, libm::hypot) / greater(-height - error - slack, 0.0)
    });
    reciprocals.sum::<f64>().recip()
}

impl<D: Dim> ApproximateSearch for Approximate<D> {
    /// The reach is ε times half the width. The paper's ε times the whole width is too much, as
    /// each side of an expanded slab moves out by only half of what the slab gains.
    fn closest(&self, range: &Range, epsilon: f64) -> Result<KeyedPair> {
        let frame = self.least.frame();
        match *range {
            Range::Ball { centre, radius } => {
                let ball = Ball::new(centre, radius);
                let filter = BallFilter::new(frame, &ball);
                self.search(QueryShape::Ball(&ball), &filter, epsilon * radius)
            }
            Range::Box { lo, hi } => {
                let halves = lo.iter().zip(hi).map(|(lo, hi)| hi / 2.0 - lo / 2.0);
                let (region, half) = (AxisBox { lo, hi }, halves.fold(f64::INFINITY, lesser));
                // Halving a subnormal side rounds, which a huge ε would magnify.
                let reach = epsilon * greater(half - UNDERFLOW, 0.0);
                self.search(QueryShape::Box(region), &BoxFilter::new(frame, region), reach)
            }
            Range::Simplex(vertices) => self.search_simplex(vertices, epsilon),
            _ => unreachable!("the index checks the shape"),
        }
    }
}
