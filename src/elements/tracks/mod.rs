//! Objects that move between their reports: their closest approach in a range, and all encounters.
//!
//! The idea is that of the general index, with legs for points. The build gives each leg a lower bound
//! on its distance to any other object. A query takes the legs of its range in the order of their bounds, pairs
//! them, and stops at the first bound that its best approach meets.
//!
//! Space is linear. A search for a bound has a fixed budget, so the build takes O(n log n) time. A query
//! that takes k legs sorts them into a tree in O(k log k) time, and measures the pairs of them that are
//! near at one time. That is quadratic only in the objects whose legs all cross one place at once.
//!
//! The trees hold *pieces*. A piece is a leg, a part of a very long leg, or a lone report.

pub(crate) mod closest;
pub(crate) mod encounters;
pub(crate) mod index;
pub(crate) mod legs;
mod motion;
mod pair_tree;
mod selection;
pub(crate) mod space;
#[cfg(test)]
mod step_counts;

/// A span of time in which two objects are near each other, and their closest approach in it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Encounter {
    /// The lesser of the rows of the two objects' latest reports at or before `time`.
    pub first: usize,
    /// The greater of those rows.
    pub second: usize,
    /// The least distance from `start` to `end`.
    pub distance: f64,
    /// When that distance is reached.
    pub time: f64,
    /// The first instant of the encounter.
    pub start: f64,
    /// Its last instant.
    pub end: f64,
}
