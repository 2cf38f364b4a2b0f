//! The three-sided candidate pairs that cross the cut in one half of a cross.
//!
//! The paper filters all rectangle candidates through the worst-case structure (Lemma 4.8). Here
//! the staircases of the half's two quarters do the filtering: a pair is a candidate only if it is
//! less than what both of them answer for the least range that holds it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Quarters, slot};
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::plane::range_tree::Cross;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::papers::planar::three_sided::{Opening, Segment};
use crate::points::kind::Structure;
use crate::runtime::jobs::lists::Lists;
use crate::runtime::sort::sort_by;
use crate::runtime::{Buffer, Job, Result, refuse};

/// The steps that all halves together may take. Their sum does not depend on the threads, so
/// neither does a refusal. It bounds the space too, since keeping m segments takes m² / 2 steps.
pub(super) struct SharedBudget {
    limit: usize,
    spent: AtomicUsize,
}

impl SharedBudget {
    /// Several times what `count` uniform points take.
    pub fn new(count: usize) -> Self {
        let log = count.max(1024).ilog2() as usize;
        Self { limit: count.saturating_mul(8 * log * log), spent: AtomicUsize::new(0) }
    }

    /// Charges the steps that a thread has counted in `uncharged`, once there are enough of them, or at
    /// once if `settle`.
    #[inline]
    fn spend(&self, uncharged: &mut usize, settle: bool, job: &Job) -> Result<()> {
        if *uncharged < 1 << 14 && !settle {
            return Ok(());
        }
        let steps = std::mem::take(uncharged);
        if self.spent.fetch_add(steps, Relaxed) + steps > self.limit {
            refuse!(
                Limit,
                "the points need more than the {} steps that {} allows; {} serves any points",
                self.limit,
                Structure::RectangleAverageCase,
                Structure::Rectangle
            );
        }
        job.check()
    }
}

/// A point whose distance from the cut is less than the length of the least pair between it and the
/// centre.
#[derive(Clone, Copy)]
struct Near {
    site: Site,
    /// Mirrored coordinates: away from the cut, and along it away from the centre.
    out: f64,
    along: f64,
    /// The squared distance from the cut.
    gap: f64,
    /// That least pair.
    known: KeyedPair,
    /// The number of points up to the last earlier one that is nearer to the cut.
    nearer: u32,
}

/// One quarter of the half.
struct Side<'a> {
    quarters: &'a Quarters,
    slot: usize,
    axis: usize,
    /// In order along the cut.
    near: Buffer<Near>,
}

impl<'a> Side<'a> {
    fn new(
        (quarters, members): (&'a Quarters, &Lists<Site>),
        cross: Cross,
        heading: Heading,
        axis: usize,
        job: &Job,
    ) -> Result<Self> {
        let mut side = Self { quarters, slot: slot(cross, heading.0), axis, near: job.buffer(0)? };
        let cut = heading.mirror(cross.centre)[axis];
        for (done, &mirrored) in members.get(side.slot).iter().enumerate() {
            job.tick(done + 1, usize::MAX)?;
            let (site, at) = (heading.mirror_site(mirrored), mirrored.at);
            let (out, along) = (at[axis], at[1 - axis]);
            let (gap, known) = ((out - cut).powi(2), side.known(out, along));
            if gap <= known.key {
                side.near.push(Near { site, out, along, gap, known, nearer: 0 })?;
            }
        }
        let near = &mut side.near;
        sort_by(near, &|a, b| a.along.total_cmp(&b.along).then(a.site.id.cmp(&b.site.id)), job)?;
        for at in 0..near.len() {
            let mut end = at;
            while end > 0 && near[end - 1].out >= near[at].out {
                end = near[end - 1].nearer as usize;
            }
            near[at].nearer = end as u32;
        }
        Ok(side)
    }

    /// The least pair of this quarter up to two mirrored coordinates.
    #[inline]
    fn known(&self, out: f64, along: f64) -> KeyedPair {
        let corner = if self.axis == 0 { [out, along] } else { [along, out] };
        self.quarters.staircases.least(self.slot, corner, KeyedPair::NONE)
    }
}

/// Lists the pairs that cross the cut of a half and are the answer in some range of that half.
pub(super) fn crossing_segments(
    quarters: (&Quarters, &Lists<Site>),
    cross: Cross,
    opening: Opening,
    budget: &SharedBudget,
    kept: &mut Buffer<Segment>,
    job: &Job,
) -> Result<()> {
    let (axis, job) = (opening.axis(), &job.quiet());
    let side = |upper: usize| {
        let heading = Heading(upper << axis | usize::from(opening.rises()) << (1 - axis));
        Side::new(quarters, cross, heading, axis, job)
    };
    let (sides, mut found, mut uncharged) = ([side(0)?, side(1)?], job.buffer(0)?, 0);
    for (own, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
        // Each point is tried as the end that is further along the cut.
        for point in own.near.iter() {
            let mut end = other.near.partition_point(|neighbor| neighbor.along <= point.along);
            let mut too_far_out = f64::INFINITY;
            while let Some(neighbor) = other.near[..end].last() {
                uncharged += 1;
                budget.spend(&mut uncharged, false, job)?;
                let least_key = point.gap + (point.along - neighbor.along).powi(2);
                if least_key > point.known.key {
                    break;
                }
                if neighbor.out >= too_far_out {
                    end = neighbor.nearer as usize;
                    continue;
                }
                let known = other.known(neighbor.out, point.along);
                if least_key > known.key {
                    too_far_out = neighbor.out;
                } else if point.site.pair(&neighbor.site) < known.min(point.known) {
                    found.push(opening.segment(&point.site, &neighbor.site))?;
                    // A stored pair costs far more than a step.
                    uncharged += 8;
                }
                end -= 1;
            }
        }
    }
    sort_by(&mut found, &|a: &Segment, b| a.pair.cmp(&b.pair), job)?;
    for segment in found.iter() {
        let cover = kept.iter().position(|lesser| lesser.fits(segment.sides));
        uncharged += cover.unwrap_or(kept.len());
        budget.spend(&mut uncharged, false, job)?;
        if cover.is_none() {
            kept.push(*segment)?;
        }
    }
    budget.spend(&mut uncharged, true, job)
}
