//! Searches among things that have an extent. They share a tree of lower bounds, and the clipping of a
//! straight piece to a range.

mod bound_tree;
mod clip;
pub(crate) mod geometries;
mod sample;
pub(crate) mod tracks;
