//! Gives each shape of a compiled range its filter, which makes it a [`FilteredRegion`].

use super::composed::Composed;
use super::filtered::{FilteredRegion, FilteredShape};
use super::pair_range::PairRange;
use crate::geometry::dim::Dim;
use crate::geometry::ranges::on_globe::{MapBox, WrappedBox};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball};
use crate::points::general::storage::index::General;
use crate::runtime::Result;
use crate::runtime::fallible::try_box;
use crate::tree::filter::{
    BallFilter, BoundingBoxFilter, BoxFilter, OnTwoAxes, PlaneFilter, PolytopeFilter,
};
use crate::tree::range::{Compiled, Domain, Primitive, Sides, Window};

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

type Search<'a, D> = &'a mut dyn FnMut(&dyn FilteredRegion<D>) -> Result<()>;

impl<D: Dim> General<D> {
    #[inline(always)]
    pub(crate) fn box_region<'a>(
        &self,
        sides: AxisBox<'a>,
    ) -> FilteredShape<AxisBox<'a>, BoxFilter<D>> {
        FilteredShape(sides, BoxFilter::new(self.wide.frame(), sides))
    }

    fn domain(&self) -> Domain {
        Domain {
            dim: self.tree.dim().get(),
            sphere_radius: self.metric.sphere_radius(),
            has_colors: self.labels.colors().is_some(),
            cpu: self.cpu,
        }
    }

    /// Makes the region of a range, and calls `search` with it.
    #[inline(never)]
    pub(crate) fn with_region(&self, range: &Range, search: Search<D>) -> Result<()> {
        match Primitive::is_one(range) {
            // This spares a plain query any allocation.
            true => self.add_filter(&Primitive::new(*range, &self.domain())?, search),
            false => self.add_filters(&Compiled::new(*range, &self.domain())?, search),
        }
    }

    /// As [`General::with_region`], for a query whose answers are pairs. It also takes a [`Range::Between`].
    pub(crate) fn with_pair_range(
        &self,
        range: &Range,
        search: &mut dyn FnMut(PairRange<D>) -> Result<()>,
    ) -> Result<()> {
        if !matches!(range, Range::Between(_)) {
            return self.with_region(range, &mut |region| search(PairRange::within(region)));
        }
        let sides = Sides::new(*range, &self.domain())?;
        let [first, second] = sides.both();
        let with_first: Search<D> = &mut |first| {
            let with_second: Search<D> =
                &mut |second| search(PairRange { sides: [first, second], is_between: true });
            self.add_filters(second, with_second)
        };
        self.add_filters(first, with_first)
    }

    fn add_filters<'a>(&self, range: &'a Compiled, receiver: impl Receiver<'a, D>) -> Result<()> {
        let dim = self.tree.dim();
        let wrapped = |sides| {
            FilteredShape(sides, BoundingBoxFilter::new(self.wide.frame(), sides, Some(sides)))
        };
        let (parts, mut whole) = match range {
            &Compiled::Box(Window { lo, hi, .. }) if self.metric.is_geographic() => {
                return receiver.receive(wrapped(WrappedBox::on_map(dim, lo, hi)));
            }
            &Compiled::Box(Window { lo, hi, .. }) => {
                return receiver.receive(self.box_region(AxisBox { lo, hi }));
            }
            Compiled::Colors(chosen) => return receiver.receive(chosen),
            Compiled::Primitive(primitive, _) => return self.add_filter(primitive, receiver),
            Compiled::AllOf(parts) if parts.is_empty() => {
                return receiver.receive(wrapped(WrappedBox::new(dim, (&[], &[]))));
            }
            Compiled::AllOf(parts) => (parts, Composed::new(false, None)),
            Compiled::AnyOf(parts, tree) => (parts, Composed::new(true, tree.as_deref())),
        };
        parts.iter().try_for_each(|part| self.add_filters(part, &mut whole))?;
        receiver.receive(whole)
    }

    /// Some filters are large, so they stay out of the stack frames of a nested range.
    #[inline(never)]
    fn add_filter<'a>(&self, shape: &'a Primitive, receiver: impl Receiver<'a, D>) -> Result<()> {
        let (frame, dim) = (self.wide.frame(), self.tree.dim());
        let on_map = |outer: MapBox, inner: Option<MapBox>| {
            BoundingBoxFilter::new(frame, outer.widened(dim), inner.map(|inner| inner.widened(dim)))
        };
        match shape {
            Primitive::Ball(ball) => {
                receiver.receive(FilteredShape(*ball, BallFilter::new(frame, ball)))
            }
            Primitive::Disk(disk) => {
                let filter = BallFilter::new(frame, &Ball::new(&disk.centre, disk.radius));
                receiver.receive(FilteredShape(disk, OnTwoAxes(filter)))
            }
            Primitive::Cap(cap) => receiver
                .receive(FilteredShape(cap, on_map(cap.bounding_box(), cap.inscribed_box()))),
            &Primitive::Halfspace(half) => {
                receiver.receive(FilteredShape(half, PlaneFilter::new(frame, half)))
            }
            &Primitive::Polytope(polytope) => {
                let filter = PolytopeFilter::new(frame, polytope.halfspaces(dim.get()));
                receiver.receive(FilteredShape(polytope, filter))
            }
            Primitive::Polygon(polygon) => {
                let filter =
                    BoundingBoxFilter::new(frame, WrappedBox::new(dim, polygon.bounds()), None);
                receiver.receive(FilteredShape(polygon, filter))
            }
            Primitive::Simplex(simplex) => {
                receiver.receive(FilteredShape(simplex, PolytopeFilter::of_simplex(frame, simplex)))
            }
            Primitive::MapPolygon(polygon) => {
                receiver.receive(FilteredShape(polygon, on_map(polygon.bounding_box(), None)))
            }
            Primitive::MapSimplex(simplex) => {
                receiver.receive(FilteredShape(simplex, on_map(simplex.bounding_box(), None)))
            }
        }
    }
}
