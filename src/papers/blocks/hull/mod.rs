//! The lowest of some points along any slope, exactly, in up to three dimensions. Over lifted planar
//! points that is the nearest neighbour. So it tells whether a halfspace or a disk is empty.
//!
//! The points enter a convex hull in a random order, and each vertex lists the later ones that saw a
//! facet of its own. If a vertex is the lowest so far, the next point to be lower must see such a facet.
//! So a search goes from record to record, always to the first lower point on the list.
//!
//! All in expectation over that order, for any points and any slope: the lists take O(n) space and
//! O(n log n) time to build, and there are O(log n) records, as the i-th point is one with chance
//! 1/i. Each costs O(1) if its list is short. A long list, as that of the centre of a ring, has a
//! hierarchy of fans, where a record costs O(log² n) and an entry O(log n) space.

mod double_double;
mod facets;
mod fan;
pub(crate) mod space;

use std::ops::Range;

use fastrand::Rng;

use self::facets::Facets;
use self::fan::Fan;
use self::space::{HullPoints, Slope};
use super::block_hierarchy::BlockHierarchy;
use super::random::seed_of;
use crate::geometry::dim::Dim;
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job, Result};

/// The fewest entries of a list that get a fan.
const FAN: usize = 64;

/// A list is long from this many entries.
const LONG: usize = 4 * FAN;

/// The entries of a list whose points are prefetched together.
const PREFETCHED: usize = 8;

pub(crate) struct Hull {
    /// By vertex, its position. A placeholder has none.
    positions: Buffer<u32>,
    /// Where each vertex's list starts, and where the last one ends.
    starts: Buffer<usize>,
    /// The lists, each rising.
    later: Buffer<u32>,
    /// The vertices with long lists, rising.
    fans: Buffer<(u32, BlockHierarchy<Fan>)>,
}

const PLACEHOLDER: u32 = u32::MAX;

fn shuffled(positions: &[u32], seed: u64, job: &Job) -> Result<Buffer<u32>> {
    let (mut order, mut rng) = (job.collect(positions.iter().copied())?, Rng::with_seed(seed));
    for last in 1..order.len() {
        job.tick(last, usize::MAX)?;
        order.swap(last, rng.usize(..=last));
    }
    Ok(order)
}

impl Hull {
    /// There is at least one position.
    pub fn build(space: HullPoints, positions: &[u32], job: &Job) -> Result<Self> {
        let point = |nth: usize| space.dim.point(space.coords, positions[nth] as usize);
        let seed = seed_of(positions.len(), &point, job)?;
        Self::from_order(space, &shuffled(positions, seed, job)?, job)
    }

    fn from_order(space: HullPoints, order: &[u32], job: &Job) -> Result<Self> {
        let (mut facets, first) = Facets::new(space, order, job)?;
        let mut positions = job.collect(first.map(|at| at.unwrap_or(PLACEHOLDER)))?;
        // By vertex, the last entry of its list and its length.
        let (mut tails, mut entries) = (job.filled(4, (0, 0usize))?, job.buffer(0)?);
        for (done, &at) in order.iter().enumerate() {
            job.tick(done + 1, order.len())?;
            let vertex = positions.len() as u32;
            let touch = |owner: u32| {
                let (last, len) = &mut tails[owner as usize];
                if *last == vertex || positions[owner as usize] == PLACEHOLDER {
                    return Ok(());
                }
                (*last, *len) = (vertex, *len + 1);
                entries.push([owner, vertex])
            };
            if facets.insert(space.point(at), touch)? {
                positions.push(at)?;
                tails.push((0, 0))?;
            }
        }
        drop(facets);
        positions.shrink()?;
        let mut starts = job.filled(tails.len() + 1, 0)?;
        let mut later = job.filled(entries.len(), 0)?;
        (1..tails.len())
            .for_each(|vertex| starts[vertex + 1] = starts[vertex] + tails[vertex - 1].1);
        for (done, &[owner, vertex]) in entries.iter().enumerate() {
            job.tick(done + 1, entries.len())?;
            later[starts[owner as usize + 1]] = vertex;
            starts[owner as usize + 1] += 1;
        }
        let mut hull = Self { positions, starts, later, fans: job.buffer(0)? };
        for owner in (0..tails.len() as u32).filter(|&owner| tails[owner as usize].1 >= LONG) {
            let (list, apex) = (hull.list(owner), space.point(hull.positions[owner as usize]));
            let hierarchy = BlockHierarchy::build(list.len(), FAN, job, &|span, job| {
                let positions = list[span].iter().map(|&vertex| hull.positions[vertex as usize]);
                Fan::build(space, apex, job.collect(positions)?, job)
            })?;
            hull.fans.push((owner, hierarchy))?;
        }
        Ok(hull)
    }

    fn list(&self, vertex: u32) -> &[u32] {
        &self.later[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// The position of a lowest point. `space` is the one that this was built in.
    pub fn lowest(&self, space: HullPoints, slope: &Slope) -> u32 {
        let point = |vertex: u32| space.point(self.positions[vertex as usize]);
        let first = (0..4).filter(|&vertex| self.positions[vertex as usize] != PLACEHOLDER);
        let lower = |a: u32, b: u32| if space.is_lower(slope, point(b), point(a)) { b } else { a };
        let mut record = first.reduce(lower).expect("a hull has a point");
        loop {
            let (list, apex) = (self.list(record), point(record));
            let first_lower = &mut |mut span: Range<usize>| {
                let start = span.start;
                span.find(|&nth| {
                    // A list's points are scattered, so the cache misses of several are made to overlap.
                    if (nth - start).is_multiple_of(PREFETCHED) {
                        for &vertex in list[nth..].iter().take(PREFETCHED) {
                            let at = self.positions[vertex as usize] as usize;
                            prefetch(space.coords.as_ptr().wrapping_add(at * space.dim));
                        }
                    }
                    space.is_lower(slope, point(list[nth]), apex)
                })
            };
            let next = match self.fans.binary_search_by_key(&record, |&(owner, _)| owner) {
                Ok(nth) => self.fans[nth].1.walk(
                    0..list.len(),
                    &mut |fan| !fan.has_lower(space, apex, slope),
                    first_lower,
                ),
                Err(_) => first_lower(0..list.len()),
            };
            match next {
                Some(nth) => record = list[nth],
                None => return self.positions[record as usize],
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::space::away_from;
    use super::*;
    use crate::runtime::steps::taken_by;

    type Shape = fn(&mut fastrand::Rng) -> [f64; 3];

    /// The last three have hubs, with long lists: a ring's centre, a cone's tips and a grid's peak.
    const SHAPES: [Shape; 9] = [
        |rng| [rng.f64(), rng.f64(), rng.f64()],
        |rng| [(); 3].map(|()| f64::from(rng.i8(-5..6))),
        |rng| [(); 3].map(|()| (rng.f64() - 0.5) * f64::from(rng.i32(-600..490)).exp2()),
        |rng| {
            let along = f64::from(rng.i16(..));
            [along, 2.0 * along, -3.0 * along]
        },
        |_| [2.0, 2.0, 1.0],
        |rng| {
            let angle = TAU * rng.f64();
            [angle.cos(), angle.sin(), angle.cos()]
        },
        |rng| {
            let (y, x) = (TAU * rng.f64()).sin_cos();
            if rng.u8(..50) == 0 { [0.0; 3] } else { [x, y, 1.0] }
        },
        |rng| {
            let (y, z) = (TAU * rng.f64()).sin_cos();
            if rng.u8(..50) == 0 { [f64::from(rng.i8(-1..2)), 0.0, 0.0] } else { [0.0, y, z] }
        },
        |rng| {
            let x = f64::from(rng.i16(..));
            if rng.u8(..50) == 0 { [0.0, 3e4, 9.0] } else { [x, 0.0, x * x] }
        },
    ];

    /// The steps of the build, and the most of any search, which is held to a scan.
    fn steps(shape: Shape, count: usize, (dim, lifted): (usize, bool)) -> (usize, usize) {
        let rng = &mut fastrand::Rng::with_seed(1);
        let coords: Vec<f64> = (0..count).flat_map(|_| shape(rng).into_iter().take(dim)).collect();
        let space = HullPoints { dim, coords: &coords, lifted };
        let all = Vec::from_iter(0..count as u32);
        let (hull, build) = Job::counted(|job| Hull::build(space, &all, job));
        let search = |nth| {
            let at = [(); 3].map(|()| {
                if nth % 2 == 0 { f64::from(rng.i8(-1..2)) } else { 2.0 * rng.f64() - 1.0 }
            });
            let slope = if lifted { away_from(&at) } else { at };
            let (lowest, steps) = taken_by(|| space.point(hull.lowest(space, &slope)));
            assert!(
                !all.iter().any(|&at| space.is_lower(&slope, space.point(at), lowest)),
                "{slope:?}"
            );
            steps
        };
        (build, (0..30).map(search).max().unwrap())
    }

    #[test]
    fn the_lowest_point_is_exact_on_flat_and_tied_sets() {
        for shape in SHAPES {
            for space in [(1, false), (2, false), (3, false), (1, true), (2, true)] {
                [1, 3, 9, 400].into_iter().for_each(|count| _ = steps(shape, count, space));
            }
        }
    }

    /// From a ring's centre all heights agree up to rounding. Whole numbers give them exactly.
    #[test]
    fn heights_that_differ_by_less_than_rounding_are_ordered() {
        let rng = &mut fastrand::Rng::with_seed(2);
        let (radius, centre) = (2f64.powi(52), [3.0, -5.0]);
        let ring = (0..200).map(|_| (TAU * rng.f64()).sin_cos());
        let coords = Vec::from_iter(ring.flat_map(|(y, x)| [x, y].map(|x| (x * radius).round())));
        let space = HullPoints { dim: 2, coords: &coords, lifted: true };
        let height = |at: u32| -> i128 {
            (0..2).map(|k| (space.point(at)[k] as i128 - centre[k] as i128).pow(2)).sum()
        };
        for (a, b) in (0..200).flat_map(|a| (0..200).map(move |b| (a, b))).step_by(7) {
            let is_lower = space.is_lower(&away_from(&centre), space.point(a), space.point(b));
            assert_eq!(is_lower, height(a) < height(b), "{a}, {b}");
        }
    }

    /// Points on a parabola that enter from left to right make each point a record.
    #[test]
    fn points_arranged_against_one_shuffle_get_another() {
        const COUNT: usize = 1000;
        let (all, mut coords) = (Vec::from_iter(0..COUNT as u32), vec![0.0; 2 * COUNT]);
        let seed = Job::for_test(|job| seed_of(COUNT, &|nth| &coords[2 * nth..][..2], job));
        let order = Job::for_test(|job| shuffled(&all, seed, job));
        for (nth, &at) in order.iter().enumerate() {
            let x = nth as f64;
            coords[2 * at as usize..][..2].copy_from_slice(&[x, x * x]);
        }
        let space = HullPoints { dim: 2, coords: &coords, lifted: true };
        let hulls = [
            Job::for_test(|job| Hull::from_order(space, &order, job)),
            Job::for_test(|job| Hull::build(space, &all, job)),
        ];
        let [defeated, reseeded] =
            hulls.map(|hull| taken_by(|| hull.lowest(space, &away_from(&[0.0, 1e8]))).1);
        assert!(defeated > COUNT && reseeded < defeated / 2, "{defeated}, {reseeded}");
    }

    #[test]
    fn neither_a_ring_nor_a_hub_makes_a_search_linear() {
        const COUNT: usize = 6000;
        for (number, &shape) in SHAPES.iter().enumerate().skip(5) {
            for space in [(3, false), (2, true)] {
                let (build, search) = steps(shape, COUNT, space);
                assert!(
                    build < 200 * COUNT && search < COUNT / 6,
                    "{build}, {search}: {number} in {space:?}"
                );
            }
        }
    }
}
