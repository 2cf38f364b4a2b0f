//! The candidate pairs of quadrants and strips: those that are the answer in some such range.
//!
//! The paper takes them from a local spanner, built on a semi-separated pair decomposition. Here a
//! [`sweep`] finds them directly. The points of a range are no closer than its answer, so only a
//! few of them lie near enough to a new point to be looked at.

use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::site::{Site, order_along, strip_point};
use crate::papers::blocks::plane::staircase::Step;
use crate::papers::blocks::plane::sweep::{Neighbors, sweep};
use crate::runtime::sort::inverse;
use crate::runtime::{Buffer, Job, Result};

/// Lists the steps for the quadrants that are open downwards on both axes. A query's point is its
/// quadrant's corner. The sites are reordered.
pub(super) fn quadrant_steps(
    sites: &mut [Site],
    lower_bounds: &LowerBounds,
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let axis = Site::longer_side(sites, [1.0; 2]);
    Site::sort(sites, axis, &job.quiet())?;
    let ranks = inverse(&order_along(sites, 1 - axis, &job.quiet())?, job)?;
    sweep(Rows::new(sites, axis, lower_bounds), &ranks, job, &mut |a, b, pair| {
        steps.push(Step { corner: [0, 1].map(|k| greater(sites[a].at[k], sites[b].at[k])), pair })
    })
}

/// Lists the steps for the strips that are finite on `axis`, along which the sites are sorted. A
/// query's point is [`strip_point`].
pub(super) fn strip_steps(
    sites: &[Site],
    axis: usize,
    lower_bounds: &LowerBounds,
    steps: &mut Buffer<Step>,
    job: &Job,
) -> Result<()> {
    let ranks = job.collect((0..sites.len() as u32).rev())?;
    sweep(Rows::new(sites, axis, lower_bounds), &ranks, job, &mut |later, earlier, pair| {
        steps.push(Step {
            corner: strip_point(sites[earlier].at[axis], sites[later].at[axis]),
            pair,
        })
    })
}

/// The sites in a leaf of [`Rows`].
const ROW_SIZE: usize = 8;

/// Sites that arrive along one axis, in a tree that cuts only the other.
struct Rows<'a> {
    sites: &'a [Site],
    axis: usize,
    lower_bounds: &'a LowerBounds,
    order: Buffer<u32>,
    slots: Buffer<u32>,
    nodes: Buffer<Admitted>,
}

/// A summary of the sites that have arrived below a node.
#[derive(Clone, Copy)]
struct Admitted {
    latest: f64,
    lo: f64,
    hi: f64,
    least_id: u32,
}

impl<'a> Rows<'a> {
    fn new(sites: &'a [Site], axis: usize, lower_bounds: &'a LowerBounds) -> Self {
        let (order, slots, nodes) = Default::default();
        Self { sites, axis, lower_bounds, order, slots, nodes }
    }
}

impl Neighbors for Rows<'_> {
    #[inline(always)]
    fn pair(&self, point: usize, other: usize) -> KeyedPair {
        self.sites[point].pair(&self.sites[other])
    }

    #[inline(always)]
    fn least_key_from(&self, point: usize, other: usize) -> f64 {
        (self.sites[point].at[self.axis] - self.sites[other].at[self.axis]).powi(2)
    }

    #[inline(always)]
    fn lower_bound(&self, point: usize) -> KeyedPair {
        self.lower_bounds.of(self.sites[point].id)
    }

    fn build_tree(&mut self, job: &Job) -> Result<usize> {
        let leaves = self.sites.len().div_ceil(ROW_SIZE).next_power_of_two();
        let (lo, hi) = (f64::INFINITY, f64::NEG_INFINITY);
        self.order = order_along(self.sites, 1 - self.axis, job)?;
        self.slots = inverse(&self.order, job)?;
        self.nodes = job.filled(2 * leaves, Admitted { latest: hi, lo, hi, least_id: NO_POINT })?;
        Ok(leaves)
    }

    #[inline]
    fn leaf(&self, point: usize) -> usize {
        self.nodes.len() / 2 + self.slots[point] as usize / ROW_SIZE
    }

    #[inline]
    fn members(&self, leaf: usize) -> impl Iterator<Item = usize> {
        let start = (leaf - self.nodes.len() / 2) * ROW_SIZE;
        self.order[start..].iter().take(ROW_SIZE).map(|&point| point as usize)
    }

    #[inline]
    fn admit(&mut self, node: usize, point: usize, _: u32) {
        let (Site { at, id }, node) = (self.sites[point], &mut self.nodes[node]);
        *node = Admitted {
            latest: at[self.axis],
            lo: lesser(node.lo, at[1 - self.axis]),
            hi: greater(node.hi, at[1 - self.axis]),
            least_id: node.least_id.min(id),
        };
    }

    #[inline]
    fn least_pair(&self, point: usize, node: usize) -> KeyedPair {
        let (site, node) = (&self.sites[point], &self.nodes[node]);
        let mut at = [node.latest; 2];
        at[1 - self.axis] = greater(node.lo, lesser(node.hi, site.at[1 - self.axis]));
        site.pair(&Site { at, id: node.least_id })
    }
}
