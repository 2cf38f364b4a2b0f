//! The safe API. It checks what callers pass.

pub(crate) mod arguments;
pub(crate) mod geometries;
pub(crate) mod index;
pub(crate) mod options;
pub(crate) mod tracks;
