//! Exact membership in a polygon with holes and several parts, under the even-odd rule.
//!
//! Consecutive edges are grouped in a tree of bounding boxes, made once per query in linear time.
//! A test opens only the groups whose boxes it touches. A group that lies wholly to the right of a
//! point crosses the point's ray an odd number of times exactly if its ends lie on different sides.

use smallvec::SmallVec;
use wide::f64x2;

use super::region::{Overlap, Region};
use crate::geometry::bounds::Bounds;
use crate::geometry::exact::sign::orientation;
use crate::runtime::fallible::try_resize;
use crate::runtime::simd::{Cpu, Isa, Kernel, LANES};
use crate::runtime::{Result, refuse};

/// Edges in a leaf of the tree. The coordinates of their vertices have a bit each in a `u64`.
const GROUP: usize = 31;

type Point = [f64; 2];

type EdgeVisitor<'a> = &'a mut dyn FnMut(Point, Point) -> Result<()>;

/// The least and the greatest corner.
#[derive(Clone, Copy)]
struct Rectangle([Point; 2]);

impl Rectangle {
    const NONE: Self = Self([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]]);

    #[inline(always)]
    fn join(self, other: Self) -> Self {
        let ([lo, hi], [other_lo, other_hi]) = (self.0.map(f64x2::from), other.0.map(f64x2::from));
        Self([lo.fast_min(other_lo).to_array(), hi.fast_max(other_hi).to_array()])
    }

    #[inline(always)]
    fn of(vertices: &[Point]) -> Self {
        let two_at_once = |[even, odd]: [Self; 2], &[a, b]: &[Point; 2]| {
            [even.join(Self([a; 2])), odd.join(Self([b; 2]))]
        };
        let (pairs, rest) = vertices.as_chunks();
        let [even, odd] = pairs.iter().fold([Self::NONE; 2], two_at_once);
        rest.iter().fold(even.join(odd), |rectangle, &last| rectangle.join(Self([last; 2])))
    }

    #[inline(always)]
    fn meets(self, (lo, hi): Bounds) -> bool {
        let [least, most] = self.0;
        (least[0] <= hi[0]) & (lo[0] <= most[0]) & (least[1] <= hi[1]) & (lo[1] <= most[1])
    }
}

pub(crate) struct Polygon<'a> {
    vertices: &'a [Point],
    /// The first vertex of each ring.
    ring_starts: SmallVec<[usize; 4]>,
    /// A binary heap of bounding boxes, with the root at 1.
    boxes: SmallVec<[Rectangle; 4]>,
    /// The vertices of the last group, padded to the length of the others.
    last_group: [Point; GROUP + 1],
    cpu: Cpu,
}

impl<'a> Polygon<'a> {
    /// Takes checked values, and refuses a ring that is open or has fewer than three edges.
    #[inline]
    pub fn new(values: &'a [f64], cpu: Cpu) -> Result<Self> {
        Self::read(values, cpu, false)
    }

    /// As [`Polygon::new`], but a ring may also be a spike, or one vertex that is repeated.
    pub fn with_flat_rings(values: &'a [f64], cpu: Cpu) -> Result<Self> {
        Self::read(values, cpu, true)
    }

    /// The vertices of each ring.
    pub fn rings(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let ends = self.ring_starts[1..].iter().copied().chain([self.vertices.len()]);
        self.ring_starts.iter().zip(ends).map(|(&start, end)| start..end)
    }

    #[inline]
    fn read(values: &'a [f64], cpu: Cpu, may_be_flat: bool) -> Result<Self> {
        let vertices = values.as_chunks().0;
        let mut polygon = Self {
            vertices,
            ring_starts: SmallVec::new(),
            boxes: SmallVec::new(),
            last_group: [[0.0; 2]; GROUP + 1],
            cpu,
        };
        let last_group = &vertices[(vertices.len() - 1) / GROUP * GROUP..];
        polygon.last_group[..last_group.len()].copy_from_slice(last_group);
        let leaves = (vertices.len() - 1).div_ceil(GROUP).next_power_of_two();
        try_resize(&mut polygon.boxes, 2 * leaves, Rectangle::NONE)?;
        let boxes = &mut polygon.boxes[..];
        for (rectangle, first) in boxes[leaves..].iter_mut().zip((0..vertices.len()).step_by(GROUP))
        {
            *rectangle = Rectangle::of(&vertices[first..vertices.len().min(first + GROUP + 1)]);
        }
        (1..leaves).rev().for_each(|node| boxes[node] = boxes[2 * node].join(boxes[2 * node + 1]));
        let mut start = 0;
        while start < vertices.len() {
            let ring = polygon.ring_starts.len();
            try_resize(&mut polygon.ring_starts, ring + 1, start)?;
            start = polygon.ring_end(ring, start, may_be_flat)?;
        }
        Ok(polygon)
    }

    fn ring_end(&self, ring: usize, start: usize, may_be_flat: bool) -> Result<usize> {
        // A vertex repeated at once is a null edge, not the end of the ring.
        let first = self.vertices[start];
        let repeats = |from: usize| {
            self.vertices[from..].iter().take_while(|&&vertex| vertex == first).count()
        };
        let away = start + repeats(start);
        let Some(back) = self.find(1, away, first) else {
            if may_be_flat && away > start + 1 {
                return Ok(away);
            }
            refuse!(
                InvalidArgument,
                "ring {ring} of the polygon, from vertex {start}, does not end on its first vertex"
            );
        };
        if back < away + 2 && !may_be_flat {
            refuse!(
                InvalidArgument,
                "ring {ring} of the polygon, from vertex {start}, has fewer than 3 corners"
            );
        }
        // The next ring may start on this same vertex, but only if it also returns to it.
        let after = back + repeats(back);
        Ok(if after > back + 1 && self.find(1, after, first).is_none() { after } else { back + 1 })
    }

    /// The first of a node's vertices, from `from` on, that is at `point`.
    fn find(&self, node: usize, from: usize, point: Point) -> Option<usize> {
        let [first, last] = self.ends(node);
        if last < from || !self.boxes[node].meets((&point, &point)) {
            return None;
        }
        if self.is_leaf(node) {
            return (first.max(from)..last + 1).find(|&at| self.vertices[at] == point);
        }
        self.find(2 * node, from, point).or_else(|| self.find(2 * node + 1, from, point))
    }

    pub fn bounds(&self) -> Bounds<'_> {
        (&self.boxes[1].0[0], &self.boxes[1].0[1])
    }

    fn is_leaf(&self, node: usize) -> bool {
        2 * node >= self.boxes.len()
    }

    /// The first and last vertex of a node's path.
    fn ends(&self, node: usize) -> [usize; 2] {
        let leaves = self.boxes.len() / 2;
        let height = leaves.ilog2() - node.ilog2();
        [node, node + 1]
            .map(|node| (((node << height) - leaves) * GROUP).min(self.vertices.len() - 1))
    }

    /// The rings that start after a vertex.
    fn ring_after(&self, vertex: usize) -> usize {
        self.ring_starts.partition_point(|&start| start <= vertex)
    }

    /// A leaf's edges that reach into the heights from `lo` to `hi`. The step from one ring to the next
    /// is not an edge.
    #[inline(always)]
    fn edges(&self, leaf: usize, lo: f64, hi: f64) -> impl Iterator<Item = (Point, Point)> {
        let [first, last] = self.ends(leaf);
        let path = self.vertices[first..].first_chunk().unwrap_or(&self.last_group);
        // Edge e has the bit of its first vertex's height, 2e + 1.
        let mut edges = self.cpu.run(EdgesInInterval { path, lo, hi })
            & 0xaaaa_aaaa_aaaa_aaaa
            & !(!0 << (2 * (last - first)));
        for start in
            self.ring_starts[self.ring_after(first)..].iter().take_while(|&&start| start <= last)
        {
            edges &= !(2 << (2 * (start - 1 - first)));
        }
        std::iter::from_fn(move || {
            let edge = (edges != 0).then_some(edges.trailing_zeros() as usize / 2)?;
            edges &= edges - 1;
            Some((path[edge], path[edge + 1]))
        })
    }

    /// Whether a node's edges cross the ray to the right of `point` an odd number of times.
    /// `None` if the point is on one of them.
    fn crosses(&self, node: usize, point: Point) -> Option<bool> {
        let Rectangle([lo, hi]) = self.boxes[node];
        let above = |vertex: Point| vertex[1] > point[1];
        if (point[1] < lo[1]) | (point[1] > hi[1]) | (point[0] > hi[0]) {
            return Some(false);
        }
        if point[0] < lo[0] {
            let ring_start = |at: usize| self.vertices[self.ring_starts[self.ring_after(at) - 1]];
            let [first, last] =
                self.ends(node).map(|at| above(self.vertices[at]) != above(ring_start(at)));
            return Some(first != last);
        }
        if !self.is_leaf(node) {
            return Some(self.crosses(2 * node, point)? != self.crosses(2 * node + 1, point)?);
        }
        let mut odd = false;
        for (a, b) in self.edges(node, point[1], point[1]) {
            let turn = orientation(a, b, point);
            if turn.is_eq() && Rectangle::of(&[a, b]).meets((&point, &point)) {
                return None;
            }
            odd ^= (above(a) != above(b)) & (turn.is_gt() == above(b));
        }
        Some(odd)
    }

    /// Calls `visit` with the ends of each edge whose own box meets `bounds`.
    pub fn for_each_edge(&self, bounds: Bounds, visit: EdgeVisitor) -> Result<()> {
        self.visit_edges(1, bounds, visit)
    }

    fn visit_edges(&self, node: usize, bounds: Bounds, visit: EdgeVisitor) -> Result<()> {
        if !self.boxes[node].meets(bounds) {
            return Ok(());
        }
        if !self.is_leaf(node) {
            self.visit_edges(2 * node, bounds, visit)?;
            return self.visit_edges(2 * node + 1, bounds, visit);
        }
        let edges = self.edges(node, bounds.0[1], bounds.1[1]);
        edges
            .filter(|&(a, b)| Rectangle::of(&[a, b]).meets(bounds))
            .try_for_each(|(a, b)| visit(a, b))
    }

    /// Whether any of a node's edges meets the box.
    fn cuts(&self, node: usize, bounds @ (lo, hi): Bounds) -> bool {
        if !self.boxes[node].meets(bounds) {
            return false;
        }
        if !self.is_leaf(node) {
            return self.cuts(2 * node, bounds) || self.cuts(2 * node + 1, bounds);
        }
        self.edges(node, lo[1], hi[1]).any(|(a, b)| {
            let rising = (a[0] < b[0]) == (a[1] < b[1]);
            let (p, q) = if rising {
                ([lo[0], hi[1]], [hi[0], lo[1]])
            } else {
                ([lo[0], lo[1]], [hi[0], hi[1]])
            };
            Rectangle::of(&[a, b]).meets(bounds)
                && orientation(a, b, p) as i8 * orientation(a, b, q) as i8 <= 0
        })
    }
}

/// For each coordinate of a path, whether the step from it to the next vertex's meets an interval.
struct EdgesInInterval<'a> {
    path: &'a [Point; GROUP + 1],
    lo: f64,
    hi: f64,
}

impl Kernel for EdgesInInterval<'_> {
    type Output = u64;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u64 {
        let (mut not_above, mut not_below) = (0, 0);
        for (nth, values) in self.path.as_flattened().as_chunks().0.iter().enumerate() {
            let values = isa.load_doubles(values);
            not_above |=
                u64::from(isa.doubles_at_most(values, isa.splat_doubles(self.hi))) << (nth * LANES);
            not_below |=
                u64::from(isa.doubles_at_most(isa.splat_doubles(self.lo), values)) << (nth * LANES);
        }
        (not_above | not_above >> 2) & (not_below | not_below >> 2)
    }
}

impl Region for Polygon<'_> {
    fn contains(&self, point: &[f64]) -> bool {
        self.crosses(1, [point[0], point[1]]).unwrap_or(true)
    }

    fn overlap(&self, bounds: Bounds) -> Overlap {
        if self.cuts(1, bounds) {
            Overlap::Partial
        } else {
            Overlap::new(!self.contains(bounds.0), true)
        }
    }
}
