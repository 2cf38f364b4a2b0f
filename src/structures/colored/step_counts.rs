//! The bounds of the coloured structures, checked by counting steps.

use super::build;
use crate::families::boxes::{Case, EPSILON, FORMS, TWO_COLORS, in_all_forms};
use crate::geometry::metric::Metric;
use crate::geometry::ranges::range::Range;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::steps::taken_by;
use crate::structures::input::Input;
use crate::structures::kind::Structure::*;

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
            assert!(
                steps < 160 * COUNT * sweeps,
                "{structure}, {}, {form:?}: {steps}",
                family.name
            );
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
