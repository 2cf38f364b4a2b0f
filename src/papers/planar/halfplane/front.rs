//! The least few pairs of an overlay, which answer most queries, tested several at a time.

use super::breakpoint::Point;
use crate::geometry::bounds::greater;
use crate::geometry::exact::bounded::UNDERFLOW;

/// The pairs that are tested without a branch between them.
const LANES: usize = 8;
const GROUPS: usize = 6;

pub(super) struct Front {
    /// By group, end, axis and lane. If there are too few pairs, the last one repeats.
    coords: [[[[f64; LANES]; 2]; 2]; GROUPS],
    /// The greatest magnitude on each axis.
    size: Point,
}

impl Front {
    /// `pairs` are in order.
    pub fn new(pairs: &[[Point; 2]]) -> Self {
        let mut front = Self { coords: [[[[0.0; LANES]; 2]; 2]; GROUPS], size: [0.0; 2] };
        for (at, pair) in
            pairs.iter().chain(pairs.last().into_iter().cycle()).take(LANES * GROUPS).enumerate()
        {
            for (end, k) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                front.coords[at / LANES][end][k][at % LANES] = pair[end][k];
                front.size[k] = greater(front.size[k], pair[end][k].abs());
            }
        }
        front
    }

    /// The first pair with `normal · x <= offset` at both ends, unless that is none of these or
    /// rounding leaves it in doubt.
    #[inline(always)]
    pub fn first_inside(&self, normal: Point, offset: f64) -> Option<usize> {
        let size = normal[0].abs() * self.size[0] + normal[1].abs() * self.size[1] + offset.abs();
        let error = 4.0 * f64::EPSILON * size + UNDERFLOW;
        for (group, [a, b]) in self.coords.iter().enumerate() {
            let (mut tops, mut possible) = ([0.0; LANES], 0u32);
            for (lane, top) in tops.iter_mut().enumerate() {
                let height = |[x, y]: &[[f64; LANES]; 2]| normal[0] * x[lane] + normal[1] * y[lane];
                *top = greater(height(a), height(b));
                possible |= u32::from(*top <= offset + error) << lane;
            }
            if possible != 0 {
                let lane = possible.trailing_zeros() as usize % LANES;
                return (tops[lane] < offset - error).then_some(group * LANES + lane);
            }
        }
        None
    }
}
