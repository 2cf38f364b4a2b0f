//! The search of one level for the nearest neighbours of a batch of points, which may lie far apart.
//!
//! Each point goes down to its leaf by the cut planes, and measures the points there. Most are then nearer
//! to their best neighbour than to any plane, and are done. The others need a few more leaves. Each of these
//! stages runs for the whole batch before the next begins, so that the cache misses overlap.

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;
use crate::geometry::pair::KeyedPair;
use crate::points::general::search::point_query::PointQuery;
use crate::points::general::storage::point_tree::{PointTree, transpose};
use crate::runtime::simd::{ALL_LANES, Column, Isa, Kernel, LANES, Lanes, prefetch};
use crate::runtime::steps;
use crate::tree::cut_planes::{CutPlanes, Descent};
use crate::tree::lanes::lanes_at_most;
use crate::tree::nearest::Nearest;
use crate::tree::nodes::{LEAF_SIZE, ROOT};
use crate::tree::simd_metric::{Reach, SimdMetric};

/// The most queries in a batch.
pub(super) const BATCH: usize = 64;

/// A query that may need this many leaves beside its own searches from the root, by the nodes' boxes.
const MANY_LEAVES: usize = 8;

/// A leaf for one query to scan.
#[derive(Clone, Copy)]
struct Visit {
    /// The query's place in its batch.
    nth: u32,
    leaf: u32,
}

pub(super) struct BatchSearch<'a, D: Dim> {
    pub points: &'a PointTree<D>,
    pub planes: &'a CutPlanes,
}

impl<D: Dim> BatchSearch<'_, D> {
    pub fn run(&self, queries: &mut [PointQuery]) {
        let Self { points, planes } = *self;
        let PointTree { tree, simd_metric, .. } = points;
        let dim = points.tree.dim();
        let mut descents = ArrayVec::<_, BATCH>::new();
        descents.extend(queries.iter().map(|query| Descent::from_root(dim, query.point)));
        planes.descend(&mut descents);

        let visit = |nth: usize, leaf: usize| Visit { nth: nth as u32, leaf: leaf as u32 };
        let mut visits = ArrayVec::<_, { BATCH * MANY_LEAVES }>::new();
        visits.extend(descents.iter().enumerate().map(|(nth, descent)| visit(nth, descent.node)));
        self.scan(queries, &mut visits);

        visits.clear();
        for (nth, (query, descent)) in queries.iter_mut().zip(&descents).enumerate() {
            let reach = self.reach(query);
            let is_near = |k: usize, apart: f64| simd_metric.is_within(k, apart, reach);
            let clearances = descent.clearances.as_ref();
            // The planes say nothing about the way round a period.
            if simd_metric.may_wrap(query.point, tree.bounds(ROOT), reach) {
                points.search(query, None);
            } else if (0..dim.get()).fold(false, |any, k| any | is_near(k, clearances[k])) {
                match planes.other_leaves::<MANY_LEAVES, D>(descent, is_near) {
                    Some(leaves) => visits.extend(leaves.iter().map(|&leaf| visit(nth, leaf))),
                    None => points.search(query, None),
                }
            }
        }
        self.scan(queries, &mut visits);
    }

    #[inline(never)]
    fn scan(&self, queries: &mut [PointQuery], visits: &mut [Visit]) {
        steps::count(visits.len());
        self.points.cpu.run(ScanLeaves { search: self, queries, visits });
    }

    #[inline(always)]
    fn reach(&self, query: &PointQuery) -> Reach {
        let point = &query.point[..self.points.tree.dim().get()];
        SimdMetric::reach_from_box(&self.points.metric, query.best.key, (point, point))
    }

    /// The squared lengths from a query to the points of a leaf, and the lanes that are within its reach.
    /// Spare lanes may be among them. `columns` is scratch space.
    #[inline(always)]
    fn measure<I: Isa>(
        &self,
        isa: I,
        query: &PointQuery,
        leaf: usize,
        columns: &mut [Column],
    ) -> (I::Doubles, u32) {
        let PointTree { tree, simd_metric, .. } = self.points;
        let dim = tree.dim().get();
        let point = query.point;
        let reach = self.reach(query);
        // In the commonest case, one axis at a time keeps the leaf in registers.
        let (lengths, lanes) = if const { D::IS_FIXED } && simd_metric.is_plain() {
            let (mut column, mut lengths) = (Column([0.0; LANES]), isa.splat_doubles(0.0));
            for (k, &x) in point[..dim].iter().enumerate() {
                column.copy_axis(dim, tree.points_of(leaf), k);
                let delta = isa.sub_doubles(isa.load_doubles(&column.0), isa.splat_doubles(x));
                lengths = isa.add_square(k == 0, lengths, delta);
            }
            (lengths, ALL_LANES)
        } else {
            let lengths = &mut Column([0.0; LANES]);
            let lanes = self.measure_columns(point, leaf, reach, columns, lengths);
            (isa.load_doubles(&lengths.0), lanes)
        };
        (lengths, lanes & lanes_at_most(isa, lengths, reach.squared))
    }

    /// Writes the lengths for any metric and dimension, and returns the lanes whose pair counts.
    #[inline(never)]
    fn measure_columns(
        &self,
        point: &[f64],
        leaf: usize,
        reach: Reach,
        columns: &mut [Column],
        lengths: &mut Column,
    ) -> u32 {
        let PointTree { tree, simd_metric, cpu, .. } = self.points;
        transpose(tree, leaf, columns);
        simd_metric.write_to_points(*cpu, point, &columns[..point.len()], reach.narrowing, lengths)
    }

    /// Offers a query the point at a position, which is at a squared length from it.
    #[inline(never)]
    fn offer(&self, query: &mut PointQuery, position: usize, length: f64) {
        let PointTree { tree, labels, metric, .. } = self.points;
        let id = tree.ids()[position];
        if labels.of_point(position, id).color == query.label.color {
            return;
        }
        let key = match metric.norm {
            Norm::Euclidean => length,
            _ => metric.key(query.point, tree.point(position)),
        };
        let pair = KeyedPair::new(key, query.label.least, id);
        if pair < query.best {
            (query.best, query.neighbor) =
                (pair, Some(Nearest { key, position: position as u32, id }));
        }
    }
}

/// Lowers the `best` of each visit's query by the points of its leaf.
struct ScanLeaves<'a, 'q, D: Dim> {
    search: &'a BatchSearch<'a, D>,
    queries: &'a mut [PointQuery<'q>],
    /// Those with a point within reach are moved to the front.
    visits: &'a mut [Visit],
}

impl<D: Dim> Kernel for ScanLeaves<'_, '_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        /// A CPU follows only so many prefetches at once.
        const AHEAD: usize = 8;
        let Self { search, queries, visits } = self;
        let PointTree { tree, present, .. } = search.points;
        let (dim, mut columns) = (tree.dim().get(), tree.dim().array(Column([0.0; LANES])));
        let mut near = 0;
        for ahead in 0..visits.len() + AHEAD {
            if let Some(later) = visits.get(ahead) {
                let start = tree.start_of(later.leaf as usize);
                let first = tree.coords().as_ptr().wrapping_add(start * dim);
                (0..=2 * dim.min(4)).for_each(|line| prefetch(first.wrapping_add(8 * line)));
            }
            let Some(&visit) = visits.get(ahead.wrapping_sub(AHEAD)) else { continue };
            let (query, leaf) = (&queries[visit.nth as usize], visit.leaf as usize);
            let is_near = search.measure(isa, query, leaf, columns.as_mut()).1 != 0;
            visits[near] = visit;
            near += usize::from(is_near);
            // With no point in reach this prefetches the first leaf, which spares a branch.
            let start = tree.start_of(leaf) * usize::from(is_near);
            prefetch(tree.ids().as_ptr().wrapping_add(start));
            prefetch(tree.ids().as_ptr().wrapping_add(start + LEAF_SIZE - 1));
            prefetch(present.as_ptr().wrapping_add(start / LEAF_SIZE));
        }
        for visit in &visits[..near] {
            let (query, leaf) = (&mut queries[visit.nth as usize], visit.leaf as usize);
            let (lengths, mut lanes) = search.measure(isa, query, leaf, columns.as_mut());
            lanes &= search.points.present_lanes(leaf);
            // The nearest points go first, since they usually rule out the others.
            while lanes != 0 {
                let far = isa.splat_doubles(f64::INFINITY);
                let least = isa.least_double(isa.min_doubles_in(lanes, far, lengths));
                let nearest = lanes & lanes_at_most(isa, lengths, least);
                Lanes(nearest)
                    .for_each(|lane| search.offer(query, tree.start_of(leaf) + lane, least));
                let reach = isa.splat_doubles(search.reach(query).squared);
                lanes &= isa.doubles_at_most(lengths, reach) & !nearest;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::geometry::metric::Metric;
    use crate::geometry::pair::NO_POINT;
    use crate::geometry::rule::Rule;
    use crate::points::general::storage::build::tree_for_pairs;
    use crate::runtime::jobs::job::Job;
    use crate::tree::labels::{Label, Labels};
    use crate::tree::nearest::budget::Budget;

    fn any_metric(rng: &mut Rng, dim: usize) -> Metric {
        let norms = [Norm::Euclidean, Norm::Manhattan, Norm::Chebyshev, Norm::Sphere(50.0)];
        let norm = norms[rng.usize(..6) % 4].clone();
        let first = if matches!(norm, Norm::Sphere(_)) { 2 } else { 0 };
        let (mut weights, mut rules) = (vec![1.0; dim], vec![Rule::NONE; dim]);
        for k in first..dim {
            weights[k] = [1.0, 1.0, 0.0, 0.3][rng.usize(..4)];
            rules[k].period = [f64::INFINITY, f64::INFINITY, 360.0, 70.0][rng.usize(..4)];
            (rules[k].least, rules[k].most) =
                [(0.0, f64::INFINITY), (0.0, f64::INFINITY), (0.0, 10.0), (5.0, 30.0)]
                    [rng.usize(..4)];
        }
        let weights = (first > 0 || rng.bool()).then(|| weights.into_iter().collect());
        Metric { norm, weights, rules: rng.bool().then(|| rules.into_iter().collect()) }
    }

    #[test]
    fn a_batch_agrees_with_a_scan_under_any_metric() {
        let rng = &mut Rng::with_seed(1);
        for round in 0..400 {
            let (dim, count) = (2 + round % 2, rng.usize(1..1500));
            let metric = any_metric(rng, dim);
            // The points reach the poles and the antimeridian. On the coarser grids many keys tie.
            let grid = [1e-6, 5.0, 45.0][rng.usize(..3)];
            let coordinate = |at: usize| {
                let half = if at % dim == 1 { 90.0 } else { 179.0 };
                (half * (2.0 * rng.f64() - 1.0) / grid).trunc() * grid + 0.0
            };
            let coords = Vec::from_iter((0..(count + BATCH) * dim).map(coordinate));
            let (stored, probes) = coords.split_at(count * dim);
            let (mut points, planes) = Job::for_test(|job| {
                let tree = tree_for_pairs(dim, job.collect(stored.to_vec())?, &metric, job)?.0;
                let labels = Labels::new(&tree, None, job)?;
                let planes = CutPlanes::new(&tree, job)?;
                let mut points = PointTree::new(tree, labels, metric.clone());
                points.allow_removal(job)?;
                Ok((points, planes))
            });
            (0..count).filter(|_| rng.usize(..4) == 0).for_each(|at| points.toggle(at));

            let own = count as u32;
            let label = Label { least: own, color: own, other: NO_POINT };
            let query = |point| PointQuery::new(point, label, Budget::UNLIMITED, KeyedPair::NONE);
            let mut queries = Vec::from_iter(probes.chunks(dim).map(query));
            BatchSearch { points: &points, planes: &planes }.run(&mut queries);
            for PointQuery { point, best, .. } in queries {
                let pair = |at: usize| {
                    let key = metric.key(point, points.tree.point(at));
                    KeyedPair::new(key, own, points.tree.ids()[at])
                };
                let pairs = (0..count).filter(|&at| points.is_present(at)).map(pair);
                let least = pairs.filter(|pair| !pair.key.is_nan()).min();
                assert_eq!(best, least.unwrap_or(KeyedPair::NONE), "round {round}, {point:?}");
            }
        }
    }
}
