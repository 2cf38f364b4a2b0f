//! Sorts of any items, which use the threads and can be cancelled.

pub(crate) mod radix;

use std::cmp::Ordering;

use super::sort::radix::{Key, Scratch};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;

/// Fewer items are quicker to sort by comparing them.
const FEW: usize = 400;

/// Sorts by a number that is not NaN, and by `tie_break` where it is equal.
pub(crate) fn sort_by_number<T: Copy + Send + Sync>(
    items: &mut [T],
    number: impl Fn(&T) -> f64 + Sync,
    tie_break: impl Fn(&T, &T) -> Ordering + Sync,
    job: &Job,
) -> Result<()> {
    let order = |a: &T, b: &T| {
        number(a).partial_cmp(&number(b)).unwrap_or(Ordering::Equal).then_with(|| tie_break(a, b))
    };
    if items.len() < FEW || items.len() > u32::MAX as usize {
        return sort_by(items, &order, job);
    }
    let places = order_by(items.len(), |at| number(&items[at]), &job.part(0.0, 0.7))?;
    let sorted = job.part(0.7, 0.8).tabulate(items.len(), |nth| items[places[nth] as usize])?;
    let mut done = 0;
    for ties in sorted.chunk_by(|a, b| number(a) == number(b)) {
        let (slots, job) = (&mut items[done..done + ties.len()], job.part(0.8, 0.8));
        if let [only] = ties {
            slots[0] = *only;
        } else {
            slots.copy_from_slice(ties);
            sort_by(slots, &order, &job)?;
        }
        if (done ^ (done + ties.len())) >= Job::CHECK_INTERVAL {
            job.check()?;
        }
        done += ties.len();
    }
    job.report(1.0)
}

/// Moves the `k` least items to the front, and returns the greatest of them. `None` if `k` is 0 or there
/// are fewer.
#[inline]
pub(crate) fn select_least<T: Copy, K: Ord>(
    items: &mut [T],
    k: usize,
    key: impl FnMut(&T) -> K,
) -> Option<T> {
    (1..=items.len()).contains(&k).then(|| *items.select_nth_unstable_by_key(k - 1, key).1)
}

/// Turns the bits of a double into an integer that sorts as it does, and back.
#[inline(always)]
pub(crate) fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// An integer that sorts as the number does, with -0 equal to 0.
#[inline(always)]
fn word(number: f64) -> u64 {
    ordered((number + 0.0).to_bits() as i64) as u64 ^ 1 << 63
}

#[derive(Clone, Copy)]
struct Words<'a>(&'a [u64]);

impl Key for Words<'_> {
    const LEVELS: usize = 2;
    const SLACK: usize = 1;

    #[inline(always)]
    fn digit(&self, position: usize, level: usize) -> u32 {
        (self.0[position] >> (32 - 32 * level)) as u32
    }
}

/// The places `0..count` in the order of their numbers. The order of ties does not depend on the threads.
pub(crate) fn order_by(
    count: usize,
    number: impl Fn(usize) -> f64 + Sync,
    job: &Job,
) -> Result<Buffer<u32>> {
    order_of(job.part(0.0, 0.1).tabulate(count, |at| word(number(at)))?, &job.part(0.1, 1.0))
}

fn order_of(words: Buffer<u64>, job: &Job) -> Result<Buffer<u32>> {
    let mut places = job.quiet().identity(words.len())?;
    radix::sort(&mut places, &Words(&words), &mut Scratch::default(), job)?;
    Ok(places)
}

/// An unstable sort in place. A long one is split at medians, so that threads share it and it can be cancelled.
pub(crate) fn sort_by<T: Copy + Send>(
    items: &mut [T],
    order: &(impl Fn(&T, &T) -> Ordering + Sync),
    job: &Job,
) -> Result<()> {
    if items.len() <= Job::CHECK_INTERVAL {
        items.sort_unstable_by(order);
        return Ok(());
    }
    let middle = items.len() / 2;
    items.select_nth_unstable_by(middle, order);
    let halves: [_; 2] = items.split_at_mut(middle).into();
    job.for_each(halves.into_iter(), |half, job| sort_by(half, order, job))
}

/// The inverse of a permutation.
pub(crate) fn inverse(order: &[u32], job: &Job) -> Result<Buffer<u32>> {
    let mut ranks = job.filled(order.len(), 0)?;
    for (rank, &at) in order.iter().enumerate() {
        job.quiet().tick(rank + 1, order.len())?;
        ranks[at as usize] = rank as u32;
    }
    Ok(ranks)
}

/// Sorts a handful of indices by insertion, in far less code than a general sort.
pub(crate) fn sort_indices(indices: &mut [usize], number: &dyn Fn(usize) -> f64) {
    for end in 1..indices.len() {
        let at = indices[..end].partition_point(|&other| number(other) <= number(indices[end]));
        indices[at..=end].rotate_right(1);
    }
}
