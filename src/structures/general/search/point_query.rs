//! The search of the tree around one point, for its neighbours in a region.

use crate::blocks::kd::labels::Label;
use crate::blocks::kd::nearest::Nearest;
use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::blocks::kd::tree::KdTree;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::structures::general::storage::index::General;

/// A point, of this index or of another, whose pairs below `bound` are wanted.
#[derive(Clone, Copy)]
pub(crate) struct PointQuery<'a> {
    pub point: &'a [f64],
    pub label: Label,
    pub region: Option<&'a dyn Region>,
    pub bound: KeyedPair,
}

/// Receives such a pair and its other end. It returns the new bound, or `None` if the pair does not
/// count.
pub(crate) type Take<'a> = &'a mut dyn FnMut(KeyedPair, Nearest) -> Option<KeyedPair>;

struct RegionVisitor<'a, 'b, D>(&'a KdTree<D>, PointQuery<'a>, Take<'b>);

impl<D: Dim> NeighborVisitor for RegionVisitor<'_, '_, D> {
    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        self.1.bound
    }

    #[inline(always)]
    fn admits(&self, node: usize) -> bool {
        self.1.region.is_none_or(|region| region.overlap(self.0.bounds(node)) != Overlap::Outside)
    }

    fn consider(&mut self, pair: KeyedPair, neighbor: Nearest) {
        let Self(tree, point_query, take) = self;
        if point_query
            .region
            .is_none_or(|region| region.contains(tree.point(neighbor.position as usize)))
        {
            point_query.bound = take(pair, neighbor).unwrap_or(point_query.bound);
        }
    }
}

impl<D: Dim> General<D> {
    pub(crate) fn point_query<'a>(
        &'a self,
        position: usize,
        region: &'a dyn Region,
        bound: KeyedPair,
    ) -> PointQuery<'a> {
        let label = self.labels.of_point(position, self.tree.ids()[position]);
        PointQuery { point: self.tree.point(position), label, region: Some(region), bound }
    }

    pub(crate) fn visit_neighbors(&self, point_query: PointQuery, budget: &mut Budget, take: Take) {
        let (Self { tree, labels, metric, cpu, .. }, PointQuery { point, label, .. }) =
            (self, point_query);
        let mut search =
            PointSearch { tree, labels, metric, point, label, budget: *budget, cpu: *cpu };
        search.run(&mut RegionVisitor(tree, point_query, take));
        *budget = search.budget;
    }

    /// Lowers `best` to the least pair in a region that has the point at `position` as an end.
    #[inline(never)]
    pub(crate) fn find_neighbor(&self, position: usize, region: &dyn Region, best: &mut KeyedPair) {
        self.visit_neighbors(
            self.point_query(position, region, *best),
            &mut { Budget::UNLIMITED },
            &mut |pair, _| {
                *best = pair;
                Some(pair)
            },
        );
    }
}
