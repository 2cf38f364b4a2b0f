//! The general and the dynamic index, and what all structures of points have in common.

pub(crate) mod dynamic;
pub(crate) mod general;
pub(crate) mod input;
pub(crate) mod kind;
pub(crate) mod sinks;
#[cfg(test)]
mod step_counts;
pub(crate) mod traits;
