//! A summary of the indices and colours below each node of a kd-tree.
//!
//! It says which nodes have no pair of two colours. It also bounds the indices of a pair, which
//! breaks ties between boxes, so that many coincident points are not searched one by one.

use std::mem::replace;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::kd_tree::KdTree;
use super::nodes::{Nodes, ROOT};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::{LANES, Lanes, prefetch};
use crate::runtime::{Buffer, Job, Result};

/// A summary of a set of points.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Label {
    /// The least index.
    pub least: u32,
    /// The colour of that point. Without colours, each point's index serves as its colour.
    pub color: u32,
    /// The least index of any other colour, or [`NO_POINT`] if the set has one colour.
    pub other: u32,
}

impl Label {
    pub const EMPTY: Self = Self { least: NO_POINT, color: 0, other: NO_POINT };

    #[inline(always)]
    pub fn is_one_color(self) -> bool {
        self.other == NO_POINT
    }

    /// The least index whose colour is not `color`.
    #[inline(always)]
    pub fn least_unlike(self, color: u32) -> u32 {
        if self.color == color { self.other } else { self.least }
    }

    #[inline(always)]
    pub fn merge(self, with: Self) -> Self {
        let (first, rest) = if self.least <= with.least { (self, with) } else { (with, self) };
        Self { other: first.other.min(rest.least_unlike(first.color)), ..first }
    }

    /// A lower bound on the two-colour pairs between two sets whose keys are at least `key`.
    /// It is [`KeyedPair::NONE`] if there is no such pair.
    #[inline(always)]
    pub fn least_pair(self, with: Self, key: f64) -> KeyedPair {
        if self.color != with.color {
            KeyedPair::new(key, self.least, with.least)
        } else if self.is_one_color() && with.is_one_color() {
            KeyedPair::NONE
        } else {
            KeyedPair::new(key, self.least, with.other)
                .min(KeyedPair::new(key, self.other, with.least))
        }
    }
}

/// The labels of a tree's points and nodes.
pub(crate) enum Labels {
    /// Only the least index of each node.
    Plain(Array<u32>),
    Colored {
        /// By position.
        colors: Array<u32>,
        nodes: Array<Label>,
    },
}

impl Labels {
    /// `colors` is in the order of the input.
    pub fn new<D: Dim>(tree: &KdTree<D>, colors: Option<&[u32]>, job: &Job) -> Result<Self> {
        let colors = colors.map(|colors| job.permuted(colors, tree.ids())).transpose()?;
        Self::by_position(tree, tree.ids(), colors, job)
    }

    pub fn by_position(
        tree: &Nodes,
        ids: &[u32],
        colors: Option<Buffer<u32>>,
        job: &Job,
    ) -> Result<Self> {
        let Some(colors) = colors else {
            let least = |leaf| ids[tree.span(leaf)].iter().copied().fold(NO_POINT, u32::min);
            return Ok(Self::Plain(tree.fold_nodes(NO_POINT, least, u32::min, job)?.into()));
        };
        let point = |at: usize| Label { least: ids[at], color: colors[at], other: NO_POINT };
        let leaf = |leaf| tree.span(leaf).map(point).fold(Label::EMPTY, Label::merge);
        let nodes = tree.fold_nodes(Label::EMPTY, leaf, Label::merge, job)?;
        Ok(Self::Colored { colors: colors.into(), nodes: nodes.into() })
    }

    /// Labels a leaf by the points in `lanes` alone, and the nodes above it to match.
    pub fn refresh(&mut self, tree: &Nodes, ids: &[u32], leaf: usize, lanes: u16) {
        let positions = Lanes(lanes.into()).map(|lane| tree.start_of(leaf) + lane);
        let mut node = leaf;
        let mut label =
            positions.map(|at| self.of_point(at, ids[at])).fold(Label::EMPTY, Label::merge);
        loop {
            let changed = match self {
                Self::Plain(least) => replace(&mut least.edit()[node], label.least) != label.least,
                Self::Colored { nodes, .. } => replace(&mut nodes.edit()[node], label) != label,
            };
            if !changed || node == ROOT {
                return;
            }
            (label, node) = (self.of_node(node).merge(self.of_node(node ^ 1)), node / 2);
        }
    }

    /// Appends the colours of points that lie below no node.
    pub fn add_external_colors(&mut self, more: &[u32]) -> Result<()> {
        match self {
            Self::Plain(_) => Ok(()),
            Self::Colored { colors, .. } => colors.extend(more),
        }
    }

    /// The labels of the nodes, as they are saved.
    pub fn node_bytes(&self) -> &[u8] {
        match self {
            Self::Plain(least) => cast_slice(least),
            Self::Colored { nodes, .. } => cast_slice(nodes),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, node: usize) {
        match self {
            Self::Plain(least) => prefetch(least.as_ptr().wrapping_add(node)),
            Self::Colored { nodes, .. } => prefetch(nodes.as_ptr().wrapping_add(node + LANES / 2)),
        }
    }

    /// The colours by position, if there are any.
    #[inline(always)]
    pub fn colors(&self) -> Option<&[u32]> {
        match self {
            Self::Plain(_) => None,
            Self::Colored { colors, .. } => Some(colors),
        }
    }

    /// Whether the points at two positions may form a pair.
    #[inline(always)]
    pub fn differ(&self, a: usize, b: usize) -> bool {
        self.colors().map_or(a != b, |colors| colors[a] != colors[b])
    }

    /// The label of the point with index `id` at `position`.
    #[inline(always)]
    pub fn of_point(&self, position: usize, id: u32) -> Label {
        let color = self.colors().map_or(id, |colors| colors[position]);
        Label { least: id, color, other: NO_POINT }
    }

    #[inline(always)]
    pub fn of_node(&self, node: usize) -> Label {
        match self {
            Self::Plain(least) => {
                Label { least: least[node], color: least[node], other: least[node].wrapping_add(1) }
            }
            Self::Colored { nodes, .. } => nodes[node],
        }
    }
}
