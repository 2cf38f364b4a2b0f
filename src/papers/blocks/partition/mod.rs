//! A partition tree: cells of equal size, few of which any one hyperplane crosses.
//!
//! It follows Matoušek, "Efficient partition trees". A few test planes represent all others, and
//! those that already cross many cells get more weight when the next cuts are chosen. His cuttings
//! have constants too large to use, so here each cell is halved by the best of a few cuts, and the
//! outcome is checked: no test plane may cross more than O(r^(1 - 1/d)) of the r cells of any level.
//! The constant grows with the number of scales that the points span: see [`crossing_limit`].
//! A tree that fails is built again with a new seed and steeper weights, and in the end refused.
//!
//! Nodes are numbered as in a binary heap.

mod cut;
pub(crate) mod lifting;
pub(crate) mod parallelotope;
#[cfg(test)]
mod step_counts;
mod test_planes;

use std::ops::Range;

use fastrand::Rng;

use self::cut::{ChooseCut, Cut};
use self::lifting::{Lifting, MAX_DIM, MAX_WIDTH, Plane, Vector, difference, dot, padded, unit};
use self::parallelotope::{Axes, Parallelotope};
use self::test_planes::TestPlanes;
use super::random::{first_that_passes, seed_of};
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::ranges::region::{Halfspace, Overlap, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// The most cells that the check lets a plane cross, in units of r^(1 - 1/d). Even points give about 3.
///
/// A cell is a box, and boxes at different scales around one place all contain that place. So points
/// at s scales behave like s separate sets, which multiplies the crossings by s^(1/d). Later attempts
/// are allowed a little more, so that only a tree that is clearly worse is refused.
fn crossing_limit(width: usize, scales: usize, attempt: u32) -> f64 {
    let sets = 1.0 + scales as f64 * f64::from(attempt + 1) / 4.0;
    (4.5 + 0.3 * f64::from(attempt)) * sets.powf(1.0 / width as f64)
}

/// How many more binary scales the differences of random pairs have, on some axis, than those of
/// even points.
fn extra_scales(width: usize, items: &[Item], rng: &mut Rng) -> usize {
    const EVEN_SCALES: u32 = 15;
    let mut exponents = [[0u64; 32]; MAX_WIDTH];
    for _ in 0..items.len().min(1024) {
        let (a, b) = (&items[rng.usize(..items.len())], &items[rng.usize(..items.len())]);
        for (seen, x) in exponents[..width].iter_mut().zip(difference(&a.lifted, &b.lifted)) {
            let exponent = (x.abs().to_bits() >> 52) as usize;
            seen[exponent / 64] |= 1 << (exponent % 64);
        }
    }
    let scales = exponents.iter().map(|seen| seen.iter().map(|word| word.count_ones()).sum());
    scales.fold(0, u32::max).saturating_sub(EVEN_SCALES) as usize
}

/// The coordinates of the point with a number.
pub(crate) type PointOf<'a> = &'a (dyn Fn(u32) -> &'a [f64] + Sync);

/// How finely a tree is cut and checked.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The most points in a leaf.
    pub leaf: usize,
    /// The test planes represent every plane down to the level with this many cells.
    pub resolution: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Cell {
    /// The least number of its points.
    pub first: u32,
    pub members: Range<u32>,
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

    /// Where the cell lies relative to a region that is one side of `plane` in the lifted space.
    #[inline]
    pub fn beside_plane(&self, lifting: &Lifting, region: &dyn Region, plane: &Plane) -> Overlap {
        let closer = || self.oriented.overlap(lifting.width(), &Vector::default(), plane);
        self.overlap(lifting.dim(), region, closer)
    }

    /// Where the cell lies relative to a simplex. A facet's normal is 0 on a lifted axis.
    pub fn beside_simplex(&self, lifting: &Lifting, simplex: &Simplex) -> Overlap {
        let dim = lifting.dim();
        self.overlap(dim, simplex, || {
            let origin = lifting.offset(simplex.origin());
            let sides = simplex.facets().map(|(side, slack)| {
                let plane = Plane { normal: padded(side.normal), offset: side.offset, slack };
                self.oriented.overlap(lifting.width(), &origin, &plane)
            });
            // The facets' slack holds only within the bounding box.
            simplex.bounding_box().overlap(self.bounds(dim)).and(sides)
        })
    }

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

pub(crate) struct Partition {
    depth: u32,
    cells: Buffer<Cell>,
    /// Point numbers, leaf by leaf and rising within a leaf.
    members: Buffer<u32>,
}

impl Partition {
    /// The tree of the points with these numbers.
    pub fn build(
        point: PointOf,
        lifting: &Lifting,
        numbers: &[u32],
        sizes: Sizes,
        job: &Job,
    ) -> Result<Self> {
        Self::build_by(Cut::choose, point, lifting, numbers, sizes, job)
    }

    fn build_by(
        choose: ChooseCut,
        point: PointOf,
        lifting: &Lifting,
        numbers: &[u32],
        sizes: Sizes,
        job: &Job,
    ) -> Result<Self> {
        let item =
            |&number: &u32| Item { number, lifted: lifting.lift(point(number)), height: 0.0 };
        let mut items = job.collect(numbers.iter().map(item))?;
        let seed = seed_of(numbers.len(), &|nth| point(numbers[nth]), job)?;
        let depth = items.len().div_ceil(sizes.leaf).next_power_of_two().ilog2();
        let resolution = sizes.resolution.min(items.len() / sizes.leaf);
        let scales = extra_scales(lifting.width(), &items, &mut Rng::with_seed(seed));
        let mut tree = first_that_passes("the partition", seed, job, &mut |nth, seed, job| {
            let planes = TestPlanes::new(lifting.width(), &items, resolution, (nth, seed), job)?;
            let limit = crossing_limit(lifting.width(), scales, nth);
            Self::grow(choose, depth, limit, &mut items, planes, job)
        })?;
        tree.fit_aligned(point, job)?;
        Ok(tree)
    }

    /// The tree, or `None` as soon as a level fails the check.
    fn grow(
        choose: ChooseCut,
        depth: u32,
        limit: f64,
        items: &mut [Item],
        mut planes: TestPlanes,
        job: &Job,
    ) -> Result<Option<Self>> {
        let width = planes.width;
        let mut cells = job.filled(2 << depth, Cell::default())?;
        // The axes of the boxes of a level, two cells to a frame.
        let mut frames: Buffer<Axes> =
            job.filled(1, std::array::from_fn(|k| if k < width { unit(k) } else { [0.0; _] }))?;
        cells[ROOT] = Cell::around(width, items, 0, &frames[0]);

        for level in 0..=depth {
            let fraction = |level: u32| f64::from(level) / f64::from(depth + 1);
            let job = &job.part(fraction(level), fraction(level + 1));
            let crossings = planes.count_crossings(&cells, level, &job.quiet())?;
            if crossings.most > limit {
                return Ok(None);
            } else if level == depth {
                break;
            }
            let (parents, children) = cells[1 << level..4 << level].split_at_mut(1 << level);
            let (mut rest, mut chosen) = (&mut *items, job.filled(parents.len(), Axes::default())?);
            let mut items_of = |parent: &Cell| {
                rest.split_off_mut(..parent.members.len()).expect("the cells divide the points")
            };
            let work = parents.iter().map(|parent| (parent, items_of(parent)));
            let work = work.zip(children.chunks_mut(2).zip(chosen.iter_mut())).enumerate();
            job.for_each(work, |(nth, ((parent, items), (children, frame))), job| {
                let rng = &mut Rng::with_seed(crossings.seed ^ nth as u64);
                let weighted_planes = crossings.weighted_planes(&planes, nth);
                let cut = choose(width, items, &frames[nth / 2], &weighted_planes, rng);
                let (origin, middle) = (items[0].lifted, items.len() / 2);
                for item in items.iter_mut() {
                    item.height = dot(&cut.axes[cut.across], &difference(&item.lifted, &origin));
                }
                items.select_nth_unstable_by(middle, |a, b| a.height.total_cmp(&b.height));
                for (child, part) in children.iter_mut().zip([0..middle, middle..items.len()]) {
                    job.check()?;
                    let start = parent.members.start + part.start as u32;
                    *child = Cell::around(width, &items[part], start, &cut.axes);
                }
                *frame = cut.axes;
                Ok(())
            })?;
            frames = chosen;
        }
        let members = job.collect(items.iter().map(|item| item.number))?;
        Ok(Some(Self { depth, cells, members }))
    }

    /// Sorts the leaves, and gives each cell its first number and its axis-aligned box.
    fn fit_aligned(&mut self, point: PointOf, job: &Job) -> Result<()> {
        for node in (ROOT..self.cells.len()).rev() {
            job.tick(node, usize::MAX)?;
            let mut cell = self.cells[node].clone();
            if self.is_leaf(node) {
                let members =
                    &mut self.members[cell.members.start as usize..cell.members.end as usize];
                members.sort_unstable();
                for &number in &*members {
                    cell.take_in(number, (point(number), point(number)));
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

    pub fn depth(&self) -> u32 {
        self.depth
    }

    pub fn is_leaf(&self, node: usize) -> bool {
        node >> self.depth != 0
    }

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

    /// Visits the numbers of the points below a node, except in the cells that `skips` holds for.
    pub fn visit(&self, node: usize, skips: &dyn Fn(&Cell) -> bool, visit: &mut dyn FnMut(u32)) {
        if skips(&self.cells[node]) {
        } else if self.is_leaf(node) {
            count(self.members(node).len());
            self.members(node).iter().for_each(|&number| visit(number));
        } else {
            self.visit(2 * node, skips, visit);
            self.visit(2 * node + 1, skips, visit);
        }
    }
}
