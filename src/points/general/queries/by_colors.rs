//! The closest pair for each two colours.
//!
//! There are two ways, and either can be far slower than the other:
//!
//! - **List** all pairs within the distance, and keep the least for each two colours. That is fast if the
//!   distance is short, however many colours there are.
//! - Give **each colour a subtree** of a scratch tree, and search each two subtrees that are within the
//!   distance, with a bound of their own. That is fast if few colours are near each other.
//!
//! They take turns with growing budgets until one finishes, which costs O(1) times the cheaper one.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use crate::geometry::MAX_POINTS;
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT, Pair, Sink};
use crate::geometry::ranges::range::Range;
use crate::points::general::dual_tree::budgeted::{NO_LIMITS, Output, PairQuery};
use crate::points::general::dual_tree::leaf_pairs::LeafScratch;
use crate::points::general::dual_tree::node_pairs::{DualTreeSearch, Problem};
use crate::points::general::dual_tree::work::{NodePair, StepBudget};
use crate::points::general::region::pair_range::PairRange;
use crate::points::general::region::selection::EVERYWHERE;
use crate::points::general::search::gather::{
    Allowance, MAX_LEVELS, Operand, Place, coords_at, list_places,
};
use crate::points::general::storage::build::tree_for_pairs;
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::sinks::{LeastPair, SinkState};
use crate::runtime::os::threads::lock;
use crate::runtime::sort::order_by;
use crate::runtime::{Buffer, Job, Result, refuse};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::lanes::first_lanes;
use crate::tree::nodes::{LEAF_SIZE, Nodes, ROOT};
use crate::tree::ranks::NO_RANK;

pub(super) fn closest_by_colors<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    key: f64,
    threads: usize,
    job: &Job,
) -> Result<Buffer<KeyedPair>> {
    if levels[0].labels.colors().is_none() {
        refuse!(InvalidArgument, "a pair for each two colors needs an index with colors");
    }
    let list = |steps: usize| {
        let mut sink = LeastByColors {
            state: SinkState::up_to(key, job),
            found: job.buffer(0)?,
            distinct: 0,
            steps_left: steps,
        };
        PairQuery { levels, limits: NO_LIMITS, range, job: Some(job) }
            .run(&mut Output::Serial(&mut sink))?;
        sink.finish(job)
    };
    let mut answer = Buffer::default();
    levels[0].with_pair_range(range, &mut |range| {
        let mut sources: ArrayVec<_, MAX_LEVELS> =
            levels.iter().map(|level| Operand::plain(level)).collect();
        sources[levels.len() - 1] = Operand::with_lower_bounds(levels[levels.len() - 1], NO_RANK);
        let bound = KeyedPair::last_with_key(key);
        let mut places =
            list_places(&sources, &range, bound, Allowance::UNLIMITED, job)?.unwrap_or_default();
        let mut steps = if key < f64::INFINITY { 4 * places.len() + 4096 } else { usize::MAX / 2 };
        let mut subtrees = None;
        answer = loop {
            if key < f64::INFINITY
                && let Some(pairs) = list(steps)?
            {
                break pairs;
            }
            let subtrees = match &mut subtrees {
                Some(subtrees) => subtrees,
                None => subtrees.insert(ColorSubtrees::build(
                    &sources,
                    &mut places,
                    (key == f64::INFINITY && !levels[0].metric.has_gaps()).then_some(range),
                    &job.part(0.0, 0.2),
                )?),
            };
            steps = steps.saturating_mul(4).min(usize::MAX / 2);
            if subtrees.search(range, key, steps, threads, &job.part(0.2, 1.0))? {
                break std::mem::take(&mut *lock(&subtrees.found));
            }
        };
        Ok(())
    })?;
    Ok(answer)
}

/// A lower bound on the pairs of colours in a range, given its points in a group for each colour.
fn least_pair_count<D: Dim>(
    sources: &[Operand<D>],
    groups: &[&[Place]],
    range: PairRange<D>,
) -> u64 {
    let [first, second] = range.sides.map(|side| {
        let is_on_side = |place: &Place| {
            side.contains_point(sources[place.level as usize].points, place.position as usize)
        };
        groups.iter().filter(|group| !range.is_between || group.iter().any(is_on_side)).count()
            as u64
    });
    (first * second - first.min(second)) / 2
}

/// Keeps the least pair for each two colours, and ends the search after a number of steps.
struct LeastByColors<'a> {
    state: SinkState<'a>,
    /// Pairs with their two colours. The first `distinct` have no colours twice.
    found: Buffer<(u64, KeyedPair)>,
    distinct: usize,
    steps_left: usize,
}

impl LeastByColors<'_> {
    fn keep_least(&mut self) {
        self.found.sort_unstable_by_key(|&(colors, _)| colors);
        self.found.dedup_by(|later, earlier| {
            let is_repeat = later.0 == earlier.0;
            earlier.1 = if is_repeat { earlier.1.min(later.1) } else { earlier.1 };
            is_repeat
        });
        self.distinct = self.found.len();
    }

    /// The pairs, or `None` if the steps ran out.
    fn finish(mut self, job: &Job) -> Result<Option<Buffer<KeyedPair>>> {
        self.state.take_outcome()?;
        if self.steps_left == 0 {
            return Ok(None);
        }
        self.keep_least();
        job.collect(self.found.iter().map(|&(_, pair)| pair)).map(Some)
    }
}

impl Sink for LeastByColors<'_> {
    fn bound(&self) -> KeyedPair {
        self.state.bound
    }

    fn take(&mut self, _: KeyedPair) {
        unreachable!("the dual-tree search gives each pair with its colours");
    }

    fn wants_colors(&self) -> bool {
        true
    }

    fn offer_all(&mut self, none: &[KeyedPair]) {
        self.offer_with_colors(none, &[]);
    }

    fn offer_with_colors(&mut self, pairs: &[KeyedPair], colors: &[[u32; 2]]) {
        for (&pair, &[a, b]) in pairs.iter().zip(colors) {
            let colors = u64::from(a.min(b)) << 32 | u64::from(a.max(b));
            match self.found.last_mut() {
                Some(last) if last.0 == colors => last.1 = last.1.min(pair),
                _ => self.state.record_error(self.found.push((colors, pair))),
            }
        }
        if self.found.len() > 2 * self.distinct + 4096 {
            self.keep_least();
        }
        self.steps_left = self.steps_left.saturating_sub(8 + pairs.len());
        if self.steps_left == 0 {
            self.state.stop();
        }
        self.state.poll_cancel();
    }
}

/// A scratch tree in which each colour has a subtree of its own, padded with points that are not present.
struct ColorSubtrees<D> {
    points: PointTree<D>,
    /// The roots of the subtrees whose pairs with all later ones are not yet found. 0 marks one that is.
    unfinished: Buffer<u32>,
    found: Mutex<Buffer<KeyedPair>>,
}

impl<D: Dim> ColorSubtrees<D> {
    /// `all_count_in` is the range, if neither a distance nor a gap rules out any pair in it. The size of the answer
    /// is then known, and is checked first.
    fn build(
        sources: &[Operand<D>],
        places: &mut [Place],
        all_count_in: Option<PairRange<D>>,
        job: &Job,
    ) -> Result<Self> {
        let (first, dim) = (sources[0].points, sources[0].points.tree.dim());
        let label = |&Place { level, position }: &Place| {
            let points = sources[level as usize].points;
            points.labels.of_point(position as usize, points.tree.ids()[position as usize])
        };
        let order = order_by(places.len(), |at| label(&places[at]).color.into(), job)?;
        let places = job.collect(order.iter().map(|&at| places[at as usize]))?;
        let groups = job.collect(places.chunk_by(|a, b| label(a).color == label(b).color))?;
        if let Some(range) = all_count_in {
            // Each pair is held as it was found, and in the columns of the answer.
            let bytes = size_of::<KeyedPair>() + size_of::<Pair>();
            job.check_room_for_pairs(least_pair_count(sources, &groups, range), bytes)?;
        }

        // Larger subtrees come first, so that each starts at a multiple of its size. Those of one size are in
        // the order of a kd-tree, so that the nodes above them have small boxes.
        let samples = job.collect(groups.iter().map(|group| group[group.len() / 2]))?;
        let (nearby, _) =
            tree_for_pairs(dim, coords_at(sources, &samples, job)?, &first.metric, job)?;
        let size = |group: &[Place]| group.len().next_power_of_two().max(LEAF_SIZE);
        let total: usize = groups.iter().map(|group| size(group)).sum();
        if total > MAX_POINTS {
            refuse!(
                Limit,
                "the range has too many points and colors for a pair for each two colors"
            );
        }
        let mut coords = job.buffer(total * dim.get())?;
        let mut ids = job.buffer(total)?;
        let mut colors = job.buffer(total)?;
        let (nodes, mut roots) = (Nodes::new(total), job.buffer(groups.len())?);
        for slots in (LEAF_SIZE.ilog2()..=total.max(1).ilog2()).rev().map(|bits| 1 << bits) {
            let in_order = nearby.ids().iter().map(|&at| groups[at as usize]);
            for group in in_order.filter(|group| size(group) == slots) {
                let (tree, _) =
                    tree_for_pairs(dim, coords_at(sources, group, job)?, &first.metric, job)?;
                roots.push((nodes.leaf_of(ids.len()) / (slots / LEAF_SIZE)) as u32)?;
                for at in 0..slots {
                    coords.extend(tree.point(at.min(tree.len() - 1)).iter().copied())?;
                    let own = tree.ids().get(at).map(|&own| label(&group[own as usize]));
                    ids.push(own.map_or(NO_POINT, |own| own.least))?;
                }
                colors.resize(ids.len(), label(&group[0]).color)?;
            }
        }
        let present_in =
            |ids: &[u32]| first_lanes(ids.partition_point(|&id| id != NO_POINT)) as u16;
        let present = job.collect(ids.chunks(LEAF_SIZE).map(present_in))?;
        let tree = KdTree::from_ordered(dim, coords, ids, job)?;
        let labels = Labels::by_position(&tree, tree.ids(), Some(colors), job)?;
        let points = PointTree { present, ..PointTree::new(tree, labels, first.metric.clone()) };
        Ok(Self { points, unfinished: roots, found: Mutex::new(job.buffer(0)?) })
    }

    /// Pairs unfinished subtrees with the later ones, for about `steps` steps. It returns whether all are finished.
    fn search(
        &mut self,
        range: PairRange<D>,
        key: f64,
        steps: usize,
        threads: usize,
        job: &Job,
    ) -> Result<bool> {
        let (points, spent) = (&self.points, AtomicUsize::new(0));
        let range = if range.is_between { range } else { PairRange::within(&EVERYWHERE) };
        let problem = Problem { levels: &[Operand::plain(points)], range, is_wanted: None };
        job.spread(threads, self.unfinished.iter_mut(), |root, job| {
            let (own, scratch) = (*root as usize, &mut LeafScratch::new(points.tree.dim()));
            if own == 0 || spent.load(Relaxed) > steps {
                return Ok(());
            }
            let after = points.tree.span(own).end;
            let mut pending = ArrayVec::<_, 34>::from_iter([ROOT]);
            let (mut found, mut own_steps) = (job.buffer(0)?, 0);
            while let Some(node) = pending.pop() {
                own_steps += 1;
                let is_near = || {
                    points.metric.box_key(points.tree.bounds(own), points.tree.bounds(node)) <= key
                };
                if points.tree.span(node).end <= after || points.is_empty(node) || !is_near() {
                    continue;
                }
                if points.tree.span(node).start < after
                    || !points.labels.of_node(node).is_one_color()
                {
                    pending.extend([2 * node + 1, 2 * node]);
                    continue;
                }
                let least = &mut LeastPair::new(key, job);
                let mut search =
                    DualTreeSearch::new(problem, least, StepBudget::UNLIMITED, &|_| false, scratch);
                let (node, other) = (own as u32, node as u32);
                search.run(NodePair { level: 0, node, other_level: 0, other });
                own_steps += search.budget.spent as usize;
                found.extend(least.finish()?)?;
            }
            spent.fetch_add(own_steps, Relaxed);
            *root = 0;
            lock(&self.found).extend(found.iter().copied())
        })?;
        Ok(self.unfinished.iter().all(|&root| root == 0))
    }
}
