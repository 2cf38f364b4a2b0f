//! The closest pair in one range: a traversal, and then the pairs of its candidates.

use crate::blocks::kd::filter::{BallFilter, PlaneFilter};
use crate::blocks::kd::nodes::ROOT;
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::on_globe::WrappedBox;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball, Halfspace, Region, Simple};
use crate::runtime::error::Result;
use crate::structures::general::region::filtered::{FilteredRegion, FilteredShape};
use crate::structures::general::search::collectors::{Closest, Collector};
use crate::structures::general::search::traversal::{Traversal, TraversalState};
use crate::structures::general::storage::index::General;

/// Receives a traversal that has ended, how it ended, and its region.
pub(crate) type Finish<'a> =
    &'a mut dyn FnMut(&mut Traversal<Closest>, TraversalState, &dyn Region);

impl<D: Dim> General<D> {
    pub(crate) fn closest_pair(&self, range: &Range) -> Result<KeyedPair> {
        let mut best = KeyedPair::NONE;
        self.traverse_range(range, &mut |traversal, state, region| {
            best = self.finish_closest(traversal, state, region);
        })?;
        Ok(best)
    }

    /// The least pair in a region, once its traversal has ended.
    #[inline(always)]
    pub(super) fn finish_closest(
        &self,
        traversal: &mut Traversal<Closest>,
        state: TraversalState,
        region: &dyn Region,
    ) -> KeyedPair {
        let collector = &mut traversal.collector;
        let (mut best, limit) = (collector.best(self), collector.limit());
        if state == TraversalState::Complete {
            traversal.skipped_color.search_from_other_colors(self, region, collector, &mut best);
            collector.candidates.offer_pairs(self, limit, best.key, &mut best);
        } else {
            self.dual_tree_search(region, ROOT, limit, &mut best);
        }
        best
    }

    /// Runs the traversal for the closest pair in a range, and hands it to `finish`.
    ///
    /// Boxes have a compiled copy of the traversal, and so have balls and halfspaces in 2D and 3D. All
    /// other ranges use one copy through dynamic dispatch, which keeps the library small.
    pub(crate) fn traverse_range(&self, range: &Range, finish: Finish) -> Result<()> {
        let on_map;
        let sides = match *range {
            Range::Box { lo, hi } if self.metric.is_geographic() => {
                on_map = WrappedBox::on_map(self.tree.dim(), lo, hi);
                let Simple::Box(sides) = on_map.simple() else {
                    return self.traverse_other_range(range, finish);
                };
                sides
            }
            Range::Box { lo, hi } => AxisBox { lo, hi },
            _ => return self.traverse_other_range(range, finish),
        };
        self.traverse_and_finish(&self.box_region(sides), &sides, finish);
        Ok(())
    }

    #[inline(never)]
    fn traverse_other_range(&self, range: &Range, finish: Finish) -> Result<()> {
        let frame = self.wide.frame();
        match *range {
            Range::Ball { centre, radius }
                if const { D::IS_FIXED } && !self.metric.is_geographic() =>
            {
                let ball = Ball::new(centre, radius);
                self.traverse_and_finish(
                    &FilteredShape(ball, BallFilter::new(frame, &ball)),
                    &ball,
                    finish,
                );
            }
            Range::Halfspace { normal, offset } if const { D::IS_FIXED } => {
                let half = Halfspace { normal, offset };
                self.traverse_and_finish(
                    &FilteredShape(half, PlaneFilter::new(frame, half)),
                    &half,
                    finish,
                );
            }
            _ => self.with_region(range, &mut |region| {
                self.traverse_and_finish(region, region, finish)
            })?,
        }
        Ok(())
    }

    /// `filtered` and `region` are the same range. The first is for inlined tests.
    #[inline(always)]
    fn traverse_and_finish(
        &self,
        filtered: &(impl FilteredRegion<D> + ?Sized),
        region: &dyn Region,
        finish: Finish,
    ) {
        let traversal = &mut Traversal::new(Closest::new(&self.metric));
        let state = self.traverse(traversal, filtered);
        finish(traversal, state, region);
    }
}
