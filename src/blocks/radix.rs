//! A radix sort of positions by 32-bit digits.

use super::job::Job;
use crate::error::Result;

/// A position with its current digit in the high half.
#[inline(always)]
pub(crate) fn tagged(digit: u32, position: usize) -> u64 {
    u64::from(digit) << 32 | position as u64
}

#[inline(always)]
pub(crate) fn digit(item: u64) -> u32 {
    (item >> 32) as u32
}

#[inline(always)]
pub(crate) fn position(item: u64) -> usize {
    item as u32 as usize
}

/// A digit that sorts as the number does, with -0 equal to 0.
#[inline(always)]
pub(crate) fn float_digit(value: f32) -> u32 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)
}

/// Sorts tagged positions by digit. `spare` is as long as `items`.
pub(crate) fn sort(items: &mut [u64], spare: &mut [u64], job: &Job) -> Result<()> {
    const BITS: u32 = 11;
    const BLOCK: usize = 1 << 16;
    const GROUP: usize = 32;
    if items.len() < 512 {
        items.sort_unstable();
        return Ok(());
    }
    let bucket =
        |item: u64, pass: usize| (digit(item) >> (pass as u32 * BITS)) as usize % (1 << BITS);
    let mut counts = job.filled(3, [0u32; 1 << BITS])?;
    for &item in &*items {
        (0..3).for_each(|pass| counts[pass][bucket(item, pass)] += 1);
    }
    let (mut from, mut to, mut in_spare) = (items, spare, false);
    for (pass, starts) in counts.iter_mut().enumerate() {
        if starts[bucket(from[0], pass)] as usize == from.len() {
            continue;
        }
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for block in from.chunks(BLOCK) {
            job.check()?;
            // Places are found for a group before any is written, so the writes hold up no read.
            for group in block.chunks(GROUP) {
                let mut places = [0; GROUP];
                for (place, &item) in places.iter_mut().zip(group) {
                    let next = &mut starts[bucket(item, pass)];
                    (*place, *next) = (*next, *next + 1);
                }
                places.iter().zip(group).for_each(|(&place, &item)| to[place as usize] = item);
            }
        }
        (from, to, in_spare) = (to, from, !in_spare);
    }
    if in_spare {
        to.copy_from_slice(from);
    }
    Ok(())
}

/// Sorts positions by a key of several digits, of which they are tagged with the first.
///
/// `digit_of(position, level)` gives the further digits, and `None` past the last one. Only runs
/// of ties are looked at again.
pub(crate) fn sort_by_digits(
    items: &mut [u64],
    spare: &mut [u64],
    level: usize,
    digit_of: &impl Fn(usize, usize) -> Option<u32>,
    job: &Job,
) -> Result<()> {
    sort(items, spare, job)?;
    for ties in items.chunk_by_mut(|&a, &b| digit(a) == digit(b)).filter(|ties| ties.len() > 1) {
        for item in ties.iter_mut() {
            let Some(next) = digit_of(position(*item), level + 1) else { return Ok(()) };
            *item = tagged(next, position(*item));
        }
        sort_by_digits(ties, &mut spare[..ties.len()], level + 1, digit_of, job)?;
    }
    Ok(())
}
