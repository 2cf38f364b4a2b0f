//! A range, checked and made ready for tests. Points add their filters to it, and elements are clipped by it.
//!
//! A union of many parts gets a tree of their bounding boxes. A test then reads only the parts nearby.

mod primitive;

pub(crate) use self::primitive::Primitive;
use super::boxes::{BoxTree, box_at, kd_order, side_length, table};
use super::nodes::ROOT;
use crate::geometry::MAX_COORD;
use crate::geometry::bounds::Bounds;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::ranges::bounding_box::bounding_box;
use crate::geometry::ranges::color_set::ColorSet;
use crate::geometry::ranges::on_globe::MapBox;
use crate::geometry::ranges::parts::{check_depth, for_each_part, two_parts};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::fallible::try_box;
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::simd::Cpu;
use crate::runtime::{Job, Result, refuse, steps};

/// A union of more parts than this gets a tree.
const MANY_PARTS: usize = 32;

/// What a range is asked of.
#[derive(Clone, Copy)]
pub(crate) struct Domain {
    pub dim: usize,
    /// It is set if the first two axes are longitude and latitude.
    pub sphere_radius: Option<f64>,
    pub has_colors: bool,
    pub cpu: Cpu,
}

impl Domain {
    /// The least and the greatest corner of a box that holds a valid range.
    pub fn bounding_box<D: Dim>(&self, range: &Range, dim: D) -> [D::Array<f64>; 2] {
        bounding_box(range, dim, &self.sphere_radius.map_or(Norm::Euclidean, Norm::Sphere))
    }
}

/// The colours of the things in a box.
#[derive(Clone, Copy)]
pub(crate) enum Colors {
    One(u32),
    /// The union of their colour bits.
    Mask(u64),
}

/// A box whose first axis is read as `west` to `east`. On the globe those are wrapped, and are out of order
/// if it crosses the antimeridian.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    pub lo: &'a [f64],
    pub hi: &'a [f64],
    pub west: f64,
    pub east: f64,
}

impl Window<'_> {
    /// One or two windows in order, whose union it is.
    pub fn halves(self) -> impl Iterator<Item = Self> {
        let wraps = self.west > self.east;
        let first = if wraps { Self { east: f64::INFINITY, ..self } } else { self };
        std::iter::once(first).chain(wraps.then_some(Self { west: f64::NEG_INFINITY, ..self }))
    }

    /// It must be in order.
    #[inline(always)]
    fn overlap(self, (least, most): Bounds) -> Overlap {
        let Self { lo, hi, west, east } = self;
        let mut outside = (most[0] < west) | (east < least[0]);
        let mut inside = (west <= least[0]) & (most[0] <= east);
        let (most, lo, hi) = (&most[..least.len()], &lo[..least.len()], &hi[..least.len()]);
        for k in 1..least.len() {
            outside |= (most[k] < lo[k]) | (hi[k] < least[k]);
            inside &= (lo[k] <= least[k]) & (most[k] <= hi[k]);
        }
        Overlap::new(outside, inside)
    }
}

/// A range that is no [`Range::Between`].
pub(crate) enum Compiled<'a> {
    Box(Window<'a>),
    Colors(ColorSet),
    /// With it go the corners of a box around it, on the first two axes.
    Primitive(Box<Primitive<'a>>, [[f64; 2]; 2]),
    AllOf(Buffer<Self>),
    AnyOf(Buffer<Self>, Option<Box<BoxTree<usize>>>),
}

/// The tree of the bounding boxes of a union's parts.
#[inline(never)]
fn part_tree(values: &[f64], domain: &Domain) -> Result<BoxTree<usize>> {
    let (dim, mut boxes) = (domain.dim, Buffer::default());
    for_each_part(values, dim, domain.sphere_radius.is_some(), &mut |part| {
        let corners = domain.bounding_box(&part, dim);
        corners.iter().try_for_each(|corner| boxes.extend(corner[..dim].iter().copied()))
    })?;
    let centre = |part: usize, centre: &mut [f64]| {
        let (lo, hi) = box_at(dim, &boxes, part);
        for (k, value) in centre.iter_mut().enumerate() {
            *value = match [lo[k], hi[k]].map(|side| side.abs() <= MAX_COORD) {
                [true, true] => lo[k].midpoint(hi[k]),
                [true, false] => lo[k],
                [false, true] => hi[k],
                [false, false] => 0.0,
            };
        }
    };
    Job::run(&MemoryTracker::new(usize::MAX), 1, None, |job| {
        let centres = table(boxes.len() / (2 * dim), dim, &centre, job)?;
        BoxTree::new(dim, &boxes, kd_order(dim, centres, &side_length, job)?, job)
    })
}

/// Calls `visit` with each part that can matter within `bounds`, until it returns `true`.
#[inline(always)]
pub(crate) fn any_part<T>(
    parts: &[T],
    tree: Option<&BoxTree<usize>>,
    bounds: Bounds,
    mut visit: impl FnMut(&T) -> bool,
) -> bool {
    match tree {
        Some(tree) => tree.any(ROOT, bounds, &mut |part| visit(&parts[part])),
        None => parts.iter().any(|part| {
            steps::count(1);
            visit(part)
        }),
    }
}

impl<'a> Compiled<'a> {
    /// Takes a range that has passed [`Range::check`].
    #[inline]
    pub fn new(range: Range<'a>, domain: &Domain) -> Result<Self> {
        Self::nested(range, domain, 0)
    }

    /// The range lies within `depth` others.
    fn nested(range: Range<'a>, domain: &Domain, depth: usize) -> Result<Self> {
        let wraps = domain.sphere_radius.is_some();
        Ok(match range {
            Range::Box { lo, hi } if wraps => {
                let map = MapBox::new(lo, hi);
                Self::Box(Window { lo, hi, west: map.lo[0], east: map.hi[0] })
            }
            Range::Box { lo, hi } => Self::Box(Window { lo, hi, west: lo[0], east: hi[0] }),
            Range::Colors(_) if !domain.has_colors => {
                refuse!(InvalidArgument, "the range chooses colors, but the index has none")
            }
            Range::Colors(values) => Self::Colors(ColorSet::new(values)?),
            Range::Between(_) => refuse!(
                InvalidArgument,
                "a range between two parts holds pairs, but this query asks about single points"
            ),
            Range::AllOf(values) | Range::AnyOf(values) => {
                check_depth(depth)?;
                let mut parts = Buffer::default();
                for_each_part(values, domain.dim, wraps, &mut |part| {
                    parts.push(Self::nested(part, domain, depth + 1)?)
                })?;
                if let Range::AllOf(_) = range {
                    // A box is the quickest to test, so it goes first.
                    if let Some(at) = parts.iter().position(|part| matches!(part, Self::Box(_))) {
                        parts.swap(0, at);
                    }
                    return Ok(Self::AllOf(parts));
                }
                let has_tree = parts.len() > MANY_PARTS;
                Self::AnyOf(
                    parts,
                    has_tree.then(|| try_box(part_tree(values, domain)?)).transpose()?,
                )
            }
            _ => {
                let primitive = try_box(Primitive::new(range, domain)?)?;
                let corners = primitive.corners();
                Self::Primitive(primitive, corners)
            }
        })
    }

    /// The only colours that can be in the range, if it names them.
    pub fn colors(&self) -> Option<&[u32]> {
        match self {
            Self::Colors(chosen) => Some(chosen.colors()),
            Self::AllOf(parts) => parts.iter().find_map(Self::colors),
            _ => None,
        }
    }

    /// Where the things in a box lie. `Outside` and `Inside` are certain.
    #[inline(always)]
    pub fn overlap(&self, bounds: Bounds, colors: Colors) -> Overlap {
        match self {
            Self::Box(window) if window.west <= window.east => window.overlap(bounds),
            _ => self.overlap_of_other(bounds, colors),
        }
    }

    #[inline(never)]
    fn overlap_of_other(&self, bounds: Bounds, colors: Colors) -> Overlap {
        match (self, colors) {
            (Self::Box(window), _) => {
                Overlap::of_any(window.halves().map(|half| half.overlap(bounds)))
            }
            (Self::Colors(chosen), Colors::One(color)) => {
                Overlap::new(!chosen.contains(color), true)
            }
            (Self::Colors(chosen), Colors::Mask(mask)) => {
                Overlap::new(chosen.mask() & mask == 0, false)
            }
            (Self::Primitive(primitive, [lo, hi]), _) => {
                let (least, most) = bounds;
                if (0..2).any(|k| most[k] < lo[k] || hi[k] < least[k]) {
                    Overlap::Outside
                } else if (0..2).any(|k| 4.0 * (most[k] - least[k]) > hi[k] - lo[k]) {
                    // The exact test is slow, and seldom settles so large a box.
                    Overlap::Partial
                } else {
                    primitive.region().overlap(bounds)
                }
            }
            (Self::AllOf(parts), _) => {
                Overlap::Inside.and(parts.iter().map(|part| part.overlap(bounds, colors)))
            }
            (Self::AnyOf(parts, tree), _) => {
                // A box that is much larger than the parts meets many, and lies inside none.
                const MOST_PARTS: usize = 4;
                let mut met = 0;
                let mut is_inside = false;
                any_part(parts, tree.as_deref(), bounds, |part| {
                    let overlap = part.overlap(bounds, colors);
                    met += usize::from(overlap != Overlap::Outside);
                    is_inside = overlap == Overlap::Inside;
                    is_inside || met == MOST_PARTS
                });
                Overlap::new(met == 0, is_inside)
            }
        }
    }

    /// Whether a point or a tiny box of one colour meets the range. For a point it is exact.
    pub fn meets(&self, bounds: Bounds, color: u32) -> bool {
        match self {
            Self::Box(_) | Self::Colors(_) => {
                self.overlap(bounds, Colors::One(color)) != Overlap::Outside
            }
            Self::Primitive(shape, _) if bounds.0 == bounds.1 => shape.region().contains(bounds.0),
            Self::Primitive(shape, _) => shape.region().overlap(bounds) != Overlap::Outside,
            Self::AllOf(parts) => parts.iter().all(|part| part.meets(bounds, color)),
            Self::AnyOf(parts, tree) => {
                any_part(parts, tree.as_deref(), bounds, |part| part.meets(bounds, color))
            }
        }
    }
}

/// A range of pairs, as the sides that their two ends must lie in.
pub(crate) struct Sides<'a> {
    pub first: Compiled<'a>,
    /// `None` if it is the same as the first.
    pub second: Option<Compiled<'a>>,
}

impl<'a> Sides<'a> {
    #[inline]
    pub fn new(range: Range<'a>, domain: &Domain) -> Result<Self> {
        let wraps = domain.sphere_radius.is_some();
        range.check(domain.dim, wraps)?;
        let Range::Between(values) = range else {
            return Ok(Self { first: Compiled::new(range, domain)?, second: None });
        };
        let parts = two_parts(values, domain.dim, wraps)?;
        let side = |nth: usize| {
            Compiled::new(parts[nth], domain).map_err(|error| error.in_item("part", nth))
        };
        Ok(Self { first: side(0)?, second: Some(side(1)?) })
    }

    pub fn both(&self) -> [&Compiled<'a>; 2] {
        [&self.first, self.second.as_ref().unwrap_or(&self.first)]
    }

    /// The only colours that can be in a pair, if each side names its own. One may come twice.
    pub fn colors(&self) -> Option<impl Iterator<Item = &u32>> {
        let second = self.second.as_ref().map_or(Some(&[][..]), Compiled::colors)?;
        Some(self.first.colors()?.iter().chain(second))
    }

    /// A box is outside if it meets neither side, and inside if it lies in both.
    #[inline(always)]
    pub fn overlap(&self, bounds: Bounds, colors: Colors) -> Overlap {
        let first = self.first.overlap(bounds, colors);
        match &self.second {
            Some(second) if second.overlap(bounds, colors) != first => Overlap::Partial,
            _ => first,
        }
    }
}
