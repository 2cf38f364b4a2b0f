//! The operating system and the host process: threads, locks, limits and per-thread state.

#[cfg(target_os = "linux")]
mod container;
pub(crate) mod fp_env;
pub(crate) mod host;
pub(crate) mod locks;
pub(crate) mod per_thread;
pub(crate) mod system;
pub(crate) mod threads;
#[cfg(windows)]
pub(crate) mod windows;
