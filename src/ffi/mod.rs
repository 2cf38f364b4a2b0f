//! The C ABI: check, convert, call the safe API, report. `include/rcp.h` is generated from it.
//!
//! Doc comments here are written for C programmers. The conventions that hold for every function
//! stand once, at the top of the header (see `cbindgen.toml`).
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

// The unit tests leave out the entry points that reach every structure, which shortens their compile.
// The C suite covers those.
#[cfg(not(test))]
mod bulk;
mod constants;
#[cfg(not(test))]
mod geometries;
mod guard;
#[cfg(not(test))]
mod index;
mod options;
#[cfg(not(test))]
mod query;
#[cfg(not(test))]
mod saving;
#[cfg(not(test))]
mod tracks;
