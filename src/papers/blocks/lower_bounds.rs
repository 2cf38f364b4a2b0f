//! For each point, a lower bound on the pairs that it belongs to.
//!
//! A point whose lower bound is above a pair that every range with that point also holds is in no answer.
//! On ordinary data that is nearly every point of a quadrant, so a build can drop them before it
//! sorts and sweeps.

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::metric::{BROKEN_KEY, Metric};
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::plane::site::Site;
use crate::runtime::sort::inverse;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::nearest::{Nearest, NeighborOptions, all_nearest_as};

/// By index. The default has no lower bounds, and so rules nothing out.
#[derive(Default)]
pub(crate) struct LowerBounds(Buffer<KeyedPair>);

impl LowerBounds {
    /// With colours the keys are rounded down a little. An exact search could be quadratic, as for a
    /// cluster of one colour amid a circle of another.
    pub fn new<D: Dim>(
        tree: &KdTree<D>,
        labels: &Labels,
        metric: &Metric,
        job: &Job,
    ) -> Result<Self> {
        let ratio = if labels.colors().is_some() { 1.5 } else { 1.0 };
        let wanted = NeighborOptions { ratio, ..NeighborOptions::NEAREST };
        let nearest = all_nearest_as(tree, labels, metric, wanted, job)?;
        let positions = inverse(tree.ids(), job)?;
        let lower_bound = |id: usize| match nearest[positions[id] as usize] {
            Nearest { key, .. } if ratio > 1.0 => {
                KeyedPair::new(key / ratio * (1.0 - f64::EPSILON) - UNDERFLOW, 0, 0)
            }
            neighbor => neighbor.pair(id as u32),
        };
        job.tabulate(tree.len(), lower_bound).map(Self)
    }

    #[inline(always)]
    pub fn of(&self, id: u32) -> KeyedPair {
        self.0.get(id as usize).copied().unwrap_or(KeyedPair::new(BROKEN_KEY, 0, 0))
    }

    /// Filters sites that rise along `axis`, and keeps those that may be in the answer for a
    /// quadrant that is open downwards on both axes. `pair` is [`KeyedPair::NONE`] for two sites
    /// that do not count.
    #[inline]
    pub fn thin(
        &self,
        sites: impl Iterator<Item = Site>,
        axis: usize,
        pair: impl Fn(&Site, &Site) -> KeyedPair,
        job: &Job,
    ) -> Result<Buffer<Site>> {
        /// Both ends of a short pair are kept, so a new site is tried only with the last few.
        const TRIED: usize = 4;
        let (mut kept, mut known) = (job.buffer::<Site>(0)?, Witnesses::default());
        for (done, site) in sites.enumerate() {
            job.tick(done + 1, usize::MAX)?;
            if self.of(site.id) > known.least(site.at[1 - axis]) {
                continue;
            }
            for other in kept.iter().rev().take(TRIED) {
                known.offer(site.at[1 - axis].max(other.at[1 - axis]), pair(&site, other));
            }
            kept.push(site)?;
        }
        Ok(kept)
    }
}

/// Some pairs so far, least first, each with the greater coordinate of its ends.
#[derive(Default)]
struct Witnesses(ArrayVec<(f64, KeyedPair), 32>);

impl Witnesses {
    #[inline(always)]
    fn least(&self, side: f64) -> KeyedPair {
        self.0.iter().find(|(own, _)| *own <= side).map_or(KeyedPair::NONE, |&(_, pair)| pair)
    }

    #[inline]
    fn offer(&mut self, side: f64, pair: KeyedPair) {
        if pair < self.least(side) {
            self.0.retain(|&mut (own, known)| own < side || known < pair);
            self.0.truncate(self.0.capacity() - 1);
            self.0.insert(self.0.partition_point(|&(_, known)| known < pair), (side, pair));
        }
    }
}
