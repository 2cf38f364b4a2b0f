//! The queries that have one pair for an answer.

use super::{Engine, Index};
use crate::api::options::check_positive;
use crate::geometry::pair::Pair;
use crate::geometry::ranges::range::{Range, check_axes, check_values};
use crate::geometry::ranges::region::AxisBox;
use crate::points::kind::Structure;
use crate::runtime::Result;

impl Index {
    /// The least pair with both points in the range, if there is one.
    #[inline]
    pub fn closest_pair(&self, range: &Range) -> Result<Option<Pair>> {
        self.run_short(|| {
            self.check(range)?;
            Ok(self.answer(match &self.engine {
                Engine::General(search) => search.closest(range)?,
                Engine::Dynamic(search) => search.closest(range)?,
                Engine::Specialised(search) => {
                    self.structure.check_range(range)?;
                    search.closest(range)?
                }
                _ => return self.refuse_query("closest-pair", Structure::General),
            }))
        })
    }

    /// A pair that is no longer than the closest pair in the range. Its `first` lies in the range
    /// and its `second` in the range grown by `1 + epsilon`. It needs [`Structure::Approximate`].
    #[inline]
    pub fn closest_pair_approx(&self, range: &Range, epsilon: f64) -> Result<Option<Pair>> {
        self.run_short(|| {
            self.check(range)?;
            check_positive("epsilon", epsilon)?;
            let Engine::Approximate(search) = &self.engine else {
                return self.refuse_query("approximate", Structure::Approximate);
            };
            self.structure.check_range(range)?;
            Ok(self.answer(search.closest(range, epsilon)?))
        })
    }

    /// Within `1 + epsilon` of the closest pair in the box from `lo` to `hi` whose bounding box
    /// holds `anchor`. It needs [`Structure::ColoredAnchored`].
    pub fn closest_pair_anchored(
        &self,
        lo: &[f64],
        hi: &[f64],
        anchor: &[f64],
    ) -> Result<Option<Pair>> {
        self.run_short(|| {
            self.check(&Range::Box { lo, hi })?;
            check_axes("anchor", anchor, self.dim)?;
            check_values("anchor", anchor)?;
            let Engine::Anchored(search) = &self.engine else {
                return self.refuse_query("anchored", Structure::ColoredAnchored);
            };
            Ok(self.answer(search.closest(AxisBox { lo, hi }, anchor)?))
        })
    }
}
