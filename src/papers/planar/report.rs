//! The closest pair of points that a range tree lists one by one.

use crate::geometry::dim::Fixed;
use crate::geometry::pair::KeyedPair;
use crate::papers::blocks::closest_pair::closest_pair;
use crate::papers::blocks::plane::range_tree::{RangeTree, Window};
use crate::runtime::{Buffer, Result};

/// The least of `best` and the pairs of some distinct entries.
pub(super) fn closest_of(tree: &RangeTree, entries: &mut [u32], best: KeyedPair) -> KeyedPair {
    closest_pair(Fixed::<2>, entries, best, |&entry| {
        let site = &tree.sites()[entry as usize];
        (&site.at[..], site.id)
    })
}

/// The least of `best` and the pairs in a window of k points, in O(log n + k log k) time.
pub(super) fn closest_in(tree: &RangeTree, window: &Window, best: KeyedPair) -> Result<KeyedPair> {
    let mut entries = Buffer::default();
    tree.cover(window, |part| {
        entries.reserve(part.positions.len())?;
        entries.extend(tree.members(&part, window))
    })?;
    Ok(closest_of(tree, &mut entries, best))
}
