//! The closest pair in one range: a traversal, and then the pairs of its candidates. If those are too
//! many, or the range is between two parts, the dual-tree search finishes the query.

use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT, Sink};
use crate::geometry::ranges::on_globe::WrappedBox;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball, Halfspace};
use crate::points::general::dual_tree::budgeted::{Output, PairQuery};
use crate::points::general::region::filtered::{FilteredShape, KernelRegion};
use crate::points::general::region::selection::Selection;
use crate::points::general::search::collectors::{Closest, Collector};
use crate::points::general::search::gather::MAX_LEVELS;
use crate::points::general::search::traversal::{Traversal, TraversalState};
use crate::points::general::storage::index::General;
use crate::runtime::Result;
use crate::tree::filter::{BallFilter, PlaneFilter};
use crate::tree::nodes::ROOT;
use crate::tree::ranks::NO_RANK;

/// Receives a traversal that has ended, how it ended, and its range.
type Finish<'a, D> = &'a mut dyn FnMut(&mut Traversal<Closest>, TraversalState, &dyn Selection<D>);

/// The closest pair among the levels of a dynamic index.
///
/// The lower bounds of a level cover its pairs with the older levels too. So the candidates of each level
/// also search those. `limit_of` gives, for a level and a pair, a rank from which on no lower bound
/// is less than that pair.
pub(crate) fn closest_in_levels<D: Dim>(
    levels: &[&General<D>],
    limit_of: impl Fn(usize, KeyedPair) -> u32,
    range: &Range,
) -> Result<KeyedPair> {
    const MAX_TIES: usize = 8;
    let mut best = KeyedPair::NONE;
    let mut limits = [0; MAX_LEVELS];
    let mut least_id = NO_POINT;
    for (nth, level) in levels.iter().enumerate() {
        // Pairs at distance 0 sort by their ids. So the least ids bound them, even after removals.
        let least = level.labels.of_node(ROOT).least;
        least_id = least_id.min(least);
        // The first level is always searched, since that reports a malformed range.
        if nth > 0
            && level.node_lower_bounds[ROOT].max(KeyedPair::new(0.0, least_id, least)) >= best
        {
            continue;
        }
        limits[nth] = NO_RANK;
        level.traverse_range(range, limit_of(nth, best), &mut |traversal, state, range| {
            let (collector, limit) = (&traversal.collector, traversal.collector.limit());
            best.offer(collector.best(level));
            let is_zero = best.key == 0.0;
            let mut search_older = |at: usize| {
                levels[..nth].iter().all(|older| {
                    level.is_beaten(at, best) || older.improve_from(level, at, range, &mut best)
                })
            };
            // Coincident points tie, and only the dual-tree search prunes ties by their ids.
            let has_many_ties =
                is_zero && collector.candidates.below(limit).nth(MAX_TIES).is_some();
            let is_done = state == TraversalState::Complete
                && !has_many_ties
                && collector.candidates.below(limit).all(&mut search_older);
            limits[nth] = if is_done {
                level.finish_closest(traversal, state, range, &mut best)
            } else {
                limit
            };
        })?;
        // The oldest level is finished at once, since its answer often rules out the newer ones.
        if nth == 0 {
            best = finish_with_dual_tree(&[level], &[std::mem::take(&mut limits[0])], range, best)?;
        }
    }
    finish_with_dual_tree(levels, &limits[..levels.len()], range, best)
}

/// The least of `best` and the pairs whose newer ends have ranks below the limits of their levels.
#[inline(always)]
fn finish_with_dual_tree<D: Dim>(
    levels: &[&General<D>],
    limits: &[u32],
    range: &Range,
    mut best: KeyedPair,
) -> Result<KeyedPair> {
    if limits.iter().any(|&limit| limit > 0) {
        PairQuery { levels, limits, range, job: None }.run(&mut Output::Serial(&mut best))?;
    }
    Ok(best)
}

impl<D: Dim> General<D> {
    pub(crate) fn closest_pair(&self, range: &Range) -> Result<KeyedPair> {
        let (mut best, mut limit) = (KeyedPair::NONE, NO_RANK);
        self.traverse_range(range, NO_RANK, &mut |traversal, state, range| {
            best = traversal.collector.best(self);
            limit = self.finish_closest(traversal, state, range, &mut best);
        })?;
        if limit == 0 {
            // A copy of all fields at once would have to wait until their stores had finished.
            return Ok(KeyedPair::new(best.key, best.first, best.second));
        }
        finish_with_dual_tree(&[self], &[limit], range, best)
    }

    /// Whether the lower bound of a point is known to be no less than `best`.
    fn is_beaten(&self, position: usize, best: KeyedPair) -> bool {
        self.neighbors[position] != NO_POINT && self.lower_bound(position) >= best
    }

    /// Lowers `best` by the pairs of a traversal's candidates. It returns the rank below which the dual-tree
    /// search must still look, which is 0 if `best` is now the answer.
    #[inline(always)]
    pub(super) fn finish_closest(
        &self,
        traversal: &mut Traversal<Closest>,
        state: TraversalState,
        range: &dyn Selection<D>,
        best: &mut KeyedPair,
    ) -> u32 {
        let limit = traversal.collector.limit();
        let Traversal { collector, skipped_color, .. } = traversal;
        if state != TraversalState::Complete
            || !skipped_color.search_from_other_colors(self, range, collector, best)
        {
            return limit;
        }
        collector.candidates.offer_pairs(self, limit, best.key, best);
        0
    }

    /// Runs the traversal for the closest pair in a range with a rank below `limit`, and hands it to
    /// `finish`. A range between two parts has no traversal, and `finish` is not called.
    ///
    /// Boxes have a compiled copy of the traversal, and so have balls and halfspaces in 2D and 3D.
    /// All other ranges use one copy through dynamic dispatch, which keeps the library small.
    fn traverse_range(&self, range: &Range, limit: u32, finish: Finish<D>) -> Result<()> {
        let (on_map, plain, given);
        let (sides, region): (_, &dyn Selection<D>) = match *range {
            Range::Box { lo, hi } if self.metric.is_geographic() => {
                let (west, east) = self.wide.frame().bounds();
                on_map = WrappedBox::on_map(self.tree.dim(), lo, hi);
                plain = on_map.plain_between(west[0], east[0]);
                let Some(plain) = &plain else {
                    return self.traverse_other_range(range, limit, finish);
                };
                (plain.sides(), &on_map)
            }
            Range::Box { lo, hi } => {
                given = AxisBox { lo, hi };
                (given, &given)
            }
            _ => return self.traverse_other_range(range, limit, finish),
        };
        self.traverse_and_finish(&self.box_region(sides), region, limit, finish);
        Ok(())
    }

    #[inline(never)]
    fn traverse_other_range(&self, range: &Range, limit: u32, finish: Finish<D>) -> Result<()> {
        let frame = self.wide.frame();
        match *range {
            Range::Ball { centre, radius }
                if const { D::IS_FIXED } && !self.metric.is_geographic() =>
            {
                let ball = Ball::new(centre, radius);
                let filtered = FilteredShape(ball, BallFilter::new(frame, &ball));
                self.traverse_and_finish(&filtered, &ball, limit, finish);
            }
            Range::Halfspace { normal, offset } if const { D::IS_FIXED } => {
                let half = Halfspace { normal, offset };
                let filtered = FilteredShape(half, PlaneFilter::new(frame, half));
                self.traverse_and_finish(&filtered, &half, limit, finish);
            }
            Range::Between(_) => {}
            _ => self.with_region(range, &mut |region| {
                self.traverse_and_finish(region, region, limit, finish);
                Ok(())
            })?,
        }
        Ok(())
    }

    /// `filtered` is for inlined tests, and holds the same points of this index as `region`.
    #[inline(always)]
    fn traverse_and_finish(
        &self,
        filtered: &(impl KernelRegion<D> + ?Sized),
        region: &dyn Selection<D>,
        limit: u32,
        finish: Finish<D>,
    ) {
        let traversal = &mut Traversal::new(Closest::new(&self.metric, limit));
        let state = self.traverse(traversal, filtered);
        finish(traversal, state, region);
    }
}
