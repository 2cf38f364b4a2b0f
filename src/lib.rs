//! Range closest-pair search: index points once, then ask for the closest pair inside any box,
//! ball, halfspace or polygon.
//!
//! ```
//! use rcp::{Index, Options, Range, Structure};
//!
//! let points = [0.0, 0.0, 3.0, 4.0, 9.0, 9.0, 9.0, 8.0];
//! let index = Index::new(Structure::General, &points, 2, None, &Options::new())?;
//! let pair = index.closest_pair(&Range::Box { lo: &[0.0, 0.0], hi: &[5.0, 5.0] })?.unwrap();
//! assert_eq!((pair.first, pair.second, pair.distance), (0, 1, 5.0));
//! # Ok::<(), rcp::Error>(())
//! ```
//!
//! # What an answer is
//!
//! Ranges are closed, and membership is exact on the doubles given. Pairs are ordered by distance,
//! then first index, then second index, and the answer is the least pair. So it is the same for
//! every exact [`Structure`], thread count and CPU. Coincident points are a pair at distance 0.
//! With colours, only pairs of two different colours count.
#![deny(unsafe_code)]
#![cfg_attr(test, allow(dead_code, reason = "the unit tests leave out most entry points"))]

mod api;
mod elements;
#[cfg(test)]
#[path = "../tests/families/mod.rs"]
mod families;
mod ffi;
mod geometry;
mod papers;
mod points;
mod runtime;
mod tree;

pub use api::geometries::Geometries;
pub use api::index::{Index, Pairs};
pub use api::options::Options;
pub use api::tracks::Tracks;
pub use elements::geometries::{Clearance, Part, PartKind};
pub use elements::tracks::Encounter;
pub use geometry::pair::Pair;
pub use geometry::ranges::range::{MAX_NESTING, Range, Shape};
pub use geometry::{MAX_COORD, MAX_DIM, MAX_POINTS};
pub use points::kind::Structure;
pub use runtime::error::{Error, Result};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeSnippets;
