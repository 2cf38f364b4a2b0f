//! Each point's least pair as one integer that sorts as the pairs do.
//!
//! Comparing ranks is exact and takes one instruction for sixteen points. A rounded distance
//! would tie on a lattice, where nothing could then be pruned.

use super::buffer::Buffer;
use super::job::Job;
use super::nearest::Nearest;
use super::radix::{position, sort_by_digits, tagged};
use super::simd::LANES;
use crate::error::Result;
use crate::geometry::pair::NO_POINT;

/// The rank of a point that is in no pair. No limit is above it.
pub(crate) const NO_RANK: u32 = u32::MAX;

/// The rank of each position's least pair. Two points that share their least pair share its rank.
///
/// A further [`LANES`] of [`NO_RANK`] follow, so that a vector load may start at any position.
pub(crate) fn rank_pairs(nearest: &[Nearest], ids: &[u32], job: &Job) -> Result<Buffer<u32>> {
    let mutual = |at: usize| nearest[nearest[at].position as usize].position as usize == at;
    let digit_of = |at: usize, level: usize| {
        let pair = nearest[at].pair(ids[at]);
        [(pair.key.to_bits() >> 32) as u32, pair.key.to_bits() as u32, pair.first, pair.second]
            .get(level)
            .copied()
    };
    let mut items = job.filled(nearest.len() + 1, 0)?;
    let mut count = 0;
    for (at, partner) in nearest.iter().enumerate().filter(|(_, partner)| partner.id != NO_POINT) {
        items[count] = tagged((partner.key.to_bits() >> 32) as u32, at);
        count += usize::from(!mutual(at) | (at < partner.position as usize));
    }
    items.truncate(count);
    sort_by_digits(&mut items, &mut job.filled(count, 0)?, 0, &digit_of, job)?;
    let mut ranks = job.filled(nearest.len() + LANES, NO_RANK)?;
    for (rank, &item) in items.iter().enumerate() {
        job.tick(rank, count)?;
        ranks[position(item)] = rank as u32;
    }
    for (at, partner) in nearest.iter().enumerate().filter(|(_, partner)| partner.id != NO_POINT) {
        let owner =
            std::hint::select_unpredictable(ranks[at] == NO_RANK, partner.position as usize, at);
        ranks[at] = ranks[owner];
    }
    Ok(ranks)
}
