//! The search for the neighbours of all points of a leaf at once, in a [`Layout`].
//!
//! The points go through the tree together, four levels at a step. Each vector operation measures
//! sixteen children, or the sixteen points of a leaf. A *length* here is a squared distance in the layout.
//! It is the pair's key, except on the globe, where it belongs to the chord and only filters.

use super::Nearest;
use super::all_leaves::{LeafTask, Table};
use super::budget::Budget;
use super::layout::Layout;
use super::oriented_box::OrientedBox;
use crate::geometry::bounds::lesser;
use crate::geometry::dim::Dim;
use crate::geometry::pair::NO_POINT;
use crate::runtime::simd::{ALL_LANES, Column, Isa, Kernel, LANES, Lanes, lanes_with};
use crate::tree::labels::Labels;
use crate::tree::nodes::ROOT;

const LEVELS: u32 = LANES.ilog2();

/// The data that the searches of all leaves read.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub layout: &'a Layout,
    pub ids: &'a [u32],
    pub labels: &'a Labels,
    /// By position: one other position that may not be its neighbour.
    pub except: Option<&'a [u32]>,
    /// By node, or empty.
    pub oriented: &'a [OrientedBox],
    /// The key of two positions, where the layout's lengths only filter.
    pub measure: &'a (dyn Fn(usize, usize) -> f64 + Sync),
    /// On the globe: whether a position and a target agree on all measured axes, and so have the same key
    /// from any point. Lengths in the layout are rounded, and cannot show such a tie.
    pub same_place: &'a (dyn Fn(usize, Target) -> bool + Sync),
}

/// One point, or all points of a node.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Position(usize),
    Node(usize),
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
    colors: Option<&'a [u32]>,
    dim: D,
    leaf: usize,
    start: usize,
    points: &'a [Column],
    budget: Budget,
    /// The squared length within which each lane still searches. It is negative in unused lanes, so
    /// that they match nothing.
    reach: Column,
    /// The key of each lane's neighbour so far. Off the globe that is its reach.
    keys: Column,
    /// That neighbour's index in the high half, and its position in the low.
    neighbors: [u64; LANES],
    /// A leaf that was searched first, and for which lanes.
    hinted: (usize, u32),
    /// Rows of lengths, each from one of the points to a leaf.
    table: &'a mut Table,
}

impl<D: Dim> SearchState<'_, D> {
    /// The lanes of the leaf from position `start` on that cannot be the neighbour of the point at
    /// `position`.
    #[inline(always)]
    fn excluded<I: Isa>(&self, isa: I, position: usize, start: usize) -> u32 {
        let lane_of = |other: u32| 1u32.unbounded_shl(other.wrapping_sub(start as u32));
        let same_color = match self.colors {
            Some(colors) => lanes_with(isa, &colors[start..], colors[position]),
            None => lane_of(position as u32),
        };
        same_color | self.context.except.map_or(0, |except| lane_of(except[position]))
    }

    /// The lengths from the point in a lane to the points of a leaf, and the lanes whose pair counts.
    #[inline(always)]
    fn to_points<I: Isa>(&self, isa: I, lane: usize, others: &[Column]) -> (I::Doubles, u32) {
        let (own, others) = (&self.points[..self.dim.get()], &others[..self.dim.get()]);
        self.context.layout.simd_metric.to_points(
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
        let ((los, his), lane) =
            (self.context.layout.boxes_around(self.dim.get(), node), node % LANES);
        self.context.layout.simd_metric.to_boxes(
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

    /// For one point, pairs with equal keys sort by the neighbour's index, and so as these words do.
    #[inline(always)]
    fn neighbor(&self, position: usize) -> u64 {
        u64::from(self.context.ids[position]) << 32 | position as u64
    }

    /// Updates a lane's neighbour from the `near` points of the leaf that starts at `start`.
    #[inline(always)]
    fn choose(&mut self, lane: usize, start: usize, near: u32, row: usize) {
        if self.context.layout.chords.is_some() {
            return self.choose_on_globe(lane, start, near, row);
        }
        let lengths = &self.table[row].0;
        // Keys are not negative, so their bits sort as they do.
        let order =
            |key: f64, neighbor: u64| u128::from(key.to_bits()) << 64 | u128::from(neighbor);
        let mut best = order(self.reach.0[lane], self.neighbors[lane]);
        for other in Lanes(near).map(|other| other % LANES) {
            best = best.min(order(lengths[other], self.neighbor(start + other)));
        }
        (self.reach.0[lane], self.neighbors[lane]) =
            (f64::from_bits((best >> 64) as u64), best as u64);
    }

    /// An arc is costly to measure, so the shortest chords go first and rule out the others.
    #[inline(never)]
    fn choose_on_globe(&mut self, lane: usize, start: usize, mut near: u32, row: usize) {
        let lengths = &self.table[row].0;
        let order =
            |other: &usize| (lengths[other % LANES].to_bits(), self.context.ids[start + other]);
        while let Some(other) = Lanes(near).min_by_key(order)
            && let Some(chords) = self.context.layout.chords
            && lengths[other] <= self.reach.0[lane]
        {
            near ^= 1 << other;
            let (best, neighbor) =
                ((self.keys.0[lane], self.neighbors[lane]), self.neighbor(start + other));
            let loses_tie = || {
                neighbor > best.1
                    && (self.context.same_place)(
                        best.1 as u32 as usize,
                        Target::Position(start + other),
                    )
            };
            if neighbor != best.1 && (0.0, neighbor) < best && !loses_tie() {
                let key = (self.context.measure)(self.start + lane, start + other);
                if (key, neighbor) < best {
                    (self.keys.0[lane], self.reach.0[lane], self.neighbors[lane]) =
                        (key, chords.reach(key), neighbor);
                }
            }
        }
    }

    /// The table of lengths within the leaf is symmetric, so the least of each column is that of a row.
    #[inline(always)]
    fn search_own_leaf<I: Isa>(&mut self, isa: I, count: usize) {
        let (start, Context { labels, except, layout, .. }) = (self.start, self.context);
        if self.colors.is_some() && labels.of_node(self.leaf).is_one_color() {
            return self.reach.0[..count].fill(f64::INFINITY);
        }
        let mut least = isa.splat_doubles(f64::INFINITY);
        let mut allowed = [0; LANES];
        for row in 0..count {
            let (lengths, meets_gaps) = self.to_points(isa, row, self.points);
            let same_color = self
                .colors
                .map_or(1 << row, |colors| lanes_with(isa, &colors[start..], colors[start + row]));
            let excluding =
                except.map_or(0, |except| lanes_with(isa, &except[start..], (start + row) as u32));
            (self.table[row].0, allowed[row]) =
                (isa.store_doubles(lengths), meets_gaps & !same_color & !(!0 << count));
            least = isa.min_doubles_in(allowed[row] & !excluding, least, lengths);
        }
        let least = isa.store_doubles(least);
        for row in 0..count {
            let lengths = isa.load_doubles(&self.table[row].0);
            if except.is_some() {
                allowed[row] &= !self.excluded(isa, start + row, start);
            }
            let mut near =
                isa.doubles_at_most(lengths, isa.splat_doubles(least[row])) & allowed[row];
            self.reach.0[row] = least[row];
            if layout.chords.is_some() {
                self.choose_on_globe(row, start, near, row);
                near ^= isa.doubles_at_most(lengths, isa.splat_doubles(self.reach.0[row]))
                    & allowed[row];
                self.choose_on_globe(row, start, near & allowed[row], row);
                continue;
            }
            for other in Lanes(near) {
                self.neighbors[row] = self.neighbors[row].min(self.neighbor(start + other));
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
        let layout = self.context.layout;
        while leaves != 0 {
            let (mut hits, mut count) = ([(0u32, 0u16, 0u16); LANES], 0);
            while leaves != 0 && count < LANES {
                let nth = leaves.trailing_zeros() as usize % LANES;
                let lane = improvable[nth].trailing_zeros() as usize % LANES;
                improvable[nth] &= improvable[nth] - 1;
                leaves ^= u32::from(improvable[nth] == 0) << nth;
                let (lengths, meets_gaps) =
                    self.to_points(isa, lane, layout.points_of(self.dim.get(), first + nth));
                let near = isa.doubles_at_most(lengths, isa.splat_doubles(self.reach.0[lane]))
                    & meets_gaps;
                (self.table[count].0, hits[count]) =
                    (isa.store_doubles(lengths), (nth as u32, lane as u16, near as u16));
                count += usize::from(near != 0);
            }
            for (row, &(nth, lane, near)) in hits[..count].iter().enumerate() {
                let (start, lane) =
                    (layout.nodes.start_of(first + nth as usize), usize::from(lane) % LANES);
                let present = !(!0 << (layout.nodes.len() - start).min(LANES));
                let near =
                    u32::from(near) & present & !self.excluded(isa, self.start + lane, start);
                self.choose(lane, start, near, row);
            }
        }
    }

    /// On the globe, if all points of a node coincide: the `lanes` whose neighbour so far lies there too.
    #[inline(always)]
    fn with_neighbor_at(&self, node: usize, lanes: u32) -> u32 {
        let (los, his) = self.context.layout.boxes_around(self.dim.get(), node);
        if los[0].0[node % LANES] != his[0].0[node % LANES] {
            return 0;
        }
        let is_there = |&lane: &usize| {
            let neighbor = self.neighbors[lane % LANES] as u32;
            neighbor != NO_POINT && (self.context.same_place)(neighbor as usize, Target::Node(node))
        };
        Lanes(lanes).filter(is_there).fold(0, |lanes, lane| lanes | 1 << lane)
    }

    /// The lanes for which a node may hold a better neighbour.
    #[inline(always)]
    fn improvable<I: Isa>(&self, isa: I, node: usize) -> u32 {
        let (Context { layout, labels, oriented, .. }, own) =
            (self.context, &self.points[..self.dim.get()]);
        let label = labels.of_node(node);
        let mut lanes = match self.colors {
            _ if label.least == NO_POINT => return 0,
            Some(colors) if label.is_one_color() => {
                !lanes_with(isa, &colors[self.start..], label.color)
            }
            _ => ALL_LANES,
        };
        let (mut lengths, meets_gaps) = self.to_boxes(isa, node, (own, own));
        if let Some(oriented) = oriented.get(node) {
            lengths = isa.max_doubles(oriented.keys(isa, own), lengths);
        }
        let (lengths, reach) = (self.relaxed(isa, lengths), isa.load_doubles(&self.reach.0));
        lanes &= meets_gaps & isa.doubles_at_most(lengths, reach);
        lanes &= !(if node == self.hinted.0 { self.hinted.1 } else { 0 });
        // Only coincident points tie in large numbers. Any other tie with a leaf is as quick to
        // search as to break.
        let mut tied = lanes
            & match layout.chords {
                Some(_) => {
                    isa.doubles_at_most(isa.load_doubles(&self.keys.0), isa.splat_doubles(0.0))
                        | self.with_neighbor_at(node, lanes)
                }
                None if layout.nodes.is_leaf(node) => {
                    isa.doubles_at_most(reach, isa.splat_doubles(0.0))
                }
                None => isa.doubles_at_most(reach, lengths),
            };
        while let Some(lane) = Lanes(tied).next().map(|lane| lane % LANES) {
            let least = self
                .colors
                .map_or(label.least, |colors| label.least_unlike(colors[self.start + lane]));
            lanes ^= u32::from((self.neighbors[lane] >> 32) as u32 <= least) << lane;
            tied &= tied - 1;
        }
        lanes
    }

    /// The lengths from the leaf's box to the sixteen nodes from `first` on, and those within reach.
    #[inline(always)]
    fn near_nodes<I: Isa>(&self, isa: I, first: usize) -> (I::Doubles, u32) {
        let boxes = self.context.layout.boxes_around(self.dim.get(), first);
        let (lengths, meets_gaps) = self.to_boxes(isa, self.leaf, boxes);
        // Empty nodes are infinitely far, and stay out of reach.
        let reach = lesser(isa.greatest_double(isa.load_doubles(&self.reach.0)), f64::MAX);
        (
            lengths,
            meets_gaps & isa.doubles_at_most(self.relaxed(isa, lengths), isa.splat_doubles(reach)),
        )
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
        let (labels, mut same_color) = (self.context.labels, 0);
        let own = labels.of_node(self.leaf);
        for lane in Lanes(if self.colors.is_some() && own.is_one_color() { lanes } else { 0 }) {
            let label = labels.of_node(first + lane);
            same_color |= u32::from(label.is_one_color() & (label.color == own.color)) << lane;
        }
        same_color
    }

    /// Searches below those of the sixteen nodes from `first` on that are in `lanes`.
    #[inline(always)]
    fn descend<I: Isa>(&mut self, isa: I, mut first: usize, mut lanes: u32) {
        let layout = self.context.layout;
        let (mut above, mut depth, mut fresh, mut searched) = ([0; 8], 0, true, false);
        let mut improvable = [0; LANES];
        loop {
            let mut lane = lanes.trailing_zeros() as usize;
            // The order of leaves matters little, unless their colours keep neighbours far away.
            let is_worth_ordering = |lanes: u32| {
                lanes.count_ones() > 4 && (self.colors.is_some() || !layout.nodes.is_leaf(first))
            };
            if fresh || (searched && is_worth_ordering(lanes)) {
                let (lengths, near) = self.near_nodes(isa, first);
                lanes &= near;
                if fresh {
                    lanes &= !self.same_color(first, lanes);
                }
                lane = match is_worth_ordering(lanes) {
                    true => self.most_promising(first, lanes, &isa.store_doubles(lengths)),
                    false => lanes.trailing_zeros() as usize,
                };
            }
            (fresh, searched) = (false, true);
            if lanes == 0 {
                let Some(up) = usize::checked_sub(depth, 1) else { return };
                (first, lanes, depth) = (first / LANES / LANES * LANES, above[up], up);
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
            (lanes, searched) = (lanes ^ chosen, open != 0);
            if is_leaf {
                self.search_leaves(isa, first, open, &mut improvable);
            } else if open != 0 {
                above[depth] = lanes;
                (first, lanes, depth, fresh) = ((first + lane) * LANES, ALL_LANES, depth + 1, true);
            }
        }
    }

    #[inline(always)]
    fn write_results(&self, lanes: u32, found: &mut [Nearest]) {
        let chords = self.context.layout.chords;
        let keys = if chords.is_some() { &self.keys.0 } else { &self.reach.0 };
        for (lane, found) in
            found.iter_mut().enumerate().take(LANES).filter(|(lane, _)| lanes >> lane & 1 == 1)
        {
            let neighbor = self.neighbors[lane];
            *found =
                Nearest { key: keys[lane], position: neighbor as u32, id: (neighbor >> 32) as u32 };
        }
        for lane in Lanes(if self.budget.is_exact() { 0 } else { lanes }) {
            let least = self.budget.lower_bound(self.reach.0[lane]).unwrap_or(0.0);
            found[lane] = Nearest::at_least(
                chords.map_or(least, |chords| chords.least_key(least).min(keys[lane])),
            );
        }
    }
}

impl<D: Dim> Kernel for LeafSearch<'_, D> {
    /// The steps taken.
    type Output = usize;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> usize {
        let Self { context, dim, task: LeafTask { leaf, lanes, hint, budget }, found, table } =
            self;
        let layout = context.layout;
        let mut state = SearchState {
            context: *context,
            colors: context.labels.colors(),
            dim,
            leaf,
            start: layout.nodes.span(leaf).start,
            points: layout.points_of(dim.get(), leaf),
            budget,
            reach: Column([-1.0; LANES]),
            keys: Column([f64::INFINITY; LANES]),
            neighbors: [u64::MAX; LANES],
            hinted: (0, 0),
            table,
        };
        state.search_own_leaf(isa, found.len().min(LANES));
        Lanes(ALL_LANES ^ lanes).for_each(|lane| state.reach.0[lane % LANES] = -1.0);
        let alone =
            isa.doubles_at_most(isa.splat_doubles(f64::INFINITY), isa.load_doubles(&state.reach.0));
        if alone != 0 && hint != NO_POINT {
            state.hinted = (layout.nodes.leaf_of(hint as usize), alone);
            state.search_leaves(isa, state.hinted.0, 1, &mut [alone; LANES]);
        }
        let mut done = leaf;
        while done != ROOT {
            // Everything below `done` is searched. Its ancestor's other descendants come next.
            let levels = LEVELS.min(done.ilog2());
            let siblings = !(u32::MAX << (1 << levels)) << ((done % LANES) >> levels << levels);
            state.descend(isa, done / LANES * LANES, siblings ^ 1 << (done % LANES));
            done >>= levels;
        }
        state.write_results(lanes, found);
        state.budget.spent_since(budget)
    }
}
