//! The papers' bounds on candidate pairs and on time, checked by counting.

use std::f64::consts::TAU;

use super::halfplane::Halfplanes;
use super::staircase_pairs::{quadrant_steps, strip_steps};
use crate::families::boxes::{CURVES, Case, FORMS, TINY_PAIRS, in_all_forms};
use crate::geometry::metric::Metric;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::papers::blocks::plane::staircase::Staircases;
use crate::points::input::Input;
use crate::points::kind::Structure;
use crate::points::traits::ClosestPairSearch;
use crate::runtime::Job;
use crate::runtime::steps::taken_by;

/// The point with an index, out of a number of points.
type Layout = fn(&mut fastrand::Rng, f64, f64) -> [f64; 2];

const UNIFORM: Layout = |rng, _, _| [rng.f64(), rng.f64()];

const HOSTILE: [(&str, Layout); 6] = [
    ("circle", |rng, _, _| (TAU * rng.f64()).sin_cos().into()),
    ("spiral", |_, i, n| [i * (60.0 * i / n).cos(), i * (60.0 * i / n).sin()]),
    ("growing gaps", |_, i, n| [(300.0 * i / n).exp(), (150.0 * i / n).exp()]),
    ("lattice", |_, i, _| [i % 50.0, (i / 50.0).floor()]),
    ("two rows", |_, i, n| [i / n + i % 2.0, i % 2.0 - i / n]),
    ("many scales", |rng, i, _| [rng.f64(), rng.f64()].map(|x| (x - 0.5) * (i % 40.0).exp2())),
];

fn sites(layout: Layout, count: usize) -> Vec<Site> {
    let rng = &mut fastrand::Rng::with_seed(count as u64);
    (0..count as u32).map(|id| Site { at: layout(rng, f64::from(id), count as f64), id }).collect()
}

/// The most candidates in any direction of quadrant.
fn quadrant_candidates(sites: &[Site]) -> usize {
    let staircases = Job::for_test(|job| {
        Staircases::build(4, job, |heading, steps, job| {
            let mirrored = sites.iter().map(|&site| Heading(heading).mirror_site(site));
            quadrant_steps(&mut Vec::from_iter(mirrored), &LowerBounds::default(), steps, job)
        })
    });
    (0..4).map(|heading| staircases.visible(heading)).fold(0, usize::max)
}

fn strip_candidates(mut sites: Vec<Site>) -> usize {
    sites.sort_by(|a, b| a.order(b, 0));
    let build = |job: &Job| {
        Staircases::build(1, job, |_, to, job| {
            strip_steps(&sites, 0, &LowerBounds::default(), to, job)
        })
    };
    Job::for_test(build).visible(0)
}

fn halfplane_candidates(sites: &[Site]) -> usize {
    Job::for_test(|job| Halfplanes::of_points(sites, job)).most_pairs()
}

#[test]
fn quadrant_and_halfplane_candidates_are_no_more_than_a_planar_graph_has_edges() {
    const COUNT: usize = 3000;
    for (name, layout) in HOSTILE {
        let sites = sites(layout, COUNT);
        for candidates in [quadrant_candidates(&sites), halfplane_candidates(&sites)] {
            assert!(candidates <= 3 * COUNT, "{name}: {candidates}");
        }
    }
}

#[test]
fn uniform_points_have_about_log_squared_quadrant_and_halfplane_candidates() {
    for log in [8, 12, 15] {
        let sites = sites(UNIFORM, 1 << log);
        for candidates in [quadrant_candidates(&sites), halfplane_candidates(&sites)] {
            assert!((log * log / 8..3 * log * log).contains(&candidates), "2^{log}: {candidates}");
        }
    }
}

#[test]
fn strip_candidates_are_linear_on_uniform_points_and_within_n_log_n_on_others() {
    for count in [1 << 8, 1 << 15] {
        assert!((count - 1..3 * count).contains(&strip_candidates(sites(UNIFORM, count))));
    }
    for (name, layout) in HOSTILE {
        assert!(strip_candidates(sites(layout, 1 << 12)) <= 12 << 12, "{name}");
    }
}

/// A structure over a case, and the steps of its build.
fn built(structure: Structure, case: &Case) -> (Box<dyn ClosestPairSearch>, usize) {
    Job::counted(|job| {
        let (coords, metric) = (job.collect(case.coords.clone())?, Metric::default());
        super::build(structure, Input { dim: 2, coords, colors: None, metric, epsilon: 1.0 }, job)
    })
}

#[test]
fn halfplanes_over_curves_are_built_in_near_linear_steps() {
    let (plain, nested) = CURVES.split_at(3);
    for (family, form) in in_all_forms(plain).chain(nested.iter().zip(FORMS.into_iter().cycle())) {
        let [small, large] = [300, 1500]
            .map(|count| built(Structure::Halfplane, &family.case(form, 2, count)).1 / count);
        assert!(large < 2 * small, "{}, {form:?}: {small}, {large} a point", family.name);
    }
}

#[test]
fn tiny_pairs_leave_a_fat_query_logarithmic() {
    for (family, form) in in_all_forms(&TINY_PAIRS) {
        let case = family.case(form, 2, 2000);
        let index = built(Structure::FatRectangle, &case).0;
        let range = Range::Box { lo: &case.lo, hi: &case.hi };
        let steps = taken_by(|| index.closest(&range).unwrap()).1;
        assert!(steps < 400, "{}, {form:?}: {steps}", family.name);
    }
}
