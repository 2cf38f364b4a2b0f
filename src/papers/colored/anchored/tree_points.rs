//! The points of an anchored search, known by their positions in a kd-tree, and boxes around them.

use std::array::from_fn;

use crate::geometry::bounds::{Bounds, apart, greater, lesser};
use crate::geometry::metric::{Metric, squared_distance};
use crate::geometry::pair::KeyedPair;
use crate::papers::colored::points::{ColoredPoints, Slack};
use crate::runtime::{Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;

/// A closed box. In the plane its third axis runs from 0 to 0, so one code serves 2D and 3D.
#[derive(Clone, Copy)]
pub(super) struct Box3 {
    pub lo: [f64; 3],
    pub hi: [f64; 3],
}

impl Box3 {
    #[inline(always)]
    pub fn new((lo, hi): Bounds) -> Self {
        let padded = |side: &[f64]| [side[0], side[1], side.get(2).copied().unwrap_or(0.0)];
        Self { lo: padded(lo), hi: padded(hi) }
    }

    /// The intersection with another box, unless it is empty.
    #[inline(always)]
    pub fn clip(&self, bounds: Bounds) -> Option<Self> {
        let other = Self::new(bounds);
        let lo: [f64; 3] = from_fn(|k| greater(self.lo[k], other.lo[k]));
        let hi: [f64; 3] = from_fn(|k| lesser(self.hi[k], other.hi[k]));
        (0..3).all(|k| lo[k] <= hi[k]).then_some(Self { lo, hi })
    }

    #[inline(always)]
    pub fn gaps(&self, other: &Self) -> [f64; 3] {
        from_fn(|k| apart((&self.lo, &self.hi), (&other.lo, &other.hi), k))
    }
}

pub(super) struct TreePoints {
    pub tree: KdTree<usize>,
    pub labels: Labels,
    pub metric: Metric,
    pub slack: Slack,
    /// The length of a unit step along each axis.
    pub units: [f64; 3],
}

impl TreePoints {
    pub fn new(points: &ColoredPoints, job: &Job) -> Result<Self> {
        let (tree, labels) = points.labelled_tree(points.dim, job)?;
        let units = from_fn(|k| points.units[k]);
        Ok(Self { tree, labels, metric: points.metric.clone(), slack: points.slack, units })
    }

    #[inline(always)]
    pub fn color(&self, position: u32) -> u32 {
        self.labels.of_point(position as usize, 0).color
    }

    #[inline(always)]
    pub fn at(&self, position: u32, axis: usize) -> f64 {
        self.tree.point(position as usize)[axis]
    }

    /// A point as a box, if it lies in `range`.
    #[inline(always)]
    pub fn within(&self, position: u32, range: &Box3) -> Option<Box3> {
        let point = self.tree.point(position as usize);
        range.clip((point, point))
    }

    /// The key of two points that are so far apart along each axis.
    #[inline(always)]
    pub fn key(&self, gaps: [f64; 3]) -> f64 {
        if self.metric.is_plain_euclidean() {
            squared_distance(&gaps, &[0.0; 3])
        } else {
            self.metric.key_of(self.tree.dim(), |k| gaps[k])
        }
    }

    pub fn pair(&self, a: u32, b: u32) -> KeyedPair {
        let (a, b, tree) = (a as usize, b as usize, &self.tree);
        KeyedPair::new(self.metric.key(tree.point(a), tree.point(b)), tree.ids()[a], tree.ids()[b])
    }

    /// A box's greatest width under the norm, among the first `axes`, and that axis.
    #[inline(always)]
    pub fn widest(&self, cell: &Box3, axes: usize) -> (f64, usize) {
        let widths = (0..axes).map(|k| ((cell.hi[k] - cell.lo[k]) * self.units[k], k));
        widths.fold((0.0, 0), |widest, width| if width.0 > widest.0 { width } else { widest })
    }
}
