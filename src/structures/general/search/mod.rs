//! The traversal that finds the least lower bounds in a range, and the search around one point.

pub(crate) mod candidates;
pub(crate) mod collectors;
mod exclusion_cache;
pub(crate) mod point_query;
pub(crate) mod skipped_color;
mod slab_scan;
pub(crate) mod traversal;
