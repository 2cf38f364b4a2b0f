//! The lower bound of each piece, and the tree of those bounds.

use super::legs::Legs;
use super::pair_tree::{BOTH_SIDES, Member, PairTree, Wanted};
use crate::elements::bound_tree::{BoundTree, Entry};
use crate::elements::clip::approach::Approach;
use crate::geometry::pair::NO_POINT;
use crate::runtime::simd::Cpu;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::range::Domain;

/// The steps that the search for one piece's lower bound may take. One that runs out gives a weaker bound.
const BUDGET: usize = 4096;

/// The pieces that a thread takes at a time.
const RUN: usize = 256;

pub(crate) struct TrackIndex {
    pub legs: Legs,
    pub(super) domain: Domain,
    pub(super) bounds: BoundTree,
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
        sides: BOTH_SIDES,
    };
    let tree = PairTree::build(legs, pieces.len(), &whole, &job.part(0.0, 0.3))?;
    let mut entries = job.part(0.3, 0.3).tabulate(pieces.len(), |position| Entry {
        lower_bound: f64::INFINITY,
        element: pieces[tree.members[position] as usize],
        neighbor: NO_POINT,
    })?;
    job.part(0.3, 1.0).for_each(entries.chunks_mut(RUN).enumerate(), |(nth, run), _| {
        for (entry, position) in run.iter_mut().zip(nth * RUN..) {
            let (mut chord, mut neighbor) = (f64::INFINITY, None);
            tree.search(position, Wanted::AllWithin(BUDGET), chord, &mut |near| {
                let is_loose = legs.space.radius.is_some() && near.margin > near.least / 16.0;
                let least = match near.member.filter(|_| is_loose) {
                    Some(nth) => {
                        near.least.max(refined_chord(legs, [entry.element, pieces[nth]], chord))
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
    Ok(entries)
}

impl TrackIndex {
    pub fn build(legs: Legs, job: &Job) -> Result<Self> {
        let entries = lower_bounds(&legs, &job.part(0.0, 0.8))?;
        let bounds = BoundTree::build(&legs, entries, &job.part(0.8, 1.0))?;
        let (dim, sphere_radius) = (legs.space.dim, legs.space.radius);
        let domain = Domain { dim, sphere_radius, has_colors: true, cpu: Cpu::detect() };
        Ok(Self { legs, domain, bounds })
    }
}
