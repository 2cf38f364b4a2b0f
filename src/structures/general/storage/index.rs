//! What the general index holds. The queries are methods of [`General`] in the other folders.

use super::child_colors::ChildColors;
use super::slabs::Slabs;
use super::wide_tree::WideTree;
use crate::blocks::kd::labels::Labels;
use crate::blocks::kd::simd_metric::SimdMetric;
use crate::blocks::kd::tree::KdTree;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::geometry::ranges::region::Region;
use crate::runtime::memory::array::Array;
use crate::runtime::simd::Cpu;

/// Arrays "by position" are in the order of the kd-tree's points, and those "by node" in the order of
/// its nodes.
pub(crate) struct General<D: Dim> {
    pub tree: KdTree<D>,
    pub labels: Labels,
    pub metric: Metric,
    pub simd_metric: SimdMetric,
    /// By position: the place of the point's lower bound in the sorted order of all lower bounds.
    /// Comparing two ranks compares the two pairs.
    pub ranks: Array<u32>,
    /// By position: the position of the point's nearest neighbour, or [`NO_POINT`] if that is unknown.
    pub neighbors: Array<u32>,
    /// By node: the least lower bound of its points.
    pub node_lower_bounds: Array<KeyedPair>,
    pub wide: WideTree<D>,
    /// By slot of the wide tree. It is empty without colours.
    pub child_colors: Array<ChildColors>,
    pub slabs: Slabs,
    pub cpu: Cpu,
}

impl<D: Dim> General<D> {
    /// The pair of the points at two positions, which must meet the gaps.
    #[inline(always)]
    pub fn pair(&self, a: usize, b: usize) -> KeyedPair {
        let (tree, ids) = (&self.tree, self.tree.ids());
        KeyedPair::new(self.metric.key(tree.point(a), tree.point(b)), ids[a], ids[b])
    }

    /// The lower bound of a position whose neighbour is known.
    #[inline(always)]
    pub fn lower_bound(&self, position: usize) -> KeyedPair {
        self.pair(position, self.neighbors[position] as usize)
    }

    /// Whether a point's neighbour is known and lies in the region.
    #[inline(always)]
    pub fn holds_neighbor(&self, region: &(impl Region + ?Sized), position: usize) -> bool {
        let neighbor = self.neighbors[position];
        neighbor != NO_POINT && region.contains(self.tree.point(neighbor as usize))
    }
}
