//! Every point's nearest neighbour, which the index mostly has stored.

use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::nearest::by_point::PointSearch;
use crate::blocks::kd::ranks::NO_RANK;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::point_tree::PointTree;

impl<D: Dim> General<D> {
    /// Calls `take` with each point's index and least pair. It finishes the searches that the build
    /// cut short.
    pub(crate) fn list_neighbors(
        &self,
        job: &Job,
        take: &mut dyn FnMut(u32, KeyedPair),
    ) -> Result<()> {
        let PointTree { tree, labels, metric, .. } = &self.points;
        for (at, &id) in tree.ids()[..tree.len()].iter().enumerate() {
            job.tick(at, tree.len())?;
            let pair = match (self.ranks[at], self.neighbors[at]) {
                (NO_RANK, _) => KeyedPair::NONE,
                (_, NO_POINT) => {
                    job.check()?;
                    PointSearch::at(tree, labels, metric, Budget::UNLIMITED, self.cpu, at)
                        .0
                        .pair(id)
                }
                _ => self.lower_bound(at),
            };
            take(id, pair);
        }
        Ok(())
    }
}
