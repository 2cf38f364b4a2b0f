//! Random choices that are the same in every build, whatever the threads.

/// A stream of numbers that follows from its seed, by the SplitMix generator.
pub(crate) struct SplitMix64(pub u64);

impl SplitMix64 {
    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let stir =
            |word: u64, (shift, factor): (u32, u64)| (word ^ word >> shift).wrapping_mul(factor);
        [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)]
            .into_iter()
            .fold(self.0, stir)
    }

    /// A number from 0 to just under `limit`.
    pub fn below(&mut self, limit: usize) -> usize {
        ((u128::from(self.word()) * limit as u128) >> 64) as usize
    }

    /// A number above 0 and at most 1.
    pub fn fraction(&mut self) -> f64 {
        ((self.word() >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    /// At most `size` of the places `0..count`, rising: one from each of as many equal runs.
    pub fn sample(&mut self, count: usize, size: usize) -> impl ExactSizeIterator<Item = usize> {
        let size = size.min(count);
        let start = move |nth: usize| (nth as u64 * count as u64 / size as u64) as usize;
        (0..size).map(move |nth| start(nth) + self.below(start(nth + 1) - start(nth)))
    }
}
