//! Each point's lower bound as one integer, its *rank*, that sorts as the pairs do.
//!
//! Comparing ranks is exact and takes one instruction for sixteen points. A rounded distance would
//! tie on a lattice, where nothing could then be pruned.

use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::nearest::Nearest;
use super::nodes::Nodes;
use crate::geometry::pair::NO_POINT;
use crate::runtime::simd::{Cpu, LANES};
use crate::runtime::sort::radix::{self, Key, Scratch};
use crate::runtime::{Buffer, Job, Result};

/// The rank of a point that is in no pair. No limit is above it.
pub(crate) const NO_RANK: u32 = u32::MAX;

/// The order of the positions' lower bounds.
#[derive(Clone, Copy)]
struct PairOrder<'a> {
    nearest: &'a [Nearest],
    ids: &'a [u32],
    /// The high bits that no index uses.
    spare_bits: u32,
    /// The bits of a key 32 octaves below the usual ones.
    base: i64,
}

impl<'a> PairOrder<'a> {
    /// The low bits of a usual key that its first digit leaves out. A digit then spans 64 octaves.
    const REST: u32 = 26;

    fn new(nearest: &'a [Nearest], ids: &'a [u32]) -> Self {
        let bits = |neighbor: &Nearest| neighbor.key.to_bits() as i64;
        let key = |nth: usize| nearest.get(nth * nearest.len() / 15).map_or(0, bits);
        let mut sample: [i64; 15] = std::array::from_fn(key);
        let base = (*sample.select_nth_unstable(7).1).max(32 << 52) - (32 << 52);
        let spare_bits = ids.iter().fold(1, |any, id| any | id).leading_zeros();
        Self { nearest, ids, spare_bits, base }
    }
}

/// The digits are those of the key and then of the indices. The first has as much of a usual key as
/// fits, since ties are costly. Keys beyond its span tie there, and follow in full.
impl Key for PairOrder<'_> {
    const LEVELS: usize = 5;
    const SLACK: usize = 1;

    #[inline(always)]
    fn digit(&self, position: usize, level: usize) -> u32 {
        let Nearest { key, id, .. } = self.nearest[position];
        // The key of a broken norm is negative, and comes first.
        let bits = (key.to_bits() as i64).max(-1);
        let first = ((bits - self.base) >> Self::REST).clamp(0, u32::MAX.into()) as u32;
        let is_usual = first != 0 && first != u32::MAX;
        // With the indices packed tight, their first digit settles most ties.
        let indices = || {
            let (own, spare) = (self.ids[position], self.spare_bits);
            (u64::from(own.min(id)) << 32 | u64::from(own.max(id) << spare)) << spare
        };
        match level + usize::from(is_usual && level > 0) {
            0 => first,
            1 => ((bits >> 32) + 1) as u32,
            2 if is_usual => ((bits - self.base) % (1 << Self::REST)) as u32,
            2 => bits as u32,
            3 => (indices() >> 32) as u32,
            _ => indices() as u32,
        }
    }
}

/// All positions in the order of their lower bounds.
pub(crate) fn by_least_pair(nearest: &[Nearest], ids: &[u32], job: &Job) -> Result<Buffer<u32>> {
    let mut order = job.identity(nearest.len())?;
    radix::sort(&mut order, &PairOrder::new(nearest, ids), &mut Scratch::default(), job)?;
    Ok(order)
}

/// The rank of each position's lower bound. Two points that are each other's neighbour have the
/// same rank.
///
/// A further [`LANES`] of [`NO_RANK`] follow, so that a vector load may start at any position.
pub(crate) fn rank_pairs(
    nearest: &[Nearest],
    neighbors: &[u32],
    ids: &[u32],
    job: &Job,
) -> Result<Buffer<u32>> {
    let count = nearest.len();
    // Of two points that have the same pair, the earlier one owns it, and stands for it in the sort.
    let owner_of = job.tabulate(count, move |at| {
        let (own, neighbor) = (at as u32, neighbors[at]);
        let back = neighbors[(neighbor as usize).min(count - 1)];
        let owner = select_unpredictable(back == own, neighbor, own).min(own);
        if nearest[at].id == NO_POINT { NO_POINT } else { owner }
    })?;
    let (mut owners, mut kept) = (job.filled(count, 0)?, 0);
    for (nth, run) in owner_of.chunks(Job::CHECK_INTERVAL).enumerate() {
        job.check()?;
        for (&owner, at) in run.iter().zip((nth * Job::CHECK_INTERVAL) as u32..) {
            owners[kept] = at;
            kept += usize::from(owner == at);
        }
    }
    radix::sort(&mut owners[..kept], &PairOrder::new(nearest, ids), &mut Scratch::default(), job)?;
    let owned = job.tabulate(count, |_| AtomicU32::new(NO_RANK))?;
    job.for_each(owners[..kept].chunks(Job::CHECK_INTERVAL).enumerate(), |(nth, run), _| {
        let ranks = (nth * Job::CHECK_INTERVAL) as u32..;
        run.iter().zip(ranks).for_each(|(&at, rank)| owned[at as usize].store(rank, Relaxed));
        Ok(())
    })?;
    drop(owners);
    let (owner_of, owned) = (&owner_of[..], &owned[..]);
    let rank = move |at: usize| {
        let owned = owner_of.get(at).and_then(|&owner| owned.get(owner as usize));
        owned.map_or(NO_RANK, |rank| rank.load(Relaxed))
    };
    job.tabulate(count + LANES, rank)
}

/// The least rank of some points with the position of one that has it, and the next greater rank.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct LeastRanks {
    pub rank: u32,
    pub position: u32,
    pub next_rank: u32,
}

impl LeastRanks {
    pub const NONE: Self = Self { rank: NO_RANK, position: 0, next_rank: NO_RANK };

    /// By node. `ranks` is by position.
    pub fn of_nodes(tree: &Nodes, ranks: &[u32], job: &Job) -> Result<Buffer<Self>> {
        let cpu = Cpu::detect();
        let of_leaf = |leaf| {
            cpu.inlining(
                #[inline(always)]
                || Self::of_leaf(tree, ranks, leaf),
            )
        };
        tree.fold_nodes(Self::NONE, of_leaf, Self::merge, job)
    }

    #[inline(always)]
    pub fn of_leaf(tree: &Nodes, ranks: &[u32], leaf: usize) -> Self {
        // Every step is the same for all lanes, so it compiles to vector code without branches.
        let start = tree.start_of(leaf).min(tree.len());
        let ranks: &[u32; LANES] = ranks[start..].first_chunk().expect("ranks are padded");
        let rank = ranks.iter().fold(NO_RANK, |least, &other| least.min(other));
        let lanes =
            ranks.iter().rev().fold(0, |lanes, &other| 2 * lanes + u32::from(other == rank));
        let others = ranks.iter().map(|&other| other | u32::from(other == rank).wrapping_neg());
        let position = if rank == NO_RANK { 0 } else { start as u32 + lanes.trailing_zeros() };
        Self { rank, position, next_rank: others.fold(NO_RANK, u32::min) }
    }

    #[inline(always)]
    pub fn merge(self, other: Self) -> Self {
        let greater = if self.rank == other.rank { NO_RANK } else { self.rank.max(other.rank) };
        let position = select_unpredictable(self.rank <= other.rank, self.position, other.position);
        Self {
            rank: self.rank.min(other.rank),
            position,
            next_rank: greater.min(self.next_rank).min(other.next_rank),
        }
    }
}
