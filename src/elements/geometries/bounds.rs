//! How close any other object comes to each part, and to each leaf of its tree.
//!
//! Each search has a budget of steps, past which it settles for a weaker bound. So all take O(n log n) time.

use super::Link;
use super::near_parts::Wanted;
use super::scene::{Body, LowerBounds, Scene};
use super::search::Search;
use crate::elements::bound_tree::{BoundTree, Entry};
use crate::geometry::bounds::lesser;
use crate::geometry::pair::NO_POINT;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;

/// The leaves or the parts that a thread takes at a time.
const RUN: usize = 128;

/// Searches for what is nearest to a node of a part. It returns a lower bound, which is at most `bound`.
fn lower_bound(search: &mut Search, body: &Body, node: usize, bound: f64) -> Result<f64> {
    search.start_coarse(bound);
    if let Some(own) = search.enter(body, node, None) {
        search.nearest_to(&own, Wanted::Except(body.object), None, &|_, _| true)?;
    }
    Ok(search.lower_bound(body))
}

impl Scene {
    /// Makes the lower bounds, unless they are there. Threads that race each make their own, and one set is kept.
    pub fn prepare(&self, job: &Job) -> Result<()> {
        self.lower_bounds.get_or_try_init(|| self.find_lower_bounds(job).map(Box::new)).map(drop)
    }

    pub fn is_prepared(&self) -> bool {
        self.lower_bounds.get().is_some()
    }

    /// Writes the nearest pair of each leaf, and returns their bounds.
    fn bounds_of_leaves(
        &self,
        nearest: &mut [Option<(Link, f64)>],
        job: &Job,
    ) -> Result<Buffer<f64>> {
        let mut bounds = job.filled(nearest.len(), 0.0)?;
        let runs = bounds.chunks_mut(RUN).zip(nearest.chunks_mut(RUN));
        job.for_each(runs.enumerate(), |(nth, (bounds, nearest)), job| {
            let search = &mut Search::new(self, job)?;
            for ((bound, nearest), at) in bounds.iter_mut().zip(nearest).zip(nth * RUN..) {
                let body =
                    &self.bodies[self.bodies.partition_point(|body| body.first_leaf <= at) - 1];
                let leaf = body.tree.nodes.leaves().start + at - body.first_leaf;
                *bound = lower_bound(search, body, leaf, f64::INFINITY)?;
                *nearest = search.found.map(|link| (link, search.bound));
            }
            Ok(())
        })?;
        Ok(bounds)
    }

    fn find_lower_bounds(&self, job: &Job) -> Result<LowerBounds> {
        let leaves =
            self.bodies.last().map_or(0, |last| last.first_leaf + last.tree.nodes.leaves().len());
        let mut nearest = job.filled(leaves, None)?;
        let by_leaf = self.bounds_of_leaves(&mut nearest, &job.part(0.0, 0.8))?;
        let mut by_node = job.filled(self.node_count(), f64::INFINITY)?;
        for body in self.bodies.iter() {
            job.quiet().tick(body.number as usize, usize::MAX)?;
            let (own, leaves) = (&mut by_node[body.first_node..], body.tree.nodes.leaves());
            own[leaves.clone()].copy_from_slice(&by_leaf[body.first_leaf..][..leaves.len()]);
            for node in (ROOT..body.tree.nodes.node_limit() / 2).rev() {
                own[node] = lesser(own[2 * node], own[2 * node + 1]);
            }
        }
        let mut by_part =
            job.collect(self.bodies.iter().map(|body| by_node[body.first_node + ROOT]))?;
        let runs = by_part.chunks_mut(RUN).zip(self.bodies.chunks(RUN));
        job.part(0.8, 0.9).for_each(runs, |(bounds, bodies), job| {
            let search = &mut Search::new(self, job)?;
            search.node_bounds = &by_node;
            // Only a search for a whole part looks for what lies inside it.
            for (bound, body) in bounds.iter_mut().zip(bodies) {
                if body.tree.is_filled && !body.tree.nodes.is_leaf(ROOT) {
                    *bound = lower_bound(search, body, ROOT, *bound)?;
                }
            }
            Ok(())
        })?;
        let entry = |&element: &u32| Entry {
            lower_bound: by_part[element as usize],
            element,
            neighbor: NO_POINT,
        };
        let tree = BoundTree::build(
            self,
            job.collect(self.tree.items.iter().map(entry))?,
            &job.part(0.9, 1.0),
        )?;
        Ok(LowerBounds { by_part, by_node, nearest, tree })
    }
}
