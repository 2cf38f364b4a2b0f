//! Chosen colours as a range.

use super::filtered::{FilterResult, FilteredRegion};
use super::selection::Selection;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{ALL_LANES, Cpu, LANES, Line};
use crate::tree::lanes::filter_lanes;

/// Up to this many chosen colours are compared with the colours of many points at once.
const FEW: usize = 6;
/// Where colours are mixed, a mask rules out few nodes. So the colours of a node with up to this many points
/// are read, which is quicker than visiting its leaves.
const SMALL_NODE: usize = 4 * LANES;

impl<D: Dim> Selection<D> for &ColorSet {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        points.labels.colors().is_some_and(|colors| self.contains(colors[position]))
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        if points.color_masks.get(node).is_some_and(|mask| mask & self.mask() == 0) {
            return Overlap::Outside;
        }
        let colors = &points.labels.colors().unwrap_or_default()[points.tree.span(node)];
        if colors.len() <= SMALL_NODE && self.colors().len() <= FEW {
            let is_absent =
                |&chosen: &u32| colors.iter().fold(true, |all, &color| all & (color != chosen));
            return Overlap::new(self.colors().iter().all(is_absent), false);
        }
        match points.labels.of_node(node) {
            label if label.is_one_color() => Overlap::new(!self.contains(label.color), true),
            _ => Overlap::Partial,
        }
    }

    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        let colors = &points.labels.colors().unwrap_or_default()[points.tree.span(leaf)];
        match (colors.first_chunk(), self.colors()) {
            (Some(all), chosen) if chosen.len() <= FEW => {
                chosen.iter().fold(0, |found, &color| found | points.cpu.lanes_equal(all, color))
                    & lanes
            }
            _ => filter_lanes(lanes, |lane| self.contains(colors[lane])),
        }
    }
}

/// A wide node stores no colours, so the filter leaves every child to the exact tests.
impl<D: Dim> FilteredRegion<D> for &ColorSet {
    fn is_tight(&self) -> bool {
        false
    }

    fn filter_children(&self, _: Cpu, _: &PointTree<D>, _: usize, _: &[Line]) -> FilterResult {
        FilterResult { holds: [0; 2], ..FilterResult::all(ALL_LANES) }
    }

    fn filter_points(&self, _: Cpu, _: D, _: &[Line]) -> u32 {
        !0
    }
}
