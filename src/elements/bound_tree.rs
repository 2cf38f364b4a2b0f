//! The search that tracks and geometries share.
//!
//! Each element has a lower bound: how close any other object comes to it. Clipping it to a range only moves
//! it further from the others, so the bound holds in every range. A kd-tree knows the least bound of each
//! node, and hands out the elements of a range in the order of their bounds. A search for the closest pair
//! stops at the first bound that its best pair meets.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use arrayvec::ArrayVec;

use super::sample::sample;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, extent, extent_along};
use crate::geometry::ranges::color_set::color_bit;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::fallible::try_push;
use crate::runtime::sort::ordered;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::boxes::{NodeBoxes, kd_order, table, widen};
use crate::tree::nodes::{LEAF_SIZE, Nodes, ROOT};
use crate::tree::range::Colors;

/// Things with an extent, each of which belongs to an object.
pub(super) trait Elements: Sync {
    fn dim(&self) -> usize;

    /// The least and the greatest value that an element has on an axis.
    fn extent(&self, element: u32, axis: usize) -> [f64; 2];

    fn object(&self, element: u32) -> u32;

    /// How many times wider than another an axis counts, if most ranges are short along it.
    fn priority(&self, _axis: usize) -> f64 {
        1.0
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// No other object is a pair with this element at a lesser distance.
    pub lower_bound: f64,
    pub element: u32,
    /// The element that gave the bound, or `NO_POINT`.
    pub neighbor: u32,
}

/// What a node knows of its entries.
#[derive(Clone, Copy)]
struct Least {
    lower_bound: f64,
    /// The colour bits of their objects.
    objects: u64,
}

pub(super) struct BoundTree {
    nodes: Nodes,
    /// The elements that may ever be in a pair, in tree order. A leaf's are in the order of their bounds.
    entries: Buffer<Entry>,
    boxes: NodeBoxes<usize>,
    least: Buffer<Least>,
}

/// Orders the entries for ranges. Each axis is measured by the spread of most of its values, which a few
/// far-off elements do not change.
fn in_tree_order(elements: &impl Elements, entries: &[Entry], job: &Job) -> Result<Buffer<Entry>> {
    let (count, dim) = (entries.len(), elements.dim());
    let centre = |nth: usize, centre: &mut [f64]| {
        for (k, value) in centre.iter_mut().enumerate() {
            let [lo, hi] = elements.extent(entries[nth].element, k);
            *value = lo.midpoint(hi);
        }
    };
    let centres = table(count, dim, &centre, &job.part(0.0, 0.2))?;
    let spread = |k: usize| {
        let seen = sample(count, &|nth| centres[nth * dim + k]);
        let (lo, hi) = extent(seen[seen.len() / 50..seen.len() - seen.len() / 50].iter().copied());
        let (lo, hi) = if lo < hi { (lo, hi) } else { extent_along(&centres, dim, k) };
        ((hi - lo) / elements.priority(k)).max(f64::MIN_POSITIVE)
    };
    let spreads: ArrayVec<f64, MAX_DIM> = (0..dim).map(spread).collect();
    let width = |(lo, hi): Bounds, k: usize| (hi[k] - lo[k]) / spreads[k];
    let order = kd_order(dim, centres, &width, &job.part(0.2, 0.9))?;
    let job = &job.part(0.9, 1.0);
    let mut ordered = job.tabulate(count, |at| entries[order[at] as usize])?;
    job.for_each(ordered.chunks_mut(256 * LEAF_SIZE), |run, _| {
        for leaf in run.chunks_mut(LEAF_SIZE) {
            leaf.sort_unstable_by(|a, b| a.lower_bound.total_cmp(&b.lower_bound));
        }
        Ok(())
    })?;
    Ok(ordered)
}

impl BoundTree {
    pub fn build(elements: &impl Elements, mut bounds: Buffer<Entry>, job: &Job) -> Result<Self> {
        bounds.retain(|entry| entry.lower_bound < f64::INFINITY);
        let entries = in_tree_order(elements, &bounds, &job.part(0.0, 0.8))?;
        drop(bounds);
        let (nodes, dim, job) = (Nodes::new(entries.len()), elements.dim(), &job.part(0.8, 1.0));
        let include = |position: usize, sides: &mut [f64]| {
            (0..dim).for_each(|k| widen(sides, k, elements.extent(entries[position].element, k)));
        };
        let boxes = NodeBoxes::fit(nodes, dim, include, job)?;
        let empty = Least { lower_bound: f64::INFINITY, objects: 0 };
        let merge = |a: Least, b: Least| Least {
            lower_bound: a.lower_bound.min(b.lower_bound),
            objects: a.objects | b.objects,
        };
        let of_entry = |entry: &Entry| Least {
            lower_bound: entry.lower_bound,
            objects: color_bit(elements.object(entry.element)),
        };
        let of_leaf = |leaf| entries[nodes.span(leaf)].iter().map(of_entry).fold(empty, merge);
        let least = nodes.fold_nodes(empty, of_leaf, merge, job)?;
        Ok(Self { nodes, entries, boxes, least })
    }

    /// A node, unless it has nothing in the range below the bound.
    #[inline(always)]
    fn enter(
        &self,
        node: usize,
        is_inside: bool,
        range: &impl BoxTest,
        bound: f64,
    ) -> Option<Waiting> {
        let Least { lower_bound, objects } = self.least[node];
        let overlap = match is_inside {
            _ if lower_bound >= bound => return None,
            true => Overlap::Inside,
            false => {
                steps::count(1);
                range(self.boxes.get(node), Colors::Mask(objects))
            }
        };
        (overlap != Overlap::Outside).then_some(Waiting {
            lower_bound,
            is_entry: false,
            number: node as u32,
            is_inside: overlap == Overlap::Inside,
        })
    }

    /// Calls `visit` with the elements below a node that may be in the range and have a bound below `limit`.
    pub fn visit_below(
        &self,
        node: usize,
        range: &impl BoxTest,
        limit: f64,
        visit: &mut impl FnMut(u32),
        job: &Job,
    ) -> Result<()> {
        job.tick(node, usize::MAX)?;
        if self.enter(node, false, range, limit).is_none() {
            return Ok(());
        }
        if !self.nodes.is_leaf(node) {
            self.visit_below(2 * node, range, limit, visit, job)?;
            return self.visit_below(2 * node + 1, range, limit, visit, job);
        }
        let entries = self.entries[self.nodes.span(node)].iter();
        entries
            .take_while(|entry| entry.lower_bound < limit)
            .for_each(|entry| visit(entry.element));
        Ok(())
    }
}

/// Says where a box lies relative to a range.
pub(super) trait BoxTest: Fn(Bounds, Colors) -> Overlap {}

impl<F: Fn(Bounds, Colors) -> Overlap> BoxTest for F {}

/// A node, or the entries of a leaf from some position on, that a search has yet to open.
#[derive(Clone, Copy)]
struct Waiting {
    lower_bound: f64,
    is_entry: bool,
    /// The node, or the position.
    number: u32,
    /// It spares the tests of the nodes below.
    is_inside: bool,
}

impl Waiting {
    /// The greatest is the one with the least bound, and among equals the deepest.
    #[inline(always)]
    fn urgency(&self) -> (i64, bool, u32) {
        (!ordered(self.lower_bound.to_bits() as i64), self.is_entry, self.number)
    }
}

impl Ord for Waiting {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.urgency().cmp(&other.urgency())
    }
}

impl PartialOrd for Waiting {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Waiting {}

/// What one step of a [`ByBounds`] gave.
pub(super) enum Step {
    /// An element that may be in the range. No later one has a lesser bound.
    Entry(Entry),
    Opened,
    Done,
}

/// The elements of a range in the order of their bounds. It keeps its memory from one range to the next.
pub(super) struct ByBounds<'a> {
    tree: &'a BoundTree,
    /// The last step's best result, which is usually the next to be opened and so stays out of the heap.
    latest: Option<Waiting>,
    heap: BinaryHeap<Waiting>,
}

impl<'a> ByBounds<'a> {
    pub fn new(tree: &'a BoundTree) -> Self {
        Self { tree, latest: None, heap: BinaryHeap::new() }
    }

    #[inline(always)]
    pub fn start(&mut self, range: &impl BoxTest) {
        self.heap.clear();
        self.latest = self.tree.enter(ROOT, false, range, f64::INFINITY);
    }

    /// Opens a node or takes an entry. Only bounds below `bound` count.
    #[inline(always)]
    pub fn step(&mut self, range: &impl BoxTest, bound: f64) -> Result<Step> {
        let Some(item) = self.most_urgent().filter(|item| item.lower_bound < bound) else {
            return Ok(Step::Done);
        };
        let (tree, number) = (self.tree, item.number as usize);
        if item.is_entry {
            let rest =
                tree.entries.get(number + 1).filter(|_| !(number + 1).is_multiple_of(LEAF_SIZE));
            self.latest = rest.map(|next| Waiting {
                lower_bound: next.lower_bound,
                number: item.number + 1,
                ..item
            });
            return Ok(Step::Entry(tree.entries[number]));
        }
        if tree.nodes.is_leaf(number) {
            self.latest = Some(Waiting {
                is_entry: true,
                number: tree.nodes.start_of(number) as u32,
                ..item
            });
            return Ok(Step::Opened);
        }
        let left = tree.enter(2 * number, item.is_inside, range, bound);
        let right = tree.enter(2 * number + 1, item.is_inside, range, bound);
        self.latest = left.max(right);
        if let Some(worse) = left.min(right) {
            try_push(&mut self.heap, worse)?;
        }
        Ok(Step::Opened)
    }

    #[inline(always)]
    fn most_urgent(&mut self) -> Option<Waiting> {
        let Some(latest) = self.latest.take() else { return self.heap.pop() };
        Some(match self.heap.peek_mut() {
            Some(mut top) if *top > latest => std::mem::replace(&mut *top, latest),
            _ => latest,
        })
    }
}
