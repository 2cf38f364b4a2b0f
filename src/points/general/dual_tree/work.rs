//! The units of work of a dual-tree search, its budget, and which pairs a list of work covers.

use std::ops::Range;

use smallvec::SmallVec;

use crate::points::general::search::gather::Place;
use crate::runtime::fallible::try_resize;
use crate::runtime::{Buffer, Result};

/// A set of pairs, given by two nodes of an index's levels.
#[derive(Clone, Copy)]
pub(crate) struct NodePair {
    pub level: u8,
    pub node: u32,
    /// This is the same level or an older one.
    pub other_level: u8,
    /// For the pairs within `node`, it is that node. For [`NodePair::onwards`] it is no node.
    pub other: u32,
}

impl NodePair {
    pub fn is_onwards(self) -> bool {
        self.other == 0
    }

    /// The pairs of a node's points with each other, with the later positions of their level, and with
    /// all older levels. Any subtrees that partition the levels thus partition their pairs.
    pub fn onwards(level: usize, node: usize) -> Self {
        Self { level: level as u8, node: node as u32, other_level: level as u8, other: 0 }
    }
}

pub(crate) type WorkList = SmallVec<[NodePair; 8]>;

pub(crate) fn add_work(list: &mut WorkList, work: NodePair) -> Result<()> {
    try_resize(list, list.len() + 1, work)
}

/// The steps that a search may still take, and what it has done.
#[derive(Clone, Copy, Default)]
pub(crate) struct StepBudget {
    pub left: i64,
    /// The steps that each point of a leaf adds when the search meets it, if all are in the range.
    pub per_point: i64,
    pub spent: i64,
    pub pairs_found: i64,
}

impl StepBudget {
    pub const UNLIMITED: Self = Self { left: i64::MAX / 4, per_point: 0, spent: 0, pairs_found: 0 };
}

/// Tells which pairs of points belong to a work list.
///
/// Points are numbered through the levels, newest first. The pairs of a [`NodePair`] are then those whose
/// lesser number is in one interval, and whose greater number is in another.
pub(super) struct Coverage {
    /// The sorted intervals of the work that goes onwards, which needs no second interval.
    onwards: Buffer<Range<u64>>,
    /// The two intervals of the other work, with the largest first. There are O(log n) for each thread.
    others: Buffer<[Range<u64>; 2]>,
}

#[inline(always)]
fn number(level: u32, position: usize) -> u64 {
    u64::from(!level) << 32 | position as u64
}

impl Coverage {
    /// `span` gives the positions of a node of a level.
    pub fn new(work: &[NodePair], span: &dyn Fn(usize, usize) -> Range<usize>) -> Result<Self> {
        let interval = |level: u8, node: u32| {
            let span = span(level.into(), node as usize);
            number(level.into(), span.start)..number(level.into(), span.end)
        };
        let (mut onwards, mut others) = (Buffer::<Range<u64>>::default(), Buffer::default());
        // The search defers its innermost work first.
        for work in work.iter().rev() {
            let own = interval(work.level, work.node);
            match (work.other != 0).then(|| interval(work.other_level, work.other)) {
                None => onwards.push(own)?,
                Some(other) if own.start <= other.start => others.push([own, other])?,
                Some(other) => others.push([other, own])?,
            }
        }
        onwards.sort_unstable_by_key(|interval| interval.start);
        onwards.dedup_by(|later, earlier| {
            let touches = earlier.end == later.start;
            earlier.end = if touches { later.end } else { earlier.end };
            touches
        });
        Ok(Self { onwards, others })
    }

    pub fn covers(&self, a: Place, b: Place) -> bool {
        let [a, b] = [a, b].map(|place| number(place.level, place.position as usize));
        let (lesser, greater) = (a.min(b), a.max(b));
        let next = self.onwards.partition_point(|interval| interval.end <= lesser);
        let has_both = |[a, b]: &[Range<u64>; 2]| a.contains(&lesser) && b.contains(&greater);
        self.onwards.get(next).is_some_and(|interval| interval.start <= lesser)
            || self.others.iter().any(has_both)
    }
}
