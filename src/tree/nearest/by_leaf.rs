//! The search for the neighbours of all points of a leaf at once, in a [`Layout`].
//!
//! The points go through the tree together, four levels at a step. Each vector operation measures
//! sixteen children, or the sixteen points of a leaf. A *length* here is a squared distance in the layout.
//! It is the pair's key, except on the globe, where it belongs to the chord and only filters.
//!
//! What not every search needs is a part of its own: [`Exclusions`] for colours and exceptions, the
//! [`Globe`], an [`OrientedBox`] for each node, and the [`Budget`].

use super::Nearest;
use super::all_leaves::{LeafTask, Table};
use super::best::{BestSoFar, NearPoints, Neighbor};
use super::budget::Budget;
use super::exclusions::Exclusions;
use super::layout::Layout;
use super::on_globe::Globe;
use super::oriented_box::OrientedBox;
use crate::geometry::bounds::lesser;
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::runtime::simd::{ALL_LANES, Column, Isa, Kernel, LANES, Lanes};
use crate::tree::labels::Labels;
use crate::tree::lanes::{filter_lanes, first_lanes, has_lane, lanes_at_most, without_lowest};
use crate::tree::nodes::ROOT;

/// The levels of the tree that one step takes.
const LEVELS: u32 = LANES.ilog2();

/// The data that the searches of all leaves read.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub layout: &'a Layout,
    pub ids: &'a [u32],
    pub labels: &'a Labels,
    pub exclusions: Exclusions<'a>,
    pub globe: Option<&'a Globe<'a>>,
    /// By node, or empty.
    pub oriented: &'a [OrientedBox],
}

pub(super) struct LeafSearch<'a, D> {
    pub context: &'a Context<'a>,
    /// The dimension of the layout.
    pub dim: D,
    pub task: LeafTask,
    pub found: &'a mut [Nearest],
    pub table: &'a mut Table,
}

/// A search under way, with one of the leaf's points in each lane.
struct SearchState<'a, D> {
    context: Context<'a>,
    dim: D,
    leaf: usize,
    start: usize,
    points: &'a [Column],
    budget: Budget,
    best: BestSoFar,
    /// A leaf that was searched first, and for which lanes.
    hinted_leaf: usize,
    hinted_lanes: u32,
    /// Rows of lengths, each from one of the points to a leaf.
    table: &'a mut Table,
}

/// A row of the table that has a point within reach.
#[derive(Clone, Copy, Default)]
struct NearRow {
    /// Which of sixteen leaves was measured, from the point in which lane.
    nth_leaf: u32,
    lane: u16,
    /// That leaf's lanes within reach.
    near: u16,
}

/// The first of the sixteen nodes, side by side on one level, among which `node` is.
#[inline(always)]
fn first_of_group(node: usize) -> usize {
    node / LANES * LANES
}

/// The lanes, in a node's group, of the other nodes that have the same ancestor `levels` above.
#[inline(always)]
fn relatives(node: usize, levels: u32) -> u32 {
    let lane = node % LANES;
    let first = lane >> levels << levels;
    (first_lanes(1 << levels) << first) ^ (1 << lane)
}

impl<D: Dim> SearchState<'_, D> {
    /// The lengths from the point in a lane to the points of a leaf, and the lanes whose pair counts.
    #[inline(always)]
    fn to_points<I: Isa>(&self, isa: I, lane: usize, others: &[Column]) -> (I::Doubles, u32) {
        let (own, others) = (&self.points[..self.dim.get()], &others[..self.dim.get()]);
        self.context.layout.simd_metric.to_points_from(
            isa,
            #[inline(always)]
            |k| own[k].0[lane],
            others,
            1.0,
        )
    }

    /// The lengths from a node to the boxes in the lanes, and the lanes in which a pair may count.
    #[inline(always)]
    fn to_boxes<I: Isa>(
        &self,
        isa: I,
        node: usize,
        boxes: (&[Column], &[Column]),
    ) -> (I::Doubles, u32) {
        let (los, his) = self.context.layout.boxes_around(self.dim.get(), node);
        let lane = node % LANES;
        self.context.layout.simd_metric.to_boxes_from(
            isa,
            #[inline(always)]
            |k| (los[k].0[lane], his[k].0[lane]),
            boxes,
            1.0,
        )
    }

    /// Stretches the lengths to nodes, so that a search which may be approximate skips more of them.
    #[inline(always)]
    fn relaxed<I: Isa>(&self, isa: I, keys: I::Doubles) -> I::Doubles {
        if self.budget.ratio() > 1.0 {
            isa.mul_doubles(keys, isa.splat_doubles(self.budget.ratio()))
        } else {
            keys
        }
    }

    /// Updates a lane's neighbour from some points of the leaf at `start`, whose lengths are in a row.
    #[inline(always)]
    fn improve(&mut self, lane: usize, start: usize, lanes: u32, row: usize) {
        let near = NearPoints { start, lanes, lengths: &self.table[row].0 };
        match self.context.globe {
            Some(globe) => globe.improve(&mut self.best, self.start + lane, near),
            None => self.best.improve(lane, near, self.context.ids),
        }
    }

    /// The table of lengths within the leaf is symmetric, so the least of each column is that of a row.
    #[inline(always)]
    fn search_own_leaf<I: Isa>(&mut self, isa: I, count: usize) {
        let Context { ids, labels, exclusions, globe, .. } = self.context;
        let start = self.start;
        if exclusions.has_colors() && labels.of_node(self.leaf).is_one_color() {
            return self.best.reach.0[..count].fill(f64::INFINITY);
        }
        let mut least = isa.splat_doubles(f64::INFINITY);
        let mut allowed = [0; LANES];
        for (row, allowed) in allowed[..count].iter_mut().enumerate() {
            let (lengths, meets_gaps) = self.to_points(isa, row, self.points);
            self.table[row].0 = isa.store_doubles(lengths);
            *allowed = meets_gaps & !exclusions.alike(isa, start + row, start) & first_lanes(count);
            let excepting = exclusions.excepting(isa, start + row, start);
            least = isa.min_doubles_in(*allowed & !excepting, least, lengths);
        }
        let least = isa.store_doubles(least);
        for row in 0..count {
            let lengths = isa.load_doubles(&self.table[row].0);
            let allowed = allowed[row] & !exclusions.exception(start + row, start);
            let nearest = lanes_at_most(isa, lengths, least[row]) & allowed;
            self.best.reach.0[row] = least[row];
            if globe.is_some() {
                // The shortest chords give a reach, within which others may have a shorter arc.
                self.improve(row, start, nearest, row);
                let within_reach = lanes_at_most(isa, lengths, self.best.reach.0[row]) & allowed;
                self.improve(row, start, nearest ^ within_reach, row);
                continue;
            }
            for other in Lanes(nearest) {
                let neighbor = &mut self.best.neighbors[row];
                *neighbor = Neighbor::at(start + other, ids).min(*neighbor);
            }
        }
    }

    /// Searches some of the sixteen leaves from `first` on, each for its `improvable` lanes. Up to sixteen
    /// rows of lengths are measured before any is acted on, which saves a branch on each.
    #[inline(always)]
    fn search_leaves<I: Isa>(
        &mut self,
        isa: I,
        first: usize,
        mut leaves: u32,
        improvable: &mut [u32; LANES],
    ) {
        let Context { layout, exclusions, .. } = self.context;
        while leaves != 0 {
            let mut rows = [NearRow::default(); LANES];
            let mut count = 0;
            while leaves != 0 && count < LANES {
                let nth = leaves.trailing_zeros() as usize % LANES;
                let lane = improvable[nth].trailing_zeros() as usize % LANES;
                improvable[nth] = without_lowest(improvable[nth]);
                leaves ^= u32::from(improvable[nth] == 0) << nth;
                let others = layout.points_of(self.dim.get(), first + nth);
                let (lengths, meets_gaps) = self.to_points(isa, lane, others);
                let near = lanes_at_most(isa, lengths, self.best.reach.0[lane]) & meets_gaps;
                self.table[count].0 = isa.store_doubles(lengths);
                rows[count] =
                    NearRow { nth_leaf: nth as u32, lane: lane as u16, near: near as u16 };
                count += usize::from(near != 0);
            }
            for (row, &NearRow { nth_leaf, lane, near }) in rows[..count].iter().enumerate() {
                let start = layout.nodes.start_of(first + nth_leaf as usize);
                let lane = usize::from(lane) % LANES;
                let present = first_lanes((layout.nodes.len() - start).min(LANES));
                let own = self.start + lane;
                let excluded = exclusions.alike(isa, own, start) | exclusions.exception(own, start);
                self.improve(lane, start, u32::from(near) & present & !excluded, row);
            }
        }
    }

    /// The lanes for which a node may hold a better neighbour.
    #[inline(always)]
    fn improvable<I: Isa>(&self, isa: I, node: usize) -> u32 {
        let Context { labels, exclusions, oriented, .. } = self.context;
        let label = labels.of_node(node);
        if label.least == NO_POINT {
            return 0;
        }
        let mut lanes = exclusions.may_pair_with(isa, label, self.start);
        let own = &self.points[..self.dim.get()];
        let (mut lengths, meets_gaps) = self.to_boxes(isa, node, (own, own));
        if let Some(oriented) = oriented.get(node) {
            lengths = isa.max_doubles(oriented.keys(isa, own), lengths);
        }
        let lengths = self.relaxed(isa, lengths);
        lanes &= meets_gaps & isa.doubles_at_most(lengths, isa.load_doubles(&self.best.reach.0));
        lanes &= !(if node == self.hinted_leaf { self.hinted_lanes } else { 0 });
        for lane in Lanes(self.tied(isa, node, lanes, lengths)).map(|lane| lane % LANES) {
            let least = exclusions.least_partner(label, self.start + lane);
            lanes ^= u32::from(self.best.neighbors[lane].id() <= least) << lane;
        }
        lanes
    }

    /// Those of some lanes for which a node, at these lengths, can at best tie with the neighbour so far.
    ///
    /// Only coincident points tie in large numbers. Any other tie with a leaf is as quick to search as to
    /// break, and is left out.
    #[inline(always)]
    fn tied<I: Isa>(&self, isa: I, node: usize, lanes: u32, lengths: I::Doubles) -> u32 {
        let layout = self.context.layout;
        let reach = isa.load_doubles(&self.best.reach.0);
        let tied = match self.context.globe {
            Some(globe) => {
                let at_zero = lanes_at_most(isa, isa.load_doubles(&self.best.keys.0), 0.0);
                let (los, his) = layout.boxes_around(self.dim.get(), node);
                let may_be_one_place = los[0].0[node % LANES] == his[0].0[node % LANES];
                let asked = if may_be_one_place { lanes } else { 0 };
                at_zero | globe.with_neighbor_at(&self.best, node, asked)
            }
            None if layout.nodes.is_leaf(node) => lanes_at_most(isa, reach, 0.0),
            None => isa.doubles_at_most(reach, lengths),
        };
        lanes & tied
    }

    /// The lengths from the leaf's box to the sixteen nodes from `first` on, and those within reach.
    #[inline(always)]
    fn near_nodes<I: Isa>(&self, isa: I, first: usize) -> (I::Doubles, u32) {
        let boxes = self.context.layout.boxes_around(self.dim.get(), first);
        let (lengths, meets_gaps) = self.to_boxes(isa, self.leaf, boxes);
        // Empty nodes are infinitely far, and stay out of reach.
        let reach = lesser(isa.greatest_double(isa.load_doubles(&self.best.reach.0)), f64::MAX);
        (lengths, meets_gaps & lanes_at_most(isa, self.relaxed(isa, lengths), reach))
    }

    /// The nearest of some nodes, and of those the one with the least index. Searching it first
    /// shrinks the reaches before the others are tested.
    #[inline(always)]
    fn most_promising(&self, first: usize, lanes: u32, lengths: &[f64; LANES]) -> usize {
        let Context { ids, labels, .. } = self.context;
        let color = labels.of_point(self.start, ids[self.start]).color;
        let least = |lane: usize| labels.of_node(first + lane).least_unlike(color);
        Lanes(lanes).min_by_key(|&lane| (lengths[lane % LANES].to_bits(), least(lane))).unwrap_or(0)
    }

    /// Those of the sixteen nodes from `first` on that have only the colour that the whole leaf has.
    #[inline(always)]
    fn same_color(&self, first: usize, lanes: u32) -> u32 {
        let Context { labels, exclusions, .. } = self.context;
        let own = labels.of_node(self.leaf);
        if !(exclusions.has_colors() && own.is_one_color()) {
            return 0;
        }
        filter_lanes(lanes, |lane| {
            let label = labels.of_node(first + lane);
            label.is_one_color() & (label.color == own.color)
        })
    }

    /// Searches below those of the sixteen nodes from `first` on that are in `lanes`.
    #[inline(always)]
    fn descend<I: Isa>(&mut self, isa: I, mut first: usize, mut lanes: u32) {
        let Context { layout, exclusions, .. } = self.context;
        // The lanes that are left in each group above this one.
        let mut above = [0; 8];
        let mut depth = 0;
        // Whether this group is yet to be measured, and whether a reach may have shrunk since it was.
        let mut is_new_group = true;
        let mut has_searched = false;
        let mut improvable = [0; LANES];
        loop {
            let mut lane = lanes.trailing_zeros() as usize;
            // The order of leaves matters little, unless their colours keep neighbours far away.
            let is_worth_ordering = |lanes: u32| {
                lanes.count_ones() > 4 && (exclusions.has_colors() || !layout.nodes.is_leaf(first))
            };
            if is_new_group || (has_searched && is_worth_ordering(lanes)) {
                let (lengths, near) = self.near_nodes(isa, first);
                lanes &= near;
                if is_new_group {
                    lanes &= !self.same_color(first, lanes);
                }
                lane = match is_worth_ordering(lanes) {
                    true => self.most_promising(first, lanes, &isa.store_doubles(lengths)),
                    false => lanes.trailing_zeros() as usize,
                };
            }
            is_new_group = false;
            if lanes == 0 {
                if depth == 0 {
                    return;
                }
                depth -= 1;
                first = first_of_group(first / LANES);
                lanes = above[depth];
                has_searched = true;
                continue;
            }
            // Leaves whose order does not matter are all tested before any is searched.
            let is_leaf = layout.nodes.is_leaf(first + lane);
            let chosen = if is_leaf && !is_worth_ordering(lanes) { lanes } else { 1 << lane };
            let mut open = 0;
            for lane in Lanes(chosen).map(|lane| lane % LANES) {
                if !self.budget.step() {
                    return;
                }
                improvable[lane] = self.improvable(isa, first + lane);
                open |= u32::from(improvable[lane] != 0) << lane;
            }
            lanes ^= chosen;
            has_searched = open != 0;
            if is_leaf {
                self.search_leaves(isa, first, open, &mut improvable);
            } else if open != 0 {
                above[depth] = lanes;
                depth += 1;
                first = (first + lane) * LANES;
                lanes = ALL_LANES;
                is_new_group = true;
            }
        }
    }

    #[inline(always)]
    fn write_results(&self, lanes: u32, found: &mut [Nearest]) {
        let BestSoFar { reach, keys, neighbors } = &self.best;
        let chords = self.context.globe.map(|globe| globe.chords);
        let keys = if chords.is_some() { &keys.0 } else { &reach.0 };
        for (lane, found) in found.iter_mut().enumerate().take(LANES) {
            if has_lane(lanes, lane) {
                let neighbor = neighbors[lane];
                *found =
                    Nearest { key: keys[lane], position: neighbor.position(), id: neighbor.id() };
            }
        }
        for lane in Lanes(if self.budget.is_exact() { 0 } else { lanes }) {
            let least = self.budget.lower_bound(reach.0[lane]).unwrap_or(0.0);
            let key = chords.map_or(least, |chords| chords.least_key(least).min(keys[lane]));
            found[lane] = Nearest::at_least(key);
        }
    }
}

impl<D: Dim> Kernel for LeafSearch<'_, D> {
    /// The steps taken.
    type Output = usize;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> usize {
        let Self { context, dim, task, found, table } = self;
        let LeafTask { leaf, lanes, hint, budget } = task;
        let layout = context.layout;
        let mut state = SearchState {
            context: *context,

            dim,
            leaf,
            start: layout.nodes.span(leaf).start,
            points: layout.points_of(dim.get(), leaf),
            budget,
            best: BestSoFar::NONE,
            hinted_leaf: 0,
            hinted_lanes: 0,
            table,
        };
        state.search_own_leaf(isa, found.len().min(LANES));
        let reach = &mut state.best.reach.0;
        Lanes(ALL_LANES ^ lanes).for_each(|lane| reach[lane % LANES] = BestSoFar::UNUSED_REACH);
        let alone = isa.doubles_at_most(isa.splat_doubles(f64::INFINITY), isa.load_doubles(reach));
        if alone != 0 && hint != NO_POINT {
            state.hinted_leaf = layout.nodes.leaf_of(hint as usize);
            state.hinted_lanes = alone;
            state.search_leaves(isa, state.hinted_leaf, 1, &mut [alone; LANES]);
        }
        let mut done = leaf;
        while done != ROOT {
            // Everything below `done` is searched. Its ancestor's other descendants come next.
            let levels = LEVELS.min(done.ilog2());
            state.descend(isa, first_of_group(done), relatives(done, levels));
            done >>= levels;
        }
        state.write_results(lanes, found);
        state.budget.spent_since(budget)
    }
}
