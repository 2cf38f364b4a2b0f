//! For each node of a kd-tree, a plane between its children.
//!
//! A point finds its leaf by these with one comparison a level. They are far smaller than the nodes' boxes,
//! so more of a large tree stays in the cache.

use arrayvec::ArrayVec;

use super::kd_tree::{KdTree, ROOT};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job, Result, steps};

/// The left child's box lies at or below `at` on the axis, and the right child's at or above it.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Plane {
    /// It is infinite if the right child is empty, and NaN if the boxes overlap, as padded ones can.
    at: f64,
    axis: u8,
}

/// By node, up to the first leaf.
pub(crate) struct CutPlanes(Buffer<Plane>);

/// A point's way down a tree.
pub(crate) struct Descent<D: Dim> {
    point: D::Array<f64>,
    pub node: usize,
    /// By axis, how far the point is from the nearest plane that it has passed.
    pub clearances: D::Array<f64>,
}

impl<D: Dim> Descent<D> {
    #[inline(always)]
    pub fn from_root(dim: D, coords: &[f64]) -> Self {
        let mut point = dim.array(0.0);
        point.as_mut()[..dim.get()].copy_from_slice(&coords[..dim.get()]);
        Self { point, node: ROOT, clearances: dim.array(f64::INFINITY) }
    }
}

impl CutPlanes {
    pub fn new<D: Dim>(tree: &KdTree<D>, job: &Job) -> Result<Self> {
        let between_children = |node: usize| {
            if node < ROOT || tree.span(2 * node + 1).is_empty() {
                return Plane { at: f64::INFINITY, axis: 0 };
            }
            let (left, right) = (tree.bounds(2 * node).1, tree.bounds(2 * node + 1).0);
            let room = |k: usize| right[k] - left[k];
            let k = (1..left.len()).fold(0, |best, k| if room(k) > room(best) { k } else { best });
            let at = if room(k) >= 0.0 { left[k].midpoint(right[k]) } else { f64::NAN };
            Plane { at, axis: k as u8 }
        };
        Ok(Self(job.tabulate(tree.leaves().start, between_children)?))
    }

    /// The child on the point's side of a node's plane, the plane's axis, and a lower bound on how far the
    /// other child is along that.
    #[inline(always)]
    fn side(&self, node: usize, point: &[f64]) -> (usize, usize, f64) {
        let (at, axis) = (self.0[node].at, usize::from(self.0[node].axis));
        (2 * node + usize::from(point[axis] > at), axis, greater((point[axis] - at).abs(), 0.0))
    }

    /// Takes points from the root to their leaves. They go down together, a level at a time, so that
    /// their cache misses overlap.
    #[inline(never)]
    pub fn descend<D: Dim>(&self, descents: &mut [Descent<D>]) {
        for _ in 0..self.0.len().ilog2() {
            steps::count(descents.len() / 4);
            for Descent { point, node, clearances } in &mut *descents {
                let (child, axis, apart) = self.side(*node, point.as_ref());
                (*node, clearances.as_mut()[axis]) =
                    (child, lesser(apart, clearances.as_ref()[axis]));
                prefetch(self.0.as_ptr().wrapping_add(child));
            }
        }
    }

    /// For a point that has come to its leaf, the other leaves that lie beyond near planes alone. It gives
    /// up once it has `N` of them.
    ///
    /// `is_near` takes an axis and a difference along it, and must refuse an infinite one.
    #[inline(always)]
    pub fn other_leaves<const N: usize, D: Dim>(
        &self,
        &Descent { ref point, node: leaf, .. }: &Descent<D>,
        is_near: impl Fn(usize, f64) -> bool,
    ) -> Option<ArrayVec<usize, N>> {
        let (mut nodes, mut count) = ([0; N], 0);
        // Returns the nearer child, and lists the other if its plane is near. That takes no branch.
        let fork = |node: usize, nodes: &mut [usize; N], count: &mut usize| {
            let (child, axis, apart) = self.side(node, point.as_ref());
            *nodes.get_mut(*count)? = child ^ 1;
            *count += usize::from(is_near(axis, apart));
            Some(child)
        };
        for up in 1..=leaf.ilog2() {
            fork(leaf >> up, &mut nodes, &mut count)?;
        }
        let mut leaves = ArrayVec::new();
        while let Some(&(mut node)) = nodes[..count].get(leaves.len()) {
            while node < self.0.len() {
                node = fork(node, &mut nodes, &mut count)?;
            }
            leaves.push(node);
        }
        Some(leaves)
    }
}
