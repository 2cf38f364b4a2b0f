//! The constants and plain types of the C ABI.
//!
//! They are integers, not Rust enums, because a caller may pass any value.
#![allow(dead_code, reason = "most are read only by cbindgen")]

use crate::runtime::{Result, refuse};
use crate::{Pair, Shape, Structure};

/// The major version of this header.
pub const RCP_VERSION_MAJOR: u32 = 0;
/// Its minor version.
pub const RCP_VERSION_MINOR: u32 = 4;
/// Its patch version.
pub const RCP_VERSION_PATCH: u32 = 0;
/// major * 1000000 + minor * 1000 + patch. A library whose `rcp_version_number` is at least this has
/// all that the header declares.
pub const RCP_VERSION_NUMBER: u32 = 4000;

const _: () = {
    const fn is(digits: &str, value: u32) -> bool {
        matches!(u32::from_str_radix(digits, 10), Ok(parsed) if parsed == value)
    }
    assert!(is(env!("CARGO_PKG_VERSION_MAJOR"), RCP_VERSION_MAJOR));
    assert!(is(env!("CARGO_PKG_VERSION_MINOR"), RCP_VERSION_MINOR));
    assert!(is(env!("CARGO_PKG_VERSION_PATCH"), RCP_VERSION_PATCH));
    assert!(RCP_VERSION_NUMBER / 1_000_000 == RCP_VERSION_MAJOR);
    assert!(RCP_VERSION_NUMBER / 1000 % 1000 == RCP_VERSION_MINOR);
    assert!(RCP_VERSION_NUMBER % 1000 == RCP_VERSION_PATCH);
};

/// The index in an `rcp_pair` that stands for "no pair".
pub const RCP_NONE: u64 = 18446744073709551615;
/// The most dimensions. More is `RCP_ERR_LIMIT`.
pub const RCP_MAX_DIM: usize = 32;
/// The most points. More is `RCP_ERR_LIMIT`, before any point is read.
pub const RCP_MAX_POINTS: usize = 4000000000;
/// The greatest magnitude of a coordinate, and of a value in any range but a box. More is
/// `RCP_ERR_LIMIT`.
pub const RCP_MAX_COORD: f64 = 1e150;

const _: () = assert!(
    RCP_MAX_DIM == crate::MAX_DIM
        && RCP_MAX_POINTS == crate::MAX_POINTS
        && RCP_MAX_COORD == crate::MAX_COORD
);

/// What a call came to: `RCP_OK` or one of `RCP_ERR_*`.
pub type rcp_status = u32;
/// Success. A range with no pair is a success.
pub const RCP_OK: rcp_status = 0;
/// A required pointer was NULL.
pub const RCP_ERR_NULL_POINTER: rcp_status = 1;
/// A value makes no sense: NaN, an infinite point, a wrong length, an unknown constant, lo > hi.
pub const RCP_ERR_INVALID_ARGUMENT: rcp_status = 2;
/// Valid, but not for this structure. The message names one that serves it.
pub const RCP_ERR_UNSUPPORTED: rcp_status = 3;
/// Past a stated limit, or past `rcp_options_set_memory_limit`.
pub const RCP_ERR_LIMIT: rcp_status = 4;
/// Memory that grows with the input could not be allocated.
pub const RCP_ERR_OUT_OF_MEMORY: rcp_status = 5;
/// The progress callback stopped the call.
pub const RCP_ERR_CANCELLED: rcp_status = 6;
/// A caught panic. It is always a bug in rcp.
pub const RCP_ERR_INTERNAL: rcp_status = 7;
/// A file could not be read or written. The message has the path and the system's reason.
pub const RCP_ERR_IO: rcp_status = 8;
/// The bytes are not a saved index, are damaged, or come from a later release.
pub const RCP_ERR_FORMAT: rcp_status = 9;

/// How the doubles of a range are read: one of `RCP_SHAPE_*`. d is the index's dimension.
pub type rcp_shape = u32;
/// `lo[d], hi[d]`. -INFINITY in lo or INFINITY in hi opens that side. No other shape may hold
/// an infinity.
pub const RCP_SHAPE_BOX: rcp_shape = 0;
/// `centre[d], radius`. It is Euclidean, whatever the metric of the pairs.
pub const RCP_SHAPE_BALL: rcp_shape = 1;
/// `normal[d], offset`: the points x with normal . x <= offset. The normal is not all zero.
pub const RCP_SHAPE_HALFSPACE: rcp_shape = 2;
/// The intersection of one or more halfspaces, written one after another.
pub const RCP_SHAPE_POLYTOPE: rcp_shape = 3;
/// d + 1 vertices in any order. A flat simplex is `RCP_ERR_INVALID_ARGUMENT`.
pub const RCP_SHAPE_SIMPLEX: rcp_shape = 4;
/// For d >= 2, on the first two axes: rings one after another, each ending on its own first vertex, in
/// either winding. The even-odd rule gives holes and several parts.
pub const RCP_SHAPE_POLYGON: rcp_shape = 5;
/// For d >= 2: `x, y, radius`. A ball on the first two axes only.
pub const RCP_SHAPE_DISK: rcp_shape = 6;
/// The points that lie in every part, which with no parts is all of space. Each part is written as
/// its shape, its number of values, and its values. Parts may nest 8 deep; deeper is
/// `RCP_ERR_LIMIT`.
pub const RCP_SHAPE_ALL_OF: rcp_shape = 7;
/// The points that lie in any part, written as for `RCP_SHAPE_ALL_OF`. With no parts it is empty.
pub const RCP_SHAPE_ANY_OF: rcp_shape = 8;
/// Any number of colours, as doubles: the points that have one of them. It may be a part. A colour that
/// no point has is fine. A value that is no uint32_t, or an index without colours, is
/// `RCP_ERR_INVALID_ARGUMENT`; but a dynamic index that has never had a point gives no pair. Since 0.3.
pub const RCP_SHAPE_COLORS: rcp_shape = 9;
/// Exactly two parts, written as for `RCP_SHAPE_ALL_OF`. A pair is in the range if it has one end in
/// each. The parts may overlap, and each pair is still reported once, with first < second. As a part of
/// another range it is `RCP_ERR_INVALID_ARGUMENT`. Since 0.3.
pub const RCP_SHAPE_BETWEEN: rcp_shape = 10;

/// What the vertices of an `rcp_part` stand for: one of `RCP_PART_*`.
pub type rcp_part_kind = u32;
/// Each vertex is a point. Since 0.4.
pub const RCP_PART_POINTS: rcp_part_kind = 0;
/// An edge runs from each vertex to the next. A lone vertex is a point. Since 0.4.
pub const RCP_PART_LINE: rcp_part_kind = 1;
/// In 2D, rings as in `RCP_SHAPE_POLYGON`, with an inside by the even-odd rule. A ring that passes its first
/// vertex is given as two. Since 0.4.
pub const RCP_PART_POLYGON: rcp_part_kind = 2;
/// In 3D, triangles. They have an inside if they are closed: each edge with two different ends, known by
/// their coordinates, belongs to an even number of them. Since 0.4.
pub const RCP_PART_MESH: rcp_part_kind = 3;
/// In 3D, triangles with no inside. Since 0.4.
pub const RCP_PART_SURFACE: rcp_part_kind = 4;

pub(super) fn to_part_kind(kind: rcp_part_kind) -> Result<crate::PartKind> {
    use crate::PartKind::*;
    match [Points, Line, Polygon, Mesh, Surface].get(kind as usize) {
        Some(&known) => Ok(known),
        None => refuse!(InvalidArgument, "its kind is {kind}, which is no RCP_PART constant"),
    }
}

/// Which structure an index is: one of `RCP_STRUCTURE_*`.
///
/// Structures 1 to 14 are Euclidean and take no colours. Structures 15 to 20 need colours and a
/// norm (p >= 1, no weight of 0); their pair lies in the range, has two colours, and is at most
/// 1 + epsilon times as long as the closest such pair.
pub type rcp_structure = u32;
/// Exact, in linear space. Every shape, dimension and metric, with or without colours.
pub const RCP_STRUCTURE_GENERAL: rcp_structure = 0;
/// Exact, d = 2. A box with at most one finite side per axis.
pub const RCP_STRUCTURE_QUADRANT: rcp_structure = 1;
/// Exact, d = 2. A box that is finite on at most one axis.
pub const RCP_STRUCTURE_STRIP: rcp_structure = 2;
/// Exact, d = 2. Any box. It is structure 5 if that fits its budget, else structure 4.
pub const RCP_STRUCTURE_RECTANGLE: rcp_structure = 3;
/// Exact, d = 2. Any box, with bounds that hold on any data.
pub const RCP_STRUCTURE_RECTANGLE_WORST_CASE: rcp_structure = 4;
/// Exact, d = 2. Any box. The build is `RCP_ERR_LIMIT` on data that would blow it up.
pub const RCP_STRUCTURE_RECTANGLE_AVERAGE_CASE: rcp_structure = 5;
/// Exact, d = 2. Any box, in time that grows with its aspect ratio.
pub const RCP_STRUCTURE_FAT_RECTANGLE: rcp_structure = 6;
/// Exact, d = 2. A halfspace.
pub const RCP_STRUCTURE_HALFPLANE: rcp_structure = 7;
/// Exact, d = 2. A halfspace. Points 2i and 2i + 1 are segment i, and only those pairs count.
pub const RCP_STRUCTURE_SEGMENTS_HALFPLANE: rcp_structure = 8;
/// Exact, d = 2. The shortest such segment in a box with at least one open side.
pub const RCP_STRUCTURE_SEGMENTS_THREE_SIDED: rcp_structure = 9;
/// Exact, d from 1 to 4. Any box.
pub const RCP_STRUCTURE_ORTHOGONAL: rcp_structure = 10;
/// Exact, d from 1 to 4. A simplex, polytope or halfspace.
pub const RCP_STRUCTURE_SIMPLEX: rcp_structure = 11;
/// Exact, d from 1 to 4. A halfspace.
pub const RCP_STRUCTURE_HALFSPACE: rcp_structure = 12;
/// Exact, d from 1 to 4. A ball.
pub const RCP_STRUCTURE_BALL: rcp_structure = 13;
/// For `rcp_closest_pair_approx` only, in any d. A ball, finite box or simplex.
pub const RCP_STRUCTURE_APPROXIMATE: rcp_structure = 14;
/// d >= 2. A box that is finite on at most one axis.
pub const RCP_STRUCTURE_COLORED_SLAB: rcp_structure = 15;
/// d >= 2. A box with at most two finite sides, on two axes.
pub const RCP_STRUCTURE_COLORED_TWO_BOX: rcp_structure = 16;
/// d = 2. Any box.
pub const RCP_STRUCTURE_COLORED_RECTANGLE: rcp_structure = 17;
/// d = 2. Any box. It is smaller and slower than structure 17.
pub const RCP_STRUCTURE_COLORED_RECTANGLE_COMPACT: rcp_structure = 18;
/// d = 3. A box whose hi is INFINITY on every axis.
pub const RCP_STRUCTURE_COLORED_DOMINANCE: rcp_structure = 19;
/// d = 2 or 3. For `rcp_closest_pair_anchored` only.
pub const RCP_STRUCTURE_COLORED_ANCHORED: rcp_structure = 20;
/// As `RCP_STRUCTURE_GENERAL`, with points that come and go. Pairs have ids in place of indices.
pub const RCP_STRUCTURE_DYNAMIC: rcp_structure = 21;

/// An answer. With no pair in the range it is `{RCP_NONE, RCP_NONE, INFINITY}`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rcp_pair {
    /// The lesser index, as the points were given to the build.
    pub first: u64,
    /// The greater index.
    pub second: u64,
    /// The distance under the index's metric.
    pub distance: f64,
}

impl From<Option<Pair>> for rcp_pair {
    #[inline]
    fn from(pair: Option<Pair>) -> Self {
        match pair {
            Some(Pair { first, second, distance }) => {
                Self { first: first as u64, second: second as u64, distance }
            }
            None => Self { first: RCP_NONE, second: RCP_NONE, distance: f64::INFINITY },
        }
    }
}

#[inline]
pub(super) fn to_shape(shape: rcp_shape) -> Result<Shape> {
    match Shape::numbered(shape) {
        Some(known) => Ok(known),
        None => refuse!(InvalidArgument, "shape is {shape}, which is no RCP_SHAPE constant"),
    }
}

pub(super) fn to_structure(structure: rcp_structure) -> Result<Structure> {
    match Structure::ALL.get(structure as usize) {
        Some(&known) => Ok(known),
        None => {
            refuse!(InvalidArgument, "structure is {structure}, which is no RCP_STRUCTURE constant")
        }
    }
}
