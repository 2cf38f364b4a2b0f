//! The higher structures.

use super::kind::Structure;
use super::{Input, Search};
use crate::blocks::job::Job;
use crate::error::{Result, refuse};

pub(crate) fn build(structure: Structure, _input: Input, _job: &Job) -> Result<Box<dyn Search>> {
    refuse!(
        Unsupported,
        "this version has no {structure}; {} serves its ranges",
        Structure::General
    )
}

/// The most dimensions that these structures serve.
pub(crate) const MAX_DIM: usize = 4;
