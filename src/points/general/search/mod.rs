//! The searches of one tree: the traversal that finds the least lower bounds in a range, the searches
//! around one point and around sixteen, and the listing of a range's points.

pub(crate) mod candidates;
pub(crate) mod collectors;
mod exclusion_cache;
pub(crate) mod gather;
mod least_scan;
pub(crate) mod point_query;
pub(crate) mod probe_alone;
pub(crate) mod probe_group;
pub(crate) mod skipped_color;
mod slab_scan;
pub(crate) mod traversal;
