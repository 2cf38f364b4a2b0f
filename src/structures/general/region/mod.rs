//! A range as the general index searches it: an exact test together with a quick filter.

pub(crate) mod filtered;
mod from_range;
