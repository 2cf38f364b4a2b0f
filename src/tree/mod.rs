//! The kd-tree, and what is worked out on it: labels, nearest neighbours and their ranks.

pub(crate) mod cut_planes;
mod cuts;
pub(crate) mod filter;
pub(crate) mod kd_tree;
pub(crate) mod labels;
pub(crate) mod nearest;
pub(crate) mod nodes;
pub(crate) mod ranks;
mod select;
pub(crate) mod simd_metric;
mod threshold;
