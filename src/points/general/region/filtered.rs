//! An exact region together with its filter, which tests sixteen boxes or points at once in single
//! precision.

use super::selection::Selection;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{Overlap, Region, Simple};
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{Cpu, Isa, Kernel, LANES, Line};
use crate::tree::filter::Filter;

pub(crate) trait FilteredRegion<D: Dim>: Selection<D> {
    /// See [`Filter::is_tight`].
    fn is_tight(&self) -> bool;

    /// Filters the children of the wide node with this number. `lines` has one line for each axis
    /// of their least corners, greatest corners, and the two ends of their least lower bounds.
    fn filter_children(
        &self,
        cpu: Cpu,
        points: &PointTree<D>,
        node: usize,
        lines: &[Line],
    ) -> FilterResult;

    /// One bit for each of up to 32 points that may lie in the range. `lines` has one line for each axis of
    /// the first sixteen, then of the next.
    fn filter_points(&self, cpu: Cpu, dim: D, lines: &[Line]) -> u32;
}

/// A [`FilteredRegion`] as a kernel sees it. The filter of a single shape becomes part of that kernel.
pub(crate) trait KernelRegion<D: Dim>: FilteredRegion<D> {
    /// As [`FilteredRegion::filter_children`].
    fn filter_children_with(
        &self,
        isa: impl Isa,
        points: &PointTree<D>,
        node: usize,
        lines: &[Line],
    ) -> FilterResult;

    /// As [`FilteredRegion::filter_points`].
    fn filter_points_with(&self, isa: impl Isa, dim: D, lines: &[Line]) -> u32;
}

impl<D: Dim> KernelRegion<D> for dyn FilteredRegion<D> + '_ {
    #[inline(always)]
    fn filter_children_with(
        &self,
        isa: impl Isa,
        points: &PointTree<D>,
        node: usize,
        lines: &[Line],
    ) -> FilterResult {
        self.filter_children(isa.cpu(), points, node, lines)
    }

    #[inline(always)]
    fn filter_points_with(&self, isa: impl Isa, dim: D, lines: &[Line]) -> u32 {
        self.filter_points(isa.cpu(), dim, lines)
    }
}

/// What a filter says of a wide node's children. Each set has one bit for each child.
#[derive(Clone, Copy)]
pub(crate) struct FilterResult {
    /// The children whose box may touch the range.
    pub touching: u32,
    /// For each end of a child's least lower bound: where it certainly lies in the range, and where it may.
    pub holds: [u32; 2],
    pub may_hold: [u32; 2],
}

impl FilterResult {
    pub fn all(lanes: u32) -> Self {
        Self { touching: lanes, holds: [lanes; 2], may_hold: [lanes; 2] }
    }

    pub fn combined(self, other: Self, by: impl Fn(u32, u32) -> u32) -> Self {
        Self {
            touching: by(self.touching, other.touching),
            holds: [0, 1].map(|end| by(self.holds[end], other.holds[end])),
            may_hold: [0, 1].map(|end| by(self.may_hold[end], other.may_hold[end])),
        }
    }
}

/// One shape: its exact region, and its filter.
#[derive(Clone, Copy)]
pub(crate) struct FilteredShape<R, F>(pub R, pub F);

impl<R: Region, F> Region for FilteredShape<R, F> {
    #[inline(always)]
    fn contains(&self, point: &[f64]) -> bool {
        self.0.contains(point)
    }

    #[inline(always)]
    fn overlap(&self, bounds: Bounds) -> Overlap {
        self.0.overlap(bounds)
    }

    #[inline(always)]
    fn simple(&self) -> Simple<'_> {
        self.0.simple()
    }
}

impl<D: Dim, R: Region + Sync, F: Filter + Sync> FilteredRegion<D> for FilteredShape<R, F> {
    #[inline(always)]
    fn is_tight(&self) -> bool {
        self.1.is_tight()
    }

    #[inline(always)]
    fn filter_children(
        &self,
        cpu: Cpu,
        points: &PointTree<D>,
        _node: usize,
        lines: &[Line],
    ) -> FilterResult {
        cpu.run(RunFilter(&self.1, points.tree.dim(), lines))
    }

    #[inline(always)]
    fn filter_points(&self, cpu: Cpu, dim: D, lines: &[Line]) -> u32 {
        cpu.run(FilterPoints(&self.1, dim, lines))
    }
}

impl<D: Dim, R: Region + Sync, F: Filter + Sync> KernelRegion<D> for FilteredShape<R, F> {
    #[inline(always)]
    fn filter_children_with(
        &self,
        isa: impl Isa,
        points: &PointTree<D>,
        _node: usize,
        lines: &[Line],
    ) -> FilterResult {
        RunFilter(&self.1, points.tree.dim(), lines).run(isa)
    }

    #[inline(always)]
    fn filter_points_with(&self, isa: impl Isa, dim: D, lines: &[Line]) -> u32 {
        FilterPoints(&self.1, dim, lines).run(isa)
    }
}

struct RunFilter<'a, D, F>(&'a F, D, &'a [Line]);

impl<D: Dim, F: Filter> Kernel for RunFilter<'_, D, F> {
    type Output = FilterResult;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> FilterResult {
        let Self(filter, dim, lines) = self;
        let (bounds, pairs) = lines[..4 * dim.get()].split_at(2 * dim.get());
        let ((lo, hi), (end, neighbor)) = (bounds.split_at(dim.get()), pairs.split_at(dim.get()));
        FilterResult {
            touching: filter.touches(isa, lo, hi),
            holds: [filter.holds(isa, end), filter.holds(isa, neighbor)],
            may_hold: [filter.may_hold(isa, end), filter.may_hold(isa, neighbor)],
        }
    }
}

struct FilterPoints<'a, D, F>(&'a F, D, &'a [Line]);

impl<D: Dim, F: Filter> Kernel for FilterPoints<'_, D, F> {
    type Output = u32;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u32 {
        let (Self(filter, dim, lines), mut passed) = (self, 0);
        for group in lines.chunks_exact(dim.get()).rev() {
            passed = passed << LANES | filter.may_hold(isa, group);
        }
        passed
    }
}
