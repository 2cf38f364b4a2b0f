//! Which points cannot be a given point's neighbour. A leaf is given by its first position, `start`.

use crate::runtime::simd::{ALL_LANES, Isa, lanes_with};
use crate::tree::labels::Label;

#[derive(Clone, Copy)]
pub(super) struct Exclusions<'a> {
    /// By position. Without colours, only the point itself is like it.
    pub colors: Option<&'a [u32]>,
    /// By position: one other position that may not be its neighbour.
    pub except: Option<&'a [u32]>,
}

/// The lane of a position in a leaf, or no lane if it lies in another.
#[inline(always)]
fn lane_of(position: u32, start: usize) -> u32 {
    1u32.unbounded_shl(position.wrapping_sub(start as u32))
}

impl Exclusions<'_> {
    #[inline(always)]
    pub fn has_colors(self) -> bool {
        self.colors.is_some()
    }

    /// The lanes of a leaf that have the colour of the point at `position`.
    #[inline(always)]
    pub fn alike<I: Isa>(self, isa: I, position: usize, start: usize) -> u32 {
        match self.colors {
            Some(colors) => lanes_with(isa, &colors[start..], colors[position]),
            None => lane_of(position as u32, start),
        }
    }

    /// The lane of a leaf that holds the exception of the point at `position`.
    #[inline(always)]
    pub fn exception(self, position: usize, start: usize) -> u32 {
        self.except.map_or(0, |except| lane_of(except[position], start))
    }

    /// The lanes of a leaf whose exception is the point at `position`.
    #[inline(always)]
    pub fn excepting<I: Isa>(self, isa: I, position: usize, start: usize) -> u32 {
        self.except.map_or(0, |except| lanes_with(isa, &except[start..], position as u32))
    }

    /// The lanes of a leaf for which a node has a point of another colour.
    #[inline(always)]
    pub fn may_pair_with<I: Isa>(self, isa: I, node: Label, start: usize) -> u32 {
        match self.colors {
            Some(colors) if node.is_one_color() => !lanes_with(isa, &colors[start..], node.color),
            _ => ALL_LANES,
        }
    }

    /// The least index in a node that the colours let the point at `position` pair with.
    #[inline(always)]
    pub fn least_partner(self, node: Label, position: usize) -> u32 {
        self.colors.map_or(node.least, |colors| node.least_unlike(colors[position]))
    }
}
