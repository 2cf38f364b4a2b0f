//! A sample of many values, from which a build learns their usual size.

use arrayvec::ArrayVec;

const SAMPLE_SIZE: usize = 255;

/// The values of some of the items `0..count`, in rising order. The golden ratio spreads the choice, so
/// that it follows no period of the input.
pub(super) fn sample(count: usize, value: &dyn Fn(usize) -> f64) -> ArrayVec<f64, SAMPLE_SIZE> {
    let scattered = |nth: usize| ((nth as u64 * 0x9e37_79b9) % (1 << 32) * count as u64) >> 32;
    let item = |nth| if count <= SAMPLE_SIZE { nth } else { scattered(nth) as usize };
    let mut values: ArrayVec<_, _> = (0..count.min(SAMPLE_SIZE)).map(item).map(value).collect();
    sort_numbers(&mut values);
    values
}

#[inline(never)]
pub(super) fn sort_numbers(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}
