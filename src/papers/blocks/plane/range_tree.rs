//! A planar range tree with fractional cascading, stored without pointers.
//!
//! The tree cuts along one axis. A node at level `l` is an aligned block of `2^l` ranks on that
//! axis, and lists its points in their order along the other axis. A point is known by its rank in
//! that second order, its *entry*. The lists of a level fill one array, in which a node's list
//! takes the positions of its ranks. The secondary trees are implicit too: aligned blocks of a list.
//!
//! O(n log n) space and build. A box is covered by O(log n) parts in O(log n) time.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::site::{Heading, Site, order_along};
use super::wavelet::{RankBlock, height, lower_count, row_len, split_level};
use crate::runtime::sort::inverse;
use crate::runtime::{Buffer, Job, Result, steps};

/// The lowest level that has lists.
pub(crate) const LEAF_LEVEL: u32 = 4;

/// A set of at most this many points needs no structure of its own.
pub(crate) const FEW: usize = 64;

/// The lowest level whose nodes can hold more than [`FEW`] points.
pub(crate) const LARGE_LEVEL: u32 = FEW.ilog2() + 1;

pub(crate) struct RangeTree {
    axis: usize,
    height: u32,
    /// By entry.
    sites: Buffer<Site>,
    /// The sorted coordinates on each axis.
    sorted: [Buffer<f64>; 2],
    ranks: Buffer<u32>,
    entries: Buffer<u32>,
    /// The lists of each level, from the root down.
    lists: Buffer<u32>,
    rows: Buffer<RankBlock>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Node {
    pub level: u32,
    /// The first rank, which is also the first position of its list.
    pub start: usize,
}

impl Node {
    #[inline(always)]
    pub fn children(self) -> [Self; 2] {
        let level = self.level - 1;
        [Self { level, start: self.start }, Self { level, start: self.start + (1 << level) }]
    }
}

/// A box in rank space.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub ranks: Range<usize>,
    pub entries: Range<usize>,
}

/// The stretch of a node's list that lies within a window's entries.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub node: Node,
    pub positions: Range<usize>,
    /// Whether the node lies within the window's ranks. If not, a part of a cover has at most 16
    /// points.
    pub whole: bool,
}

/// A node of a secondary tree with more than [`FEW`] points. Its own cut and that of its primary
/// node part them into four quarters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cross {
    /// Less than [`RangeTree::cross_count`].
    pub number: usize,
    /// Where the cuts meet. Points on a cut may belong to either side.
    pub centre: [f64; 2],
    node: Node,
    middle: usize,
}

/// The level of the least aligned block that holds a range of two or more, and that block's middle.
#[inline(always)]
fn fork(range: &Range<usize>) -> (u32, usize) {
    let bit = (range.start ^ (range.end - 1)).ilog2();
    (bit + 1, (range.end - 1) >> bit << bit)
}

impl RangeTree {
    /// Builds the tree that cuts along `axis`.
    pub fn build(sites: &[Site], axis: usize, job: &Job) -> Result<Self> {
        let (count, height) = (sites.len(), height(sites.len()).max(LEAF_LEVEL));
        let mut sites = job.collect(sites.iter().copied())?;
        Site::sort(&mut sites, 1 - axis, job)?;
        let entries = order_along(&sites, axis, job)?;
        let ranks = inverse(&entries, job)?;
        let mut sorted = [
            job.collect(entries.iter().map(|&entry| sites[entry as usize].at[axis]))?,
            job.collect(sites.iter().map(|site| site.at[1 - axis]))?,
        ];
        sorted.rotate_left(axis);

        let cuts = (height - LEAF_LEVEL) as usize;
        let mut lists = job.buffer(count * (cuts + 1))?;
        let mut rows = job.buffer(row_len(count) * cuts)?;
        lists.extend(0..count as u32)?;
        for cut in 0..cuts {
            job.report(0.7 + 0.3 * cut as f64 / cuts as f64)?;
            lists.resize(count * (cut + 2), 0)?;
            let (parents, children) = lists[count * cut..].split_at_mut(count);
            let rank = |entry: u32| ranks[entry as usize];
            split_level(parents, height - cut as u32, rank, children, &mut rows)?;
        }
        Ok(Self { axis, height, sites, sorted, ranks, entries, lists, rows })
    }

    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// The axis that the tree cuts.
    pub fn axis(&self) -> usize {
        self.axis
    }

    pub fn root(&self) -> Node {
        Node { level: self.height, start: 0 }
    }

    /// The points by entry.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// The coordinates on an axis in order: by rank on the tree's own axis, else by entry.
    pub fn sorted(&self, axis: usize) -> &[f64] {
        &self.sorted[axis]
    }

    pub fn rank_of(&self, entry: u32) -> u32 {
        self.ranks[entry as usize]
    }

    pub fn entry_of(&self, rank: usize) -> u32 {
        self.entries[rank]
    }

    /// A node's ranks, and the positions of its list. It is empty for a node past the last point.
    #[inline(always)]
    pub fn span(&self, node: Node) -> Range<usize> {
        node.start.min(self.len())..(node.start + (1 << node.level)).min(self.len())
    }

    /// The entries at every position of a level, from [`LEAF_LEVEL`] up.
    pub fn level(&self, level: u32) -> &[u32] {
        &self.lists[(self.height - level) as usize * self.len()..][..self.len()]
    }

    /// The points at some positions of a level.
    #[inline]
    pub fn sites_at(&self, level: u32, positions: Range<usize>) -> impl Iterator<Item = Site> {
        self.level(level)[positions].iter().map(|&entry| self.sites[entry as usize])
    }

    /// Splits the first `prefix` points of an inner node's list between its children.
    #[inline(always)]
    pub fn cascade(&self, node: Node, prefix: usize) -> [usize; 2] {
        let row = &self.rows[(self.height - node.level) as usize * row_len(self.len())..];
        let lower = lower_count(row, node.start, prefix);
        [lower, prefix - lower]
    }

    /// The indices into [`RangeTree::sorted`] of a closed interval on an axis.
    #[inline]
    pub fn between(&self, axis: usize, lo: f64, hi: f64) -> Range<usize> {
        let [range] = self.search([(axis, lo, hi)]);
        range
    }

    /// The binary searches for all sides go in step, so that their cache misses overlap.
    #[inline(always)]
    fn search<const N: usize>(&self, intervals: [(usize, f64, f64); N]) -> [Range<usize>; N] {
        let (mut found, mut left) = ([const { 0..0 }; N], self.len());
        while left > 0 {
            let step = left.div_ceil(2);
            for (range, (axis, lo, hi)) in found.iter_mut().zip(intervals) {
                let before = |start: usize| self.sorted[axis][start + step - 1];
                range.start += select_unpredictable(before(range.start) < lo, step, 0);
                range.end += select_unpredictable(before(range.end) <= hi, step, 0);
            }
            left -= step;
        }
        found
    }

    /// The window of a closed box.
    #[inline]
    pub fn window(&self, lo: [f64; 2], hi: [f64; 2]) -> Window {
        let [ranks, entries] = self.search([self.axis, 1 - self.axis].map(|k| (k, lo[k], hi[k])));
        Window { ranks, entries }
    }

    /// Whether a window holds an entry.
    pub fn holds(&self, window: &Window, entry: u32) -> bool {
        window.entries.contains(&(entry as usize))
            && window.ranks.contains(&(self.rank_of(entry) as usize))
    }

    /// Visits parts that hold each point of the window once, in the order of their nodes.
    pub fn cover(&self, window: &Window, mut visit: impl FnMut(Part) -> Result<()>) -> Result<()> {
        if window.ranks.is_empty() || window.entries.is_empty() {
            return Ok(());
        }
        self.cover_below(self.root(), window.entries.clone(), window, &mut visit)
    }

    fn cover_below(
        &self,
        node: Node,
        positions: Range<usize>,
        window: &Window,
        visit: &mut impl FnMut(Part) -> Result<()>,
    ) -> Result<()> {
        let part = self.part(node, positions, window);
        let Some(children) = self.divide(&part, window) else { return visit(part) };
        for (child, positions) in children {
            if !positions.is_empty() {
                self.cover_below(child, positions, window, visit)?;
            }
        }
        Ok(())
    }

    /// The part of a node that meets a window's ranks and has its entries at `positions`.
    #[inline(always)]
    pub fn part(&self, node: Node, positions: Range<usize>, window: &Window) -> Part {
        let span = self.span(node);
        let whole = window.ranks.start <= span.start && span.end <= window.ranks.end;
        Part { node, positions, whole }
    }

    /// Each child with its stretch of a part's positions, which is empty if the child misses the
    /// window. A part that is whole or has at most 16 points is not divided.
    #[inline(always)]
    pub fn divide(&self, part: &Part, window: &Window) -> Option<[(Node, Range<usize>); 2]> {
        steps::count(1);
        let Part { node, ref positions, whole } = *part;
        if whole || positions.len() <= 1 << LEAF_LEVEL {
            return None;
        }
        let from = self.cascade(node, positions.start - node.start);
        let to = self.cascade(node, positions.end - node.start);
        let children = node.children();
        let fraction = |k: usize, meets: bool| {
            let start = children[k].start;
            (children[k], if meets { start + from[k]..start + to[k] } else { 0..0 })
        };
        let cut = children[1].start;
        Some([fraction(0, window.ranks.start < cut), fraction(1, window.ranks.end > cut)])
    }

    /// The entries of a part that lie in its window.
    #[inline]
    pub fn members(&self, part: &Part, window: &Window) -> impl Iterator<Item = u32> {
        steps::count(part.positions.len());
        let listed = self.level(part.node.level)[part.positions.clone()].iter().copied();
        listed.filter(|&entry| part.whole || window.ranks.contains(&(self.rank_of(entry) as usize)))
    }

    /// The number of nodes from [`LARGE_LEVEL`] up.
    pub fn large_count(&self) -> usize {
        (2 << self.height >> LARGE_LEVEL).max(1) - 1
    }

    /// The number of a node from [`LARGE_LEVEL`] up. The root is 0.
    pub fn large_number(&self, node: Node) -> usize {
        ((node.start + (1 << self.height)) >> node.level) - 1
    }

    /// The node with a number below [`RangeTree::large_count`].
    pub fn large_node(&self, number: usize) -> Node {
        let level = self.height - (number + 1).ilog2();
        Node { level, start: ((number + 1) << level) - (1 << self.height) }
    }

    /// The length of an array that is indexed by cross.
    pub fn cross_count(&self) -> usize {
        (self.height + 1).saturating_sub(LARGE_LEVEL) as usize * self.len().div_ceil(FEW)
    }

    /// The cross with a number, unless that number is unused.
    #[inline]
    pub fn cross(&self, number: usize) -> Option<Cross> {
        let per_level = self.len().div_ceil(FEW);
        let (level, middle) = (self.height - (number / per_level) as u32, number % per_level * FEW);
        let node = Node { level, start: middle >> level << level };
        let across = *self.sorted[self.axis].get(node.children()[1].start)?;
        let mut centre = [across, self.sorted[1 - self.axis][self.level(level)[middle] as usize]];
        centre.rotate_left(self.axis);
        (middle > node.start).then_some(Cross { number, centre, node, middle })
    }

    /// The cross that holds all points of a window and whose centre lies in its box. If there is
    /// none, the window has at most [`FEW`] points.
    #[inline]
    pub fn cross_of(&self, window: &Window) -> Option<Cross> {
        if window.ranks.len() <= FEW {
            return None;
        }
        let (level, middle) = fork(&window.ranks);
        let (mut node, mut stretch) = (self.root(), [window.entries.start, window.entries.end]);
        while node.level > level {
            let side = middle >> (node.level - 1) & 1;
            stretch = stretch.map(|prefix| self.cascade(node, prefix)[side]);
            node = node.children()[side];
        }
        let positions = node.start + stretch[0]..node.start + stretch[1];
        if positions.len() <= FEW {
            return None;
        }
        let before = (self.height - level) as usize * self.len().div_ceil(FEW);
        self.cross(before + fork(&positions).1 / FEW)
    }

    /// The points of a cross that lie in one direction from its centre. They are mirrored so that the centre
    /// is below them all, and rise along the axis that the tree does not cut.
    pub fn quarter(&self, cross: Cross, heading: Heading) -> impl Iterator<Item = Site> {
        let Cross { node, middle, .. } = cross;
        let half = 1 << middle.trailing_zeros();
        let start = if heading.rises(1 - self.axis) { middle } else { middle - half };
        let entries = heading
            .rising(1 - self.axis, &self.level(node.level)[start..(start + half).min(self.len())]);
        let (cut, rises) = (node.children()[1].start, heading.rises(self.axis));
        let on_side = move |&entry: &u32| (self.rank_of(entry) as usize >= cut) == rises;
        entries.filter(on_side).map(move |entry| heading.mirror_site(self.sites[entry as usize]))
    }
}
