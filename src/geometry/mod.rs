//! Points, the pair order, metrics, ranges and exact membership. A point is a `&[f64]`.

pub(crate) mod axes;
pub(crate) mod bounds;
pub(crate) mod dim;
pub(crate) mod exact;
pub(crate) mod great_circle;
pub(crate) mod metric;
pub(crate) mod pair;
pub(crate) mod radii;
pub(crate) mod ranges;
pub(crate) mod rule;

/// The most dimensions that an index can have.
pub const MAX_DIM: usize = 32;
/// The most points that an index can hold.
pub const MAX_POINTS: usize = 4_000_000_000;
/// The greatest magnitude of a coordinate. Below it no squared distance overflows.
pub const MAX_COORD: f64 = 1e150;
