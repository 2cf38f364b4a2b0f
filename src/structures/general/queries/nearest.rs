//! The k nearest points to each of many probes.
//!
//! The probes go into a kd-tree of their own, and each of its leaves searches the index as one group. If
//! the stored trees turn out slow for that, the groups that are left search a scratch tree of the range.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use crate::blocks::kd::nodes::ROOT;
use crate::blocks::kd::tree::KdTree;
use crate::blocks::sort::inverse;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::jobs::job::Job;
use crate::runtime::simd::LANES;
use crate::structures::general::region::selection::Selection;
use crate::structures::general::search::gather::{
    Allowance, MAX_LEVELS, Operand, ScratchTree, list_places,
};
use crate::structures::general::search::probe_group::ProbeGroup;
use crate::structures::general::storage::build::tree_for_pairs;
use crate::structures::general::storage::index::General;
use crate::structures::input::{check_extents, extent_along};
use crate::structures::traits::{Found, NearestTable, Probes};

/// The steps that a group takes in a well-cut tree, with room to spare, for each level and for each
/// neighbour that is wanted.
const STEPS_PER_LEVEL: usize = 512;
const STEPS_PER_NEIGHBOR: usize = 8;

/// The groups that a thread takes at a time.
const GROUPS_PER_TASK: usize = 16;

pub(super) fn nearest_points<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    probes: Probes,
    threads: usize,
    job: &Job,
) -> Result<NearestTable> {
    let (first, Probes { coords, colors, k, key }) = (levels[0], probes);
    let (dim, count) = (first.tree.dim(), coords.len() / first.tree.dim().get());
    if colors.is_some() && first.labels.colors().is_none() {
        refuse!(InvalidArgument, "the probes have colors, but the index has none");
    }
    check_extents(dim.get(), &first.metric, |axis| {
        let widen = |(from, to), level: &&General<D>| {
            (
                lesser(from, level.tree.bounds(ROOT).0[axis]),
                greater(to, level.tree.bounds(ROOT).1[axis]),
            )
        };
        levels.iter().fold(extent_along(&coords, dim.get(), axis), widen)
    })?;
    let building = &job.part(0.0, 0.2).on_threads(threads).for_points(count);
    let (tree, _) = tree_for_pairs(dim, coords, &first.metric, building)?;
    let colors = colors.map(|colors| building.permuted(colors, tree.ids())).transpose()?;
    let mut found = building.tabulate(count.saturating_mul(k), |_| Found::up_to(key))?;
    let mut is_done = job.filled(count.div_ceil(LANES), false)?;
    let mut groups = Groups {
        probes: &tree,
        colors: colors.as_deref(),
        k,
        key,
        found: &mut found,
        is_done: &mut is_done,
        threads,
    };
    let levels: ArrayVec<_, MAX_LEVELS> =
        levels.iter().map(|level| Operand::plain(level)).collect();
    first.with_region(range, &mut |range| {
        if k == 0 { Ok(()) } else { groups.search_all(&levels, range, &job.part(0.2, 0.95)) }
    })?;
    Ok(NearestTable { found, rows: inverse(tree.ids(), job)? })
}

/// The probes, sixteen to a group, and what has been found for them.
struct Groups<'a, D> {
    probes: &'a KdTree<D>,
    colors: Option<&'a [u32]>,
    k: usize,
    key: f64,
    found: &'a mut [Found],
    is_done: &'a mut [bool],
    threads: usize,
}

impl<D: Dim> Groups<'_, D> {
    /// Searches the stored trees until the steps beyond the usual ones would have paid for a scratch tree.
    /// Each listing that proves too long is abandoned, and the search goes on with four times the steps.
    fn search_all(
        &mut self,
        levels: &[Operand<D>],
        range: &dyn Selection<D>,
        job: &Job,
    ) -> Result<()> {
        let is_everywhere =
            levels.iter().all(|level| range.overlap_node(level.points, ROOT) == Overlap::Inside);
        let within = (!is_everywhere).then_some(range);
        let mut spare = if is_everywhere && levels[0].points.is_cut_for_pairs() {
            usize::MAX / 2
        } else {
            4096
        };
        while !self.search(levels, within, spare, job)? {
            let building = &job.part(0.0, 0.0).on_threads(self.threads);
            let scratch =
                list_places(levels, range, KeyedPair::NONE, Allowance::of_points(spare), building)
                    .and_then(|places| {
                        places
                            .map(|places| {
                                ScratchTree::build(
                                    levels,
                                    &places,
                                    &building.for_points(places.len()),
                                )
                            })
                            .transpose()
                    });
            match scratch {
                Ok(Some(scratch)) => {
                    return self
                        .search(&[Operand::plain(&scratch.points)], None, usize::MAX / 2, job)
                        .map(drop);
                }
                Ok(None) | Err(Error::OutOfMemory(_) | Error::Limit(_)) => {
                    spare = spare.saturating_mul(4).min(usize::MAX / 2)
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Searches for the groups that are not done, with `spare` steps in all beyond the usual ones. It returns
    /// whether all are now done.
    fn search(
        &mut self,
        levels: &[Operand<D>],
        range: Option<&dyn Selection<D>>,
        spare: usize,
        job: &Job,
    ) -> Result<bool> {
        let Self { probes, colors, k, key, .. } = *self;
        let (usual, extra) =
            (STEPS_PER_LEVEL * levels.len() + STEPS_PER_NEIGHBOR * k, AtomicUsize::new(0));
        let search_group = |leaf: usize, found: &mut [Found]| {
            let (lanes, allowed) =
                (!(!0 << (found.len() / k)), usual + spare.checked_sub(extra.load(Relaxed))?);
            let steps = levels.iter().try_fold(0, |steps, level| {
                let group = ProbeGroup {
                    probes,
                    leaf,
                    lanes,
                    colors,
                    points: level.points,
                    range,
                    k,
                    found,
                    max_steps: allowed - steps,
                };
                Some(steps + group.search()?)
            });
            if let excess @ 1.. = steps.unwrap_or(allowed + 1).saturating_sub(usual) {
                extra.fetch_add(excess, Relaxed);
            }
            match steps {
                Some(_) => {
                    found.chunks_mut(k).for_each(|row| row.sort_unstable_by_key(Found::order))
                }
                None => found.fill(Found::up_to(key)),
            }
            steps
        };
        let tasks = self
            .found
            .chunks_mut(GROUPS_PER_TASK * LANES * k)
            .zip(self.is_done.chunks_mut(GROUPS_PER_TASK));
        job.spread(self.threads, tasks.enumerate(), |(task, (found, is_done)), job| {
            for ((found, is_done), leaf) in found
                .chunks_mut(LANES * k)
                .zip(is_done)
                .zip(probes.leaves().start + task * GROUPS_PER_TASK..)
            {
                let steps = if *is_done { Some(0) } else { search_group(leaf, found) };
                *is_done = steps.is_some();
                if steps > Some(usual) {
                    job.check()?;
                }
            }
            Ok(())
        })?;
        Ok(self.is_done.iter().all(|&is_done| is_done))
    }
}
