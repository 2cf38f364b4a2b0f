//! The rows of a wavelet tree over a permutation: fractional cascading in two bits an entry.
//!
//! A node at level `l` holds the ranks of an aligned block of `2^l`, in the order of the sequence.
//! Its row says which of them go to the upper child. So the length of a prefix of the node's list
//! gives the lengths of the matching prefixes in both children, in constant time.

use crate::runtime::{Buffer, Result};

/// The bits of 32 entries, and the number of ones before them in the row.
#[derive(Clone, Copy)]
pub(crate) struct RankBlock {
    bits: u32,
    before: u32,
}

/// The words in one row over `count` entries.
pub(crate) fn row_len(count: usize) -> usize {
    count / 32 + 1
}

/// The level of the root over `count` entries.
#[inline(always)]
pub(crate) fn height(count: usize) -> u32 {
    count.next_power_of_two().ilog2()
}

/// Appends the row of `level` to `rows`, and writes the lists of the level below to `children`.
/// The level is at least 5, so that no word spans two nodes.
pub(crate) fn split_level(
    lists: &[u32],
    level: u32,
    rank: impl Fn(u32) -> u32,
    children: &mut [u32],
    rows: &mut Buffer<RankBlock>,
) -> Result<()> {
    let (half, mut ones, mut lower, mut upper) = (1 << (level - 1), 0, 0, 0);
    for start in (0..row_len(lists.len())).map(|word| 32 * word) {
        if start & (2 * half - 1) == 0 {
            (lower, upper) = (start, start + half);
        }
        let entries = &lists[start..lists.len().min(start + 32)];
        let bits = entries
            .iter()
            .rev()
            .fold(0, |bits, &entry| 2 * bits + (rank(entry) >> (level - 1) & 1));
        for (nth, &entry) in entries.iter().enumerate() {
            let rises = (bits >> nth & 1) as usize;
            children[std::hint::select_unpredictable(rises == 1, upper, lower)] = entry;
            (lower, upper) = (lower + 1 - rises, upper + rises);
        }
        rows.push(RankBlock { bits, before: ones })?;
        ones += bits.count_ones();
    }
    Ok(())
}

/// How many of the first `prefix` entries of the node at `start` go to its lower child.
#[inline(always)]
pub(crate) fn lower_count(row: &[RankBlock], start: usize, prefix: usize) -> usize {
    let (word, bit) = (row[(start + prefix) / 32], (start + prefix) % 32);
    let ones = word.before + (word.bits & ((1 << bit) - 1)).count_ones();
    // Every earlier node is full, so half of its entries are ones.
    prefix + start / 2 - ones as usize
}
