//! The geometry of the coloured sweep: which earlier points a new one has to look at.
//!
//! A kd-tree shows the sweep which nodes cannot give a clearly shorter pair, or have only the
//! point's own colour. Two rules keep it from opening many nodes that pass that test in vain.
//!
//! - A node's first-ranked point represents it, if their pair is nearly as short as the node's
//!   bound. So only a node that is wide for its distance is opened, and there are few of those at
//!   each scale of distance.
//! - A node is skipped if a point of the same colour has searched it since it last changed, and the
//!   two points are close together for their distance from it. That point's pairs count in every
//!   range where the new ones would, and are hardly longer. So the far scales are searched once for
//!   a whole cluster of points.
//!
//! The sweep takes near-linear time on every family tested, but these rules do not prove it.

use super::points::{ColoredPoints, Slack};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::Site;
use crate::papers::blocks::plane::sweep::Neighbors;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Label;
use crate::tree::nodes::ROOT;

/// A summary of the points that have arrived below a node: their extent along the sweep, the lowest
/// rank with its colour, and the lowest rank of any other colour.
#[derive(Clone, Copy)]
struct Admitted {
    lo: f64,
    hi: f64,
    ranks: Label,
    /// The points that have those two ranks.
    firsts: [u32; 2],
    /// The last point that opened the node since it changed, or [`NO_POINT`].
    opened_by: u32,
    /// The greatest factor on a length that this point accepted for a skipped node below.
    detour: f64,
}

/// Points in their order of arrival along an axis.
pub(super) struct Arrivals<'a> {
    points: &'a ColoredPoints,
    lower_bounds: &'a LowerBounds,
    sites: &'a [Site],
    ranks: &'a [u32],
    axis: usize,
    /// For the test of a gain.
    slack: Slack,
    /// The greatest factor on a length for a skipped node.
    most_detour: f64,
    coords: Buffer<f64>,
    colors: Buffer<u32>,
    /// For each point, the first of the run of one colour that it ends.
    runs: Buffer<u32>,
    tree: Option<KdTree<usize>>,
    leaves: Buffer<u32>,
    nodes: Buffer<Admitted>,
}

impl<'a> Arrivals<'a> {
    pub fn new(
        points: &'a ColoredPoints,
        lower_bounds: &'a LowerBounds,
        (sites, ranks, axis): (&'a [Site], &'a [u32], usize),
        [slack, skip]: [Slack; 2],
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
        let most_detour = 1.0 + skip.epsilon;
        Ok(Self {
            points,
            lower_bounds,
            sites,
            ranks,
            axis,
            slack,
            most_detour,
            coords,
            colors,
            runs,
            tree,
            leaves,
            nodes,
        })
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
        let is_alike = self.colors[point] == self.colors[other];
        std::hint::select_unpredictable(is_alike, KeyedPair::NONE, pair)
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
        lesser(self.slack.reach(known), f64::MAX)
    }

    #[inline(always)]
    fn improves(&self, pair: KeyedPair, known: KeyedPair) -> bool {
        self.slack.beats(pair.key, known)
    }

    fn build_tree(&mut self, job: &Job) -> Result<usize> {
        let tree = self.tree.insert(self.points.kd_tree(self.points.dim, &self.coords, job)?);
        let nothing = Admitted {
            lo: f64::INFINITY,
            hi: f64::NEG_INFINITY,
            ranks: Label::EMPTY,
            firsts: [0; 2],
            opened_by: NO_POINT,
            detour: 1.0,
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
        let (lo, hi) = (lesser(old.lo, at), greater(old.hi, at));
        self.nodes[node] = Admitted { lo, hi, ranks, firsts, opened_by: NO_POINT, detour: 1.0 };
    }

    #[inline]
    fn is_covered(&mut self, point: usize, node: usize, rank: u32, bound: KeyedPair) -> bool {
        let Admitted { opened_by, detour, .. } = self.nodes[node];
        let earlier = opened_by as usize;
        if opened_by == NO_POINT
            || self.colors[earlier] != self.colors[point]
            || self.ranks[earlier] > rank
        {
            return false;
        }
        // By the triangle inequality, the earlier point's pairs are longer by at most this factor.
        let apart = self.points.metric.key(self.point(point), self.point(earlier));
        let detour = detour * (1.0 + self.slack.length_ratio(apart, bound.key));
        let is_covered = detour <= self.most_detour;
        // This point has opened every ancestor, and later points may rely on those searches.
        let mut above = node / 2;
        while is_covered && above >= ROOT && self.nodes[above].detour < detour {
            self.nodes[above].detour = detour;
            above /= 2;
        }
        is_covered
    }

    #[inline]
    fn note_opened(&mut self, point: usize, node: usize) {
        (self.nodes[node].opened_by, self.nodes[node].detour) = (point as u32, 1.0);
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
        self.slack.is_close(pair.key, bound.key).then_some((other, pair))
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
