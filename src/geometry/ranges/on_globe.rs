//! Regions of longitude and latitude. Stored longitudes lie in [-180, 180).

use arrayvec::ArrayVec;
use libm::{asin, cos, sin};

use super::region::{AxisBox, Overlap, Region, Simple};
use crate::geometry::bounds::{Bounds, extent};
use crate::geometry::dim::Dim;
use crate::geometry::{MAX_DIM, great_circle};
use crate::runtime::{Result, refuse};

const OPEN: f64 = f64::INFINITY;

/// A box whose west side is east of its east side if it crosses the antimeridian.
pub(crate) struct MapBox {
    pub lo: [f64; 2],
    pub hi: [f64; 2],
}

impl MapBox {
    /// A longitude more than two turns from Greenwich stands for an open side. That is the edge of
    /// the map on which the other side is written: from -180 to 180, or else from 0 to 360.
    #[inline]
    pub fn new(lo: &[f64], hi: &[f64]) -> Self {
        let west = if lo[0] >= -720.0 {
            lo[0]
        } else if (180.0 < hi[0]) & (hi[0] <= 720.0) {
            0.0
        } else {
            -180.0
        };
        let east = if hi[0] <= 720.0 {
            hi[0]
        } else if west > 180.0 {
            360.0
        } else {
            180.0
        };
        let [west, east] = if east - west >= 360.0 {
            [-OPEN, OPEN]
        } else {
            [west, east].map(great_circle::wrap_longitude)
        };
        Self { lo: [west, lo[1]], hi: [east, hi[1]] }
    }

    #[inline(always)]
    pub fn widened<D: Dim>(&self, dim: D) -> WrappedBox<D> {
        WrappedBox::new(dim, (&self.lo, &self.hi))
    }
}

/// A box of any dimension whose first axis is that of a [`MapBox`].
#[derive(Clone, Copy)]
pub(crate) struct WrappedBox<D: Dim> {
    dim: D,
    lo: D::Array<f64>,
    hi: D::Array<f64>,
}

impl<D: Dim> WrappedBox<D> {
    /// Takes the sides as they are. Axes that they lack are open.
    #[inline(always)]
    pub fn new(dim: D, (lo, hi): Bounds) -> Self {
        let mut whole = Self { dim, lo: dim.array(-OPEN), hi: dim.array(OPEN) };
        whole.lo.as_mut().iter_mut().zip(lo).for_each(|(own, &given)| *own = given);
        whole.hi.as_mut().iter_mut().zip(hi).for_each(|(own, &given)| *own = given);
        whole
    }

    /// Takes a caller's sides, with longitudes in any convention.
    #[inline(always)]
    pub fn on_map(dim: D, lo: &[f64], hi: &[f64]) -> Self {
        let (mut whole, map) = (Self::new(dim, (lo, hi)), MapBox::new(lo, hi));
        (whole.lo.as_mut()[0], whole.hi.as_mut()[0]) = (map.lo[0], map.hi[0]);
        whole
    }

    /// It is a plain box unless it crosses the antimeridian.
    #[inline(always)]
    pub fn sides(&self) -> AxisBox<'_> {
        AxisBox { lo: &self.lo.as_ref()[..self.dim.get()], hi: &self.hi.as_ref()[..self.dim.get()] }
    }

    /// A plain box that holds the same points among those from longitude `west` to `east`. There is none
    /// if both sides of the antimeridian may have some.
    #[inline(always)]
    pub fn plain_between(mut self, west: f64, east: f64) -> Option<Self> {
        let (from, to) = (&mut self.lo.as_mut()[0], &mut self.hi.as_mut()[0]);
        match *from > *to {
            true if *from > east => *from = -OPEN,
            true if *to < west => *to = OPEN,
            true => return None,
            false => {}
        }
        Some(self)
    }

    /// Two plain boxes whose union it is.
    pub fn halves(&self) -> [Self; 2] {
        let mut halves = [*self; 2];
        if self.lo.as_ref()[0] > self.hi.as_ref()[0] {
            (halves[0].lo.as_mut()[0], halves[1].hi.as_mut()[0]) = (-OPEN, OPEN);
        }
        halves
    }
}

impl<D: Dim> Region for WrappedBox<D> {
    fn contains(&self, point: &[f64]) -> bool {
        match self.simple() {
            Simple::Box(sides) => sides.contains(point),
            _ => self.halves().iter().any(|half| half.sides().contains(point)),
        }
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        match self.simple() {
            Simple::Box(sides) => sides.overlap(bounds),
            _ => Overlap::of_any(self.halves().iter().map(|half| half.sides().overlap(bounds))),
        }
    }

    #[inline(always)]
    fn simple(&self) -> Simple<'_> {
        if self.lo.as_ref()[0] > self.hi.as_ref()[0] {
            Simple::Other
        } else {
            Simple::Box(self.sides())
        }
    }
}

/// The points whose reported distance from a centre is at most a given one.
pub(crate) struct Cap {
    pub centre: [f64; 2],
    pub distance: f64,
    pub sphere_radius: f64,
}

impl Cap {
    /// A bound on the error of a computed angle, in radians.
    const SLACK: f64 = 1e-13;

    pub fn new(centre: &[f64], distance: f64, sphere_radius: f64) -> Self {
        Self {
            centre: [great_circle::wrap_longitude(centre[0]), centre[1]],
            distance,
            sphere_radius,
        }
    }

    fn angle(&self) -> f64 {
        self.distance / self.sphere_radius
    }

    /// A box that holds the cap.
    pub fn bounding_box(&self) -> MapBox {
        let ([longitude, latitude], angle) = (self.centre, self.angle() + Self::SLACK);
        let height = angle.to_degrees();
        let sine = sin(angle) / cos(latitude.to_radians()) * (1.0 + 1e-6);
        let width = if latitude.abs() + height < 89.9 && sine < 1.0 {
            asin(sine).to_degrees()
        } else {
            OPEN
        };
        MapBox::new(
            &[longitude - width, latitude - height],
            &[longitude + width, latitude + height],
        )
    }

    /// A box within the cap. Its height and its width each use up nearly half of the haversine.
    pub fn inscribed_box(&self) -> Option<MapBox> {
        let [longitude, latitude] = self.centre;
        let half_sine = 0.7 * sin(self.angle().min(3.0) / 2.0);
        let height = 2.0 * asin(half_sine).to_degrees();
        let widest_parallel = cos((latitude.abs() - height).max(0.0).to_radians());
        let width = 2.0 * asin((half_sine / widest_parallel).min(1.0)).to_degrees();
        let (lo, hi) =
            ([longitude - width, latitude - height], [longitude + width, latitude + height]);
        (height > 1e-9).then(|| MapBox::new(&lo, &hi))
    }
}

impl Region for Cap {
    fn contains(&self, point: &[f64]) -> bool {
        self.sphere_radius * great_circle::angle(great_circle::key(&self.centre, point))
            <= self.distance
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        let nearest =
            great_circle::angle(great_circle::box_key((&self.centre, &self.centre), bounds));
        if nearest > self.angle() + Self::SLACK {
            return Overlap::Outside;
        }
        Overlap::new(
            false,
            great_circle::farthest_angle(&self.centre, bounds) < self.angle() - Self::SLACK,
        )
    }
}

/// A planar region drawn on the map with longitudes in any convention: a point is inside if it
/// is so one turn to the east or the west.
pub(crate) struct Repeating<R> {
    region: R,
    /// The region's least and greatest longitude and latitude.
    bounds: [[f64; 2]; 2],
}

/// The greatest magnitude of a longitude that a stored one reaches in one turn.
pub(crate) const MAX_LONGITUDE: f64 = 540.0;

/// Applies `test` to a point that is moved east by some degrees.
#[inline(always)]
fn shifted<T>(point: &[f64], turn: f64, test: impl Fn(&[f64]) -> T) -> T {
    if turn == 0.0 {
        return test(point);
    }
    let mut point: ArrayVec<f64, MAX_DIM> = point.iter().copied().collect();
    point[0] += turn;
    test(&point)
}

impl<R> Repeating<R> {
    /// Refuses vertices, of `dim` values each, that are off the map.
    pub fn new(region: R, vertices: &[f64], dim: usize) -> Result<Self> {
        let along = |k: usize| extent(vertices.chunks_exact(dim).map(|vertex| vertex[k]));
        let ((west, east), (south, north)) = (along(0), along(1));
        let is_on_map = east.max(-west) <= MAX_LONGITUDE && north.max(-south) <= 90.0;
        for (number, vertex) in vertices.chunks_exact(dim).enumerate().take_while(|_| !is_on_map) {
            great_circle::check_latitude(format_args!("vertex {number} of the range"), vertex[1])?;
            if vertex[0].abs() > MAX_LONGITUDE {
                refuse!(
                    InvalidArgument,
                    "vertex {number} of the range has longitude {:?}, beyond {MAX_LONGITUDE} degrees",
                    vertex[0]
                );
            }
        }
        Ok(Self { region, bounds: [[west, south], [east, north]] })
    }

    /// A box that holds the region.
    pub fn bounding_box(&self) -> MapBox {
        // Adding a turn rounds a longitude by less than this.
        const ROUNDING: f64 = 1e-12;
        let [lo, hi] = self.bounds;
        MapBox::new(&[lo[0] - ROUNDING, lo[1]], &[hi[0] + ROUNDING, hi[1]])
    }

    pub fn region(&self) -> &R {
        &self.region
    }

    /// The turns that bring some longitude from `west` to `east` within the region's bounds.
    pub fn turns(&self, west: f64, east: f64) -> impl Iterator<Item = f64> {
        let (lo, hi) = (self.bounds[0][0], self.bounds[1][0]);
        [0.0, 360.0, -360.0].into_iter().filter(move |turn| west + turn <= hi && east + turn >= lo)
    }
}

impl<R: Region> Region for Repeating<R> {
    fn contains(&self, point: &[f64]) -> bool {
        self.turns(point[0], point[0])
            .any(|turn| shifted(point, turn, |point| self.region.contains(point)))
    }

    fn overlap(&self, (lo, hi): Bounds) -> Overlap {
        let after = |turn: f64| {
            shifted(lo, turn, |lo| shifted(hi, turn, |hi| self.region.overlap((lo, hi))))
        };
        Overlap::of_any(self.turns(lo[0], hi[0]).map(after))
    }
}
