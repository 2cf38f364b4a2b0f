//! Points of the plane, their range tree, and staircases of pairs.

pub(crate) mod frontier;
pub(crate) mod range_tree;
pub(crate) mod site;
pub(crate) mod staircase;
pub(crate) mod sweep;
mod wavelet;
