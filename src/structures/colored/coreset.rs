//! ε-coresets of the two-colour pairs, for slabs and for 2-boxes (Theorem 2.8).
//!
//! The paper goes through all pairs, smallest range first, and keeps one if it is more than 1 + ε
//! times shorter than what its range has so far. A [`sweep`] makes the same choice without listing
//! the pairs: a kd-tree shows it which groups of neighbours cannot be that much shorter, or have
//! only the point's own colour.
//!
//! A node that passes that test may still hold no pair that passes, and then so may all below it.
//! So its first-ranked point represents it, if that is within 1 + ε / 2 of the node's bound. The
//! pair is kept, and is still a gain of about 1 + ε / 2. A node is thus opened only if it is wider
//! than ε / 2 times its distance. A kd-tree that cuts across the widest axis has few such nodes at
//! each scale of distance, so a point takes few steps besides O(log n) for each pair that it adds.

use super::points::ColoredPoints;
use crate::blocks::kd::labels::Label;
use crate::blocks::kd::lower_bounds::LowerBounds;
use crate::blocks::kd::tree::KdTree;
use crate::blocks::plane::site::{Site, order_along, strip_point};
use crate::blocks::plane::staircase::Step;
use crate::blocks::plane::sweep::{Neighbors, sweep};
use crate::blocks::sort::inverse;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;

/// Lists the steps for the slabs of some points on `axis`. A query's point is [`strip_point`].
pub(super) fn slab_steps(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    ids: impl Iterator<Item = u32>,
    axis: usize,
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let mut sites = job.collect(ids.map(|id| points.site(id, [axis, (axis + 1) % points.dim])))?;
    Site::sort(&mut sites, 0, &job.part(0.0, 0.1))?;
    // No slab parts two points with one coordinate. Giving them one rank lets the search go straight
    // to the nearest, where it would work through ever nearer ones.
    let mut ranks = job.collect((0..sites.len() as u32).rev())?;
    for at in (1..sites.len()).filter(|&at| sites[at].at[0] == sites[at - 1].at[0]) {
        ranks[at] = ranks[at - 1];
    }
    sweep(
        Arrivals::new(points, lower_bounds, &sites, axis, job)?,
        &ranks,
        &job.part(0.1, 1.0),
        &mut |later, earlier, pair| {
            steps.push(Step { corner: strip_point(sites[earlier].at[0], sites[later].at[0]), pair })
        },
    )
}

/// Lists the steps for the 2-boxes that bound both coordinates of `sites` from above. Those are the ones on
/// `axes` or their negatives, and the sites rise along the second. A query's point is its box's corner.
///
/// The paper treats two kinds of pair apart (Lemma 5.3), and the sweep meets both. The neighbours
/// that a point dominates all count from that point's own corner, so only the nearest is needed.
/// The others span the corner, and are thinned to a coreset.
pub(super) fn two_box_steps(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    sites: impl Iterator<Item = Site>,
    axes: [usize; 2],
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let mut sites = lower_bounds.thin(sites, 1, |a, b| points.pair(a.id, b.id), job)?;
    let along = Site::longer_side(&sites, axes.map(|axis| points.units[axis]));
    Site::sort(&mut sites, along, &job.part(0.1, 0.2))?;
    let ranks = inverse(&order_along(&sites, 1 - along, &job.part(0.2, 0.4))?, job)?;
    sweep(
        Arrivals::new(points, lower_bounds, &sites, axes[along], job)?,
        &ranks,
        &job.part(0.4, 1.0),
        &mut |a, b, pair| {
            steps.push(Step {
                corner: [0, 1].map(|k| greater(sites[a].at[k], sites[b].at[k])),
                pair,
            })
        },
    )
}

/// A summary of the points that have arrived below a node: their extent along the sweep, the lowest
/// rank with its colour, and the lowest rank of any other colour.
#[derive(Clone, Copy)]
struct Admitted {
    lo: f64,
    hi: f64,
    ranks: Label,
    /// The points that have those two ranks.
    firsts: [u32; 2],
}

/// Points in their order of arrival along an axis.
struct Arrivals<'a> {
    points: &'a ColoredPoints,
    lower_bounds: &'a LowerBounds,
    sites: &'a [Site],
    axis: usize,
    coords: Buffer<f64>,
    colors: Buffer<u32>,
    /// For each point, the first of the run of one colour that it ends.
    runs: Buffer<u32>,
    tree: Option<KdTree<usize>>,
    leaves: Buffer<u32>,
    nodes: Buffer<Admitted>,
}

impl<'a> Arrivals<'a> {
    fn new(
        points: &'a ColoredPoints,
        lower_bounds: &'a LowerBounds,
        sites: &'a [Site],
        axis: usize,
        job: &Job,
    ) -> Result<Self> {
        let mut coords = job.buffer(sites.len() * points.dim)?;
        sites.iter().try_for_each(|site| coords.extend(points.point(site.id).iter().copied()))?;
        let colors = job.collect(sites.iter().map(|site| points.colors[site.id as usize]))?;
        let mut runs = job.collect(0..sites.len() as u32)?;
        for at in (1..sites.len()).filter(|&at| colors[at] == colors[at - 1]) {
            runs[at] = runs[at - 1];
        }
        let (tree, leaves, nodes) = Default::default();
        Ok(Self { points, lower_bounds, sites, axis, coords, colors, runs, tree, leaves, nodes })
    }

    #[inline(always)]
    fn point(&self, point: usize) -> &[f64] {
        self.points.dim.point(&self.coords, point)
    }

    #[inline(always)]
    fn tree(&self) -> &KdTree<usize> {
        self.tree.as_ref().expect("the tree is built first")
    }
}

impl Neighbors for Arrivals<'_> {
    #[inline(always)]
    fn pair(&self, point: usize, other: usize) -> KeyedPair {
        let (a, b) = (self.point(point), self.point(other));
        // A known dimension unrolls the sum.
        let key = match a.len() {
            2 => self.points.metric.key(&a[..2], &b[..2]),
            3 => self.points.metric.key(&a[..3], &b[..3]),
            _ => self.points.metric.key(a, b),
        };
        let pair = KeyedPair::new(key, self.sites[point].id, self.sites[other].id);
        std::hint::select_unpredictable(
            self.colors[point] == self.colors[other],
            KeyedPair::NONE,
            pair,
        )
    }

    #[inline(always)]
    fn least_key_from(&self, point: usize, other: usize) -> f64 {
        let gap = self.point(point)[self.axis] - self.point(other)[self.axis];
        self.points.metric.axis_key(self.points.dim, self.axis, gap.abs())
    }

    #[inline(always)]
    fn end_of_neighbors(&self, point: usize, end: usize) -> usize {
        if self.colors[point] == self.colors[end - 1] { self.runs[end - 1] as usize } else { end }
    }

    #[inline(always)]
    fn lower_bound(&self, point: usize) -> KeyedPair {
        self.lower_bounds.of(self.sites[point].id)
    }

    #[inline(always)]
    fn reach(&self, known: KeyedPair) -> f64 {
        lesser(self.points.slack.reach(known), f64::MAX)
    }

    #[inline(always)]
    fn improves(&self, pair: KeyedPair, known: KeyedPair) -> bool {
        self.points.slack.beats(pair.key, known)
    }

    fn build_tree(&mut self, job: &Job) -> Result<usize> {
        let tree = self.tree.insert(self.points.kd_tree(self.points.dim, &self.coords, job)?);
        let nothing = Admitted {
            lo: f64::INFINITY,
            hi: f64::NEG_INFINITY,
            ranks: Label::EMPTY,
            firsts: [0; 2],
        };
        (self.nodes, self.leaves) =
            (job.filled(tree.node_limit(), nothing)?, job.filled(tree.len(), 0)?);
        for leaf in tree.leaves() {
            tree.ids()[tree.span(leaf)]
                .iter()
                .for_each(|&point| self.leaves[point as usize] = leaf as u32);
        }
        Ok(1 << tree.depth())
    }

    fn leaf(&self, point: usize) -> usize {
        self.leaves[point] as usize
    }

    fn members(&self, leaf: usize) -> impl Iterator<Item = usize> {
        self.tree().ids()[self.tree().span(leaf)].iter().map(|&point| point as usize)
    }

    #[inline]
    fn admit(&mut self, node: usize, point: usize, rank: u32) {
        let (at, old) = (self.point(point)[self.axis], self.nodes[node]);
        let color = self.colors[point];
        let ranks = old.ranks.merge(Label { least: rank, color, ..Label::EMPTY });
        let is_alike = color == old.ranks.color;
        let firsts = if ranks.least < old.ranks.least {
            [point as u32, old.firsts[usize::from(is_alike)]]
        } else if ranks.other < old.ranks.other {
            [old.firsts[0], point as u32]
        } else {
            old.firsts
        };
        self.nodes[node] =
            Admitted { lo: lesser(old.lo, at), hi: greater(old.hi, at), ranks, firsts };
    }

    #[inline]
    fn representative(
        &self,
        point: usize,
        node: usize,
        bound: KeyedPair,
    ) -> Option<(usize, KeyedPair)> {
        let Admitted { ranks, firsts, .. } = self.nodes[node];
        let color = self.colors[point];
        if ranks.least_unlike(color) == NO_POINT {
            return None;
        }
        let other = firsts[usize::from(ranks.color == color)] as usize;
        let pair = self.pair(point, other);
        self.points.slack.is_close(pair.key, bound.key).then_some((other, pair))
    }

    #[inline(always)]
    fn least_rank(&self, point: usize, node: usize) -> u32 {
        // With no other colour there is no pair either, and any rank will do.
        self.nodes[node].ranks.least_unlike(self.colors[point]).min(self.sites.len() as u32 - 1)
    }

    #[inline]
    fn least_pair(&self, point: usize, node: usize) -> KeyedPair {
        let admitted = self.nodes[node];
        if admitted.ranks.is_one_color() && admitted.ranks.color == self.colors[point] {
            return KeyedPair::NONE;
        }
        let (at, (lo, hi)) = (self.point(point), self.tree().bounds(node));
        let gap = |k: usize| {
            let (lo, hi) = if k == self.axis { (admitted.lo, admitted.hi) } else { (lo[k], hi[k]) };
            greater(greater(lo - at[k], at[k] - hi), 0.0)
        };
        KeyedPair::new(self.points.metric.key_of(at.len(), gap), 0, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::blocks::plane::site::Heading;
    use crate::geometry::metric::Metric;
    use crate::structures::input::Input;

    /// The coreset's size for the points of Theorem 6.1, on which all `half * half` two-colour
    /// pairs are the exact answer somewhere.
    fn size(half: usize, epsilon: f64, strips: bool) -> usize {
        let n = 2.0 * half as f64;
        let twins = (1..=half).map(|i| i as f64).flat_map(|i| {
            let far = n * n - i * n;
            if strips { [-i, far, i, -far] } else { [-i, far, far, -i] }
        });
        Job::for_test(|job| {
            let colors = Some(job.collect((0..2 * half as u32).map(|id| id % 2))?);
            let points = ColoredPoints::new(Input {
                dim: 2,
                coords: job.collect(twins)?,
                colors,
                metric: Metric::default(),
                epsilon,
            })?;
            let mut steps = job.buffer(0)?;
            if strips {
                slab_steps(
                    &points,
                    &LowerBounds::default(),
                    0..points.len() as u32,
                    0,
                    &mut steps,
                    job,
                )?;
            } else {
                let mut sites =
                    Vec::from_iter(points.sites([0, 1]).map(|site| Heading(0).mirror_site(site)));
                sites.sort_by(|a, b| a.order(b, 1));
                two_box_steps(
                    &points,
                    &LowerBounds::default(),
                    sites.into_iter(),
                    [0, 1],
                    &mut steps,
                    job,
                )?;
            }
            Ok(steps.len())
        })
    }

    #[test]
    fn the_coreset_is_near_linear_where_the_exact_candidates_are_quadratic() {
        for strips in [true, false] {
            assert!(size(60, 1e-6, strips) > 60 * 60 * 9 / 10);
            for (half, epsilon) in [(1000, 0.25), (8000, 0.25), (1000, 0.01), (8000, 0.01)] {
                let per_point = 2f64.ln() / f64::ln_1p(epsilon);
                assert!(
                    size(half, epsilon, strips) as f64 <= 2.0 * half as f64 * per_point,
                    "{half}, {epsilon}"
                );
            }
        }
    }
}
