//! Lists the points of a range, and copies them into a scratch tree that is cut for pairs.
//!
//! The stored tree is cut for ranges over all points. It can be very poor for the pairs among the points
//! of one range, as when these are few and every node also holds others, or when most cuts are on an axis
//! that distances ignore. A search that runs out of budget there goes on in a scratch tree.

use arrayvec::ArrayVec;

use crate::geometry::dim::Dim;
use crate::geometry::metric::BROKEN_KEY;
use crate::geometry::pair::KeyedPair;
use crate::geometry::ranges::range::are_coordinates;
use crate::geometry::ranges::region::Overlap;
use crate::points::general::region::selection::Selection;
use crate::points::general::storage::build::tree_for_pairs;
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::runtime::simd::{LANES, Lanes};
use crate::runtime::{Buffer, Job, Result, refuse, steps};
use crate::tree::labels::Labels;
use crate::tree::nodes::ROOT;
use crate::tree::ranks::NO_RANK;

/// The most levels of a dynamic index.
pub(crate) const MAX_LEVELS: usize = 64;

/// A tree, with what a search may assume of its points.
#[derive(Clone, Copy)]
pub(crate) struct Operand<'a, D: Dim> {
    pub points: &'a PointTree<D>,
    /// By position, or empty. A point whose rank is not below `limit` is ignored.
    pub ranks: &'a [u32],
    pub limit: u32,
    /// By node, or empty if they are unknown.
    pub node_lower_bounds: &'a [KeyedPair],
}

impl<'a, D: Dim> Operand<'a, D> {
    pub fn with_lower_bounds(index: &'a General<D>, limit: u32) -> Self {
        let General { points, ranks, node_lower_bounds, .. } = index;
        Self { points, ranks, limit, node_lower_bounds }
    }

    pub fn plain(points: &'a PointTree<D>) -> Self {
        Self { points, ranks: &[], limit: NO_RANK, node_lower_bounds: &[] }
    }

    /// No pair with an end in the node is less than this. It is [`KeyedPair::NONE`] for an empty node.
    #[inline(always)]
    pub fn lower_bound(&self, node: usize) -> KeyedPair {
        match self.node_lower_bounds.get(node) {
            Some(&pair) => pair,
            None if self.points.is_empty(node) => KeyedPair::NONE,
            None => KeyedPair::new(BROKEN_KEY, 0, 0),
        }
    }

    /// The lanes of a leaf whose points are present and not ignored.
    #[inline(always)]
    pub fn lanes(&self, leaf: usize) -> u32 {
        let onwards = self.ranks.get(self.points.tree.start_of(leaf)..);
        match onwards.and_then(|ranks| ranks.first_chunk::<LANES>()) {
            Some(ranks) => ranks
                .iter()
                .enumerate()
                .fold(0, |lanes, (lane, &rank)| lanes | u32::from(rank < self.limit) << lane),
            None => self.points.present_lanes(leaf),
        }
    }
}

/// The listing of the points of one tree that are in a range and may be in a pair below a bound.
pub(crate) struct Listing<'a, D: Dim> {
    pub source: Operand<'a, D>,
    pub range: &'a dyn Selection<D>,
    pub bound: KeyedPair,
    /// Receives the first position of a leaf, the lanes of its points, and the nodes that were visited
    /// since the last call. It returns `false` to stop.
    pub visit: &'a mut dyn FnMut(usize, u32, usize) -> Result<bool>,
}

impl<D: Dim> Listing<'_, D> {
    /// It returns `false` if the visitor stopped it.
    pub fn run(&mut self) -> Result<bool> {
        let (points, mut visited) = (self.source.points, 0);
        let mut pending = ArrayVec::<_, 64>::from_iter([(ROOT, Overlap::Partial)]);
        while let Some((node, mut overlap)) = pending.pop() {
            steps::count(1);
            visited += 1;
            if points.tree.span(node).is_empty() {
                continue;
            }
            if overlap == Overlap::Partial {
                overlap = self.range.overlap_node(points, node);
            }
            if overlap == Overlap::Outside || self.source.lower_bound(node) >= self.bound {
                continue;
            }
            if !points.tree.is_leaf(node) {
                // Two levels are taken at once, which saves a third of the tests.
                let fan_out =
                    if (points.tree.depth() - node.ilog2()).is_multiple_of(2) { 4 } else { 2 };
                pending.extend((0..fan_out).rev().map(|nth| (fan_out * node + nth, overlap)));
                continue;
            }
            let mut lanes = self.source.lanes(node);
            if overlap == Overlap::Partial {
                lanes = self.range.leaf_lanes(points, node, lanes);
            }
            if !(self.visit)(points.tree.start_of(node), lanes, std::mem::take(&mut visited))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A point of one of the levels of an index.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub level: u32,
    pub position: u32,
}

/// How much [`list_places`] may do before it gives up.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub nodes: usize,
    pub points: usize,
}

impl Allowance {
    pub const UNLIMITED: Self = Self { nodes: usize::MAX, points: usize::MAX };

    /// Room for so many points. Passing over a node costs far less than indexing a point.
    pub fn of_points(points: usize) -> Self {
        Self { nodes: points.saturating_mul(256), points }
    }
}

/// The points of all levels that are in a range and may be in a pair below `bound`, or `None` if there
/// are too many.
pub(crate) fn list_places<D: Dim>(
    levels: &[Operand<D>],
    range: &dyn Selection<D>,
    bound: KeyedPair,
    allowance: Allowance,
    job: &Job,
) -> Result<Option<Buffer<Place>>> {
    let mut places = job.buffer(0)?;
    let mut nodes = 0;
    let mut leaves = 0;
    for (&source, level) in levels.iter().zip(0..) {
        let visit = &mut |start: usize, lanes: u32, visited: usize| {
            (nodes, leaves) = (nodes + visited, leaves + 1);
            job.tick(leaves, usize::MAX)?;
            for lane in Lanes(lanes) {
                places.push(Place { level, position: (start + lane) as u32 })?;
            }
            // Points that took long to find are kept, since indexing them costs no more than that did.
            Ok(nodes <= allowance.nodes && places.len() <= allowance.points.max(nodes / 8))
        };
        if !(Listing { source, range, bound, visit }).run()? {
            return Ok(None);
        }
    }
    Ok(Some(places))
}

/// The packed coordinates of some points.
pub(crate) fn coords_at<D: Dim>(
    levels: &[Operand<D>],
    places: &[Place],
    job: &Job,
) -> Result<Buffer<f64>> {
    let mut coords = job.buffer(places.len() * levels[0].points.tree.dim().get())?;
    for (done, place) in places.iter().enumerate() {
        job.tick(done + 1, usize::MAX)?;
        coords.extend(
            levels[place.level as usize].points.tree.point(place.position as usize).iter().copied(),
        )?;
    }
    // A mapped file is not checked, and building a tree over NaN might not end.
    if !are_coordinates(&coords) {
        refuse!(Format, "the saved index is damaged: one of its coordinates is out of range");
    }
    Ok(coords)
}

/// A copy of some points in a tree that is cut for pairs. Its boxes may be of no use for ranges.
pub(crate) struct ScratchTree<D> {
    pub points: PointTree<D>,
    /// By position: where the point is stored.
    pub places: Buffer<Place>,
}

impl<D: Dim> ScratchTree<D> {
    #[inline(never)]
    pub fn build(levels: &[Operand<D>], places: &[Place], job: &Job) -> Result<Self> {
        let first = levels[0].points;
        let coords = coords_at(levels, places, job)?;
        let (mut tree, _) = tree_for_pairs(first.tree.dim(), coords, &first.metric, job)?;

        let points_of = |place: &Place| levels[place.level as usize].points;
        let id = |place: &Place| points_of(place).tree.ids()[place.position as usize];
        let color =
            |place: &Place| points_of(place).labels.of_point(place.position as usize, 0).color;
        let ids = job.collect(places.iter().map(id))?;
        let places = job.collect(tree.ids().iter().map(|&at| places[at as usize]))?;
        tree.rename(&ids);
        let colors =
            first.labels.colors().map(|_| job.collect(places.iter().map(color))).transpose()?;
        let labels = Labels::by_position(&tree, tree.ids(), colors, job)?;
        let points =
            PointTree { cpu: first.cpu, ..PointTree::new(tree, labels, first.metric.clone()) };
        Ok(Self { points, places })
    }
}
