//! Random metrics, gaps and periods, with what brute force makes of them.

use std::ops::ControlFlow;

use rcp::{Index, Options, Pair, Pairs};

use crate::inputs::{INF, Points, Query, Rng};
use crate::oracle::{Oracle, contains, longest};

/// For each axis: a weight, a period or 0, and a gap.
#[derive(Clone, Debug)]
pub struct Rules {
    p: f64,
    axes: Vec<(f64, f64, [f64; 2])>,
}

impl Rules {
    /// The bounds of the gaps are differences of points, so that pairs lie exactly on them.
    pub fn draw(rng: &mut Rng, points: &Points) -> Self {
        let axis = |k: usize| {
            let along = || points.coords.iter().skip(k).step_by(points.dim);
            let width =
                along().fold(-INF, |hi, &x| x.max(hi)) - along().fold(INF, |lo, &x| x.min(lo));
            let mut apart = [0; 3].map(|_| (points.spot(rng)[k] - points.spot(rng)[k]).abs());
            apart.sort_by(f64::total_cmp);
            let [low, high, _] = apart;
            let gaps = [[0.0, low], [low, INF], [low, high], [0.0, 0.0], [0.0, low / 30.0]];
            let gap = gaps.get(rng.usize(..4 + 3 * points.dim)).copied().unwrap_or([0.0, INF]);
            let period =
                width.max(0.0) * [0.0, 0.0, 0.0, 0.0, 1.0, 1.5, 0.25, 0.013][rng.usize(..8)];
            ([1.0, 1.0, 1.0, 0.0, 0.3][rng.usize(..5)], period, gap)
        };
        let axes = (0..points.dim).map(axis).collect();
        Self { p: [2.0, 2.0, 1.0, INF][rng.usize(..4)], axes }
    }

    pub fn plain(dim: usize) -> Self {
        Self::weighted(&vec![1.0; dim])
    }

    pub fn weighted(weights: &[f64]) -> Self {
        Self { p: 2.0, axes: weights.iter().map(|&weight| (weight, 0.0, [0.0, INF])).collect() }
    }

    pub fn options(&self) -> Options {
        let (mut options, weights) =
            (Options::new(), Vec::from_iter(self.axes.iter().map(|axis| axis.0)));
        options.set_metric(self.p).unwrap().set_weights(&weights).unwrap();
        for (k, &(_, period, [least, most])) in self.axes.iter().enumerate() {
            options.set_period(k, period).unwrap().set_gap(k, least, most).unwrap();
        }
        options
    }

    /// What pairs are ranked by, or `None` if this one does not count.
    pub fn key(&self, a: &[f64], b: &[f64]) -> Option<f64> {
        let mut deltas = [0.0; 8];
        for (k, &(weight, period, [least, most])) in self.axes.iter().enumerate() {
            let plain = (a[k] - b[k]).abs();
            let wrapped =
                if period > 0.0 { (plain % period).min(period - plain % period) } else { plain };
            deltas[k] = Some(wrapped).filter(|delta| (least..=most).contains(delta))? * weight;
        }
        Some(match self.p {
            1.0 => deltas.iter().sum(),
            2.0 => deltas.iter().map(|delta| delta * delta).sum(),
            _ => longest(&deltas),
        })
    }

    pub fn distance(&self, key: f64) -> f64 {
        if self.p == 2.0 { key.sqrt() } else { key }
    }

    pub fn oracle<'a>(&self, points: &'a Points, colors: Option<&[u32]>) -> Oracle<'a> {
        let counts = |a: usize, b: usize| {
            colors.is_none_or(|colors| colors[a] != colors[b])
                && self.key(points.get(a), points.get(b)).is_some()
        };
        let mut oracle = Oracle::new(points, counts, |a, b| self.key(a, b).unwrap());
        oracle.pairs.iter_mut().for_each(|pair| pair.distance = self.distance(pair.distance));
        oracle
    }
}

/// Holds every kind of query in one range to brute force, over the points that are `present`.
pub fn check_queries(
    index: &Index,
    oracle: &Oracle,
    present: &dyn Fn(usize) -> bool,
    query: &Query,
    k: usize,
    context: &dyn Fn() -> String,
) {
    let (range, points) = (&query.range(), oracle.points);
    let inside =
        Vec::from_iter((0..points.len()).map(|at| present(at) && contains(range, points.get(at))));
    check_pairs(index, oracle, &|a, b| inside[a] && inside[b], query, k, context);
}

/// Holds every query for pairs to brute force. `holds` tells which pairs the range has.
pub fn check_pairs(
    index: &Index,
    oracle: &Oracle,
    holds: &dyn Fn(usize, usize) -> bool,
    query: &Query,
    k: usize,
    context: &dyn Fn() -> String,
) {
    let range = &query.range();
    let right = || oracle.pairs.iter().copied().filter(|pair| holds(pair.first, pair.second));
    let context = || format!("{index:?} on {}, {}: {query:?}", oracle.points.name, context());
    assert_eq!(index.closest_pair(range), Ok(right().next()), "{}", context());
    if k == 0 {
        return;
    }
    let least = Vec::from_iter(right().take(k));
    assert_eq!(index.k_closest_pairs(range, k).as_ref(), Ok(&least), "{}", context());

    let reach = least.last().map_or(1.0, |pair| pair.distance);
    let in_order = |mut pairs: Vec<Pair>| {
        pairs.sort_by_key(|pair| (pair.distance.to_bits(), pair.first, pair.second));
        pairs
    };
    let (within, mut visited) =
        (in_order(right().take_while(|pair| pair.distance <= reach).collect()), Vec::new());
    let visit = |pair| {
        visited.push(pair);
        ControlFlow::Continue(())
    };
    index.pairs_within(range, reach, visit).unwrap();
    assert!(in_order(visited) == within, "{}", context());
    assert!(in_order(collected(index, query, reach, usize::MAX, false)) == within, "{}", context());
    assert!(in_order(collected(index, query, INF, k, true)) == in_order(least), "{}", context());
}

pub fn collected(index: &Index, query: &Query, distance: f64, k: usize, sorted: bool) -> Vec<Pair> {
    rows(
        &index
            .collect_pairs(&query.range(), distance, k, sorted, Options::new().set_threads(2))
            .unwrap(),
    )
}

pub fn rows(pairs: &Pairs) -> Vec<Pair> {
    let row = |at: usize| Pair {
        first: pairs.first[at] as usize,
        second: pairs.second[at] as usize,
        distance: pairs.distance[at],
    };
    (0..pairs.first.len()).map(row).collect()
}

pub fn check_neighbors(index: &Index, oracle: &Oracle, context: &dyn Fn() -> String) {
    let mut right = vec![None; oracle.points.len()];
    for &pair in oracle.pairs.iter().rev() {
        right[pair.first] = Some(pair);
        right[pair.second] = Some(Pair { first: pair.second, second: pair.first, ..pair });
    }
    assert!(index.nearest_neighbors() == Ok(right), "{}, {}", oracle.points.name, context());
}

/// Inserts and removes at random, and checks a query after each step. `given` points are there
/// already. It returns which points are present at the end.
pub fn check_changes(
    index: &mut Index,
    oracle: &Oracle,
    colors: Option<&[u32]>,
    mut given: usize,
    steps: usize,
    rng: &mut Rng,
    context: &dyn Fn() -> String,
) -> Vec<bool> {
    let (points, makers) = (oracle.points, crate::workload::makers(index.structure(), index.dim()));
    let mut present = Vec::from_iter((0..points.len()).map(|at| at < given));
    for step in 0..steps {
        let end = points.len().min(given + [0, 1, 1, 5, 40][rng.usize(..5)]);
        let first = index.insert(
            &points.coords[given * points.dim..end * points.dim],
            colors.map(|all| &all[given..end]),
        );
        assert_eq!(first, Ok(given as u64));
        present[given..end].fill(true);
        given = end;

        let (fraction, least) = (
            [0.0, 0.0, 0.02, 0.05, 0.3][rng.usize(..5)],
            oracle.pairs.iter().find(|pair| present[pair.first] && present[pair.second]),
        );
        let goes = |&at: &usize| {
            present[at] && (rng.f64() < fraction || least.is_some_and(|pair| at == pair.first))
        };
        let gone = Vec::from_iter((0..given).filter(goes).map(|at| at as u64));
        if step % 4 == 0 {
            assert!(index.remove(&[&gone[..], &[given as u64]].concat()).is_err());
        } else {
            index.remove(&gone).unwrap();
            gone.iter().for_each(|&id| present[id as usize] = false);
        }
        assert_eq!(index.len(), present.iter().filter(|&&present| present).count());
        let query = makers[if rng.bool() { 0 } else { rng.usize(..makers.len()) }](rng, points);
        if query.values.iter().all(|value| value.is_infinite() || value.abs() <= 1e150) {
            check_queries(index, oracle, &|at| present[at], &query, [0, 0, 7][step % 3], context);
        }
    }
    present
}
