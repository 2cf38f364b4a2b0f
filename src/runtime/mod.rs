//! What the algorithms need from the machine: errors, memory, threads, files, sorts and vector lanes.

pub(crate) mod error;
pub(crate) mod fallible;
pub(crate) mod io;
pub(crate) mod jobs;
pub(crate) mod memory;
pub(crate) mod os;
pub(crate) mod simd;
pub(crate) mod sort;
pub(crate) mod steps;

pub(crate) use self::error::{Result, refuse};
pub(crate) use self::jobs::job::Job;
pub(crate) use self::memory::buffer::Buffer;
