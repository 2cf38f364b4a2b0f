//! The stored tree of pieces, and the lower bound of each.

use arrayvec::ArrayVec;

use super::approach::Approach;
use super::boxes::{NodeBoxes, kd_order, sample, table, widen};
use super::legs::Legs;
use super::pair_tree::{BOTH_PARTS, Member, PairTree, Wanted};
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::extent;
use crate::geometry::bounds::extent_along;
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::color_set::color_bit;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::Cpu;
use crate::tree::nodes::{LEAF_SIZE, Nodes};

/// The steps that the search for one piece's lower bound may take. One that runs out gives a weaker bound.
const BUDGET: usize = 4096;

/// Time counts this many times wider than another axis, since most ranges are short in it.
const TIME_PRIORITY: f64 = 4.0;

/// The pieces that a thread takes at a time. It is a multiple of a leaf.
const RUN: usize = 16 * LEAF_SIZE;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// No other object is a pair with this piece at a lesser distance.
    pub lower_bound: f64,
    pub piece: u32,
    /// The piece that gave the bound, or [`NO_POINT`].
    pub neighbor: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub lower_bound: f64,
    /// The colour bits of the node's objects.
    pub objects: u64,
}

pub(crate) struct TrackIndex {
    pub legs: Legs,
    pub(super) cpu: Cpu,
    pub(super) nodes: Nodes,
    /// The pieces that may ever be in a pair, in tree order. A leaf's are in the order of their bounds.
    pub(super) entries: Buffer<Entry>,
    pub(super) boxes: NodeBoxes,
    pub(super) summaries: Buffer<Summary>,
}

/// A lower bound on the chord between two pieces on the globe, from their true paths. The bend of a leg
/// to a far-off position can be kilometres, and would leave every piece that it passes a bound of zero.
#[inline(never)]
fn refined_chord(legs: &Legs, numbers: [u32; 2], bound: f64) -> f64 {
    let (space, [a, b]) = (&legs.space, numbers.map(|number| legs.piece(number)));
    let approach =
        Approach::new([a, b], a.span.intersection(b.span), space.radius, &space.weighted);
    let rounding = space.rounding(&a) + space.rounding(&b);
    match approach.lower_bound(space.distance_of(bound) + 2.0 * rounding) - rounding {
        least @ 0.0.. => space.chord_of(least),
        _ => 0.0,
    }
}

fn lower_bounds(legs: &Legs, job: &Job) -> Result<Buffer<Entry>> {
    let mut pieces = job.buffer(legs.vertex_count())?;
    pieces.extend(legs.pieces(0..legs.vertex_count()))?;
    let whole = |nth: usize| Member {
        piece: pieces[nth],
        span: legs.piece(pieces[nth]).span,
        parts: BOTH_PARTS,
    };
    let tree = PairTree::build(legs, pieces.len(), &whole, &job.part(0.0, 0.3))?;
    let mut entries = job.part(0.3, 0.3).tabulate(pieces.len(), |position| Entry {
        lower_bound: f64::INFINITY,
        piece: pieces[tree.members[position] as usize],
        neighbor: NO_POINT,
    })?;
    job.part(0.3, 1.0).for_each(entries.chunks_mut(RUN).enumerate(), |(nth, run), _| {
        for (entry, position) in run.iter_mut().zip(nth * RUN..) {
            let (mut chord, mut neighbor) = (f64::INFINITY, None);
            tree.search(position, Wanted::AllWithin(BUDGET), chord, &mut |near| {
                let is_loose = legs.space.radius.is_some() && near.margin > near.least / 16.0;
                let least = match near.member.filter(|_| is_loose) {
                    Some(nth) => {
                        near.least.max(refined_chord(legs, [entry.piece, pieces[nth]], chord))
                    }
                    None => near.least,
                };
                if least < chord {
                    (chord, neighbor) = (least, near.member.or(neighbor));
                }
                Ok(chord)
            })?;
            entry.lower_bound = legs.space.distance_of(chord);
            entry.neighbor = neighbor.map_or(NO_POINT, |nth| pieces[nth]);
        }
        Ok(())
    })?;
    entries.retain(|entry| entry.lower_bound < f64::INFINITY);
    Ok(entries)
}

/// Orders the pieces for ranges. Each axis is measured by the spread of most of its values, which a few
/// far-off reports do not change.
fn in_tree_order(legs: &Legs, entries: &[Entry], job: &Job) -> Result<Buffer<Entry>> {
    let (count, dim) = (entries.len(), legs.space.dim);
    let centre = |nth: usize, centre: &mut [f64]| {
        let piece = legs.piece(entries[nth].piece);
        centre.iter_mut().enumerate().for_each(|(k, value)| *value = piece.coordinate(k, 0.5));
    };
    let centres = table(count, dim, &centre, &job.part(0.0, 0.2))?;
    let spread = |k: usize| {
        let seen = sample(count, &|nth| centres[nth * dim + k]);
        let (lo, hi) = extent(seen[seen.len() / 50..seen.len() - seen.len() / 50].iter().copied());
        let (lo, hi) = if lo < hi { (lo, hi) } else { extent_along(&centres, dim, k) };
        let priority = if k == legs.space.time_axis { TIME_PRIORITY } else { 1.0 };
        ((hi - lo) / priority).max(f64::MIN_POSITIVE)
    };
    let spreads: ArrayVec<f64, MAX_DIM> = (0..dim).map(spread).collect();
    let order = kd_order(dim, centres, &|k, width| width / spreads[k], &job.part(0.2, 0.8))?;
    let mut ordered = job.part(0.8, 0.9).tabulate(count, |at| entries[order[at] as usize])?;
    job.part(0.9, 1.0).for_each(ordered.chunks_mut(16 * RUN), |run, _| {
        for leaf in run.chunks_mut(LEAF_SIZE) {
            leaf.sort_unstable_by_key(|entry| entry.lower_bound.to_bits());
        }
        Ok(())
    })?;
    Ok(ordered)
}

impl TrackIndex {
    pub fn build(legs: Legs, job: &Job) -> Result<Self> {
        let bounds = lower_bounds(&legs, &job.part(0.0, 0.8))?;
        let entries = in_tree_order(&legs, &bounds, &job.part(0.8, 0.95))?;
        drop(bounds);
        let (nodes, dim) = (Nodes::new(entries.len()), legs.space.dim);
        let include = |position: usize, sides: &mut [f64]| {
            let piece = legs.piece(entries[position].piece);
            (0..dim).for_each(|k| widen(sides, k, piece.extent(k)));
        };
        let boxes = NodeBoxes::fit(nodes, dim, &include, &job.part(0.95, 0.98))?;
        let empty = Summary { lower_bound: f64::INFINITY, objects: 0 };
        let merge = |a: Summary, b: Summary| Summary {
            lower_bound: a.lower_bound.min(b.lower_bound),
            objects: a.objects | b.objects,
        };
        let of_entry = |entry: &Entry| Summary {
            lower_bound: entry.lower_bound,
            objects: color_bit(legs.object(entry.piece)),
        };
        let of_leaf = |leaf| entries[nodes.span(leaf)].iter().map(of_entry).fold(empty, merge);
        let summaries = nodes.fold_nodes(empty, of_leaf, merge, &job.part(0.98, 1.0))?;
        Ok(Self { legs, cpu: Cpu::detect(), nodes, entries, boxes, summaries })
    }
}
