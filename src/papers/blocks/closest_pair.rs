//! The Euclidean closest pair of a plain set of points, in place and without allocating.
//!
//! The set is cut at the median of its widest axis. A pair across the cut has both ends within δ of
//! it, where δ is the best so far, and that closes the axis. The two strips are cut in the same way
//! on the open axes. With none left they fit in a cube of side 2δ, which by packing holds O(1) points.
//!
//! So k points take O(k log^d k) time at worst, and O(k log k) when few lie near a cut.

use std::marker::PhantomData;

use crate::geometry::bounds::{extent, greater};
use crate::geometry::dim::Dim;
use crate::geometry::metric::squared_distance;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::runtime::steps::count;

/// Sets of at most this many points are compared pair by pair.
const SMALL: usize = 12;

/// The least of `best` and all pairs of `items`, which are reordered.
///
/// `locate` gives an item's coordinates and its index in the input. No index may come twice.
pub(crate) fn closest_pair<'a, D: Dim, T: Copy>(
    dim: D,
    items: &mut [T],
    best: KeyedPair,
    locate: impl Fn(&T) -> (&'a [f64], u32),
) -> KeyedPair {
    let mut search = DivideAndConquer { dim, locate, best, item: PhantomData };
    search.within(items);
    search.best
}

struct DivideAndConquer<D, T, F> {
    dim: D,
    locate: F,
    best: KeyedPair,
    item: PhantomData<T>,
}

impl<'a, D: Dim, T: Copy, F: Fn(&T) -> (&'a [f64], u32)> DivideAndConquer<D, T, F> {
    #[inline(always)]
    fn compare(&mut self, item: &T, others: &[T]) {
        let (point, id) = (self.locate)(item);
        count(others.len());
        for other in others {
            let (other, other_id) = (self.locate)(other);
            let key = squared_distance(&point[..self.dim.get()], other);
            self.best.offer(KeyedPair::new(key, id, other_id));
        }
    }

    /// Halves the items across the widest of the axes whose bit is set in `open`. Ties go by index.
    fn halve<'b>(&self, items: &'b mut [T], open: u32) -> (&'b mut [T], &'b mut [T], usize) {
        count(items.len());
        let width = |axis: usize| {
            let (lo, hi) = extent(items.iter().map(|item| (self.locate)(item).0[axis]));
            (axis, hi - lo)
        };
        let widths = (0..self.dim.get()).filter(|axis| open >> axis & 1 == 1).map(width);
        let (axis, _) = widths.fold((0, -1.0), |a, b| if b.1 > a.1 { b } else { a });
        let middle = items.len() / 2;
        items.select_nth_unstable_by(middle, |a, b| {
            let (a, b) = ((self.locate)(a), (self.locate)(b));
            a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1))
        });
        let (left, right) = items.split_at_mut(middle);
        (left, right, axis)
    }

    /// Keeps the items that could, judged along `axis`, form a lesser pair with one of `others`.
    fn near<'b>(&self, items: &'b mut [T], others: &[T], axis: usize) -> &'b mut [T] {
        let (lo, hi) = extent(others.iter().map(|other| (self.locate)(other).0[axis]));
        let least = others.iter().map(|other| (self.locate)(other).1).min().unwrap_or(0);
        let is_near = |item: &T| {
            let (point, id) = (self.locate)(item);
            let gap = greater(greater(lo - point[axis], point[axis] - hi), 0.0);
            KeyedPair::new(gap * gap, id, least) < self.best
        };
        partition(items, is_near).0
    }

    fn within(&mut self, items: &mut [T]) {
        if items.len() <= SMALL {
            (1..items.len()).for_each(|at| self.compare(&items[at], &items[..at]));
            return;
        }
        let all = u32::MAX >> (32 - self.dim.get());
        let (left, right, axis) = self.halve(items, all);
        self.within(left);
        self.within(right);
        self.between(left, right, axis, all ^ 1 << axis);
    }

    /// `axis` is that of the last cut.
    fn between(&mut self, a: &mut [T], b: &mut [T], axis: usize, open: u32) {
        let a = self.near(a, b, axis);
        let b = self.near(b, a, axis);
        let (fewer, more) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        if fewer.len() <= SMALL / 3 || open == 0 {
            fewer.iter().for_each(|item| self.compare(item, more));
            return;
        }
        let (left, right, axis) = self.halve(more, open);
        let cut = (self.locate)(&right[0]).0[axis];
        let (low, high) = partition(fewer, |item| (self.locate)(item).0[axis] < cut);
        self.between(low, left, axis, open);
        self.between(high, right, axis, open);
        self.between(low, right, axis, open ^ 1 << axis);
        self.between(high, left, axis, open ^ 1 << axis);
    }
}

/// The items that pass a test, and the others.
#[inline(always)]
pub(crate) fn partition<T>(items: &mut [T], passes: impl Fn(&T) -> bool) -> (&mut [T], &mut [T]) {
    count(items.len());
    let mut kept = 0;
    for at in 0..items.len() {
        if passes(&items[at]) {
            items.swap(kept, at);
            kept += 1;
        }
    }
    items.split_at_mut(kept)
}
