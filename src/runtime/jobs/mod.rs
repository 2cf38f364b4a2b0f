//! Long work that runs on several threads, reports progress and can be cancelled.

pub(crate) mod job;
pub(crate) mod lists;
mod parallel;
