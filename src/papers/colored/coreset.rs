//! ε-coresets of the two-colour pairs, for slabs and for 2-boxes (Theorem 2.8).
//!
//! The paper goes through all pairs, smallest range first, and keeps one if it is more than 1 + ε
//! times shorter than what its range has so far. Here a [`sweep`] over [`Arrivals`] first finds a
//! coreset without listing the pairs. Its pairs then go through the paper's procedure, so the
//! theorem's O(n logᵈ n / ε) bounds the result. The steps divide the factor 1 + ε between them.

use super::arrivals::Arrivals;
use super::points::ColoredPoints;
use crate::geometry::bounds::greater;
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::frontier::Frontier;
use crate::papers::blocks::plane::site::{Site, order_along, strip_point};
use crate::papers::blocks::plane::staircase::Step;
use crate::papers::blocks::plane::sweep::sweep;
use crate::runtime::sort::inverse;
use crate::runtime::{Buffer, Job, Result};

/// The parts of the factor 1 + ε, as its exponents: for the sweep's test of a gain, for the nodes
/// that it skips, and for the paper's procedure.
const SWEEP_PART: f64 = 0.625;
const SKIP_PART: f64 = 0.125;
const THINNING_PART: f64 = 1.0 - SWEEP_PART - SKIP_PART;

/// Lists a coreset of the pairs of `sites`, which are in order of arrival along `axis`. `corner`
/// gives the corner of a later and an earlier site.
fn coreset(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    (sites, ranks, axis): (&[Site], &[u32], usize),
    corner: fn(&Site, &Site) -> [f64; 2],
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let [slack, skip, thinning] =
        [SWEEP_PART, SKIP_PART, THINNING_PART].map(|part| points.slack.part(part));
    let arrivals = Arrivals::new(points, lower_bounds, (sites, ranks, axis), [slack, skip], job)?;
    let mut frontier = Frontier::new(sites.len(), job)?;
    // The pairs of the latest point: the rank of each, its other end and the pair.
    let (mut latest, mut pairs) = (0, job.buffer(0)?);
    // Taking the points in turn, and each one's pairs by rank, puts every range after those within it.
    let mut thin = |later: usize, pairs: &mut Buffer<(u32, KeyedPair, usize)>| {
        pairs.sort_unstable();
        for (rank, pair, earlier) in pairs.drain() {
            if thinning.beats(pair.key, frontier.least(rank)) {
                frontier.add(rank, pair, |_| ());
                steps.push(Step { corner: corner(&sites[later], &sites[earlier]), pair })?;
            }
        }
        Ok(())
    };
    sweep(arrivals, ranks, job, &mut |later, earlier, pair| {
        if later != latest {
            thin(std::mem::replace(&mut latest, later), &mut pairs)?;
        }
        pairs.push((ranks[later].max(ranks[earlier]), pair, earlier))
    })?;
    thin(latest, &mut pairs)
}

/// Lists the steps for the slabs of some points on `axis`. A query's point is [`strip_point`].
pub(super) fn slab_steps(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    ids: impl Iterator<Item = u32>,
    axis: usize,
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let mut sites = job.collect(ids.map(|id| points.site(id, [axis, (axis + 1) % points.dim])))?;
    Site::sort(&mut sites, 0, &job.quiet())?;
    // No slab parts two points with one coordinate. Giving them one rank lets the search go straight
    // to the nearest, where it would work through ever nearer ones.
    let mut ranks = job.collect((0..sites.len() as u32).rev())?;
    for at in (1..sites.len()).filter(|&at| sites[at].at[0] == sites[at - 1].at[0]) {
        ranks[at] = ranks[at - 1];
    }
    let corner = |later: &Site, earlier: &Site| strip_point(earlier.at[0], later.at[0]);
    coreset(points, lower_bounds, (&sites, &ranks, axis), corner, steps, job)
}

/// Lists the steps for the 2-boxes that bound both coordinates of `sites` from above. Those are the ones on
/// `axes` or their negatives, and the sites rise along the second. A query's point is its box's corner.
///
/// The paper treats two kinds of pair apart (Lemma 5.3), and the sweep meets both. The neighbours
/// that a point dominates all count from that point's own corner, so only the nearest is needed.
/// The others span the corner, and are thinned to a coreset.
pub(super) fn two_box_steps(
    points: &ColoredPoints,
    lower_bounds: &LowerBounds,
    sites: impl Iterator<Item = Site>,
    axes: [usize; 2],
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let mut sites = lower_bounds.thin(sites, 1, |a, b| points.pair(a.id, b.id), job)?;
    let along = Site::longer_side(&sites, axes.map(|axis| points.units[axis]));
    Site::sort(&mut sites, along, &job.quiet())?;
    let ranks = inverse(&order_along(&sites, 1 - along, &job.quiet())?, job)?;
    let corner = |a: &Site, b: &Site| [0, 1].map(|k| greater(a.at[k], b.at[k]));
    coreset(points, lower_bounds, (&sites, &ranks, axes[along]), corner, steps, job)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::families::boxes::{MANY_SCALES, TWO_COLORS, in_all_forms};
    use crate::geometry::metric::Metric;
    use crate::papers::blocks::plane::site::Heading;
    use crate::papers::colored::step_counts::input;
    use crate::points::input::Input;

    /// The coreset's size for the points of Theorem 6.1, on which all `half * half` two-colour
    /// pairs are the exact answer somewhere.
    fn size(half: usize, epsilon: f64, strips: bool) -> usize {
        let n = 2.0 * half as f64;
        let twins = (1..=half).map(|i| i as f64).flat_map(|i| {
            let far = n * n - i * n;
            if strips { [-i, far, i, -far] } else { [-i, far, far, -i] }
        });
        Job::for_test(|job| {
            let colors = Some(job.collect((0..2 * half as u32).map(|id| id % 2))?);
            let (coords, metric) = (job.collect(twins)?, Metric::default());
            let points = &ColoredPoints::new(Input { dim: 2, coords, colors, metric, epsilon })?;
            let (no_bounds, steps) = (&LowerBounds::default(), &mut job.buffer(0)?);
            if strips {
                slab_steps(points, no_bounds, 0..points.len() as u32, 0, steps, job)?;
            } else {
                let mut sites =
                    Vec::from_iter(points.sites([0, 1]).map(|site| Heading(0).mirror_site(site)));
                sites.sort_by(|a, b| a.order(b, 1));
                two_box_steps(points, no_bounds, sites.into_iter(), [0, 1], steps, job)?;
            }
            Ok(steps.len())
        })
    }

    #[test]
    fn the_coreset_is_near_linear_where_the_exact_candidates_are_quadratic() {
        for strips in [true, false] {
            assert!(size(60, 1e-6, strips) > 60 * 60 * 9 / 10);
            for (half, epsilon) in [(1000, 0.25), (8000, 0.25), (1000, 0.01), (8000, 0.01)] {
                let per_point = 2f64.ln() / f64::ln_1p(epsilon);
                let most = 2.0 * half as f64 * per_point;
                assert!(size(half, epsilon, strips) as f64 <= most, "{half}, {epsilon}");
            }
        }
    }

    /// Lemma 2.7, from which the theorem's size follows: a pair is far shorter than any in its range.
    #[test]
    fn each_kept_pair_is_a_clear_gain_on_those_within_its_slab() {
        for (family, form) in in_all_forms(&[TWO_COLORS[2], TWO_COLORS[3], MANY_SCALES[0]]) {
            let case = family.case(form, 2, 300);
            let (steps, slack) = Job::for_test(|job| {
                let (points, mut steps) = (ColoredPoints::new(input(&case, job)?)?, job.buffer(0)?);
                slab_steps(&points, &LowerBounds::default(), 0..300, 0, &mut steps, job)?;
                Ok((steps, points.slack.part(THINNING_PART)))
            });
            for (nth, outer) in steps.iter().enumerate() {
                let is_within = |step: &&Step| (0..2).all(|k| step.corner[k] <= outer.corner[k]);
                let mut inner = steps[..nth].iter().filter(is_within);
                let is_gain = inner.all(|step| slack.beats(outer.pair.key, step.pair));
                assert!(is_gain, "{}", family.name);
            }
        }
    }
}
