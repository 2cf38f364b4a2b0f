//! The arrays of the general index, and how they are built, saved and opened.

pub(crate) mod build;
pub(crate) mod child_colors;
pub(crate) mod index;
pub(crate) mod least_points;
pub(crate) mod point_tree;
pub(crate) mod ranking;
pub(crate) mod slabs;
pub(crate) mod stored;
pub(crate) mod wide_tree;
