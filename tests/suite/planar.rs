//! The planar structures.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use rcp::{Error, Index, Options, Shape, Structure};

use crate::families::boxes::{CURVES, Family, TINY_PAIRS, in_all_forms};
use crate::inputs::{
    Maker, Points, Query, Rng, any_box, halfspace, point_sets, slab, three_sides, two_sides,
};
use crate::oracle::{Oracle, build};

/// Each structure of points, with the ranges that it serves.
const OF_POINTS: [(Structure, &[Maker]); 7] = [
    (Structure::Quadrant, &[two_sides]),
    (Structure::Strip, &[slab]),
    (Structure::Rectangle, &[any_box, square]),
    (Structure::RectangleWorstCase, &[any_box, square]),
    (Structure::RectangleAverageCase, &[any_box, square]),
    (Structure::FatRectangle, &[any_box, square]),
    (Structure::Halfplane, &[halfspace, shallow_halfplane]),
];

fn planar(name: &'static str, count: usize, mut at: impl FnMut(usize) -> [f64; 2]) -> Points {
    Points { name, dim: 2, coords: (0..count).flat_map(&mut at).collect() }
}

fn polar(radius: f64, angle: f64) -> [f64; 2] {
    [radius * angle.cos(), radius * angle.sin()]
}

/// Lemma 8 of Bae and Smid: every pair between the two arcs is the answer in some fat box.
fn two_arcs(count: usize) -> Points {
    planar("two arcs", count, |i| {
        polar(1.0, FRAC_PI_4 + (i % 2) as f64 * PI + 1e-4 * i as f64 / count as f64)
    })
}

/// Sets with many candidate pairs, or with points that never drop out of a search.
fn curves(rng: &mut Rng, count: usize) -> Vec<Points> {
    let fraction = |i: usize| i as f64 / count as f64;
    vec![
        two_arcs(count),
        planar("regular polygon", count, |i| polar(1.0, TAU * fraction(i))),
        planar("spiral", count, |i| polar(1.0 + 9.0 * fraction(i), 60.0 * fraction(i))),
        planar("growing spiral", count, |i| {
            polar((200.0 * fraction(i)).exp(), 900.0 * fraction(i))
        }),
        planar("parabola", count, |i| [i as f64, (i * i) as f64]),
        planar("rounded diagonal", count, |i| [0.1 * i as f64, -0.3 * i as f64]),
        planar("growing gaps", count, |i| [(300.0 * fraction(i)).exp(), (i % 2) as f64]),
        planar("two rows", count, |i| [fraction(i) + (i % 2) as f64, (i % 2) as f64 - fraction(i)]),
        planar("plus", count, |i| polar(rng.f64(), (i % 4) as f64 * PI / 2.0)),
    ]
}

fn all_sets(rng: &mut Rng, count: usize) -> Vec<Points> {
    let mut sets = point_sets(rng, count, 2);
    sets.extend(curves(rng, count));
    sets
}

/// A square around a point, with a side of any scale down to the gaps between points.
fn square(rng: &mut Rng, points: &Points) -> Query {
    let (at, other) = (points.spot(rng), points.spot(rng));
    let side = ((at[0] - other[0]).abs() + (at[1] - other[1]).abs()) * rng.f64().powi(2);
    let lo = [at[0] - side * rng.f64(), at[1] - side * f64::from(rng.u8(..3)) / 2.0];
    Query { shape: Shape::Box, dim: 2, values: vec![lo[0], lo[1], lo[0] + side, lo[1] + side] }
}

/// A halfplane that cuts off only a few points. Its edge is often level with two of them.
fn shallow_halfplane(rng: &mut Rng, points: &Points) -> Query {
    let (a, b) = (points.spot(rng), points.spot(rng));
    let mut normal = [a[1] - b[1], b[0] - a[0]].map(|x| x.clamp(-1e150, 1e150));
    if normal == [0.0; 2] || rng.bool() {
        normal = polar(1.0, TAU * rng.f64());
    }
    let height = |point: &[f64]| normal[0] * point[0] + normal[1] * point[1];
    let mut heights: Vec<f64> = points.coords.chunks(2).map(height).chain([height(&a)]).collect();
    let depth = (heights.len() as f64 * rng.f64().powi(6)) as usize;
    let offset = heights.select_nth_unstable_by(depth, f64::total_cmp).1.clamp(-1e150, 1e150);
    Query { shape: Shape::Halfspace, dim: 2, values: vec![normal[0], normal[1], offset] }
}

#[test]
fn every_structure_of_points_agrees_with_brute_force() {
    let rng = &mut Rng::with_seed(3);
    for points in all_sets(rng, 700) {
        let oracle = Oracle::euclidean(&points, |_, _| true);
        for (structure, makers) in OF_POINTS {
            match Index::new(structure, &points.coords, 2, None, &Options::new()) {
                // A quarter of these points are all at distance 0 from each other.
                Err(Error::Limit(_)) if structure == Structure::RectangleAverageCase => {
                    assert_eq!(points.name, "extremes");
                }
                index => oracle.check(&index.unwrap(), rng, makers, 300),
            }
        }
    }
}

#[test]
fn halfplanes_on_nested_curves_agree_with_brute_force() {
    let rng = &mut Rng::with_seed(9);
    for (family, form) in in_all_forms(&CURVES) {
        let points = Points { name: family.name, dim: 2, coords: family.case(form, 2, 500).coords };
        let index = build(Structure::Halfplane, &points, None, &Options::new());
        let oracle = Oracle::euclidean(&points, |_, _| true);
        oracle.check(&index, rng, &[halfspace, shallow_halfplane], 100);
    }
}

#[test]
fn fat_rectangles_among_tiny_pairs_agree_with_brute_force() {
    let rng = &mut Rng::with_seed(10);
    let case = |(family, form): (&Family, _)| Points {
        name: family.name,
        dim: 2,
        coords: family.case(form, 2, 600).coords,
    };
    let mut sets = Vec::from_iter(in_all_forms(&TINY_PAIRS).map(case));
    // Gaps around the length at which a square underflows, and that below which packing is not used.
    for gap in [1e-163, 1e-162, 1e-161, 2e-151, 1e-150, 1e-149, 1e-148] {
        sets.push(planar("near specks", 600, |_| [0; 2].map(|_| gap * f64::from(rng.i8(-40..40)))));
        sets.push(planar("a row of specks", 600, |i| [(i / 6) as f64, 9.0 * gap * rng.f64()]));
    }
    for points in sets {
        let index = build(Structure::FatRectangle, &points, None, &Options::new());
        Oracle::euclidean(&points, |_, _| true).check(&index, rng, &[any_box, square], 150);
    }
}

#[test]
fn segments_agree_with_brute_force_whether_or_not_they_cross() {
    let rng = &mut Rng::with_seed(4);
    let mut sets = all_sets(rng, 1200);
    sets.retain(|points| points.len() % 2 == 0);
    for points in sets {
        let oracle = Oracle::euclidean(&points, |first, second| first ^ 1 == second);
        let index = build(Structure::SegmentsThreeSided, &points, None, &Options::new());
        oracle.check(&index, rng, &[three_sides], 200);
        let index = build(Structure::SegmentsHalfplane, &points, None, &Options::new());
        oracle.check(&index, rng, &[halfspace, shallow_halfplane], 200);
    }
}

#[test]
fn deep_trees_agree_with_the_general_index() {
    const COUNT: usize = 9000;
    let rng = &mut Rng::with_seed(5);
    let mut sets = all_sets(rng, COUNT);
    sets.retain(|points| ["uniform", "tenths", "twins", "spiral"].contains(&points.name));
    for points in sets {
        let general = build(Structure::General, &points, None, &Options::new());
        for (structure, makers) in OF_POINTS {
            let index = build(structure, &points, None, &Options::new());
            for query in makers.iter().cycle().take(500).map(|make| make(rng, &points)) {
                let [got, expected] = [&index, &general].map(|of| of.closest_pair(&query.range()));
                assert_eq!(got, expected, "{structure} on {}: {query:?}", points.name);
            }
        }
    }
}

#[test]
fn a_pair_is_found_across_either_cut_and_across_both() {
    // On a jittered grid, the few least pairs are planted where the tree's top cuts fall.
    let rng = &mut Rng::with_seed(6);
    for offset in [[0.3, 0.0], [0.0, 0.3], [0.3, 0.3], [0.3, -0.3]] {
        let mut points = planar("grid", 1024, |i| {
            [i % 32, i / 32].map(|cell| cell as f64 - 15.5 + 0.01 * rng.f64())
        });
        let centre = if offset[1] < 0.0 { [496, 527] } else { [528, 495] };
        for (point, sign) in centre.into_iter().zip([0.5, -0.5]) {
            let at = &mut points.coords[2 * point..][..2];
            (0..2).for_each(|k| at[k] = if offset[k] == 0.0 { 0.1 } else { sign * offset[k] });
        }
        let oracle = Oracle::euclidean(&points, |_, _| true);
        for (structure, makers) in &OF_POINTS[2..6] {
            oracle.check(&build(*structure, &points, None, &Options::new()), rng, makers, 150);
        }
    }
}

#[test]
fn two_arcs_blow_up_only_the_average_case() {
    let bytes =
        |structure, points: &Points| build(structure, points, None, &Options::new()).bytes();
    let (small, large) = (two_arcs(1500), two_arcs(6000));
    for structure in [Structure::Rectangle, Structure::FatRectangle] {
        // Four times the points have sixteen times the candidate pairs.
        assert!(bytes(structure, &large) < 7 * bytes(structure, &small), "{structure}");
    }
    let refusal =
        Index::new(Structure::RectangleAverageCase, &large.coords, 2, None, &Options::new());
    assert!(
        matches!(refusal, Err(Error::Limit(text)) if text.contains("RCP_STRUCTURE_RECTANGLE serves"))
    );

    let uniform = Points::uniform(&mut Rng::with_seed(7), 6000, 2);
    for (points, chosen) in
        [(large, Structure::RectangleWorstCase), (uniform, Structure::RectangleAverageCase)]
    {
        assert_eq!(bytes(Structure::Rectangle, &points), bytes(chosen, &points), "{}", points.name);
    }
}

#[test]
fn quadrants_and_halfplanes_do_not_keep_uniform_points() {
    let points = Points::uniform(&mut Rng::with_seed(8), 30_000, 2);
    for structure in [Structure::Quadrant, Structure::Halfplane, Structure::SegmentsHalfplane] {
        let bytes = build(structure, &points, None, &Options::new()).bytes();
        assert!(bytes < size_of_val(&points.coords[..]) / 6, "{structure}: {bytes}");
    }
}
