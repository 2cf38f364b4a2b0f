//! The heavy nodes of a range tree in any dimension.
//!
//! Each node of a tree on one axis owns a tree on the next. Light nodes are not stored: a leaf is
//! a heavy node whose children would be light, and a box that cuts it scans it.

use std::ops::Range;

use super::super::MAX_DIM;
use crate::geometry::ranges::region::AxisBox;
use crate::papers::higher::ranked_points::RankedPoints;
use crate::runtime::sort::{sort_by_number, sort_indices};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// Each point's rank along the axis of each level.
pub(super) struct AxisRanks {
    /// Widest first. Slabs across a thin axis interleave, which would fill the table of pairs.
    axes: [usize; MAX_DIM],
    /// By position. Ties go by position too, which keeps neighbours together.
    ranks: Buffer<[u32; MAX_DIM]>,
}

impl AxisRanks {
    pub fn build(points: &RankedPoints, job: &Job) -> Result<Self> {
        let (dim, (lo, hi)) = (points.dim(), points.bounds());
        let mut axes: [usize; MAX_DIM] = std::array::from_fn(|axis| axis);
        sort_indices(&mut axes[..dim], &|axis| lo[axis] - hi[axis]);
        let mut ranks = job.filled(points.len(), [0; MAX_DIM])?;
        for (level, &axis) in axes[..dim].iter().enumerate() {
            let along = (0..points.len() as u32).map(|at| (points.point(at)[axis], at));
            let mut order = job.collect(along)?;
            let job = job.part(level as f64 / dim as f64, (level + 1) as f64 / dim as f64);
            sort_by_number(&mut order, |&(coordinate, _)| coordinate, |a, b| a.1.cmp(&b.1), &job)?;
            order.iter().zip(0..).for_each(|(&(_, at), rank)| ranks[at as usize][level] = rank);
        }
        Ok(Self { axes, ranks })
    }

    pub fn of(&self, at: u32) -> &[u32; MAX_DIM] {
        &self.ranks[at as usize]
    }
}

#[derive(Clone, Default)]
pub(super) struct Node {
    /// The least and the greatest coordinate along the tree's axis.
    extent: [f64; 2],
    /// The same as ranks.
    pub ranks: [u32; 2],
    /// Its stretch of the tree's members.
    members: Range<u32>,
    /// The least of them.
    first: u32,
}

/// A tree on one axis. Its nodes are numbered as in a binary heap.
#[derive(Clone, Copy, Default)]
pub(super) struct Tree {
    pub level: usize,
    pub depth: u32,
    /// The tree and the node that own it. The first tree has none.
    pub owner: Option<(usize, usize)>,
    count: usize,
    first_member: usize,
    first_node: usize,
    /// The tree that the root owns. The other nodes' follow in order.
    first_inner: usize,
}

impl Tree {
    /// A node's number among those of all trees.
    pub fn number(&self, node: usize) -> usize {
        self.first_node + node - ROOT
    }

    /// The number of the tree that a node owns.
    pub fn inner(&self, node: usize) -> usize {
        self.first_inner + node - ROOT
    }

    pub fn is_leaf(&self, node: usize) -> bool {
        node >> self.depth != 0
    }

    pub fn nodes(&self) -> Range<usize> {
        ROOT..2 << self.depth
    }

    /// The leaves below a node.
    pub fn leaves(&self, node: usize) -> Range<usize> {
        let below = self.depth - node.ilog2();
        node << below..(node + 1) << below
    }

    fn members_of(&self, node: &Node) -> Range<usize> {
        let Range { start, end } = node.members;
        self.first_member + start as usize..self.first_member + end as usize
    }
}

/// Receives the canonical nodes of a box, and the leaves that it cuts.
pub(super) trait Cover<'a> {
    /// Whether a point, or any with a greater number, could still be an end of the answer.
    fn wants(&self, number: u32) -> bool;

    /// Takes a canonical node. Of any two, the earlier lies lower along the first level
    /// where they differ.
    fn take_heavy(&mut self, tree: &'a Tree, node: usize) -> Result<()>;

    /// Takes the members of a leaf that the box cuts.
    fn take_cut(&mut self, members: &'a [u32]) -> Result<()>;
}

pub(super) struct HeavyTree {
    dim: usize,
    axes: [usize; MAX_DIM],
    /// Level by level.
    trees: Buffer<Tree>,
    nodes: Buffer<Node>,
    /// Point numbers, tree by tree, leaf by leaf, and rising within a leaf.
    members: Buffer<u32>,
}

impl HeavyTree {
    /// The leaves of every tree hold about one in `2^depth` of the points.
    pub fn build(points: &RankedPoints, ranks: &AxisRanks, depth: u32, job: &Job) -> Result<Self> {
        let dim = points.dim();
        let (trees, mut nodes) = lay_out(dim, points.len(), depth, job)?;
        let total = trees.iter().map(|tree| tree.count).sum();
        let mut members = job.buffer(total)?;
        for level in 0..dim {
            let level_start = |level| trees.partition_point(|tree| tree.level < level);
            let row = &trees[level_start(level)..level_start(level + 1)];
            let filled = members.len();
            let by_number = job
                .quiet()
                .tabulate(points.len(), |number| ranks.of(points.get(number as u32).at)[level])?;
            for tree in row {
                job.check()?;
                members.resize(tree.first_member + tree.count, 0)?;
            }
            let (earlier, mut rest) = members.split_at_mut(filled);
            let (owners, mut own) = nodes.split_at_mut(row[0].first_node);
            let work = row.iter().map(|tree| {
                let parts =
                    rest.split_off_mut(..tree.count).zip(own.split_off_mut(..tree.nodes().len()));
                (tree, parts.expect("the trees share out the members and the nodes"))
            });
            let fraction = |members: usize| members as f64 / total.max(1) as f64;
            let last = row[row.len() - 1];
            let job = job.part(fraction(filled), fraction(last.first_member + last.count));
            job.for_each(work, |(tree, (members, nodes)), job| {
                match tree.owner.map(|(owner, node)| (&trees[owner], node)) {
                    Some((owner, node)) => members
                        .copy_from_slice(&earlier[owner.members_of(&owners[owner.number(node)])]),
                    None => members.iter_mut().zip(0..).for_each(|(member, all)| *member = all),
                }
                fill(tree, members, nodes, points, (ranks.axes[level], &by_number), job)
            })?;
        }
        Ok(Self { dim, axes: ranks.axes, trees, nodes, members })
    }

    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    /// The numbers of the trees on the last level, whose nodes are the canonical subsets.
    pub fn last_level(&self) -> Range<usize> {
        self.trees.partition_point(|tree| !self.is_last(tree))..self.trees.len()
    }

    pub fn is_last(&self, tree: &Tree) -> bool {
        tree.level + 1 == self.dim
    }

    #[inline(always)]
    pub fn node(&self, tree: &Tree, node: usize) -> &Node {
        &self.nodes[tree.number(node)]
    }

    #[inline(always)]
    pub fn members(&self, tree: &Tree, node: usize) -> &[u32] {
        &self.members[tree.members_of(self.node(tree, node))]
    }

    pub fn cover<'a>(&'a self, range: AxisBox, cover: &mut impl Cover<'a>) -> Result<()> {
        if self.members.is_empty() {
            Ok(())
        } else {
            self.descend(&self.trees[0], ROOT, range, cover)
        }
    }

    fn descend<'a>(
        &'a self,
        tree: &'a Tree,
        node: usize,
        range: AxisBox,
        cover: &mut impl Cover<'a>,
    ) -> Result<()> {
        let (axis, [least, greatest]) = (self.axes[tree.level], self.node(tree, node).extent);
        let (lo, hi) = (range.lo[axis], range.hi[axis]);
        count(1);
        if greatest < lo || hi < least || !cover.wants(self.node(tree, node).first) {
            Ok(())
        } else if lo <= least && greatest <= hi {
            if self.is_last(tree) {
                return cover.take_heavy(tree, node);
            }
            self.descend(&self.trees[tree.inner(node)], ROOT, range, cover)
        } else if tree.is_leaf(node) {
            cover.take_cut(self.members(tree, node))
        } else {
            self.descend(tree, 2 * node, range, cover)?;
            self.descend(tree, 2 * node + 1, range, cover)
        }
    }
}

/// All trees and their nodes, with the sizes that follow from the number of points.
fn lay_out(
    dim: usize,
    count: usize,
    depth: u32,
    job: &Job,
) -> Result<(Buffer<Tree>, Buffer<Node>)> {
    let first = Tree { depth, count, ..Tree::default() };
    let (mut trees, mut nodes) = (job.collect([first])?, job.buffer::<Node>(0)?);
    let (mut number, mut members) = (0, 0);
    while number < trees.len() {
        job.check()?;
        let (first_member, first_node, first_inner) = (members, nodes.len(), trees.len());
        let tree = Tree { first_member, first_node, first_inner, ..trees[number] };
        for node in tree.nodes() {
            let members = if node == ROOT {
                0..tree.count as u32
            } else {
                let Range { start, end } = nodes[tree.number(node / 2)].members;
                let middle = start + (end - start) / 2;
                if node.is_multiple_of(2) { start..middle } else { middle..end }
            };
            let (level, depth) = (tree.level + 1, tree.depth - node.ilog2());
            if level < dim {
                let (owner, count) = (Some((number, node)), members.len());
                trees.push(Tree { level, depth, owner, count, ..first })?;
            }
            nodes.push(Node { members, ..Node::default() })?;
        }
        trees[number] = tree;
        (number, members) = (number + 1, members + tree.count);
    }
    trees.shrink()?;
    nodes.shrink()?;
    Ok((trees, nodes))
}

/// Distributes a tree's members to its leaves, and notes each node's extent. `ranks` is by number, along
/// the tree's axis.
fn fill(
    tree: &Tree,
    members: &mut [u32],
    nodes: &mut [Node],
    points: &RankedPoints,
    (axis, ranks): (usize, &[u32]),
    job: &Job,
) -> Result<()> {
    let keyed = |&number: &u32| u64::from(ranks[number as usize]) << 32 | u64::from(number);
    let mut keys = job.collect(members.iter().map(keyed))?;
    for node in tree.nodes() {
        let slot = &mut nodes[node - ROOT];
        let span = slot.members.start as usize..slot.members.end as usize;
        let keys = &mut keys[span.clone()];
        if !tree.is_leaf(node) {
            job.check()?;
            keys.select_nth_unstable(span.len() / 2);
        } else if let Some((&least, &greatest)) = keys.iter().min().zip(keys.iter().max()) {
            let point = |key: u64| points.point(points.get(key as u32).at);
            slot.extent = [least, greatest].map(|key| point(key)[axis]);
            slot.ranks = [least, greatest].map(|key| (key >> 32) as u32);
            let members = &mut members[span];
            members.iter_mut().zip(keys).for_each(|(member, key)| *member = *key as u32);
            members.sort_unstable();
            slot.first = members[0];
        }
    }
    for node in (ROOT..1 << tree.depth).rev() {
        let (left, right) = (nodes[2 * node - ROOT].clone(), nodes[2 * node + 1 - ROOT].clone());
        nodes[node - ROOT].extent = [left.extent[0], right.extent[1]];
        nodes[node - ROOT].ranks = [left.ranks[0], right.ranks[1]];
        nodes[node - ROOT].first = left.first.min(right.first);
    }
    Ok(())
}
