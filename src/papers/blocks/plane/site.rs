//! A point of the plane that knows its index.

use std::cmp::Ordering;

use crate::geometry::bounds::extent;
use crate::geometry::metric::squared_distance;
use crate::geometry::pair::KeyedPair;
use crate::runtime::sort::sort_by_number;
use crate::runtime::{Buffer, Job, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub at: [f64; 2],
    pub id: u32,
}

impl Site {
    /// The sites of packed planar coordinates.
    pub fn all(coords: &[f64], job: &Job) -> Result<Buffer<Self>> {
        let points = coords.as_chunks().0.iter().enumerate();
        job.collect(points.map(|(id, &at)| Self { at, id: id as u32 }))
    }

    /// The length of an array by index that has room for these sites.
    pub fn id_limit(sites: &[Self]) -> usize {
        sites.iter().map(|site| site.id as usize + 1).max().unwrap_or(0)
    }

    /// The axis on which the sites spread further, in these units. In a sweep along it, the latest
    /// arrivals are more likely the nearest.
    pub fn longer_side(sites: &[Self], units: [f64; 2]) -> usize {
        let width = |axis: usize| {
            let (lo, hi) = extent(sites.iter().map(|site| site.at[axis]));
            (hi - lo) * units[axis]
        };
        usize::from(width(1) > width(0))
    }

    /// Sorts along an axis, as [`Site::order`] does.
    pub fn sort(sites: &mut [Self], axis: usize, job: &Job) -> Result<()> {
        sort_by_number(sites, |site| site.at[axis], |a, b| a.order(b, axis), job)
    }

    /// The order along an axis. Ties go by the other axis and then by index.
    #[inline(always)]
    pub fn order(&self, other: &Self, axis: usize) -> Ordering {
        let along = |k: usize| self.at[k].partial_cmp(&other.at[k]).unwrap_or(Ordering::Equal);
        along(axis).then_with(|| along(1 - axis)).then_with(|| self.id.cmp(&other.id))
    }

    /// The Euclidean pair of two sites.
    #[inline(always)]
    pub fn pair(&self, other: &Self) -> KeyedPair {
        KeyedPair::new(squared_distance(&self.at, &other.at), self.id, other.id)
    }
}

/// The positions of the sites in their order along an axis.
pub(crate) fn order_along(sites: &[Site], axis: usize, job: &Job) -> Result<Buffer<u32>> {
    let keyed = sites.iter().enumerate().map(|(at, site)| (site.at[axis], at as u32));
    let mut keyed = job.collect(keyed)?;
    let tie_break =
        |a: &(f64, u32), b: &(f64, u32)| sites[a.1 as usize].order(&sites[b.1 as usize], axis);
    sort_by_number(&mut keyed, |&(coordinate, _)| coordinate, tie_break, job)?;
    job.collect(keyed.iter().map(|&(_, at)| at))
}

/// The point that stands for the strip from `lo` to `hi` in a staircase.
pub(crate) fn strip_point(lo: f64, hi: f64) -> [f64; 2] {
    [hi, -lo]
}

/// One of the four diagonal directions. Bit `k` is set if it points up axis `k`.
///
/// Mirroring turns it into the direction up both axes, where a box's sides are upper bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Heading(pub usize);

impl Heading {
    pub const ALL: [Self; 4] = [Self(0), Self(1), Self(2), Self(3)];

    /// Where the corner of a quadrant with these upper sides points.
    #[inline(always)]
    pub fn of_quadrant(hi: [f64; 2]) -> Self {
        Self(usize::from(hi[0] < f64::INFINITY) + 2 * usize::from(hi[1] < f64::INFINITY))
    }

    pub fn rises(self, axis: usize) -> bool {
        self.0 >> axis & 1 == 1
    }

    #[inline(always)]
    pub fn opposite(self) -> Self {
        Self(self.0 ^ 3)
    }

    #[inline(always)]
    pub fn mirror(self, at: [f64; 2]) -> [f64; 2] {
        self.corner(at, at)
    }

    #[inline(always)]
    pub fn mirror_site(self, site: Site) -> Site {
        Site { at: self.mirror(site.at), ..site }
    }

    /// Items that are in order along an axis, in the order that they have once mirrored.
    #[inline(always)]
    pub fn rising<T: Copy>(self, axis: usize, items: &[T]) -> impl Iterator<Item = T> {
        (0..items.len())
            .map(move |nth| items[if self.rises(axis) { nth } else { items.len() - 1 - nth }])
    }

    /// The mirrored corner of a box that lies in this direction.
    #[inline(always)]
    pub fn corner(self, lo: [f64; 2], hi: [f64; 2]) -> [f64; 2] {
        let side = |k: usize| if self.rises(k) { hi[k] } else { -lo[k] };
        [side(0), side(1)]
    }
}
