//! Runs a search for every leaf, and decides how large a budget each gets.
//!
//! Every pair has an end that is not of any one given colour, so a query is quick as long as the
//! other colours know their neighbours. If a sample shows that one colour's searches are long, as
//! for a pin in a bore, that colour therefore gets only a small budget.

use arrayvec::ArrayVec;

use super::Nearest;
use super::budget::Budget;
use crate::geometry::pair::NO_POINT;
use crate::runtime::simd::{ALL_LANES, Column, LANES};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::labels::Labels;
use crate::tree::lanes::{first_lanes, lanes_where};
use crate::tree::nodes::{LEAF_SIZE, Nodes};

const SAMPLE: usize = 24;

/// A tree with fewer leaves is not sampled.
const SMALL: usize = 256;

/// A search for the lower bounds of some of a leaf's points.
#[derive(Clone, Copy)]
pub(super) struct LeafTask {
    pub leaf: usize,
    pub lanes: u32,
    /// The position of a nearby point's neighbour, or [`NO_POINT`].
    pub hint: u32,
    pub budget: Budget,
}

/// Scratch space for rows of lengths. It serves many tasks, since clearing it is costly.
pub(super) type Table = [Column; LANES];

const BLANK_TABLE: Table = [Column([0.0; LANES]); LANES];

/// Runs a task: writes the neighbours to their lanes, and returns the steps of its longest search.
type LeafSearchFn<'a> = &'a (dyn Fn(LeafTask, &mut [Nearest], &mut Table) -> usize + Sync);

pub(super) struct AllLeaves<'a> {
    pub nodes: &'a Nodes,
    pub labels: &'a Labels,
    pub budget: Budget,
}

impl AllLeaves<'_> {
    fn only_color(&self, leaf: usize) -> Option<u32> {
        Some(self.labels.of_node(leaf))
            .filter(|label| label.is_one_color())
            .map(|label| label.color)
    }

    fn lanes_of(&self, leaf: usize, color: Option<u32>) -> u32 {
        let (Some(colors), Some(color)) = (self.labels.colors(), color) else { return 0 };
        lanes_where(colors[self.nodes.span(leaf)].iter().map(|&own| own == color))
    }

    /// The only colour of some evenly spread leaves, and the steps of each. Without colours it is empty.
    pub fn sample(
        &self,
        budget: Budget,
        search: LeafSearchFn,
    ) -> ArrayVec<(Option<u32>, usize), SAMPLE> {
        let leaves = self.nodes.leaves();
        let count =
            if self.labels.colors().is_some() && leaves.len() >= SMALL { SAMPLE } else { 0 };
        let try_leaf = |nth: usize| {
            let leaf = leaves.start + (2 * nth + 1) * leaves.len() / (2 * SAMPLE);
            let found = &mut [Nearest::NONE; LEAF_SIZE];
            let task = LeafTask { leaf, lanes: ALL_LANES, hint: NO_POINT, budget };
            let table = &mut { BLANK_TABLE };
            search(LeafTask { leaf: leaf - 1, ..task }, found, table);
            let hint = found[LEAF_SIZE - 1].position;
            (self.only_color(leaf), search(LeafTask { hint, ..task }, found, table))
        };
        (0..count).map(try_leaf).collect()
    }

    /// The colour whose searches take the most steps, if they are long.
    fn hardest_color(&self, search: LeafSearchFn) -> Option<u32> {
        let sample = self.budget.is_limited().then(|| self.sample(self.budget, search))?;
        let mean = |color: u32| {
            let steps = sample.iter().filter(|each| each.0 == Some(color)).map(|each| each.1);
            steps.clone().sum::<usize>() / steps.count()
        };
        let (steps, color) =
            sample.iter().filter_map(|each| each.0).map(|color| (mean(color), color)).max()?;
        (steps > self.budget.long()).then_some(color)
    }

    pub fn search(&self, job: &Job, search: LeafSearchFn) -> Result<Buffer<Nearest>> {
        const RUN: usize = 64;
        let hardest = self.hardest_color(search);
        let mut all = job.quiet().tabulate(self.nodes.len(), |_| Nearest::NONE)?;
        job.for_each(all.chunks_mut(RUN * LEAF_SIZE).enumerate(), |(nth, run), job| {
            let mut hint = NO_POINT;
            let table = &mut { BLANK_TABLE };
            let leaves = self.nodes.leaves().start + nth * RUN..;
            for (found, leaf) in run.chunks_mut(LEAF_SIZE).zip(leaves) {
                let hard = self.lanes_of(leaf, hardest);
                let task =
                    LeafTask { leaf, lanes: first_lanes(found.len()), hint, budget: self.budget };
                if hard != 0 {
                    let budget = self.budget.small();
                    search(LeafTask { lanes: hard, budget, ..task }, found, table);
                }
                if hard != task.lanes {
                    search(LeafTask { lanes: task.lanes ^ hard, ..task }, found, table);
                }
                hint = found[found.len() - 1].position;
                job.check()?;
            }
            Ok(())
        })?;
        Ok(all)
    }
}
