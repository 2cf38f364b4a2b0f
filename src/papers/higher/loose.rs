//! The last step of every query: from the bulk's stored pair and the loose points to the answer.
//!
//! A loose point needs no search if its neighbour lies in the range, or if it has no other pair as short
//! as the best. Each of the rest, the candidates, gets a short search of the kd-tree, which nearly
//! always settles it. The unsettled ones are then compared with each other.
//!
//! Let δ be the length of the best pair then. A shorter one joins such a candidate to a point of the
//! bulk in one of the O(1) cells of side about δ around it. The candidates are δ apart and so are the
//! other points of the range. So by packing each cell holds O(1) points of the range, and each point
//! is in the cells of O(1) candidates (Lemmas 6 to 8). Each structure reports a cell in its own way.

use std::ops::Range;

use super::ranked_points::{RankedPoint, RankedPoints};
use crate::geometry::metric::squared_distance;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::region::Region;
use crate::papers::blocks::closest_pair::closest_pair;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Result};

/// Visits at least the positions of the bulk's points in a span of the Z-order.
pub(super) type ReportSpan<'a> = &'a dyn Fn(Range<usize>, &mut dyn FnMut(u32));

/// The answer, if it is the lower bound of one of the first few points. A large range seldom needs more.
#[inline]
pub(super) fn among_first_points(points: &RankedPoints, region: &dyn Region) -> Option<KeyedPair> {
    let inside = |at| region.contains(points.point(at));
    let first = points.ranked.iter().take(points.budget / 4).find(|point| inside(point.at))?;
    inside(first.neighbor).then_some(first.lower_bound)
}

/// The answer, if a short search finds it with every point loose. A small range has no bulk to gain.
pub(super) fn quick_search(
    points: &RankedPoints,
    region: &dyn Region,
) -> Result<Option<KeyedPair>> {
    if let Some(pair) = among_first_points(points, region) {
        return Ok(Some(pair));
    }
    let mut loose = Loose::new(points, None, Buffer::default());
    let finished = points.search(region, points.budget << points.dim(), &mut |number| {
        loose.scan(&[number], &|_| true, &|at| region.contains(points.point(at)))?;
        Ok(loose.best)
    })?;
    Ok(finished.then(|| loose.least_among_loose()))
}

pub(super) struct Loose<'a> {
    points: &'a RankedPoints,
    /// The least pair of the bulk and the points settled so far.
    best: KeyedPair,
    bulk_is_empty: bool,
    candidates: Buffer<&'a RankedPoint>,
}

impl<'a> Loose<'a> {
    /// `bulk` is the bulk's least pair, or `None` if the bulk has no points. `scratch` is empty.
    pub fn new(
        points: &'a RankedPoints,
        bulk: Option<KeyedPair>,
        scratch: Buffer<&'a RankedPoint>,
    ) -> Self {
        let best = bulk.unwrap_or(KeyedPair::NONE);
        Self { points, best, bulk_is_empty: bulk.is_none(), candidates: scratch }
    }

    /// Takes the least pair of a further part of the bulk.
    pub fn offer(&mut self, pair: KeyedPair) {
        (self.best, self.bulk_is_empty) = (self.best.min(pair), false);
    }

    /// Whether the point with this number could still be an end of the answer.
    #[inline(always)]
    pub fn wants(&self, number: u32) -> bool {
        self.points.get(number).lower_bound < self.best
    }

    /// The key of the best pair so far.
    pub fn reach(&self) -> f64 {
        self.best.key
    }

    /// Takes those of `members`, in rising order, whose positions are `loose`. `inside` tells
    /// whether a position is in the range. No point may come twice.
    #[inline]
    pub fn scan(
        &mut self,
        members: &[u32],
        loose: &dyn Fn(u32) -> bool,
        inside: &dyn Fn(u32) -> bool,
    ) -> Result<()> {
        for point in members.iter().map(|&number| self.points.get(number)) {
            count(1);
            if point.lower_bound >= self.best {
                break;
            } else if !loose(point.at) {
                continue;
            } else if inside(point.neighbor) {
                self.best = point.lower_bound;
            } else if point.may_have_other_pair(self.best) {
                self.candidates.push(point)?;
            }
        }
        Ok(())
    }

    /// The least of the bulk's pair and the pairs of two loose points.
    pub fn least_among_loose(&mut self) -> KeyedPair {
        const FEW: usize = 8;
        let (points, mut best) = (self.points, self.best);
        let locate = |point: &&RankedPoint| (points.point(point.at), points.id(point.at));
        // A candidate's neighbour is outside the range. So the few with the least second keys usually hold the
        // least pair, and then rule out the others.
        if self.candidates.len() > 4 * FEW {
            count(self.candidates.len());
            self.candidates
                .select_nth_unstable_by(FEW, |a, b| a.second_key.total_cmp(&b.second_key));
            best = closest_pair(points.dim(), &mut self.candidates[..FEW], best, locate);
        }
        self.candidates.retain(|point| point.may_have_other_pair(best));
        self.best = closest_pair(points.dim(), &mut self.candidates, best, locate);
        self.best
    }

    /// Compares the loose points with each other, and then keeps only the candidates that `may_reach`
    /// the bulk. That test gets a point and the key of the best pair.
    pub fn keep_near_bulk(&mut self, may_reach: &dyn Fn(&[f64], f64) -> bool) {
        let (points, best) = (self.points, self.least_among_loose());
        self.candidates.retain(|point| may_reach(points.point(point.at), best.key));
    }

    /// The least pair in the region.
    pub fn settle(mut self, region: &dyn Region, report: ReportSpan) -> KeyedPair {
        if self.bulk_is_empty {
            return self.least_among_loose();
        }
        let Self { points, ref mut best, .. } = self;
        self.candidates.retain(|point| {
            point.may_have_other_pair(*best) && !points.nearest_in(point.at, region, best)
        });
        let mut best = self.least_among_loose();
        for candidate in self.candidates.iter() {
            if !candidate.may_have_other_pair(best) {
                continue;
            }
            let (centre, reach) = (points.point(candidate.at), best.key);
            let offer = &mut |at: u32| {
                count(1);
                let key = squared_distance(centre, points.point(at));
                if key <= best.key && at != candidate.at && region.contains(points.point(at)) {
                    best.offer(KeyedPair::new(key, points.id(candidate.at), points.id(at)));
                }
            };
            points.z_order.around(points.coords(), centre, reach, &mut |span| report(span, offer));
        }
        best
    }

    /// As [`Loose::settle`], but it reads every point of a cell, which is O(n) in all.
    pub fn settle_by_scanning(self, region: &dyn Region) -> KeyedPair {
        let order = &self.points.z_order.0;
        self.settle(region, &|span, visit| order[span].iter().for_each(|&at| visit(at)))
    }
}
