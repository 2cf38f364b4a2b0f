//! The exact test of an index's points against a range. Unlike a geometric [`Region`], it can look at
//! their colours.

use crate::geometry::MAX_DIM;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::region::{AxisBox, Overlap, Region, Simple};
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::Lanes;

pub(crate) trait Selection<D: Dim>: Sync {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool;

    /// Where a node's points lie. `Outside` and `Inside` are certain.
    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap;

    /// Those of some `lanes` of a leaf whose points are in the range.
    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        let (start, mut inside) = (points.tree.start_of(leaf), 0);
        for lane in Lanes(lanes) {
            inside |= u32::from(self.contains_point(points, start + lane)) << lane;
        }
        inside
    }

    /// Whether a box certainly holds no point of the range, whatever its colour.
    fn is_outside(&self, _bounds: Bounds) -> bool {
        false
    }

    /// The range as a shape whose tests can be inlined, if it is one.
    #[inline(always)]
    fn as_simple(&self) -> Simple<'_> {
        Simple::Other
    }
}

impl<D: Dim, R: Region + Sync> Selection<D> for R {
    #[inline(always)]
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        self.contains(points.tree.point(position))
    }

    #[inline(always)]
    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        self.overlap(points.tree.bounds(node))
    }

    fn is_outside(&self, bounds: Bounds) -> bool {
        self.overlap(bounds) == Overlap::Outside
    }

    #[inline(always)]
    fn as_simple(&self) -> Simple<'_> {
        self.simple()
    }
}

/// The range of all points.
pub(crate) const EVERYWHERE: AxisBox =
    AxisBox { lo: &[f64::NEG_INFINITY; MAX_DIM], hi: &[f64::INFINITY; MAX_DIM] };

impl<D: Dim> General<D> {
    /// Whether a point's neighbour is known and lies in the range.
    #[inline(always)]
    pub fn holds_neighbor(&self, range: &(impl Selection<D> + ?Sized), position: usize) -> bool {
        let neighbor = self.neighbors[position];
        neighbor != NO_POINT && range.contains_point(self, neighbor as usize)
    }
}
