//! Ranges as callers give them, and the regions that decide exactly what lies inside.

pub(crate) mod bounding_box;
pub(crate) mod color_set;
pub(crate) mod on_globe;
pub(crate) mod parts;
pub(crate) mod polygon;
pub(crate) mod range;
pub(crate) mod region;
pub(crate) mod simplex;
