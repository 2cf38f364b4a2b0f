//! The structures that answer queries, and what they have in common.

pub(crate) mod approximate;
pub(crate) mod colored;
pub(crate) mod dynamic;
pub(crate) mod general;
pub(crate) mod higher;
pub(crate) mod input;
pub(crate) mod kind;
pub(crate) mod planar;
pub(crate) mod sinks;
#[cfg(test)]
mod step_counts;
pub(crate) mod tracks;
pub(crate) mod traits;
