//! Pairs whose bounding box holds a given anchor, in 2D and 3D (Theorems 3.4 and 3.5).
//!
//! Such a pair has its ends in opposite orthants around the anchor. The paper cuts each orthant
//! into narrow sectors, and keeps a range tree for every sector. Here it is cut into [`columns`],
//! which are boxes, so one [`ColorTree`] serves every ε.
//!
//! A search of a kd-tree goes first, because it is far quicker on nearly all data. It has a budget
//! of steps that the columns' bound covers.
//!
//! Space and build are O(n logᵈ⁻¹ n). A query is O(logᵈ n / εᵈ⁻¹ + 1 / ε²ᵈ⁻²) for each anchor.

mod color_tree;
mod columns;
mod node_pairs;
#[cfg(test)]
mod step_counts;
mod tree_points;

use self::color_tree::ColorTree;
use self::node_pairs::StepLimits;
use self::tree_points::{Box3, TreePoints};
use super::points::ColoredPoints;
use crate::geometry::bounds::lesser;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::AxisBox;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::points::traits::AnchoredSearch;
use crate::runtime::{Buffer, Job, Result};

pub(super) struct Anchored {
    indexed: TreePoints,
    /// By node of the kd-tree: the least lower bound of its points. It may be empty.
    lower_bounds: Buffer<f64>,
    color_tree: ColorTree,
}

impl Anchored {
    pub fn build(points: &ColoredPoints, job: &Job) -> Result<Self> {
        let indexed = TreePoints::new(points, &job.part(0.0, 0.4))?;
        let color_tree = ColorTree::build(&indexed, &job.part(0.4, 1.0))?;
        Ok(Self { indexed, lower_bounds: Buffer::default(), color_tree })
    }

    /// Also finds the lower bounds. They speed up the queries that start from a good pair.
    pub fn with_lower_bounds(points: &ColoredPoints, job: &Job) -> Result<(Self, LowerBounds)> {
        let mut anchored = Self::build(points, &job.part(0.0, 0.5))?;
        let TreePoints { tree, labels, metric, .. } = &anchored.indexed;
        let lower_bounds = LowerBounds::new(tree, labels, metric, &job.part(0.5, 1.0))?;
        let of_leaf = |leaf| {
            let keys = tree.ids()[tree.span(leaf)].iter().map(|&id| lower_bounds.of(id).key);
            keys.fold(f64::INFINITY, lesser)
        };
        anchored.lower_bounds = tree.fold_nodes(f64::INFINITY, of_leaf, lesser, job)?;
        Ok((anchored, lower_bounds))
    }

    /// Lowers `best` until it is within 1 + ε of every pair in the box that is anchored in a grid.
    /// `separators` has the grid's coordinates on each axis, in order and fewer than 256.
    pub fn lower(&self, range: AxisBox, separators: &[&[f64]], best: &mut KeyedPair) -> Result<()> {
        if separators.iter().any(|separators| separators.is_empty()) {
            return Ok(());
        }
        let range = Box3::new((range.lo, range.hi));
        let budget = self.budget(separators);
        if node_pairs::lower(&self.indexed, &self.lower_bounds, &range, separators, budget, best) {
            return Ok(());
        }
        columns::lower(&self.indexed, &self.color_tree, &range, separators, best)
    }

    /// O(log n) steps a column, for one anchor on each separator of the fullest axis.
    fn budget(&self, separators: &[&[f64]]) -> StepLimits {
        let TreePoints { tree, slack, .. } = &self.indexed;
        let anchors = separators.iter().map(|separators| separators.len()).fold(0, usize::max);
        let descent = 4 * anchors * (tree.depth() as usize + 4);
        let columns = (8.0 + 2.0 / slack.epsilon).powi(tree.dim() as i32 - 1);
        StepLimits { first_pair: 8 * descent, total: (columns * descent as f64) as usize }
    }
}

impl AnchoredSearch for Anchored {
    fn closest(&self, range: AxisBox, anchor: &[f64]) -> Result<KeyedPair> {
        let separators = [0, 1, 2].map(|k| anchor.get(k..=k).unwrap_or_default());
        let mut best = KeyedPair::NONE;
        self.lower(range, &separators[..anchor.len()], &mut best).map(|()| best)
    }
}
