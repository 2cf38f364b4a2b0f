//! The search of kd-trees against each other: node against node, then leaf against leaf.

mod between;
pub(crate) mod budgeted;
pub(crate) mod leaf_pairs;
mod leaf_screen;
pub(crate) mod node_pairs;
pub(crate) mod work;
