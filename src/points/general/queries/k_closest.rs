//! The k closest pairs.
//!
//! The k-th least lower bound that lies in the range is at least the k-th least pair. For a small k
//! the traversal finds it, and the candidates hold the answer. For a large k it only bounds a
//! dual-tree search.

use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{Overlap, Simple};
use crate::points::general::dual_tree::budgeted::{Output, PairQuery};
use crate::points::general::region::filtered::FilteredRegion;
use crate::points::general::region::selection::Selection;
use crate::points::general::search::collectors::{Collector, FewClosest};
use crate::points::general::search::gather::MAX_LEVELS;
use crate::points::general::search::traversal::{Traversal, TraversalState};
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::sinks::TopK;
use crate::runtime::simd::Lanes;
use crate::runtime::sort::select_least;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::{LEAF_SIZE, ROOT};
use crate::tree::lanes::lanes_where;
use crate::tree::ranks::NO_RANK;

/// The least lower bounds that lie in a range, each pair once.
struct LeastLowerBounds {
    k: usize,
    /// Each is a rank in the high half and a position in the low half.
    found: Buffer<u64>,
    /// The rank of the k-th least so far, and its pair.
    limit: u32,
    bound: KeyedPair,
}

pub(super) fn k_closest<D: Dim>(
    levels: &[&General<D>],
    range: &Range,
    top: &mut TopK,
    job: Option<&Job>,
) -> Result<()> {
    let mut limits = [NO_RANK; MAX_LEVELS];
    if let &[index] = levels
        && index.present.is_empty()
        && !matches!(range, Range::Between(_))
    {
        index.with_region(range, &mut |region| {
            limits[0] = index.start_k_closest(region, top);
            Ok(())
        })?;
    }
    if limits[0] == 0 {
        return Ok(());
    }
    PairQuery { levels, limits: &limits, range, job }.run(&mut Output::Serial(top))
}

impl<D: Dim> General<D> {
    /// Fills `least` with the least pairs in a region, or only lowers its bound. It returns the rank below
    /// which the dual-tree search must still look, which is 0 if nothing is left.
    fn start_k_closest(&self, region: &dyn FilteredRegion<D>, least: &mut TopK) -> u32 {
        if FewClosest::serves(least.k()) {
            let traversal = &mut Traversal::new(FewClosest::new(least.k(), &self.metric));
            let state = match region.as_simple() {
                Simple::Box(sides) if const { D::IS_FIXED } => {
                    self.traverse(traversal, &self.box_region(sides))
                }
                _ => self.traverse(traversal, region),
            };
            let limit = traversal.collector.limit();
            if state == TraversalState::Complete {
                let reach = traversal.collector.reach(self);
                traversal.collector.candidates.offer_pairs(self, limit, reach, least);
                return 0;
            }
            limit
        } else {
            // If memory runs out here, the dual-tree search just starts without a bound.
            let lower_bounds = &mut LeastLowerBounds {
                k: least.k(),
                found: Buffer::default(),
                limit: NO_RANK,
                bound: least.bound(),
            };
            if least.k() < self.tree.len()
                && self.find_lower_bounds(region, ROOT, false, lower_bounds).is_ok()
            {
                self.keep_k_least(lower_bounds);
            }
            least.tighten(lower_bounds.bound.key);
            lower_bounds.limit.saturating_add(1)
        }
    }

    fn find_lower_bounds(
        &self,
        region: &dyn Selection<D>,
        node: usize,
        inside: bool,
        lower_bounds: &mut LeastLowerBounds,
    ) -> Result<()> {
        let Self { points: PointTree { tree, .. }, ranks, neighbors, node_lower_bounds, .. } = self;
        if node_lower_bounds[node] >= lower_bounds.bound {
            return Ok(());
        }
        let inside = inside
            || match region.overlap_node(self, node) {
                Overlap::Outside => return Ok(()),
                overlap => overlap == Overlap::Inside,
            };
        if !tree.is_leaf(node) {
            self.find_lower_bounds(region, 2 * node, inside, lower_bounds)?;
            return self.find_lower_bounds(region, 2 * node + 1, inside, lower_bounds);
        }
        let span = tree.span(node);
        let own_ranks = ranks[span.start..][..LEAF_SIZE].iter();
        let low = lanes_where(own_ranks.map(|&rank| rank < lower_bounds.limit));
        for at in Lanes(low).map(|lane| span.start + lane) {
            let neighbor = neighbors[at] as usize;
            let is_repeat = neighbor < at && ranks[neighbor] == ranks[at];
            if !is_repeat
                && (inside || region.contains_point(self, at))
                && ((inside && span.contains(&neighbor)) || self.holds_neighbor(region, at))
            {
                lower_bounds.found.push(u64::from(ranks[at]) << 32 | at as u64)?;
            }
        }
        if lower_bounds.found.len() / 2 >= lower_bounds.k {
            self.keep_k_least(lower_bounds);
        }
        Ok(())
    }

    /// Keeps only the `k` least, and lowers the limit to the last of them.
    fn keep_k_least(&self, least: &mut LeastLowerBounds) {
        if let Some(last) = select_least(&mut least.found, least.k, |&item| item) {
            (least.limit, least.bound) =
                ((last >> 32) as u32, self.lower_bound(last as u32 as usize));
            least.found.truncate(least.k);
        }
    }
}
