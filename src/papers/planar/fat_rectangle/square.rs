//! The smallest square at a given corner that holds five points (Bae and Smid, Lemma 5).
//!
//! The paper keeps two more range trees per direction, sorted along the diagonal. The plain tree
//! is enough. Walk away from the corner along the first axis, a whole node at a time, and keep the
//! five points that are nearest along the second. Enter a node only if those five would fit in the
//! square that reaches its far edge. That is one way up and one way down: O(log n) time.

use std::ops::Range;

use crate::geometry::bounds::{greater, lesser};
use crate::papers::blocks::plane::range_tree::{LEAF_LEVEL, Node, RangeTree, Window};
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::runtime::steps;

/// Among this many points in a square, two are within its side over √2.
const POINTS: usize = 5;

/// The ranks next to the corner that are tried before the tree.
const FIRST_RANKS: usize = 16;

/// Stands for a point that has not been found.
const MISSING: u32 = u32::MAX;

/// A square that grows from a corner. The tree must cut the first axis.
pub(super) struct Square<'a> {
    tree: &'a RangeTree,
    heading: Heading,
    corner: [f64; 2],
    limit: f64,
    /// The rank at which the points in front of the corner start or end.
    edge: usize,
    /// The heights of the points so far, in order.
    nearest: [u32; POINTS],
}

impl<'a> Square<'a> {
    /// Grows a square from the corner of a window that lies opposite to `heading`. It may grow out
    /// of the window's other two sides, but stops at a side of `limit`.
    pub fn grow(
        tree: &'a RangeTree,
        window: &Window,
        corner: [f64; 2],
        heading: Heading,
        limit: f64,
    ) -> Self {
        let edge = if heading.rises(0) { window.ranks.start } else { window.ranks.end };
        let prefix = if heading.rises(1) { window.entries.start } else { window.entries.end };
        let mut square = Self { tree, heading, corner, limit, edge, nearest: [MISSING; POINTS] };
        // A short limit is passed within a few ranks, and then the tree is not needed.
        let first = if heading.rises(0) {
            edge..tree.len().min(edge + FIRST_RANKS)
        } else {
            edge.saturating_sub(FIRST_RANKS)..edge
        };
        if square.is_enough(&square.nearest, square.far_end(&first)) {
            square.pass(first, square.flip(prefix as u32 - u32::from(!heading.rises(1))));
        } else {
            square.walk(tree.root(), prefix);
        }
        square
    }

    /// Up to five points, among which are all that lie strictly inside the square.
    pub fn sites(&self) -> impl Iterator<Item = &'a Site> + Clone {
        let found = self.nearest.iter().take_while(|&&height| height != MISSING);
        found.map(|&height| &self.tree.sites()[self.flip(height) as usize])
    }

    /// The side. It is the limit if there are too few points.
    pub fn side(&self) -> f64 {
        let widths = self.sites().map(|site| (site.at[0] - self.corner[0]).abs());
        lesser(widths.fold(self.depth(&self.nearest), greater), self.limit)
    }

    /// Turns an entry into a height, which grows away from the corner, and back.
    #[inline(always)]
    fn flip(&self, entry: u32) -> u32 {
        if self.heading.rises(1) { entry } else { MISSING - 1 - entry }
    }

    /// How far the last of some points is from the corner along the second axis.
    #[inline(always)]
    fn depth(&self, nearest: &[u32; POINTS]) -> f64 {
        match nearest[POINTS - 1] {
            MISSING => f64::INFINITY,
            last => (self.tree.sorted(1)[self.flip(last) as usize] - self.corner[1]).abs(),
        }
    }

    /// Whether the square that reaches a rank holds some points, or is past the limit.
    #[inline(always)]
    fn is_enough(&self, nearest: &[u32; POINTS], rank: usize) -> bool {
        lesser(self.depth(nearest), self.limit)
            <= (self.tree.sorted(0)[rank] - self.corner[0]).abs()
    }

    /// Passes over a node, whose list the corner splits after `prefix`. Returns whether the square
    /// is complete.
    fn walk(&mut self, node: Node, prefix: usize) -> bool {
        steps::count(1);
        let span = self.tree.span(node);
        let right = self.heading.rises(0);
        let up = self.heading.rises(1);
        let ahead = if right {
            span.start.max(self.edge)..span.end
        } else {
            span.start..span.end.min(self.edge)
        };
        let (below, above) = self.tree.level(node.level)[span.clone()].split_at(prefix);
        let listed = if up { above } else { below };
        if ahead.is_empty() || listed.is_empty() {
            return false;
        }
        let nth = |n: usize| self.flip(listed[if up { n } else { listed.len() - 1 - n }]);
        if ahead == span {
            let mut nearest = self.nearest;
            (0..listed.len().min(POINTS)).for_each(|n| insert(&mut nearest, nth(n)));
            if !self.is_enough(&nearest, self.far_end(&span)) {
                self.nearest = nearest;
                return false;
            }
        }
        if node.level > LEAF_LEVEL {
            let (children, prefixes) = (node.children(), self.tree.cascade(node, prefix));
            let first = usize::from(!right);
            return [first, 1 - first].into_iter().any(|k| self.walk(children[k], prefixes[k]));
        }
        self.pass(ahead, nth(0))
    }

    #[inline(always)]
    fn far_end(&self, ranks: &Range<usize>) -> usize {
        if self.heading.rises(0) { ranks.end - 1 } else { ranks.start }
    }

    /// Passes over some ranks one by one. Heights below `lowest` are behind the corner. Returns
    /// whether the square is complete.
    fn pass(&mut self, ahead: Range<usize>, lowest: u32) -> bool {
        steps::count(ahead.len());
        for n in 0..ahead.len() {
            let rank = if self.heading.rises(0) { ahead.start + n } else { ahead.end - 1 - n };
            let height = self.flip(self.tree.entry_of(rank));
            if (lowest..self.nearest[POINTS - 1]).contains(&height) {
                if self.is_enough(&self.nearest, rank) {
                    return true;
                }
                insert(&mut self.nearest, height);
            }
        }
        self.is_enough(&self.nearest, self.far_end(&ahead))
    }
}

/// Keeps the least heights in order, without a branch.
#[inline(always)]
fn insert(nearest: &mut [u32; POINTS], mut height: u32) {
    for held in nearest {
        (*held, height) = (height.min(*held), height.max(*held));
    }
}
