//! Points in the order of a quadtree's leaves, where every cell of the quadtree is one span.
//!
//! A cube meets at most 3^d cells of about its own size. So where points are far enough apart for
//! packing to bound those in a slightly larger cube, these spans do the work of a range tree, in
//! linear space. The cells are those of the doubles' own bits, so there is one at every scale.

use std::cmp::Ordering;
use std::ops::Range;

use crate::geometry::dim::Dim;
use crate::geometry::exact::bounded::UNDERFLOW;
use crate::runtime::sort::sort_by;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};

const MAX_AXES: usize = 4;

/// Covers the rounding in a distance.
const PAST_ONE: f64 = 1.0 + 1e-9;

/// The highest bit in which two numbers differ, counted from that of the least double, which is 1.
/// The sign is above all others, and equal numbers give 0. A negative zero counts as a positive one.
#[inline(always)]
fn highest_differing_bit(a: f64, b: f64) -> u32 {
    let (a, b) = ((a + 0.0).to_bits(), (b + 0.0).to_bits());
    let exponent = (a.max(b) >> 52 & 0x7ff) as u32;
    match 64 - (a ^ b).leading_zeros() {
        0 => 0,
        64 => u32::MAX,
        bits => exponent.max(1) + bits.min(53) - 1,
    }
}

/// The order of the cells of two points, when the lowest `ignored` bits do not count.
#[inline]
fn compare(a: &[f64], b: &[f64], ignored: u32) -> Ordering {
    let (mut highest, mut order) = (ignored, Ordering::Equal);
    for (&a, &b) in a.iter().zip(b) {
        let bit = highest_differing_bit(a, b);
        if bit > highest {
            (highest, order) = (bit, if a < b { Ordering::Less } else { Ordering::Greater });
        }
    }
    order
}

/// By place, a point's position in the packed coordinates that the order was built from.
pub(crate) struct ZOrder(pub Buffer<u32>);

impl ZOrder {
    /// The points have at most four axes.
    pub fn build(dim: usize, coords: &[f64], job: &Job) -> Result<Self> {
        let mut order = job.tabulate(coords.len() / dim, |at| at as u32)?;
        let point = |at: u32| dim.point(coords, at as usize);
        sort_by(&mut order, &|&a, &b| compare(point(a), point(b), 0).then(a.cmp(&b)), job)?;
        Ok(Self(order))
    }

    /// Visits disjoint spans that hold every point whose squared distance from `centre` is at most
    /// `key`. Each is a cell whose side is at most about twice that distance.
    pub fn around(
        &self,
        coords: &[f64],
        centre: &[f64],
        key: f64,
        visit: &mut dyn FnMut(Range<usize>),
    ) {
        let (dim, reach) = (centre.len(), (key + 8.0 * UNDERFLOW).sqrt() * PAST_ONE);
        if reach.is_infinite() {
            return visit(0..self.0.len());
        }
        let ignored = highest_differing_bit(reach * PAST_ONE, 0.0);
        let probe = |x: f64, side: usize| match x + [0.0, -reach, reach][side] {
            // Rounding must not carry a probe over a whole cell.
            far if far - x > reach => far.next_down(),
            far if x - far > reach => far.next_up(),
            near => near,
        };
        for number in 0..3usize.pow(dim as u32) {
            let side = |k: usize| number / 3usize.pow(k as u32) % 3;
            let mut corner = [0.0; MAX_AXES];
            (0..dim).for_each(|k| corner[k] = probe(centre[k], side(k)));
            if (0..dim)
                .any(|k| side(k) != 0 && highest_differing_bit(corner[k], centre[k]) <= ignored)
            {
                continue;
            }
            let order = |&at: &u32| {
                count(1);
                compare(dim.point(coords, at as usize), &corner, ignored)
            };
            let start = self.0.partition_point(|at| order(at).is_lt());
            if self.0.get(start).is_some_and(|at| order(at).is_eq()) {
                visit(start..start + self.0[start..].partition_point(|at| order(at).is_eq()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::metric::squared_distance;

    #[test]
    fn the_spans_hold_each_near_point_once_and_no_far_one() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let kinds: [fn(&mut fastrand::Rng) -> f64; 4] = [
            |rng| rng.f64() - 0.5,
            |rng| f64::from(rng.i8(0..5)) * [1.0, -1.0][rng.usize(..2)],
            |rng| 1.0 + f64::from(rng.i8(-6..7)) * f64::EPSILON / 2.0,
            |rng| (rng.f64() - 0.5) * f64::from(rng.i32(-1070..400)).exp2(),
        ];
        for (dim, kind) in (1..=4).flat_map(|dim| kinds.map(|kind| (dim, kind))) {
            let coords: Vec<f64> = (0..200 * dim).map(|_| kind(rng)).collect();
            let order = Job::for_test(|job| ZOrder::build(dim, &coords, job));
            for _ in 0..40 {
                let [centre, other] = [(); 2].map(|()| dim.point(&coords, rng.usize(..200)));
                let (key, mut seen) = (squared_distance(centre, other), [0; 200]);
                order.around(&coords, centre, key, &mut |span| {
                    order.0[span].iter().for_each(|&at| seen[at as usize] += 1);
                });
                for (point, seen) in coords.chunks(dim).zip(seen) {
                    let own = squared_distance(centre, point);
                    let may = own <= 17.0 * dim as f64 * (key + 8.0 * UNDERFLOW);
                    assert!(
                        (usize::from(own <= key)..=usize::from(may)).contains(&seen),
                        "{point:?}"
                    );
                }
            }
        }
    }
}
