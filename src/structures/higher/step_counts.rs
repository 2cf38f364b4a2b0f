//! The steps that the structures take on hostile families, with their quick searches switched off.
//!
//! With `cargo test --release --lib` every family is tried in every form, at a size that shows its
//! growth. Otherwise each is small, and in one form.

use super::halfspace::HalfspaceIndex;
use super::lifting::Lifting;
use super::orthogonal::OrthogonalIndex;
use super::ranked_points::RankedPoints;
use super::simplex::SimplexIndex;
use crate::blocks::closest_pair::closest_pair;
use crate::families::shapes::{self, Case, Family};
use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::{Range, Shape};
use crate::geometry::ranges::region::{AxisBox, Ball, Polytope, Region};
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::steps::taken_by;
use crate::structures::kind::Structure;
use crate::structures::traits::ClosestPairSearch;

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
        _ => &Polytope(&case.range),
    };
    let point = |id: u32| case.dim.point(&case.coords, id as usize);
    let all = 0..(case.coords.len() / case.dim) as u32;
    let mut inside: Vec<u32> = all.filter(|&id| region.contains(point(id))).collect();
    closest_pair(case.dim, &mut inside, KeyedPair::NONE, |&id| (point(id), id))
}

/// A structure without its quick searches, and whether its build passed its own checks.
fn bounded(
    structure: Structure,
    case: &Case,
    job: &Job,
) -> Result<(Box<dyn ClosestPairSearch>, bool)> {
    let points = RankedPoints::build(case.dim, job.collect(case.coords.iter().copied())?, job)?;
    let lifting = match structure {
        Structure::Orthogonal => {
            let mut index = OrthogonalIndex::build(points, job)?;
            index.points.budget = 0;
            return Ok((Box::new(index), true));
        }
        Structure::Simplex => {
            let mut index = SimplexIndex::build(points, job)?;
            index.points.budget = 0;
            let passed = index.partition.crossing_ratio <= 1.0;
            return Ok((Box::new(index), passed));
        }
        Structure::Ball => Lifting::paraboloid(&points, job)?,
        _ => Lifting::flat(case.dim),
    };
    let mut index = HalfspaceIndex::build(points, lifting, job)?;
    index.points.budget = 0;
    let passed = index.partition.crossing_ratio <= 1.0 && !index.cutting.relaxed;
    Ok((Box::new(index), passed))
}

/// Holds each family's query to its answer, and to `factor` n^`power` steps for its dimension.
fn check(
    structure: Structure,
    (families, shape): (&[Family], Shape),
    limit: fn(usize) -> (f64, f64),
) {
    for (name, case) in cases(families, shape) {
        let range = Range::from_values(shape, &case.range, case.dim).unwrap();
        let (index, passed) = Job::for_test(|job| bounded(structure, &case, job));
        let ((found, steps), (factor, power)) =
            (taken_by(|| index.closest(&range).unwrap()), limit(case.dim));
        assert_eq!(found, solved(&case, &range), "{name}");
        assert!(passed, "the build fails its checks on {name}");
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
    for (dim, (structure, shape)) in (1..=3).flat_map(|dim| kinds.map(|kind| (dim, kind))) {
        // Each point has neighbours one step above and below it, and others far away.
        let (side, step) = ([4000, 90, 20][dim - 1], 1.0 / 64.0);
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
        let (index, _) = Job::for_test(|job| bounded(structure, &case, job));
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
            assert_eq!(
                index.closest(&range).unwrap(),
                solved(&case, &range),
                "{structure}: {range:?}"
            );
        }
    }
}
