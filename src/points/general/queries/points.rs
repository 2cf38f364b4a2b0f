//! The points that a range holds.

use crate::geometry::dim::Dim;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::points::general::search::gather::{Listing, Operand};
use crate::points::general::storage::index::General;
use crate::points::traits::TakePoint;
use crate::runtime::error::Result;
use crate::runtime::simd::Lanes;

pub(super) fn list_points<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    take: TakePoint,
) -> Result<()> {
    levels[0].with_region(range, &mut |range| {
        for level in levels {
            let visit = &mut |start: usize, lanes: u32, _| {
                Lanes(lanes)
                    .try_for_each(|lane| {
                        take(
                            level.tree.ids()[start + lane],
                            level.labels.colors().map(|colors| &colors[start + lane]),
                        )
                    })
                    .map(|()| true)
            };
            Listing { source: Operand::plain(level), range, bound: KeyedPair::NONE, visit }
                .run()?;
        }
        Ok(())
    })
}
