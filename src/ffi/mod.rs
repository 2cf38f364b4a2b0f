//! The C ABI: check, convert, call the safe API, report. `include/rcp.h` is generated from it.
//!
//! Doc comments here are written for C programmers. The conventions that hold for every function
//! stand once, at the top of the header (see `cbindgen.toml`).
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod constants;
mod guard;
mod index;
mod options;
mod query;
