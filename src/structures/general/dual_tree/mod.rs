//! The search of the kd-tree against itself: node against node, then leaf against leaf.

mod leaf_pairs;
mod leaf_screen;
mod node_pairs;
