//! The general index.

use super::kind::Structure;
use super::{Input, Search};
use crate::blocks::job::Job;
use crate::blocks::sinks::Least;
use crate::error::{Result, refuse};
use crate::geometry::pair::Sink;
use crate::geometry::range::Range;

pub(crate) trait GeneralSearch: Search {
    fn least_pairs(&self, range: &Range, least: &mut Least) -> Result<()>;
    fn all_pairs(&self, range: &Range, sink: &mut dyn Sink) -> Result<()>;
}

pub(crate) fn build(_input: Input, _job: &Job) -> Result<Box<dyn GeneralSearch>> {
    refuse!(Unsupported, "this version has no {}", Structure::General)
}
