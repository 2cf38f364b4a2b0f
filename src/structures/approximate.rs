//! The approximate structure.

use super::kind::Structure;
use super::{ApproximateSearch, Input};
use crate::blocks::job::Job;
use crate::error::{Result, refuse};

pub(crate) fn build(_input: Input, _job: &Job) -> Result<Box<dyn ApproximateSearch>> {
    refuse!(Unsupported, "this version has no {}", Structure::Approximate)
}
