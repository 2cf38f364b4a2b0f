//! The directions that are open for a point, and for all points below each node of a kd-tree.

use super::breakpoint::{Breakpoint, Point};
use crate::geometry::dim::Fixed;
use crate::runtime::jobs::lists::Lists;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::kd_tree::{KdTree, ROOT};

/// The directions strictly between two breakpoints.
#[derive(Clone, Copy)]
pub(super) struct Span {
    from: Breakpoint,
    to: Breakpoint,
}

impl Span {
    pub const ALL: Self = Self { from: Breakpoint::START, to: Breakpoint::END };

    #[inline(always)]
    pub fn meets(self, other: Self, points: &[Point]) -> bool {
        self.from.is_before(other.to, points) && other.from.is_before(self.to, points)
    }

    /// Closes the directions in which point `own` is not lower than `other`. Returns whether any
    /// are left.
    pub fn narrow(&mut self, own: u32, other: u32, points: &[Point]) -> bool {
        let (before, breakpoint, _) = Breakpoint::of(points, other, own);
        if before == own {
            self.to = self.to.earlier(breakpoint, points);
        } else {
            self.from = self.from.later(breakpoint, points);
        }
        self.from.is_before(self.to, points)
    }
}

/// For each node, from the last to the root, the union of its points' spans as disjoint spans in
/// order. One span around them would not do: on the two arms of a curve it takes in every direction.
///
/// A union has no more spans than points, so for n points this takes O(n log n) time and space.
pub(super) struct OpenSpans(Lists<Span>);

impl OpenSpans {
    pub fn new(
        tree: &KdTree<Fixed<2>>,
        of_position: impl Fn(usize) -> Span,
        points: &[Point],
        job: &Job,
    ) -> Result<Self> {
        let mut lists = Lists::new(job)?;
        let (mut union, mut so_far, last) = (job.buffer(0)?, job.buffer(0)?, tree.node_limit() - 1);
        for node in (ROOT..=last).rev() {
            // Near the root, a single union is long.
            job.tick(if union.len() < 1024 { node } else { 0 }, usize::MAX)?;
            union.clear();
            if tree.is_leaf(node) {
                for position in tree.span(node) {
                    std::mem::swap(&mut union, &mut so_far);
                    unite([&so_far, &[of_position(position)]], points, &mut union)?;
                }
            } else if !tree.span(node).is_empty() {
                unite([0, 1].map(|side| lists.get(last - 2 * node - side)), points, &mut union)?;
            }
            lists.push(union.iter().copied())?;
        }
        Ok(Self(lists))
    }

    /// Whether a point below a node has a direction of `span` open.
    #[inline]
    pub fn meet(&self, node: usize, span: Span, points: &[Point]) -> bool {
        let open = self.0.get(self.0.len() - node);
        let ended = open.partition_point(|own| !span.from.is_before(own.to, points));
        open.get(ended).is_some_and(|own| own.from.is_before(span.to, points))
    }
}

/// Writes the union of two lists of disjoint spans. Spans that only touch are joined too, which
/// makes them meet no further span.
#[inline(never)]
fn unite(mut lists: [&[Span]; 2], points: &[Point], union: &mut Buffer<Span>) -> Result<()> {
    union.clear();
    loop {
        steps::count(1);
        let side = match lists {
            [[a, ..], [b, ..]] => usize::from(b.from.is_before(a.from, points)),
            [first, _] => usize::from(first.is_empty()),
        };
        let Some(&next) = lists[side].split_off_first() else { return Ok(()) };
        match union.last_mut() {
            Some(last) if !last.to.is_before(next.from, points) => {
                last.to = last.to.later(next.to, points);
            }
            _ => union.push(next)?,
        }
    }
}
