//! Each point's nearest neighbour among those that count, with ties to the least index. The pair of
//! the two is the point's lower bound.

mod all_leaves;
mod best;
pub(crate) mod budget;
mod by_leaf;
pub(crate) mod by_point;
mod embedding;
mod exclusions;
mod layout;
mod on_globe;
mod oriented_box;
pub(crate) mod sphere_bounds;

use self::all_leaves::{AllLeaves, LeafTask, Table};
use self::budget::Budget;
use self::by_leaf::{Context, LeafSearch};
use self::by_point::PointSearch;
use self::exclusions::Exclusions;
use self::layout::Layout;
use self::on_globe::{Globe, Target};
use self::oriented_box::OrientedBox;
use super::kd_tree::KdTree;
use super::labels::Labels;
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::simd::{Cpu, Lanes};
use crate::runtime::{Buffer, Job, Result};

/// A point's nearest neighbour, and the key of their pair.
#[derive(Clone, Copy)]
pub(crate) struct Nearest {
    pub key: f64,
    /// The neighbour's position in the tree. It is [`NO_POINT`] if the point is in no pair, or if
    /// only a bound on the key is known.
    pub position: u32,
    /// The neighbour's index in the input. It is [`NO_POINT`] only if the point is in no pair.
    pub id: u32,
}

impl Nearest {
    pub const NONE: Self = Self { key: f64::INFINITY, position: NO_POINT, id: NO_POINT };

    /// A lower bound with no neighbour, for a point whose pairs have no lesser key.
    pub fn at_least(key: f64) -> Self {
        Self { key, position: NO_POINT, id: 0 }
    }

    /// The lower bound of the point with index `own`.
    #[inline(always)]
    pub fn pair(self, own: u32) -> KeyedPair {
        if self.id == NO_POINT { KeyedPair::NONE } else { KeyedPair::new(self.key, own, self.id) }
    }
}

/// Which neighbour is looked for.
#[derive(Clone, Copy)]
pub(crate) struct NeighborOptions<'a> {
    /// The neighbour's key may be this many times the least.
    pub ratio: f64,
    /// By position, a position that does not count. Only for the plain Euclidean metric.
    pub except: Option<&'a [u32]>,
    /// With a limited budget, a hard search gives [`Nearest::at_least`].
    pub budget: Budget,
}

impl NeighborOptions<'_> {
    pub const NEAREST: Self = Self { ratio: 1.0, except: None, budget: Budget::UNLIMITED };

    pub fn within(budget: Budget) -> Self {
        Self { budget, ..Self::NEAREST }
    }
}

/// The neighbour of every point, by position.
pub(crate) fn all_nearest<D: Dim>(
    tree: &KdTree<D>,
    labels: &Labels,
    metric: &Metric,
    job: &Job,
) -> Result<Buffer<Nearest>> {
    all_nearest_as(tree, labels, metric, NeighborOptions::NEAREST, job)
}

pub(crate) fn all_nearest_as<D: Dim>(
    tree: &KdTree<D>,
    labels: &Labels,
    metric: &Metric,
    wanted: NeighborOptions,
    job: &Job,
) -> Result<Buffer<Nearest>> {
    let all = AllLeaves { nodes: tree, labels, budget: wanted.budget.with_ratio(wanted.ratio) };
    let cpu = Cpu::detect();
    let Some(layout) = &Layout::new(tree, metric, &job.quiet())? else {
        return all.search(job, &|LeafTask { leaf, lanes, budget, .. }, found, _| {
            let search = |lane: usize| {
                let position = tree.start_of(leaf) + lane;
                let (nearest, steps) = PointSearch::at(tree, labels, metric, budget, cpu, position);
                found[lane] = nearest;
                steps
            };
            Lanes(lanes).map(search).max().unwrap_or(0)
        });
    };
    let measure = &|a: usize, b: usize| metric.key(tree.point(a), tree.point(b));
    let same_place = &|position: usize, target: Target| {
        let point = tree.point(position);
        let (lo, hi) = match target {
            Target::Position(other) => (tree.point(other), tree.point(other)),
            Target::Node(node) => tree.bounds(node),
        };
        (0..point.len())
            .all(|k| (lo[k] == point[k] && hi[k] == point[k]) || metric.weight(k) == 0.0)
    };
    let ids = tree.ids();
    let globe = layout.chords.map(|chords| Globe { chords, ids, measure, same_place });
    let exclusions = Exclusions { colors: labels.colors(), except: wanted.except };
    let context = Context { layout, ids, labels, exclusions, globe: globe.as_ref(), oriented: &[] };
    search_layout(all, context, cpu, job)
}

fn search_layout(all: AllLeaves, context: Context, cpu: Cpu, job: &Job) -> Result<Buffer<Nearest>> {
    /// Oriented boxes cost a fifth of a plain build. They repay that if searches take this many
    /// steps.
    const MIN_STEPS_TO_ORIENT: usize = 100;
    let layout = context.layout;
    let search = |context: &Context, task, found: &mut [Nearest], table: &mut Table| {
        with_dim!(layout.dim, |dim| cpu.run(LeafSearch { context, dim, task, found, table }))
    };
    let can_orient = layout.simd_metric.is_plain() && layout.dim <= oriented_box::MAX_AXES;
    let is_oriented = can_orient && {
        let sample = all
            .sample(Budget::limited(0), &|task, found, table| search(&context, task, found, table));
        sample.iter().map(|&(_, steps)| steps).sum::<usize>() > MIN_STEPS_TO_ORIENT * sample.len()
    };
    let oriented =
        &if is_oriented { OrientedBox::of_all(layout, &job.quiet())? } else { Buffer::default() };
    let context = &Context { oriented, ..context };
    all.search(job, &|task, found, table| search(context, task, found, table))
}
