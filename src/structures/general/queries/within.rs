//! All pairs within a distance. That is the dual-tree search with a fixed bound, and this file splits it
//! into tasks for several threads.

use crate::blocks::kd::nodes::ROOT;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::runtime::error::Result;
use crate::structures::general::storage::index::General;

/// A task is a subtree of this many levels, which has 4,096 points.
const TASK_LEVELS: u32 = 8;

impl<D: Dim> General<D> {
    /// Lists subtrees that together hold every point of a range whose lower bound is at most `key`.
    pub(crate) fn list_subtree_tasks(
        &self,
        range: &Range,
        key: f64,
        add: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let mut outcome = Ok(());
        self.with_region(range, &mut |region| {
            outcome = self.subtree_tasks_below(region, ROOT, key, add)
        })?;
        outcome
    }

    fn subtree_tasks_below(
        &self,
        region: &dyn Region,
        node: usize,
        key: f64,
        add: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        if self.node_lower_bounds[node] >= KeyedPair::last_with_key(key)
            || region.overlap(self.tree.bounds(node)) == Overlap::Outside
        {
            return Ok(());
        }
        if self.tree.depth() - node.ilog2() <= TASK_LEVELS {
            return add(node);
        }
        self.subtree_tasks_below(region, 2 * node, key, add)?;
        self.subtree_tasks_below(region, 2 * node + 1, key, add)
    }
}
