//! Approximate ranges.

use rcp::{Index, Options, Pair, Range, Shape, Structure};

use crate::inputs::{INF, Maker, Points, Query, Rng, ball, finite_box, point_sets, simplex};
use crate::oracle::{Oracle, build, contains, squared};

fn index_of(points: &Points) -> Index {
    build(Structure::Approximate, points, None, &Options::new())
}

/// Whether a point lies in the expanded range. A simplex is tried along random directions.
fn in_expansion(rng: &mut Rng, query: &Query, epsilon: f64, point: &[f64]) -> bool {
    let (dim, epsilon) = (query.dim, epsilon + 1e-9);
    if let Range::Ball { centre, radius } = query.range() {
        let away = centre.iter().zip(point).fold(0.0, |away, (c, x)| (c - x).hypot(away));
        return away <= radius * (1.0 + epsilon);
    }
    (0..100 * dim).all(|nth| {
        let slope =
            |k| if query.shape == Shape::Box { f64::from(k == nth % dim) } else { rng.f64() - 0.5 };
        let direction: Vec<f64> = (0..dim).map(slope).collect();
        let heights = query
            .values
            .chunks(dim)
            .map(|corner| (0..dim).map(|k| (corner[k] - point[k]) * direction[k]).sum::<f64>());
        let (lo, hi) = heights.fold((INF, -INF), |(lo, hi), x| (x.min(lo), x.max(hi)));
        lo.max(-hi) <= (hi - lo) * epsilon / 2.0
    })
}

/// Asserts the contract, given the exact answer. Returns whether `second` left the range.
fn check(
    rng: &mut Rng,
    index: &Index,
    points: &Points,
    query: &Query,
    exact: Option<Pair>,
) -> bool {
    let epsilon = [1e-9, 0.01, 0.1, 0.5, 2.0][rng.usize(..5)];
    let got = index.closest_pair_approx(&query.range(), epsilon).unwrap();
    let context = format!("{got:?} for {exact:?} on {}, epsilon {epsilon}: {query:?}", points.name);
    let Some(pair) = got else {
        assert_eq!(exact, None, "{context}");
        return false;
    };
    let (first, second) = (points.get(pair.first), points.get(pair.second));
    assert!(pair.first != pair.second && contains(&query.range(), first), "{context}");
    assert_eq!(pair.distance, squared(first, second).sqrt(), "{context}");
    assert!(exact.is_none_or(|exact| pair.distance <= exact.distance), "{context}");
    let left = !contains(&query.range(), second);
    assert!(!left || in_expansion(rng, query, epsilon, second), "{context}");
    left
}

#[test]
fn answers_keep_the_contract_against_brute_force() {
    let rng = &mut Rng::with_seed(1);
    let makers: [Maker; 3] = [ball, finite_box, simplex];
    for (dim, shapes) in [(1, 3), (2, 3), (3, 3), (7, 2), (32, 2)] {
        for points in point_sets(rng, 300, dim) {
            let (index, oracle) = (index_of(&points), Oracle::euclidean(&points, |_, _| true));
            for make in makers[..shapes].iter().cycle().take(30) {
                let query = make(rng, &points);
                check(rng, &index, &points, &query, oracle.within(&query).next());
            }
        }
    }
}

#[test]
fn deep_trees_keep_the_contract_against_the_general_index() {
    let rng = &mut Rng::with_seed(2);
    let (makers, mut left): ([Maker; 3], _) = ([ball, finite_box, simplex], 0);
    for points in point_sets(rng, 40_000, 2) {
        let (index, general) =
            (index_of(&points), build(Structure::General, &points, None, &Options::new()));
        for make in makers.iter().cycle().take(90) {
            let query = make(rng, &points);
            let exact = general.closest_pair(&query.range()).unwrap();
            left += usize::from(check(rng, &index, &points, &query, exact));
        }
    }
    assert!(left > 0, "no answer used the expansion");
}

#[test]
fn the_expansion_is_half_of_epsilon_times_the_width_on_each_side() {
    let points = Points { name: "line", dim: 1, coords: vec![0.0, 10.0, 11.0] };
    let index = index_of(&points);
    let ranges = [
        Range::Box { lo: &[0.0], hi: &[10.0] },
        Range::Ball { centre: &[5.0], radius: 5.0 },
        Range::Simplex(&[10.0, 0.0]),
    ];
    for range in ranges {
        let ends = |epsilon| {
            let pair = index.closest_pair_approx(&range, epsilon).unwrap().unwrap();
            (pair.first, pair.second)
        };
        assert_eq!((ends(0.19), ends(0.21)), ((0, 1), (1, 2)), "{range:?}");
    }
}

#[test]
fn a_triangle_reaches_as_far_as_epsilon_times_its_inradius() {
    // The inradius of the 3-4-5 triangle is 1, and the last point is 0.1 below it.
    let points = Points { name: "foot", dim: 2, coords: vec![1.0, 1.0, 1.0, 0.0, 1.0, -0.1] };
    let (index, triangle) = (index_of(&points), Range::Simplex(&[0.0, 0.0, 4.0, 0.0, 0.0, 3.0]));
    let second = |epsilon| index.closest_pair_approx(&triangle, epsilon).unwrap().unwrap().second;
    assert_eq!((second(0.099), second(0.101)), (1, 2));
}

/// Theorem 5: each weighted point becomes a pair at its ranks, as long as the point is heavy.
#[test]
fn range_minimum_reduces_to_an_approximate_box() {
    const COUNT: usize = 3000;
    const CUBE: f64 = 0.005;
    let rng = &mut Rng::with_seed(3);
    for dim in 1..=3 {
        let points = Points::uniform(rng, COUNT, dim);
        let mut weights: Vec<usize> = (1..=COUNT).collect();
        rng.shuffle(&mut weights);
        let mut sorted = vec![Vec::new(); dim];
        for (axis, values) in sorted.iter_mut().enumerate() {
            values.extend((0..COUNT).map(|point| points.get(point)[axis]));
            values.sort_by(f64::total_cmp);
        }
        let below = |axis: usize, x: f64| sorted[axis].partition_point(|&other| other < x) as f64;
        let index = index_of(&Points::from_fn("pairs", 2 * COUNT, dim, |end, axis| {
            let stretch = (end % 2 * weights[end / 2]) as f64 / COUNT as f64;
            below(axis, points.get(end / 2)[axis]) + CUBE * stretch
        }));
        for _ in 0..300 {
            let query = finite_box(rng, &points);
            let inside = (0..COUNT).filter(|&point| contains(&query.range(), points.get(point)));
            let direct = inside.min_by_key(|&point| weights[point]);
            let (lo, hi): (Vec<f64>, Vec<f64>) = (0..dim)
                .map(|k| {
                    let past = below(k, query.values[dim + k].next_up());
                    (below(k, query.values[k]), past - 1.0 + CUBE)
                })
                .unzip();
            let found = match lo.iter().zip(&hi).all(|(lo, hi)| lo <= hi) {
                true => index.closest_pair_approx(&Range::Box { lo: &lo, hi: &hi }, 1.0).unwrap(),
                false => None,
            };
            let owners = found.map(|pair| (pair.first / 2, pair.second / 2));
            assert_eq!(owners, direct.map(|point| (point, point)), "{query:?}");
        }
    }
}

#[test]
fn a_centre_of_negative_zero_is_one_of_zero() {
    let on_circle = |at: i32| {
        let (sine, cosine) = (f64::from(at) * std::f64::consts::TAU / 20_000.0).sin_cos();
        [1.0001 * cosine, 1.0001 * sine]
    };
    let inside = [[0.5, 0.1], [-0.3, 0.4], [0.8, 0.0]];
    let coords = Vec::from_iter((0..20_000).map(on_circle).chain(inside).flatten());
    let index = Index::new(Structure::Approximate, &coords, 2, None, &Options::new()).unwrap();
    for centre in [[0.0, 0.0], [-0.0, 0.0], [0.0, -0.0], [-0.0, -0.0]] {
        let disk = Range::Ball { centre: &centre, radius: 1.0 };
        let pair = index.closest_pair_approx(&disk, 0.1).unwrap().unwrap();
        assert_eq!((pair.first, pair.second), (20_000, 20_002), "{centre:?}");
    }
}
