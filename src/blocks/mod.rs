//! Parts that several structures share.

pub(crate) mod buffer;
pub(crate) mod closest;
pub(crate) mod filter;
pub(crate) mod floors;
pub(crate) mod frontier;
pub(crate) mod job;
pub(crate) mod kd_tree;
pub(crate) mod labels;
pub(crate) mod lists;
pub(crate) mod nearest;
pub(crate) mod parallel;
pub(crate) mod priority_tree;
pub(crate) mod radix;
pub(crate) mod range_min;
pub(crate) mod range_tree;
pub(crate) mod ranks;
pub(crate) mod select;
pub(crate) mod simd;
pub(crate) mod sinks;
pub(crate) mod site;
pub(crate) mod sort;
pub(crate) mod staircase;
pub(crate) mod sweep;
pub(crate) mod system;
pub(crate) mod wavelet;
pub(crate) mod wide_tree;
