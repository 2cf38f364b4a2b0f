//! Simplices, polytopes, halfspaces and balls, by a partition and a table for pairs of its cells.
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
//!
//! A ball is a halfspace over lifted points, so for balls d is one more than the points' dimension.

use std::cell::{OnceCell, RefCell};

use super::cell_pairs::CellPairs;
use super::loose::{Loose, quick_search};
use super::ranked_points::RankedPoints;
use super::reporting_tree::{ReportingTree, partition};
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Ball, Halfspace, Overlap, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::papers::blocks::block_hierarchy::BlockHierarchy;
use crate::papers::blocks::partition::lifting::{Lifting, Plane, Vector, padded};
use crate::papers::blocks::partition::{Cell, Partition};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// The fewest points of the Z-order that have a partition of their own.
const BLOCK: usize = 256;

pub(super) struct SimplexIndex {
    pub points: RankedPoints,
    lifting: Lifting,
    partition: ReportingTree,
    blocks: BlockHierarchy<Partition>,
    table: CellPairs,
}

impl SimplexIndex {
    pub fn build(points: RankedPoints, lifting: Lifting, job: &Job) -> Result<Self> {
        let (width, len) = (lifting.width(), points.len());
        let numbers = points.numbers_in_z_order(&job.quiet())?;
        // A test plane crosses few cells in the plane, so there the test can be as fine as the table.
        let finest = (len as f64).powf(if width <= 2 { 2.0 / 3.0 } else { 0.5 }) as usize;
        let whole =
            ReportingTree::build(&points, &lifting, &numbers, finest, &job.part(0.0, 0.35))?;
        let blocks = BlockHierarchy::build(len, BLOCK, &job.part(0.35, 0.9), &|span, job| {
            partition(&points, &lifting, &numbers[span], len.isqrt(), job)
        })?;
        let table = CellPairs::build(&points, &whole, width, &job.part(0.9, 1.0))?;
        Ok(Self { points, lifting, partition: whole, blocks, table })
    }

    /// `overlap` says where a cell lies relative to the region.
    fn search(&self, region: &dyn Region, overlap: &dyn Fn(&Cell) -> Overlap) -> Result<KeyedPair> {
        let points = &self.points;
        if let Some(pair) = quick_search(points, region)? {
            return Ok(pair);
        }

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
            self.blocks.walk(span, whole, &mut |places| {
                points.z_order.0[places].iter().for_each(|&at| visit.borrow_mut()(at));
                None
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

impl ClosestPairSearch for SimplexIndex {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (dim, lifting) = (self.points.dim(), &self.lifting);
        let against = |cell: &Cell, side: Halfspace| {
            let plane = Plane { normal: padded(side.normal), offset: side.offset, slack: 0.0 };
            match cell.oriented.overlap(dim, &Vector::default(), &plane) {
                Overlap::Partial if cell.is_within(dim, side) => Overlap::Inside,
                overlap => overlap,
            }
        };
        match *range {
            Range::Halfspace { normal, offset } => {
                let side = Halfspace { normal, offset };
                self.search(&side, &|cell| cell.overlap(dim, &side, || against(cell, side)))
            }
            Range::Polytope(rows) => self.search(&Polytope(rows), &|cell| {
                let sides = Polytope(rows).halfspaces(dim).map(|side| against(cell, side));
                cell.overlap(dim, &Polytope(rows), || Overlap::Inside.and(sides))
            }),
            Range::Simplex(vertices) => {
                let simplex = Simplex::new(vertices, dim)?;
                self.search(&simplex, &|cell| cell.beside_simplex(lifting, &simplex))
            }
            Range::Ball { centre, radius } => {
                let (ball, plane) = (Ball::new(centre, radius), lifting.ball(centre, radius));
                self.search(&ball, &|cell| cell.beside_plane(lifting, &ball, &plane))
            }
            _ => unreachable!("the index checks the shape"),
        }
    }
}
