//! Range minimum: the first point of a range, in a given order of all points.
//!
//! It is a priority search tree over a kd-tree, four levels at a time. A node keeps, in order, the
//! first points below it that no ancestor keeps. So a search ends at the first node that has a
//! point in the range, and a range with a fraction s of the points seldom goes below the first 1/s of
//! them, which stay in the cache.
//!
//! Space is O(n). At worst a search opens every node that the range's boundary crosses, so it has a
//! budget.

use std::ops::Range;

use crate::geometry::dim::Dim;
use crate::geometry::ranges::region::{Overlap, Region};
use crate::runtime::simd::{Cpu, Isa, Kernel, LANES, Lanes, Line};
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::filter::{Filter, Frame};
use crate::tree::kd_tree::{KdTree, LEAF_SIZE, ROOT};
use crate::tree::ranks::NO_RANK;

/// The most points that a node keeps.
const KEPT: usize = 128;

/// The kd-tree levels between a node and its children. The last tier spans what is left over.
const LEVELS: u32 = LANES.ilog2();

/// Enough for any number of points.
const MAX_TIERS: usize = 8;

#[derive(Clone, Default)]
struct Node {
    /// Its number in the kd-tree.
    cell: u32,
    /// The groups of its own points.
    groups: Range<u32>,
    children: Range<u32>,
}

pub(crate) struct PriorityTree<D: Dim> {
    frame: Frame<D>,
    cpu: Cpu,
    /// Tier by tier.
    nodes: Buffer<Node>,
    /// Points in groups of one line of ranks and one line per axis.
    groups: Buffer<Line>,
    /// For each node with children: their least ranks, then one line per axis for lo and for hi.
    branches: Buffer<Line>,
    /// By rank: the point's position in the kd-tree.
    order: Buffer<u32>,
}

impl<D: Dim> PriorityTree<D> {
    /// `order` lists every position of the tree once. A point's rank is its place there.
    pub fn build(tree: &KdTree<D>, order: Buffer<u32>, job: &Job) -> Result<Self> {
        let (dim, frame) = (tree.dim().get(), Frame::new(tree));
        let mut nodes = lay_out(tree, job)?;
        let homes = distribute(tree, &nodes, &order, job)?;
        let mut counts = job.filled(nodes.len(), 0usize)?;
        homes.iter().for_each(|&home| counts[home as usize] += 1);
        let mut total = 0;
        for (node, count) in nodes.iter_mut().zip(counts.iter_mut()) {
            node.groups = total..total + std::mem::take(count).div_ceil(LANES) as u32;
            total = node.groups.end;
        }

        // The ranks are placed first. Then the points are read node by node, and so near each other.
        let mut places = job.filled(total as usize * LANES, NO_RANK)?;
        for (rank, &home) in homes.iter().enumerate() {
            job.tick(rank, order.len())?;
            let count = &mut counts[home as usize];
            places[nodes[home as usize].groups.start as usize * LANES + *count] = rank as u32;
            *count += 1;
        }
        let (places, _) = places.as_chunks::<LANES>();
        let groups = job.tabulate(places.len() * (dim + 1), |at| {
            let (ranks, axis) = (places[at / (dim + 1)], (at % (dim + 1)).checked_sub(1));
            let along = |k: usize, rank: u32| {
                order
                    .get(rank as usize)
                    .map_or(NO_RANK, |&at| frame.apply(k, tree.point(at as usize)[k]).to_bits())
            };
            Line(axis.map_or(ranks, |k| ranks.map(|rank| along(k, rank))))
        })?;
        let least = |node: &Node| {
            node.groups.clone().next().map_or(NO_RANK, |group| places[group as usize][0])
        };

        let parents = nodes.partition_point(|node| !node.children.is_empty());
        let mut branches = job.filled(parents * (2 * dim + 1), Line([NO_RANK; LANES]))?;
        for (node, lines) in nodes.iter().zip(branches.chunks_mut(2 * dim + 1)) {
            for (lane, child) in node.children.clone().enumerate() {
                lines[0].0[lane] = least(&nodes[child as usize]);
                let (lo, hi) = tree.bounds(nodes[child as usize].cell as usize);
                for (nth, &side) in lo.iter().chain(hi).enumerate() {
                    lines[1 + nth].0[lane] = frame.apply(nth % dim, side).to_bits();
                }
            }
        }
        Ok(Self { frame, cpu: Cpu::detect(), nodes, groups, branches, order })
    }

    #[inline(always)]
    pub fn frame(&self) -> &Frame<D> {
        &self.frame
    }

    /// By rank, the point's position in the kd-tree.
    #[inline(always)]
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// The least rank in a region or [`NO_RANK`], unless that takes more than `budget` nodes. `tree`
    /// is the one that this was built from.
    #[inline(always)]
    pub fn first_in(
        &self,
        tree: &KdTree<D>,
        region: &dyn Region,
        filter: &impl Filter,
        budget: usize,
    ) -> Option<u32> {
        self.cpu.run(PrioritySearch { index: self, tree, region, filter, budget })
    }
}

/// The nodes, down to the kd-tree level where one node can keep all its points.
fn lay_out<D: Dim>(tree: &KdTree<D>, job: &Job) -> Result<Buffer<Node>> {
    let bottom = tree.depth().saturating_sub((KEPT / LEAF_SIZE).ilog2());
    let bare = |cell| Node { cell, ..Node::default() };
    let mut nodes = job.collect([bare(ROOT as u32)])?;
    let mut parent = 0;
    while let cell = nodes[parent].cell
        && cell.ilog2() < bottom
    {
        let (levels, start) = (LEVELS.min(bottom - cell.ilog2()), nodes.len() as u32);
        nodes.extend((cell << levels..(cell + 1) << levels).map(bare))?;
        nodes[parent].children = start..nodes.len() as u32;
        parent += 1;
    }
    nodes.shrink()?;
    Ok(nodes)
}

/// By rank, the node that keeps each point: the highest on its way down that still has room.
fn distribute<D: Dim>(
    tree: &KdTree<D>,
    nodes: &[Node],
    order: &[u32],
    job: &Job,
) -> Result<Buffer<u32>> {
    let (mut room, mut homes) = (job.filled(nodes.len(), KEPT as u8)?, job.buffer(order.len())?);
    for (rank, &at) in order.iter().enumerate() {
        job.tick(rank, order.len())?;
        let (leaf, mut home) = (tree.leaf_of(at as usize) as u32, 0);
        while room[home] == 0 {
            let first = nodes[home].children.start as usize;
            let cell = nodes[first].cell;
            home = first + ((leaf >> (tree.depth() - cell.ilog2())) - cell) as usize;
        }
        room[home] -= 1;
        homes.push(home as u32)?;
    }
    Ok(homes)
}

struct PrioritySearch<'a, D: Dim, F> {
    index: &'a PriorityTree<D>,
    tree: &'a KdTree<D>,
    region: &'a dyn Region,
    filter: &'a F,
    budget: usize,
}

impl<D: Dim, F: Filter> PrioritySearch<'_, D, F> {
    /// Lowers `best` to a node's first point in the range, and returns the children to open.
    #[inline(always)]
    fn open<I: Isa>(&self, isa: I, number: usize, best: &mut u32) -> u32 {
        let Self { index, tree, region, filter, .. } = *self;
        let (dim, node) = (tree.dim().get(), &index.nodes[number]);
        let own = node.groups.start as usize * (dim + 1)..node.groups.end as usize * (dim + 1);
        let mut misled = false;
        count(node.groups.len() * LANES);
        for lines in index.groups[own].chunks_exact(dim + 1) {
            let (ranks, point) = (&lines[0].0, &lines[1..]);
            let near = filter.may_hold(isa, point);
            if near == 0 {
                continue;
            }
            let certain = filter.holds(isa, point);
            for lane in Lanes(near) {
                if ranks[lane] >= *best {
                    return 0;
                }
                if certain >> lane & 1 == 1 || self.contains(ranks[lane]) {
                    *best = ranks[lane];
                    return 0;
                }
                misled = true;
            }
        }
        if node.children.is_empty() {
            return 0;
        }
        let lines = &index.branches[number * (2 * dim + 1)..][..=2 * dim];
        let mut lanes = filter.touches(isa, &lines[1..=dim], &lines[dim + 1..])
            & isa.lanes_below(&lines[0].0, *best);
        // Where single precision cannot tell the points apart, it cannot prune their boxes either.
        for lane in Lanes(if misled { lanes } else { 0 }) {
            let cell = index.nodes[node.children.start as usize + lane].cell as usize;
            lanes &= !(u32::from(region.overlap(tree.bounds(cell)) == Overlap::Outside) << lane);
        }
        lanes
    }

    #[inline(never)]
    fn contains(&self, rank: u32) -> bool {
        self.region.contains(self.tree.point(self.index.order[rank as usize] as usize))
    }
}

impl<D: Dim, F: Filter> Kernel for PrioritySearch<'_, D, F> {
    type Output = Option<u32>;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Option<u32> {
        let (index, stride) = (self.index, 2 * self.tree.dim().get() + 1);
        // For each tier above the node in hand: its ancestor, and that one's children yet to open.
        let mut path = [(0, Lanes(0)); MAX_TIERS];
        let (mut best, mut number, mut tier) = (NO_RANK, 0, 0);
        for _ in 0..self.budget {
            path[tier] = (number as u32, Lanes(self.open(isa, number, &mut best)));
            number = loop {
                let (parent, lanes) = (path[tier].0 as usize, &mut path[tier].1);
                match lanes.next() {
                    Some(lane) if index.branches[parent * stride].0[lane] < best => {
                        break index.nodes[parent].children.start as usize + lane;
                    }
                    Some(_) => {}
                    None if tier == 0 => return Some(best),
                    None => tier -= 1,
                }
            };
            tier += 1;
        }
        None
    }
}
