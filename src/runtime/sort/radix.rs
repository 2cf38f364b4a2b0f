//! A sort of positions by keys of 32-bit digits, in parallel and within the cache.
//!
//! Items are distributed into buckets that divide their span of digits evenly, and a crowded bucket is
//! distributed again. Many items are first distributed piece by piece, each piece in its own place. Every bucket
//! then collects its items from all pieces, so no pass scatters over the whole array.

use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;

/// Up to this many items are sorted in one go, on one thread.
pub(crate) const IN_CACHE: usize = 1 << 18;
/// Longer inputs are distributed in pieces of this many items, into buckets of about half as many.
const PIECE: usize = 1 << 15;
const MAX_BUCKETS: usize = 2048;
/// Up to this many items are sorted by insertion.
const FEW: usize = 24;

/// What positions are sorted by. It holds plain slices, which a loop can keep in registers.
pub(crate) trait Key: Copy + Sync {
    /// The digits in a key.
    const LEVELS: usize;
    /// Runs of this many positions may stay in any order. It must be 1 if there are several levels.
    const SLACK: usize;

    fn digit(&self, position: usize, level: usize) -> u32;
}

/// A position with its digit in the high half.
#[inline(always)]
fn tagged(key: &impl Key, position: u32, level: usize) -> u64 {
    u64::from(key.digit(position as usize, level)) << 32 | u64::from(position)
}

/// The items of positions that are too few to need a check for cancelling.
fn tag_all<K: Key>(positions: &[u32], key: &K, level: usize, job: &Job) -> Result<Buffer<u64>> {
    let (mut items, key) = (job.buffer(positions.len())?, *key);
    items.extend(positions.iter().map(move |&at| tagged(&key, at, level)))?;
    Ok(items)
}

#[inline(always)]
fn digit(item: u64) -> u32 {
    (item >> 32) as u32
}

/// The least and the greatest digit.
#[inline(always)]
fn span_of(digits: impl Iterator<Item = u32>) -> (u32, u32) {
    digits.fold((u32::MAX, 0), |(lo, hi), digit| (lo.min(digit), hi.max(digit)))
}

/// The span of a sample. Unlike the true span, it is seldom stretched by an outlier.
fn likely_span(len: usize, digit: impl Fn(usize) -> u32) -> (u32, u32) {
    span_of((0..len).step_by((len / 256) | 1).map(digit))
}

/// An even division of a span of digits. The first and the last bucket also take what lies beyond.
#[derive(Clone, Copy)]
struct Buckets {
    span: (u32, u32),
    count: usize,
    scale: u64,
}

impl Buckets {
    fn new(span: (u32, u32), most: usize) -> Self {
        let width = u64::from(span.1 - span.0) + 1;
        let count = width.min(most as u64);
        Self { span, count: count as usize, scale: (count << 32) / width }
    }

    #[inline(always)]
    fn of(self, item: u64) -> usize {
        let (lo, hi) = self.span;
        ((u64::from(digit(item).saturating_sub(lo).min(hi - lo)) * self.scale) >> 32) as usize
    }

    /// Copies the items in order of bucket. `ends` comes zeroed and gets where each bucket ends.
    fn distribute(self, from: &[u64], to: &mut [u64], ends: &mut [u32]) {
        from.iter().for_each(|&item| ends[self.of(item)] += 1);
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &item in from {
            let next = &mut ends[self.of(item)];
            to[*next as usize] = item;
            *next += 1;
        }
    }
}

/// Memory that one sort leaves for the next. Fresh pages cost about as much as a pass over them.
#[derive(Default)]
pub(crate) struct Scratch(Buffer<u64>);

/// Sorts positions by their keys.
pub(crate) fn sort(
    positions: &mut [u32],
    key: &impl Key,
    scratch: &mut Scratch,
    job: &Job,
) -> Result<()> {
    sort_from(positions, key, 0, true, scratch, job)
}

/// `guess` allows the buckets to follow a sample, which does not ensure progress.
fn sort_from<K: Key>(
    positions: &mut [u32],
    key: &K,
    level: usize,
    guess: bool,
    scratch: &mut Scratch,
    job: &Job,
) -> Result<()> {
    if level == K::LEVELS {
        return Ok(());
    }
    if positions.len() <= IN_CACHE {
        let items = tag_all(positions, key, level, job)?;
        return sort_into(items, positions, key, level, job);
    }
    let digit_at = |&at: &u32| key.digit(at as usize, level);
    let mut span = likely_span(positions.len(), |nth| digit_at(&positions[nth]));
    let pieces = positions.len().div_ceil(PIECE);
    if !guess || span.0 == span.1 {
        let piece = |nth: usize| positions[nth * PIECE..].iter().take(PIECE);
        let spans = job.quiet().map(pieces, |nth, _| Ok(span_of(piece(nth).map(digit_at))))?;
        span = span_of(spans.iter().flat_map(|&(lo, hi)| [lo, hi]));
        if span.0 == span.1 {
            return sort_from(positions, key, level + 1, true, scratch, job);
        }
    }

    let buckets = Buckets::new(span, (2 * pieces).min(MAX_BUCKETS));
    if scratch.0.len() < positions.len() {
        *scratch = Scratch::default();
        scratch.0 = job.quiet().tabulate(positions.len(), |_| 0)?;
    }
    let dealt = &mut scratch.0[..positions.len()];
    let mut ends = job.filled(pieces * (buckets.count + 1), 0)?;
    let places = dealt.chunks_mut(PIECE).zip(ends.chunks_mut(buckets.count + 1));
    job.part(0.0, 0.3).for_each(
        positions.chunks(PIECE).zip(places),
        |(piece, (to, ends)), job| {
            let items = tag_all(piece, key, level, job)?;
            buckets.distribute(&items, to, &mut ends[1..]);
            Ok(())
        },
    )?;
    let parts = |bucket: usize| {
        let pieces = dealt.chunks(PIECE).zip(ends.chunks(buckets.count + 1));
        pieces.map(move |(piece, ends)| &piece[ends[bucket] as usize..ends[bucket + 1] as usize])
    };
    let size = |bucket: usize| parts(bucket).map(<[u64]>::len).sum::<usize>();
    let mut rest = positions;
    let mut runs = job.collect((0..buckets.count).map(|bucket| {
        rest.split_off_mut(..size(bucket)).expect("the buckets share out the positions")
    }))?;
    job.part(0.3, 0.9).for_each(runs.iter_mut().enumerate(), |(bucket, run), job| {
        if run.len() > IN_CACHE {
            let mut slots = run.iter_mut();
            return parts(bucket).try_for_each(|fraction| {
                fraction.iter().zip(&mut slots).for_each(|(&item, slot)| *slot = item as u32);
                job.check()
            });
        }
        let mut items = job.buffer(run.len())?;
        parts(bucket).try_for_each(|fraction| items.extend(fraction.iter().copied()))?;
        sort_into(items, run, key, level, job)
    })?;

    let mut crowded = runs.iter_mut().filter(|run| run.len() > IN_CACHE);
    crowded.try_for_each(|run| sort_from(run, key, level, false, scratch, &job.part(0.9, 1.0)))
}

fn sort_into<K: Key>(
    mut items: Buffer<u64>,
    positions: &mut [u32],
    key: &K,
    level: usize,
    job: &Job,
) -> Result<()> {
    let mut spare = job.filled(items.len(), 0)?;
    sort_levels(&mut items, &mut spare, key, level, job)?;
    positions.iter_mut().zip(items.iter()).for_each(|(slot, &item)| *slot = item as u32);
    Ok(())
}

/// Only runs of ties are looked at again, with their next digit.
fn sort_levels<K: Key>(
    items: &mut [u64],
    spare: &mut [u64],
    key: &K,
    level: usize,
    job: &Job,
) -> Result<()> {
    sort_digits(items, spare, K::SLACK, true, job)?;
    if level + 1 == K::LEVELS {
        return Ok(());
    }
    for ties in items.chunk_by_mut(|&a, &b| digit(a) == digit(b)).filter(|ties| ties.len() > 1) {
        ties.iter_mut().for_each(|item| *item = tagged(key, *item as u32, level + 1));
        sort_levels(ties, spare, key, level + 1, job)?;
    }
    Ok(())
}

#[inline]
fn sort_digits(
    items: &mut [u64],
    spare: &mut [u64],
    slack: usize,
    guess: bool,
    job: &Job,
) -> Result<()> {
    if items.len() > FEW {
        return distribute_pieces(items, &mut spare[..items.len()], slack, guess, job);
    }
    insert_each(items);
    Ok(())
}

fn distribute_pieces(
    items: &mut [u64],
    spare: &mut [u64],
    slack: usize,
    guess: bool,
    job: &Job,
) -> Result<()> {
    let guessed = (guess && items.len() > 4096)
        .then(|| likely_span(items.len(), |nth| digit(items[nth])))
        .filter(|(lo, hi)| lo < hi);
    let span = guessed.unwrap_or_else(|| span_of(items.iter().map(|&item| digit(item))));
    if span.0 == span.1 {
        return Ok(());
    }
    // With fewer buckets, clustered digits would crowd too many of them.
    let buckets = Buckets::new(span, 2 * items.len() / slack.div_ceil(2));
    let mut ends = job.filled(buckets.count, 0)?;
    spare.copy_from_slice(items);
    buckets.distribute(spare, items, &mut ends);
    // With no slack, one insertion sort of all items settles the small buckets.
    let (settled, mut start) = (if slack > 1 { slack } else { FEW }, 0);
    for end in ends.iter().map(|&end| end as usize) {
        if end - start > settled {
            sort_digits(&mut items[start..end], spare, slack, false, job)?;
        }
        start = end;
    }
    if slack == 1 {
        insert_each(items);
    }
    Ok(())
}

#[inline]
fn insert_each(items: &mut [u64]) {
    for next in 1..items.len() {
        let (item, mut at) = (items[next], next);
        while at > 0 && digit(items[at - 1]) > digit(item) {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone, Copy)]
    struct Words<'a, const SLACK: usize>(&'a [u64]);

    impl<const SLACK: usize> Key for Words<'_, SLACK> {
        const LEVELS: usize = if SLACK == 1 { 2 } else { 1 };
        const SLACK: usize = SLACK;

        fn digit(&self, position: usize, level: usize) -> u32 {
            (self.0[position] >> (32 - 32 * level)) as u32
        }
    }

    fn sorted<const SLACK: usize>(words: &[u64]) -> Vec<u64> {
        let mut positions = Vec::from_iter(0..words.len() as u32);
        Job::for_test(|job| {
            sort(&mut positions, &Words::<SLACK>(words), &mut Scratch::default(), job)
        });
        positions.iter().map(|&at| words[at as usize]).collect()
    }

    #[test]
    fn even_skewed_and_tied_keys_are_sorted_to_within_the_slack() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let kinds: [fn(&mut fastrand::Rng) -> u64; 4] = [
            |rng| rng.u64(..),
            |rng| rng.u64(..) >> rng.u32(..64),
            |rng| rng.u64(..2) << 32 | rng.u64(..1000),
            |rng| if rng.u32(..50_000) == 0 { rng.u64(..) } else { 7 << 40 },
        ];
        for (count, kind) in
            [0, 20, 5000, IN_CACHE + 9000].into_iter().flat_map(|n| kinds.map(|k| (n, k)))
        {
            let mut words: Vec<u64> = (0..count).map(|_| kind(rng)).collect();
            let (exact, rough) = (sorted::<1>(&words), sorted::<4>(&words));
            words.sort_unstable();
            assert!(exact == words);
            let mut before = 0;
            for run in rough.windows(5) {
                before = digit(run[0]).max(before);
                assert!(before <= digit(run[4]));
            }
        }
    }
}
