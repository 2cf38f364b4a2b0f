//! A few planes that stand for all: those through any d of a random sample of t points.
//!
//! In the dual space they are the vertices of the sample's arrangement, so any plane lies in a simplex
//! of d + 1 of them, which with high probability only O(n log t / t) of the points' duals cross. A cell
//! that this plane crosses and those do not holds only such points. So with t = r^(1/d), it crosses
//! at most d + 1 times as many of r cells as the worst test plane, and Õ(r^(1 - 1/d)) more.
//!
//! At real sizes t is small and that argument is weak, so two further kinds of plane are tested: as
//! many again through points that are drawn afresh for each, and on every level some that halve a
//! cell across its thinnest axis. Those run along any flat layer of the points.

use arrayvec::ArrayVec;
use fastrand::Rng;

use super::lifting::{MAX_WIDTH, Plane, Vector, difference, unit};
use super::parallelotope::{Axes, Heights, frame_from};
use super::{Cell, Item};
use crate::geometry::bounds::greater;
use crate::papers::blocks::random;
use crate::runtime::sort::order_by;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// The most test planes by which one cell's cut is judged.
pub(super) const PLANES_PER_CELL: usize = 16;

/// The cells of each level that add a plane across their thinnest axis.
const THIN_PLANES: usize = 8;

pub(super) struct TestPlanes {
    pub width: usize,
    /// Each with its weight.
    planes: Buffer<(Plane, f64)>,
    /// How quickly a weight grows with the crossings.
    steepness: f64,
    rng: Rng,
}

/// How the planes cross the cells of one level.
pub(super) struct Crossings {
    /// The most cells that a plane crosses, in units of r^(1 - 1/d).
    pub most: f64,
    /// For the random choices of the level's cuts.
    pub seed: u64,
    /// For each cell, planes that cross it, drawn by weight, each with the time of its draw.
    drawn: Buffer<ArrayVec<(u32, f64), PLANES_PER_CELL>>,
}

/// Whether a plane crosses a box. `height` is that of its middle above the plane. No cut could help a
/// box that is all within rounding of the plane, so that does not count.
#[inline(always)]
pub(super) fn crosses(height: f64, reach: f64, error: f64) -> bool {
    (height.abs() <= reach + error) & (reach > 4.0 * error)
}

impl TestPlanes {
    /// At least `count` planes, or none if there are no items.
    pub fn new(
        width: usize,
        items: &[Item],
        count: usize,
        (attempt, seed): (u32, u64),
        job: &Job,
    ) -> Result<Self> {
        let mut rng = Rng::with_seed(seed);
        let aligned: Axes = std::array::from_fn(|k| if k < width { unit(k) } else { [0.0; _] });
        // The axes join the sample as points at infinity, so that a flat one still spans the space.
        let mut sample = job.collect(aligned[..width].iter().copied())?;
        let mut planes = job.buffer(0)?;
        let through = |point: &Vector, along: &[Vector]| {
            Plane::through(point, frame_from(width, along, &aligned)[width - 1])
        };
        while planes.len() < 2 * count.max(PLANES_PER_CELL) && !items.is_empty() {
            job.check()?;
            let point = items[rng.usize(..items.len())].lifted;
            let mut others: ArrayVec<usize, MAX_WIDTH> = (0..width - 1).collect();
            loop {
                let towards = |&nth: &usize| {
                    if nth < width { sample[nth] } else { difference(&sample[nth], &point) }
                };
                let along: ArrayVec<Vector, MAX_WIDTH> = others.iter().map(towards).collect();
                planes.push((through(&point, &along), 1.0))?;
                let [fresh, far @ ..]: [Vector; MAX_WIDTH] =
                    std::array::from_fn(|_| items[rng.usize(..items.len())].lifted);
                let along = far.map(|other| difference(&other, &fresh));
                planes.push((through(&fresh, &along[..width - 1]), 1.0))?;
                if !advance(&mut others, sample.len()) {
                    break;
                }
            }
            sample.push(point)?;
        }
        Ok(Self { width, planes, steepness: f64::from(1 << (attempt % 3)), rng })
    }

    /// Counts each plane's crossings on a level, and weighs it anew.
    pub fn count_crossings(&mut self, cells: &[Cell], level: u32, job: &Job) -> Result<Crossings> {
        for nth in random::sample(&mut self.rng, 1 << level, THIN_PLANES) {
            if let Some(plane) = cells[(1 << level) + nth].oriented.across_thinnest(self.width) {
                self.planes.push((plane, 1.0))?;
            }
        }
        // Planes come in the order of exponential waiting times, so a cell's first are a fair draw.
        let waits =
            self.planes.iter().map(|(_, weight)| -random::fraction(&mut self.rng).ln() / weight);
        let waits = job.collect(waits)?;
        let draws = order_by(waits.len(), |nth| waits[nth], &job.quiet())?;
        let mut drawn = job.filled(1 << level, ArrayVec::new())?;
        let unit = (f64::from(level) * (1.0 - 1.0 / self.width as f64)).exp2();
        let (mut most, mut sum) = (0.0, 0.0);
        for (done, draw) in draws.iter().map(|&nth| (nth, waits[nth as usize])).enumerate() {
            job.report(done as f64 / draws.len() as f64)?;
            let (plane, crossed) = &mut self.planes[draw.0 as usize];
            *crossed = 0.0;
            crossed_by(plane, self.width, cells, (ROOT, level), &mut |node| {
                *crossed += unit.recip();
                _ = drawn[node - (1 << level)].try_push(draw);
            });
            (most, sum) = (greater(most, *crossed), sum + *crossed);
        }
        let mean = sum / draws.len() as f64;
        for (_, weight) in self.planes.iter_mut() {
            *weight = (self.steepness * (*weight - mean)).min(500.0).exp();
        }
        Ok(Crossings { most, seed: self.rng.u64(..), drawn })
    }
}

impl Crossings {
    /// The planes by which a cell's cut is judged, in the order of their draw. A light plane gets a
    /// raised weight, since it represents the many light ones that were not drawn.
    pub fn weighted_planes<'a>(
        &self,
        planes: &'a TestPlanes,
        cell: usize,
    ) -> ArrayVec<(&'a Plane, f64), PLANES_PER_CELL> {
        let drawn = &self.drawn[cell];
        let least = drawn.get(PLANES_PER_CELL - 1).map_or(0.0, |(_, wait)| wait.recip());
        let weighted = |&(nth, _): &(u32, f64)| {
            let (plane, weight) = &planes.planes[nth as usize];
            (plane, greater(*weight, least))
        };
        drawn.iter().map(weighted).collect()
    }
}

/// Visits the crossed cells that lie some levels below a node and have only crossed ones above.
fn crossed_by(
    plane: &Plane,
    width: usize,
    cells: &[Cell],
    (node, below): (usize, u32),
    visit: &mut dyn FnMut(usize),
) {
    let Heights { middle, reach, error } =
        cells[node].oriented.heights(width, &Vector::default(), &plane.normal);
    if !crosses(middle - plane.offset, reach, error + plane.slack) {
    } else if below == 0 {
        visit(node);
    } else {
        crossed_by(plane, width, cells, (2 * node, below - 1), visit);
        crossed_by(plane, width, cells, (2 * node + 1, below - 1), visit);
    }
}

/// Steps to the next rising choice of numbers below `limit`, if there is one.
fn advance(choice: &mut [usize], limit: usize) -> bool {
    let has_room = |&nth: &usize| choice[nth] + 1 < choice.get(nth + 1).copied().unwrap_or(limit);
    let Some(nth) = (0..choice.len()).find(has_room) else { return false };
    choice[nth] += 1;
    (0..nth).for_each(|lower| choice[lower] = lower);
    true
}
