//! The points that a range holds.

use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::points::general::search::gather::{Listing, Operand};
use crate::points::general::storage::index::General;
use crate::points::traits::TakePoint;
use crate::runtime::Result;
use crate::runtime::simd::Lanes;

pub(super) fn list_points<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    take: TakePoint,
) -> Result<()> {
    levels[0].with_region(range, &mut |range| {
        for level in levels {
            let visit = &mut |start: usize, lanes: u32, _| {
                for at in Lanes(lanes).map(|lane| start + lane) {
                    take(level.tree.ids()[at], level.labels.colors().map(|colors| &colors[at]))?;
                }
                Ok(true)
            };
            Listing { source: Operand::plain(level), range, bound: KeyedPair::NONE, visit }
                .run()?;
        }
        Ok(())
    })
}
