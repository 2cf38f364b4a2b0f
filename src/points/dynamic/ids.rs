//! The caller's ids, which may pass 2^32, and the serial numbers that stand for them in the levels.
//!
//! Serial numbers are `u32` and rise as the ids do, so ties fall the same way. They start again
//! from 0 whenever the whole index is built again.

use crate::runtime::Buffer;

#[derive(Clone, Copy, Default)]
pub(crate) struct Ids<'a> {
    /// The ids of the points that were present at the last whole build, by serial number.
    pub kept: &'a [u64],
    /// The id of the first point that was inserted since then. Later ones are consecutive.
    pub first_new: u64,
}

impl Ids<'_> {
    #[inline(always)]
    pub fn of(self, serial: u32) -> u64 {
        self.kept
            .get(serial as usize)
            .copied()
            .unwrap_or_else(|| self.first_new + (serial as usize - self.kept.len()) as u64)
    }

    /// The serial that an id has, or would have if it were given out.
    pub fn serial_of(self, id: u64) -> Option<usize> {
        if id >= self.first_new {
            return usize::try_from(id - self.first_new).ok()?.checked_add(self.kept.len());
        }
        // If points are removed in the order in which they came, the kept ids are consecutive.
        let guess = id.checked_sub(*self.kept.first()?)? as usize;
        if self.kept.get(guess) == Some(&id) {
            Some(guess)
        } else {
            self.kept.binary_search(&id).ok()
        }
    }
}

/// The points of a dynamic index, in the order of their ids.
pub(crate) struct Contents {
    pub coords: Buffer<f64>,
    pub colors: Option<Buffer<u32>>,
    pub ids: Buffer<u64>,
    pub next_id: u64,
}
