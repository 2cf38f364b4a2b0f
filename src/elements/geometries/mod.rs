//! The closest pair among points, lines, polygons and meshes.
//!
//! Each part has a tree of its *elements*, which are points, edges or triangles, and one more tree holds the
//! parts. Two parts are searched tree against tree, and the search stops when they touch. A range cuts the
//! elements that it reaches into *fragments*. A fragment that meets no outline of a part lies wholly inside
//! or outside it, so one point decides.
//!
//! The closest pair in a range takes the parts in the order of their lower bounds, as tracks take their legs.
//! No other query needs those bounds, so the first such query makes them.
//!
//! Space is linear, and the build takes O(n log n) time. A search compares the parts whose boxes are within its
//! distance, so it is quadratic in parts whose boxes all overlap, such as long parallel diagonals. An oriented
//! box makes each such comparison short.

mod aabb;
mod bounds;
pub(crate) mod closest;
mod distance;
mod fragments;
mod inside;
mod meshes;
mod near_parts;
pub(crate) mod nearest;
mod on_globe;
mod oriented;
mod outlines;
pub(crate) mod scene;
mod search;
#[cfg(test)]
mod step_counts;
mod store;
pub(crate) mod within;

use crate::geometry::pair::NO_POINT;

/// What the vertices of a [`Part`] stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PartKind {
    /// Each vertex is a point.
    Points,
    /// An edge runs from each vertex to the next. A lone vertex is a point.
    Line,
    /// In 2D, rings as in [`Range::Polygon`](crate::Range::Polygon), with an inside by the even-odd rule.
    Polygon,
    /// In 3D, triangles. They have an inside if they are closed: each edge with two different ends, known by
    /// their coordinates, belongs to an even number of them.
    Mesh,
    /// In 3D, triangles with no inside.
    Surface,
}

/// One shape of [`Geometries`](crate::Geometries). It may be empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part<'a> {
    /// What the vertices stand for.
    pub kind: PartKind,
    /// The parts with one number are one object, and are never a pair.
    pub object: u32,
    /// Packed, with a value for each axis.
    pub vertices: &'a [f64],
    /// Three vertex numbers each. Only a mesh or a surface has any.
    pub triangles: &'a [[u32; 3]],
}

/// The least distance between two parts, and where it is reached.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clearance {
    /// A part, by its position in the build.
    pub first: usize,
    /// The other part.
    pub second: usize,
    /// The distance of the two points, less the radii of both objects.
    pub distance: f64,
    /// A triangle, or the vertex that is the point or starts the edge. It is `None` for the part's inside.
    pub first_element: Option<usize>,
    /// The same for the other part.
    pub second_element: Option<usize>,
    /// In 2D the third value is 0.
    pub first_point: [f64; 3],
    /// The same for the other part.
    pub second_point: [f64; 3],
}

/// One end of a [`Link`].
#[derive(Clone, Copy)]
struct End {
    part: u32,
    /// [`NO_POINT`] stands for the inside.
    element: u32,
    point: aabb::Point,
}

/// A [`Clearance`] as the searches keep it.
#[derive(Clone, Copy)]
struct Link {
    ends: [End; 2],
    distance: f64,
}

impl Link {
    /// The clearance whose `first` is the given one of the two parts.
    fn seen_from(&self, part: u32) -> Clearance {
        let own = usize::from(self.ends[0].part != part);
        let (first, second) = (self.ends[own], self.ends[1 - own]);
        let element = |end: End| (end.element != NO_POINT).then_some(end.element as usize);
        Clearance {
            first: first.part as usize,
            second: second.part as usize,
            distance: self.distance,
            first_element: element(first),
            second_element: element(second),
            first_point: first.point,
            second_point: second.point,
        }
    }

    fn in_order(&self) -> Clearance {
        self.seen_from(self.ends[0].part.min(self.ends[1].part))
    }
}
