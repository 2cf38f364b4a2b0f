//! An exact region together with its filter, which tests sixteen boxes or points at once in single
//! precision.

use crate::blocks::kd::filter::Filter;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{Overlap, Region, Simple};
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::{ALL_LANES, Cpu, Isa, Kernel, Line};

pub(crate) trait FilteredRegion<D>: Region {
    /// See [`Filter::is_tight`].
    fn is_tight(&self) -> bool;

    /// Filters the children of a wide node. It has a line per axis for each of lo, hi, end and neighbour.
    fn filter_children(&self, cpu: Cpu, dim: D, lines: &[Line]) -> FilterResult;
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
    fn all(lanes: u32) -> Self {
        Self { touching: lanes, holds: [lanes; 2], may_hold: [lanes; 2] }
    }

    fn combined(self, other: Self, by: impl Fn(u32, u32) -> u32) -> Self {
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

impl<D: Dim, R: Region, F: Filter> FilteredRegion<D> for FilteredShape<R, F> {
    #[inline(always)]
    fn is_tight(&self) -> bool {
        self.1.is_tight()
    }

    #[inline(always)]
    fn filter_children(&self, cpu: Cpu, dim: D, lines: &[Line]) -> FilterResult {
        cpu.run(RunFilter(&self.1, dim, lines))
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

/// A union, or an intersection of at least one part.
pub(crate) struct Composed<'a, D> {
    pub is_union: bool,
    /// Whether the filters of all parts are tight.
    pub is_tight: bool,
    pub parts: Buffer<Box<dyn FilteredRegion<D> + 'a>>,
}

impl<D> Region for Composed<'_, D> {
    fn contains(&self, point: &[f64]) -> bool {
        self.parts.iter().any(|part| part.contains(point) == self.is_union) == self.is_union
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        let parts = self.parts.iter().map(|part| part.overlap(bounds));
        if self.is_union { Overlap::of_any(parts) } else { Overlap::Inside.and(parts) }
    }
}

impl<D: Dim> FilteredRegion<D> for Composed<'_, D> {
    fn is_tight(&self) -> bool {
        self.is_tight
    }

    fn filter_children(&self, cpu: Cpu, dim: D, lines: &[Line]) -> FilterResult {
        let parts = self.parts.iter().map(|part| part.filter_children(cpu, dim, lines));
        match self.is_union {
            true => parts.fold(FilterResult::all(0), |any, part| any.combined(part, |a, b| a | b)),
            false => parts
                .fold(FilterResult::all(ALL_LANES), |all, part| all.combined(part, |a, b| a & b)),
        }
    }
}
