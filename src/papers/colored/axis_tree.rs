//! A range tree along one axis, with a staircase for the other axes at each large node.
//!
//! It cuts a box into O(log n) slices and answers each. What is left are the pairs that cross a
//! separator between two slices.

use arrayvec::ArrayVec;

use super::points::ColoredPoints;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::{FEW, RangeTree, Window};
use crate::papers::blocks::plane::staircase::{Staircases, Step};
use crate::runtime::{Buffer, Job, Result};

/// The coordinates between one slice and the next. There are at most two per level.
pub(super) type Separators = ArrayVec<f64, 64>;

/// Lists the steps of a node's points, which it gets in order along the next axis.
type Fill<'a> = dyn Fn(&[u32], &mut Buffer<Step>, &Job) -> Result<()> + Sync + 'a;

pub(super) struct AxisTree {
    /// The axis that is cut, and the next one, by which the nodes list their points.
    axes: [usize; 2],
    pub tree: RangeTree,
    staircases: Staircases,
    /// The keys of the lower bounds, by entry.
    lower_bounds: Buffer<f64>,
}

impl AxisTree {
    pub fn build(
        points: &ColoredPoints,
        lower_bounds: &LowerBounds,
        axis: usize,
        job: &Job,
        fill: &Fill,
    ) -> Result<Self> {
        let axes = [axis, (axis + 1) % points.dim];
        let tree = RangeTree::build(&job.collect(points.sites(axes))?, 0, &job.quiet())?;
        let staircases = Staircases::build(tree.large_count(), job, |number, steps, job| {
            let node = tree.large_node(number);
            let ids = tree.sites_at(node.level, tree.span(node)).map(|site| site.id);
            fill(&job.collect(ids)?, steps, job)
        })?;
        let lower_bounds =
            job.collect(tree.sites().iter().map(|site| lower_bounds.of(site.id).key))?;
        Ok(Self { axes, tree, staircases, lower_bounds })
    }

    pub fn window(&self, range: AxisBox) -> Window {
        self.tree.window(self.axes.map(|k| range.lo[k]), self.axes.map(|k| range.hi[k]))
    }

    /// Lowers `best` by the pairs within each slice of a box, and returns the separators. `point`
    /// stands for the box's other axes in the staircases.
    pub fn search(
        &self,
        points: &ColoredPoints,
        range: AxisBox,
        window: &Window,
        point: [f64; 2],
        best: &mut KeyedPair,
    ) -> Result<Separators> {
        let (tree, mut separators) = (&self.tree, Separators::new());
        // Neighbouring small parts make one slice, which saves separators.
        let (mut loose, mut follows_large) = (ArrayVec::<u32, FEW>::new(), false);
        tree.cover(window, |part| {
            let large =
                part.whole && part.positions.len() > FEW / 8 && tree.span(part.node).len() > FEW;
            if follows_large
                || (!loose.is_empty() && (large || loose.len() + part.positions.len() > FEW))
            {
                separators.push(tree.sorted(0)[part.node.start]);
                points.closest_of_few(&mut loose, self.axes[1], best);
                loose.clear();
            }
            if large {
                *best = self.staircases.least(tree.large_number(part.node), point, *best);
            } else {
                let is_low =
                    |&entry: &u32| points.slack.beats(self.lower_bounds[entry as usize], *best);
                let ids = tree
                    .members(&part, window)
                    .filter(is_low)
                    .map(|entry| tree.sites()[entry as usize].id);
                loose.extend(ids.filter(|&id| range.contains(points.point(id))));
            }
            follows_large = large;
            Ok(())
        })?;
        points.closest_of_few(&mut loose, self.axes[1], best);
        Ok(separators)
    }
}
