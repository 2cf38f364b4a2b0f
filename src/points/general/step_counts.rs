//! Queries on inputs for which the stored tree is slow. Each must stay within a few builds of all the
//! points, at two sizes, so a quadratic search fails.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::geometry::metric::squared_distance;
use crate::runtime::steps::taken_by;
use crate::{Index, Options, Range, Structure};

const SIZES: [usize; 2] = [3000, 24_000];
const EVERYWHERE: Range = Range::AllOf(&[]);
/// More steps than a build of uniform points takes for each.
const BUILD_STEPS: usize = 20;

fn one_thread() -> Options {
    let mut options = Options::new();
    options.set_threads(1);
    options
}

fn parts(ranges: &[Range]) -> Vec<f64> {
    let mut values = Vec::new();
    ranges.iter().for_each(|range| range.append_to(&mut values));
    values
}

fn assert_linear(what: &str, count: usize, query: impl FnOnce()) {
    let steps = taken_by(query).1;
    assert!(steps < 4 * BUILD_STEPS * count, "{what}: {} steps a point of {count}", steps / count);
}

/// Asks both kinds of index for the closest pair, the 100 closest, and those a little further apart.
fn check(coords: &[f64], dim: usize, colors: Option<&[u32]>, options: &Options, range: &Range) {
    for structure in [Structure::General, Structure::Dynamic] {
        let index = Index::new(structure, coords, dim, colors, options).unwrap();
        let (count, mut reach) = (index.len(), 0.0);
        assert_linear("closest", count, || assert!(index.closest_pair(range).unwrap().is_some()));
        assert_linear("k closest", count, || {
            reach = index.k_closest_pairs(range, 100).unwrap()[99].distance;
        });
        assert_linear("within", count, || {
            let pairs = index.collect_pairs(range, reach, usize::MAX, false, &one_thread());
            assert!(pairs.unwrap().first.len() >= 100);
        });
    }
}

#[test]
fn a_few_points_under_a_dense_layer() {
    for count in SIZES {
        let rng = &mut Rng::with_seed(1);
        let point = |at: usize| match at % 50 {
            0 => [at as f64; 2],
            _ => Some(count as f64 * rng.f64()).map(|x| [x, x + 1e-7]).unwrap(),
        };
        let under = Range::Halfspace { normal: &[-1.0, 1.0], offset: 0.0 };
        check(&Vec::from_iter((0..count).flat_map(point)), 2, None, &one_thread(), &under);
    }
}

#[test]
fn axes_that_only_filter() {
    for (count, dim) in SIZES.into_iter().flat_map(|count| [(count, 3), (count, 4)]) {
        let rng = &mut Rng::with_seed(2);
        let coords = Vec::from_iter((0..count * dim).map(|_| rng.f64()));
        let mut options = one_thread();
        options.set_weights(&[1.0, 1.0, 0.0, 0.0][..dim]).unwrap();
        let window =
            Range::Box { lo: &[0.0, 0.0, 0.2, 0.0][..dim], hi: &[1.0, 1.0, 0.7, 1.0][..dim] };
        check(&coords, dim, None, &options, &window);
    }
}

#[test]
fn a_union_of_many_parts() {
    for count in SIZES {
        let (rng, side) = (&mut Rng::with_seed(3), (count / 15).isqrt());
        let coords = Vec::from_iter((0..2 * count).map(|_| side as f64 * rng.f64()));
        let disk = |at: usize| Range::Disk {
            centre: [at / side, at % side].map(|x| x as f64 + 0.5),
            radius: 0.4,
        };
        let union = parts(&Vec::from_iter((0..side * side).map(disk)));
        check(&coords, 2, None, &one_thread(), &Range::AnyOf(&union));
    }
}

#[test]
fn colors_in_patches_under_a_third() {
    for count in SIZES {
        let rng = &mut Rng::with_seed(4);
        let coords = Vec::from_iter((0..2 * count).map(|_| rng.f64()));
        let color = |at: usize| match coords[2 * at] {
            x if at.is_multiple_of(2) && !(0.3..0.7).contains(&x) => 1 + u32::from(x > 0.5),
            _ => 0,
        };
        let colors = Vec::from_iter((0..count).map(color));
        let sides = parts(&[Range::Colors(&[1.0]), Range::Colors(&[2.0])]);
        for range in [Range::Colors(&[1.0, 2.0]), Range::Between(&sides)] {
            check(&coords, 2, Some(&colors), &one_thread(), &range);
        }
    }
}

#[test]
fn a_ball_in_a_shell() {
    for count in SIZES {
        let rng = &mut Rng::with_seed(5);
        let point = |at: usize| match at % 2 {
            0 => [1e-4 * rng.f64(), 1e-4 * rng.f64()],
            _ => <[f64; 2]>::from((TAU * rng.f64()).sin_cos()),
        };
        let coords = Vec::from_iter((0..count).flat_map(point));
        let colors = Vec::from_iter((0..count as u32).map(|at| at % 2));
        check(&coords, 2, Some(&colors), &one_thread(), &EVERYWHERE);
    }
}

/// Even points lie in a small ball, and odd ones on the unit sphere around it, each within `roughness`.
fn ball_and_shell(count: usize, dim: usize, roughness: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
    let point = |at: usize| {
        let point = Vec::from_iter((0..dim).map(|_| rng.f64() - 0.5));
        let length = point.iter().map(|x| x * x).sum::<f64>().sqrt();
        let scale =
            if at.is_multiple_of(2) { 1e-4 } else { (1.0 + roughness * rng.f64()) / length };
        point.iter().map(|x| scale * x).collect()
    };
    (0..count).map(point).collect()
}

/// The longitude and latitude that lie at an offset from one place, in hundredths of a radian.
fn on_the_globe(offset: &[f64]) -> Vec<f64> {
    let (arc, bearing) = (0.01 * offset[0].hypot(offset[1]), offset[0].atan2(offset[1]));
    let ((sine, cosine), (across, along)) = (0.9f64.sin_cos(), arc.sin_cos());
    let height = sine * along + cosine * across * bearing.cos();
    let longitude = (bearing.sin() * across * cosine).atan2(along - sine * height);
    vec![longitude.to_degrees(), height.asin().to_degrees()]
}

/// With boxes alone, each point of the ball measures the whole shell.
#[test]
fn the_neighbors_of_a_ball_in_a_shell() {
    type Change = fn(&[f64], &mut Rng, &mut Options) -> Vec<f64>;
    let same: Change = |point, _, _| point.to_vec();
    let kinds: [(&str, usize, f64, Change); 8] = [
        ("circle", 2, 0.0, same),
        ("rough circle", 2, 1e-6, same),
        ("sphere", 3, 0.0, same),
        ("one place", 2, 0.0, |point, _, _| {
            Vec::from_iter(point.iter().map(|&x| if x.abs() < 1e-4 { 0.0 } else { x }))
        }),
        ("weights", 2, 0.0, |point, _, options| {
            options.set_weights(&[4.0, 0.3]).unwrap();
            vec![1000.0 + point[0] / 4.0, point[1] / 0.3]
        }),
        ("periods", 2, 0.0, |point, _, options| {
            options.set_period(0, 5.0).unwrap().set_period(1, 7.0).unwrap();
            vec![point[0].rem_euclid(5.0), point[1].rem_euclid(7.0)]
        }),
        ("gap", 2, 0.0, |point, rng, options| {
            options.set_weights(&[1.0, 1.0, 0.0]).unwrap().set_gap(2, 0.0, 0.2).unwrap();
            vec![point[0], point[1], rng.f64()]
        }),
        ("globe", 2, 0.0, |point, _, options| {
            options.set_geographic(1.0).unwrap();
            on_the_globe(point)
        }),
    ];
    for (name, dim, roughness, change) in kinds {
        let steps_per_point = [8000, 64_000].map(|count| {
            let (rng, mut options) = (&mut Rng::with_seed(5), one_thread());
            let points = ball_and_shell(count, dim, roughness, rng);
            let points =
                Vec::from_iter(points.iter().map(|point| change(point, rng, &mut options)));
            let dim = points[0].len();
            let colors = Vec::from_iter((0..count as u32).map(|at| at % 2));
            let index =
                Index::new(Structure::General, &points.concat(), dim, Some(&colors), &options);
            let (index, metric) = (index.unwrap(), options.metric(dim).unwrap());
            let (neighbors, steps) = taken_by(|| index.nearest_neighbors().unwrap());
            for at in (0..count).step_by(count / 20 + 1) {
                let key = |other: usize| metric.key(&points[at], &points[other]);
                let others = (1 - at % 2..count).step_by(2).filter(|&other| !key(other).is_nan());
                let nearest = others.min_by(|&a, &b| key(a).total_cmp(&key(b)));
                assert_eq!(neighbors[at].map(|pair| pair.second), nearest, "{name}");
            }
            steps / count
        });
        let [small, large] = steps_per_point;
        assert!(large <= 2 * small + BUILD_STEPS, "{name}: {steps_per_point:?} steps a point");
        assert!(large < (BUILD_STEPS * 2) << dim, "{name}: {large} steps a point");
    }
}

#[test]
fn probes_at_the_centre_of_a_shell() {
    for (count, structure) in SIZES.into_iter().zip([Structure::Dynamic, Structure::General]) {
        let points = ball_and_shell(2 * count, 2, 0.0, &mut Rng::with_seed(7));
        let [probes, shell] = [0, 1]
            .map(|first| Vec::from_iter(points[first..].iter().step_by(2).flatten().copied()));
        let colors = Vec::from_iter((0..count as u32).map(|at| u32::MAX - at % 3));
        let index = Index::new(structure, &shell, 2, Some(&colors), &one_thread()).unwrap();
        for own_colors in [None, Some(&colors[..])] {
            let (distance, options) = (f64::INFINITY, &one_thread());
            let ask =
                || index.nearest_points(&EVERYWHERE, &probes, own_colors, 3, distance, options);
            let (found, steps) = taken_by(ask);
            assert!(steps < 8 * BUILD_STEPS * count, "{} steps a probe of {count}", steps / count);
            for (at, row) in found.unwrap().chunks(3).enumerate().step_by(count / 20 + 1) {
                let counts = |&other: &usize| own_colors.is_none() || colors[other] != colors[at];
                let mut others = Vec::from_iter((0..count).filter(counts));
                others.sort_by_key(|&other| {
                    squared_distance(&points[2 * at], &points[2 * other + 1]).to_bits()
                });
                assert!(row.iter().map(|pair| pair.unwrap().second).eq(others.into_iter().take(3)));
            }
        }
    }
}

#[test]
fn a_sliding_window_over_duplicates() {
    for count in SIZES {
        let rng = &mut Rng::with_seed(6);
        let mut places = |count: usize| Vec::from_iter((0..2 * count).map(|_| rng.u8(..8).into()));
        let mut index =
            Index::new(Structure::Dynamic, &places(count), 2, None, &one_thread()).unwrap();
        let step = count / 30;
        for oldest in (0..count as u64 / 3).step_by(step) {
            index.insert(&places(step), None).unwrap();
            index.remove(&Vec::from_iter(oldest..oldest + step as u64)).unwrap();
            let range = Range::Box { lo: &[1.0, 2.0], hi: &[5.0, 6.0] };
            let (pair, steps) = taken_by(|| index.closest_pair(&range).unwrap().unwrap());
            assert!(pair.distance == 0.0 && steps < 3000, "{steps} steps among {count} points");
        }
    }
}

#[test]
fn inserts_with_a_time_axis_cost_about_a_build() {
    for count in SIZES {
        let rng = &mut Rng::with_seed(7);
        let report = |at: usize| [rng.f64(), rng.f64(), at as f64];
        let coords = Vec::from_iter((0..count + count / 4).flat_map(report));
        let (old, new) = coords.split_at(3 * count);
        let mut options = one_thread();
        options.set_weights(&[1.0, 1.0, 0.0]).unwrap();
        let mut index = Index::new(Structure::Dynamic, old, 3, None, &options).unwrap();
        assert_linear("insert", count / 4, || _ = index.insert(new, None).unwrap());
    }
}

#[test]
fn replacing_every_point_costs_a_few_builds() {
    type Kind = (&'static str, fn(&mut Rng, usize) -> [f64; 3], fn(&mut Options));
    let uniform = |rng: &mut Rng, at| [rng.f64(), rng.f64(), at as f64];
    let moored = |rng: &mut Rng, at| [f64::from(rng.u8(..4)), f64::from(rng.u8(..4)), at as f64];
    let kinds: [Kind; 4] = [
        ("uniform", uniform, |_| {}),
        ("moored", moored, |_| {}),
        ("globe", uniform, |options| _ = options.set_geographic(1.0).unwrap()),
        ("periodic", uniform, |options| _ = options.set_period(0, 1.0).unwrap()),
    ];
    for (name, report, set) in kinds {
        for count in SIZES {
            let rng = &mut Rng::with_seed(9);
            let mut options = one_thread();
            let step = count / 100;
            set(options.set_weights(&[1.0, 1.0, 0.0]).unwrap());
            let coords = Vec::from_iter((0..2 * count).flat_map(|at| report(rng, at)));
            let (old, new) = coords.split_at(3 * count);
            let mut index = Index::new(Structure::Dynamic, old, 3, None, &options).unwrap();
            let replace_all = || {
                for (oldest, new) in (0..).step_by(step).zip(new.chunks(3 * step)) {
                    index.insert(new, None).unwrap();
                    index.remove(&Vec::from_iter(oldest..oldest + step as u64)).unwrap();
                }
            };
            let steps = taken_by(replace_all).1 / count;
            assert!(steps < 16 * BUILD_STEPS, "{name}: {steps} steps a point of {count}");
        }
    }
}

#[test]
fn most_large_ranges_need_no_traversal() {
    let rng = &mut Rng::with_seed(8);
    let coords = Vec::from_iter((0..2 * SIZES[1]).map(|_| rng.f64()));
    let index = Index::new(Structure::General, &coords, 2, None, &one_thread()).unwrap();
    let is_settled = |_: &usize| {
        let lo = [0.5 * rng.f64(), 0.5 * rng.f64()];
        let range = Range::Box { lo: &lo, hi: &lo.map(|x| x + 0.5) };
        taken_by(|| index.closest_pair(&range).unwrap()).1 == 0
    };
    assert!((0..100).filter(is_settled).count() > 80);
}
