//! The points with the least lower bounds of the whole index, in order of rank.
//!
//! A range that holds a tenth of the points usually holds one of these with its neighbour. A query
//! looks here first, and then needs no tree.

use bytemuck::cast_slice;

use crate::geometry::dim::Dim;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::{LANES, Line};
use crate::runtime::{Job, Result};
use crate::tree::filter::Frame;
use crate::tree::kd_tree::KdTree;

/// On real data, four times as many points settled few more queries, and slowed all the others.
pub(crate) const COUNT: usize = 2 * LANES;
/// An index of fewer points has no list, since its tree is as quick.
const MIN_POINTS: usize = LANES * LANES;

#[derive(Default)]
pub(crate) struct LeastPoints {
    pub positions: Array<u32>,
    /// For every sixteen points, one line for each axis, in the frame of the wide tree. Spare lanes are
    /// NaN, which passes no filter.
    pub lines: Array<Line>,
}

impl LeastPoints {
    pub fn build<D: Dim>(
        tree: &KdTree<D>,
        frame: &Frame<D>,
        ranks: &[u32],
        job: &Job,
    ) -> Result<Self> {
        if tree.len() < MIN_POINTS {
            return Ok(Self::default());
        }
        let positions = least_ranked(ranks, tree.len(), job)?;
        if positions.is_empty() {
            return Ok(Self::default());
        }
        let dim = tree.dim().get();
        let mut lines = job.filled(COUNT / LANES * dim, Line([f32::NAN.to_bits(); LANES]))?;
        for (nth, &position) in positions.iter().enumerate() {
            for (k, &x) in tree.point(position as usize).iter().enumerate() {
                lines[nth / LANES * dim + k].0[nth % LANES] = frame.apply(k, x).to_bits();
            }
        }
        Ok(Self { positions, lines: lines.into() })
    }

    pub fn store(&self, put: WriteSection) -> Result<()> {
        put(cast_slice(&self.positions))?;
        put(cast_slice(&self.lines))
    }

    pub fn open(dim: usize, file: &mut Reader) -> Result<Self> {
        let count = file.next_len()? / size_of::<u32>();
        let positions = file.take(count.min(COUNT))?;
        Ok(Self { positions, lines: file.take(if count > 0 { COUNT / LANES * dim } else { 0 })? })
    }
}

/// The positions of the least ranks, in order. The ranks past `len` are padding.
fn least_ranked(ranks: &[u32], len: usize, job: &Job) -> Result<Array<u32>> {
    // At most two points have one rank.
    let mut found = job.buffer(2 * COUNT)?;
    for (nth, group) in ranks.chunks_exact(LANES).enumerate() {
        if group.iter().fold(false, |any, &rank| any | (rank < COUNT as u32)) {
            for (&rank, position) in group.iter().zip(nth * LANES..len) {
                if rank < COUNT as u32 {
                    found.push(u64::from(rank) << 32 | position as u64)?;
                }
            }
        }
    }
    found.sort_unstable();
    Ok(job.collect(found.iter().take(COUNT).map(|&item| item as u32))?.into())
}
