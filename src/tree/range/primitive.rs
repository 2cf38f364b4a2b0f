//! A range that is one shape other than a box.

use crate::geometry::great_circle::check_latitude;
use crate::geometry::ranges::on_globe::{Cap, MapBox, Repeating};
use crate::geometry::ranges::polygon::Polygon;
use crate::geometry::ranges::range::{Range, Shape};
use crate::geometry::ranges::region::{Ball, Disk, Halfspace, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::runtime::{Result, refuse};

use super::Domain;

#[allow(clippy::large_enum_variant, reason = "a plain query keeps it on the stack")]
pub(crate) enum Primitive<'a> {
    Ball(Ball<'a>),
    Disk(Disk),
    Cap(Cap),
    Halfspace(Halfspace<'a>),
    Polytope(Polytope<'a>),
    Polygon(Polygon<'a>),
    Simplex(Simplex<'a>),
    MapPolygon(Repeating<Polygon<'a>>),
    MapSimplex(Repeating<Simplex<'a>>),
}

impl<'a> Primitive<'a> {
    pub fn is_one(range: &Range) -> bool {
        use Shape::*;
        !matches!(range.shape(), Box | AllOf | AnyOf | Colors | Between)
    }

    /// Takes a checked range that is one.
    #[inline(never)]
    pub fn new(range: Range<'a>, domain: &Domain) -> Result<Self> {
        let Domain { dim, sphere_radius, cpu, .. } = *domain;
        let cap = |centre: &[f64], distance: f64, sphere_radius: f64| {
            check_latitude(format_args!("the {}'s centre", range.shape().name()), centre[1])
                .map(|()| Self::Cap(Cap::new(centre, distance, sphere_radius)))
        };
        Ok(match (range, sphere_radius) {
            (Range::Ball { .. }, Some(_)) if dim > 2 => {
                refuse!(
                    Unsupported,
                    "with more than 2 axes the globe serves no ball; it serves a disk"
                )
            }
            (Range::Ball { centre, radius }, Some(sphere)) => cap(centre, radius, sphere)?,
            (Range::Disk { centre, radius }, Some(sphere)) => cap(&centre, radius, sphere)?,
            (Range::Ball { centre, radius }, None) => Self::Ball(Ball::new(centre, radius)),
            (Range::Disk { centre, radius }, None) => Self::Disk(Disk { centre, radius }),
            (Range::Halfspace { normal, offset }, _) => {
                Self::Halfspace(Halfspace { normal, offset })
            }
            (Range::Polytope(rows), _) => Self::Polytope(Polytope(rows)),
            (Range::Polygon(vertices), None) => Self::Polygon(Polygon::new(vertices, cpu)?),
            (Range::Polygon(vertices), Some(_)) => {
                Self::MapPolygon(Repeating::new(Polygon::new(vertices, cpu)?, vertices, 2)?)
            }
            (Range::Simplex(vertices), None) => Self::Simplex(Simplex::new(vertices, dim)?),
            (Range::Simplex(vertices), Some(_)) => {
                let simplex = Simplex::new(vertices, dim)?;
                Self::MapSimplex(Repeating::new(simplex, vertices, dim)?)
            }
            _ => unreachable!("the other ranges have no boundary of their own"),
        })
    }

    #[inline]
    pub fn region(&self) -> &dyn Region {
        match self {
            Self::Ball(ball) => ball,
            Self::Disk(disk) => disk,
            Self::Cap(cap) => cap,
            Self::Halfspace(halfspace) => halfspace,
            Self::Polytope(polytope) => polytope,
            Self::Polygon(polygon) => polygon,
            Self::Simplex(simplex) => simplex,
            Self::MapPolygon(polygon) => polygon,
            Self::MapSimplex(simplex) => simplex,
        }
    }

    /// The corners of a box around it on the first two axes, if its own test of a box is slow.
    pub(super) fn corners(&self) -> [[f64; 2]; 2] {
        const OPEN: f64 = f64::INFINITY;
        let on_map = |MapBox { lo, hi }| match lo[0] <= hi[0] {
            true => [lo, hi],
            false => [[-OPEN, lo[1]], [OPEN, hi[1]]],
        };
        match self {
            Self::Polygon(polygon) => {
                let (lo, hi) = polygon.bounds();
                [[lo[0], lo[1]], [hi[0], hi[1]]]
            }
            Self::MapPolygon(polygon) => on_map(polygon.bounding_box()),
            Self::MapSimplex(simplex) => on_map(simplex.bounding_box()),
            _ => [[-OPEN; 2], [OPEN; 2]],
        }
    }
}
