//! The exact structures for one to four dimensions.

use std::collections::HashSet;

use rcp::{Error, Index, Options, Range, Structure};

use crate::inputs::{
    INF, Maker, Points, Rng, any_box, ball, halfspace, point_sets, polytope, simplex,
};
use crate::oracle::{Oracle, build, check_exact};

const STRUCTURES: [(Structure, &[Maker]); 4] = [
    (Structure::Orthogonal, &[any_box]),
    (Structure::Simplex, &[simplex, polytope, halfspace]),
    (Structure::Halfspace, &[halfspace]),
    (Structure::Ball, &[ball]),
];

fn check_every_dimension((structure, makers): (Structure, &[Maker])) {
    for dim in 1..=4usize {
        // Brute force is slow to place points in a simplex of many dimensions.
        let queries = if structure == Structure::Simplex { 120 / dim.pow(2) } else { 45 };
        check_exact(structure, dim, 400, makers, queries);
    }
}

#[test]
fn boxes_match_brute_force() {
    check_every_dimension(STRUCTURES[0]);
}

#[test]
fn simplices_and_polytopes_match_brute_force() {
    check_every_dimension(STRUCTURES[1]);
}

#[test]
fn halfspaces_match_brute_force() {
    check_every_dimension(STRUCTURES[2]);
}

#[test]
fn balls_match_brute_force() {
    check_every_dimension(STRUCTURES[3]);
}

#[test]
fn deep_tables_match_the_general_index() {
    let rng = &mut Rng::with_seed(1);
    for dim in [2, 3] {
        for points in point_sets(rng, 3000, dim) {
            let general = build(Structure::General, &points, None, &Options::new());
            for (structure, makers) in STRUCTURES {
                let index = build(structure, &points, None, &Options::new());
                for make in makers.iter().cycle().take(100) {
                    let query = make(rng, &points);
                    let range = &query.range();
                    let (got, expected) = (index.closest_pair(range), general.closest_pair(range));
                    assert_eq!(got, expected, "{index:?} on {}: {query:?}", points.name);
                }
            }
        }
    }
}

#[test]
fn ranges_that_part_many_close_neighbours_match_the_general_index() {
    let rng = &mut Rng::with_seed(7);
    for dim in [2, 4] {
        let spots: Vec<f64> = (0..2000 * dim).map(|_| rng.f64()).collect();
        // Three sheets, very close together, whose normal is (0.6, ..., 0.8).
        let points = Points::from_fn("three sheets", 6000, dim, |point, axis| {
            let (spot, lift) = (&spots[point / 3 * dim..], (point % 3) as f64 * 1e-9);
            match axis {
                0 => 0.8 * spot[0] + 0.6 * lift,
                _ if axis == dim - 1 => 0.8 * lift - 0.6 * spot[0],
                _ => spot[axis],
            }
        });
        let general = build(Structure::General, &points, None, &Options::new());
        for structure in [Structure::Simplex, Structure::Halfspace] {
            let index = build(structure, &points, None, &Options::new());
            for _ in 0..40 {
                let (mut normal, side) = (vec![0.0; dim], [-1.0, 1.0][rng.usize(..2)]);
                (normal[0], normal[dim - 1]) = (side * (0.6 + 1e-9 * rng.f64()), side * 0.8);
                let range = Range::Halfspace { normal: &normal, offset: side * 3e-9 * rng.f64() };
                assert_eq!(index.closest_pair(&range), general.closest_pair(&range), "{range:?}");
            }
        }
    }
}

fn check_every_structure(rng: &mut Rng, points: &Points) {
    let oracle = Oracle::euclidean(points, |_, _| true);
    for (structure, makers) in STRUCTURES {
        oracle.check(&build(structure, points, None, &Options::new()), rng, makers, 45);
    }
}

#[test]
fn points_whose_distances_all_underflow_are_paired_by_index() {
    let rng = &mut Rng::with_seed(2);
    let scattered = Points::from_fn("scattered", 1200, 2, |_, _| rng.f64() * 1e-200);
    let in_order = Points::from_fn("in order", 1200, 2, |point, _| (1200 - point) as f64 * 1e-200);
    check_every_structure(rng, &scattered);
    check_every_structure(rng, &in_order);
}

#[test]
fn a_row_is_solved_when_every_point_has_several_neighbours_in_other_rows() {
    let rng = &mut Rng::with_seed(6);
    let along: Vec<f64> = (0..400).map(|_| rng.f64()).collect();
    let stacked = |point: usize, axis: usize| [along[point / 3], (point % 3) as f64 * 1e-12][axis];
    check_every_structure(rng, &Points::from_fn("three rows", 1200, 2, stacked));
}

#[test]
fn a_fifth_dimension_is_refused() {
    for (structure, _) in STRUCTURES {
        let refusal = Index::new(structure, &[0.0; 10], 5, None, &Options::new());
        assert!(matches!(refusal, Err(Error::Unsupported(text)) if text.contains("1 to 4")));
    }
}

/// Tells whether the colours in a rectangle are all different (Theorem 2). Each colour is a layer
/// in space, and the layers are further apart than any two points of one.
struct ColorUniqueness {
    index: Index,
    diameter: f64,
}

impl ColorUniqueness {
    fn new(points: &[([f64; 2], u32)], diameter: f64) -> Self {
        let raised = |&([x, y], color): &([f64; 2], u32)| [x, y, 2.0 * diameter * f64::from(color)];
        let coords: Vec<f64> = points.iter().flat_map(raised).collect();
        let index = Index::new(Structure::Orthogonal, &coords, 3, None, &Options::new()).unwrap();
        Self { index, diameter }
    }

    fn all_differ(&self, lo: [f64; 2], hi: [f64; 2]) -> bool {
        let range = Range::Box { lo: &[lo[0], lo[1], -INF], hi: &[hi[0], hi[1], INF] };
        self.index.closest_pair(&range).unwrap().is_none_or(|pair| pair.distance > self.diameter)
    }
}

fn assert_both_answers_are_common(answers: &[bool]) {
    let yes = answers.iter().filter(|&&answer| answer).count();
    assert!(yes.min(answers.len() - yes) > answers.len() / 10, "{yes} of {}", answers.len());
}

#[test]
fn color_uniqueness_reduces_to_a_box_in_space() {
    let rng = &mut Rng::with_seed(4);
    let points: Vec<_> = (0..4000).map(|_| ([rng.f64(), rng.f64()], rng.u32(..60_000))).collect();
    let reduction = ColorUniqueness::new(&points, 1.5);
    let mut answers = Vec::new();
    for _ in 0..400 {
        let lo = [rng.f64() / 2.0, rng.f64() / 2.0];
        let hi = lo.map(|side| side + rng.f64() / 2.0);
        let inside = |point: &[f64; 2]| (0..2).all(|k| (lo[k]..=hi[k]).contains(&point[k]));
        let mut seen = HashSet::new();
        let direct = points.iter().all(|(point, color)| !inside(point) || seen.insert(color));
        assert_eq!(reduction.all_differ(lo, hi), direct, "{lo:?} to {hi:?}");
        answers.push(direct);
    }
    assert_both_answers_are_common(&answers);
}

#[test]
fn set_intersection_reduces_to_color_uniqueness() {
    const SETS: usize = 24;
    let rng = &mut Rng::with_seed(5);
    let sets: Vec<HashSet<u32>> =
        (0..SETS).map(|_| (0..200).map(|_| rng.u32(..60_000)).collect()).collect();
    // Each set is a tight cluster on each of two parallel diagonals.
    let mut points = Vec::new();
    for (number, set) in sets.iter().enumerate() {
        let mut elements: Vec<u32> = set.iter().copied().collect();
        elements.sort_unstable();
        for (element, shift) in elements.iter().flat_map(|&element| [(element, 0), (element, SETS)])
        {
            points.push(([number + shift, number].map(|x| x as f64 + rng.f64() / 10.0), element));
        }
    }
    let reduction = ColorUniqueness::new(&points, 3.0 * SETS as f64);
    let mut answers = Vec::new();
    for (i, j) in (0..SETS).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let (lo, hi) = ([i, j].map(|x| x as f64), [SETS + j, i].map(|x| x as f64 + 0.1));
        let direct = sets[i].is_disjoint(&sets[j]);
        assert_eq!(reduction.all_differ(lo, hi), direct, "sets {i} and {j}");
        answers.push(direct);
    }
    assert_both_answers_are_common(&answers);
}
