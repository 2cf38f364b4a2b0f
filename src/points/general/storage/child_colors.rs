//! The children of each wide node that have only one colour, so that a traversal can skip them.

use bytemuck::{Pod, Zeroable};

use super::wide_tree::WideTree;
use crate::geometry::dim::Dim;
use crate::runtime::simd::LANES;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::ranks::NO_RANK;

/// Which children of a wide node have only one colour, and which colour that is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ChildColors {
    pub colors: [u32; LANES],
    /// The lanes of the children that have one colour.
    pub one_color: u32,
}

impl ChildColors {
    pub fn of_all<D: Dim>(
        tree: &KdTree<D>,
        wide: &WideTree<D>,
        labels: &Labels,
        job: &Job,
    ) -> Result<Buffer<Self>> {
        let of_node = |node: usize| {
            let (node, mut children) = (wide.node(node), Self { colors: [0; LANES], one_color: 0 });
            for lane in (0..LANES).filter(|&lane| node.ranks[lane] != NO_RANK) {
                let label = labels.of_node(node.child(lane));
                children.colors[lane] = label.color;
                children.one_color |= u32::from(label.is_one_color()) << lane;
            }
            children
        };
        let count = if labels.colors().is_some() { wide.slots(tree) } else { 0 };
        let mut all = job.buffer(count)?;
        all.extend(wide.nodes(tree).take(count).map(of_node))?;
        Ok(all)
    }
}
