//! The coloured structures' guarantee against brute force, for each kind of norm and ε.

use rcp::Structure::{self, *};
use rcp::{Error, Index, Options};

use crate::families::boxes::{EPSILON, TWO_COLORS, in_all_forms};
use crate::inputs::*;
use crate::oracle::{Oracle, build, check_within, longest, power};

type Length = fn(&[f64]) -> f64;

/// A norm whose axes have very different units.
fn lopsided(deltas: &[f64]) -> f64 {
    deltas.iter().sum::<f64>() + 2.0 * longest(deltas) + 40.0 * deltas[0]
}

const NORMS: [(Option<f64>, Length); 5] = [
    (Some(2.0), |deltas| deltas.iter().map(|delta| delta * delta).sum::<f64>().sqrt()),
    (Some(1.0), |deltas| deltas.iter().sum()),
    (Some(INF), longest),
    (Some(3.0), |deltas| power(deltas, 3.0)),
    (None, lopsided),
];

fn check_query(
    index: &Index,
    oracle: &Oracle,
    query: &Query,
    epsilon: f64,
    rng: &mut Rng,
    context: &dyn Fn() -> String,
) {
    if index.structure() == ColoredAnchored {
        return oracle.check_anchored(index, query, rng, epsilon, context);
    }
    check_within(
        index.closest_pair(&query.range()).unwrap(),
        oracle.within(query),
        epsilon,
        context,
    );
}

fn check(structure: Structure, dim: usize, count: usize, make: Maker) {
    let rng = &mut Rng::with_seed(structure as u64 + dim as u64);
    for (case, points) in point_sets(rng, count, dim).into_iter().enumerate() {
        let ((p, length), epsilon) = (NORMS[case % 5], [0.01, 0.1, 0.5, 2.0][case % 4]);
        let colors = &colorings(rng, &points)[(case + dim) % 3];
        let weights: Vec<f64> =
            (0..dim).map(|_| [1.0, 1.0, 1.0, 0.02, 3.0][rng.usize(..5)]).collect();
        let mut options = Options::new();
        options.set_epsilon(epsilon).unwrap().set_weights(&weights).unwrap().set_norm(lopsided);
        p.map(|p| options.set_metric(p).unwrap());
        let index = build(structure, &points, Some(colors), &options);
        let oracle = Oracle::weighted(&points, Some(colors), &weights, length);
        for _ in 0..60 {
            let query = make(rng, &points);
            let context = || {
                format!(
                    "{structure} on {}, p {p:?}, {weights:?}, ε {epsilon}: {query:?}",
                    points.name
                )
            };
            check_query(&index, &oracle, &query, epsilon, rng, &context);
        }
    }
}

#[test]
fn slabs() {
    [2, 3, 6].into_iter().for_each(|dim| check(ColoredSlab, dim, 500, slab));
}

#[test]
fn two_boxes() {
    [2, 3, 4].into_iter().for_each(|dim| check(ColoredTwoBox, dim, 500, two_sides));
}

#[test]
fn rectangles() {
    check(ColoredRectangle, 2, 1100, any_box);
    check(ColoredRectangleCompact, 2, 1100, any_box);
}

#[test]
fn dominance_regions() {
    check(ColoredDominance, 3, 1100, dominance);
}

#[test]
fn anchored_pairs() {
    [2, 3].into_iter().for_each(|dim| check(ColoredAnchored, dim, 700, any_box));
}

/// Two colours that face each other across a gap, so that the answer crosses the middle separators and
/// only an anchored query can find it.
#[test]
fn a_pair_across_every_wall_is_found() {
    let rng = &mut Rng::with_seed(1);
    for (structure, dim) in
        [(ColoredRectangle, 2), (ColoredRectangleCompact, 2), (ColoredDominance, 3)]
    {
        let points = Points::from_fn("facing", 1000, dim, |point, _| {
            (0.01 + rng.f64()) * [1.0, -1.0][point % 2]
        });
        let colors: Vec<u32> = (0..1000).map(|point| point % 2).collect();
        let index =
            build(structure, &points, Some(&colors), Options::new().set_epsilon(0.05).unwrap());
        let oracle = Oracle::euclidean(&points, |a, b| colors[a] != colors[b]);
        for _ in 0..60 {
            let query = if dim == 2 { any_box(rng, &points) } else { dominance(rng, &points) };
            check_within(
                index.closest_pair(&query.range()).unwrap(),
                oracle.within(&query),
                0.05,
                &|| format!("{query:?}"),
            );
        }
    }
}

/// Representatives of nodes decide these coresets, and the linings spend the budget of the quick anchored search.
#[test]
fn pairs_of_nearly_one_length_keep_the_guarantee() {
    const CASES: [(Structure, usize, Maker); 7] = [
        (ColoredSlab, 2, slab),
        (ColoredTwoBox, 2, two_sides),
        (ColoredRectangle, 2, any_box),
        (ColoredRectangleCompact, 2, any_box),
        (ColoredAnchored, 2, any_box),
        (ColoredAnchored, 3, any_box),
        (ColoredDominance, 3, dominance),
    ];
    let (rng, mut options) = (&mut Rng::with_seed(3), Options::new());
    options.set_epsilon(EPSILON).unwrap();
    for ((family, form), dim) in in_all_forms(&TWO_COLORS).flat_map(|it| [(it, 2), (it, 3)]) {
        let case = family.case(form, dim, 700);
        let (points, colors) =
            (Points { name: family.name, dim, coords: case.coords }, case.colors);
        let oracle = Oracle::euclidean(&points, |a, b| colors[a] != colors[b]);
        for (structure, _, make) in CASES.into_iter().filter(|case| case.1 == dim) {
            let index = build(structure, &points, Some(&colors), &options);
            for _ in 0..20 {
                // Half of the finite sides are the family's own.
                let mut query = make(rng, &points);
                for (side, &own) in query.values.iter_mut().zip(case.lo.iter().chain(&case.hi)) {
                    *side = if side.is_finite() && rng.bool() { own } else { *side };
                }
                (0..dim).for_each(|k| query.values[k] = query.values[k].min(query.values[dim + k]));
                let context = || format!("{structure} on {}, {form:?}: {query:?}", family.name);
                check_query(&index, &oracle, &query, EPSILON, rng, &context);
            }
        }
    }
}

#[test]
fn an_epsilon_too_small_to_fit_is_refused_at_once() {
    let (points, colors) = (Points::uniform(&mut Rng::with_seed(2), 50_000, 2), vec![0; 50_000]);
    for (structure, epsilon) in
        [(ColoredSlab, 1e-4), (ColoredRectangle, 1e-4), (ColoredAnchored, 1e-300)]
    {
        let mut options = Options::new();
        options.set_memory_limit(1 << 30).set_epsilon(epsilon).unwrap();
        let refused = Index::new(structure, &points.coords, 2, Some(&colors), &options);
        assert!(matches!(refused, Err(Error::Limit(message)) if message.contains("epsilon")));
    }
}
