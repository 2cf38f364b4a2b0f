//! The operating system and the host process: threads, memory and the state of the calling thread.

pub(crate) mod fp_env;
pub(crate) mod host;
pub(crate) mod system;
pub(crate) mod threads;
