//! The shortest segment in a box with an open side (Lemma 4.6).
//!
//! Sort the segments by the side opposite the open one. Those that pass it are a prefix, and the
//! other two sides make a strip query on that prefix. The paper keeps a staircase for every
//! prefix, in O(m²) space. Here a prefix's length is written in four digits, and each digit has a
//! staircase of just the segments that it adds, so a query asks at most four of them and scans a
//! remainder of under 32.
//!
//! O(m^(5/4)) space, O(m^(5/4) log m) build, O(log m) query.

use std::ops::Range as Span;

use super::{corners, segments};
use crate::geometry::bounds::greater;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::Range;
use crate::papers::blocks::plane::range_tree::FEW;
use crate::papers::blocks::plane::site::Site;
use crate::papers::blocks::plane::staircase::{Staircases, Step};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::jobs::lists::{Lists, in_batches};
use crate::runtime::sort::sort_by_number;
use crate::runtime::{Buffer, Job, Result};

/// Prefixes are counted in runs of this many segments.
const RUN: usize = 32;
const DIGITS: u32 = 4;

/// A pair, and the least sides of a range that holds it, all mirrored to be upper bounds: the two
/// that face each other, then the third.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub sides: [f64; 3],
    pub pair: KeyedPair,
}

impl Segment {
    pub fn fits(&self, sides: [f64; 3]) -> bool {
        (self.sides[0] <= sides[0]) & (self.sides[1] <= sides[1]) & (self.sides[2] <= sides[2])
    }
}

/// A way for a box to be open. Bit 0 is the axis on which it has both sides, and bit 1 is set if
/// its third side is an upper one.
#[derive(Clone, Copy)]
pub(super) struct Opening(pub usize);

impl Opening {
    pub const COUNT: usize = 4;

    pub fn axis(self) -> usize {
        self.0 & 1
    }

    pub fn rises(self) -> bool {
        self.0 & 2 != 0
    }

    /// The three sides of a box, as in a [`Segment`].
    #[inline(always)]
    pub fn sides(self, lo: [f64; 2], hi: [f64; 2]) -> [f64; 3] {
        let axis = self.axis();
        [-lo[axis], hi[axis], if self.rises() { hi[1 - axis] } else { -lo[1 - axis] }]
    }

    pub fn segment(self, a: &Site, b: &Site) -> Segment {
        let ends = [a, b].map(|end| self.sides(end.at, end.at));
        Segment { sides: [0, 1, 2].map(|k| greater(ends[0][k], ends[1][k])), pair: a.pair(b) }
    }
}

/// Any number of sets of segments, in flat arrays.
pub(super) struct SegmentSets {
    /// The least few segments of each set, in order. They settle most queries.
    fronts: Lists<Segment>,
    /// A set with more than those, in the order of its third sides.
    segments: Lists<Segment>,
    /// The number of each set's first staircase. A larger set has one for each whole run.
    firsts: Buffer<usize>,
    staircases: Staircases,
}

/// The runs that the staircase of the first `runs` runs holds: those of its last non-zero digit.
#[inline]
fn last_digit(runs: usize, set_len: usize) -> Span<usize> {
    let bits = (set_len / RUN).ilog2() / DIGITS + 1;
    let cleared = (runs.trailing_zeros() / bits + 1) * bits;
    runs >> cleared << cleared..runs
}

impl SegmentSets {
    /// Makes `count` sets in parallel. `fill` gets a set's number and an empty buffer.
    pub fn build(
        count: usize,
        job: &Job,
        fill: impl Fn(usize, &mut Buffer<Segment>, &Job) -> Result<()> + Sync,
    ) -> Result<Self> {
        let empty = |job: &Job| Ok([Lists::new(job)?, Lists::new(job)?]);
        let store = |[fronts, sets]: &mut [Lists<_>; 2], set: &mut Buffer<Segment>, job: &Job| {
            if set.len() > FEW {
                set.select_nth_unstable_by_key(FEW, |segment| segment.pair);
            }
            let front = set.len().min(FEW);
            set[..front].sort_unstable_by_key(|segment| segment.pair);
            fronts.push(set[..front].iter().copied())?;
            if set.len() <= FEW {
                set.clear();
            }
            sort_by_number(set, |segment| segment.sides[2], |a, b| a.pair.cmp(&b.pair), job)?;
            sets.push(set.drain())
        };
        let batches = &mut in_batches(count, &job.part(0.0, 0.5), empty, fill, store)?;
        let fronts = Lists::join(batches, |batch| &mut batch[0], job)?;
        let segments = Lists::join(batches, |batch| &mut batch[1], job)?;
        let (mut firsts, mut held) = (job.buffer(count)?, job.buffer(0)?);
        for set in (0..count).map(|set| segments.get(set)) {
            firsts.push(held.len())?;
            if set.len() > FEW {
                let digits = (1..=set.len() / RUN).map(|runs| last_digit(runs, set.len()));
                held.extend(digits.map(|runs| &set[runs.start * RUN..runs.end * RUN]))?;
            }
        }
        let staircases = Staircases::build(held.len(), &job.part(0.5, 1.0), |number, steps, _| {
            let step = |&Segment { sides, pair }| Step { corner: [sides[0], sides[1]], pair };
            steps.extend(held[number].iter().map(step))
        })?;
        drop(held);
        Ok(Self { fronts, segments, firsts, staircases })
    }

    /// The least of `best` and the pairs of a set that fit within three sides.
    #[inline]
    pub fn least(&self, set: usize, sides: [f64; 3], mut best: KeyedPair) -> KeyedPair {
        let skips = |segment: &&Segment| segment.fits(sides) | (segment.pair.key > best.key);
        if let Some(segment) = self.fronts.get(set).iter().find(skips) {
            return best.min(segment.pair);
        }
        let segments = self.segments.get(set);
        let passing = segments.partition_point(|segment| segment.sides[2] <= sides[2]);
        let mut runs = passing / RUN;
        let remainder = segments[runs * RUN..passing].iter().filter(|segment| segment.fits(sides));
        best = remainder.fold(best, |best, segment| best.min(segment.pair));
        while runs > 0 {
            best = self.staircases.least(self.firsts[set] + runs - 1, [sides[0], sides[1]], best);
            runs = last_digit(runs, segments.len()).start;
        }
        best
    }
}

/// The caller's segments, once for each [`Opening`].
pub(super) struct ThreeSided(SegmentSets);

impl ThreeSided {
    pub fn build(ends: &[Site], job: &Job) -> Result<Self> {
        let sets = SegmentSets::build(Opening::COUNT, job, |opening, set, _| {
            set.extend(segments(ends).iter().map(|[a, b]| Opening(opening).segment(a, b)))
        });
        sets.map(Self)
    }
}

impl ClosestPairSearch for ThreeSided {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (lo, hi) = corners(range);
        let axis = usize::from(lo[0].is_infinite() | hi[0].is_infinite());
        let opening = Opening(axis + 2 * usize::from(lo[1 - axis].is_infinite()));
        Ok(self.0.least(opening.0, opening.sides(lo, hi), KeyedPair::NONE))
    }
}
