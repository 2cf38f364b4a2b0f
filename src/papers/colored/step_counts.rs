//! The bounds of the coloured structures, checked by counting steps.

use super::build;
use crate::families::boxes::{Case, EPSILON, FORMS, MANY_SCALES, TWO_COLORS, in_all_forms};
use crate::geometry::metric::Metric;
use crate::geometry::ranges::range::Range;
use crate::points::input::Input;
use crate::points::kind::Structure::*;
use crate::runtime::steps::taken_by;
use crate::runtime::{Job, Result};

pub(super) fn input(case: &Case, job: &Job) -> Result<Input> {
    let (coords, colors) = (job.collect(case.coords.clone())?, job.collect(case.colors.clone())?);
    let (dim, metric) = (case.lo.len(), Metric::default());
    Ok(Input { dim, coords, colors: Some(colors), metric, epsilon: EPSILON })
}

#[test]
fn a_coreset_takes_a_few_steps_a_point() {
    const COUNT: usize = 1000;
    for (family, form) in in_all_forms(&TWO_COLORS[..3]) {
        for (structure, sweeps) in [(ColoredSlab, 2), (ColoredTwoBox, 4)] {
            let case = family.case(form, 2, COUNT);
            let steps = Job::counted(|job| build(structure, input(&case, job)?, job)).1;
            // The scan's allowance alone is up to 128 a point.
            let name = family.name;
            assert!(steps < 160 * COUNT * sweeps, "{structure}, {name}, {form:?}: {steps}");
        }
    }
}

#[test]
fn a_box_across_two_diagonals_takes_few_more_steps_among_more_points() {
    for (structure, form) in
        [ColoredRectangle, ColoredRectangleCompact, ColoredDominance].into_iter().zip(&FORMS[1..])
    {
        let [small, large] = [200, 1600].map(|count| {
            let mut case =
                TWO_COLORS[2].case(*form, 2 + usize::from(structure == ColoredDominance), count);
            if structure == ColoredDominance {
                case.hi.fill(f64::INFINITY);
            }
            let index = Job::for_test(|job| build(structure, input(&case, job)?, job));
            taken_by(|| index.closest(&Range::Box { lo: &case.lo, hi: &case.hi }).unwrap()).1
        });
        assert!(large < 2 * small, "{structure}: {small}, {large}");
    }
}

#[test]
fn colours_that_draw_apart_over_many_scales_build_in_near_linear_steps() {
    for (family, form) in in_all_forms(&MANY_SCALES) {
        for structure in [ColoredSlab, ColoredTwoBox] {
            let [small, large] = [500, 4000].map(|count| {
                let case = family.case(form, 2, count);
                Job::counted(|job| build(structure, input(&case, job)?, job)).1 / count
            });

            let name = family.name;
            assert!(
                2 * large < 5 * small,
                "{structure}, {name}, {form:?}: {small}, {large} a point"
            );
        }
    }
}

/// Every slab between two points, against the least pair in it.
#[test]
fn skipped_nodes_keep_every_slab_within_epsilon() {
    const COUNT: usize = 1200;
    for family in MANY_SCALES.iter().chain(&TWO_COLORS[1..3]) {
        let case = family.case(FORMS[0], 2, COUNT);
        let index = Job::for_test(|job| build(ColoredSlab, input(&case, job)?, job));
        let mut points = Vec::from_iter(case.coords.chunks(2).zip(&case.colors));
        points.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let mut least = vec![f64::INFINITY; COUNT];
        for (last, (b, color)) in points.iter().enumerate() {
            let mut own = f64::INFINITY;
            for (first, (a, other)) in points[..last].iter().enumerate().rev() {
                if color != other {
                    own = own.min((a[0] - b[0]).hypot(a[1] - b[1]));
                }
                least[first] = least[first].min(own);
                let (lo, hi) = (&[a[0], f64::NEG_INFINITY], &[b[0], f64::INFINITY]);
                let got = index.closest(&Range::Box { lo, hi }).unwrap().key.sqrt();
                let most = least[first] * (1.0 + EPSILON);
                assert!(got <= most, "{}: {first} to {last}", family.name);
            }
        }
    }
}
