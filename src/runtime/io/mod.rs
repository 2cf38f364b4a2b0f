//! Files: reading, mapping and replacing them, and the container format of a saved index.

#[cfg(unix)]
mod access;
pub(crate) mod files;
pub(crate) mod replace;
pub(crate) mod sections;
