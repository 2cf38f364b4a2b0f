//! The bounded search on its own: its answers against brute force, and its steps.

use fastrand::Rng;

use super::tree_points::Box3;
use super::{Anchored, columns};
use crate::families::boxes::{Case, EPSILON, TWO_COLORS, in_all_forms};
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::region::AxisBox;
use crate::papers::colored::points::ColoredPoints;
use crate::papers::colored::step_counts;
use crate::points::input::Input;
use crate::runtime::Job;
use crate::runtime::steps::taken_by;

fn build(case: &Case, metric: Metric, epsilon: f64) -> Anchored {
    Job::for_test(|job| {
        let input = Input { metric, epsilon, ..step_counts::input(case, job)? };
        Anchored::build(&ColoredPoints::new(input)?, job)
    })
}

fn by_columns(index: &Anchored, range: &Box3, separators: &[&[f64]]) -> KeyedPair {
    let mut best = KeyedPair::NONE;
    columns::lower(&index.indexed, &index.color_tree, range, separators, &mut best).unwrap();
    best
}

/// Ties, neighbouring doubles, many scales, and a gap around the origin.
const NUMBERS: [fn(&mut Rng) -> f64; 5] = [
    |rng| rng.f64() - 0.5,
    |rng| f64::from(rng.i8(-6..7)),
    |rng| 1.0 + f64::from(rng.u8(..30)) * f64::EPSILON,
    |rng| (rng.f64() - 0.5) * f64::from(rng.i32(-400..400)).exp2(),
    |rng| (1.0 + rng.f64()) * [1.0, -1.0][rng.usize(..2)],
];

/// Mixed colours, long runs of one along the last axis, and one that is rare.
fn random_case(rng: &mut Rng, number: usize, dim: usize, count: usize) -> Case {
    let coords: Vec<f64> = (0..dim * count).map(|_| NUMBERS[number % 5](rng)).collect();
    let color = |point: &[f64]| match number % 3 {
        0 => rng.u32(..3),
        1 => u32::from(point[dim - 1] > coords[dim - 1]),
        _ => u32::from(rng.u8(..50) == 0),
    };
    let colors = coords.chunks(dim).map(color).collect();
    Case { coords, colors, lo: vec![0.0; dim], hi: vec![0.0; dim] }
}

/// Some coordinates of the points on each axis, in order.
fn coordinates(rng: &mut Rng, case: &Case, count: usize) -> Vec<Vec<f64>> {
    let along = |axis: usize| {
        let pick = |_| case.coords[rng.usize(..case.colors.len()) * case.lo.len() + axis];
        let mut values: Vec<f64> = (0..count).map(pick).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    (0..case.lo.len()).map(along).collect()
}

fn outermost(coordinates: &[Vec<f64>]) -> Box3 {
    let side = |at: fn(&Vec<f64>) -> f64| Vec::from_iter(coordinates.iter().map(at));
    Box3::new((&side(|values| values[0]), &side(|values| values[values.len() - 1])))
}

#[test]
fn the_color_tree_finds_the_first_points_of_two_colors() {
    let rng = &mut Rng::with_seed(1);
    for number in 0..18 {
        let (dim, count) = (2 + number % 2, [2100, 2048, 129, 31][number % 4]);
        let case = random_case(rng, number, dim, count);
        let Anchored { indexed, color_tree, .. } = &build(&case, Metric::default(), EPSILON);
        for query in 0..40 {
            let (cell, up) = (outermost(&coordinates(rng, &case, 1 + query % 8)), rng.bool());
            let height = |at: u32| indexed.at(at, dim - 1) * if up { 1.0 } else { -1.0 };
            let inside = |&at: &u32| indexed.within(at, &cell).is_some();
            let firsts = color_tree.firsts(indexed, &cell, up);
            let mut rivals: Vec<u32> = (0..count as u32).filter(inside).collect();
            for first in firsts {
                assert!(first.is_none_or(|first| rivals.contains(&first)));
                assert_eq!(first.map(height), rivals.iter().map(|&at| height(at)).reduce(f64::min));
                rivals.retain(|&at| first.is_some_and(|it| indexed.color(it) != indexed.color(at)));
            }
        }
    }
}

#[test]
fn the_columns_alone_are_within_epsilon_of_brute_force() {
    let rng = &mut Rng::with_seed(2);
    for number in 0..60 {
        let (dim, epsilon) = (2 + number % 2, [0.001, 0.05, 0.5, 3.0][rng.usize(..4)]);
        let norms = [Norm::Euclidean, Norm::Manhattan, Norm::Chebyshev, Norm::Power(3.0)];
        let weights = rng.bool().then(|| (0..dim).map(|_| (8.0 * rng.f64() - 4.0).exp()).collect());
        let metric = Metric { rules: None, norm: norms[rng.usize(..4)].clone(), weights };
        let case = random_case(rng, number, dim, 150);
        let index = build(&case, metric.clone(), epsilon);
        let point = |id: u32| &case.coords[id as usize * dim..][..dim];
        for query in 0..8 {
            let values = coordinates(rng, &case, 3 + query);
            let range = outermost(&values);
            let separators =
                Vec::from_iter(values.iter().map(|all| &all[query / 2..][..1 + query % 3]));
            let counts = |a: u32, b: u32| {
                let spans = |k: usize| {
                    let (lo, hi) = (point(a)[k].min(point(b)[k]), point(a)[k].max(point(b)[k]));
                    (range.lo[k] <= lo && hi <= range.hi[k])
                        && separators[k].iter().any(|separator| (lo..=hi).contains(separator))
                };
                case.colors[a as usize] != case.colors[b as usize] && (0..dim).all(spans)
            };
            let pairs = (0..150).flat_map(|a| (0..a).map(move |b| (a, b)));
            let keys =
                pairs.filter(|&(a, b)| counts(a, b)).map(|(a, b)| metric.key(point(a), point(b)));
            let least = metric.distance(keys.fold(f64::INFINITY, f64::min));
            let got = by_columns(&index, &range, &separators);
            assert!(got.is_none() || counts(got.first, got.second), "case {number}, query {query}");
            assert!(
                metric.distance(got.key) <= least * (1.0 + epsilon),
                "case {number}, query {query}"
            );
        }
    }
}

/// The steps of the columns alone. The whole search agrees with them, and takes little longer than
/// they and its budget.
fn steps(case: &Case) -> usize {
    let (index, range) = (build(case, Metric::default(), EPSILON), (&case.lo[..], &case.hi[..]));
    let (separators, mut best) = (&[&[0.0][..]; 3][..case.lo.len()], KeyedPair::NONE);
    let (sure, alone) = taken_by(|| by_columns(&index, &Box3::new(range), separators));
    let range = AxisBox { lo: range.0, hi: range.1 };
    let whole = taken_by(|| index.lower(range, separators, &mut best).unwrap()).1;
    assert!(sure.key.max(best.key) <= sure.key.min(best.key) * (1.0 + EPSILON).powi(2));
    assert!(whole <= index.budget(separators).total + 2 * alone, "{whole} against {alone}");
    alone
}

#[test]
fn sixteen_times_the_points_take_a_few_times_the_steps() {
    for (family, form) in in_all_forms(&TWO_COLORS) {
        for dim in [2, 3] {
            let [small, large] = [400, 6400].map(|count| steps(&family.case(form, dim, count)));
            assert!(large < (2 * dim - 1) * small, "{}, {form:?}: {small}, {large}", family.name);
        }
    }
}
