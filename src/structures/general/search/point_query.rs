//! The search of a tree around one point, for its nearest neighbour in a range.

use crate::blocks::kd::labels::Label;
use crate::blocks::kd::nearest::Nearest;
use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::Overlap;
use crate::structures::general::region::selection::Selection;
use crate::structures::general::storage::point_tree::PointTree;

struct NearestInRange<'a, D> {
    points: &'a PointTree<D>,
    range: &'a dyn Selection<D>,
    best: &'a mut KeyedPair,
    neighbor: Option<Nearest>,
}

impl<D: Dim> NeighborVisitor for NearestInRange<'_, D> {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        *self.best
    }

    #[inline(always)]
    fn admits(&self, node: usize) -> bool {
        self.range.overlap_node(self.points, node) != Overlap::Outside
    }

    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest) {
        let position = neighbor.position as usize;
        if self.points.is_present(position) && self.range.contains_point(self.points, position) {
            (*self.best, self.neighbor) = (pair, Some(neighbor));
        }
    }
}

impl<D: Dim> PointTree<D> {
    /// Lowers `best` to the least pair of a point, which may be from another tree, with one of this tree
    /// that is in the range. It returns that neighbour if it has lowered `best`.
    pub fn nearest_to(
        &self,
        point: &[f64],
        label: Label,
        range: &dyn Selection<D>,
        budget: &mut Budget,
        best: &mut KeyedPair,
    ) -> Option<Nearest> {
        let Self { tree, labels, metric, cpu, .. } = self;
        let mut search =
            PointSearch { tree, labels, metric, point, label, budget: *budget, cpu: *cpu };
        let visitor = &mut NearestInRange { points: self, range, best, neighbor: None };
        search.run(visitor);
        *budget = search.budget;
        visitor.neighbor
    }

    /// As [`PointTree::nearest_to`], for the point at a position of `source`. It returns `false` if the
    /// search ran out of budget, and so may have missed a lesser pair.
    #[inline(never)]
    pub fn improve_from(
        &self,
        source: &Self,
        position: usize,
        range: &dyn Selection<D>,
        best: &mut KeyedPair,
    ) -> bool {
        let label = source.labels.of_point(position, source.tree.ids()[position]);
        let budget = &mut Budget::limited(0);
        self.nearest_to(source.tree.point(position), label, range, budget, best);
        budget.lower_bound(0.0).is_none()
    }
}
