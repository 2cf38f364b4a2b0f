//! Chosen colours as a range.

use super::filtered::{FilterResult, FilteredRegion};
use super::selection::Selection;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::simd::{ALL_LANES, Cpu, Lanes, Line};
use crate::structures::general::storage::point_tree::PointTree;

impl<D: Dim> Selection<D> for ColorSet {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        points.labels.colors().is_some_and(|colors| self.contains(colors[position]))
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        if points.color_masks.get(node).is_some_and(|mask| mask & self.mask() == 0) {
            return Overlap::Outside;
        }
        match points.labels.of_node(node) {
            label if label.is_one_color() => Overlap::new(!self.contains(label.color), true),
            _ => Overlap::Partial,
        }
    }

    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        /// Up to this many chosen colours are compared with all lanes at once.
        const FEW: usize = 6;
        let colors = &points.labels.colors().unwrap_or_default()[points.tree.span(leaf)];
        match (colors.first_chunk(), self.colors()) {
            (Some(all), chosen) if chosen.len() <= FEW => {
                chosen.iter().fold(0, |found, &color| found | points.cpu.lanes_equal(all, color))
                    & lanes
            }
            _ => Lanes(lanes)
                .fold(0, |found, lane| found | u32::from(self.contains(colors[lane])) << lane),
        }
    }
}

/// A wide node stores no colours, so the filter leaves every child to the exact tests.
impl<D: Dim> FilteredRegion<D> for ColorSet {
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
