//! The search for anchored pairs that has a bound, by boxes that are narrow on all axes but the last.
//!
//! Lengths here are under the norm. Take two opposite orthants around an anchor. First find a radius
//! r such that the cubes of that size at the anchor hold a pair, and those of half the size do not.
//! A pair is no shorter than either end is from the anchor, so the best is from r / 2 to 2dr long.
//!
//! Then cut each orthant, out to that length, into columns. Of two columns, some two of their
//! [`Firsts`] differ in colour and are as close along the last axis as any pair of them. If the
//! columns are εr / 4(d - 1) wide, those two are within εr / 2 of every such pair. So O(1 / εᵈ⁻¹)
//! columns are enough, at one query of the tree each. They are made by halving, and two columns
//! that are too far apart to beat the best pair are not halved for each other.

use super::color_tree::{ColorTree, Firsts};
use super::tree_points::{Box3, TreePoints};
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::KeyedPair;
use crate::runtime::{Buffer, Result, steps};
use crate::tree::kd_tree::ROOT;

/// Lowers `best` to within 1 + ε of the pairs in `range` that span a separator on every axis.
pub(super) fn lower(
    indexed: &TreePoints,
    tree: &ColorTree,
    range: &Box3,
    separators: &[&[f64]],
    best: &mut KeyedPair,
) -> Result<()> {
    let mut search =
        ColumnSearch { indexed, tree, anchor: [0.0; 3], columns: Buffer::default(), best };
    range.clip(indexed.tree.bounds(ROOT)).map_or(Ok(()), |range| search.anchors(&range, separators))
}

#[derive(Clone, Copy)]
struct Column {
    cell: Box3,
    /// Whether it lies up the last axis from the anchor.
    up: bool,
    firsts: Firsts,
    /// Where its two halves are kept, once they are made.
    halves: Option<usize>,
}

struct ColumnSearch<'a> {
    indexed: &'a TreePoints,
    tree: &'a ColorTree,
    anchor: [f64; 3],
    columns: Buffer<Column>,
    best: &'a mut KeyedPair,
}

impl ColumnSearch<'_> {
    /// A length that no pair which beats the best one exceeds.
    fn reach(&self) -> f64 {
        lesser(self.indexed.metric.distance(self.indexed.slack.reach(*self.best)), f64::MAX)
    }

    /// Tries the anchors on the last axes, whose `separators` are given. The earlier axes are settled,
    /// and `range` is cut down to what is within reach on them.
    fn anchors(&mut self, range: &Box3, separators: &[&[f64]]) -> Result<()> {
        let (indexed, dim) = (self.indexed, self.indexed.tree.dim());
        if !indexed.slack.beats(0.0, *self.best) || self.column(*range, true).firsts[1].is_none() {
            return Ok(());
        }
        let Some((own, further)) = separators.split_first() else {
            return (0..1 << (dim - 1)).try_for_each(|signs| self.orthants(range, signs));
        };
        let axis = dim - separators.len();
        for separator in own.chunk_by(|a, b| a == b).map(|equal| equal[0]) {
            if (range.lo[axis]..=range.hi[axis]).contains(&separator) {
                let (mut near, reach) = (*range, self.reach() / indexed.units[axis]);
                near.lo[axis] = greater(near.lo[axis], separator - reach);
                near.hi[axis] = lesser(near.hi[axis], separator + reach);
                self.anchor[axis] = separator;
                self.anchors(&near, further)?;
            }
        }
        Ok(())
    }

    /// Pairs the orthant that lies down axis `k` if bit `k` of `signs` is set with its opposite.
    fn orthants(&mut self, range: &Box3, signs: usize) -> Result<()> {
        let (dim, mut radius) = (self.indexed.tree.dim() as f64, self.reach());
        if !self.cubes_hold_a_pair(range, signs, radius) {
            return Ok(());
        }
        // The factor is squared while that works, so all exponents of a double take under 80 tries.
        let mut factor = 0.5;
        while radius > 0.0 {
            if self.cubes_hold_a_pair(range, signs, radius * factor) {
                (radius, factor) = (radius * factor, factor * factor);
            } else if factor < 0.5 {
                factor = 0.5;
            } else {
                break;
            }
        }
        // Rounding may have doubled the cubes.
        let whole = self.cubes(range, signs, lesser(self.reach(), 4.0 * dim * radius));
        self.columns.clear();
        self.columns.extend(whole)?;
        self.refine([0, 1], radius / (4.0 * (dim - 1.0)) * self.indexed.slack.epsilon)
    }

    fn column(&self, cell: Box3, up: bool) -> Column {
        Column { cell, up, firsts: self.tree.firsts(self.indexed, &cell, up), halves: None }
    }

    /// What two opposite orthants have of the range within a radius along each axis.
    fn cubes(&self, range: &Box3, signs: usize, radius: f64) -> [Column; 2] {
        [true, false].map(|up| {
            let mut cell = Box3 { lo: self.anchor, hi: self.anchor };
            for k in 0..self.indexed.tree.dim() {
                let side = radius / self.indexed.units[k];
                if (signs >> k & 1 == 0) == up {
                    cell.hi[k] = lesser(range.hi[k], cell.hi[k] + side);
                } else {
                    cell.lo[k] = greater(range.lo[k], cell.lo[k] - side);
                }
            }
            self.column(cell, up)
        })
    }

    fn cubes_hold_a_pair(&mut self, range: &Box3, signs: usize, radius: f64) -> bool {
        self.offer(&self.cubes(range, signs, radius)).is_some()
    }

    /// Offers the pairs of two columns' first points. Returns the least gap along the last axis of
    /// any pair of the columns, if there is one.
    fn offer(&mut self, [upper, lower]: &[Column; 2]) -> Option<f64> {
        let (indexed, mut least) = (self.indexed, None);
        for a in upper.firsts.into_iter().flatten() {
            for b in lower.firsts.into_iter().flatten() {
                if indexed.color(a) != indexed.color(b) {
                    *self.best = indexed.pair(a, b).min(*self.best);
                    let last = indexed.tree.dim() - 1;
                    let gap = indexed.at(a, last) - indexed.at(b, last);
                    least = Some(least.map_or(gap, |least| lesser(least, gap)));
                }
            }
        }
        least
    }

    /// Settles the pairs of an upper and a lower column, by halving until both are `narrow`.
    fn refine(&mut self, numbers: [usize; 2], narrow: f64) -> Result<()> {
        steps::count(1);
        let (indexed, last) = (self.indexed, self.indexed.tree.dim() - 1);
        let columns = numbers.map(|number| self.columns[number]);
        let Some(rise) = self.offer(&columns) else { return Ok(()) };
        let mut gaps = columns[0].cell.gaps(&columns[1].cell);
        gaps[last] = rise;
        let widths = columns.map(|column| indexed.widest(&column.cell, last));
        let wider = usize::from(widths[1].0 > widths[0].0);
        let (width, axis) = widths[wider];
        if width <= narrow || !indexed.slack.beats(indexed.key(gaps), *self.best) {
            return Ok(());
        }
        let halves = self.halve(numbers[wider], axis)?;
        let nearer = usize::from(columns[wider].cell.lo[axis] < self.anchor[axis]);
        [nearer, 1 - nearer].into_iter().try_for_each(|half| {
            let mut numbers = numbers;
            numbers[wider] = halves + half;
            self.refine(numbers, narrow)
        })
    }

    /// The number of a column's first half.
    fn halve(&mut self, number: usize, axis: usize) -> Result<usize> {
        let Column { cell, up, halves, .. } = self.columns[number];
        if let Some(halves) = halves {
            return Ok(halves);
        }
        let middle = lesser(cell.lo[axis].midpoint(cell.hi[axis]), cell.hi[axis].next_down());
        let (mut cells, halves) = ([cell; 2], self.columns.len());
        (cells[0].hi[axis], cells[1].lo[axis]) = (middle, middle.next_up());
        self.columns.extend(cells.map(|cell| self.column(cell, up)))?;
        self.columns[number].halves = Some(halves);
        Ok(halves)
    }
}
