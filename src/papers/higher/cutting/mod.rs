//! A cutting of the dual space, where a halfspace is a point and a point is a hyperplane (Lemma 2).
//!
//! A cell is a convex set of halfspaces with few corners. Its bulk is the points in all of them, and its
//! conflict list those in some but not all. Only a point whose lower bound is below the bulk's least pair
//! can matter, so only those are listed, and on ordinary data the lists are short almost at once.
//!
//! Chazelle's construction has constants too large to use. Here a cell whose list is too long is cut
//! in two, along the best of a few random planes from that list. The outcome is checked: every list
//! must be within the limit, with O(n) cells. If not, the build starts again with a new seed and a
//! slightly higher limit, and in the end it is refused.

pub(super) mod bulk;
mod convex_cell;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use arrayvec::ArrayVec;
use fastrand::Rng;

use self::bulk::{Bulk, Classify, Corner, MAX_DEPTH, Membership};
use self::convex_cell::{ConvexCell, Hyperplane, sign_in};
use super::loose::Loose;
use super::ranked_points::RankedPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::Region;
use crate::papers::blocks::partition::lifting::{Lifting, Plane, Vector, difference};
use crate::papers::blocks::random::{self, first_that_passes, seed_of};
use crate::runtime::jobs::lists::Lists;
use crate::runtime::simd::{Cpu, LANES, Lanes};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};

/// A cut is judged from at most this many points of the list.
const SAMPLE: usize = 40;

/// The cuts that are tried of each kind.
const TRIED: usize = 4;

/// After this many cuts in a row that hardly shorten a list, the most even cut is chosen.
const STALLS: usize = 3;

#[derive(Clone, Copy)]
enum Node {
    /// The child below the hyperplane has the number given, and the one above it the next.
    Cut(Hyperplane, u32),
    /// The bulk's least pair, the positions of its ends, and the number of the cell's corners.
    Leaf(Option<(KeyedPair, [u32; 2], u32)>),
}

/// The cutting of one orthant.
struct OrthantTree {
    /// Root first.
    nodes: Buffer<Node>,
    corners: Lists<Corner>,
}

pub(super) struct Cutting {
    /// A ball's normal always points up the lifted axis, so that axis has no negative side.
    orthants: Buffer<OrthantTree>,
}

/// The length that Theorem 4's query time allows a list.
fn list_limit(points: usize, width: usize) -> usize {
    (4.0 * (points as f64).powf(if width <= 2 { 0.5 } else { 2.0 / 3.0 })) as usize
}

impl Cutting {
    pub fn build(points: &RankedPoints, lifting: &Lifting, job: &Job) -> Result<Self> {
        Self::build_within(list_limit(points.len(), lifting.width()), points, lifting, job)
    }

    /// `limit` is the longest list of the first attempt.
    pub fn build_within(
        limit: usize,
        points: &RankedPoints,
        lifting: &Lifting,
        job: &Job,
    ) -> Result<Self> {
        let lift = |number: usize| lifting.lift(points.point(points.get(number as u32).at));
        let lifted = &job.quiet().tabulate(points.len(), lift)?;
        let positions = &points.positions(job)?;
        let seed = seed_of(points.len(), &|at| points.point(at as u32), job)?;
        first_that_passes("the cutting", seed, job, &mut |nth, seed, job| {
            let (cuts, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
            let (limit, cpu) = (limit * (1 + nth as usize), Cpu::detect());
            let builder =
                Builder { points, lifting, lifted, positions, limit, seed, cpu, cuts, failed };
            let orthants =
                job.map(2 << lifting.dim(), |orthant, job| builder.grow(orthant, job))?;
            Ok((!builder.failed.into_inner()).then_some(Self { orthants }))
        })
    }

    /// The corners of a halfspace's cell, its bulk's least pair and the positions of that pair's ends.
    /// The plane's slack is taken off the range, which keeps the bulk inside it.
    pub fn locate(&self, plane: &Plane) -> Option<(&[Corner], KeyedPair, [u32; 2])> {
        let query = Corner { normal: plane.normal, shift: plane.slack - plane.offset };
        let signs = [query.shift].into_iter().chain(query.normal).map(|x| usize::from(x < 0.0));
        let (tree, mut node) = (&self.orthants[signs.rfold(0, |higher, bit| 2 * higher + bit)], 0);
        loop {
            count(1);
            match tree.nodes[node] {
                Node::Cut(hyperplane, below) => {
                    node = below as usize + usize::from(hyperplane.height(&query) > 0.0)
                }
                Node::Leaf(stored) => {
                    return stored
                        .map(|(pair, ends, nth)| (tree.corners.get(nth as usize), pair, ends));
                }
            }
        }
    }
}

/// A cell whose bulk is solved.
struct OpenCell {
    node: usize,
    depth: usize,
    convex_cell: ConvexCell,
    pair: KeyedPair,
    /// The numbers of the points that are neither in the bulk nor out of it for good, rising.
    list: Buffer<u32>,
    /// How many of them are in conflict by more than rounding.
    conflicts: usize,
    /// The cuts in a row that have hardly shortened its list.
    stalls: usize,
}

struct Builder<'a> {
    points: &'a RankedPoints,
    lifting: &'a Lifting,
    /// By number.
    lifted: &'a [Vector],
    /// By input index.
    positions: &'a [u32],
    limit: usize,
    seed: u64,
    cpu: Cpu,
    cuts: AtomicUsize,
    failed: AtomicBool,
}

impl Builder<'_> {
    fn grow(&self, orthant: usize, job: &Job) -> Result<OrthantTree> {
        let (len, width) = (self.points.len(), self.lifting.width());

        let mut tree =
            OrthantTree { nodes: job.filled(1, Node::Leaf(None))?, corners: Lists::new(job)? };
        let space = OpenCell {
            node: 0,
            depth: 0,
            convex_cell: ConvexCell::default(),
            pair: KeyedPair::NONE,
            list: job.collect(0..len as u32)?,
            conflicts: len,
            stalls: 0,
        };
        // A convex cell takes kilobytes, so all cuts reuse these two to keep the stack small.
        let halves = &mut [ConvexCell::of_orthant(orthant, width), ConvexCell::default()];
        let mut waiting = job.buffer(0)?;
        self.narrow(&space, 0, &halves[0], &mut waiting, job)?;
        while let Some(cell) = waiting.pop()
            && !self.failed.load(Relaxed)
        {
            if cell.conflicts <= self.limit {
                tree.nodes[cell.node] = self.finish(&cell, &mut tree.corners, job)?;
                continue;
            }
            let hyperplane = self.choose(&cell, orthant, halves);
            let Some(hyperplane) = hyperplane.filter(|_| self.cuts.fetch_add(1, Relaxed) <= len)
            else {
                self.failed.store(true, Relaxed);
                break;
            };
            let (below, last) = (tree.nodes.len(), waiting.len() + 1);
            tree.nodes[cell.node] = Node::Cut(hyperplane, below as u32);
            tree.nodes.extend([Node::Leaf(None); 2])?;
            for (side, half) in halves.iter().enumerate() {
                self.narrow(&cell, below + side, half, &mut waiting, job)?;
            }
            // The shorter list is taken first, so few long ones wait at a time.
            if waiting[last - 1].conflicts < waiting[last].conflicts {
                waiting.swap(last - 1, last);
            }
        }
        tree.nodes.shrink()?;
        Ok(OrthantTree { corners: Lists::join(&mut [tree.corners], |lists| lists, job)?, ..tree })
    }

    fn bulk<'a>(&'a self, convex_cell: &'a ConvexCell) -> Bulk<'a> {
        Bulk { lifting: self.lifting, corners: &convex_cell.corners }
    }

    /// Classifies up to [`LANES`] points, given by number.
    fn classify(&self, cell: &ConvexCell, numbers: &[u32]) -> Membership {
        self.cpu.run(Classify { corners: &cell.corners, lifted: self.lifted, numbers })
    }

    /// The least pair of a bulk, whose own is `pair`, and the points with these rising numbers.
    fn absorb(
        &self,
        bulk: &Bulk,
        pair: KeyedPair,
        numbers: &[u32],
        job: &Job,
    ) -> Result<KeyedPair> {
        // Each run is searched against the whole bulk, so there can be a check between them.
        numbers.chunks(Job::CHECK_INTERVAL / 4).try_fold(pair, |pair, run| {
            job.check()?;
            let mut loose = Loose::new(self.points, Some(pair), job.buffer(0)?);
            loose.scan(run, &|_| true, &|at| bulk.contains(self.points.point(at)))?;
            Ok(loose.settle_by_scanning(bulk))
        })
    }

    /// Appends a part of a cell to `waiting`. Points that are safely inside it join the bulk, and
    /// those outside it leave the list.
    #[inline(never)]
    fn narrow(
        &self,
        cell: &OpenCell,
        node: usize,
        part: &ConvexCell,
        waiting: &mut Buffer<OpenCell>,
        job: &Job,
    ) -> Result<()> {
        let bulk = self.bulk(part);
        let mut list = job.buffer(cell.list.len())?;
        let mut joined = job.buffer(0)?;
        let mut fringe = job.buffer(0)?;
        count(cell.list.len());
        for (done, numbers) in cell.list.chunks(LANES).enumerate() {
            job.tick(done, usize::MAX)?;
            let lanes = self.classify(part, numbers);
            let pick = |lanes: u32| Lanes(lanes).map(|lane| numbers[lane]);
            pick(lanes.safe).try_for_each(|number| joined.push(number))?;
            pick(lanes.conflict | lanes.fringe).try_for_each(|number| list.push(number))?;
            pick(lanes.fringe).try_for_each(|number| fringe.push(number))?;
        }
        let pair = self.absorb(&bulk, cell.pair, &joined, job)?;
        let matter = |numbers: &[u32]| {
            numbers.partition_point(|&number| self.points.get(number).lower_bound < pair)
        };
        let (kept, fringe) = (matter(&list), matter(&fringe));
        list.truncate(kept);
        let stalls =
            if kept - fringe > cell.conflicts - cell.conflicts / 16 { cell.stalls + 1 } else { 0 };
        waiting.push(OpenCell {
            node,
            depth: cell.depth + 1,
            convex_cell: part.clone(),
            pair,
            list,
            conflicts: kept - fringe,
            stalls,
        })
    }

    /// The leaf of a cell. Its pair takes in the listed points that a query may leave to it.
    fn finish(&self, cell: &OpenCell, corners: &mut Lists<Corner>, job: &Job) -> Result<Node> {
        let bulk = self.bulk(&cell.convex_cell);
        let must_solve = |&number: &u32| bulk.must_solve(&self.lifted[number as usize]);
        let solved = cell.list.iter().copied().filter(must_solve);
        let pair = self.absorb(&bulk, cell.pair, &job.collect(solved)?, job)?;
        if pair.is_none() {
            return Ok(Node::Leaf(None));
        }
        corners.push(bulk.corners.iter().copied())?;
        let ends = [pair.first, pair.second].map(|id| self.positions[id as usize]);
        Ok(Node::Leaf(Some((pair, ends, corners.len() as u32 - 1))))
    }

    /// The best of a few cuts, for the lists of a sample. A point's own plane parts those that meet in
    /// one place, as the planes of a flat set do. Where every plane only clips a corner, as around a
    /// convex set, the cut must go between them, along the step from one point to another.
    ///
    /// The parts of the chosen cut are left in `halves`.
    #[inline(never)]
    fn choose(
        &self,
        cell: &OpenCell,
        orthant: usize,
        halves: &mut [ConvexCell; 2],
    ) -> Option<Hyperplane> {
        let rng = &mut Rng::with_seed(self.seed ^ (cell.node << 8 | orthant) as u64);
        let mut sample = ArrayVec::<u32, SAMPLE>::new();
        for _ in 0..(4 * SAMPLE * cell.list.len() / cell.conflicts).div_ceil(LANES) {
            let drawn: [u32; LANES] =
                std::array::from_fn(|_| cell.list[rng.usize(..cell.list.len())]);
            let lanes = Lanes(self.classify(&cell.convex_cell, &drawn).conflict);
            sample.extend(lanes.map(|lane| drawn[lane]).take(sample.remaining_capacity()));
            if sample.is_full() {
                break;
            }
        }
        let mut own = |number: u32| {
            let (point, fraction) = (&self.lifted[number as usize], random::fraction(rng));
            let nudged = |x: f64, bit: usize| Bulk::nudged(x, sign_in(orthant, bit), fraction);
            Hyperplane {
                point: std::array::from_fn(|k| nudged(point[k], k + 1)),
                scale: nudged(1.0, 0),
            }
        };
        let hyperplanes = sample.chunks_exact(2).flat_map(|two| {
            let (one, other) = (own(two[0]), own(two[1]));
            let point = difference(&one.point, &other.point);
            [one, Hyperplane { point, scale: one.scale - other.scale }]
        });
        let listed = |half: &ConvexCell| -> u32 {
            sample.chunks(LANES).map(|run| self.classify(half, run).conflict.count_ones()).sum()
        };
        let width = self.lifting.width();
        let scored = hyperplanes.filter_map(|hyperplane| {
            cell.convex_cell.cut(&hyperplane, width, halves)?;
            let (a, b) = (listed(&halves[0]), listed(&halves[1]));
            // Cutting off slivers scores well but need not end, so an even cut is forced at times.
            let is_forced = cell.stalls % STALLS == STALLS - 1;
            Some((if is_forced { a.abs_diff(b) } else { a.pow(4) + b.pow(4) }, hyperplane))
        });
        let tried = if cell.depth < MAX_DEPTH { 2 * TRIED } else { 0 };
        let (_, best) = scored.take(tried).min_by_key(|&(score, _)| score)?;
        cell.convex_cell.cut(&best, width, halves).map(|()| best)
    }
}
