//! Turns a checked range into an [`FilteredRegion`].

use super::composed::{Composed, MANY_PARTS};
use super::filtered::{FilteredRegion, FilteredShape};
use super::pair_range::PairRange;
use crate::geometry::dim::Dim;
use crate::geometry::great_circle::check_latitude;
use crate::geometry::metric::Norm;
use crate::geometry::ranges::bounding_box::bounding_box;
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::on_globe::{Cap, Repeating, WrappedBox};
use crate::geometry::ranges::parts::{check_depth, for_each_part, two_parts};
use crate::geometry::ranges::polygon::Polygon;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball, Disk, Halfspace, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::points::general::storage::index::General;
use crate::runtime::error::{Result, refuse};
use crate::runtime::fallible::try_box;
use crate::runtime::memory::buffer::Buffer;
use crate::tree::filter::{
    BallFilter, BoundingBoxFilter, BoxFilter, OnTwoAxes, PlaneFilter, PolytopeFilter,
};

/// Receives a region of any type, so that one function can make both whole ranges and parts.
trait Receiver<'a, D: Dim> {
    fn receive(self, region: impl FilteredRegion<D> + 'a) -> Result<()>;
}

/// A whole range stays on the stack.
impl<'a, D: Dim> Receiver<'a, D> for &mut dyn FnMut(&dyn FilteredRegion<D>) -> Result<()> {
    #[inline(always)]
    fn receive(self, region: impl FilteredRegion<D> + 'a) -> Result<()> {
        self(&region)
    }
}

impl<'a, D: Dim> Receiver<'a, D> for &mut Composed<'a, D> {
    fn receive(self, region: impl FilteredRegion<D> + 'a) -> Result<()> {
        self.push(try_box(region)?)
    }
}

impl<D: Dim> General<D> {
    #[inline(always)]
    pub(crate) fn box_region<'a>(
        &self,
        sides: AxisBox<'a>,
    ) -> FilteredShape<AxisBox<'a>, BoxFilter<D>> {
        FilteredShape(sides, BoxFilter::new(self.wide.frame(), sides))
    }

    /// Makes the region of a range, and calls `search` with it.
    #[inline(never)]
    pub(crate) fn with_region(
        &self,
        range: &Range,
        search: &mut dyn FnMut(&dyn FilteredRegion<D>) -> Result<()>,
    ) -> Result<()> {
        self.make_region(*range, 0, search)
    }

    /// As [`General::with_region`], for a query whose answers are pairs. It also takes a [`Range::Between`].
    pub(crate) fn with_pair_range(
        &self,
        range: &Range,
        search: &mut dyn FnMut(PairRange<D>) -> Result<()>,
    ) -> Result<()> {
        let Range::Between(values) = *range else {
            return self.with_region(range, &mut |region| search(PairRange::within(region)));
        };
        let parts = two_parts(values, self.tree.dim().get(), self.metric.is_geographic())?;
        // A union of one part keeps that part on the heap.
        let [first, second] = [0, 1].map(|number| {
            let mut side = Composed::new(true);
            self.make_region(parts[number], 0, &mut side)
                .map_err(|error| error.in_item("part", number))
                .map(|()| side)
        });
        search(PairRange { sides: [first?.only_part(), second?.only_part()], is_between: true })
    }

    fn make_region<'a>(
        &self,
        range: Range<'a>,
        depth: usize,
        receiver: impl Receiver<'a, D>,
    ) -> Result<()> {
        let (values, is_union) = match range {
            Range::AllOf(values) => (values, false),
            Range::AnyOf(values) => (values, true),
            Range::Colors(_) if self.labels.colors().is_none() => {
                refuse!(InvalidArgument, "the range chooses colors, but the index has none")
            }
            Range::Colors(values) => return receiver.receive(ColorSet::new(values)?),
            Range::Between(_) => {
                refuse!(
                    InvalidArgument,
                    "a range between two parts holds pairs, but this query asks about single points"
                )
            }
            _ if self.metric.is_geographic() => return self.make_on_globe(range, receiver),
            _ => return self.make_flat(range, receiver),
        };
        check_depth(depth)?;
        let (dim, wraps, mut whole) =
            (self.tree.dim(), self.metric.is_geographic(), Composed::new(is_union));
        for_each_part(values, dim.get(), wraps, &mut |part| {
            self.make_region(part, depth + 1, &mut whole)
        })?;
        if whole.len() == 0 && !is_union {
            return receiver.receive(self.wrapped(WrappedBox::new(dim, (&[], &[]))));
        }
        if whole.len() > MANY_PARTS && is_union {
            let mut boxes = Buffer::default();
            for_each_part(values, dim.get(), wraps, &mut |part| {
                boxes.push(bounding_box(&part, dim, &self.metric.norm))
            })?;
            whole.add_part_tree(dim, boxes, self.wide.frame().bounds())?;
        }
        receiver.receive(whole)
    }

    fn wrapped(&self, sides: WrappedBox<D>) -> FilteredShape<WrappedBox<D>, BoundingBoxFilter<D>> {
        FilteredShape(sides, BoundingBoxFilter::new(self.wide.frame(), sides, Some(sides)))
    }

    #[inline(never)]
    fn make_flat<'a>(&self, range: Range<'a>, receiver: impl Receiver<'a, D>) -> Result<()> {
        let (frame, dim) = (self.wide.frame(), self.tree.dim());
        match range {
            Range::Box { lo, hi } => receiver.receive(self.box_region(AxisBox { lo, hi })),
            Range::Ball { centre, radius } => {
                let ball = Ball::new(centre, radius);
                receiver.receive(FilteredShape(ball, BallFilter::new(frame, &ball)))
            }
            Range::Disk { centre, radius } => {
                let filter = OnTwoAxes(BallFilter::new(frame, &Ball::new(&centre, radius)));
                receiver.receive(FilteredShape(Disk { centre, radius }, filter))
            }
            Range::Halfspace { normal, offset } => {
                let halfspace = Halfspace { normal, offset };
                receiver.receive(FilteredShape(halfspace, PlaneFilter::new(frame, halfspace)))
            }
            Range::Polygon(vertices) => {
                let polygon = Polygon::new(vertices, self.cpu)?;
                let filter =
                    BoundingBoxFilter::new(frame, WrappedBox::new(dim, polygon.bounds()), None);
                receiver.receive(FilteredShape(polygon, filter))
            }
            _ => self.make_with_facets(range, receiver),
        }
    }

    /// These filters are large, so they have a stack frame to themselves.
    #[inline(never)]
    fn make_with_facets<'a>(&self, range: Range<'a>, receiver: impl Receiver<'a, D>) -> Result<()> {
        let (frame, dim) = (self.wide.frame(), self.tree.dim().get());
        match range {
            Range::Polytope(rows) => {
                let filter = PolytopeFilter::new(frame, Polytope(rows).halfspaces(dim));
                receiver.receive(FilteredShape(Polytope(rows), filter))
            }
            Range::Simplex(vertices) => {
                let simplex = Simplex::new(vertices, dim)?;
                let filter = PolytopeFilter::of_simplex(frame, &simplex);
                receiver.receive(FilteredShape(simplex, filter))
            }
            _ => unreachable!("the other shapes are made before"),
        }
    }

    #[inline(never)]
    fn make_on_globe<'a>(&self, range: Range<'a>, receiver: impl Receiver<'a, D>) -> Result<()> {
        let dim = self.tree.dim();
        match range {
            Range::Box { lo, hi } => {
                receiver.receive(self.wrapped(WrappedBox::on_map(dim, lo, hi)))
            }
            Range::Ball { .. } if dim.get() > 2 => {
                refuse!(
                    Unsupported,
                    "a geographic index with more than 2 axes serves no ball; it serves a disk"
                )
            }
            Range::Ball { centre, radius } => receiver.receive(self.cap("ball", centre, radius)?),
            Range::Disk { centre, radius } => receiver.receive(self.cap("disk", &centre, radius)?),
            Range::Polygon(vertices) => {
                receiver.receive(self.repeating(Polygon::new(vertices, self.cpu)?, vertices, 2)?)
            }
            Range::Simplex(vertices) => receiver.receive(self.repeating(
                Simplex::new(vertices, dim.get())?,
                vertices,
                dim.get(),
            )?),
            _ => self.make_flat(range, receiver),
        }
    }

    fn cap(
        &self,
        name: &str,
        centre: &[f64],
        distance: f64,
    ) -> Result<FilteredShape<Cap, BoundingBoxFilter<D>>> {
        check_latitude(format_args!("the {name}'s centre"), centre[1])?;
        let Norm::Sphere(sphere_radius) = self.metric.norm else {
            unreachable!("a cap is geographic")
        };
        let (cap, dim) = (Cap::new(centre, distance, sphere_radius), self.tree.dim());
        let (outer, inner) =
            (cap.bounding_box().widened(dim), cap.inscribed_box().map(|inner| inner.widened(dim)));
        Ok(FilteredShape(cap, BoundingBoxFilter::new(self.wide.frame(), outer, inner)))
    }

    fn repeating<R: Region>(
        &self,
        region: R,
        vertices: &[f64],
        dim: usize,
    ) -> Result<FilteredShape<Repeating<R>, BoundingBoxFilter<D>>> {
        let repeating = Repeating::new(region, vertices, dim)?;
        let outer = repeating.bounding_box().widened(self.tree.dim());
        Ok(FilteredShape(repeating, BoundingBoxFilter::new(self.wide.frame(), outer, None)))
    }
}
