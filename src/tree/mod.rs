//! The kd-tree, and what is worked out on it: boxes, labels, nearest neighbours and their ranks.
//! The compiled range is here too, since a large union has such a tree.

pub(crate) mod boxes;
pub(crate) mod cut_planes;
mod cuts;
pub(crate) mod filter;
pub(crate) mod kd_tree;
pub(crate) mod labels;
pub(crate) mod lanes;
pub(crate) mod nearest;
pub(crate) mod nodes;
pub(crate) mod range;
pub(crate) mod ranks;
mod select;
pub(crate) mod simd_metric;
mod threshold;
