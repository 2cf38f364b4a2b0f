//! The bounded searches on their own: their answers against the quick ones, and their steps.

use super::Approximate;
use crate::families::shapes::{Case, DISKS, lined_ball, lined_box, lined_simplex, rows_in_a_slab};
use crate::geometry::ranges::range::{Range, Shape};
use crate::papers::higher::step_counts::{cases, solved};
use crate::points::traits::ApproximateSearch;
use crate::runtime::Job;
use crate::runtime::steps::taken_by;

fn index_of(case: &Case) -> Approximate<usize> {
    Job::for_test(|job| {
        Approximate::build(case.dim, job.collect(case.coords.iter().copied())?, job)
    })
}

/// The steps of a query without the quick searches. It must give the pair that they do.
fn bounded_steps(index: &mut Approximate<usize>, shape: Shape, case: &Case, epsilon: f64) -> usize {
    let range = Range::from_values(shape, &case.range, case.dim).unwrap();
    let [(quick, _), (pair, steps)] = [usize::MAX, 0].map(|budget| {
        index.budgets = [budget; 2];
        taken_by(|| index.closest(&range, epsilon).unwrap())
    });
    assert!(pair == quick && pair.key <= solved(case, &range).key, "{pair:?} in {range:?}");
    steps
}

#[test]
fn a_disk_takes_polylogarithmic_steps() {
    for (name, case) in cases(&DISKS, Shape::Ball) {
        let steps = bounded_steps(&mut index_of(&case), Shape::Ball, &case, 0.1);
        assert!(steps <= 8 * case.coords.len().ilog2().pow(2) as usize, "{steps} steps on {name}");
    }
}

#[test]
fn a_lined_range_takes_far_fewer_steps_than_it_has_points_around_it() {
    type Make = fn(usize, usize) -> Case;
    let kinds: [(Shape, Make, &[usize]); 5] = [
        (Shape::Box, lined_box, &[2, 3, 5]),
        (Shape::Box, rows_in_a_slab, &[2, 3]),
        (Shape::Simplex, |dim, count| lined_simplex(dim, dim + 1, count), &[2, 3]),
        // The bound is for each side, and at this size five sides cross most cells between them.
        (Shape::Simplex, |dim, count| lined_simplex(dim, 2, count), &[4]),
        (Shape::Ball, lined_ball, &[3, 4]),
    ];
    for (shape, make, dims) in kinds {
        for &dim in dims {
            let [small, large] = [1 << 9, 1 << 13].map(|count| {
                let case = make(dim, count);
                bounded_steps(&mut index_of(&case), shape, &case, 1e-3) as f64
            });
            let width = dim + usize::from(shape != Shape::Box && dim > 2);
            let most = 1.25 * 16f64.powf(1.0 - 1.0 / width as f64);
            // A small tree may be settled at its root, so it counts as a few leaves.
            assert!(large < most * small.max(256.0), "{shape:?} in {dim}D: {small}, then {large}");
        }
    }
}

#[test]
fn ranges_through_the_points_of_a_lattice_need_no_quick_search() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for dim in 1..=4 {
        for (count, side, origin) in [(0, 1, 0), (1, 1, 0), (300, 4, 0), (1500, 20, 1 << 30)] {
            let mut draw = |len: usize| {
                Vec::from_iter((0..len).map(|_| f64::from(origin + rng.i32(-side..side))))
            };
            let mut case = Case { dim, coords: draw(dim * count), range: Vec::new() };
            let mut index = index_of(&case);
            for query in 0..60 {
                let shape = [Shape::Ball, Shape::Box, Shape::Simplex][query % 3];
                case.range = match shape {
                    Shape::Ball => [draw(dim), vec![(query as f64).sqrt()]].concat(),
                    Shape::Box => {
                        let lo = draw(dim);
                        let hi = Vec::from_iter(lo.iter().map(|x| x + (query % 7) as f64));
                        [lo, hi].concat()
                    }
                    _ => draw(dim * (dim + 1)),
                };
                // A flat simplex is refused.
                let range = Range::from_values(shape, &case.range, dim).unwrap();
                if shape != Shape::Simplex || index.closest(&range, 0.1).is_ok() {
                    bounded_steps(&mut index, shape, &case, [1e-3, 0.3][query % 2]);
                }
            }
        }
    }
}
