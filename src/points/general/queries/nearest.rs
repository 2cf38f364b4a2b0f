//! The k nearest points to each of many probes.
//!
//! The probes go into a kd-tree of their own, and each of its leaves searches the index as one group. If
//! the stored trees turn out slow for that, the groups that are left search a scratch tree of the range. If
//! that is slow too, as at the centre of a shell, each probe may search it alone with [`SphereBounds`].

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::region::selection::Selection;
use crate::points::general::search::gather::{
    Allowance, MAX_LEVELS, Operand, ScratchTree, list_places,
};
use crate::points::general::search::probe_alone::search_alone;
use crate::points::general::search::probe_group::{ProbeGroup, STEPS_PER_CHECK};
use crate::points::general::storage::build::tree_for_pairs;
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::input::{check_extents, extent_with_boxes};
use crate::points::traits::{Found, NearestTable, Probes};
use crate::runtime::error::{Result, refuse, unless_out_of_room};
use crate::runtime::simd::LANES;
use crate::runtime::sort::{inverse, sort_by};
use crate::runtime::{Buffer, Job};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::lanes::first_lanes;
use crate::tree::nearest::sphere_bounds::SphereBounds;
use crate::tree::nodes::ROOT;

/// The steps that a group takes in a well-cut tree, with room to spare, for each level and for each
/// neighbour that is wanted.
const STEPS_PER_LEVEL: usize = 512;
const STEPS_PER_NEIGHBOR: usize = 8;

/// The steps beyond the usual ones that any search may take, and a number that none reaches.
const MIN_SPARE: usize = 4096;
const UNLIMITED: usize = usize::MAX / 2;

/// The groups that a thread takes at a time.
const GROUPS_PER_TASK: usize = 16;

pub(super) fn nearest_points<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    probes: Probes,
    threads: usize,
    job: &Job,
) -> Result<NearestTable> {
    let (first, coords) = (levels[0], &probes.coords);
    let dim = first.tree.dim().get();
    if probes.colors.is_some() && first.labels.colors().is_none() {
        refuse!(InvalidArgument, "the probes have colors, but the index has none");
    }
    let boxes = || levels.iter().map(|level| level.tree.bounds(ROOT));
    check_extents(dim, &first.metric, |axis| extent_with_boxes(coords, dim, axis, boxes()))?;
    let mut groups = Groups::new(first, probes, threads, &job.part(0.0, 0.2))?;
    let levels: ArrayVec<_, MAX_LEVELS> =
        levels.iter().map(|level| Operand::plain(level)).collect();
    first
        .with_region(range, &mut |range| groups.search_all(&levels, range, &job.part(0.2, 0.95)))?;
    Ok(NearestTable { rows: inverse(groups.probes.ids(), job)?, found: groups.found })
}

/// Puts the nearest first. A long row is sorted in steps, between which the job can be cancelled.
#[inline]
fn sort_row(row: &mut [Found], job: &Job) -> Result<()> {
    if row.len() > Job::CHECK_INTERVAL / LANES {
        job.check()?;
    }
    if row.len() > Job::CHECK_INTERVAL {
        return sort_by(row, &|a, b| a.order().cmp(&b.order()), job);
    }
    row.sort_unstable_by_key(Found::order);
    Ok(())
}

/// How the probes of a group find their nearest points.
#[derive(Clone, Copy)]
enum Method<'a, D: Dim> {
    /// As a [`ProbeGroup`], in each level. With no range, all points count.
    Together(&'a [Operand<'a, D>], Option<&'a dyn Selection<D>>),
    Alone(&'a PointTree<D>, &'a SphereBounds<'a>),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Done,
    /// The group's probes coincide with those of the one before, and get a copy of their answers. At the very
    /// centre of a shell, each search has to measure all of it.
    Repeat,
}

/// The probes, sixteen to a group, and what has been found for them.
pub(super) struct Groups<D> {
    pub probes: KdTree<D>,
    /// For each of the probes' positions, its `k` nearest points.
    pub found: Buffer<Found>,
    colors: Option<Buffer<u32>>,
    k: usize,
    key: f64,
    states: Buffer<State>,
    threads: usize,
}

impl<D: Dim> Groups<D> {
    /// `like` gives the dimension and the metric.
    #[inline(never)]
    pub fn new(like: &PointTree<D>, probes: Probes, threads: usize, job: &Job) -> Result<Self> {
        let Probes { coords, colors, k, key } = probes;
        let dim = like.tree.dim();
        let count = coords.len() / dim.get();
        let job = &job.on_threads(threads).for_points(count);
        let (probes, _) = tree_for_pairs(dim, coords, &like.metric, job)?;
        let colors = colors.map(|colors| job.permuted(colors, probes.ids())).transpose()?;
        let repeats = |at: usize| {
            like.metric.coincide(probes.point(at - LANES), probes.point(at))
                && colors.as_ref().is_none_or(|colors| colors[at - LANES] == colors[at])
        };
        let state =
            |nth: usize| match nth > 0 && probes.span(probes.leaves().start + nth).all(repeats) {
                true => State::Repeat,
                false => State::Open,
            };
        Ok(Self {
            found: job.tabulate(count.saturating_mul(k), |_| Found::up_to(key))?,
            states: job.tabulate(count.div_ceil(LANES), state)?,
            probes,
            colors,
            k,
            key,
            threads,
        })
    }

    /// The spare steps that take about as long as making the sphere bounds of so many points.
    fn worth_spheres(&self, points: usize) -> usize {
        MIN_SPARE.saturating_add(points.saturating_mul(self.probes.dim().get().pow(2)) / 8)
    }

    /// Finds the nearest points in a range for all probes.
    #[inline(never)]
    pub fn search_all(
        &mut self,
        levels: &[Operand<D>],
        range: &dyn Selection<D>,
        job: &Job,
    ) -> Result<()> {
        if self.k > 0 {
            self.search_stored(levels, range, job)?;
        }
        for nth in (0..self.states.len()).filter(|&nth| self.states[nth] == State::Repeat) {
            job.check()?;
            let rows = self.probes.span(self.probes.leaves().start + nth);
            let from = (nth - 1) * LANES;
            self.found
                .copy_within(from * self.k..(from + rows.len()) * self.k, rows.start * self.k);
        }
        Ok(())
    }

    /// Searches the stored trees until the steps beyond the usual ones would have paid for a scratch tree.
    /// Each listing that proves too long is abandoned, and the search goes on with four times the steps.
    fn search_stored(
        &mut self,
        levels: &[Operand<D>],
        range: &dyn Selection<D>,
        job: &Job,
    ) -> Result<()> {
        let is_everywhere =
            levels.iter().all(|level| range.overlap_node(level.points, ROOT) == Overlap::Inside);
        let stored = Method::Together(levels, (!is_everywhere).then_some(range));
        // If the stored trees suit the search, a scratch tree is of use only for its sphere bounds.
        let mut spare = match is_everywhere && levels[0].points.is_cut_for_pairs() {
            true => self.worth_spheres(levels.iter().map(|level| level.points.tree.len()).sum()),
            false => MIN_SPARE,
        };
        while !self.search(stored, spare, job)? {
            let building = &job.quiet().on_threads(self.threads);
            let build = |places: Buffer<_>| {
                ScratchTree::build(levels, &places, &building.for_points(places.len()))
            };
            let scratch =
                list_places(levels, range, KeyedPair::NONE, Allowance::of_points(spare), building)
                    .and_then(|places| places.map(build).transpose());
            match unless_out_of_room(scratch)? {
                Some(scratch) => return self.search_scratch(scratch.points, job),
                None => spare = spare.saturating_mul(4).min(UNLIMITED),
            }
        }
        Ok(())
    }

    /// Once the groups' steps would have paid for sphere bounds, the two methods take turns. The one that last
    /// finished more groups for its steps gets eight times as many, and all double in each round. So this
    /// costs O(1) times the better method.
    fn search_scratch(&mut self, mut points: PointTree<D>, job: &Job) -> Result<()> {
        let (tree, building) = (&points.tree, &job.quiet());
        if self.colors.is_none() && points.labels.colors().is_some() {
            let plain = Labels::by_position(tree, tree.ids(), None, building);
            points.labels = unless_out_of_room(plain.map(Some))?.unwrap_or(points.labels);
        }
        let (levels, mut spare) = (&[Operand::plain(&points)], self.worth_spheres(tree.len()));
        let together = Method::Together(levels, None);
        if self.search(together, spare, job)? {
            return Ok(());
        }
        let spheres = match self.colors.is_some() == points.labels.colors().is_some() {
            true => unless_out_of_room(SphereBounds::new(tree, &points.metric, building))?,
            false => None,
        };
        let Some(spheres) = &spheres else {
            return self.search(together, UNLIMITED, job).map(drop);
        };
        let mut methods = [together, Method::Alone(&points, spheres)];
        loop {
            let mut finished = [0; 2];
            for (nth, steps) in [spare / 8, spare].into_iter().enumerate() {
                let before = self.open();
                if self.search(methods[nth], steps, job)? {
                    return Ok(());
                }
                finished[nth] = before - self.open();
            }
            if 8 * finished[0] > finished[1] {
                methods.reverse();
            }
            spare = spare.saturating_mul(2).min(UNLIMITED);
        }
    }

    fn open(&self) -> usize {
        self.states.iter().filter(|&&state| state == State::Open).count()
    }

    /// Searches for the groups that are open, with `spare` steps in all beyond the usual ones. It returns
    /// whether none is left.
    #[inline(never)]
    fn search(&mut self, method: Method<D>, spare: usize, job: &Job) -> Result<bool> {
        let probes = &self.probes;
        let colors = self.colors.as_deref();
        let k = self.k;
        let key = self.key;
        let trees = if let Method::Together(levels, _) = method { levels.len() } else { 1 };
        let usual = STEPS_PER_LEVEL * trees + STEPS_PER_NEIGHBOR * k;
        let extra = AtomicUsize::new(0);
        let search_group = |leaf: usize, found: &mut [Found], job: &Job| {
            let Some(left) = spare.checked_sub(extra.load(Relaxed)) else { return Ok(State::Open) };
            let (lanes, allowed) = (first_lanes(found.len() / k), usual + left);
            let steps = match method {
                Method::Together(levels, range) => levels.iter().try_fold(0, |steps, level| {
                    let (points, max_steps) = (level.points, allowed - steps);
                    let group = ProbeGroup {
                        probes,
                        leaf,
                        lanes,
                        colors,
                        points,
                        range,
                        k,
                        found,
                        max_steps,
                        job,
                    };
                    Some(steps + group.search()?)
                }),
                Method::Alone(points, spheres) => {
                    let mut heaps = probes.span(leaf).zip(found.chunks_mut(k));
                    heaps.try_fold(0, |steps, (at, heap)| {
                        let color = colors.map(|colors| colors[at]);
                        if steps > allowed {
                            return None;
                        }
                        let taken =
                            search_alone(points, spheres, probes.point(at), color, heap, job)?;
                        Some(steps + taken)
                    })
                }
            };
            if let excess @ 1.. = steps.unwrap_or(allowed + 1).saturating_sub(usual) {
                extra.fetch_add(excess, Relaxed);
            }
            if steps.is_none_or(|steps| steps > STEPS_PER_CHECK) {
                job.check()?;
            }
            if steps.is_none() {
                found.fill(Found::up_to(key));
                return Ok(State::Open);
            }
            found.chunks_mut(k).try_for_each(|row| sort_row(row, job)).map(|()| State::Done)
        };
        let found = self.found.chunks_mut(GROUPS_PER_TASK * LANES * k);
        let tasks = found.zip(self.states.chunks_mut(GROUPS_PER_TASK));
        job.spread(self.threads, tasks.enumerate(), |(task, (found, states)), job| {
            let leaves = probes.leaves().start + task * GROUPS_PER_TASK..;
            for ((found, state), leaf) in found.chunks_mut(LANES * k).zip(states).zip(leaves) {
                if *state == State::Open {
                    *state = search_group(leaf, found, &job.quiet().on_threads(1))?;
                }
            }
            Ok(())
        })?;
        Ok(self.open() == 0)
    }
}
