//! The searches for more than one pair.

use super::General;
use super::area::Area;
use super::findings::{Findings, ForSeveral};
use super::sieve::{Progress, Sieve};
use super::sinks::Least;
use crate::blocks::kd::nearest::by_point::Search;
use crate::blocks::kd::nearest::effort::Effort;
use crate::blocks::kd::ranks::NO_RANK;
use crate::blocks::kd::tree::{LEAF_SIZE, ROOT};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Overlap, Region, Simple};
use crate::runtime::buffer::Buffer;
use crate::runtime::error::Result;
use crate::runtime::job::Job;
use crate::runtime::simd::Lanes;

/// A share of a search for all pairs is a subtree of this many levels, or 4,096 points.
const SHARE_LEVELS: u32 = 8;

/// The ranks and positions of the least floors that lie in a range, each pair once.
struct LeastFloors {
    k: usize,
    /// Cut back to the `k` least whenever there are twice as many.
    found: Buffer<u64>,
    limit: u32,
    /// The floor of that rank.
    bound: KeyedPair,
}

impl<D: Dim> General<D> {
    /// Fills `least` with the least pairs in an area.
    pub(super) fn find_least(&self, area: &dyn Area<D>, least: &mut Least) {
        let limit = if ForSeveral::serves(least.k()) {
            let sieve = &mut Sieve::new(ForSeveral::new(least.k(), &self.metric));
            let progress = match area.simple() {
                Simple::Box(sides) if const { D::IS_FIXED } => self.sift(sieve, &self.boxed(sides)),
                _ => self.sift(sieve, area),
            };
            let limit = sieve.findings.limit();
            if progress == Progress::Complete {
                let reach = sieve.findings.reach(self);
                return sieve.findings.suspects.pair_up(self, limit, reach, least);
            }
            limit
        } else {
            // The k-th least floor in the range bounds the k-th least pair. Without room there is no bound.
            let floors = &mut LeastFloors {
                k: least.k(),
                found: Buffer::default(),
                limit: NO_RANK,
                bound: least.bound(),
            };
            if least.k() < self.tree.len() && self.find_floors(area, ROOT, false, floors).is_ok() {
                self.cut_back(floors);
            }
            least.tighten(floors.bound.key);
            floors.limit.saturating_add(1)
        };
        self.pair_nodes(area, ROOT, limit, least);
    }

    fn find_floors(
        &self,
        region: &dyn Region,
        node: usize,
        inside: bool,
        floors: &mut LeastFloors,
    ) -> Result<()> {
        let Self { tree, ranks, partners, node_floors, .. } = self;
        if node_floors[node] >= floors.bound {
            return Ok(());
        }
        let inside = inside
            || match region.overlap(tree.bounds(node)) {
                Overlap::Outside => return Ok(()),
                overlap => overlap == Overlap::Inside,
            };
        if !tree.is_leaf(node) {
            self.find_floors(region, 2 * node, inside, floors)?;
            return self.find_floors(region, 2 * node + 1, inside, floors);
        }
        let span = tree.span(node);
        let low = ranks[span.start..][..LEAF_SIZE]
            .iter()
            .rev()
            .fold(0, |low, &rank| 2 * low + u32::from(rank < floors.limit));
        for at in Lanes(low).map(|lane| span.start + lane) {
            let partner = partners[at] as usize;
            let is_repeat = partner < at && ranks[partner] == ranks[at];
            if !is_repeat
                && (inside || region.contains(tree.point(at)))
                && ((inside && span.contains(&partner)) || self.holds_partner(region, at))
            {
                floors.found.push(u64::from(ranks[at]) << 32 | at as u64)?;
            }
        }
        if floors.found.len() / 2 >= floors.k {
            self.cut_back(floors);
        }
        Ok(())
    }

    fn cut_back(&self, floors: &mut LeastFloors) {
        if (1..=floors.found.len()).contains(&floors.k) {
            let last = *floors.found.select_nth_unstable(floors.k - 1).1;
            (floors.limit, floors.bound) = ((last >> 32) as u32, self.floor(last as u32 as usize));
            floors.found.truncate(floors.k);
        }
    }

    /// Lists subtrees that between them have all the points of a range with floors up to a key.
    pub(super) fn list_shares(
        &self,
        range: &Range,
        key: f64,
        add: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let mut outcome = Ok(());
        self.with_area(range, &mut |area| outcome = self.shares_below(area, ROOT, key, add))?;
        outcome
    }

    fn shares_below(
        &self,
        region: &dyn Region,
        node: usize,
        key: f64,
        add: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        if self.node_floors[node] >= KeyedPair::last_with_key(key)
            || region.overlap(self.tree.bounds(node)) == Overlap::Outside
        {
            return Ok(());
        }
        if self.tree.depth() - node.ilog2() <= SHARE_LEVELS {
            return add(node);
        }
        self.shares_below(region, 2 * node, key, add)?;
        self.shares_below(region, 2 * node + 1, key, add)
    }

    /// Tells `take` each point's index and least pair. It finishes the searches that the build cut short.
    pub(super) fn list_neighbors(
        &self,
        job: &Job,
        take: &mut dyn FnMut(u32, KeyedPair),
    ) -> Result<()> {
        let Self { tree, labels, metric, .. } = self;
        for (at, &id) in tree.ids()[..tree.len()].iter().enumerate() {
            job.tick(at, tree.len())?;
            let pair = match (self.ranks[at], self.partners[at]) {
                (NO_RANK, _) => KeyedPair::NONE,
                (_, NO_POINT) => {
                    job.check()?;
                    Search::at(tree, labels, metric, Effort::UNLIMITED, self.cpu, at).0.pair(id)
                }
                _ => self.floor(at),
            };
            take(id, pair);
        }
        Ok(())
    }
}
