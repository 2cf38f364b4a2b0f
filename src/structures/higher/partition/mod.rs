//! A partition tree: cells of equal size, few of which any one hyperplane crosses (Lemma 1).
//!
//! It follows Matoušek, "Efficient partition trees", in holding down the crossings of a few test
//! planes, which stand for all others, by giving more weight to those that already cross many cells.
//! His cuttings have constants too large to use. Here each cell is halved by the best of a few cuts,
//! and the outcome is checked: no test plane may cross more than O(r^(1 - 1/d)) of the r cells of
//! any level. A tree that fails is built again, with other planes and steeper weights. If three
//! fail, the best is kept, without that bound.
//!
//! Nodes are numbered as in a binary heap.

mod cut;
mod test_planes;

use std::ops::Range;

use self::cut::Cut;
use self::test_planes::TestPlanes;
use super::MAX_DIM;
use super::lifting::{Lifting, Vector, difference, dot, padded, unit};
use super::loose::Loose;
use super::parallelotope::{Axes, Parallelotope};
use super::ranked_points::RankedPoints;
use crate::blocks::kd::tree::ROOT;
use crate::blocks::random::SplitMix64;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::ranges::region::{Halfspace, Overlap, Region};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::steps::count;

const LEAF_SIZE: usize = 48;

const TRIES: u32 = 3;

/// The constant of the check. A regular grid has a crossing number of d r^(1 - 1/d).
const MAX_CROSSING: f64 = 2.5;

#[derive(Clone, Default)]
pub(crate) struct Cell {
    /// The least number of its points.
    first: u32,
    members: Range<u32>,
    /// The bounding box of the points as given.
    lo: [f64; MAX_DIM],
    hi: [f64; MAX_DIM],
    /// A box around the lifted points.
    pub oriented: Parallelotope,
}

/// A point while the tree is built.
#[derive(Clone, Copy)]
struct Item {
    number: u32,
    lifted: Vector,
    /// Along the axis being cut.
    height: f64,
}

impl Cell {
    /// Where the cell lies. `closer` is asked when the axis-aligned box cannot tell.
    #[inline(always)]
    pub fn overlap(
        &self,
        dim: usize,
        region: &dyn Region,
        closer: impl FnOnce() -> Overlap,
    ) -> Overlap {
        count(1);
        match region.overlap(self.bounds(dim)) {
            Overlap::Partial => closer(),
            certain => certain,
        }
    }

    #[inline(always)]
    pub fn bounds(&self, dim: usize) -> Bounds<'_> {
        (&self.lo[..dim], &self.hi[..dim])
    }

    /// Whether the axis-aligned box lies in a halfspace, exactly. A flat cell on the boundary does.
    #[inline(always)]
    pub fn is_within(&self, dim: usize, side: Halfspace) -> bool {
        let normal = padded(side.normal);
        let highest: [f64; MAX_DIM] =
            std::array::from_fn(|k| if normal[k] > 0.0 { self.hi[k] } else { self.lo[k] });
        side.contains(&highest[..dim])
    }

    /// The cell of some items, of which the first is at `start`, with its oriented box along `axes`.
    fn around(width: usize, items: &[Item], start: u32, axes: &Axes) -> Self {
        let origin = items.first().map_or(Vector::default(), |item| item.lifted);
        let offsets = items.iter().map(|item| difference(&item.lifted, &origin));
        Self {
            first: u32::MAX,
            members: start..start + items.len() as u32,
            lo: [f64::INFINITY; MAX_DIM],
            hi: [f64::NEG_INFINITY; MAX_DIM],
            oriented: Parallelotope::around(width, &origin, axes, offsets),
        }
    }

    fn take_in(&mut self, number: u32, (lo, hi): Bounds) {
        self.first = self.first.min(number);
        for k in 0..lo.len() {
            (self.lo[k], self.hi[k]) = (lesser(self.lo[k], lo[k]), greater(self.hi[k], hi[k]));
        }
    }
}

pub(super) struct Partition {
    depth: u32,
    cells: Buffer<Cell>,
    /// Point numbers, leaf by leaf and rising within a leaf.
    members: Buffer<u32>,
    /// For each member: its coordinates, its neighbour's, and its second key. A leaf's points are
    /// scattered over the other arrays, so a report reads these copies to reject most of them
    /// without a cache miss.
    leaf_rows: Buffer<f64>,
    /// The most cells that a test plane crosses on a level, divided by what the check allows.
    pub crossing_ratio: f64,
}

impl Partition {
    /// The tree of the points with these numbers. Its test planes represent every plane down to the
    /// level with `resolution` cells.
    pub fn build(
        points: &RankedPoints,
        lifting: &Lifting,
        numbers: &[u32],
        resolution: usize,
        job: &Job,
    ) -> Result<Self> {
        let item = |&number: &u32| Item {
            number,
            lifted: lifting.lift(points.point(points.get(number).at)),
            height: 0.0,
        };
        let mut items = job.collect(numbers.iter().map(item))?;
        let mut attempt = |nth: u32| {
            let job = job.part(f64::from(nth.min(1)), 1.0);
            let resolution = resolution.min(items.len() / LEAF_SIZE);
            let planes = TestPlanes::new(lifting.width(), &items, resolution, nth, &job)?;
            Self::grow(lifting.width(), &mut items, planes, &job)
        };
        let mut best = attempt(0)?;
        for nth in 1..TRIES {
            if best.crossing_ratio > 1.0 {
                best = std::cmp::min_by(best, attempt(nth)?, |a, b| {
                    a.crossing_ratio.total_cmp(&b.crossing_ratio)
                });
            }
        }
        best.fit_aligned(points, job)?;
        Ok(best)
    }

    fn grow(width: usize, items: &mut [Item], mut planes: TestPlanes, job: &Job) -> Result<Self> {
        let depth = items.len().div_ceil(LEAF_SIZE).next_power_of_two().ilog2();
        let mut cells = job.filled(2 << depth, Cell::default())?;
        // The axes of the boxes of a level, two cells to a frame.
        let mut frames: Buffer<Axes> =
            job.filled(1, std::array::from_fn(|k| if k < width { unit(k) } else { [0.0; _] }))?;
        cells[ROOT] = Cell::around(width, items, 0, &frames[0]);
        let mut crossing_ratio = 0.0;
        for level in 0..=depth {
            let fraction = |level: u32| f64::from(level) / f64::from(depth + 1);
            let job = job.part(fraction(level), fraction(level + 1));
            let crossings = planes.count_crossings(&cells, level, &job.part(0.0, 0.3))?;
            crossing_ratio =
                greater(crossing_ratio, crossings.most / (MAX_CROSSING * width as f64));
            if level == depth {
                break;
            }
            let (parents, children) = cells[1 << level..4 << level].split_at_mut(1 << level);
            let (mut rest, mut chosen) = (&mut *items, job.filled(parents.len(), Axes::default())?);
            let work =
                parents.iter().zip(children.chunks_mut(2)).zip(chosen.iter_mut()).enumerate().map(
                    |slot| {
                        let ((parent, _), _) = slot.1;
                        (
                            rest.split_off_mut(..parent.members.len())
                                .expect("the cells divide the points"),
                            slot,
                        )
                    },
                );
            job.part(0.3, 1.0).for_each(
                work,
                |(items, (nth, ((parent, children), frame))), job| {
                    let rng = &mut SplitMix64((nth + (1 << level)) as u64);
                    let cut = Cut::choose(
                        width,
                        items,
                        &frames[nth / 2],
                        &crossings.weighted_planes(&planes, nth),
                        rng,
                    );
                    let (origin, middle) = (items[0].lifted, items.len() / 2);
                    for item in items.iter_mut() {
                        item.height =
                            dot(&cut.axes[cut.across], &difference(&item.lifted, &origin));
                    }
                    items.select_nth_unstable_by(middle, |a, b| a.height.total_cmp(&b.height));
                    for (child, part) in children.iter_mut().zip([0..middle, middle..items.len()]) {
                        job.check()?;
                        *child = Cell::around(
                            width,
                            &items[part.clone()],
                            parent.members.start + part.start as u32,
                            &cut.axes,
                        );
                    }
                    *frame = cut.axes;
                    Ok(())
                },
            )?;
            frames = chosen;
        }
        Ok(Self {
            depth,
            cells,
            members: job.collect(items.iter().map(|item| item.number))?,
            leaf_rows: Buffer::default(),
            crossing_ratio,
        })
    }

    /// Sorts the leaves, and gives each cell its first number and its axis-aligned box.
    fn fit_aligned(&mut self, points: &RankedPoints, job: &Job) -> Result<()> {
        for node in (ROOT..self.cells.len()).rev() {
            job.part(1.0, 1.0).tick(node, usize::MAX)?;
            let mut cell = self.cells[node].clone();
            if self.is_leaf(node) {
                let members =
                    &mut self.members[cell.members.start as usize..cell.members.end as usize];
                members.sort_unstable();
                for &number in &*members {
                    let point = points.point(points.get(number).at);
                    cell.take_in(number, (point, point));
                }
            } else {
                self.cells[2 * node..][..2]
                    .iter()
                    .for_each(|child| cell.take_in(child.first, (&child.lo, &child.hi)));
            }
            self.cells[node] = cell;
        }
        Ok(())
    }

    /// Makes the tree ready for [`Partition::report`].
    pub fn for_reports(mut self, points: &RankedPoints, job: &Job) -> Result<Self> {
        self.leaf_rows = job.buffer(self.members.len() * (2 * points.dim() + 1))?;
        for (done, point) in self.members.iter().map(|&number| points.get(number)).enumerate() {
            job.tick(done, self.members.len())?;
            let ends = points.point(point.at).iter().chain(points.point(point.neighbor));
            self.leaf_rows.extend(ends.copied().chain([point.second_key]))?;
        }
        Ok(self)
    }

    pub fn depth(&self) -> u32 {
        self.depth
    }

    #[inline(always)]
    fn is_leaf(&self, node: usize) -> bool {
        node >> self.depth != 0
    }

    #[inline(always)]
    pub fn cell(&self, node: usize) -> &Cell {
        &self.cells[node]
    }

    /// A node's point numbers, which rise within each leaf.
    #[inline(always)]
    pub fn members(&self, node: usize) -> &[u32] {
        let members = &self.cells[node].members;
        &self.members[members.start as usize..members.end as usize]
    }

    /// The members of each leaf below a node.
    pub fn leaves(&self, node: usize) -> impl Iterator<Item = &[u32]> {
        let below = self.depth - node.ilog2();
        (node << below..(node + 1) << below).map(|leaf| self.members(leaf))
    }

    /// Gives `loose` the points of a region below a node, least lower bounds first, except those
    /// `in_bulk`. It does not open a node for which `skips` holds.
    pub fn report(
        &self,
        node: usize,
        range @ (points, region): (&RankedPoints, &dyn Region),
        skips: &dyn Fn(usize, &mut Loose) -> bool,
        in_bulk: &dyn Fn(&[f64]) -> bool,
        loose: &mut Loose,
    ) -> Result<()> {
        let (cell, dim) = (&self.cells[node], points.dim());
        if cell.members.is_empty() || !loose.wants(cell.first) || skips(node, loose) {
            return Ok(());
        } else if !self.is_leaf(node) {
            let first = 2 * node + usize::from(self.cells[2 * node + 1].first == cell.first);
            self.report(first, range, skips, in_bulk, loose)?;
            return self.report(first ^ 1, range, skips, in_bulk, loose);
        }
        count(cell.members.len());
        let leaf_rows = self.leaf_rows.chunks_exact(2 * dim + 1).skip(cell.members.start as usize);
        for (&number, row) in self.members(node).iter().zip(leaf_rows) {
            let (own, neighbor, second_key) = (&row[..dim], &row[dim..2 * dim], row[2 * dim]);
            if region.contains(own) && (second_key <= loose.reach() || region.contains(neighbor)) {
                if !loose.wants(number) {
                    break;
                }
                loose
                    .scan(&[number], &|_| !in_bulk(own), &|at| region.contains(points.point(at)))?;
            }
        }
        Ok(())
    }

    /// Visits the numbers of the points below a node, except in the cells that `skips` holds for.
    pub fn visit(&self, node: usize, skips: &dyn Fn(&Cell) -> bool, visit: &mut dyn FnMut(u32)) {
        if skips(&self.cells[node]) {
        } else if self.is_leaf(node) {
            self.members(node).iter().for_each(|&number| visit(number));
        } else {
            self.visit(2 * node, skips, visit);
            self.visit(2 * node + 1, skips, visit);
        }
    }
}
