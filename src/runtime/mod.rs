//! What stands between the algorithms and the machine: errors, memory, threads and vector lanes.

mod access;
pub(crate) mod array;
pub(crate) mod buffer;
#[cfg(target_os = "linux")]
mod container;
pub(crate) mod error;
pub(crate) mod fallible;
pub(crate) mod files;
pub(crate) mod floating;
pub(crate) mod host;
pub(crate) mod job;
pub(crate) mod lists;
pub(crate) mod locks;
pub(crate) mod parallel;
pub(crate) mod per_thread;
pub(crate) mod replace;
pub(crate) mod sections;
pub(crate) mod simd;
pub(crate) mod steps;
pub(crate) mod system;
pub(crate) mod threads;
#[cfg(windows)]
mod windows;
