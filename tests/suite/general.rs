//! The general index against brute force, for every shape, metric and colouring.

use std::ops::ControlFlow;

use rcp::{Index, Options, Pair, Range, Structure};

use crate::inputs::*;
use crate::oracle::{Oracle, build, check_exact, longest, power};

const CONVEX: &[Maker] = &[any_box, ball, halfspace, polytope, simplex];

#[test]
fn convex_ranges_give_the_least_pair() {
    for (dim, count) in [(1, 300), (2, 17), (2, 1100), (3, 600), (4, 150)] {
        check_exact(Structure::General, dim, count, CONVEX, if dim < 4 { 100 } else { 25 });
    }
}

#[test]
fn many_dimensions_give_the_least_pair() {
    for dim in [7, 32] {
        check_exact(Structure::General, dim, 200, &[any_box, ball, halfspace, polytope], 24);
    }
}

#[test]
fn polygons_give_the_least_pair() {
    check_exact(Structure::General, 2, 500, &[polygon], 24);
}

#[test]
fn only_pairs_of_two_colors_count() {
    let rng = &mut Rng::with_seed(1);
    for (dim, makers) in
        [(2, &[any_box, finite_box, ball, halfspace, polygon][..]), (3, &[any_box, ball, polytope])]
    {
        for points in point_sets(rng, 700, dim) {
            for colors in colorings(rng, &points) {
                let index = build(Structure::General, &points, Some(&colors), &Options::new());
                Oracle::euclidean(&points, |a, b| colors[a] != colors[b])
                    .check(&index, rng, makers, 30);
            }
        }
    }
}

pub fn within(index: &Index, range: &Range, distance: f64) -> Vec<Pair> {
    let mut pairs = Vec::new();
    let keep = |pair| {
        pairs.push(pair);
        ControlFlow::Continue(())
    };
    index.pairs_within(range, distance, keep).unwrap();
    pairs
}

/// Asserts that the k least pairs, and the pairs within the k-th distance, are those of `oracle`.
pub fn check_several(index: &Index, oracle: &Oracle, query: &Query, k: usize) {
    let context = format!("{}: k = {k}, {query:?}", oracle.points.name);
    let mut expected: Vec<Pair> = oracle.within(query).take(k).collect();
    assert_eq!(index.k_closest_pairs(&query.range(), k).unwrap(), expected, "{context}");
    let distance = expected.last().map_or(0.0, |pair| pair.distance);
    expected = oracle.within(query).take_while(|pair| pair.distance <= distance).collect();
    let mut got = within(index, &query.range(), distance);
    [&mut got, &mut expected]
        .into_iter()
        .for_each(|pairs| pairs.sort_by_key(|pair| (pair.first, pair.second)));
    assert_eq!(got, expected, "{context}");
}

#[test]
fn several_pairs_come_complete_and_in_order() {
    let rng = &mut Rng::with_seed(2);
    for (dim, makers) in [(2, [any_box, ball, polygon]), (3, [any_box, halfspace, polytope])] {
        for points in point_sets(rng, 450, dim) {
            let [mixed, bands, _] = colorings(rng, &points);
            for colors in [None, Some(&mixed[..]), Some(&bands[..])] {
                let index = build(Structure::General, &points, colors, &Options::new());
                let oracle = Oracle::euclidean(&points, |a, b| {
                    colors.is_none_or(|colors| colors[a] != colors[b])
                });
                for (make, k) in makers.iter().cycle().zip([0, 1, 2, 10, 10, 32, 33, 400]) {
                    check_several(&index, &oracle, &make(rng, &points), k);
                }
            }
        }
    }
}

#[test]
fn a_huge_k_and_an_early_stop_cost_nothing() {
    let points = Points::uniform(&mut Rng::with_seed(3), 40, 2);
    let index = build(Structure::General, &points, None, &Options::new());
    let everything = Range::Box { lo: &[-INF; 2], hi: &[INF; 2] };
    assert_eq!(index.k_closest_pairs(&everything, usize::MAX).unwrap().len(), 40 * 39 / 2);
    let mut visits = 0;
    let third = |_| {
        visits += 1;
        if visits == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    index.pairs_within(&everything, INF, third).unwrap();
    assert_eq!(visits, 3);
}

type Length = fn(&[f64]) -> f64;

#[test]
fn every_metric_gives_the_least_pair() {
    let blend: Length = |deltas| deltas.iter().sum::<f64>() + 2.0 * longest(deltas);
    // The last field says whether the oracle rounds exactly as the library does.
    let norms: [(Option<f64>, Length, bool); 7] = [
        (Some(1.0), |deltas| deltas.iter().sum(), true),
        (Some(INF), longest, true),
        (None, blend, true),
        (Some(2.0), |deltas| power(deltas, 2.0), false),
        (Some(0.5), |deltas| power(deltas, 0.5), false),
        (Some(3.0), |deltas| power(deltas, 3.0), false),
        (Some(300.0), |deltas| power(deltas, 300.0), false),
    ];
    let rng = &mut Rng::with_seed(4);
    for (dim, makers) in
        [(2, &[any_box, ball, polygon][..]), (3, &[any_box, halfspace]), (6, &[any_box])]
    {
        for points in point_sets(rng, 330, dim) {
            for _ in 0..3 {
                let (p, length, same_rounding) = norms[rng.usize(..norms.len())];
                let weights: Vec<f64> =
                    (0..dim).map(|_| [0.0, 1.0, 1.0, 0.25, 3.0][rng.usize(..5)]).collect();
                let colors = rng.bool().then(|| colorings(rng, &points)[rng.usize(..3)].clone());
                let mut options = Options::new();
                options.set_weights(&weights).unwrap().set_norm(blend);
                p.map(|p| options.set_metric(p).unwrap());
                let index = build(Structure::General, &points, colors.as_deref(), &options);
                let oracle = Oracle::weighted(&points, colors.as_deref(), &weights, length);
                for make in makers.iter().cycle().take(12) {
                    let query = make(rng, &points);
                    oracle.check_near(
                        index.closest_pair(&query.range()).unwrap(),
                        oracle.within(&query),
                        1e-150,
                        &query,
                    );
                    if same_rounding {
                        check_several(&index, &oracle, &query, 5);
                    }
                }
            }
        }
    }
}

/// Large enough for three wide levels, thin slabs and overflowing candidates.
#[test]
fn large_sets_agree_with_a_sweep() {
    let rng = &mut Rng::with_seed(5);
    for dim in [2, 3] {
        let slow_to_sweep = ["coincident", "extremes", "many scales"];
        for points in point_sets(rng, 20_000, dim)
            .into_iter()
            .filter(|points| !slow_to_sweep.contains(&points.name))
        {
            let index = build(Structure::General, &points, None, &Options::new());
            for make in [any_box, finite_box, slab, slab, ball].iter().cycle().take(20) {
                let query = make(rng, &points);
                assert_eq!(
                    index.closest_pair(&query.range()),
                    Ok(crate::oracle::sweep(&points, &query)),
                    "{}: {query:?}",
                    points.name
                );
            }
        }
    }
}

/// Ranges that hold one of each two twins, so that every point is a candidate and subtrees are screened.
#[test]
fn parted_twins_agree_with_a_sweep() {
    let rng = &mut Rng::with_seed(6);
    // The dimension, then the offset and the size of the sheet, then the steps that it is rounded to.
    let sheets = [
        (2, 0.0, 1.0, 1e15),
        (2, 4e6, 100.0, 1e15),
        (2, 0.0, 1e-140, 1e15),
        (2, -1e149, 1e149, 1e15),
        (3, 0.0, 1.0, 1e15),
        (3, 0.0, 4096.0, 4096.0),
    ];
    for (dim, offset, size, steps) in sheets {
        let fractions: Vec<f64> =
            (0..12_000).map(|_| (rng.f64() * steps).floor() / steps).collect();
        let points = Points::from_fn("twins", 12_000, dim, |point, axis| match axis + 1 < dim {
            true => offset + size * fractions[point / 2 * 2 + axis],
            false => (point % 2) as f64 * size * 1e-13,
        });
        let index = build(Structure::General, &points, None, &Options::new());
        for _ in 0..12 {
            let mut query = any_box(rng, &points);
            (query.values[dim - 1], query.values[2 * dim - 1]) = (-size, 0.0);
            let least = crate::oracle::sweep(&points, &query);
            assert_eq!(index.closest_pair(&query.range()), Ok(least), "{query:?}");
            let several = index.k_closest_pairs(&query.range(), 40).unwrap();
            assert_eq!(several.first(), least.as_ref());
            let reach = several.last().map_or(0.0, |pair| pair.distance);
            let all = within(&index, &query.range(), reach);
            assert!(
                several.iter().all(|pair| all.iter().filter(|&found| found == pair).count() == 1)
            );
        }
    }
}

/// Nearly every nearest neighbour is at another time, so hundreds of nodes are pending and hundreds of points are candidates.
#[test]
fn time_windows_on_tracks_agree_with_brute_force() {
    let (rng, vehicles, steps) = (&mut Rng::with_seed(7), 150, 600);
    let courses: Vec<[f64; 2]> = (0..2 * vehicles).map(|_| [rng.f64(), rng.f64() - 0.5]).collect();
    let points = Points::from_fn("tracks", vehicles * steps, 3, |point, axis| {
        let time = (point % steps) as f64;
        let along = |[start, speed]: [f64; 2]| (start + 0.01 * speed * time).rem_euclid(1.0);
        if axis == 2 { time } else { along(courses[point / steps * 2 + axis]) }
    });
    let colors: Vec<u32> = (0..points.len()).map(|point| (point / steps) as u32).collect();
    let norms: [(f64, Length); 2] =
        [(2.0, |gaps| (gaps[0] * gaps[0] + gaps[1] * gaps[1]).sqrt()), (INF, longest)];
    for (p, length) in norms {
        let mut options = Options::new();
        options.set_metric(p).unwrap().set_weights(&[1.0, 1.0, 0.0]).unwrap();
        let index = build(Structure::General, &points, Some(&colors), &options);
        for span in [0, 1, 3, 6].repeat(3) {
            let (from, side) = (rng.usize(..steps) as f64, 0.5 * rng.f64());
            let range =
                Range::Box { lo: &[0.0, side, from], hi: &[1.0, 1.0, from + f64::from(span)] };
            let inside = |at: &usize| crate::oracle::contains(&range, points.get(*at));
            let ids: Vec<usize> = (0..points.len()).filter(inside).collect();
            let few =
                Points::from_fn("window", ids.len(), 3, |nth, axis| points.get(ids[nth])[axis]);
            let own_colors: Vec<u32> = ids.iter().map(|&at| colors[at]).collect();
            let oracle = Oracle::weighted(&few, Some(&own_colors), &[1.0, 1.0, 0.0], length);
            let renumbered =
                |pair: &Pair| Pair { first: ids[pair.first], second: ids[pair.second], ..*pair };
            let expected: Vec<Pair> = oracle.pairs.iter().take(3).map(renumbered).collect();
            assert_eq!(index.closest_pair(&range), Ok(expected.first().copied()));
            assert_eq!(index.k_closest_pairs(&range, 3), Ok(expected));
        }
    }
}
