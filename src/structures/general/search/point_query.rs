//! The search of a tree around one point, for its nearest neighbour in a range.

use crate::blocks::kd::labels::Label;
use crate::blocks::kd::nearest::Nearest;
use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::blocks::kd::nodes::ROOT;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::simd::{Column, Isa, Kernel, LANES, prefetch};
use crate::runtime::steps;
use crate::structures::general::region::selection::Selection;
use crate::structures::general::storage::point_tree::PointTree;

/// The most queries that go down a tree together. A word has a bit for each.
pub(crate) const BATCH: usize = 64;

/// A point, which may be from another tree, and what its searches have found.
pub(crate) struct PointQuery<'a> {
    pub point: &'a [f64],
    pub label: Label,
    pub budget: Budget,
    /// Only lesser pairs are wanted.
    pub best: KeyedPair,
    /// The other end of `best`, if a search has lowered that.
    pub neighbor: Option<Nearest>,
}

struct NearestInRange<'a, D> {
    points: &'a PointTree<D>,
    /// `None` is everywhere.
    range: Option<&'a dyn Selection<D>>,
    best: KeyedPair,
    neighbor: Option<Nearest>,
}

impl<D: Dim> NeighborVisitor for NearestInRange<'_, D> {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.best
    }

    #[inline(always)]
    fn admits(&self, node: usize) -> bool {
        self.range.is_none_or(|range| range.overlap_node(self.points, node) != Overlap::Outside)
    }

    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest) {
        let (points, position) = (self.points, neighbor.position as usize);
        if points.is_present(position)
            && self.range.is_none_or(|range| range.contains_point(points, position))
        {
            (self.best, self.neighbor) = (pair, Some(neighbor));
        }
    }
}

/// A point's way down a tree.
#[derive(Clone, Copy)]
struct Descent {
    node: usize,
    /// A lower bound on the point's keys in all the nodes that it has passed by.
    outside: f64,
}

/// Takes each query some levels further down, to the nearer child.
struct Descend<'a, D> {
    points: &'a PointTree<D>,
    queries: &'a [PointQuery<'a>],
    descents: &'a mut [Descent],
    levels: u32,
}

impl<D: Dim> Kernel for Descend<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, _: I) {
        let Self { points, queries, descents, levels } = self;
        let (all_bounds, dim) = (points.tree.all_bounds(), points.tree.dim().get());
        let weights = points.weights();
        for _ in 0..levels {
            steps::count(queries.len() / 4);
            for (query, descent) in queries.iter().zip(&mut *descents) {
                let boxes = &all_bounds[4 * dim * descent.node..][..4 * dim];
                let (point, mut keys) = (&query.point[..dim], [0.0; 2]);
                for (key, sides) in keys.iter_mut().zip(boxes.chunks_exact(2 * dim)) {
                    for k in 0..dim {
                        let apart =
                            greater(greater(sides[k] - point[k], point[k] - sides[dim + k]), 0.0);
                        let term = (apart * weights.as_ref()[k]).powi(2);
                        *key = if k == 0 { term } else { *key + term };
                    }
                }
                // Only the right child can be empty. Its key is then infinite or NaN, and it is never chosen.
                descent.node = 2 * descent.node + usize::from(keys[1] < keys[0]);
                descent.outside = lesser(greater(keys[0], keys[1]), descent.outside);
                prefetch(all_bounds.as_ptr().wrapping_add(4 * dim * descent.node));
            }
        }
    }
}

/// Tests the leaf that each query has come to, under a weighted Euclidean metric. It returns a bit for each
/// query, which is set if the leaf has a point within its best key.
struct TestLeaves<'a, D> {
    points: &'a PointTree<D>,
    queries: &'a [PointQuery<'a>],
    descents: &'a [Descent],
}

impl<D: Dim> Kernel for TestLeaves<'_, D> {
    type Output = u64;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u64 {
        /// A CPU follows only so many prefetches at once.
        const AHEAD: usize = 8;
        let Self { points, queries, descents } = self;
        let (tree, dim, weights) = (&points.tree, points.tree.dim().get(), points.weights());
        let (mut column, mut near) = (Column([0.0; LANES]), 0);
        for nth in 0..queries.len() + AHEAD {
            if let Some(later) = descents[..queries.len()].get(nth) {
                let first = tree.coords().as_ptr().wrapping_add(tree.start_of(later.node) * dim);
                (0..=2 * dim.min(4)).for_each(|line| prefetch(first.wrapping_add(8 * line)));
            }
            let Some(nth) = nth.checked_sub(AHEAD) else { continue };
            let (query, leaf, mut keys) =
                (&queries[nth], descents[nth].node, isa.splat_doubles(0.0));
            for k in 0..dim {
                column.copy_axis(dim, tree.points_of(leaf), k);
                let delta =
                    isa.sub_doubles(isa.load_doubles(&column.0), isa.splat_doubles(query.point[k]));
                keys = isa.add_square(
                    k == 0,
                    keys,
                    isa.mul_doubles(delta, isa.splat_doubles(weights.as_ref()[k])),
                );
            }
            let is_near = isa.doubles_at_most(keys, isa.splat_doubles(query.best.key)) != 0;
            near |= u64::from(is_near) << nth;
        }
        near
    }
}

impl<D: Dim> PointTree<D> {
    /// Lowers `best` to the least pair of the point at a position of `source` with a point of this tree that
    /// is in the range. It returns `false` if the search ran out of budget, and so may have missed that pair.
    #[inline(never)]
    pub fn improve_from(
        &self,
        source: &Self,
        position: usize,
        range: &dyn Selection<D>,
        best: &mut KeyedPair,
    ) -> bool {
        let query = &mut PointQuery {
            point: source.tree.point(position),
            label: source.labels.of_point(position, source.tree.ids()[position]),
            budget: Budget::limited(0),
            best: *best,
            neighbor: None,
        };
        self.search_below(ROOT, query, Some(range));
        *best = query.best;
        query.budget.lower_bound(0.0).is_none()
    }

    /// Searches for up to [`BATCH`] points that may lie far apart.
    ///
    /// They first go down together, a level at a time, each to the nearer child. That takes no branch, and
    /// their cache misses overlap. Most then need only the leaf at which they arrive, or the sixteen around it.
    pub fn nearest_to_each(&self, queries: &mut [PointQuery], range: Option<&dyn Selection<D>>) {
        let (tree, dim) = (&self.tree, self.tree.dim().get());
        let mut descents = [Descent { node: ROOT, outside: f64::INFINITY }; BATCH];
        let descend = |descents: &mut [Descent], levels| {
            self.cpu.run(Descend { points: self, queries, descents, levels });
        };
        let last_levels = tree.depth().min(LANES.ilog2());
        descend(&mut descents, tree.depth() - last_levels);
        let above = descents;
        descend(&mut descents, last_levels);
        // Under any other metric the descent gives no bounds, and only picks a good leaf to start from.
        let is_bounded = self.metric.is_weighted_euclidean();
        let near = match is_bounded {
            true => self.cpu.run(TestLeaves { points: self, queries, descents: &descents }),
            false => !0,
        };
        let is_near = |nth: usize| near >> nth & 1 == 1;
        for leaf in (0..queries.len()).filter(|&nth| is_near(nth)).map(|nth| descents[nth].node) {
            prefetch(tree.ids().as_ptr().wrapping_add(tree.start_of(leaf)));
            self.labels.prefetch(leaf);
        }
        for (nth, ((query, leaf), above)) in
            queries.iter_mut().zip(&descents).zip(&above).enumerate()
        {
            if is_near(nth) {
                self.search_below(leaf.node, query, range);
            }
            if leaf.outside <= query.best.key {
                let boxes = &tree.all_bounds()[2 * dim * (above.node << last_levels)..];
                (0..4 * dim.min(4))
                    .for_each(|line| prefetch(boxes.as_ptr().wrapping_add(8 * line)));
                self.labels.prefetch(above.node);
            }
        }
        for ((query, leaf), above) in queries.iter_mut().zip(&descents).zip(&above) {
            if !is_bounded || above.outside <= query.best.key {
                self.search_below(ROOT, query, range);
            } else if leaf.outside <= query.best.key {
                self.search_below(above.node, query, range);
            }
        }
    }

    #[inline(always)]
    fn weights(&self) -> D::Array<f64> {
        let (dim, mut weights) = (self.tree.dim().get(), self.tree.dim().array(1.0));
        (0..dim).for_each(|k| weights.as_mut()[k] = self.simd_metric.weight(k));
        weights
    }

    #[inline(never)]
    fn search_below(&self, node: usize, query: &mut PointQuery, range: Option<&dyn Selection<D>>) {
        let (
            Self { tree, labels, metric, cpu, .. },
            PointQuery { point, label, budget, best, neighbor },
        ) = (self, &*query);
        let mut search =
            PointSearch { tree, labels, metric, point, label: *label, budget: *budget, cpu: *cpu };
        let visitor = &mut NearestInRange { points: self, range, best: *best, neighbor: *neighbor };
        search.run(node, visitor);
        (query.budget, query.best, query.neighbor) =
            (search.budget, visitor.best, visitor.neighbor);
    }
}
