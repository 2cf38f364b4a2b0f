//! Every point's nearest neighbour, which the index mostly has stored.
//!
//! The searches that the build cut short are finished one by one. If they take long, the rest of that
//! colour become the probes of a [`nearest`](super::nearest) query.

use arrayvec::ArrayVec;

use super::nearest::Groups;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::geometry::ranges::region::Overlap;
use crate::points::general::region::selection::Selection;
use crate::points::general::search::gather::{Operand, Place, coords_at};
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::traits::Probes;
use crate::runtime::Job;
use crate::runtime::error::{Result, unless_out_of_room};
use crate::tree::nearest::budget::Budget;
use crate::tree::nearest::by_point::PointSearch;
use crate::tree::ranks::NO_RANK;

/// The most colours that become probes.
const MAX_HARD_COLORS: usize = 64;

type TakeNeighbor<'a> = &'a mut dyn FnMut(u32, KeyedPair);

/// The points that are not of one colour. Without colours, that is all of them.
struct Unlike(Option<u32>);

impl<D: Dim> Selection<D> for Unlike {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        points.labels.colors().is_none_or(|colors| Some(colors[position]) != self.0)
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        let (label, Some(color)) = (points.labels.of_node(node), self.0) else {
            return Overlap::Inside;
        };
        Overlap::new(label.least_unlike(color) == NO_POINT, label.is_one_color())
    }
}

impl<D: Dim> General<D> {
    /// Calls `take` with each point's index and least pair.
    pub(crate) fn list_neighbors(&self, job: &Job, take: TakeNeighbor) -> Result<()> {
        let PointTree { tree, labels, metric, .. } = &self.points;
        let (mut finished, mut steps) = (ArrayVec::<Option<u32>, MAX_HARD_COLORS>::new(), 0);
        for (at, &id) in tree.ids()[..tree.len()].iter().enumerate() {
            job.tick(at, tree.len())?;
            if !self.lacks_neighbor(at) {
                let has_pair = self.ranks[at] != NO_RANK;
                take(id, if has_pair { self.lower_bound(at) } else { KeyedPair::NONE });
                continue;
            }
            if finished.contains(&self.color_at(at)) {
                continue;
            }
            job.check()?;
            let (nearest, taken) =
                PointSearch::at(tree, labels, metric, Budget::UNLIMITED, self.cpu, at);
            take(id, nearest.pair(id));
            steps += taken;
            // By now the single searches have cost as much as it takes to list a colour.
            if 4 * steps > tree.len() && !finished.is_full() {
                steps = 0;
                let outcome = self.search_as_probes(at, &job.quiet(), take);
                finished.extend(unless_out_of_room(outcome.map(|()| Some(self.color_at(at))))?);
            }
        }
        Ok(())
    }

    fn lacks_neighbor(&self, position: usize) -> bool {
        self.ranks[position] != NO_RANK && self.neighbors[position] == NO_POINT
    }

    fn color_at(&self, position: usize) -> Option<u32> {
        self.labels.colors().map(|colors| colors[position])
    }

    /// Finds the neighbours of the positions after `last` that have its colour and lack one. If it fails, it
    /// has given no pair.
    fn search_as_probes(&self, last: usize, job: &Job, take: TakeNeighbor) -> Result<()> {
        let (levels, color) = (&[Operand::plain(self)], self.color_at(last));
        let is_probe = |&at: &usize| self.color_at(at) == color && self.lacks_neighbor(at);
        let place = |at: usize| Place { level: 0, position: at as u32 };
        let places = job.collect((last + 1..self.tree.len()).filter(is_probe).map(place))?;
        // Without colours a probe may find itself, and so needs a second point.
        let (coords, k) = (coords_at(levels, &places, job)?, 1 + usize::from(color.is_none()));
        let probes = Probes { coords, colors: None, k, key: f64::INFINITY };
        let mut groups = Groups::new(self, probes, 1, job)?;
        groups.search_all(levels, &Unlike(color), job)?;
        for (&nth, found) in groups.probes.ids().iter().zip(groups.found.chunks(k)) {
            let id = self.tree.ids()[places[nth as usize].position as usize];
            let other = found.iter().find(|other| other.id != id && other.id != NO_POINT);
            let pair = other.map(|other| KeyedPair::new(other.key, id, other.id));
            take(id, pair.unwrap_or(KeyedPair::NONE));
        }
        Ok(())
    }
}
