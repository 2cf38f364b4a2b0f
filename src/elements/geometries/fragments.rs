//! What a range leaves of an element. An edge is clipped as a leg is. A convex range cuts a triangle to a convex
//! polygon, which becomes a fan of triangles.

use super::End;
use super::aabb::{Aabb, Point, point_along};
use super::distance::Corners;
use super::scene::Scene;
use crate::elements::clip::Clipped;
use crate::elements::clip::piece::{Piece, Span};
use crate::geometry::dim::Fixed;
use crate::geometry::ranges::parts::two_parts;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Halfspace, Overlap, Region};
use crate::runtime::{Buffer, Job, Result, refuse};
use crate::tree::range::{Colors, Compiled, Primitive, Sides, any_part};

/// A range that one end of a pair must lie in.
pub(super) struct Side<'a> {
    pub range: Compiled<'a>,
    /// A box that holds it.
    pub hull: Aabb,
}

/// The sides of a range. The second is `None` if it is the same as the first.
pub(super) struct Ends<'a>(Side<'a>, Option<Side<'a>>);

fn check_cuts_triangles(range: &Compiled) -> Result<()> {
    match range {
        Compiled::AllOf(parts) | Compiled::AnyOf(parts, _) => {
            parts.iter().try_for_each(check_cuts_triangles)
        }
        Compiled::Primitive(shape, _)
            if matches!(
                **shape,
                Primitive::Ball(_) | Primitive::Disk(_) | Primitive::Polygon(_)
            ) =>
        {
            refuse!(
                Unsupported,
                "triangles cannot be clipped to a ball, a disk or a polygon; use boxes, halfspaces, polytopes or simplices"
            )
        }
        _ => Ok(()),
    }
}

impl<'a> Side<'a> {
    /// For a query about single points.
    pub fn new(range: Range<'a>, scene: &Scene) -> Result<Self> {
        range.check(scene.domain.dim, scene.domain.sphere_radius.is_some())?;
        Self::of(Compiled::new(range, &scene.domain)?, &range, scene)
    }

    #[inline]
    fn of(range: Compiled<'a>, given: &Range, scene: &Scene) -> Result<Self> {
        if scene.has_triangles {
            check_cuts_triangles(&range)?;
        }
        let [lo, hi] = match scene.domain.dim {
            2 => scene.domain.bounding_box(given, Fixed::<2>).map(|[x, y]| [x, y, 0.0]),
            _ => scene.domain.bounding_box(given, Fixed::<3>),
        };
        Ok(Self { range, hull: Aabb { lo, hi } })
    }
}

impl<'a> Ends<'a> {
    #[inline]
    pub fn new(range: Range<'a>, scene: &Scene) -> Result<Self> {
        let Sides { first, second } = Sides::new(range, &scene.domain)?;
        let (Range::Between(values), Some(second)) = (range, second) else {
            return Ok(Self(Side::of(first, &range, scene)?, None));
        };
        let given = two_parts(values, scene.domain.dim, scene.domain.sphere_radius.is_some())?;
        Ok(Self(Side::of(first, &given[0], scene)?, Some(Side::of(second, &given[1], scene)?)))
    }

    pub fn is_between(&self) -> bool {
        self.1.is_some()
    }

    /// Each way to give the two sides to two parts.
    pub fn ways(&self) -> impl Iterator<Item = [&Side<'a>; 2]> {
        let Self(first, second) = self;
        std::iter::once([first, second.as_ref().unwrap_or(first)])
            .chain(second.iter().map(move |second| [second, first]))
    }
}

/// An element, or a convex piece of one.
#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub corners: Corners,
    /// It holds the true piece.
    pub bounds: Aabb,
    /// How far clipping may have moved the corners.
    pub rounding: f64,
    pub part: u32,
    pub element: u32,
}

impl Fragment {
    #[inline(always)]
    pub fn whole(corners: Corners, part: u32, element: u32) -> Self {
        Self { corners, bounds: Aabb::of_corners(&corners.points), rounding: 0.0, part, element }
    }

    pub fn end_at(&self, point: Point) -> End {
        End { part: self.part, element: self.element, point }
    }

    /// A piece of this one.
    #[inline]
    fn piece(&self, points: [Point; 3], count: u8) -> Self {
        let rounding = self.rounding + 8.0 * f64::EPSILON * self.bounds.magnitude();
        let bounds = Aabb::of_corners(&points).padded(rounding).intersection(&self.bounds);
        Self { corners: Corners { points, count }, bounds, rounding, ..*self }
    }
}

/// A stack of fragments, and the room to make them.
pub(super) struct Fragments {
    pub stack: Buffer<Fragment>,
    spans: Buffer<Span>,
    /// A polygon, and the next one.
    polygons: [Buffer<Point>; 2],
    dim: usize,
    is_on_globe: bool,
}

impl Fragments {
    pub fn new(scene: &Scene, job: &Job) -> Result<Self> {
        Ok(Self {
            stack: job.buffer(0)?,
            spans: job.buffer(0)?,
            polygons: [job.buffer(0)?, job.buffer(0)?],
            dim: scene.domain.dim,
            is_on_globe: scene.domain.sphere_radius.is_some(),
        })
    }

    /// Pushes what is in a range of a fragment that counts as one of `object`.
    #[inline(always)]
    pub fn push(&mut self, fragment: &Fragment, side: Option<&Side>, object: u32) -> Result<()> {
        let (Some(side), first) = (side, self.stack.len()) else {
            return self.stack.push(*fragment);
        };
        self.clip(fragment, &side.range, object)?;
        // Rounding must not take an answer's points out of a box.
        for piece in &mut self.stack[first..] {
            piece.corners.points = piece.corners.points.map(|point| side.hull.clamp(point));
        }
        Ok(())
    }

    /// Replaces the fragments from `first` on by what `clip` pushes for each.
    pub fn replace(
        &mut self,
        first: usize,
        mut clip: impl FnMut(&mut Self, &Fragment) -> Result<()>,
    ) -> Result<()> {
        let end = self.stack.len();
        for at in first..end {
            let fragment = self.stack[at];
            clip(self, &fragment)?;
        }
        self.stack.copy_within(end.., first);
        self.stack.truncate(self.stack.len() - (end - first));
        Ok(())
    }

    fn clip(&mut self, fragment: &Fragment, range: &Compiled, object: u32) -> Result<()> {
        let bounds = fragment.bounds.bounds(self.dim);
        match range.overlap(bounds, Colors::One(object)) {
            Overlap::Outside => return Ok(()),
            Overlap::Inside => return self.stack.push(*fragment),
            Overlap::Partial => {}
        }
        match (fragment.corners.count, range) {
            (1, _) => self.stack.extend(range.meets(bounds, object).then_some(*fragment)),
            (2, _) => self.clip_edge(fragment, range, object),
            (_, Compiled::AllOf(parts)) => {
                let first = self.stack.len();
                self.stack.push(*fragment)?;
                parts.iter().try_for_each(|part| {
                    self.replace(first, |all, one| all.clip(one, part, object))
                })
            }
            (_, Compiled::AnyOf(parts, tree)) => {
                let mut outcome = Ok(());
                any_part(parts, tree.as_deref(), bounds, |part| {
                    outcome = self.clip(fragment, part, object);
                    outcome.is_err()
                });
                outcome
            }
            _ => self.clip_triangle(fragment, range),
        }
    }

    fn clip_edge(&mut self, fragment: &Fragment, range: &Compiled, object: u32) -> Result<()> {
        let ends = fragment.corners.ends();
        let piece = Piece {
            from: &ends[0][..self.dim],
            to: &ends[1][..self.dim],
            span: Span { start: 0.0, end: 1.0 },
        };
        self.spans.clear();
        Clipped { piece, object, time_axis: None, is_on_globe: self.is_on_globe }
            .clip(range, &mut self.spans)?;
        self.stack.extend(self.spans.iter().map(|span| {
            let [from, to] = [span.start, span.end].map(|time| point_along(ends, time));
            fragment.piece([from, to, to], 2)
        }))
    }

    /// The range is one convex shape.
    #[inline(never)]
    fn clip_triangle(&mut self, fragment: &Fragment, range: &Compiled) -> Result<()> {
        let given = fragment.corners.points;
        self.polygons[0].clear();
        self.polygons[0].extend(given)?;
        // A corner that was rounded is on a plane if it is within rounding of it. The others are placed exactly.
        let rounding = fragment.rounding + 8.0 * f64::EPSILON * fragment.bounds.magnitude();
        let is_exact = |point: &Point| fragment.rounding == 0.0 && given.contains(point);
        let slack = |plane: &Halfspace| {
            rounding * plane.normal.iter().map(|slope| slope.abs()).sum::<f64>()
        };
        let below = |plane: Halfspace, point: &Point| match plane.height(3, |k| point[k]) {
            (height, error) if height.abs() > error + slack(&plane) => height,
            _ if is_exact(point) && !plane.contains(point) => f64::MIN_POSITIVE,
            _ => 0.0,
        };
        let shape = if let Compiled::Primitive(shape, _) = range { Some(&**shape) } else { None };
        match (range, shape) {
            (Compiled::Box(window), _) => {
                for k in 0..3 {
                    for (side, sign, farthest) in [
                        (window.lo[k], -1.0, fragment.bounds.lo[k]),
                        (window.hi[k], 1.0, fragment.bounds.hi[k]),
                    ] {
                        let height = |point: &Point| match sign * (point[k] - side) {
                            height if height.abs() <= rounding && !is_exact(point) => 0.0,
                            height => height,
                        };
                        if sign * (farthest - side) > 0.0 {
                            self.cut(height)?;
                        }
                    }
                }
            }
            (_, Some(&Primitive::Halfspace(plane))) => self.cut(|point| below(plane, point))?,
            (_, Some(Primitive::Polytope(polytope))) => {
                polytope
                    .halfspaces(3)
                    .try_for_each(|plane| self.cut(|point| below(plane, point)))?;
            }
            (_, Some(Primitive::Simplex(simplex))) => {
                for (facet, facet_slack) in simplex.facets() {
                    self.cut(|point| match facet.height(3, |k| point[k] - simplex.origin()[k]) {
                        (height, error) if height.abs() > error + facet_slack + slack(&facet) => {
                            height
                        }
                        _ => 0.0,
                    })?;
                }
            }
            _ => unreachable!("the other ranges were refused, or are no single shape"),
        }
        match self.polygons[0][..] {
            [] => Ok(()),
            [point] => self.stack.push(fragment.piece([point; 3], 1)),
            [from, to] => self.stack.push(fragment.piece([from, to, to], 2)),
            [first, ref rest @ ..] => self
                .stack
                .extend(rest.windows(2).map(|next| fragment.piece([first, next[0], next[1]], 3))),
        }
    }

    /// Cuts the polygon to where a height is not positive.
    #[inline(always)]
    fn cut(&mut self, height: impl Fn(&Point) -> f64) -> Result<()> {
        let [polygon, kept] = &mut self.polygons;
        let Some(&last) = polygon.last() else { return Ok(()) };
        let (mut from, mut from_height) = (last, height(&last));
        kept.clear();
        for &to in polygon.iter() {
            let to_height = height(&to);
            if (from_height < 0.0 && to_height > 0.0) || (from_height > 0.0 && to_height < 0.0) {
                kept.push(point_along([from, to], from_height / (from_height - to_height)))?;
            }
            if to_height <= 0.0 {
                kept.push(to)?;
            }
            (from, from_height) = (to, to_height);
        }
        std::mem::swap(polygon, kept);
        Ok(())
    }
}
