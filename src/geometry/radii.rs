//! The radius of each object.

use crate::runtime::{Buffer, Result, refuse};

/// The objects whose radius is not 0, rising, each with its radius.
#[derive(Default)]
pub(crate) struct Radii(Buffer<(u32, f64)>);

impl Radii {
    pub fn new(mut all: Buffer<(u32, f64)>) -> Result<Self> {
        all.sort_unstable_by_key(|&(object, _)| object);
        if let Some(twice) = all.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            refuse!(InvalidArgument, "object {} is given two radii", twice[0].0);
        }
        all.retain(|&(_, radius)| radius > 0.0);
        Ok(Self(all))
    }

    pub fn listed(&self) -> &[(u32, f64)] {
        &self.0
    }

    pub fn of(&self, object: u32) -> f64 {
        self.0.binary_search_by_key(&object, |&(object, _)| object).map_or(0.0, |at| self.0[at].1)
    }
}
