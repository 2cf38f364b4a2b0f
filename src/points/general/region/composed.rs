//! Unions and intersections of filtered regions.

use super::filtered::{FilterResult, FilteredRegion};
use super::selection::Selection;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{ALL_LANES, Cpu, Line};
use crate::runtime::{Buffer, Result};
use crate::tree::boxes::BoxTree;
use crate::tree::range::any_part;

/// A union, or an intersection of at least one part.
pub(super) struct Composed<'a, D: Dim> {
    is_union: bool,
    /// Whether the filters of all parts are tight.
    is_tight: bool,
    parts: Buffer<Box<dyn FilteredRegion<D> + 'a>>,
    part_tree: Option<&'a BoxTree<usize>>,
}

impl<'a, D: Dim> Composed<'a, D> {
    pub fn new(is_union: bool, part_tree: Option<&'a BoxTree<usize>>) -> Self {
        Self { is_union, is_tight: part_tree.is_none(), parts: Buffer::default(), part_tree }
    }

    pub fn push(&mut self, part: Box<dyn FilteredRegion<D> + 'a>) -> Result<()> {
        self.is_tight &= part.is_tight();
        self.parts.push(part)
    }

    /// Calls `visit` with each part that can change the result within `bounds`, until it returns `true`.
    #[inline(always)]
    fn any_part(
        &self,
        bounds: Bounds,
        mut visit: impl FnMut(&dyn FilteredRegion<D>) -> bool,
    ) -> bool {
        any_part(&self.parts, self.part_tree, bounds, |part| visit(&**part))
    }
}

impl<D: Dim> Selection<D> for Composed<'_, D> {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        let point = points.tree.point(position);
        self.any_part((point, point), |part| part.contains_point(points, position) == self.is_union)
            == self.is_union
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        // One part with the `decisive` overlap decides the whole.
        let (decisive, mut whole) = match self.is_union {
            true => (Overlap::Inside, Overlap::Outside),
            false => (Overlap::Outside, Overlap::Inside),
        };
        self.any_part(points.tree.bounds(node), |part| {
            let own = part.overlap_node(points, node);
            if own == decisive || own == Overlap::Partial {
                whole = own;
            }
            own == decisive
        });
        whole
    }

    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        // The lanes that no part has yet put inside a union, or outside an intersection.
        let mut undecided = lanes;
        self.any_part(points.tree.bounds(leaf), |part| {
            let inside = part.leaf_lanes(points, leaf, undecided);
            undecided = if self.is_union { undecided ^ inside } else { inside };
            undecided == 0
        });
        if self.is_union { lanes ^ undecided } else { undecided }
    }

    fn is_outside(&self, bounds: Bounds) -> bool {
        self.any_part(bounds, |part| part.is_outside(bounds) != self.is_union) != self.is_union
    }
}

impl<D: Dim> FilteredRegion<D> for Composed<'_, D> {
    fn is_tight(&self) -> bool {
        self.is_tight
    }

    fn filter_children(
        &self,
        cpu: Cpu,
        points: &PointTree<D>,
        node: usize,
        lines: &[Line],
    ) -> FilterResult {
        let mut whole = FilterResult::all(if self.is_union { 0 } else { ALL_LANES });
        self.any_part(points.tree.bounds(node), |part| {
            let own = part.filter_children(cpu, points, node, lines);
            whole = whole.combined(own, |a, b| if self.is_union { a | b } else { a & b });
            false
        });
        if self.part_tree.is_some() {
            // A neighbour may lie outside the node's box, in a part that was not read.
            whole.may_hold[1] = ALL_LANES;
        }
        whole
    }

    fn filter_points(&self, cpu: Cpu, dim: D, lines: &[Line]) -> u32 {
        let each = self.parts.iter().map(|part| part.filter_points(cpu, dim, lines));
        match self.is_union {
            true if self.part_tree.is_some() => !0,
            true => each.fold(0, |a, b| a | b),
            false => each.fold(!0, |a, b| a & b),
        }
    }
}
