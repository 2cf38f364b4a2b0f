//! Quickselect and quicksort in little code.
//!
//! The standard library compiles about 6 KB for each comparison that it selects or sorts by. These take
//! a fraction of that, and are nearly as fast. After a lopsided split the next pivot is a median of
//! medians, so a selection takes O(n) comparisons at worst and a sort O(n log n).

/// At most this many items are sorted by insertion.
const SMALL: usize = 12;

/// Puts the item that a sort would put at `nth` there, with none greater before it and none less after.
#[inline(never)]
pub(crate) fn select<T: Copy>(mut items: &mut [T], mut nth: usize, less: &impl Fn(&T, &T) -> bool) {
    let mut lopsided = false;
    while items.len() > SMALL {
        let (len, [start, end]) = (items.len(), split(items, lopsided, less));
        (items, nth) = match nth {
            _ if nth < start => (&mut items[..start], nth),
            _ if nth >= end => (&mut items[end..], nth - end),
            _ => return,
        };
        lopsided = items.len() > len - len / 16;
    }
    insertion_sort(items, less);
}

/// An unstable sort.
#[inline(never)]
pub(crate) fn sort<T: Copy>(mut items: &mut [T], less: &impl Fn(&T, &T) -> bool) {
    let mut lopsided = false;
    while items.len() > SMALL {
        let (len, [start, end]) = (items.len(), split(items, lopsided, less));
        let (below, above) = items.split_at_mut(end);
        let below = &mut below[..start];
        // Only the shorter side recurses, which keeps the stack small.
        let (shorter, longer) = if start < above.len() { (below, above) } else { (above, below) };
        sort(shorter, less);
        (lopsided, items) = (longer.len() > len - len / 16, longer);
    }
    insertion_sort(items, less);
}

/// Partitions the items around a pivot, and returns the start and end of a run that equals it.
#[inline(never)]
fn split<T: Copy>(items: &mut [T], lopsided: bool, less: &impl Fn(&T, &T) -> bool) -> [usize; 2] {
    let len = items.len();
    // The pivot is the median of a sample at the front.
    let sample = if lopsided { len / 5 } else { (len.isqrt() / 4 + 2) | 1 };
    let step = len / sample;
    for nth in 0..sample {
        if lopsided {
            insertion_sort(&mut items[5 * nth..][..5], less);
        }
        items.swap(nth, if lopsided { 5 * nth + 2 } else { nth * step + step / 2 });
    }
    select(&mut items[..sample], sample / 2, less);
    items.swap(0, sample / 2);
    let pivot = items[0];
    let start = move_forward(&mut items[1..], |item| less(item, &pivot));
    items.swap(0, start);
    // Ties with the pivot went above it, and need a pass of their own only if they may be many.
    let above = if start < len / 4 { &mut items[start + 1..] } else { &mut [] };
    [start, start + 1 + move_forward(above, |item| !less(&pivot, item))]
}

/// Moves the items that pass a test to the front without a branch, and counts them.
#[inline(always)]
fn move_forward<T: Copy>(items: &mut [T], passes: impl Fn(&T) -> bool) -> usize {
    let mut passed = 0;
    for at in 0..items.len() {
        let item = items[at];
        (items[at], items[passed]) = (items[passed], item);
        passed += usize::from(passes(&item));
    }
    passed
}

#[inline(never)]
fn insertion_sort<T: Copy>(items: &mut [T], less: &impl Fn(&T, &T) -> bool) {
    for end in 1..items.len() {
        let (item, mut at) = (items[end], end);
        while at > 0 && less(&item, &items[at - 1]) {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}

#[cfg(test)]
mod tests {
    use std::cell::{Cell, RefCell};

    use super::*;

    #[test]
    fn both_agree_with_the_standard_sort() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for len in (1..40).chain([257, 5000]) {
            for values in [1, 2, 9, u32::MAX] {
                let given = Vec::from_iter((0..len).map(|_| rng.u32(..values)));
                let [mut expected, mut sorted, mut selected] = [(); 3].map(|()| given.clone());
                expected.sort_unstable();
                sort(&mut sorted, &u32::lt);
                assert_eq!(sorted, expected);
                let nth = rng.usize(..len);
                select(&mut selected, nth, &u32::lt);
                selected[..nth].sort_unstable();
                selected[nth + 1..].sort_unstable();
                assert_eq!(selected, expected);
            }
        }
    }

    /// An item gets its value only when a comparison needs it, so that each pivot is among the least.
    #[test]
    fn values_chosen_against_the_pivots_keep_the_bounds() {
        const LEN: usize = 1 << 13;
        for (sorts, most) in [(false, 30 * LEN), (true, 130 * LEN)] {
            let values = RefCell::new(vec![usize::MAX; LEN]);
            let (compared, likely_pivot) = (Cell::new(0), Cell::new(0));
            let less = |&a: &usize, &b: &usize| {
                let mut values = values.borrow_mut();
                compared.set(compared.get() + 1);
                if values[a] == values[b] {
                    values[if a == likely_pivot.get() { a } else { b }] = compared.get();
                }
                if let Some(open) = [a, b].into_iter().find(|&item| values[item] == usize::MAX) {
                    likely_pivot.set(open);
                }
                values[a] < values[b]
            };
            let mut items = Vec::from_iter(0..LEN);
            if sorts {
                sort(&mut items, &less)
            } else {
                select(&mut items, LEN / 2, &less)
            }
            assert!(compared.get() < most, "{} comparisons", compared.get());
        }
    }
}
