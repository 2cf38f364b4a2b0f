//! Builds the general index: a kd-tree, each point's nearest neighbour, and the ranks of those
//! pairs.
//!
//! The tree that finds neighbours fastest can be poor for ranges, as when an axis has weight 0. The
//! points are then cut a second time for the queries.

use super::child_colors::ChildColors;
use super::index::General;
use super::point_tree::PointTree;
use super::ranking::Ranking;
use super::slabs::Slabs;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, extent_along, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::pair::NO_POINT;
use crate::points::input::Input;
use crate::runtime::sort::inverse;
use crate::runtime::sort::radix::IN_CACHE;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::{KdTree, ROOT};
use crate::tree::labels::Labels;
use crate::tree::nearest::budget::Budget;
use crate::tree::nearest::{Nearest, NeighborOptions, all_nearest_as};

/// A tree, its labels, and the lower bound of each of its positions.
pub(crate) struct NeighborTree<D> {
    pub tree: KdTree<D>,
    pub labels: Labels,
    pub nearest: Buffer<Nearest>,
}

/// The tree in which the neighbours were found, where queries get another.
pub(crate) struct TreeForPairs<D> {
    pub points: PointTree<D>,
    /// By position in the tree for queries: the point's position in this one.
    pub positions: Buffer<u32>,
}

/// Decides which axis a node of a tree is cut on: the widest, by [`Scales::width`].
struct Scales {
    /// A length per unit of each axis.
    units: [f64; MAX_DIM],
    /// An axis is cut before all others while it is wider than this.
    slices: [f64; MAX_DIM],
    is_geographic: bool,
}

impl Scales {
    /// The scales for finding neighbours. An axis with a gap is first cut into slices a few gaps
    /// wide, so each point has few slices to search.
    fn for_neighbors(metric: &Metric, dim: usize) -> Self {
        let (mut units, mut slices) = ([0.0; MAX_DIM], [f64::INFINITY; MAX_DIM]);
        for k in 0..dim {
            let rule = metric.rule(k);
            units[k] = match metric.norm {
                Norm::Sphere(radius) if k < 2 && metric.has_heights() => radius.to_radians(),
                _ => metric.weight(k),
            };
            slices[k] = 4.0 * (rule.most - rule.least);
        }
        Self { units, slices, is_geographic: metric.is_geographic() }
    }

    /// The scales for ranges, which tend to be thinnest on an axis that only filters, such as time.
    /// Such an axis counts as eight times as wide as the widest of the others.
    fn for_ranges(&self, bounds @ (lo, hi): Bounds) -> Self {
        let mut scales = Self { slices: [f64::INFINITY; MAX_DIM], ..*self };
        let widest =
            (0..lo.len()).map(|k| scales.width(bounds, k)).fold(f64::MIN_POSITIVE, f64::max);
        for k in (0..lo.len()).filter(|&k| self.units[k] == 0.0) {
            scales.units[k] = (8.0 * widest / (hi[k] - lo[k])).min(f64::MAX);
        }
        scales
    }

    #[inline(always)]
    fn width(&self, (lo, hi): Bounds, k: usize) -> f64 {
        let width = hi[k] - lo[k];
        if width > self.slices[k] {
            return f64::MAX;
        }
        // The longest parallel of the box, to within a fifth.
        let from_pole = || 90.0 - greater(greater(lo[1], -hi[1]), 0.0);
        width
            * self.units[k]
            * if self.is_geographic && k == 0 { lesser(from_pole() / 70.0, 1.0) } else { 1.0 }
    }

    fn tree<D: Dim>(&self, dim: D, coords: Buffer<f64>, job: &Job) -> Result<KdTree<D>> {
        KdTree::build_by(dim, coords, &|bounds, k| self.width(bounds, k), job)
    }
}

/// By axis, more than rounding can move a difference if the points lie more than a period apart there.
/// It is 0 on the other axes.
fn wrapping_errors(coords: &[f64], dim: usize, metric: &Metric) -> [f64; MAX_DIM] {
    let mut errors = [0.0; MAX_DIM];
    for k in (0..dim).filter(|&k| metric.rule(k).wraps()) {
        let (lo, hi) = extent_along(coords, dim, k);
        if hi - lo > metric.rule(k).period {
            errors[k] = (16.0 * f64::EPSILON * greater(-lo, hi)).next_up();
        }
    }
    errors
}

/// A tree that is cut for finding near pairs, and whether its points lie more than a period apart.
///
/// If they do, its cuts and boxes are those of the points' images in one period, so that near images
/// share a leaf. It still holds the points as given, so their keys are exact. Its boxes then bound
/// distances, but say nothing about ranges.
pub(crate) fn tree_for_pairs<D: Dim>(
    dim: D,
    coords: Buffer<f64>,
    metric: &Metric,
    job: &Job,
) -> Result<(KdTree<D>, bool)> {
    let scales = Scales::for_neighbors(metric, dim.get());
    let errors = wrapping_errors(&coords, dim.get(), metric);
    if errors.iter().all(|&error| error == 0.0) {
        return Ok((scales.tree(dim, coords, job)?, false));
    }
    let image = |at: usize| match (coords[at], at % dim.get()) {
        (x, k) if errors[k] == 0.0 => x,
        (x, k) if x < 0.0 => metric.rule(k).period - metric.rule(k).remainder(-x),
        (x, k) => metric.rule(k).remainder(x),
    };
    let images = job.quiet().tabulate(coords.len(), image)?;
    let mut tree = scales.tree(dim, images, job)?;
    tree.replace_points(&coords, &errors);
    Ok((tree, true))
}

/// The budget of one search for a neighbour. Packing keeps searches short, unless the metric has
/// gaps or the points make them `hard`, as colours do.
pub(crate) fn budget(metric: &Metric, dim: usize, hard: bool) -> Budget {
    match hard || metric.has_gaps() || metric.is_geographic() {
        true => Budget::limited((0..dim).filter(|&k| metric.weight(k) > 0.0).count()),
        false => Budget::UNLIMITED,
    }
}

impl<D: Dim> NeighborTree<D> {
    /// Builds the tree and finds the neighbours. `ids`, if given, replace the indices of the
    /// points. If the points had to be cut a second time, it also returns the first tree.
    pub fn build(
        dim: D,
        input: Input,
        ids: Option<&[u32]>,
        job: &Job,
    ) -> Result<(Self, Option<TreeForPairs<D>>)> {
        let Input { coords, colors, metric, .. } = input;
        let scales = Scales::for_neighbors(&metric, dim.get());
        let same_cuts =
            (0..dim.get()).all(|k| scales.units[k] > 0.0 && scales.slices[k] == f64::INFINITY);
        let first = if same_cuts { *job } else { job.part(0.0, 0.7) };
        let cutting = &first.part(0.0, 0.4);
        let (mut tree, is_unwrapped) = tree_for_pairs(dim, coords, &metric, cutting)?;
        let colors = colors.map(|colors| cutting.permuted(&colors, tree.ids())).transpose()?;
        if let Some(ids) = ids {
            tree.rename(ids);
        }
        let labels = Labels::by_position(&tree, tree.ids(), colors, cutting)?;
        let is_hard = labels.colors().is_some() || is_unwrapped;
        let wanted = NeighborOptions::within(budget(&metric, dim.get(), is_hard));
        let nearest = all_nearest_as(&tree, &labels, &metric, wanted, &first.part(0.4, 1.0))?;
        let built = Self { tree, labels, nearest };
        if same_cuts && !is_unwrapped {
            Ok((built, None))
        } else {
            built.cut_again(&scales, metric, &job.part(0.7, 1.0))
        }
    }

    fn cut_again(
        self,
        scales: &Scales,
        metric: Metric,
        job: &Job,
    ) -> Result<(Self, Option<TreeForPairs<D>>)> {
        let Self { tree: old, labels, nearest } = self;
        let coords = job.collect(old.coords().iter().copied())?;
        let mut tree = scales.for_ranges(old.bounds(ROOT)).tree(old.dim(), coords, job)?;
        let before = tree.ids();
        let after = inverse(before, job)?;
        let nearest = job.tabulate(tree.len(), |at| {
            let neighbor = nearest[before[at] as usize];
            let position = after.get(neighbor.position as usize).copied().unwrap_or(NO_POINT);
            Nearest { position, ..neighbor }
        })?;
        let colors = labels.colors().map(|colors| job.permuted(colors, before)).transpose()?;
        drop(after);
        let positions = job.collect(before.iter().copied())?;
        tree.rename(old.ids());
        let first = TreeForPairs { points: PointTree::new(old, labels, metric), positions };
        let labels = Labels::by_position(&tree, tree.ids(), colors, job)?;
        Ok((Self { tree, labels, nearest }, Some(first)))
    }
}

impl<D: Dim> General<D> {
    pub(crate) fn build(dim: D, input: Input, job: &Job) -> Result<Self> {
        let metric = input.metric.clone();
        let NeighborTree { tree, labels, nearest } =
            NeighborTree::build(dim, input, None, &job.part(0.0, 0.72))?.0;
        let rank = |job: &Job| Ranking::new(&tree, &{ nearest }, job);
        let sort = |job: &Job| Slabs::without_ranks(&tree, job);
        // Short sorts use one thread each, so they run side by side if there is memory to spare.
        let (ranking, mut slabs) = match tree.len() {
            len @ ..=IN_CACHE if job.memory_left() > 128 * len => {
                job.part(0.72, 1.0).both(rank, sort)?
            }
            _ => (rank(&job.part(0.72, 0.86))?, sort(&job.part(0.86, 1.0))?),
        };

        let (mut index, _) = ranking.into_index(PointTree::new(tree, labels, metric), job)?;
        index.child_colors =
            ChildColors::of_all(&index.tree, &index.wide, &index.labels, job)?.into();
        slabs.add_ranks(&index.ranks, job)?;
        Ok(Self { slabs, ..index })
    }
}
