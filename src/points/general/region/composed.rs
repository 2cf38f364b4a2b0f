//! Unions and intersections of ranges.
//!
//! A union of many parts gets a tree of their bounding boxes, made once for the query. A test then reads
//! only the parts near the point or the node.

use super::filtered::{FilterResult, FilteredRegion};
use super::selection::Selection;
use crate::geometry::MAX_COORD;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::simd::{ALL_LANES, Cpu, Line};
use crate::runtime::steps;
use crate::tree::kd_tree::KdTree;
use crate::tree::nodes::ROOT;

/// A union of more parts than this gets a tree.
pub(super) const MANY_PARTS: usize = 32;

type Corners<D> = [<D as Dim>::Array<f64>; 2];

/// A union, or an intersection of at least one part.
pub(super) struct Composed<'a, D: Dim> {
    is_union: bool,
    /// Whether the filters of all parts are tight.
    is_tight: bool,
    parts: Buffer<Box<dyn FilteredRegion<D> + 'a>>,
    part_tree: Option<PartTree<D>>,
}

/// A kd-tree of the centres of the parts' bounding boxes.
struct PartTree<D: Dim> {
    centres: KdTree<D>,
    /// By part, and by node.
    part_boxes: Buffer<Corners<D>>,
    node_boxes: Buffer<Corners<D>>,
}

impl<D: Dim> PartTree<D> {
    /// `all` holds the points of the index, and gives a centre to a box with open sides.
    fn new(dim: D, part_boxes: Buffer<Corners<D>>, all: Bounds, job: &Job) -> Result<Self> {
        let centre = |at: usize| {
            let ([lo, hi], k) = (&part_boxes[at / dim.get()], at % dim.get());
            let clamped = |x: f64| x.max(all.0[k]).min(all.1[k]).clamp(-MAX_COORD, MAX_COORD);
            clamped(lo.as_ref()[k]).midpoint(clamped(hi.as_ref()[k]))
        };
        let centres =
            KdTree::build(dim, job.collect((0..part_boxes.len() * dim.get()).map(centre))?, job)?;
        let empty = [dim.array(f64::INFINITY), dim.array(f64::NEG_INFINITY)];
        let join = |[mut lo, mut hi]: Corners<D>, [other_lo, other_hi]: Corners<D>| {
            for k in 0..dim.get() {
                lo.as_mut()[k] = lesser(lo.as_ref()[k], other_lo.as_ref()[k]);
                hi.as_mut()[k] = greater(hi.as_ref()[k], other_hi.as_ref()[k]);
            }
            [lo, hi]
        };
        let of_leaf = |leaf| {
            centres.ids()[centres.span(leaf)]
                .iter()
                .map(|&part| part_boxes[part as usize])
                .fold(empty, join)
        };
        let node_boxes = centres.fold_nodes(empty, of_leaf, join, job)?;
        Ok(Self { centres, part_boxes, node_boxes })
    }

    /// Calls `visit` with the parts below a node whose boxes meet `bounds`, until it returns `true`.
    fn any(&self, node: usize, bounds: Bounds, visit: &mut dyn FnMut(usize) -> bool) -> bool {
        let meets = |[lo, hi]: &Corners<D>| {
            steps::count(1);
            (0..self.centres.dim().get()).fold(true, |meets, k| {
                meets & (lo.as_ref()[k] <= bounds.1[k]) & (bounds.0[k] <= hi.as_ref()[k])
            })
        };
        if !meets(&self.node_boxes[node]) {
            return false;
        }
        if !self.centres.is_leaf(node) {
            return self.any(2 * node, bounds, visit) || self.any(2 * node + 1, bounds, visit);
        }
        self.centres.ids()[self.centres.span(node)]
            .iter()
            .any(|&part| meets(&self.part_boxes[part as usize]) && visit(part as usize))
    }
}

impl<'a, D: Dim> Composed<'a, D> {
    pub fn new(is_union: bool) -> Self {
        Self { is_union, is_tight: true, parts: Buffer::default(), part_tree: None }
    }

    pub fn len(&self) -> usize {
        self.parts.len()
    }

    pub fn only_part(&self) -> &dyn FilteredRegion<D> {
        &*self.parts[0]
    }

    pub fn push(&mut self, part: Box<dyn FilteredRegion<D> + 'a>) -> Result<()> {
        self.is_tight &= part.is_tight();
        self.parts.push(part)
    }

    /// Gives a union the tree of its parts, whose bounding boxes are `part_boxes`.
    pub fn add_part_tree(
        &mut self,
        dim: D,
        part_boxes: Buffer<Corners<D>>,
        all: Bounds,
    ) -> Result<()> {
        let tree = Job::run(&MemoryTracker::new(usize::MAX)?, 1, None, |job| {
            PartTree::new(dim, part_boxes, all, job)
        })?;
        (self.part_tree, self.is_tight) = (Some(tree), false);
        Ok(())
    }

    /// Calls `visit` with each part that can change the result within `bounds`, until it returns `true`.
    #[inline(always)]
    fn any_part(
        &self,
        bounds: Bounds,
        mut visit: impl FnMut(&dyn FilteredRegion<D>) -> bool,
    ) -> bool {
        match &self.part_tree {
            Some(tree) => tree.any(ROOT, bounds, &mut |part| visit(&*self.parts[part])),
            None => self.parts.iter().any(|part| {
                steps::count(1);
                visit(&**part)
            }),
        }
    }
}

impl<D: Dim> Selection<D> for Composed<'_, D> {
    fn contains_point(&self, points: &PointTree<D>, position: usize) -> bool {
        let point = points.tree.point(position);
        self.any_part((point, point), |part| part.contains_point(points, position) == self.is_union)
            == self.is_union
    }

    fn overlap_node(&self, points: &PointTree<D>, node: usize) -> Overlap {
        // One part with the `decisive` overlap decides the whole.
        let (decisive, mut whole) = match self.is_union {
            true => (Overlap::Inside, Overlap::Outside),
            false => (Overlap::Outside, Overlap::Inside),
        };
        self.any_part(points.tree.bounds(node), |part| {
            let own = part.overlap_node(points, node);
            if own == decisive || own == Overlap::Partial {
                whole = own;
            }
            own == decisive
        });
        whole
    }

    fn leaf_lanes(&self, points: &PointTree<D>, leaf: usize, lanes: u32) -> u32 {
        // The lanes that no part has yet put inside a union, or outside an intersection.
        let mut undecided = lanes;
        self.any_part(points.tree.bounds(leaf), |part| {
            let inside = part.leaf_lanes(points, leaf, undecided);
            undecided = if self.is_union { undecided ^ inside } else { inside };
            undecided == 0
        });
        if self.is_union { lanes ^ undecided } else { undecided }
    }

    fn is_outside(&self, bounds: Bounds) -> bool {
        self.any_part(bounds, |part| part.is_outside(bounds) != self.is_union) != self.is_union
    }
}

impl<D: Dim> FilteredRegion<D> for Composed<'_, D> {
    fn is_tight(&self) -> bool {
        self.is_tight
    }

    fn filter_children(
        &self,
        cpu: Cpu,
        points: &PointTree<D>,
        node: usize,
        lines: &[Line],
    ) -> FilterResult {
        let mut whole = FilterResult::all(if self.is_union { 0 } else { ALL_LANES });
        self.any_part(points.tree.bounds(node), |part| {
            let own = part.filter_children(cpu, points, node, lines);
            whole = whole.combined(own, |a, b| if self.is_union { a | b } else { a & b });
            false
        });
        if self.part_tree.is_some() {
            // A neighbour may lie outside the node's box, in a part that was not read.
            whole.may_hold[1] = ALL_LANES;
        }
        whole
    }

    fn filter_points(&self, cpu: Cpu, dim: D, lines: &[Line]) -> u32 {
        let each = self.parts.iter().map(|part| part.filter_points(cpu, dim, lines));
        match self.is_union {
            true if self.part_tree.is_some() => !0,
            true => each.fold(0, |a, b| a | b),
            false => each.fold(!0, |a, b| a & b),
        }
    }
}
