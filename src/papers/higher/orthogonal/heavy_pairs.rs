//! The least pair in the union of any two heavy nodes.
//!
//! The paper's full table would have hundreds of millions of entries for 100,000 points in 3D.
//! This one keeps each node's own pair, and an entry for two nodes only if one box can have both
//! as canonical nodes and their joint pair is less than either's own. The entries come from the
//! pairs that leave a node and are less than its own: O(n) by packing, and usually few.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::super::MAX_DIM;
use super::super::loose::Loose;
use super::heavy_tree::{AxisRanks, HeavyTree, Tree};
use crate::geometry::pair::{KeyedPair, Sink};
use crate::papers::blocks::closest_pair::partition;
use crate::papers::higher::ranked_points::{OutgoingPair, RankedPoints};
use crate::runtime::sort::sort_by;
use crate::runtime::steps::count;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::ROOT;

/// The table's budget for each point.
const ENTRIES_PER_POINT: usize = 32;

#[derive(Clone, Copy)]
struct Entry {
    /// Node numbers, in the order in which a cover lists them.
    nodes: [u32; 2],
    pair: KeyedPair,
}

/// What the table holds for one node.
#[derive(Clone, Copy)]
struct Row {
    own: KeyedPair,
    /// The least of its entries.
    least: KeyedPair,
    /// Where its entries start and end.
    entries: [usize; 2],
}

pub(super) struct HeavyPairs {
    /// The number of the first node on the last level, which has the first row.
    first_node: usize,
    rows: Buffer<Row>,
    /// Ordered by their nodes.
    entries: Buffer<Entry>,
}

impl HeavyPairs {
    /// The table, or `None` if it would pass its budget of entries.
    pub fn build(
        points: &RankedPoints,
        ranks: &AxisRanks,
        heavy: &HeavyTree,
        job: &Job,
    ) -> Result<Option<Self>> {
        let numbers = heavy.last_level();
        let trees = &heavy.trees()[numbers.clone()];
        let empty = Row { own: KeyedPair::NONE, least: KeyedPair::NONE, entries: [0; 2] };
        let mut rows = job.filled(trees.iter().map(|tree| tree.nodes().len()).sum(), empty)?;
        let mut rest = &mut rows[..];
        let work = numbers.clone().zip(trees).map(|(number, tree)| {
            (number, rest.split_off_mut(..tree.nodes().len()).expect("each node has a row"))
        });
        job.part(0.0, 0.4)
            .for_each(work, |(tree, rows), job| own_pairs(points, ranks, heavy, tree, rows, job))?;

        let first_node = trees[0].number(ROOT);
        let mut table = Self { first_node, rows, entries: Buffer::default() };
        let (spent, over_budget) = (AtomicUsize::new(0), AtomicBool::new(false));
        let search = EntrySearch { points, ranks, heavy, table: &table, spent, over_budget };
        let found = job.part(0.4, 0.95).map(trees.len(), |nth, job| {
            let mut entries = job.buffer(0)?;
            search.climb(numbers.start + nth, ROOT, &mut entries, job)?;
            sort_by(&mut entries, &|a, b| a.nodes.cmp(&b.nodes), job)?;
            Ok(entries)
        })?;
        if search.over_budget.into_inner() {
            return Ok(None);
        }
        table.entries = job.buffer(search.spent.into_inner())?;
        for entries in found.iter() {
            job.check()?;
            for run in entries.chunk_by(|a, b| a.nodes[0] == b.nodes[0]) {
                let row = &mut table.rows[run[0].nodes[0] as usize - first_node];
                run.iter().for_each(|entry| row.least.offer(entry.pair));
                row.entries = [table.entries.len(), table.entries.len() + run.len()];
                table.entries.extend(run.iter().copied())?;
            }
        }
        Ok(Some(table))
    }

    #[inline(always)]
    fn row(&self, node: usize) -> &Row {
        &self.rows[node - self.first_node]
    }

    /// The least pair within a node.
    #[inline(always)]
    pub fn own(&self, node: usize) -> KeyedPair {
        self.row(node).own
    }

    /// The least of `best` and the pairs between canonical nodes of a box. `best` must be no greater
    /// than their own pairs.
    pub fn least_between(&self, nodes: &[(&Tree, usize)], mut best: KeyedPair) -> KeyedPair {
        for (nth, (tree, node)) in nodes.iter().enumerate() {
            let row = self.row(tree.number(*node));
            if row.least < best {
                let entries = &self.entries[row.entries[0]..row.entries[1]];
                count(nodes.len() - nth);
                for (tree, node) in &nodes[nth + 1..] {
                    let later = &(tree.number(*node) as u32);
                    if let Ok(at) = entries.binary_search_by_key(later, |entry| entry.nodes[1]) {
                        best.offer(entries[at].pair);
                    }
                }
            }
        }
        best
    }
}

/// A node on the last level, with the nodes that own it on the levels before.
struct Path {
    /// On each level, the node's number within its tree.
    nodes: [usize; MAX_DIM],
    /// On each level, its least and greatest rank.
    ranks: [[u32; 2]; MAX_DIM],
}

impl Path {
    fn to(heavy: &HeavyTree, tree: usize, node: usize) -> Self {
        let mut path = Self { nodes: [ROOT; MAX_DIM], ranks: [[0; 2]; MAX_DIM] };
        let mut step = Some((tree, node));
        while let Some((tree, node)) = step {
            let tree = &heavy.trees()[tree];
            (path.nodes[tree.level], path.ranks[tree.level]) = (node, heavy.node(tree, node).ranks);
            step = tree.owner;
        }
        path
    }

    /// Whether the node holds the point with these ranks.
    #[inline(always)]
    fn holds(&self, ranks: &[u32; MAX_DIM]) -> bool {
        let within = |k: usize| (self.ranks[k][0] <= ranks[k]) & (ranks[k] <= self.ranks[k][1]);
        (0..MAX_DIM).fold(true, |all, k| all & within(k))
    }
}

/// Finds the least pair of each node of a tree, children first.
fn own_pairs(
    points: &RankedPoints,
    ranks: &AxisRanks,
    heavy: &HeavyTree,
    number: usize,
    rows: &mut [Row],
    job: &Job,
) -> Result<()> {
    let tree = &heavy.trees()[number];
    for node in tree.nodes().rev() {
        job.check()?;
        let path = Path::to(heavy, number, node);
        let below = |child: usize| rows[child - ROOT].own;
        let known = (!tree.is_leaf(node)).then(|| below(2 * node).min(below(2 * node + 1)));
        let mut loose = Loose::new(points, known, job.buffer(0)?);
        for leaf in tree.leaves(node) {
            loose.scan(heavy.members(tree, leaf), &|_| true, &|at| path.holds(ranks.of(at)))?;
        }
        rows[node - ROOT].own = loose.least_among_loose();
    }
    Ok(())
}

/// The search for the table's entries, once every node's own pair is known.
struct EntrySearch<'a> {
    points: &'a RankedPoints,
    ranks: &'a AxisRanks,
    heavy: &'a HeavyTree,
    table: &'a HeavyPairs,
    /// The entries found so far.
    spent: AtomicUsize,
    over_budget: AtomicBool,
}

impl EntrySearch<'_> {
    /// Adds the entries of a node and of those below it, and returns the node's outgoing pairs. A node's
    /// own pair is no greater than its children's, so its outgoing pairs are among theirs.
    fn climb(
        &self,
        number: usize,
        node: usize,
        entries: &mut Buffer<Entry>,
        job: &Job,
    ) -> Result<Buffer<OutgoingPair>> {
        let Self { points, ranks, heavy, .. } = *self;
        let (tree, path) = (&heavy.trees()[number], Path::to(heavy, number, node));
        let own = self.table.row(tree.number(node)).own;
        let outside = |at| !path.holds(ranks.of(at));
        let mut outgoing = job.buffer(0)?;
        job.check()?;
        if self.over_budget.load(Relaxed) {
            return Ok(outgoing);
        } else if tree.is_leaf(node) {
            // The members are no closer than `own`, so by packing each point ends O(1) such pairs.
            let members = heavy.members(tree, node);
            points.outgoing(members, own, &outside, &mut outgoing, usize::MAX, job)?;
        } else {
            for child in [2 * node, 2 * node + 1] {
                let theirs = self.climb(number, child, entries, job)?;
                outgoing
                    .extend(theirs.iter().copied().filter(|e| e.pair < own && outside(e.to)))?;
            }
        }
        let before = entries.len();
        let from = tree.number(node) as u32;
        Router { search: self, path: &path, from, entries }
            .along(&heavy.trees()[0], &mut outgoing)?;
        let added = entries.len() - before;
        if self.spent.fetch_add(added, Relaxed) + added > ENTRIES_PER_POINT * points.len() {
            self.over_budget.store(true, Relaxed);
        }
        Ok(outgoing)
    }
}

/// Routes the outgoing pairs of one node to the nodes that a box can list after it.
struct Router<'a> {
    search: &'a EntrySearch<'a>,
    path: &'a Path,
    from: u32,
    entries: &'a mut Buffer<Entry>,
}

impl Router<'_> {
    /// Splits the outgoing pairs that end in a node between its children.
    fn halve<'e>(
        &self,
        tree: &Tree,
        node: usize,
        outgoing: &'e mut [OutgoingPair],
    ) -> [&'e mut [OutgoingPair]; 2] {
        let last = self.search.heavy.node(tree, 2 * node).ranks[1];
        partition(outgoing, |found| self.search.ranks.of(found.to)[tree.level] <= last).into()
    }

    /// Follows the path through a tree that it shares, and branches off to the right.
    ///
    /// No canonical node has its whole parent in the box, so a later node is either a right child
    /// of the path or a left child below one.
    fn along(&mut self, tree: &Tree, mut outgoing: &mut [OutgoingPair]) -> Result<()> {
        let own = self.path.nodes[tree.level];
        for below in (0..own.ilog2()).rev() {
            if outgoing.is_empty() {
                return Ok(());
            }
            let next = own >> below;
            let [left, right] = self.halve(tree, next / 2, outgoing);
            if !next.is_multiple_of(2) {
                outgoing = right;
                continue;
            }
            // A left child shares a box only with nodes strictly inside its sibling.
            if next == own || !own.is_multiple_of(2) {
                self.below(tree, next + 1, next != own, true, right)?;
            }
            outgoing = left;
        }
        if self.search.heavy.is_last(tree) {
            return Ok(());
        }
        self.along(&self.search.heavy.trees()[tree.inner(own)], outgoing)
    }

    /// Visits a node, if it is `eligible`, and those below it, or only the left children among them.
    fn below(
        &mut self,
        tree: &Tree,
        node: usize,
        eligible: bool,
        left_only: bool,
        outgoing: &mut [OutgoingPair],
    ) -> Result<()> {
        let EntrySearch { heavy, table, .. } = *self.search;
        let Some(pair) = outgoing.iter().map(|found| found.pair).min() else { return Ok(()) };
        if eligible && !heavy.is_last(tree) {
            self.below(&heavy.trees()[tree.inner(node)], ROOT, true, false, outgoing)?;
        } else if eligible && pair < table.row(tree.number(node)).own {
            self.entries.push(Entry { nodes: [self.from, tree.number(node) as u32], pair })?;
        }
        if tree.is_leaf(node) {
            return Ok(());
        }
        let [left, right] = self.halve(tree, node, outgoing);
        self.below(tree, 2 * node, true, left_only, left)?;
        self.below(tree, 2 * node + 1, !left_only, left_only, right)
    }
}
