//! Inputs on which the stored tree is slow, so that searches go on in a scratch tree. The answers
//! must be those of brute force all the same. `src/points/general/step_counts.rs` bounds
//! their cost.

use std::f64::consts::TAU;

use rcp::{Shape, Structure};

use crate::inputs::{INF, Points, Query, Rng};
use crate::model::{Rules, check_changes, check_neighbors};
use crate::objects::Objects;
use crate::oracle::build;

const COUNT: usize = 1500;

/// Asks every question in the `ranges`, between the first two, and everywhere.
fn check(points: &Points, colors: Option<&[u32]>, rules: &Rules, ranges: &[(Shape, &[f64])]) {
    let (rng, oracle) = (&mut Rng::with_seed(1), &rules.oracle(points, colors));
    let first =
        Points { coords: points.coords[..(COUNT - 200) * points.dim].to_vec(), ..points.clone() };
    let mut live =
        build(Structure::Dynamic, &first, colors.map(|all| &all[..first.len()]), &rules.options());
    let present = check_changes(&mut live, oracle, colors, first.len(), 4, rng, &String::new);
    let whole = build(Structure::General, points, colors, &rules.options());
    check_neighbors(&whole, oracle, &String::new);
    for (index, present) in [(&whole, &vec![true; COUNT]), (&live, &present)] {
        let objects = Objects { index, oracle, rules, colors, present };
        let select = |&(shape, values): &(Shape, &[f64])| {
            objects.selection(Query { shape, dim: points.dim, values: values.to_vec() })
        };
        let selections =
            Vec::from_iter(ranges.iter().chain(&[(Shape::AllOf, &[][..])]).map(select));
        selections.iter().for_each(|selection| objects.check_within(selection, rng));
        objects.check_between(&selections[0], &selections[1], rng);
    }
}

#[test]
fn a_few_points_under_a_dense_layer() {
    let rng = &mut Rng::with_seed(1);
    let along = Vec::from_iter(
        (0..COUNT).map(|at| if at % 30 == 0 { at as f64 } else { 1500.0 * rng.f64() }),
    );
    let lift =
        |at: usize, axis: usize| if at.is_multiple_of(30) { 0.0 } else { 1e-9 * axis as f64 };
    let points = Points::from_fn("layer", COUNT, 2, |at, axis| along[at] + lift(at, axis));
    check(&points, None, &Rules::plain(2), &[(Shape::Halfspace, &[-1.0, 1.0, 0.0])]);
}

#[test]
fn a_ball_in_a_shell() {
    let rng = &mut Rng::with_seed(2);
    let turns = Vec::from_iter((0..COUNT).map(|_| TAU * rng.f64()));
    let points = Points::from_fn("ball in a shell", COUNT, 2, |at, axis| match at % 2 {
        0 => 1e-9 * rng.f64(),
        _ => (turns[at] + axis as f64 * TAU / 4.0).cos(),
    });
    let colors = Vec::from_iter((0..COUNT as u32).map(|at| at % 2));
    check(&points, Some(&colors), &Rules::plain(2), &[(Shape::Box, &[-0.5, -INF, INF, INF])]);
}

#[test]
fn colors_in_patches_under_a_third() {
    let points = Points::uniform(&mut Rng::with_seed(3), COUNT, 2);
    let color = |at: usize| match points.get(at)[0] {
        x if at.is_multiple_of(2) && !(0.3..0.7).contains(&x) => 1 + u32::from(x > 0.5),
        _ => 0,
    };
    let colors = Vec::from_iter((0..COUNT).map(color));
    let ranges =
        [(Shape::Colors, &[1.0][..]), (Shape::Colors, &[2.0]), (Shape::Colors, &[1.0, 2.0])];
    check(&points, Some(&colors), &Rules::plain(2), &ranges);
}

#[test]
fn axes_that_only_filter() {
    let points = Points::uniform(&mut Rng::with_seed(4), COUNT, 4);
    let slab = [-INF, -INF, 0.2, -INF, INF, INF, 0.7, INF];
    check(&points, None, &Rules::weighted(&[1.0, 1.0, 0.0, 0.0]), &[(Shape::Box, &slab)]);
}
