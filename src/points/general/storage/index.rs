//! What the general index holds. The queries are methods of [`General`] in the other folders.

use super::child_colors::ChildColors;
use super::least_points::LeastPoints;
use super::point_tree::PointTree;
use super::slabs::Slabs;
use super::wide_tree::WideTree;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::runtime::memory::array::Array;

/// Arrays "by position" are in the order of the kd-tree's points, and those "by node" in the order of
/// its nodes.
pub(crate) struct General<D: Dim> {
    pub points: PointTree<D>,
    /// By position: the place of the point's lower bound in the sorted order of all lower bounds.
    /// Comparing two ranks compares the two pairs.
    pub ranks: Array<u32>,
    /// By position: the position of the point's nearest neighbour, or `NO_POINT` if that is unknown.
    pub neighbors: Array<u32>,
    /// By node: the least lower bound of its points.
    pub node_lower_bounds: Array<KeyedPair>,
    pub wide: WideTree<D>,
    /// By slot of the wide tree. It is empty without colours.
    pub child_colors: Array<ChildColors>,
    pub least_points: LeastPoints,
    pub slabs: Slabs,
}

impl<D: Dim> std::ops::Deref for General<D> {
    type Target = PointTree<D>;

    #[inline(always)]
    fn deref(&self) -> &PointTree<D> {
        &self.points
    }
}

impl<D: Dim> General<D> {
    /// The lower bound of a position whose neighbour is known.
    #[inline(always)]
    pub fn lower_bound(&self, position: usize) -> KeyedPair {
        self.pair(position, self.neighbors[position] as usize)
    }
}
