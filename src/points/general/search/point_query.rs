//! The search of a tree around one point, for its nearest neighbour in a range.

use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::region::selection::Selection;
use crate::points::general::storage::point_tree::PointTree;
use crate::tree::labels::Label;
use crate::tree::nearest::Nearest;
use crate::tree::nearest::budget::Budget;
use crate::tree::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::tree::nodes::ROOT;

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

impl<'a> PointQuery<'a> {
    pub fn new(point: &'a [f64], label: Label, budget: Budget, best: KeyedPair) -> Self {
        Self { point, label, budget, best, neighbor: None }
    }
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
        let label = source.labels.of_point(position, source.tree.ids()[position]);
        let query =
            &mut PointQuery::new(source.tree.point(position), label, Budget::limited(0), *best);
        self.search(query, Some(range));
        *best = query.best;
        query.budget.lower_bound(0.0).is_none()
    }

    /// Lowers a query's `best` by the points that are present and in the range.
    #[inline(never)]
    pub fn search(&self, query: &mut PointQuery, range: Option<&dyn Selection<D>>) {
        let Self { tree, labels, metric, cpu, .. } = self;
        let PointQuery { point, label, budget, best, neighbor } = &*query;
        let mut search =
            PointSearch { tree, labels, metric, point, label: *label, budget: *budget, cpu: *cpu };
        let visitor = &mut NearestInRange { points: self, range, best: *best, neighbor: *neighbor };
        search.run(ROOT, visitor);
        (query.budget, query.best, query.neighbor) =
            (search.budget, visitor.best, visitor.neighbor);
    }
}
