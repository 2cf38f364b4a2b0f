//! The search of a tree for the k nearest points to one probe, with [`SphereBounds`] beside the boxes.

use std::cell::Cell;

use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::points::general::storage::point_tree::PointTree;
use crate::points::traits::Found;
use crate::runtime::Job;
use crate::tree::labels::Label;
use crate::tree::nearest::Nearest;
use crate::tree::nearest::budget::Budget;
use crate::tree::nearest::by_point::{NeighborVisitor, PointSearch};
use crate::tree::nearest::sphere_bounds::{Image, SphereBounds};
use crate::tree::nodes::ROOT;

struct NearestSoFar<'a> {
    spheres: &'a SphereBounds<'a>,
    image: Image,
    heap: &'a mut [Found],
    job: &'a Job<'a>,
    nodes: Cell<usize>,
    has_failed: Cell<bool>,
}

/// The probe counts as index 0, so that its pairs sort as their other ends do.
impl NeighborVisitor for NearestSoFar<'_> {
    const HAS_KEYS: bool = true;

    #[inline(always)]
    fn bound(&self) -> KeyedPair {
        KeyedPair::new(self.heap[0].key, 0, self.heap[0].id)
    }

    #[inline(always)]
    fn least_key(&self, node: usize) -> f64 {
        self.spheres.least_key(node, &self.image)
    }

    #[inline(always)]
    fn admits(&self, _: usize) -> bool {
        self.nodes.set(self.nodes.get() + 1);
        if self.job.tick(self.nodes.get(), usize::MAX).is_err() {
            self.has_failed.set(true);
        }
        !self.has_failed.get()
    }

    #[inline(always)]
    fn consider(&mut self, _: KeyedPair, Nearest { key, id, .. }: Nearest) {
        Found { key, id }.replace_farthest(self.heap);
    }
}

/// Fills a heap with a probe's nearest points, and returns the steps taken, or `None` if the job has failed. The
/// probe has a colour just if the points have.
pub(crate) fn search_alone<D: Dim>(
    points: &PointTree<D>,
    spheres: &SphereBounds,
    point: &[f64],
    color: Option<u32>,
    heap: &mut [Found],
    job: &Job,
) -> Option<usize> {
    let PointTree { tree, labels, metric, cpu, .. } = points;
    let label = Label { least: 0, color: color.unwrap_or(NO_POINT), other: NO_POINT };
    let mut search =
        PointSearch { tree, labels, metric, point, label, budget: Budget::UNLIMITED, cpu: *cpu };
    let image = spheres.image(point);
    let (nodes, has_failed) = (Cell::new(0), Cell::new(false));
    let mut nearest = NearestSoFar { spheres, image, heap, job, nodes, has_failed };
    search.run(ROOT, &mut nearest);
    (!nearest.has_failed.get()).then(|| search.budget.spent_since(Budget::UNLIMITED))
}
