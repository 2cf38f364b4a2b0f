//! Range minimum and reporting with a bound on each, for the queries that outlast the quick search.
//!
//! Points are known by rank. Each node of a tree knows its least rank, so a range minimum opens
//! only the nodes that the range's boundary crosses, and a report those and O(log n) for each point.
//!
//! - A side of a box crosses O(n^(1 - 1/d)) nodes of a kd-tree that cuts the axes in turn.
//! - A side of a simplex is a hyperplane, and so is a sphere over lifted points. In w dimensions it
//!   crosses Õ(r^(1 - 1/w)) of the r = √n cells for which a [`Partition`] is checked. They hold
//!   Õ(n^(1 - 1/2w)) points. In the plane w is 2. In 3D and 4D one lifted tree serves both shapes, so
//!   w is d + 1.
//! - Disks in the plane have the structure of the paper, in [`disks`](super::disks).

use std::cell::Cell;

use super::disks::Disks;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{AxisBox, Ball, Overlap, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::papers::blocks::partition::lifting::{Lifting, MAX_DIM};
use crate::papers::blocks::partition::{self, Partition, Sizes};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::nodes::ROOT;
use crate::tree::ranks::NO_RANK;

/// The most points in a leaf of the partition. Large leaves make its build cheap.
const LEAF: usize = if cfg!(test) { 16 } else { 256 };

#[derive(Clone, Copy)]
pub(super) enum QueryShape<'a> {
    Box(AxisBox<'a>),
    Ball(&'a Ball<'a>),
    Simplex(&'a Simplex<'a>),
}

impl QueryShape<'_> {
    #[inline(always)]
    pub fn region(&self) -> &dyn Region {
        match self {
            Self::Box(sides) => sides,
            Self::Ball(ball) => *ball,
            Self::Simplex(simplex) => *simplex,
        }
    }
}

pub(super) struct BoundedSearch {
    /// Packed, by rank.
    coords: Buffer<f64>,
    /// Its indices are ranks.
    cyclic: KdTree<usize>,
    labels: Labels,
    /// In two to four dimensions.
    partition: Option<(Lifting, Partition)>,
    /// In the plane.
    disks: Option<Disks>,
}

impl BoundedSearch {
    /// `order` has the position in `coords` of each rank.
    pub fn build(dim: usize, coords: &[f64], order: &[u32], job: &Job) -> Result<Self> {
        let coordinate = |nth: usize| coords[dim * order[nth / dim] as usize + nth % dim];
        let coords = job.quiet().tabulate(coords.len(), coordinate)?;
        let has_partition = (2..=MAX_DIM).contains(&dim);
        let first = if has_partition { 0.1 } else { 1.0 };
        let second = if dim == 2 { 0.4 } else { 1.0 };
        let cyclic =
            KdTree::build_cyclic(dim, job.collect(coords.iter().copied())?, &job.part(0.0, first))?;
        let labels = Labels::new(&cyclic, None, &job.part(0.0, first))?;
        let mut partition = None;
        if has_partition {
            let job = &job.part(first, second);
            let lifting =
                if dim == 2 { Lifting::flat(dim) } else { Lifting::paraboloid(dim, &coords, job)? };
            let point = |rank: u32| dim.point(&coords, rank as usize);
            let sizes = Sizes { leaf: LEAF, resolution: order.len().isqrt() };
            let ranks = job.quiet().identity(order.len())?;
            partition = Some((lifting, Partition::build(&point, &lifting, &ranks, sizes, job)?));
        }
        let disks =
            (dim == 2).then(|| Disks::build(&coords, &job.part(second, 1.0))).transpose()?;
        Ok(Self { coords, cyclic, labels, partition, disks })
    }

    /// Whether the searches here have a bound for a shape.
    #[inline(always)]
    pub fn serves(&self, shape: QueryShape) -> bool {
        matches!(shape, QueryShape::Box(_)) || self.cyclic.dim() <= MAX_DIM
    }

    fn point(&self, rank: u32) -> &[f64] {
        self.cyclic.dim().point(&self.coords, rank as usize)
    }

    /// The least rank in a range, or [`NO_RANK`].
    pub fn first_in(&self, shape: QueryShape) -> u32 {
        if let (Some(disks), QueryShape::Ball(disk)) = (&self.disks, shape) {
            return disks.first_in(&self.coords, disk);
        }
        let best = Cell::new(NO_RANK);
        let offer = |rank: u32| {
            if rank < best.get() && shape.region().contains(self.point(rank)) {
                best.set(rank);
            }
        };
        let is_settled = |least: u32| {
            offer(least);
            least >= best.get()
        };
        self.visit(shape, &is_settled, &mut |rank| offer(rank));
        best.get()
    }

    /// Lists the ranks in a range, of which `first` is the least.
    pub fn report(&self, shape: QueryShape, first: u32, found: &mut Buffer<u32>) -> Result<()> {
        let mut outcome = Ok(());
        let take = &mut |rank: u32| {
            if rank >= first && outcome.is_ok() && shape.region().contains(self.point(rank)) {
                outcome = found.push(rank);
            }
        };
        match (&self.disks, shape) {
            (Some(disks), QueryShape::Ball(disk)) => {
                disks.visit_near(&self.coords, disk, first, take)
            }
            _ => self.visit(shape, &|_| false, take),
        }
        outcome
    }

    /// Visits at least the ranks in a range, except below a node whose least rank `skips` holds for.
    fn visit(&self, shape: QueryShape, skips: &dyn Fn(u32) -> bool, visit: &mut dyn FnMut(u32)) {
        let mut descend = |tree: &Partition, overlap: &dyn Fn(&partition::Cell) -> Overlap| {
            let skips =
                |cell: &partition::Cell| skips(cell.first) || overlap(cell) == Overlap::Outside;
            tree.visit(ROOT, &skips, visit);
        };
        match (&self.partition, shape) {
            (Some((lifting, tree)), QueryShape::Ball(ball)) => {
                let plane = lifting.ball(ball.centre, ball.radius);
                descend(tree, &|cell| cell.beside_plane(lifting, ball, &plane));
            }
            (Some((lifting, tree)), QueryShape::Simplex(simplex)) => {
                descend(tree, &|cell| cell.beside_simplex(lifting, simplex));
            }
            // On a line every shape is a box.
            _ => self.visit_cyclic(ROOT, shape.region(), skips, visit),
        }
    }

    fn visit_cyclic(
        &self,
        node: usize,
        region: &dyn Region,
        skips: &dyn Fn(u32) -> bool,
        visit: &mut dyn FnMut(u32),
    ) {
        let tree = &self.cyclic;
        count(1);
        if tree.span(node).is_empty()
            || region.overlap(tree.bounds(node)) == Overlap::Outside
            || skips(self.labels.of_node(node).least)
        {
        } else if tree.is_leaf(node) {
            count(tree.span(node).len());
            tree.ids()[tree.span(node)].iter().for_each(|&rank| visit(rank));
        } else {
            self.visit_cyclic(2 * node, region, skips, visit);
            self.visit_cyclic(2 * node + 1, region, skips, visit);
        }
    }
}
