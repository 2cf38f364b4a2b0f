//! Caches empty rectangles around the false positives of a bounding-box filter.
//!
//! Close pairs come in clusters, as ships do in a harbour. If a cluster lies just outside a polygon
//! but inside its bounding box, each of its points needs an exact test. One rectangle on the first
//! two axes that holds no point of the range excludes them all.

use arrayvec::ArrayVec;

use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, greater, lesser};

/// An exact test of a box costs more than it saves until there are more false positives than this.
const FEW: usize = 8;

pub(crate) struct ExclusionCache {
    false_positives: usize,
    /// The number of false positives at which to look for the next rectangle. It doubles, so failed
    /// attempts cost little.
    next_attempt: usize,
    /// The least and the greatest corner of each.
    rectangles: ArrayVec<[[f64; 2]; 2], 4>,
}

impl ExclusionCache {
    #[inline(always)]
    pub fn new() -> Self {
        Self { false_positives: 0, next_attempt: FEW, rectangles: ArrayVec::new() }
    }

    #[inline(always)]
    pub fn has_many_false_positives(&self) -> bool {
        self.false_positives > FEW
    }

    /// Whether a point of the index lies in one of the empty rectangles.
    #[inline(always)]
    pub fn excludes(&self, point: &[f64]) -> bool {
        self.rectangles.iter().any(|[lo, hi]| {
            (lo[0] <= point[0]) & (point[0] <= hi[0]) & (lo[1] <= point[1]) & (point[1] <= hi[1])
        })
    }

    /// Counts a point that is not in the region. `all` holds every point of the index.
    #[inline(always)]
    pub fn record_false_positive(
        &mut self,
        point: &[f64],
        is_empty: &dyn Fn(Bounds) -> bool,
        all: Bounds,
    ) {
        self.false_positives += 1;
        if self.false_positives > self.next_attempt && point.len() > 1 && !self.excludes(point) {
            self.find_empty_rectangle(point, is_empty, all);
        }
    }

    /// Tries ever smaller rectangles around the point, and keeps the first that is empty.
    #[cold]
    fn find_empty_rectangle(
        &mut self,
        point: &[f64],
        is_empty: &dyn Fn(Bounds) -> bool,
        all: Bounds,
    ) {
        const TRIES: usize = 10;
        self.next_attempt = 2 * self.false_positives;
        if self.rectangles.is_full() {
            return;
        }
        let [mut lo, mut hi] =
            [all.0, all.1].map(|side| side.iter().copied().collect::<ArrayVec<f64, MAX_DIM>>());
        let mut fraction = 1.0 / 16.0;
        for _ in 0..TRIES {
            for k in 0..2 {
                let reach = fraction * all.1[k] - fraction * all.0[k];
                lo[k] = greater(point[k] - reach, all.0[k]);
                hi[k] = lesser(point[k] + reach, all.1[k]);
            }
            if is_empty((&lo, &hi)) {
                return self.rectangles.push([[lo[0], lo[1]], [hi[0], hi[1]]]);
            }
            fraction /= 4.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::geometry::ranges::region::{Halfspace, Overlap, Region};
    use crate::{Index, Options, Range, Structure};

    #[test]
    fn a_rectangle_covers_the_cluster_and_none_of_the_range() {
        let mut cache = ExclusionCache::new();
        let below = Halfspace { normal: &[1.0, 1.0], offset: 1.0 };
        let is_empty = |bounds: Bounds| below.overlap(bounds) == Overlap::Outside;
        for _ in 0..=FEW {
            cache.record_false_positive(&[0.5, 0.501], &is_empty, (&[0.0; 2], &[1.0; 2]));
        }
        assert!(cache.excludes(&[0.5001, 0.5009]));
        assert!(!cache.excludes(&[0.5, 0.5]) && !cache.excludes(&[0.4995, 0.5005]));
    }

    #[test]
    fn clusters_on_and_beside_an_edge_hide_no_pair() {
        let (rng, side) = (&mut Rng::with_seed(1), 4096.0);
        let triangle = [0.0, 0.0, side, 0.0, 0.0, side, 0.0, 0.0];
        for beyond in [0, 1, 2, 8, 64] {
            let point = |at: i32| match (at % 4, 600 * (at % 6) + 500) {
                (0, _) => [rng.i32(0..4096), rng.i32(0..4096), at],
                (_, x) => [x + beyond + rng.i32(0..3), 4096 - x + rng.i32(-1..2), at],
            };
            let points = Vec::from_iter((0..2000).map(point).map(|point| point.map(f64::from)));
            let mut options = Options::new();
            options.set_weights(&[1.0, 1.0, 0.0]).unwrap().set_gap(2, 0.0, 40.0).unwrap();
            let index =
                Index::new(Structure::General, points.as_flattened(), 3, None, &options).unwrap();
            let inside = Vec::from_iter(points.iter().filter(|[x, y, _]| x + y <= side));
            let pairs = inside.iter().flat_map(|a| inside.iter().map(move |b| (a, b)));
            let mut lengths = Vec::from_iter(
                pairs
                    .filter(|(a, b)| a[2] < b[2] && b[2] - a[2] <= 40.0)
                    .map(|(a, b)| ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()),
            );
            lengths.sort_by(f64::total_cmp);
            let range = Range::Polygon(&triangle);
            assert_eq!(index.closest_pair(&range).unwrap().unwrap().distance, lengths[0]);
            let several = index.k_closest_pairs(&range, 5).unwrap();
            assert_eq!(Vec::from_iter(several.iter().map(|pair| pair.distance)), lengths[..5]);
        }
    }
}
