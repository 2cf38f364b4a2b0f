//! Simplices, polytopes and halfspaces, by a partition and a table for pairs of its cells.
//!
//! The cells inside a range are its bulk, and their least pair is in the table. The points of the
//! crossed cells are loose (Chan, Rahul and Xue, "Range closest-pair search in higher dimensions",
//! Theorem 3).
//!
//! The paper has r = n^(d² / (2d² + 1)) cells, so that a query can read all r² entries. Few entries are
//! usually of any use, so this starts with more cells and falls back towards r until the table is that
//! small. With the partition's crossing number, there are L = O(n / r^(1/d)) loose points for each
//! side of the range.
//!
//! For Lemma 4, each block of the Z-order has a partition too. So the range's O(1) points in a span
//! of m are reported in Õ(m^(1 - 1/d) + m / n^(1/2d)) time, where the second term comes from testing
//! the partitions for only √n cells. The spans add up to O(n), so by Hölder's inequality a query
//! takes Õ(n^(1 - 1/d) L^(1/d)), which like r² is Õ(n^(1 - 1/(2d² + 1))). The theorem prints 2d²,
//! but this is what its proof gives. Space is O(n log n).

use std::cell::{OnceCell, RefCell};

use super::cell_pairs::CellPairs;
use super::lifting::{Lifting, Plane, Vector, padded};
use super::loose::{Loose, quick_search};
use super::partition::{Cell, Partition};
use super::ranked_points::RankedPoints;
use crate::blocks::block_hierarchy::BlockHierarchy;
use crate::blocks::kd::tree::ROOT;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Halfspace, Overlap, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::structures::traits::ClosestPairSearch;

/// The fewest points of the Z-order that have a partition of their own.
const BLOCK: usize = 256;

pub(super) struct SimplexIndex {
    pub points: RankedPoints,
    pub partition: Partition,
    blocks: BlockHierarchy<Partition>,
    table: CellPairs,
}

impl SimplexIndex {
    pub fn build(points: RankedPoints, job: &Job) -> Result<Self> {
        let (dim, len) = (points.dim(), points.len());
        let (lifting, numbers) =
            (Lifting::flat(dim), points.numbers_in_z_order(&job.part(0.0, 0.0))?);
        // A test plane crosses few cells in the plane, so there the test can be as fine as the table.
        let finest = (len as f64).powf(if dim <= 2 { 2.0 / 3.0 } else { 0.5 }) as usize;
        let partition =
            Partition::build(&points, &lifting, &numbers, finest, &job.part(0.0, 0.35))?;
        let partition = partition.for_reports(&points, &job.part(0.35, 0.35))?;
        let blocks = BlockHierarchy::build(len, BLOCK, &job.part(0.35, 0.9), &|span, job| {
            Partition::build(&points, &lifting, &numbers[span], len.isqrt(), job)
        })?;
        let table = CellPairs::build(&points, &partition, &job.part(0.9, 1.0))?;
        Ok(Self { points, partition, blocks, table })
    }

    /// `closer` places a cell that its axis-aligned box leaves in doubt.
    fn search(&self, region: &dyn Region, closer: &dyn Fn(&Cell) -> Overlap) -> Result<KeyedPair> {
        let points = &self.points;
        if let Some(pair) = quick_search(points, region)? {
            return Ok(pair);
        }
        let overlap = |cell: &Cell| cell.overlap(points.dim(), region, || closer(cell));
        let locate = |node: usize| overlap(self.partition.cell(node));
        let mut places = Buffer::default();
        let cells = self.table.cells();
        places.resize(2 * cells, OnceCell::new())?;
        let in_bulk = |node: usize| place(node, &places, &locate) == Overlap::Inside;
        let skips = |node: usize, loose: &mut Loose| {
            if node >= 2 * cells {
                return locate(node) == Overlap::Outside;
            } else if node >= cells && in_bulk(node) {
                loose.offer(self.table.least(node, &in_bulk));
                return true;
            }
            place(node, &places, &locate) == Overlap::Outside
        };
        let mut loose = Loose::new(points, None, Buffer::default());
        self.partition.report(ROOT, (points, region), &skips, &|_| false, &mut loose)?;
        Ok(loose.settle(region, &|span, visit| {
            let visit = RefCell::new(visit);
            let whole = &mut |block: &Partition| {
                let is_outside = |cell: &Cell| overlap(cell) == Overlap::Outside;
                block.visit(ROOT, &is_outside, &mut |number| {
                    visit.borrow_mut()(points.get(number).at)
                });
                true
            };
            self.blocks.walk(span, whole, &mut |place| {
                visit.borrow_mut()(points.z_order().0[place]);
                false
            });
        }))
    }
}

/// Where a cell, or a node above the cells, lies. The paper locates every cell, but most have lower
/// bounds too great to matter, so each is located on first use and cached in `places`.
fn place(node: usize, places: &[OnceCell<Overlap>], locate: &dyn Fn(usize) -> Overlap) -> Overlap {
    *places[node].get_or_init(|| match (node != ROOT).then(|| place(node / 2, places, locate)) {
        None | Some(Overlap::Partial) => locate(node),
        Some(certain) => certain,
    })
}

/// Where a cell lies relative to a halfspace in `x - origin` whose heights may be off by `slack`.
#[inline(always)]
fn beside(dim: usize, cell: &Cell, origin: &Vector, side: Halfspace, slack: f64) -> Overlap {
    cell.oriented.overlap(
        dim,
        origin,
        &Plane { normal: padded(side.normal), offset: side.offset, slack },
    )
}

impl ClosestPairSearch for SimplexIndex {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let dim = self.points.dim();
        let against =
            |cell: &Cell, side: Halfspace| match beside(dim, cell, &Vector::default(), side, 0.0) {
                Overlap::Partial if cell.is_within(dim, side) => Overlap::Inside,
                overlap => overlap,
            };
        match *range {
            Range::Halfspace { normal, offset } => {
                let side = Halfspace { normal, offset };
                self.search(&side, &|cell| against(cell, side))
            }
            Range::Polytope(rows) => self.search(&Polytope(rows), &|cell| {
                let sides = Polytope(rows).halfspaces(dim);
                Overlap::Inside.and(sides.map(|side| against(cell, side)))
            }),
            Range::Simplex(vertices) => {
                let simplex = Simplex::new(vertices, dim)?;
                let origin = &padded(simplex.origin());
                self.search(&simplex, &|cell| {
                    // The facets' slack holds only within the bounding box.
                    let hull = simplex.bounding_box().overlap(cell.bounds(dim));
                    let sides = simplex
                        .facets()
                        .map(|(side, slack)| beside(dim, cell, origin, side, slack));
                    hull.and(sides)
                })
            }
            _ => unreachable!("the index checks the shape"),
        }
    }
}
