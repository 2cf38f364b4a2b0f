//! Parts that several structures share.

pub(crate) mod buffer;
pub(crate) mod closest;
pub(crate) mod job;
pub(crate) mod kd_tree;
pub(crate) mod labels;
pub(crate) mod nearest;
pub(crate) mod parallel;
pub(crate) mod sinks;
pub(crate) mod system;
