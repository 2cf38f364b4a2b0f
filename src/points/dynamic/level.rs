//! A general index as one level of the dynamic index: it can lose points, and has older levels
//! beside it.
//!
//! A lower bound here covers the point's pairs within its own level and with all older ones. A
//! neighbour from an older level is *external*. Its coordinates are copied after the level's own,
//! so the traversal reads it like any other. A removed point gets no rank. A point whose neighbour
//! is removed is an *orphan*: its lower bound still holds, but has no neighbour.

use super::batch_search::BatchSearch;
use crate::geometry::bounds::{Bounds, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::points::general::search::point_query::PointQuery;
use crate::points::general::storage::build::{NeighborTree, TreeForPairs};
use crate::points::general::storage::index::General;
use crate::points::general::storage::point_tree::PointTree;
use crate::points::general::storage::ranking::{Ranking, node_lower_bound};
use crate::points::input::Input;
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::cut_planes::CutPlanes;
use crate::tree::kd_tree::{LEAF_SIZE, ROOT};
use crate::tree::nearest::Nearest;
use crate::tree::ranks::{LeastRanks, NO_RANK};

pub(crate) struct Level<D: Dim> {
    pub index: General<D>,
    /// By position: the nearest neighbour at the time of the build.
    lower_bounds: Buffer<Nearest>,
    /// The same points for the searches of newer levels, if the tree of `index` is not cut for pairs.
    tree_for_pairs: Option<TreeForPairs<D>>,
    /// Those of the tree that newer levels search.
    planes: CutPlanes,
    /// By node.
    lowest: Buffer<LeastRanks>,
    /// The keys of the lower bounds whose ranks are 1, 2, 4 and so on.
    keys_of_ranks: [f64; u32::BITS as usize],
    count: usize,
    has_coincident_points: bool,
}

/// Points that are copied out of levels.
pub(super) struct Copies {
    pub coords: Buffer<f64>,
    pub serials: Buffer<u32>,
    /// It stays empty if the levels have no colours.
    pub colors: Buffer<u32>,
}

impl Copies {
    pub fn new(dim: usize, room: usize, has_colors: bool, job: &Job) -> Result<Self> {
        Ok(Self {
            coords: job.buffer(room * dim)?,
            serials: job.buffer(room)?,
            colors: job.buffer(if has_colors { room } else { 0 })?,
        })
    }

    /// Appends a point, and returns how many came before it.
    #[inline(always)]
    pub fn add<D: Dim>(&mut self, level: &Level<D>, position: usize) -> Result<usize> {
        level.point(position).iter().try_for_each(|&x| self.coords.push(x))?;
        if let Some(color) = level.color(position) {
            self.colors.push(color)?;
        }
        self.serials.push(level.serial(position))?;
        Ok(self.serials.len() - 1)
    }
}

/// Building.
impl<D: Dim> Level<D> {
    /// Builds a level. `serials` name the points, in any order. `extend` adds their neighbours in the
    /// older levels.
    pub fn build(
        dim: D,
        input: Input,
        serials: &[u32],
        extend: &dyn Fn(&mut NeighborTree<D>, &Job) -> Result<()>,
        job: &Job,
    ) -> Result<Self> {
        let metric = input.metric.clone();
        let (mut built, mut tree_for_pairs) =
            NeighborTree::build(dim, input, Some(serials), &job.part(0.0, 0.6))?;
        extend(&mut built, &job.part(0.6, 0.85))?;
        let NeighborTree { tree, labels, nearest: lower_bounds } = built;
        let ranking = Ranking::new(&tree, &lower_bounds, &job.part(0.85, 1.0))?;
        let mut points = PointTree::new(tree, labels, metric);
        points.allow_removal(job)?;
        tree_for_pairs.iter_mut().try_for_each(|other| other.points.allow_removal(job))?;
        let (index, lowest) = ranking.into_index(points, job)?;
        let searched = tree_for_pairs.as_ref().map_or(&index.points, |other| &other.points);
        let planes = CutPlanes::new(&searched.tree, job)?;
        let has_coincident_points = index.node_lower_bounds[ROOT].key == 0.0;
        let mut keys_of_ranks = [f64::NAN; u32::BITS as usize];
        for (rank, bound) in index.ranks.iter().zip(lower_bounds.iter()) {
            if rank.is_power_of_two() {
                keys_of_ranks[rank.ilog2() as usize] = bound.key;
            }
        }
        Ok(Self {
            keys_of_ranks,
            count: lower_bounds.len(),
            has_coincident_points,
            index,
            tree_for_pairs,
            planes,
            lower_bounds,
            lowest,
        })
    }

    /// A rank from which on all lower bounds are greater than a pair.
    pub fn limit_for(&self, pair: KeyedPair) -> u32 {
        self.keys_of_ranks.iter().position(|&key| key > pair.key).map_or(NO_RANK, |nth| 1 << nth)
    }

    /// Lowers the `best` of each of a batch of queries by the points that are present.
    pub fn search(&self, queries: &mut [PointQuery]) {
        let points = self.tree_for_pairs.as_ref().map_or(&self.index.points, |other| &other.points);
        BatchSearch { points, planes: &self.planes }.run(queries);
    }
}

/// The points.
impl<D: Dim> Level<D> {
    /// The positions, present or not.
    pub fn len(&self) -> usize {
        self.lower_bounds.len()
    }

    /// The points that are present.
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn has(&self, position: usize) -> bool {
        self.index.is_present(position)
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&at| self.has(at))
    }

    #[inline(always)]
    pub fn point(&self, position: usize) -> &[f64] {
        self.index.tree.point(position)
    }

    pub fn serial(&self, position: usize) -> u32 {
        self.index.tree.ids()[position]
    }

    pub fn color(&self, position: usize) -> Option<u32> {
        self.index.labels.colors().map(|colors| colors[position])
    }

    /// The serial of a point's neighbour, unless it has none.
    pub fn neighbor(&self, position: usize) -> Option<u32> {
        (self.index.neighbors[position] != NO_POINT).then(|| self.lower_bounds[position].id)
    }

    /// A point's nearest neighbour at the time of the build.
    pub fn lower_bound(&self, position: usize) -> Nearest {
        self.lower_bounds[position]
    }

    /// Prefetches what [`Copies::add`] reads.
    #[inline(always)]
    pub fn prefetch_point(&self, position: usize) {
        prefetch(self.point(position).as_ptr());
        prefetch(self.index.tree.ids().as_ptr().wrapping_add(position));
    }

    /// Prefetches what [`Level::lower_bound`] and [`Level::neighbor`] read.
    pub fn prefetch_known(&self, position: usize) {
        prefetch(&self.lower_bounds[position]);
        prefetch(&self.index.neighbors[position]);
    }

    /// A box around the points, present or not.
    pub fn bounds(&self) -> Bounds<'_> {
        self.index.tree.bounds(ROOT)
    }

    /// Widens an extent along an axis to the points that are present below a node.
    pub fn widen(&self, node: usize, axis: usize, extent: &mut (f64, f64)) {
        let tree = &self.index.tree;
        let (lo, hi) = self.index.tree.bounds(node);
        if (extent.0 <= lo[axis] && hi[axis] <= extent.1)
            || self.index.labels.of_node(node).least == NO_POINT
        {
            return;
        }
        if !tree.is_leaf(node) {
            return [0, 1].into_iter().for_each(|side| self.widen(2 * node + side, axis, extent));
        }
        for x in tree.span(node).filter(|&at| self.has(at)).map(|at| tree.point(at)[axis]) {
            *extent = (lesser(extent.0, x), greater(extent.1, x));
        }
    }
}

/// Changes. Each takes O(log n) time, cannot fail, and can be undone.
impl<D: Dim> Level<D> {
    /// Prefetches what a change at a position reads first.
    pub fn prefetch(&self, position: usize) {
        prefetch(&self.index.ranks[position]);
        prefetch(&self.index.neighbors[position]);
        prefetch(&self.lowest[self.index.tree.leaf_of(position)]);
    }

    /// Takes a point away, and returns the rank that it had.
    pub fn take_out(&mut self, position: usize) -> u32 {
        let rank = std::mem::replace(&mut self.index.ranks.edit()[position], NO_RANK);
        self.toggle(position);
        self.count -= 1;
        // The nodes need an update only if this point had their least rank. Otherwise their bounds
        // still hold. But among coincident points, searches prune by the least index that is present.
        let leaf = self.index.tree.leaf_of(position);
        if rank == self.lowest[leaf].rank
            || (self.has_coincident_points && self.index.node_lower_bounds[leaf].key == 0.0)
        {
            self.index.points.relabel(position);
            self.refresh(position);
        }
        rank
    }

    pub fn put_back(&mut self, position: usize, rank: u32) {
        self.index.ranks.edit()[position] = rank;
        self.toggle(position);
        self.count += 1;
        self.index.points.relabel(position);
        self.refresh(position);
    }

    /// Removes a point from both trees, or puts it back.
    fn toggle(&mut self, position: usize) {
        self.index.points.toggle(position);
        if let Some(TreeForPairs { points, positions }) = &mut self.tree_for_pairs {
            points.toggle(positions[position] as usize);
            points.relabel(positions[position] as usize);
        }
    }

    pub fn set_orphaned(&mut self, position: usize, is_orphan: bool) {
        steps::count(1);
        self.index.neighbors.edit()[position] =
            if is_orphan { NO_POINT } else { self.lower_bounds[position].position };
        if self.is_lowest(position) {
            self.refresh(position);
        }
    }

    /// Whether a point has the least rank of its leaf.
    pub fn is_lowest(&self, position: usize) -> bool {
        self.lowest[self.index.tree.leaf_of(position)].position as usize == position
    }

    /// The orphan, if it is one, that has the least lower bound of the 256 positions around this one.
    pub fn lowest_orphan(&self, position: usize) -> Option<usize> {
        let around = (self.index.tree.leaf_of(position) / LEAF_SIZE).max(ROOT);
        let LeastRanks { rank, position, .. } = self.lowest[around];
        let at = position as usize;
        (rank != NO_RANK
            && self.index.neighbors[at] == NO_POINT
            && self.lower_bounds[at].position != NO_POINT
            && !self.is_among_copies(at))
        .then_some(at)
    }

    /// Whether a point's leaf in the tree for pairs is a single place, and still has a pair.
    fn is_among_copies(&self, position: usize) -> bool {
        let (points, position) = match &self.tree_for_pairs {
            Some(TreeForPairs { points, positions }) => (points, positions[position] as usize),
            None => (&self.index.points, position),
        };
        let leaf = points.tree.leaf_of(position);
        let (lo, hi) = points.tree.bounds(leaf);
        points.metric.coincide(lo, hi)
            && points.present_lanes(leaf).count_ones() > 1
            && !points.labels.of_node(leaf).is_one_color()
    }

    /// Brings the nodes above a position up to date.
    fn refresh(&mut self, position: usize) {
        let General { points, ranks, neighbors, node_lower_bounds, wide, .. } = &mut self.index;
        let (tree, mut node) = (&points.tree, points.tree.leaf_of(position));
        let mut lowest = LeastRanks::of_leaf(tree, ranks, node);
        while lowest != self.lowest[node] || lowest.position as usize == position {
            self.lowest[node] = lowest;
            node_lower_bounds.edit()[node] =
                node_lower_bound(lowest, &self.lower_bounds, tree.ids());
            wide.refresh_above(node, tree, &self.lowest, neighbors);
            if node == ROOT {
                break;
            }
            node /= 2;
            lowest = self.lowest[2 * node].merge(self.lowest[2 * node + 1]);
        }
    }
}
