//! Searches among things that have an extent.

pub(crate) mod tracks;
