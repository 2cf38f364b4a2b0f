//! A cutting of the dual space, where a halfspace is a point and a point is a hyperplane (Lemma 2).
//!
//! A cell is a convex set of halfspaces with few corners. Its bulk is the points in all of them, and its
//! conflict list those in some but not all. Only a point whose lower bound is below the bulk's least pair
//! can matter, so only those are listed, and on ordinary data the lists are short almost at once.
//!
//! Chazelle's construction has constants too large to use. Here a cell whose list is too long is cut
//! in two, along the best of a few random planes from that list. The outcome is checked: every list
//! must be within the limit, with O(n) cells. If not, the limit doubles and the build starts again.

pub(super) mod bulk;
mod convex_cell;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use arrayvec::ArrayVec;

use self::bulk::{Bulk, Corner, MAX_DEPTH, Membership};
use self::convex_cell::{ConvexCell, Hyperplane, sign_in};
use super::lifting::{Lifting, Plane, Vector, difference};
use super::loose::Loose;
use super::ranked_points::RankedPoints;
use crate::blocks::random::SplitMix64;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::Region;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::jobs::lists::Lists;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::steps::count;

/// A cut is judged from at most this many points of the list.
const SAMPLE: usize = 40;

/// The cuts that are tried of each kind.
const TRIED: usize = 4;

/// After this many cuts in a row that hardly shorten a list, the most even cut is chosen.
const STALLS: usize = 3;

/// Beyond three lifted dimensions the cuts may read this many entries for each point, and leave the
/// lists as long as they then are.
const READS_PER_POINT: f64 = 256.0;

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
    /// Whether the limit had to double.
    #[cfg(test)]
    pub relaxed: bool,
}

/// The length that Theorem 4's query time allows a list.
fn list_limit(points: usize, width: usize) -> usize {
    (4.0 * (points as f64).powf(if width <= 2 { 0.5 } else { 2.0 / 3.0 })) as usize
}

impl Cutting {
    pub fn build(points: &RankedPoints, lifting: &Lifting, job: &Job) -> Result<Self> {
        let lift = |number: usize| lifting.lift(points.point(points.get(number as u32).at));
        let lifted = &job.part(0.0, 0.0).tabulate(points.len(), lift)?;
        let positions = &points.positions(job)?;
        let (mut limit, mut job) = (list_limit(points.len(), lifting.width()), *job);
        loop {
            let (cuts, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
            let builder = Builder { points, lifting, lifted, positions, limit, cuts, failed };
            let orthants = job
                .part(0.0, 0.9)
                .map(2 << lifting.dim(), |orthant, job| builder.grow(orthant, job))?;
            // No list is longer than n, so this ends.
            if !builder.failed.into_inner() {
                return Ok(Self {
                    orthants,
                    #[cfg(test)]
                    relaxed: limit > list_limit(points.len(), lifting.width()),
                });
            }
            (limit, job) = (2 * limit, job.part(0.9, 1.0));
        }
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
    /// The entries that may still be read to cut it.
    reads_left: f64,
}

struct Builder<'a> {
    points: &'a RankedPoints,
    lifting: &'a Lifting,
    /// By number.
    lifted: &'a [Vector],
    /// By input index.
    positions: &'a [u32],
    limit: usize,
    cuts: AtomicUsize,
    failed: AtomicBool,
}

impl Builder<'_> {
    fn grow(&self, orthant: usize, job: &Job) -> Result<OrthantTree> {
        let (len, width) = (self.points.len(), self.lifting.width());
        let is_bounded = width <= 3;
        let mut tree =
            OrthantTree { nodes: job.filled(1, Node::Leaf(None))?, corners: Lists::new(job)? };
        let reads = READS_PER_POINT * len as f64 / f64::from(2 << self.lifting.dim());
        let space = OpenCell {
            node: 0,
            depth: 0,
            convex_cell: ConvexCell::default(),
            pair: KeyedPair::NONE,
            list: job.collect(0..len as u32)?,
            conflicts: len,
            stalls: 0,
            reads_left: if is_bounded { f64::INFINITY } else { reads },
        };
        let mut waiting =
            job.collect([self.narrow(&space, 0, ConvexCell::of_orthant(orthant, width), job)?])?;
        while let Some(cell) = waiting.pop()
            && !self.failed.load(Relaxed)
        {
            let is_long = cell.conflicts > self.limit && cell.reads_left > cell.list.len() as f64;
            let Some((hyperplane, halves)) = is_long.then(|| self.choose(&cell, orthant)).flatten()
            else {
                self.failed.fetch_or(is_long && is_bounded, Relaxed);
                tree.nodes[cell.node] = self.finish(&cell, &mut tree.corners, job)?;
                continue;
            };
            self.failed.fetch_or(self.cuts.fetch_add(1, Relaxed) > len, Relaxed);
            let below = tree.nodes.len();
            tree.nodes[cell.node] = Node::Cut(hyperplane, below as u32);
            tree.nodes.extend([Node::Leaf(None); 2])?;
            let [one, other] = halves;
            let mut parts =
                [self.narrow(&cell, below, one, job)?, self.narrow(&cell, below + 1, other, job)?];
            let fraction = (cell.reads_left - cell.list.len() as f64)
                / (parts[0].conflicts + parts[1].conflicts + 2) as f64;
            parts
                .iter_mut()
                .for_each(|part| part.reads_left = fraction * (part.conflicts + 1) as f64);
            // The shorter list is taken first, so few long ones wait at a time.
            if parts[0].conflicts < parts[1].conflicts {
                parts.swap(0, 1);
            }
            waiting.extend(parts)?;
        }
        tree.nodes.shrink()?;
        Ok(OrthantTree { corners: Lists::join(&mut [tree.corners], |lists| lists, job)?, ..tree })
    }

    fn bulk<'a>(&'a self, convex_cell: &'a ConvexCell) -> Bulk<'a> {
        Bulk { lifting: self.lifting, corners: &convex_cell.corners }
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

    /// A part of a cell. Points that are safely inside it join the bulk, and those outside it leave.
    fn narrow(
        &self,
        cell: &OpenCell,
        node: usize,
        convex_cell: ConvexCell,
        job: &Job,
    ) -> Result<OpenCell> {
        let bulk = self.bulk(&convex_cell);
        let (mut list, mut joined, mut fringe) =
            (job.buffer(cell.list.len())?, job.buffer(0)?, job.buffer(0)?);
        for run in cell.list.chunks(Job::CHECK_INTERVAL) {
            job.check()?;
            count(run.len());
            for &number in run {
                match bulk.membership(&self.lifted[number as usize]) {
                    Membership::Safe => joined.push(number)?,
                    Membership::Conflict => list.push(number)?,
                    Membership::Fringe => list.push(number).and(fringe.push(number))?,
                    Membership::Out => {}
                }
            }
        }
        let pair = self.absorb(&bulk, cell.pair, &joined, job)?;
        let matter = |numbers: &[u32]| {
            numbers.partition_point(|&number| self.points.get(number).lower_bound < pair)
        };
        let (kept, fringe) = (matter(&list), matter(&fringe));
        list.truncate(kept);
        let stalls =
            if kept - fringe > cell.conflicts - cell.conflicts / 16 { cell.stalls + 1 } else { 0 };
        Ok(OpenCell {
            node,
            depth: cell.depth + 1,
            convex_cell,
            pair,
            list,
            conflicts: kept - fringe,
            stalls,
            reads_left: cell.reads_left,
        })
    }

    /// The leaf of a cell. Its pair takes in the listed points that a query may leave to it.
    fn finish(&self, cell: &OpenCell, corners: &mut Lists<Corner>, job: &Job) -> Result<Node> {
        let bulk = self.bulk(&cell.convex_cell);
        let solved = cell
            .list
            .iter()
            .copied()
            .filter(|&number| bulk.must_solve(&self.lifted[number as usize]));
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
    fn choose(&self, cell: &OpenCell, orthant: usize) -> Option<(Hyperplane, [ConvexCell; 2])> {
        let (bulk, rng) = (self.bulk(&cell.convex_cell), &mut SplitMix64(cell.node as u64));
        let listed = || &self.lifted[cell.list[rng.below(cell.list.len())] as usize];
        let draws =
            std::iter::repeat_with(listed).take(4 * SAMPLE * cell.list.len() / cell.conflicts);
        let sample: ArrayVec<_, SAMPLE> = draws
            .filter(|point| bulk.membership(point) == Membership::Conflict)
            .take(SAMPLE)
            .collect();
        let mut own = |point: &Vector| {
            let fraction = rng.fraction();
            let nudged = |x: f64, bit: usize| Bulk::nudged(x, sign_in(orthant, bit), fraction);
            Hyperplane {
                point: std::array::from_fn(|k| nudged(point[k], k + 1)),
                scale: nudged(1.0, 0),
            }
        };
        let hyperplanes = sample.chunks_exact(2).flat_map(|two| {
            let (one, other) = (own(two[0]), own(two[1]));
            [
                one,
                Hyperplane {
                    point: difference(&one.point, &other.point),
                    scale: one.scale - other.scale,
                },
            ]
        });
        let cuts = hyperplanes.filter_map(|hyperplane| {
            Some((hyperplane, cell.convex_cell.cut(&hyperplane, self.lifting.width())?))
        });
        let listed = |convex_cell: &ConvexCell| {
            let is_listed =
                |point: &&&Vector| self.bulk(convex_cell).membership(point) == Membership::Conflict;
            sample.iter().filter(is_listed).count()
        };
        let tried = if cell.depth < MAX_DEPTH { 2 * TRIED } else { 0 };
        cuts.take(tried).min_by_key(|(_, parts)| match parts.each_ref().map(listed) {
            // Cutting off slivers scores well but need not end, so an even cut is forced at times.
            [a, b] if cell.stalls % STALLS == STALLS - 1 => a.abs_diff(b),
            [a, b] => a.pow(4) + b.pow(4),
        })
    }
}
