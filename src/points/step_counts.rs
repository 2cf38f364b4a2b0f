//! The build and the changes, held to their bounds by counting steps.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::runtime::steps::taken_by;
use crate::{Index, Options, Range, Structure};

type Family = fn(&mut Rng, usize, usize) -> [f64; 2];

fn on_circle(angle: f64) -> [f64; 2] {
    [angle.cos(), angle.sin()]
}

/// The steps of a build for each point.
fn build_steps(coords: &[f64], colors: Option<&[u32]>, options: &mut Options) -> f64 {
    let build =
        || Index::new(Structure::General, coords, 2, colors, options.set_threads(1)).unwrap();
    let (index, steps) = taken_by(build);
    steps as f64 / index.len() as f64
}

#[test]
fn parts_that_face_each_other_build_in_few_steps_a_point() {
    let families: [Family; 2] = [
        |rng, at, _| {
            if at % 2 == 0 {
                [1e-9 * rng.f64(), 1e-9 * rng.f64()]
            } else {
                on_circle(TAU * rng.f64())
            }
        },
        |rng, at, _| {
            Some(rng.f64()).map(|x| [x, 1.0 - x].map(|x| if at % 2 == 0 { x } else { -x })).unwrap()
        },
    ];
    let forms: [fn([f64; 2]) -> [f64; 2]; 3] =
        [|[x, y]| [-x, y], |[x, y]| [y, x], |[x, y]| [0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y]];
    for (family, form) in families.into_iter().flat_map(|family| forms.map(|form| (family, form))) {
        let [few, many] = [5000, 30_000].map(|count| {
            let rng = &mut Rng::with_seed(1);
            let coords = Vec::from_iter((0..count).flat_map(|at| form(family(rng, at, count))));
            let colors = Vec::from_iter((0..count as u32).map(|at| at % 2));
            build_steps(&coords, Some(&colors), &mut Options::new())
        });
        assert!(many < 2.0 * few && many < 60.0, "{few} steps a point, then {many}");
    }
}

#[test]
fn no_order_hides_the_widest_axis_and_no_gap_makes_a_search_long() {
    // The points at which a stride through any node would sample are on a line, and the others far from it.
    let count = 1 << 13;
    let is_sampled =
        |at: usize| (6..=13).any(|level| (at % (1 << level)).is_multiple_of((1 << level >> 5) | 1));
    let rng = &mut Rng::with_seed(1);
    let dodging =
        (0..count).flat_map(|at| [if is_sampled(at) { 0.0 } else { 1e9 * rng.f64() }, at as f64]);
    let coords = Vec::from_iter(dodging);
    let steps = build_steps(&coords, None, &mut Options::new());
    assert!(steps < 40.0, "{steps} steps a point");

    let scattered = Vec::from_iter((0..2 * count).map(|_| rng.f64()));
    for [least, most] in [[0.0, 0.0], [0.3, 0.3], [2.0, f64::INFINITY], [0.0, 1e-5]] {
        let options = &mut Options::new();
        options.set_weights(&[1.0, 0.0]).unwrap().set_gap(1, least, most).unwrap();
        let steps = build_steps(&scattered, None, options);
        assert!(steps < 40.0, "{steps} steps a point with a gap from {least} to {most}");
    }
}

#[test]
fn single_changes_and_the_greedy_loop_take_few_steps_each() {
    let families: [Family; 4] = [
        |rng, _, _| [rng.f64(), rng.f64()],
        |_, at, _| [(at * at) as f64, 0.0],
        |_, at, count| [at / count.isqrt(), at % count.isqrt()].map(|x| x as f64),
        |_, _, _| [1.0, 2.0],
    ];
    for (nth, family) in families.into_iter().enumerate() {
        let [few, many] = [400, 3200].map(|count| {
            let rng = &mut Rng::with_seed(1);
            let mut index =
                Index::new::<f64>(Structure::Dynamic, &[], 2, None, Options::new().set_threads(1))
                    .unwrap();
            let fill_and_empty = || {
                (0..count).for_each(|at| _ = index.insert(&family(rng, at, count), None).unwrap());
                while let Some(pair) = index.closest_pair(&Range::AllOf(&[])).unwrap() {
                    index.remove(&[pair.first as u64, pair.second as u64]).unwrap();
                }
            };
            taken_by(fill_and_empty).1 as f64 / count as f64
        });
        assert!(many < 3.0 * few, "family {nth}: {few} steps a point, then {many}");
    }
}

#[test]
fn points_many_periods_apart_build_as_quickly_as_those_in_one() {
    let [wrapped, unwrapped] = [1.0, 1000.0].map(|periods| {
        let rng = &mut Rng::with_seed(1);
        let coords = Vec::from_iter((0..20_000).map(|_| periods * (rng.f64() - 0.5)));
        let options = &mut Options::new();
        build_steps(&coords, None, options.set_period(0, 1.0).unwrap().set_period(1, 1.0).unwrap())
    });
    assert!(unwrapped < 2.5 * wrapped, "{wrapped} steps a point, then {unwrapped}");
}
