//! Algorithms and containers that at least two families of structures use.

pub(crate) mod block_hierarchy;
pub(crate) mod closest_pair;
pub(crate) mod hull;
pub(crate) mod kd;
pub(crate) mod partition;
pub(crate) mod plane;
pub(crate) mod random;
pub(crate) mod sort;
pub(crate) mod z_order;
