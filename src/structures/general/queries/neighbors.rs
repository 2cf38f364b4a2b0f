//! Every point's nearest neighbour, which the index mostly has stored.
//!
//! The searches that the build cut short are finished one by one. If they take long, the rest of that
//! colour is searched together, with [`BisectorSearch`].

use arrayvec::ArrayVec;

use crate::blocks::kd::nearest::budget::Budget;
use crate::blocks::kd::nearest::by_point::PointSearch;
use crate::blocks::kd::ranks::NO_RANK;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::error::{Error, Result};
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::structures::general::search::bisectors::BisectorSearch;
use crate::structures::general::storage::index::General;
use crate::structures::general::storage::point_tree::PointTree;

/// The most colours that are searched together.
const MAX_HARD_COLORS: usize = 64;

impl<D: Dim> General<D> {
    /// Calls `take` with each point's index and least pair.
    pub(crate) fn list_neighbors(
        &self,
        job: &Job,
        take: &mut dyn FnMut(u32, KeyedPair),
    ) -> Result<()> {
        let PointTree { tree, labels, metric, .. } = &self.points;
        let colors = labels.colors().filter(|_| metric.is_weighted_euclidean());
        let (mut finished, mut steps) = (ArrayVec::<u32, MAX_HARD_COLORS>::new(), 0);
        for (at, &id) in tree.ids()[..tree.len()].iter().enumerate() {
            job.tick(at, tree.len())?;
            if !self.lacks_neighbor(at) {
                take(
                    id,
                    if self.ranks[at] == NO_RANK { KeyedPair::NONE } else { self.lower_bound(at) },
                );
                continue;
            }
            if colors.is_some_and(|colors| finished.contains(&colors[at])) {
                continue;
            }
            job.check()?;
            let (nearest, taken) =
                PointSearch::at(tree, labels, metric, Budget::UNLIMITED, self.cpu, at);
            take(id, nearest.pair(id));
            steps += taken;
            // By now the single searches have cost as much as it takes to start on a whole colour.
            if let Some(colors) = colors.filter(|_| steps > tree.len() && !finished.is_full()) {
                steps = 0;
                match self.seekers_and_candidates(colors, at, job) {
                    Ok([seekers, mut candidates]) => {
                        BisectorSearch { points: self, take, job }
                            .run(&seekers, &mut candidates)?;
                        finished.push(colors[at]);
                    }
                    Err(Error::OutOfMemory(_) | Error::Limit(_)) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    fn lacks_neighbor(&self, position: usize) -> bool {
        self.ranks[position] != NO_RANK && self.neighbors[position] == NO_POINT
    }

    /// The positions after `last` that have its colour and no known neighbour, and all of other colours.
    fn seekers_and_candidates(
        &self,
        colors: &[u32],
        last: usize,
        job: &Job,
    ) -> Result<[Buffer<u32>; 2]> {
        let (mut seekers, mut candidates) = (job.buffer(0)?, job.buffer(0)?);
        for (at, &color) in colors[..self.tree.len()].iter().enumerate() {
            if color != colors[last] {
                candidates.push(at as u32)?;
            } else if at > last && self.lacks_neighbor(at) {
                seekers.push(at as u32)?;
            }
        }
        Ok([seekers, candidates])
    }
}
