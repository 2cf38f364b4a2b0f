//! Arrays whose allocation can fail and is counted against a limit.

pub(crate) mod array;
pub(crate) mod buffer;
