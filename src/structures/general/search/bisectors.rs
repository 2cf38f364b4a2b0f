//! The nearest neighbours of many points of one colour, where boxes cannot tell the candidates apart.
//!
//! From a ball amid a shell of another colour, every box of the shell is nearer than the nearest point, so
//! each search of the tree measures the whole shell. Bisectors are far sharper. This is the filtering
//! algorithm of Kanungo, Mount, Netanyahu, Piatko, Silverman and Wu, "An efficient k-means clustering
//! algorithm: analysis and implementation". The points go down the tree with a list of candidates. At each
//! node, one that is further than the candidate nearest to the centre, from all of the node's box, is dropped.
//!
//! A list never grows, so the cost is at most a constant times that of comparing all pairs.

use crate::blocks::kd::nodes::ROOT;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::geometry::pair::KeyedPair;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::steps;
use crate::structures::general::storage::point_tree::PointTree;

/// Only for a weighted Euclidean metric, whose bisectors are planes.
pub(crate) struct BisectorSearch<'a, D> {
    pub points: &'a PointTree<D>,
    /// Receives each point's index and least pair.
    pub take: &'a mut dyn FnMut(u32, KeyedPair),
    pub job: &'a Job<'a>,
}

impl<D: Dim> BisectorSearch<'_, D> {
    /// Finds the nearest of the `candidates` for each of the `seekers`. Both are positions, and the seekers
    /// are in rising order.
    pub fn run(&mut self, seekers: &[u32], candidates: &mut [u32]) -> Result<()> {
        self.descend(ROOT, seekers, candidates)
    }

    fn descend(&mut self, node: usize, seekers: &[u32], candidates: &mut [u32]) -> Result<()> {
        let (tree, Some(&first)) = (&self.points.tree, seekers.first()) else { return Ok(()) };
        self.job.check()?;
        let [mut lo, mut hi] = [f64::INFINITY, f64::NEG_INFINITY].map(|x| tree.dim().array(x));
        let (lo, hi) = (&mut lo.as_mut()[..tree.dim().get()], &mut hi.as_mut()[..tree.dim().get()]);
        for &at in seekers {
            for (k, &x) in tree.point(at as usize).iter().enumerate() {
                (lo[k], hi[k]) = (lesser(lo[k], x), greater(hi[k], x));
            }
        }
        if lo == hi {
            let nearest = self.nearest(tree.point(first as usize), candidates);
            seekers.iter().for_each(|&at| self.report(at, nearest));
            return Ok(());
        }
        let kept = self.filter(lo, hi, candidates);
        let candidates = &mut candidates[..kept];
        if tree.is_leaf(node) {
            for &at in seekers {
                self.report(at, self.nearest(tree.point(at as usize), candidates));
            }
            return Ok(());
        }
        let middle = tree.span(2 * node).end;
        let (left, right) = seekers.split_at(seekers.partition_point(|&at| (at as usize) < middle));
        self.descend(2 * node, left, candidates)?;
        self.descend(2 * node + 1, right, candidates)
    }

    fn report(&mut self, seeker: u32, nearest: Option<usize>) {
        let pair = nearest.map_or(KeyedPair::NONE, |at| self.points.pair(seeker as usize, at));
        (self.take)(self.points.tree.ids()[seeker as usize], pair);
    }

    /// The nearest candidate, with ties to the least index.
    fn nearest(&self, point: &[f64], candidates: &[u32]) -> Option<usize> {
        let PointTree { tree, metric, .. } = self.points;
        let (mut least, mut nearest) = (f64::INFINITY, None);
        steps::count(candidates.len());
        for at in candidates.iter().map(|&at| at as usize) {
            let key = metric.key(point, tree.point(at));
            let wins_tie = || nearest.is_none_or(|best: usize| tree.ids()[at] < tree.ids()[best]);
            if key <= least && (key < least || wins_tie()) {
                (least, nearest) = (key, Some(at));
            }
        }
        nearest
    }

    /// Moves the candidates that may be nearest to some point of a box to the front, and counts them.
    fn filter(&self, lo: &[f64], hi: &[f64], candidates: &mut [u32]) -> usize {
        let (PointTree { tree, metric, .. }, dim) = (self.points, lo.len());
        let mut place = tree.dim().array(0.0);
        let place = &mut place.as_mut()[..dim];
        (0..dim).for_each(|k| place[k] = lo[k].midpoint(hi[k]));
        let Some(best) = self.nearest(place, candidates) else { return 0 };
        let rival = tree.point(best);
        (0..dim).for_each(|k| place[k] = if rival[k] < place[k] { hi[k] } else { lo[k] });
        // A key is off by at most (dim + 6) / 2 epsilons. The margin is eight times that, of the rival's
        // greatest key in the box. So the rounded keys are in the same order at every point of the box.
        let margin = (4 * dim + 24) as f64 * f64::EPSILON * metric.key(place, rival) + UNDERFLOW;
        let mut kept = 0;
        for nth in 0..candidates.len() {
            let point = tree.point(candidates[nth] as usize);
            // The difference of two keys is linear in the place, and least at this corner.
            (0..dim).for_each(|k| place[k] = if point[k] > rival[k] { hi[k] } else { lo[k] });
            let is_further = metric.key(place, point) > metric.key(place, rival) + margin;
            if !is_further && (point != rival || candidates[nth] as usize == best) {
                candidates.swap(kept, nth);
                kept += 1;
            }
        }
        kept
    }
}
