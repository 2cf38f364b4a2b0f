//! The general index: any range, dimension, metric and colouring, exactly, in linear space.
//!
//! Each point has a *floor*, which no pair with that end is less than. It is the point's least pair,
//! unless that was too hard to find. A query first looks for the least floor that lies in the range
//! (`sieve`, or `slabs` for a thin box). A lesser pair can only join two *suspects*: points of the range
//! whose floor is lesser still, but leaves the range or has no other end. There are usually none or a
//! few (`suspects`). If there are many, the query searches the tree node against node (`pairing`).
//!
//! Space is O(n). The build is a kd-tree and a nearest-neighbour search per point. A query
//! usually costs O(log n), but hostile data can make it visit every point of the range.

mod area;
mod asking;
mod batch;
mod build;
#[cfg(test)]
mod counts;
mod findings;
mod leaf_pairs;
pub(crate) mod level;
mod many;
mod misses;
mod near_leaves;
mod one_color;
mod pairing;
mod ranges;
mod sieve;
pub(crate) mod sinks;
mod slabs;
mod stored;
mod suspects;
mod wide_tree;

use self::area::{Area, Filtered};
use self::findings::{Findings, ForOne};
use self::one_color::ChildColors;
use self::sieve::{Progress, Sieve};
use self::sinks::Least;
use self::slabs::Slabs;
pub(crate) use self::stored::{LAYOUT, can_use_layout, open};
use self::wide_tree::WideTree;
use super::{Input, Search};
use crate::blocks::kd::filter::{BallFilter, PlaneFilter};
use crate::blocks::kd::gauge::Gauge;
use crate::blocks::kd::labels::Labels;
use crate::blocks::kd::ranks::NO_RANK;
use crate::blocks::kd::tree::{KdTree, ROOT};
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT, Sink};
use crate::geometry::ranges::on_globe::WrappedBox;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Ball, Halfspace, Region, Simple};
use crate::runtime::array::Array;
use crate::runtime::buffer::Buffer;
use crate::runtime::error::Result;
use crate::runtime::fallible::try_box;
use crate::runtime::job::Job;
use crate::runtime::sections::Put;
use crate::runtime::simd::Cpu;

/// A part of a search for all pairs, which can run on a thread of its own.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    /// Of the dynamic index.
    pub level: usize,
    pub node: usize,
}

/// The searches for many pairs, which the general and the dynamic index answer. Ranges are checked.
pub(crate) trait ManySearch: Search {
    /// Fills `least` with the least pairs in a range.
    fn least_pairs(&self, range: &Range, least: &mut Least) -> Result<()>;

    /// Shares that between them have all the pairs in a range up to a key.
    fn shares(&self, range: &Range, key: f64) -> Result<Buffer<Share>>;

    /// Gives `sink` every pair in a range that is below its bound, once; or only those of one share.
    fn all_pairs(&self, range: &Range, share: Option<Share>, sink: &mut dyn Sink) -> Result<()>;
}

/// What only the general index answers.
pub(crate) trait GeneralSearch: ManySearch {
    /// Writes the least pair in each of some packed boxes to `found`. It stops before the group of one
    /// that is not plain, and returns how many it has answered. The index must not be geographic.
    fn closest_in_boxes(&self, boxes: &[f64], found: &mut [KeyedPair]) -> usize;

    /// Tells `take` each point's index and least pair.
    fn neighbors(&self, job: &Job, take: &mut dyn FnMut(u32, KeyedPair)) -> Result<()>;

    fn has_colors(&self) -> bool;

    /// Gives `put` the points, their indices and their colours, and then the arrays of [`LAYOUT`].
    fn store(&self, put: Put) -> Result<()>;
}

pub(crate) fn build(input: Input, job: &Job) -> Result<Box<dyn GeneralSearch>> {
    with_dim!(input.dim, |dim| Ok(try_box(General::build(dim, input, job)?)?))
}

struct General<D: Dim> {
    tree: KdTree<D>,
    labels: Labels,
    metric: Metric,
    gauge: Gauge,
    /// By position: the rank of the point's floor, and the position of its other end or [`NO_POINT`].
    ranks: Array<u32>,
    partners: Array<u32>,
    /// By node: the least floor of its points.
    node_floors: Array<KeyedPair>,
    wide: WideTree<D>,
    /// By slot of the wide tree. Empty without colours.
    child_colors: Array<ChildColors>,
    slabs: Slabs,
    cpu: Cpu,
}

impl<D: Dim> General<D> {
    /// The pair of the points at two positions, which must count.
    #[inline(always)]
    fn pair(&self, a: usize, b: usize) -> KeyedPair {
        let (tree, ids) = (&self.tree, self.tree.ids());
        KeyedPair::new(self.metric.key(tree.point(a), tree.point(b)), ids[a], ids[b])
    }

    /// The floor of a position that has a partner.
    #[inline(always)]
    fn floor(&self, position: usize) -> KeyedPair {
        self.pair(position, self.partners[position] as usize)
    }

    #[inline(always)]
    fn holds_partner(&self, region: &(impl Region + ?Sized), position: usize) -> bool {
        let partner = self.partners[position];
        partner != NO_POINT && region.contains(self.tree.point(partner as usize))
    }

    /// The least pair in a region, once its sieve has ended.
    #[inline(always)]
    fn conclude(
        &self,
        sieve: &mut Sieve<ForOne>,
        progress: Progress,
        region: &dyn Region,
    ) -> KeyedPair {
        let findings = &mut sieve.findings;
        let (mut best, limit) = (findings.best(self), findings.limit());
        if progress == Progress::Complete {
            sieve.skip.make_up(self, region, findings, &mut best);
            findings.suspects.pair_up(self, limit, best.key, &mut best);
        } else {
            self.pair_nodes(region, ROOT, limit, &mut best);
        }
        best
    }

    #[inline(always)]
    fn closest_in(&self, area: &(impl Area<D> + ?Sized), region: &dyn Region) -> KeyedPair {
        let sieve = &mut Sieve::new(ForOne::new(&self.metric));
        let progress = self.sift(sieve, area);
        self.conclude(sieve, progress, region)
    }

    /// Balls and halfspaces in 2D and 3D have a copy of the search each. The rarer shapes share one.
    #[inline(never)]
    fn closest_in_other(&self, range: &Range) -> Result<KeyedPair> {
        let (frame, mut best) = (self.wide.frame(), KeyedPair::NONE);
        if const { D::IS_FIXED } {
            match *range {
                Range::Ball { centre, radius } if !self.metric.is_geographic() => {
                    let ball = Ball::new(centre, radius);
                    return Ok(
                        self.closest_in(&Filtered(ball, BallFilter::new(frame, &ball)), &ball)
                    );
                }
                Range::Halfspace { normal, offset } => {
                    let half = Halfspace { normal, offset };
                    return Ok(
                        self.closest_in(&Filtered(half, PlaneFilter::new(frame, half)), &half)
                    );
                }
                _ => {}
            }
        }
        self.with_area(range, &mut |area| best = self.closest_in(area, area))?;
        Ok(best)
    }
}

impl<D: Dim> Search for General<D> {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let on_map;
        let sides = match *range {
            Range::Box { lo, hi } if self.metric.is_geographic() => {
                on_map = WrappedBox::on_map(self.tree.dim(), lo, hi);
                let Simple::Box(sides) = on_map.simple() else {
                    return self.closest_in_other(range);
                };
                sides
            }
            Range::Box { lo, hi } => AxisBox { lo, hi },
            _ => return self.closest_in_other(range),
        };
        Ok(self.closest_in(&self.boxed(sides), &sides))
    }
}

impl<D: Dim> ManySearch for General<D> {
    fn least_pairs(&self, range: &Range, least: &mut Least) -> Result<()> {
        self.with_area(range, &mut |area| self.find_least(area, least))
    }

    fn shares(&self, range: &Range, key: f64) -> Result<Buffer<Share>> {
        let mut shares = Buffer::default();
        self.list_shares(range, key, &mut |node| shares.push(Share { level: 0, node }))?;
        Ok(shares)
    }

    fn all_pairs(&self, range: &Range, share: Option<Share>, sink: &mut dyn Sink) -> Result<()> {
        let top = share.map_or(ROOT, |share| share.node);
        self.with_area(range, &mut |area| self.pair_nodes(area, top, NO_RANK, sink))
    }
}

impl<D: Dim> GeneralSearch for General<D> {
    fn closest_in_boxes(&self, boxes: &[f64], found: &mut [KeyedPair]) -> usize {
        if const { D::IS_FIXED } { self.take_turns(boxes, found) } else { 0 }
    }

    fn neighbors(&self, job: &Job, take: &mut dyn FnMut(u32, KeyedPair)) -> Result<()> {
        self.list_neighbors(job, take)
    }

    fn has_colors(&self) -> bool {
        self.labels.colors().is_some()
    }

    fn store(&self, put: Put) -> Result<()> {
        self.put_all(put)
    }
}
