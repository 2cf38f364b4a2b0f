//! The dual-tree search with a budget, and the way out when that is spent.
//!
//! As in introsort, the method that is usually fastest goes first, and a safer one takes over:
//!
//! 1. The stored trees are searched, with a budget that is linear in the points met and the pairs found.
//! 2. When that is spent, the points that can still matter are listed. If they are few for the work so far,
//!    they go into a scratch tree that is cut for pairs. If not, the listing is abandoned and step 1 goes
//!    on with four times the steps. So the search costs O(1) times the cheaper of the two ways.
//! 3. If the scratch tree takes about as long to search as to index, its points get their nearest
//!    neighbours too. Their lower bounds are then those of a new index of the range.
//!
//! Work that the budget cuts off is kept as a list of node pairs. The scratch search reports only the pairs
//! that this list covers, so no pair comes twice. If memory is refused, the list is searched where it is.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use super::leaf_pairs::LeafScratch;
use super::node_pairs::{DualTreeSearch, Problem};
use super::work::{Coverage, NodePair, StepBudget, WorkList, add_work};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::bounding_box::bounding_box;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Overlap};
use crate::points::general::region::pair_range::PairRange;
use crate::points::general::region::selection::{EVERYWHERE, Selection};
use crate::points::general::search::gather::{
    Allowance, MAX_LEVELS, Operand, Place, ScratchTree, list_places,
};
use crate::points::general::storage::build::budget;
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::general::storage::slabs::Slab;
use crate::points::sinks::BufferedSink;
use crate::points::traits::Deliver;
use crate::runtime::Job;
use crate::runtime::error::{Result, unless_out_of_room};
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::threads::lock;
use crate::runtime::simd::LANES;
use crate::tree::labels::Labels;
use crate::tree::lanes::{has_lane, lanes_where};
use crate::tree::nearest::{NeighborOptions, all_nearest_as};
use crate::tree::nodes::ROOT;
use crate::tree::ranks::NO_RANK;

/// The steps that any search may take. Most need far fewer, and so never allocate.
const FREE_STEPS: i64 = 2048;

/// About what indexing one point costs, in steps.
const INDEXING_STEPS: i64 = 24;

/// A task for one thread is a subtree of this height, which has 4,096 points.
const TASK_HEIGHT: u32 = 8;

/// Where the pairs go.
pub(crate) enum Output<'a> {
    Serial(&'a mut dyn Sink),
    /// All pairs up to a key, from several threads.
    Parallel {
        key: f64,
        threads: usize,
        deliver: Deliver<'a>,
        job: &'a Job<'a>,
    },
}

impl Output<'_> {
    fn bound(&self) -> KeyedPair {
        match self {
            Self::Serial(sink) => sink.bound(),
            Self::Parallel { key, .. } => KeyedPair::last_with_key(*key),
        }
    }
}

/// The pairs in a range whose newer end is in one of the chosen levels.
pub(crate) struct PairQuery<'a, D: Dim> {
    /// The oldest comes first.
    pub levels: &'a [&'a General<D>],
    /// By level: the rank from which its points are ignored. With 0, none of its pairs are wanted, but its
    /// points may still pair with those of newer levels.
    pub limits: &'a [u32],
    pub range: &'a Range<'a>,
    /// It notices cancelling, and is charged for the scratch memory.
    pub job: Option<&'a Job<'a>>,
}

/// The limits that ignore no point.
pub(crate) const NO_LIMITS: &[u32] = &[NO_RANK; MAX_LEVELS];

impl<'a, D: Dim> PairQuery<'a, D> {
    /// Gives `output` each pair that is less than its bound, once.
    #[inline(never)]
    pub fn run(&self, output: &mut Output) -> Result<()> {
        let operand =
            |(level, &limit): (&&'a General<D>, _)| Operand::with_lower_bounds(level, limit);
        let levels: ArrayVec<_, MAX_LEVELS> =
            self.levels.iter().zip(self.limits).map(operand).collect();
        self.levels[0].with_pair_range(self.range, &mut |range| {
            self.search(Problem { levels: &levels, range, is_wanted: None }, output)
        })
    }

    fn search(&self, stored: Problem<D>, output: &mut Output) -> Result<()> {
        let is_cut_for_pairs = self.levels[0].is_cut_for_pairs();
        if !is_cut_for_pairs
            && let Some(scratch) =
                self.try_scratch(stored, output, &|job| self.list_slab(stored, job))?
        {
            return self.search_scratch(&scratch, None, output);
        }
        // A tree that is cut for pairs has little to gain from a scratch tree, and gets more steps.
        let (per_point, points_per_step) =
            if is_cut_for_pairs { (2 * INDEXING_STEPS, 1) } else { (INDEXING_STEPS / 4, 4) };
        let budget = &mut StepBudget { left: FREE_STEPS, per_point, ..StepBudget::default() };
        let mut work = first_work(stored, output)?;
        loop {
            work = run_work(stored, &work, budget, output, (0.0, 0.9))?;
            let Some(newest) = work.iter().map(|work| usize::from(work.level)).max() else {
                return Ok(());
            };
            let (bound, spent) = (output.bound(), budget.spent as usize);
            let list = |job: &Job| {
                // Lower bounds do not cover the pairs with newer levels, so only the newest can use them.
                let older =
                    stored.levels[..newest].iter().map(|level| Operand::plain(level.points));
                let levels: ArrayVec<_, MAX_LEVELS> =
                    older.chain([stored.levels[newest]]).collect();
                let allowance = Allowance::of_points(spent.saturating_mul(points_per_step));
                list_places(&levels, &stored.range, bound, allowance, job)
            };
            if let Some(scratch) = self.try_scratch(stored, output, &list)?
                && let Ok(coverage) =
                    Coverage::new(&work, &|level, node| stored.levels[level].points.tree.span(node))
            {
                let is_whole = budget.pairs_found == 0 && stored.levels.len() == 1;
                return self.search_scratch(&scratch, (!is_whole).then_some(&coverage), output);
            }
            budget.left = 3 * budget.spent;
        }
    }

    /// The points of a thin range, from the slabs of a general index. It saves the scan of a tree that is
    /// not cut for pairs.
    fn list_slab(&self, stored: Problem<D>, job: &Job) -> Result<Option<Buffer<Place>>> {
        let &[index] = self.levels else { return Ok(None) };
        let [lo, hi] = bounding_box(self.range, index.tree.dim(), &index.metric.norm);
        let around = AxisBox { lo: lo.as_ref(), hi: hi.as_ref() };
        let Some(Slab { order, run }) = index.slabs.narrow_enough(index.wide.frame(), around)
        else {
            return Ok(None);
        };
        let mut places = job.buffer(run.len())?;
        for (&position, &rank) in order.positions[run.clone()].iter().zip(&order.ranks[run]) {
            if rank < self.limits[0] && stored.range.contains_point(index, position as usize) {
                places.push(Place { level: 0, position })?;
            }
        }
        Ok(Some(places))
    }

    /// Runs a step that only speeds the search up. It gives `None` if memory is refused.
    fn optional<T>(
        &self,
        output: &Output,
        step: &mut dyn FnMut(&Job) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let outcome = match (self.job, output) {
            (Some(job), Output::Parallel { threads, .. }) => {
                step(&job.quiet().on_threads(*threads))
            }
            (Some(job), _) => step(&job.quiet()),
            (None, _) => Job::run(&MemoryTracker::new(usize::MAX), 1, None, step),
        };
        unless_out_of_room(outcome)
    }

    /// The scratch tree of the points that `list` gives.
    fn try_scratch(
        &self,
        stored: Problem<D>,
        output: &Output,
        list: &dyn Fn(&Job) -> Result<Option<Buffer<Place>>>,
    ) -> Result<Option<Scratch<D>>> {
        self.optional(output, &mut |job| {
            // The tree may take an eighth of the memory, which leaves most for the pairs themselves.
            let bytes_per_point = 16 * self.levels[0].tree.dim().get() + 64;
            let fits =
                |places: &Buffer<Place>| places.len() * bytes_per_point < job.memory_left() / 8;
            let Some(places) = list(job)?.filter(fits) else { return Ok(None) };
            let tree = ScratchTree::build(stored.levels, &places, &job.for_points(places.len()))?;
            let side = |side: &dyn Selection<D>| {
                let holds = |&Place { level, position }: &Place| {
                    side.contains_point(stored.levels[level as usize].points, position as usize)
                };
                let nodes = &tree.points.tree;
                let lanes =
                    |leaf| lanes_where(tree.places[nodes.span(leaf)].iter().map(holds)) as u16;
                nodes.fold_nodes(0, lanes, |a, b| a | b, &job.on_threads(1)).map(MarkedPoints)
            };
            let sides = match stored.range {
                PairRange { sides: [first, second], is_between: true } => {
                    Some([side(first)?, side(second)?])
                }
                _ => None,
            };
            Ok(Some(Scratch { tree, sides }))
        })
    }

    fn search_scratch(
        &self,
        scratch: &Scratch<D>,
        coverage: Option<&Coverage>,
        output: &mut Output,
    ) -> Result<()> {
        let ScratchTree { points, places } = &scratch.tree;
        let covers = coverage
            .map(|coverage| move |a: usize, b: usize| coverage.covers(places[a], places[b]));
        let range = match &scratch.sides {
            Some([first, second]) => PairRange { sides: [first, second], is_between: true },
            None => PairRange::within(&EVERYWHERE),
        };
        let problem = Problem {
            levels: &[Operand::plain(points)],
            range,
            is_wanted: covers.as_ref().map(|covers| covers as _),
        };
        let budget = &mut StepBudget {
            left: FREE_STEPS + INDEXING_STEPS * places.len() as i64,
            ..StepBudget::default()
        };
        let work = run_work(problem, &first_work(problem, output)?, budget, output, (0.5, 0.95))?;
        if work.is_empty() {
            return Ok(());
        }
        let lower_bounds = self.optional(output, &mut |job| {
            scratch.node_lower_bounds(&job.for_points(places.len())).map(Some)
        })?;
        let node_lower_bounds = lower_bounds.as_deref().unwrap_or_default();
        let levels = &[Operand { node_lower_bounds, ..Operand::plain(points) }];
        let budget = &mut { StepBudget::UNLIMITED };
        run_work(Problem { levels, ..problem }, &work, budget, output, (0.95, 1.0)).map(drop)
    }
}

/// A scratch tree, and for a range between two parts the points on each side.
struct Scratch<D> {
    tree: ScratchTree<D>,
    sides: Option<[MarkedPoints; 2]>,
}

impl<D: Dim> Scratch<D> {
    /// Finds each point's nearest neighbour, as a build does. If no point is on both sides of a range between
    /// two parts, the sides serve as colours, so that a neighbour is on the other side.
    fn node_lower_bounds(&self, job: &Job) -> Result<Buffer<KeyedPair>> {
        let PointTree { tree, labels, metric, .. } = &self.tree.points;
        let by_side = match &self.sides {
            Some([first, second])
                if tree.leaves().all(|leaf| first.0[leaf] & second.0[leaf] == 0) =>
            {
                let side = |at| u32::from(first.contains_point(&self.tree.points, at));
                let sides = job.collect((0..tree.len()).map(side))?;
                Some(Labels::by_position(tree, tree.ids(), Some(sides), job)?)
            }
            _ => None,
        };
        let options = NeighborOptions::within(budget(metric, tree.dim().get(), true));
        let nearest =
            all_nearest_as(tree, by_side.as_ref().unwrap_or(labels), metric, options, job)?;
        let lower_bound = |at: usize| nearest[at].pair(tree.ids()[at]);
        let of_leaf = |leaf| tree.span(leaf).map(lower_bound).fold(KeyedPair::NONE, KeyedPair::min);
        tree.fold_nodes(KeyedPair::NONE, of_leaf, KeyedPair::min, job)
    }
}

/// By node of a scratch tree: for a leaf the lanes of the marked points, and else the union of those below.
struct MarkedPoints(Buffer<u16>);

impl<D: Dim> Selection<D> for MarkedPoints {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        has_lane(self.0[points.tree.leaf_of(position)].into(), position % LANES)
    }

    fn overlap_node(&self, _: &PointTree<D>, node: usize) -> Overlap {
        Overlap::new(self.0[node] == 0, false)
    }

    fn leaf_lanes(&self, _: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        lanes & u32::from(self.0[leaf])
    }
}

/// All the work of a problem: one item for each level, or for several threads one for each small subtree.
fn first_work<D: Dim>(problem: Problem<D>, output: &Output) -> Result<WorkList> {
    let (mut work, bound) = (WorkList::new(), output.bound());
    for (level, source) in problem.levels.iter().enumerate().filter(|(_, source)| source.limit > 0)
    {
        let (tree, mut pending) = (&source.points.tree, ArrayVec::<_, 34>::from_iter([ROOT]));
        while let Some(node) = pending.pop() {
            if source.lower_bound(node) >= bound
                || problem.range.overlap_node(source.points, node) == Overlap::Outside
            {
            } else if matches!(output, Output::Serial(_))
                || tree.depth() - node.ilog2() <= TASK_HEIGHT
            {
                add_work(&mut work, NodePair::onwards(level, node))?;
            } else {
                pending.extend([2 * node + 1, 2 * node]);
            }
        }
    }
    Ok(work)
}

/// Does some work within a budget, and returns what is left. `progress` is its part of a parallel job.
fn run_work<D: Dim>(
    problem: Problem<D>,
    work: &[NodePair],
    budget: &mut StepBudget,
    output: &mut Output,
    progress: (f64, f64),
) -> Result<WorkList> {
    let (common, deferred) = (Mutex::new(*budget), Mutex::new(WorkList::new()));
    let run = |work: &[NodePair], sink: &mut dyn Sink| {
        let before = *lock(&common);
        let scratch = &mut LeafScratch::new(problem.levels[0].points.tree.dim());
        let defer = |work| add_work(&mut lock(&deferred), work).is_ok();
        let search = &mut DualTreeSearch::new(problem, sink, before, &defer, scratch);
        work.iter().for_each(|&work| search.run(work));
        let (mut common, after) = (lock(&common), search.budget);
        common.left += after.left - before.left;
        common.spent += after.spent - before.spent;
        common.pairs_found += after.pairs_found - before.pairs_found;
    };
    match output {
        Output::Serial(sink) => run(work, *sink),
        Output::Parallel { key, threads, deliver, job } => {
            let begun = AtomicUsize::new(0);
            let deliver = |pairs: &mut Buffer<KeyedPair>| {
                deliver(pairs, begun.load(Relaxed) as f64 / work.len() as f64)
            };
            job.part(progress.0, progress.1).spread(*threads, work.chunks(1), |work, job| {
                begun.fetch_add(1, Relaxed);
                let mut sink = BufferedSink::new(*key, &deliver, job);
                run(work, &mut sink);
                sink.finish()
            })?;
        }
    }
    *budget = *lock(&common);
    Ok(std::mem::take(&mut lock(&deferred)))
}
