//! A range as the general index searches it: an exact test together with a quick filter.

mod colors;
mod composed;
pub(crate) mod filtered;
mod from_range;
pub(crate) mod pair_range;
pub(crate) mod selection;
