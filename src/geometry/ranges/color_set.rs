//! The colours that a [`Range::Colors`](super::range::Range::Colors) chooses.

use smallvec::SmallVec;

use crate::runtime::fallible::try_resize;
use crate::runtime::{Result, refuse};

/// The one bit of 64 that stands for a colour. The union of these bits summarises a set of colours: two
/// sets whose masks are disjoint have no colour in common.
#[inline(always)]
pub(crate) fn color_bit(color: u32) -> u64 {
    // Multiplying by 2^32 over the golden ratio spreads any arithmetic sequence evenly.
    1 << (color.wrapping_mul(0x9e37_79b9) >> 26)
}

pub(crate) struct ColorSet {
    sorted: SmallVec<[u32; 8]>,
    mask: u64,
}

impl ColorSet {
    /// Refuses a value that is no `u32`.
    pub fn new(values: &[f64]) -> Result<Self> {
        let mut sorted = SmallVec::new();
        try_resize(&mut sorted, values.len(), 0)?;
        for (at, (color, &value)) in sorted.iter_mut().zip(values).enumerate() {
            *color = value as u32;
            if f64::from(*color) != value {
                refuse!(
                    InvalidArgument,
                    "color {at} of the range is {value:?}, but must be a whole number from 0 to {}",
                    u32::MAX
                );
            }
        }
        sorted.sort_unstable();
        Ok(Self { mask: sorted.iter().fold(0, |mask, &color| mask | color_bit(color)), sorted })
    }

    pub fn colors(&self) -> &[u32] {
        &self.sorted
    }

    /// The union of the colours' [`color_bit`]s.
    #[inline(always)]
    pub fn mask(&self) -> u64 {
        self.mask
    }

    #[inline]
    pub fn contains(&self, color: u32) -> bool {
        self.mask & color_bit(color) != 0 && self.sorted.binary_search(&color).is_ok()
    }
}
