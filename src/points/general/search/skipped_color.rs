//! Lets a traversal skip the nodes that have only one given colour.

use super::collectors::{Closest, Collector};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::points::general::region::selection::Selection;
use crate::points::general::storage::child_colors::ChildColors;
use crate::points::general::storage::index::General;
use crate::points::general::storage::wide_tree::WideNode;
use crate::runtime::simd::{Isa, Lanes};
use crate::tree::kd_tree::ROOT;
use crate::tree::ranks::NO_RANK;

/// Every pair joins two colours, so it has an end that is not of the skipped colour. The traversal
/// therefore misses nothing if each candidate of another colour then searches for its own nearest
/// neighbour in the range.
#[derive(Clone, Copy)]
pub(crate) enum SkippedColor {
    Off,
    /// The first inner node of one colour that the traversal meets will choose the colour. Skipping
    /// single leaves would seldom save more than those searches cost.
    Undecided,
    /// The skipped colour, and the least rank that was skipped.
    On(u32, u32),
}

impl SkippedColor {
    /// The state at the start. If the least lower bound of the index has no neighbour, the build
    /// found its colour too hard, and that colour is skipped.
    #[inline(always)]
    pub fn at_first<D: Dim>(index: &General<D>) -> Self {
        let Some(colors) = index.labels.colors().filter(|_| !index.child_colors.is_empty()) else {
            return Self::Off;
        };
        let lowest = index.wide.node(ROOT).positions()[0] as usize;
        match index.neighbors.get(lowest) {
            Some(&NO_POINT) => Self::On(colors[lowest], NO_RANK),
            _ => Self::Undecided,
        }
    }

    /// Ends a traversal that skipped points below the limit: each candidate of another colour searches
    /// for its nearest neighbour in the range. It returns `false` if one of them runs out of budget.
    #[inline(always)]
    pub fn search_from_other_colors<D: Dim>(
        self,
        index: &General<D>,
        region: &dyn Selection<D>,
        collector: &Closest,
        best: &mut KeyedPair,
    ) -> bool {
        match (self, index.labels.colors()) {
            (Self::On(skipped, passed), Some(colors)) if passed < collector.limit() => collector
                .candidates
                .below(collector.limit())
                .all(|at| colors[at] == skipped || index.improve_from(index, at, region, best)),
            _ => true,
        }
    }

    /// Whether a point has the skipped colour and no known neighbour. Such points would only fill
    /// up the candidates.
    #[inline(always)]
    pub fn ignores<D: Dim>(&mut self, index: &General<D>, position: usize, rank: u32) -> bool {
        let Self::On(color, passed) = self else { return false };
        let ignores = index.neighbors[position] == NO_POINT
            && index.labels.colors().is_some_and(|colors| colors[position] == *color);
        *passed = if ignores { rank.min(*passed) } else { *passed };
        ignores
    }

    /// The children in `lanes` that have only the skipped colour.
    #[inline(always)]
    pub fn skip_children<D: Dim>(
        &mut self,
        isa: impl Isa,
        index: &General<D>,
        node: &WideNode,
        lanes: u32,
    ) -> u32 {
        let chosen = match *self {
            Self::On(color, passed) => Some((color, passed)),
            Self::Undecided if !index.tree.is_leaf(node.child(0)) => None,
            _ => return 0,
        };
        let ChildColors { colors, one_color } = &index.child_colors[node.slot];
        let Some(first) = Lanes(lanes & one_color).next() else { return 0 };
        let (color, passed) = chosen.unwrap_or((colors[first], NO_RANK));
        let skipped = lanes & one_color & isa.cpu().lanes_equal(colors, color);
        let passed = Lanes(skipped).next().map_or(passed, |lane| passed.min(node.ranks[lane]));
        *self = Self::On(color, passed);
        skipped
    }
}
