//! The steps that the structures take on hostile families, with their quick searches switched off.
//!
//! With `cargo test --release --lib` every family is tried in every form, at a size that shows its
//! growth. Otherwise each is small, and in one form.

use super::cutting::Cutting;
use super::ranked_points::RankedPoints;
use crate::families::shapes::{self, Case, Family};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::{Range, Shape};
use crate::geometry::ranges::region::{AxisBox, Ball, Polytope, Region};
use crate::geometry::ranges::simplex::Simplex;
use crate::papers::blocks::closest_pair::closest_pair;
use crate::papers::blocks::partition::lifting::Lifting;
use crate::points::kind::Structure;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::Job;
use crate::runtime::error::{Error, Result};
use crate::runtime::steps::taken_by;

/// A map of the first and the last axis that keeps distances.
type Form = fn([f64; 2]) -> [f64; 2];

/// As given, mirrored, transposed and rotated.
const FORMS: [Form; 4] = [
    |same| same,
    |[x, y]| [-x, -y],
    |[x, y]| [y, x],
    |[x, y]| [0.28 * x - 0.96 * y, 0.96 * x + 0.28 * y],
];

const COUNT: usize = if cfg!(debug_assertions) { 1 << 11 } else { 1 << 17 };

/// The steps of one candidate's binary searches, and of the ends of its spans that no block covers.
const ONE_CANDIDATE: usize = 2048;

/// In the families so named most loose points are candidates, and each costs several binary searches.
const CROWDED: [&str; 3] = ["many", "triplets", "twin sheets"];

/// The families in their forms, each with its name. A box cannot be rotated.
pub(crate) fn cases(families: &[Family], shape: Shape) -> impl Iterator<Item = (String, Case)> {
    let forms = FORMS.len() - usize::from(shape == Shape::Box);
    let all = (0..families.len()).flat_map(move |nth| (0..forms).map(move |form| (nth, form)));
    all.filter(move |(nth, form)| !cfg!(debug_assertions) || (nth + form + 1) % forms == 0).map(
        move |(nth, form)| {
            let (name, family) = families[nth];
            (format!("{name} in form {form}"), in_form(family(COUNT), shape, FORMS[form]))
        },
    )
}

fn in_form(mut case: Case, shape: Shape, form: Form) -> Case {
    let dim = case.dim;
    let rows = case.range.chunks_mut(dim + usize::from(shape != Shape::Box));
    for vector in case.coords.chunks_mut(dim).chain(rows) {
        [vector[0], vector[dim - 1]] = form([vector[0], vector[dim - 1]]).map(|x| x + 0.0);
    }
    for k in (0..dim).filter(|_| shape == Shape::Box) {
        if case.range[k] > case.range[dim + k] {
            case.range.swap(k, dim + k);
        }
    }
    case
}

/// The least pair among the points that the range holds.
pub(crate) fn solved(case: &Case, range: &Range) -> KeyedPair {
    let region: &dyn Region = match *range {
        Range::Box { lo, hi } => &AxisBox { lo, hi },
        Range::Ball { centre, radius } => &Ball::new(centre, radius),
        Range::Simplex(vertices) => &Simplex::new(vertices, case.dim).unwrap(),
        _ => &Polytope(&case.range),
    };
    let point = |id: u32| case.dim.point(&case.coords, id as usize);
    let all = 0..(case.coords.len() / case.dim) as u32;
    let mut inside: Vec<u32> = all.filter(|&id| region.contains(point(id))).collect();
    closest_pair(case.dim, &mut inside, KeyedPair::NONE, |&id| (point(id), id))
}

/// A structure without its quick searches.
fn bounded(structure: Structure, case: &Case, job: &Job) -> Result<Box<dyn ClosestPairSearch>> {
    let mut points = ranked(case, job)?;
    points.budget = 0;
    super::build_on(structure, points, job)
}

fn ranked(case: &Case, job: &Job) -> Result<RankedPoints> {
    RankedPoints::build(case.dim, job.collect(case.coords.iter().copied())?, job)
}

/// Holds each family's query to its answer, and to `factor` n^`power` steps for its dimension.
fn check(
    structure: Structure,
    (families, shape): (&[Family], Shape),
    limit: fn(usize) -> (f64, f64),
) {
    for (name, case) in cases(families, shape) {
        let range = Range::from_values(shape, &case.range, case.dim).unwrap();
        let index = Job::for_test(|job| bounded(structure, &case, job));
        let (found, steps) = taken_by(|| index.closest(&range).unwrap());
        let (factor, power) = limit(case.dim);
        assert_eq!(found, solved(&case, &range), "{name}");

        let crowding = if CROWDED.iter().any(|word| name.contains(word)) {
            4.0 * (COUNT as f64).log2()
        } else {
            1.0
        };
        let most = (crowding * factor * (COUNT as f64).powf(power)) as usize + ONE_CANDIDATE;
        assert!(steps <= most, "{steps} steps on {name}");
    }
}

#[test]
fn a_box_takes_about_the_square_root_of_the_points() {
    check(Structure::Orthogonal, (&shapes::BOXES, Shape::Box), |_| (20.0, 0.5));
}

#[test]
fn a_polytope_takes_the_steps_of_theorem_3() {
    let limit = |dim: usize| (1.0, 1.0 - 1.0 / (2 * dim * dim + 1) as f64);
    check(Structure::Simplex, (&shapes::HALFSPACES, Shape::Halfspace), limit);
    check(Structure::Simplex, (&shapes::SLABS, Shape::Polytope), limit);
}

#[test]
fn a_halfspace_takes_the_steps_of_theorem_4() {
    check(Structure::Halfspace, (&shapes::HALFSPACES, Shape::Halfspace), |dim| {
        ([20.0, 6.0][dim - 2], 1.0 - 1.0 / dim as f64)
    });
}

#[test]
fn a_disk_takes_the_steps_of_a_halfspace_in_space() {
    check(Structure::Ball, (&shapes::DISKS, Shape::Ball), |_| (6.0, 2.0 / 3.0));
}

#[test]
fn a_halfspace_in_4d_and_a_ball_in_3d_or_4d_take_the_steps_of_theorem_3() {
    check(Structure::Halfspace, (&shapes::HALFSPACES_4D, Shape::Halfspace), |_| {
        (1.0, 1.0 - 1.0 / 33.0)
    });
    check(Structure::Ball, (&shapes::BALLS, Shape::Ball), |dim| {
        (1.0, 1.0 - 1.0 / (2 * (dim + 1).pow(2) + 1) as f64)
    });
}

/// The bound has logarithms that small sizes cannot show, so this holds the growth itself.
#[test]
fn a_sparse_row_between_dense_ones_keeps_the_square_root() {
    let [small, large] = [1 << 12, 1 << 16].map(|count| {
        let case = shapes::BOXES[0].1(count);
        let range = Range::from_values(Shape::Box, &case.range, 2).unwrap();
        let index = Job::for_test(|job| bounded(Structure::Orthogonal, &case, job));
        taken_by(|| index.closest(&range).unwrap()).1
    });
    assert!(large < 9 * small, "{small}, then {large}");
}

#[test]
fn a_box_that_parts_all_twins_is_settled_by_the_quick_search() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let twins =
        (0..4096).map(|_| [rng.f64(), rng.f64()]).flat_map(|[x, y]| [x, y, 0.0, x, y, -1e-12]);
    let case = Case { dim: 3, coords: twins.collect(), range: vec![0.2, 0.1, 0.0, 0.8, 0.7, 1.0] };
    let range = Range::from_values(Shape::Box, &case.range, 3).unwrap();
    let index =
        Job::for_test(|job| super::build_on(Structure::Orthogonal, ranked(&case, job)?, job));
    let (found, steps) = taken_by(|| index.closest(&range).unwrap());
    assert!(found == solved(&case, &range) && steps < 600, "{steps} steps");
}

#[test]
fn a_cutting_that_cannot_meet_its_limit_is_refused() {
    let case = shapes::HALFSPACES[3].1(400);
    let cutting = Job::for_test(|job| {
        Ok(Cutting::build_within(0, &ranked(&case, job)?, &Lifting::flat(2), job))
    });
    assert!(matches!(cutting, Err(Error::Limit(_))));
}

/// Ranges pass through points of small lattices, where distances tie and many points are on the boundary.
#[test]
fn the_bounded_searches_are_exact_on_ties_and_boundaries() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let kinds = [
        (Structure::Orthogonal, Shape::Box),
        (Structure::Simplex, Shape::Halfspace),
        (Structure::Halfspace, Shape::Halfspace),
        (Structure::Ball, Shape::Ball),
    ];
    for (dim, (structure, shape)) in (1..=4).flat_map(|dim| kinds.map(|kind| (dim, kind))) {
        // Each point has neighbours one step above and below it, and others far away.
        let (side, step) = ([4000, 90, 20, 10][dim - 1], 1.0 / 64.0);
        let mut coords = Vec::new();
        for _ in 0..200 {
            let at: Vec<f64> = (0..dim)
                .map(|k| if k > 0 && k == dim - 1 { 0.0 } else { f64::from(rng.i32(-side..side)) })
                .collect();
            for lift in [0.0, step, -step] {
                coords.extend(&at[..dim - 1]);
                coords.push(at[dim - 1] + lift);
            }
        }
        let mut seen = std::collections::HashSet::new();
        let distinct = coords.chunks(dim).filter(|point| seen.insert(format!("{point:?}")));
        let mut case =
            Case { dim, coords: distinct.flatten().copied().collect(), range: Vec::new() };
        let index = Job::for_test(|job| bounded(structure, &case, job));
        for _ in 0..60 {
            let [a, b] =
                [(); 2].map(|()| dim.point(&case.coords, rng.usize(..case.coords.len() / dim)));
            let axes = || a.iter().zip(b);
            case.range = match shape {
                Shape::Box => {
                    axes().map(|(a, b)| a.min(*b)).chain(axes().map(|(a, b)| a.max(*b))).collect()
                }
                Shape::Ball => [&a[..dim - 1], &[b[dim - 1] + 4096.0, 4096.0]].concat(),
                _ => {
                    let slope = |k: usize| {
                        if k == dim - 1 {
                            [-1.0, 1.0][rng.usize(..2)]
                        } else {
                            f64::from(rng.i8(-1..2)) / 4096.0
                        }
                    };
                    let normal: Vec<f64> = (0..dim).map(slope).collect();
                    [&normal[..], &[normal.iter().zip(a).map(|(n, x)| n * x).sum()]].concat()
                }
            };
            let range = Range::from_values(shape, &case.range, dim).unwrap();
            let found = index.closest(&range).unwrap();
            assert_eq!(found, solved(&case, &range), "{structure}: {range:?}");
        }
    }
}
