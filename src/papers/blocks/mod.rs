//! Algorithms and containers that several of the papers' structures use.

pub(super) mod block_hierarchy;
pub(super) mod closest_pair;
pub(super) mod hull;
pub(super) mod lower_bounds;
pub(super) mod partition;
pub(super) mod plane;
pub(super) mod random;
pub(super) mod z_order;
