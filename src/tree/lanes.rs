//! Sets of lanes. A set is a `u32` with bit `i` for lane `i`.

use crate::runtime::simd::{Isa, Lanes};

/// The lanes below `count`, which is less than 32.
#[inline(always)]
pub(crate) fn first_lanes(count: usize) -> u32 {
    !(!0 << count)
}

#[inline(always)]
pub(crate) fn has_lane(lanes: u32, lane: usize) -> bool {
    lanes >> lane & 1 == 1
}

/// A set that is not empty, less its lowest lane.
#[inline(always)]
pub(crate) fn without_lowest(lanes: u32) -> u32 {
    lanes & (lanes - 1)
}

/// The lanes before the lowest of a set, or all lanes if it is empty.
#[inline(always)]
pub(crate) fn before_lowest(lanes: u32) -> u32 {
    lanes.wrapping_sub(1) & !lanes
}

/// The lanes whose flag is set. The first flag is lane 0's.
#[inline(always)]
pub(crate) fn lanes_where(flags: impl DoubleEndedIterator<Item = bool>) -> u32 {
    flags.rfold(0, |lanes, flag| 2 * lanes + u32::from(flag))
}

/// Those of some lanes that pass a test.
#[inline(always)]
pub(crate) fn filter_lanes(lanes: u32, passes: impl Fn(usize) -> bool) -> u32 {
    let mut passed = 0;
    for lane in Lanes(lanes) {
        passed |= u32::from(passes(lane)) << lane;
    }
    passed
}

/// The lanes whose value is at most `limit`.
#[inline(always)]
pub(crate) fn lanes_at_most<I: Isa>(isa: I, values: I::Doubles, limit: f64) -> u32 {
    isa.doubles_at_most(values, isa.splat_doubles(limit))
}
