//! Longitude and latitude: the antimeridian, the poles, antipodes and both ways to write a longitude.

use rcp::{Index, Options, Range, Shape, Structure};

use crate::inputs::{INF, Points, Query, Rng, polygon, simplex};
use crate::oracle::{Oracle, build, contains};

const RADIUS: f64 = 6371.0;

fn on_globe() -> Options {
    Options::new().set_geographic(RADIUS).unwrap().clone()
}

/// From the chords to a point and to its antipode, which is accurate at every angle.
fn great_circle(a: &[f64], b: &[f64]) -> f64 {
    let unit = |place: &[f64]| {
        let (lon, lat) = (place[0].to_radians(), place[1].to_radians());
        [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
    };
    let chord = |sign: f64| {
        unit(a).iter().zip(unit(b)).map(|(a, b)| (a + sign * b).powi(2)).sum::<f64>().sqrt()
    };
    2.0 * RADIUS * chord(-1.0).atan2(chord(1.0))
}

#[test]
fn ranges_anywhere_give_the_least_pair() {
    let rng = &mut Rng::with_seed(1);
    // Multiples of 1/1024, so that adding a turn is exact.
    let mut places = |name, lon: (f64, f64), lat: (f64, f64)| {
        Points::from_fn(name, 500, 2, |_, axis| {
            let (from, to) = [lon, lat][axis];
            ((from + (to - from) * rng.f64()) * 1024.0).round() / 1024.0
        })
    };
    let sets = [
        places("globe", (-180.0, 180.0), (-90.0, 90.0)),
        places("0 to 360", (0.0, 360.0), (-90.0, 90.0)),
        places("antimeridian", (179.9, 180.1), (-0.1, 0.1)),
        places("pole", (-180.0, 180.0), (89.9, 90.0)),
    ];
    for points in &sets {
        let hemispheres: Vec<u32> =
            points.coords.chunks(2).map(|place| u32::from(place[1] > 0.0)).collect();
        for colors in [None, Some(&hemispheres[..])] {
            let index = build(Structure::General, points, colors, &on_globe());
            let oracle = Oracle::new(
                points,
                |a, b| colors.is_none_or(|colors| colors[a] != colors[b]),
                great_circle,
            );
            let check = |query: Query, inside: &dyn Fn(&[f64]) -> bool| {
                oracle.check_near(
                    index.closest_pair(&query.range()).unwrap(),
                    oracle.among(inside),
                    1e-12 * RADIUS,
                    &query,
                );
            };
            for _ in 0..25 {
                let (a, b) = (points.get(rng.usize(..500)), points.get(rng.usize(..500)));
                let (south, north) = (a[1].min(b[1]), a[1].max(b[1]));
                let east_of_a = |lon: f64| (lon - a[0]).rem_euclid(360.0);
                let sides =
                    Query { shape: Shape::Box, dim: 2, values: vec![a[0], south, b[0], north] };
                check(sides, &|place| {
                    east_of_a(place[0]) <= east_of_a(b[0]) && (south..=north).contains(&place[1])
                });

                let reach = great_circle(a, b) * rng.f64();
                check(
                    Query { shape: Shape::Ball, dim: 2, values: vec![a[0], a[1], reach] },
                    &|place| great_circle(a, place) <= reach,
                );

                for mut outline in [polygon(rng, points), simplex(rng, points)] {
                    for (value, most) in
                        outline.values.iter_mut().zip([539.0, 90.0].into_iter().cycle())
                    {
                        *value = value.clamp(-most, most);
                    }
                    if outline.shape == Shape::Polygon
                        || !crate::oracle::is_flat(&outline.values, 2)
                    {
                        let shifted = |place: &[f64], turn: f64| {
                            contains(&outline.range(), &[place[0] + turn, place[1]])
                        };
                        check(outline.clone(), &|place| {
                            [-720.0, -360.0, 0.0, 360.0, 720.0]
                                .iter()
                                .any(|&turn| shifted(place, turn))
                        });
                    }
                }
            }
        }
    }
}

fn distance_in(places: &[f64], lo: [f64; 2], hi: [f64; 2]) -> Option<f64> {
    let index = Index::new(Structure::General, places, 2, None, &on_globe()).unwrap();
    index.closest_pair(&Range::Box { lo: &lo, hi: &hi }).unwrap().map(|pair| pair.distance)
}

#[test]
fn one_place_has_many_names() {
    for (west, east) in [
        (-180.0, 180.0),
        (0.0, 360.0),
        (170.0, 180.0),
        (-180.0, -170.0),
        (-INF, 180.0),
        (170.0, INF),
        (-f64::MAX, f64::MAX),
    ] {
        assert_eq!(
            distance_in(&[180.0, 5.0, -180.0, 5.0], [west, 0.0], [east, 9.0]),
            Some(0.0),
            "{west} to {east}"
        );
    }
    assert_eq!(distance_in(&[10.0, 90.0, -75.0, 90.0], [-INF; 2], [INF; 2]), Some(0.0));
    assert_eq!(distance_in(&[350.0, 0.0, -10.0, 0.0], [340.0, 0.0], [5.0, 0.0]), Some(0.0));
}

#[test]
fn antipodes_keep_their_digits() {
    let distance = distance_in(&[0.0, 0.0, 180.0, 1e-7], [-INF; 2], [INF; 2]).unwrap();
    assert!((distance - RADIUS * (180.0f64 - 1e-7).to_radians()).abs() < 1e-12 * RADIUS);
}

#[test]
fn several_pairs_follow_great_circles() {
    let rng = &mut Rng::with_seed(2);
    let points =
        Points::from_fn("globe", 300, 2, |_, axis| (rng.f64() - 0.5) * [360.0, 180.0][axis]);
    let (index, oracle) = (
        build(Structure::General, &points, None, &on_globe()),
        Oracle::new(&points, |_, _| true, great_circle),
    );
    let world = Range::Box { lo: &[-INF; 2], hi: &[INF; 2] };
    for k in [10, 2000, oracle.pairs.len()] {
        let least = index.k_closest_pairs(&world, k).unwrap();
        assert!(
            least
                .iter()
                .map(|pair| (pair.first, pair.second))
                .eq(oracle.pairs[..k].iter().map(|pair| (pair.first, pair.second)))
        );
        assert_eq!(crate::general::within(&index, &world, least[k - 1].distance).len(), k);
    }
}

#[test]
fn further_axes_are_measured_and_ruled() {
    let rng = &mut Rng::with_seed(3);
    for (lon, lat) in [
        ((-180.0, 360.0), (-90.0, 180.0)),
        ((179.0, 2.0), (50.0, 1.0)),
        ((0.0, 360.0), (89.9, 0.1)),
    ] {
        let spans = [lon, lat, (0.0, 600.0), (0.0, 12.0)];
        let points = Points::from_fn("flights", 500, 4, |_, k| spans[k].0 + spans[k].1 * rng.f64());
        for (height, gap) in [(0.0, [0.0, 30.0]), (3.0, [0.0, 30.0]), (3.0, [200.0, INF])] {
            let mut options = on_globe();
            options
                .set_weights(&[1.0, 1.0, 0.0, height])
                .unwrap()
                .set_gap(2, gap[0], gap[1])
                .unwrap();
            let index = build(Structure::General, &points, None, &options);
            let counts = |a: usize, b: usize| {
                (gap[0]..=gap[1]).contains(&(points.get(a)[2] - points.get(b)[2]).abs())
            };
            let oracle = Oracle::new(&points, counts, |a, b| {
                great_circle(a, b).hypot(height * (a[3] - b[3]))
            });
            for _ in 0..30 {
                let (centre, shift) = (points.get(rng.usize(..500)), 400.0 * rng.f64());
                let (radius, mut values) =
                    (great_circle(centre, points.get(rng.usize(..500))) * rng.f64(), Vec::new());
                Range::Disk { centre: [centre[0], centre[1]], radius }.append_to(&mut values);
                Range::Box { lo: &[-INF, -INF, shift, -INF], hi: &[INF, INF, shift + 200.0, INF] }
                    .append_to(&mut values);
                let inside = |at: &[f64]| {
                    great_circle(centre, at) <= radius && (shift..=shift + 200.0).contains(&at[2])
                };
                let ends = |pair: rcp::Pair| (pair.first, pair.second);
                let least = index.k_closest_pairs(&Range::AllOf(&values), 40).unwrap();
                assert!(
                    least.iter().copied().map(ends).eq(oracle.among(inside).take(40).map(ends))
                );
                let query = Query { shape: Shape::AllOf, dim: 4, values };
                oracle.check_near(
                    index.closest_pair(&query.range()).unwrap(),
                    oracle.among(inside),
                    1e-12 * RADIUS,
                    &query,
                );
            }
        }
    }
}

/// Chords cannot tell such ties apart, so each has to be measured.
#[test]
fn neighbors_on_a_grid_with_both_poles_are_the_least_pairs() {
    let points =
        Points::from_fn("grid", 36 * 19, 2, |at, k| [at % 36, at / 36][k] as f64 * 10.0 - 90.0);
    let index = build(Structure::General, &points, None, &on_globe());
    let mut right = vec![None; points.len()];
    for pair in index.k_closest_pairs(&Range::AllOf(&[]), usize::MAX).unwrap().into_iter().rev() {
        (right[pair.first], right[pair.second]) = (Some(pair.second), Some(pair.first));
    }
    assert!(
        index
            .nearest_neighbors()
            .unwrap()
            .iter()
            .map(|pair| pair.map(|pair| pair.second))
            .eq(right)
    );
}
