//! A convex cell of the dual space, as its corners, and its cut by a hyperplane.
//!
//! A corner on the hyperplane counts as above it. So each corner lies on exactly d facets, and two that
//! share d - 1 are the ends of an edge. Signs that rounding has confused can only add false edges, and
//! so spare corners.

use arrayvec::ArrayVec;

use super::bulk::Corner;
use crate::geometry::bounds::extent;
use crate::papers::blocks::partition::lifting::{Vector, dot, unit};

/// A cut that would leave a cell with more corners is not made.
const MAX_CORNERS: usize = 48;

/// A hyperplane of the dual space: that of a point, whose `scale` is about 1, or of the step between two.
#[derive(Clone, Copy)]
pub(super) struct Hyperplane {
    pub point: Vector,
    pub scale: f64,
}

impl Hyperplane {
    /// Positive above it.
    #[inline(always)]
    pub fn height(&self, corner: &Corner) -> f64 {
        dot(&corner.normal, &self.point) + corner.shift * self.scale
    }
}

#[derive(Clone, Default)]
pub(super) struct ConvexCell {
    pub corners: ArrayVec<Corner, MAX_CORNERS>,
    /// For each corner, a bit for each facet that it lies on.
    facets: ArrayVec<u64, MAX_CORNERS>,
}

/// The sign of a coordinate in an orthant. Bit 0 is for the shift, and the next are for the normal.
pub(super) fn sign_in(orthant: usize, bit: usize) -> f64 {
    if orthant >> bit & 1 == 1 { -1.0 } else { 1.0 }
}

impl ConvexCell {
    pub fn of_orthant(orthant: usize, width: usize) -> Self {
        let along =
            |k: usize| Corner { normal: unit(k).map(|x| x * sign_in(orthant, k + 1)), shift: 0.0 };
        let first = Corner { normal: Vector::default(), shift: sign_in(orthant, 0) };
        Self {
            corners: [first].into_iter().chain((0..width).map(along)).collect(),
            facets: (0..=width).map(|nth| ((2 << width) - 1) ^ 1 << nth).collect(),
        }
    }

    fn push(&mut self, corner: Corner, facets: u64) -> Option<()> {
        self.corners.try_push(corner).ok()?;
        self.facets.push(facets);
        Some(())
    }

    /// Writes the parts below and above a hyperplane. `None` if it misses the cell, or a part would
    /// have too many corners.
    pub fn cut(&self, hyperplane: &Hyperplane, width: usize, parts: &mut [Self; 2]) -> Option<()> {
        let heights: ArrayVec<f64, MAX_CORNERS> =
            self.corners.iter().map(|corner| hyperplane.height(corner)).collect();
        let facet =
            1u64.checked_shl(self.facets.iter().fold(0, |all, own| all | own).trailing_ones())?;
        for part in parts.iter_mut() {
            part.corners.clear();
            part.facets.clear();
        }
        for (a, &height) in heights.iter().enumerate() {
            parts[usize::from(height >= 0.0)].push(self.corners[a], self.facets[a])?;
            for b in (0..heights.len()).filter(|&b| height < 0.0 && heights[b] >= 0.0) {
                let shared = self.facets[a] & self.facets[b];
                if shared.count_ones() as usize + 1 < width {
                    continue;
                }
                let [from, to] =
                    [heights[b], -height].map(|fraction| fraction / (heights[b] - height));
                let (one, other) = (self.corners[a], self.corners[b]);
                let corner = Corner {
                    normal: std::array::from_fn(|k| from * one.normal[k] + to * other.normal[k]),
                    shift: from * one.shift + to * other.shift,
                };
                parts.iter_mut().try_for_each(|part| part.push(corner, shared | facet))?;
            }
        }
        let (lowest, highest) = extent(heights.into_iter());
        (lowest < 0.0 && highest > 0.0).then_some(())
    }
}
