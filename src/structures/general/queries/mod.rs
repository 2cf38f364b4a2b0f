//! One file for each query.

mod batch;
pub(crate) mod closest;
mod k_closest;
mod neighbors;
mod within;
