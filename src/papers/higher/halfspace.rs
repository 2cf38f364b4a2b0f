//! Halfspaces by a cutting of the dual space, and balls as halfspaces over lifted points.
//!
//! A query is a point in a cell of the cutting. The cell stores the least pair of its bulk, and
//! the other points of the range, all on the cell's conflict list, are loose (Chan, Rahul and Xue,
//! "Range closest-pair search in higher dimensions", Theorem 4 and Table 2).
//!
//! With d = 2 or 3 lifted dimensions, a list has O(n^(1 - 1/d)) points. The partition reports them in
//! that time too, since it opens only cells that hold one, or that the range or a corner crosses. For
//! Lemma 4, each block of the Z-order has a hull, which tells in polylogarithmic time whether the
//! range has a point there. So a query takes Õ(n^(1 - 1/d)) time, in Õ(n) space.
//!
//! A hull in more dimensions can be quadratic, so there [`simplex`](super::simplex) serves instead.

use super::cutting::Cutting;
use super::cutting::bulk::Bulk;
use super::loose::{Loose, quick_search};
use super::ranked_points::RankedPoints;
use super::reporting_tree::ReportingTree;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Ball, Halfspace, Overlap, Region};
use crate::papers::blocks::block_hierarchy::BlockHierarchy;
use crate::papers::blocks::hull::Hull;
use crate::papers::blocks::hull::space::{HullPoints, Slope, away_from};
use crate::papers::blocks::partition::lifting::{Lifting, Plane, padded};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// The most dimensions of the lifted space.
pub(super) const MAX_HULL_WIDTH: usize = 3;

/// The fewest points of the Z-order that have a hull.
const BLOCK: usize = 128;

pub(super) struct HalfspaceIndex {
    pub points: RankedPoints,
    lifting: Lifting,
    /// Reports the conflict points, which would take more than linear space to store.
    partition: ReportingTree,
    cutting: Cutting,
    hulls: BlockHierarchy<Hull>,
}

fn space<'a>(points: &'a RankedPoints, lifting: &Lifting) -> HullPoints<'a> {
    HullPoints { dim: points.dim(), coords: points.coords(), lifted: !lifting.is_flat() }
}

impl HalfspaceIndex {
    pub fn build(points: RankedPoints, lifting: Lifting, job: &Job) -> Result<Self> {
        let (order, resolution) = (&points.z_order.0, points.len() / 256);
        let numbers = points.numbers_in_z_order(&job.quiet())?;
        let partition =
            ReportingTree::build(&points, &lifting, &numbers, resolution, &job.part(0.0, 0.3))?;
        let cutting = Cutting::build(&points, &lifting, &job.part(0.3, 0.7))?;
        let hull = |span, job: &Job| Hull::build(space(&points, &lifting), &order[span], job);
        let hulls = BlockHierarchy::build(order.len(), BLOCK, &job.part(0.7, 1.0), &hull)?;
        Ok(Self { points, lifting, partition, cutting, hulls })
    }

    /// `plane` is the region in the lifted space, and `slope` is its exact normal for the hulls.
    fn search(&self, region: &dyn Region, plane: &Plane, slope: &Slope) -> Result<KeyedPair> {
        let Self { points, lifting, .. } = self;
        if let Some(pair) = quick_search(points, region)? {
            return Ok(pair);
        }
        let inside = |at| region.contains(points.point(at));
        // The bulk's pair is tested, so the answer rests on exact membership and not on point location.
        let stored =
            self.cutting.locate(plane).filter(|(_, _, ends)| ends.iter().all(|&at| inside(at)));
        let (bulk, pair) =
            stored.map(|(corners, pair, _)| (Bulk { lifting, corners }, pair)).unzip();
        let skips = |node: usize, _: &mut Loose| {
            let cell = self.partition.cell(node);
            cell.beside_plane(lifting, region, plane) == Overlap::Outside
                || bulk.as_ref().is_some_and(|bulk| bulk.covers_cell(cell))
        };
        let in_bulk = |point: &[f64]| bulk.as_ref().is_some_and(|bulk| bulk.covers(point));
        let mut loose = Loose::new(points, pair, Buffer::default());
        self.partition.report(ROOT, (points, region), &skips, &in_bulk, &mut loose)?;
        Ok(loose.settle(region, &|span, visit| {
            let is_empty = &mut |hull: &Hull| !inside(hull.lowest(space(points, lifting), slope));
            self.hulls.walk(span, is_empty, &mut |places| {
                points.z_order.0[places].iter().for_each(|&at| visit(at));
                None
            });
        }))
    }
}

impl ClosestPairSearch for HalfspaceIndex {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        match *range {
            Range::Halfspace { normal, offset } => {
                let padded @ [x, y, z, ..] = padded(normal);
                let plane = Plane { normal: padded, offset, slack: 0.0 };
                self.search(&Halfspace { normal, offset }, &plane, &[x, y, z])
            }
            Range::Ball { centre, radius } => {
                let plane = self.lifting.ball(centre, radius);
                self.search(&Ball::new(centre, radius), &plane, &away_from(centre))
            }
            _ => unreachable!("the index checks the shape"),
        }
    }
}
