//! Which pairs are in a range: those with both ends in it, or those with one end on each of two sides.

use super::selection::Selection;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::storage::point_tree::PointTree;

/// A pair is in the range if one end is in `sides[0]` and the other in `sides[1]`.
#[derive(Clone, Copy)]
pub(crate) struct PairRange<'a, D> {
    pub sides: [&'a dyn Selection<D>; 2],
    /// Whether the sides differ. If not, only the first needs testing.
    pub is_between: bool,
}

impl<'a, D: Dim> PairRange<'a, D> {
    pub fn within(range: &'a dyn Selection<D>) -> Self {
        Self { sides: [range; 2], is_between: false }
    }

    /// The sides that differ.
    #[inline(always)]
    pub fn distinct_sides(&self) -> &[&'a dyn Selection<D>] {
        &self.sides[..1 + usize::from(self.is_between)]
    }
}

/// The points that can be an end of a pair: those on either side.
impl<D: Dim> Selection<D> for PairRange<'_, D> {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        self.distinct_sides().iter().any(|side| side.contains_point(points, position))
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        Overlap::of_any(self.distinct_sides().iter().map(|side| side.overlap_node(points, node)))
    }

    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        self.distinct_sides()
            .iter()
            .fold(0, |found, side| found | side.leaf_lanes(points, leaf, lanes ^ found))
    }
}
