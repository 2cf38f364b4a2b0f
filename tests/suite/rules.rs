//! Gaps, periods, composed ranges, nearest neighbours, and lower bounds that are not exact.

use std::f64::consts::TAU;

use rcp::Structure::{General, Orthogonal};
use rcp::{Error, Index, Options, Range, Shape};

use crate::inputs::*;
use crate::model::{Rules, check_neighbors, check_queries, collected};
use crate::oracle::{Oracle, build};
use crate::workload::makers;

#[test]
fn gaps_periods_colors_and_metrics_combine_and_agree_with_a_sweep_of_all_pairs() {
    let rng = &mut Rng::with_seed(1);
    for (dim, count) in [(1, 150), (2, 400), (3, 300), (5, 150)] {
        for points in point_sets(rng, count, dim) {
            let [mixed, bands, _] = colorings(rng, &points);
            for colors in [None, None, Some(&mixed[..]), Some(&bands[..])] {
                let rules = Rules::draw(rng, &points);
                let (index, oracle) = (
                    build(General, &points, colors, &rules.options()),
                    rules.oracle(&points, colors),
                );
                let context = &|| format!("{rules:?}");
                check_neighbors(&index, &oracle, context);
                for (nth, make) in
                    [any_box, any_box, slab, ball, composed, composed].into_iter().enumerate()
                {
                    check_queries(
                        &index,
                        &oracle,
                        &|_| true,
                        &make(rng, &points),
                        [5, 80, 0][nth % 3],
                        context,
                    );
                }
            }
        }
    }
}

#[test]
fn disks_polygons_and_composed_ranges_work_in_any_dimension() {
    let rng = &mut Rng::with_seed(2);
    for dim in [2, 3, 4] {
        for points in point_sets(rng, 300, dim) {
            let index = build(General, &points, None, &Options::new());
            Oracle::euclidean(&points, |_, _| true).check(
                &index,
                rng,
                &[composed, disk, composed, polygon],
                24,
            );
        }
    }
}

/// Colour 0 faces colour 1 in ways that make an exact search for a neighbour long.
fn facing(rng: &mut Rng, count: usize) -> [Points; 3] {
    let angles: Vec<f64> = (0..count).map(|_| TAU * rng.f64()).collect();
    let round = |point: usize, axis: usize| (angles[point] + axis as f64 * TAU / 4.0).cos();
    [
        Points::from_fn("a cluster in a ring", count, 2, |at, k| {
            if at % 2 == 0 { 1e-9 * rng.f64() } else { round(at, k) }
        }),
        Points::from_fn("diagonal rows", count, 2, |at, k| {
            [angles[at], 9.0 - angles[at]][k] + (at % 2 * 5) as f64
        }),
        Points::from_fn("a pin in a bore", count, 3, |at, k| {
            if k == 2 { rng.f64() } else { round(at, k) * [0.05, 1.0][at % 2] }
        }),
    ]
}

#[test]
fn parts_that_face_each_other_agree_with_a_sweep_of_all_pairs() {
    let rng = &mut Rng::with_seed(3);
    for (p, count) in [(2.0, 24_000), (3.0, 3000)] {
        for points in facing(rng, count) {
            let colors: Vec<u32> = (0..count as u32).map(|at| at % 2).collect();
            let index =
                build(General, &points, Some(&colors), Options::new().set_metric(p).unwrap());
            let length = |a: usize, b: usize| match (points.get(a), points.get(b)) {
                (a, b) if p == 2.0 => crate::oracle::squared(a, b).sqrt(),
                (a, b) => a.iter().zip(b).map(|(a, b)| (a - b).abs().powi(3)).sum::<f64>().cbrt(),
            };
            let is_near = |got: f64, right: f64| {
                got == right || (p != 2.0 && (got - right).abs() < 1e-14 * right)
            };
            for found in index.nearest_neighbors().unwrap().into_iter().step_by(201).flatten() {
                let others = (1 - found.first % 2..count).step_by(2);
                assert!(is_near(
                    found.distance,
                    others.map(|other| length(found.first, other)).fold(INF, f64::min)
                ));
            }
            for query in [any_box, halfspace, slab].repeat(2).iter().map(|make| make(rng, &points))
            {
                let inside = |color: usize| {
                    Vec::from_iter(
                        (color..count)
                            .step_by(2)
                            .filter(|&at| crate::oracle::contains(&query.range(), points.get(at))),
                    )
                };
                let (own, others) = (inside(0), inside(1));
                let right = own
                    .iter()
                    .flat_map(|&a| others.iter().map(move |&b| length(a, b)))
                    .fold(INF, f64::min);
                let got =
                    index.closest_pair(&query.range()).unwrap().map_or(INF, |pair| pair.distance);
                assert!(
                    is_near(got, right),
                    "{}, p = {p}: {got} for {right} in {query:?}",
                    points.name
                );
            }
        }
    }
}

#[test]
fn many_pairs_come_whole_and_in_order_from_several_threads() {
    let rng = &mut Rng::with_seed(4);
    let points = Points::from_fn("lattice", 30_000, 2, |_, _| f64::from(rng.u16(..500)));
    let index = build(General, &points, None, &Options::new());
    for make in makers(General, 2) {
        let query = make(rng, &points);
        let mut visited = crate::general::within(&index, &query.range(), 3.0);
        visited.sort_by_key(|pair| (pair.distance.to_bits(), pair.first, pair.second));
        assert!(collected(&index, &query, 3.0, usize::MAX, true) == visited, "{query:?}");
        visited.truncate(3000);
        assert!(collected(&index, &query, 3.0, 3000, true) == visited, "{query:?}");
    }
    let all = Range::AllOf(&[]);
    let past_limit = index.collect_pairs(
        &all,
        50.0,
        usize::MAX,
        false,
        Options::new().set_memory_limit(1 << 20),
    );
    assert!(matches!(past_limit, Err(Error::MemoryLimit(_))));
    let stop = |fraction| {
        if fraction > 0.2 {
            std::ops::ControlFlow::Break(())
        } else {
            std::ops::ControlFlow::Continue(())
        }
    };
    assert_eq!(
        index.collect_pairs(&all, 9.0, usize::MAX, true, Options::new().set_progress(stop)),
        Err(Error::Cancelled)
    );
}

#[test]
fn a_mixed_batch_equals_single_queries() {
    let rng = &mut Rng::with_seed(5);
    let points = Points::uniform(rng, 5000, 2);
    let index = build(General, &points, None, &Options::new());
    let queries: Vec<Query> =
        makers(General, 2).repeat(60).iter().map(|make| make(rng, &points)).collect();
    let (mut ranges, mut out) =
        (Vec::from_iter(queries.iter().map(Query::range)), vec![None; queries.len()]);
    index.closest_pair_each(&ranges, Options::new().set_threads(3), &mut out).unwrap();
    assert!(ranges.iter().zip(&out).all(|(range, &pair)| index.closest_pair(range) == Ok(pair)));
    ranges[300] = Range::AnyOf(&[6.0, 3.0, 0.0, 0.0, -1.0]);
    let error = index.closest_pair_each(&ranges, &Options::new(), &mut out).unwrap_err();
    assert_eq!(error.to_string(), "range 300: part 0: the disk's radius is negative: -1");
}

#[test]
fn atoms_meet_across_any_number_of_periodic_cells() {
    let mut options = Options::new();
    options.set_period(0, 10.0).unwrap();
    for (coords, distance) in
        [([0.01, 5.0, 9.99], 0.02), ([0.01, 5.0, 10.03], 0.02), ([0.5, -15.0, 30.6], 0.1)]
    {
        let index = Index::new(General, &coords, 1, None, &options).unwrap();
        let pair = index.closest_pair(&Range::AllOf(&[])).unwrap().unwrap();
        assert!((pair.first, pair.second) == (0, 2) && (pair.distance - distance).abs() < 1e-14);
    }
}

/// The fixture `0.2-unit-weights` has these points, from a release that dropped their heights.
#[test]
fn heights_count_when_every_weight_is_one() {
    let coords = [0.0, 0.0, 0.0, 0.0, 0.0, 100.0, 1.0, 0.0, 0.0, 1.0, 0.01, 0.0];
    let mut options = Options::new();
    options.set_geographic(6371.0088).unwrap().set_weights(&[1.0; 3]).unwrap();
    let built = Index::new(General, &coords, 3, None, &options).unwrap();
    let saved = Index::from_bytes(include_bytes!("../saved/0.2-unit-weights.rcp"), &Options::new())
        .unwrap();
    for index in [built, saved] {
        let pair = index.closest_pair(&Range::AllOf(&[])).unwrap().unwrap();
        assert!(
            (pair.first, pair.second) == (2, 3) && (pair.distance - 1.11195).abs() < 1e-5,
            "{pair:?}"
        );
    }
}

#[test]
fn bad_rules_and_parts_are_refused_by_their_cause() {
    let refusal = |structure, set: &dyn Fn(&mut Options) -> rcp::Result<&mut Options>| {
        let built = set(&mut Options::new()).and_then(|options| {
            Index::new(structure, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0], 3, None, options)
        });
        built.unwrap_err().to_string()
    };
    assert!(refusal(General, &|options| options.set_gap(99, 0.0, 1.0)).contains("axis 99"));
    assert!(refusal(General, &|options| options.set_gap(0, 2.0, 1.0)).contains("most"));
    assert!(refusal(General, &|options| options.set_geographic(1.0)).contains("weights"));
    assert!(
        refusal(Orthogonal, &|options| options.set_period(0, 5.0))
            .contains("RCP_STRUCTURE_GENERAL does")
    );

    let turned_off = Options::new().set_period(5, 1.0).unwrap().set_period(5, 0.0).unwrap().clone();
    assert!(Index::new(General, &[0.0, 1.0], 1, None, &turned_off).is_ok());

    let (index, mut nested) =
        (Index::new(General, &[0.0, 1.0], 1, None, &Options::new()).unwrap(), Vec::new());
    for values in [
        &[0.0][..],
        &[0.0, 2.0, 0.0],
        &[0.0, 1.5, 0.0, 0.0],
        &[0.5, 0.0],
        &[99.0, 0.0],
        &[0.0, f64::NAN],
    ] {
        assert!(
            matches!(index.closest_pair(&Range::AnyOf(values)), Err(Error::InvalidArgument(_))),
            "{values:?}"
        );
    }
    for depth in 1..=rcp::MAX_NESTING + 1 {
        let answer = index.closest_pair(&Range::from_values(Shape::AllOf, &nested, 1).unwrap());
        assert!(if depth > rcp::MAX_NESTING {
            matches!(answer, Err(Error::Limit(_)))
        } else {
            answer.unwrap().is_some()
        });
        Range::AllOf(&std::mem::take(&mut nested)).append_to(&mut nested);
    }
}
