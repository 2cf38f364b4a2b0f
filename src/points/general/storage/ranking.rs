//! The arrays of the general index that follow from its points' lower bounds.

use super::index::General;
use super::least_points::LeastPoints;
use super::point_tree::PointTree;
use super::slabs::Slabs;
use super::wide_tree::WideTree;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::runtime::memory::array::Array;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::nearest::Nearest;
use crate::tree::ranks::{LeastRanks, NO_RANK, rank_pairs};

/// The fields are those of [`General`], and the least ranks of the nodes.
pub(crate) struct Ranking<D: Dim> {
    ranks: Buffer<u32>,
    neighbors: Buffer<u32>,
    node_lower_bounds: Buffer<KeyedPair>,
    wide: WideTree<D>,
    least_points: LeastPoints,
    lowest: Buffer<LeastRanks>,
}

/// The lower bound of a node, from its ranks.
pub(crate) fn node_lower_bound(lowest: LeastRanks, nearest: &[Nearest], ids: &[u32]) -> KeyedPair {
    match lowest {
        LeastRanks { rank: NO_RANK, .. } => KeyedPair::NONE,
        LeastRanks { position, .. } => nearest[position as usize].pair(ids[position as usize]),
    }
}

impl<D: Dim> Ranking<D> {
    pub fn new(tree: &KdTree<D>, nearest: &[Nearest], job: &Job) -> Result<Self> {
        let ids = tree.ids();
        let neighbors = job.tabulate(tree.len(), move |at| nearest[at].position)?;
        let ranks = rank_pairs(nearest, &neighbors, ids, job)?;
        let lowest = LeastRanks::of_nodes(tree, &ranks, job)?;
        let node_lower_bounds =
            job.tabulate(lowest.len(), |node| node_lower_bound(lowest[node], nearest, ids))?;
        let wide = WideTree::build(tree, &lowest, &neighbors, job)?;
        let least_points = LeastPoints::build(tree, wide.frame(), &ranks, job)?;
        Ok(Self { ranks, neighbors, node_lower_bounds, wide, least_points, lowest })
    }

    /// An index of the ranked points without slabs and child colours, and the least ranks of its nodes.
    pub fn into_index(
        self,
        mut points: PointTree<D>,
        job: &Job,
    ) -> Result<(General<D>, Buffer<LeastRanks>)> {
        points.add_color_masks(job)?;
        let index = General {
            points,
            wide: self.wide,
            ranks: self.ranks.into(),
            neighbors: self.neighbors.into(),
            node_lower_bounds: self.node_lower_bounds.into(),
            child_colors: Array::default(),
            least_points: self.least_points,
            slabs: Slabs::default(),
        };
        Ok((index, self.lowest))
    }
}
