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
mod outline;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use arrayvec::ArrayVec;

use self::bulk::{Bulk, Corner, MAX_DEPTH, Standing};
use self::outline::{Blade, Outline, sign_in};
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

/// Of so many cuts in a row that hardly shorten a list, the last is the most even one.
const STALLS: usize = 3;

/// Beyond three lifted dimensions the cuts may read this many entries for each point, and leave the
/// lists as long as they then are.
const FUNDS: f64 = 256.0;

#[derive(Clone, Copy)]
enum Node {
    /// The child below the blade has the number given, and the one above it the next.
    Cut(Blade, u32),
    /// The bulk's least pair, the positions of its ends, and the number of the cell's corners.
    Leaf(Option<(KeyedPair, [u32; 2], u32)>),
}

/// The cutting of one orthant.
struct Tree {
    /// Root first.
    nodes: Buffer<Node>,
    corners: Lists<Corner>,
}

pub(super) struct Cutting {
    /// A ball's normal always points up the lifted axis, so that axis has no negative side.
    orthants: Buffer<Tree>,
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
                Node::Cut(blade, below) => {
                    node = below as usize + usize::from(blade.height(&query) > 0.0)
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
struct Open {
    node: usize,
    depth: usize,
    outline: Outline,
    pair: KeyedPair,
    /// The numbers of the points that are neither in the bulk nor out of it for good, rising.
    list: Buffer<u32>,
    /// How many of them are in conflict by more than rounding.
    conflicts: usize,
    /// The cuts in a row that have hardly shortened its list.
    stalls: usize,
    /// The entries that may still be read to cut it.
    funds: f64,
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
    fn grow(&self, orthant: usize, job: &Job) -> Result<Tree> {
        let (len, width) = (self.points.len(), self.lifting.width());
        let is_bounded = width <= 3;
        let mut tree = Tree { nodes: job.filled(1, Node::Leaf(None))?, corners: Lists::new(job)? };
        let shared_funds = FUNDS * len as f64 / f64::from(2 << self.lifting.dim());
        let space = Open {
            node: 0,
            depth: 0,
            outline: Outline::default(),
            pair: KeyedPair::NONE,
            list: job.collect(0..len as u32)?,
            conflicts: len,
            stalls: 0,
            funds: if is_bounded { f64::INFINITY } else { shared_funds },
        };
        let mut waiting =
            job.collect([self.narrow(&space, 0, Outline::of_orthant(orthant, width), job)?])?;
        while let Some(cell) = waiting.pop()
            && !self.failed.load(Relaxed)
        {
            let is_long = cell.conflicts > self.limit && cell.funds > cell.list.len() as f64;
            let Some((blade, outlines)) = is_long.then(|| self.choose(&cell, orthant)).flatten()
            else {
                self.failed.fetch_or(is_long && is_bounded, Relaxed);
                tree.nodes[cell.node] = self.finish(&cell, &mut tree.corners, job)?;
                continue;
            };
            self.failed.fetch_or(self.cuts.fetch_add(1, Relaxed) > len, Relaxed);
            let below = tree.nodes.len();
            tree.nodes[cell.node] = Node::Cut(blade, below as u32);
            tree.nodes.extend([Node::Leaf(None); 2])?;
            let [one, other] = outlines;
            let mut parts =
                [self.narrow(&cell, below, one, job)?, self.narrow(&cell, below + 1, other, job)?];
            let share = (cell.funds - cell.list.len() as f64)
                / (parts[0].conflicts + parts[1].conflicts + 2) as f64;
            parts.iter_mut().for_each(|part| part.funds = share * (part.conflicts + 1) as f64);
            // The shorter list is taken first, so few long ones wait at a time.
            if parts[0].conflicts < parts[1].conflicts {
                parts.swap(0, 1);
            }
            waiting.extend(parts)?;
        }
        tree.nodes.shrink()?;
        Ok(Tree { corners: Lists::join(&mut [tree.corners], |lists| lists, job)?, ..tree })
    }

    fn bulk<'a>(&'a self, outline: &'a Outline) -> Bulk<'a> {
        Bulk { lifting: self.lifting, corners: &outline.corners }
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
    fn narrow(&self, cell: &Open, node: usize, outline: Outline, job: &Job) -> Result<Open> {
        let bulk = self.bulk(&outline);
        let (mut list, mut joined, mut fringe) =
            (job.buffer(cell.list.len())?, job.buffer(0)?, job.buffer(0)?);
        for run in cell.list.chunks(Job::CHECK_INTERVAL) {
            job.check()?;
            count(run.len());
            for &number in run {
                match bulk.standing(&self.lifted[number as usize]) {
                    Standing::Safe => joined.push(number)?,
                    Standing::Conflict => list.push(number)?,
                    Standing::Fringe => list.push(number).and(fringe.push(number))?,
                    Standing::Out => {}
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
        Ok(Open {
            node,
            depth: cell.depth + 1,
            outline,
            pair,
            list,
            conflicts: kept - fringe,
            stalls,
            funds: cell.funds,
        })
    }

    /// The leaf of a cell. Its pair takes in the listed points that a query may leave to it.
    fn finish(&self, cell: &Open, corners: &mut Lists<Corner>, job: &Job) -> Result<Node> {
        let bulk = self.bulk(&cell.outline);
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
    fn choose(&self, cell: &Open, orthant: usize) -> Option<(Blade, [Outline; 2])> {
        let (bulk, scatter) = (self.bulk(&cell.outline), &mut SplitMix64(cell.node as u64));
        let listed = || &self.lifted[cell.list[scatter.below(cell.list.len())] as usize];
        let draws =
            std::iter::repeat_with(listed).take(4 * SAMPLE * cell.list.len() / cell.conflicts);
        let sample: ArrayVec<_, SAMPLE> =
            draws.filter(|point| bulk.standing(point) == Standing::Conflict).take(SAMPLE).collect();
        let mut own = |point: &Vector| {
            let share = scatter.share();
            let nudged = |x: f64, bit: usize| Bulk::nudged(x, sign_in(orthant, bit), share);
            Blade { point: std::array::from_fn(|k| nudged(point[k], k + 1)), scale: nudged(1.0, 0) }
        };
        let blades = sample.chunks_exact(2).flat_map(|two| {
            let (one, other) = (own(two[0]), own(two[1]));
            [
                one,
                Blade {
                    point: difference(&one.point, &other.point),
                    scale: one.scale - other.scale,
                },
            ]
        });
        let cuts = blades
            .filter_map(|blade| Some((blade, cell.outline.cut(&blade, self.lifting.width())?)));
        let listed = |outline: &Outline| {
            let is_listed =
                |point: &&&Vector| self.bulk(outline).standing(point) == Standing::Conflict;
            sample.iter().filter(is_listed).count()
        };
        let tried = if cell.depth < MAX_DEPTH { 2 * TRIED } else { 0 };
        cuts.take(tried).min_by_key(|(_, parts)| match parts.each_ref().map(listed) {
            // Shaving off slivers looks cheap, but can go on for ever.
            [a, b] if cell.stalls % STALLS == STALLS - 1 => a.abs_diff(b),
            [a, b] => a.pow(4) + b.pow(4),
        })
    }
}
