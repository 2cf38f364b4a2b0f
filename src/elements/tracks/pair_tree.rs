//! A tree that finds the pieces that pass near a given one. The build makes one of all pieces, and a
//! query makes one of those that can still matter.
//!
//! It only filters, so it works in a flat space. On the globe a piece is the chord between its ends, with
//! a margin for its bend. That leaves no antimeridian and no pole, and a chord is never longer than its
//! arc. The tree is cut along time until a node is a few pieces thick, and along space from there.

use arrayvec::ArrayVec;

use super::boxes::{NodeBoxes, kd_order, sample, table, widen};
use super::legs::Legs;
use super::piece::Span;
use super::space::{Space, SphericalMotion};
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::dim::{Dim, Fixed};
use crate::geometry::great_circle::unit_vector;
use crate::runtime::error::Result;
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::buffer::Buffer;
use crate::runtime::simd::Lanes;
use crate::runtime::steps;
use crate::tree::nodes::{Nodes, ROOT};

/// A piece in the tree.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub piece: u32,
    /// The part of the piece's time that matters.
    pub span: Span,
    /// Bit 0 is set if it meets the first part of the range, and bit 1 for the second. Most ranges are
    /// both of their parts.
    pub parts: u8,
}

pub(super) const BOTH_PARTS: u8 = 0b11;

/// What a leaf's scan reads first.
#[derive(Clone, Copy)]
struct Header {
    span: Span,
    object: u32,
    parts: u8,
}

/// Where the axes start in a member's row. Before them are the reciprocal of its duration and its margin.
/// Each axis then has its first value and its change: those that are measured, then those with a gap.
const AXES: usize = 2;

/// Which of the members that pass near are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    /// All, until so many steps are spent. Each node that is left is then offered in place of its members.
    AllWithin(usize),
    /// Those of a greater object, so that each pair is met once.
    GreaterObjects,
}

/// A member that passes near, with bounds on the straight distance to it in the time that both share.
#[derive(Clone, Copy)]
pub(super) struct Neighbor {
    /// Its number, or `None` for a node that was not searched.
    pub member: Option<usize>,
    pub least: f64,
    pub greatest: f64,
    /// How much of each bound is room for bend and rounding.
    pub margin: f64,
}

/// Takes a neighbour, and returns the bound that further ones must be below.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(Neighbor) -> Result<f64>;

/// The member that a search is for.
struct Probe<'a, D: Dim> {
    measured: D,
    span: Span,
    row: &'a [f64],
    extents: D::Array<[f64; 2]>,
    /// The parts of the range of which another member must meet one.
    other_part: u8,
}

pub(super) struct PairTree<'a> {
    space: &'a Space,
    nodes: Nodes,
    /// The number of axes that are measured.
    measured: usize,
    row_len: usize,
    /// The number of the member at each position.
    pub members: Buffer<u32>,
    headers: Buffer<Header>,
    rows: Buffer<f64>,
    /// Time is the first axis, and those of the rows follow.
    boxes: NodeBoxes,
    parts: Buffer<u8>,
}

fn write_row(legs: &Legs, member: Member, row: &mut [f64]) {
    let (space, piece) = (&legs.space, legs.piece(member.piece));
    let [from, to] = [member.span.start, member.span.end].map(|time| piece.fraction_at(time));
    let (head, axes) = row.split_at_mut(AXES);
    head[0] = lesser(member.span.duration().recip(), f64::MAX);
    head[1] = space.rounding(&piece);
    let mut axes = axes.chunks_exact_mut(2);
    let mut put = |first: f64, last: f64| {
        axes.next().expect("a row has room for every axis").copy_from_slice(&[first, last - first]);
    };
    if let Some(radius) = space.radius {
        let bend = SphericalMotion::of(&piece).acceleration * (to - from).powi(2) / 8.0;
        head[1] += radius * bend;
        let (first, last) = (unit_vector(&piece.place(from)), unit_vector(&piece.place(to)));
        (0..3).for_each(|k| put(radius * first[k], radius * last[k]));
    }
    for (k, weight) in space.weighted.iter().copied().chain(space.gaps.iter().map(|k| (k.0, 1.0))) {
        // Only a coordinate that is the same in all reports can be weighted past this limit.
        let weighted = |fraction| (weight * piece.coordinate(k, fraction)).clamp(-1e200, 1e200);
        put(weighted(from), weighted(to));
    }
}

/// The interval that a member covers on an axis of its row, with room for bend and rounding.
#[inline(always)]
fn extent(row: &[f64], axis: usize, measured: usize) -> [f64; 2] {
    let (first, change) = (row[AXES + 2 * axis], row[AXES + 2 * axis + 1]);
    let margin = match axis < measured {
        true => row[1],
        false if change == 0.0 => 0.0,
        false => 4.0 * f64::EPSILON * (first.abs() + change.abs()),
    };
    [first + lesser(change, 0.0) - margin, first + greater(change, 0.0) + margin]
}

/// The mean of a sample, without its few greatest values.
fn usual(count: usize, value: &dyn Fn(usize) -> f64) -> f64 {
    let seen = sample(count, value);
    let kept = &seen[..seen.len() - seen.len() / 50];
    kept.iter().sum::<f64>() / kept.len().max(1) as f64
}

impl<'a> PairTree<'a> {
    pub fn build(
        legs: &'a Legs,
        count: usize,
        member: &(dyn Fn(usize) -> Member + Sync),
        job: &Job,
    ) -> Result<Self> {
        let space = &legs.space;
        let measured = space.weighted.len() + if space.radius.is_some() { 3 } else { 0 };
        let axes = measured + space.gaps.len();
        let row_len = AXES + 2 * axes;
        let write = |nth: usize, row: &mut [f64]| write_row(legs, member(nth), row);
        let unordered = table(count, row_len, &write, &job.part(0.0, 0.3))?;
        let row_of = |nth: usize| row_len.point(&unordered, nth);

        // Time, and then an axis with a gap, is cut first while a node is wider than pairs reach along it.
        let mut reach = ArrayVec::<f64, MAX_DIM>::new();
        reach.push(8.0 * usual(count, &|nth| member(nth).span.duration()));
        for (axis, (_, gap)) in (measured..).zip(&space.gaps) {
            let change = usual(count, &|nth| row_of(nth)[AXES + 2 * axis + 1].abs());
            reach.push(4.0 * (gap.most + change));
        }
        // A kd-tree has room for only so many axes. The others are not cut.
        let cut = MAX_DIM.min(1 + axes);
        let centre = |nth: usize, centre: &mut [f64]| {
            centre[0] = member(nth).span.time_at(0.5);
            for (value, axis) in centre[1..].iter_mut().zip(row_of(nth)[AXES..].chunks_exact(2)) {
                *value = axis[0] + 0.5 * axis[1];
            }
        };
        let priority = |k: usize, width: f64| match k.saturating_sub(measured) {
            0 if k > 0 => width,
            nth if width > reach[nth] => 1e300 / (nth + 1) as f64,
            _ => width * 1e-200,
        };
        let centres = table(count, cut, &centre, &job.part(0.3, 0.35))?;
        let members = kd_order(cut, centres, &priority, &job.part(0.35, 0.8))?;

        let copy = |at: usize, row: &mut [f64]| row.copy_from_slice(row_of(members[at] as usize));
        let rows = table(count, row_len, &copy, &job.part(0.8, 0.9))?;
        drop(unordered);
        let headers = job.part(0.9, 0.95).tabulate(count, |at| {
            let Member { piece, span, parts } = member(members[at] as usize);
            Header { span, object: legs.object(piece), parts }
        })?;
        let include = |at: usize, sides: &mut [f64]| {
            let (Span { start, end }, row) = (headers[at].span, row_len.point(&rows, at));
            widen(sides, 0, [start, end]);
            (0..axes).for_each(|axis| widen(sides, 1 + axis, extent(row, axis, measured)));
        };
        let nodes = Nodes::new(count);
        let boxes = NodeBoxes::fit(nodes, 1 + axes, &include, &job.part(0.95, 1.0))?;
        let of_leaf = |leaf| headers[nodes.span(leaf)].iter().fold(0, |all, one| all | one.parts);
        let parts = nodes.fold_nodes(0, of_leaf, |a, b| a | b, &job.part(1.0, 1.0))?;
        Ok(Self { space, nodes, measured, row_len, members, headers, rows, boxes, parts })
    }

    /// Offers `visit` each wanted member of another object that may be a pair with the one at `position`,
    /// at a straight distance below `bound`.
    pub fn search(
        &self,
        position: usize,
        wanted: Wanted,
        bound: f64,
        visit: Visitor,
    ) -> Result<()> {
        match self.measured {
            2 => self.search_in(Fixed::<2>, position, wanted, bound, visit),
            3 => self.search_in(Fixed::<3>, position, wanted, bound, visit),
            more => self.search_in(more, position, wanted, bound, visit),
        }
    }

    /// Whether two intervals on the axis of each gap could be as far apart as it asks.
    #[inline(never)]
    fn meets_gaps(&self, row: &[f64], other: &dyn Fn(usize) -> [f64; 2]) -> bool {
        (self.measured..).zip(&self.space.gaps).all(|(axis, (_, gap))| {
            let (a, b) = (extent(row, axis, self.measured), other(axis));
            greater(a[0] - b[1], b[0] - a[1]) <= gap.most
                && greater(a[1] - b[0], b[1] - a[0]) >= gap.least
        })
    }

    /// The squared distance to a node's box, or infinity if the node has no pair for the probe.
    #[inline(always)]
    fn squared_to<D: Dim>(&self, probe: &Probe<D>, node: usize) -> f64 {
        steps::count(1);
        let ((lo, hi), count) = (self.boxes.get(node), probe.measured.get());
        let (near, far) = (&lo[..=count], &hi[..=count]);
        if (near[0] > probe.span.end) | (far[0] < probe.span.start)
            || probe.other_part != BOTH_PARTS && self.parts[node] & probe.other_part == 0
            || lo.len() > 1 + count
                && !self.meets_gaps(probe.row, &|axis| [lo[1 + axis], hi[1 + axis]])
        {
            return f64::INFINITY;
        }
        let mut sum = 0.0;
        for k in 0..count {
            let [least, most] = probe.extents.as_ref()[k];
            sum += greater(greater(near[1 + k] - most, least - far[1 + k]), 0.0).powi(2);
        }
        sum
    }

    /// Starts in the member's own leaf, which gives a good bound early, and climbs to the root.
    #[inline(never)]
    fn search_in<D: Dim>(
        &self,
        measured: D,
        position: usize,
        wanted: Wanted,
        mut bound: f64,
        visit: Visitor,
    ) -> Result<()> {
        let (own, row) = (self.headers[position], self.row_len.point(&self.rows, position));
        let (count, has_gaps) = (measured.get(), !self.space.gaps.is_empty());
        let other_part = own.parts >> 1 | (own.parts & 1) << 1;
        let (mut budget, least_object) = match wanted {
            Wanted::AllWithin(steps) => (steps, 0),
            Wanted::GreaterObjects => (usize::MAX, own.object),
        };
        let mut extents = measured.array([0.0; 2]);
        (0..count).for_each(|k| extents.as_mut()[k] = extent(row, k, count));
        let probe = Probe { measured, span: own.span, row, extents, other_part };
        let mut climbed = self.nodes.leaf_of(position);
        let mut stack = ArrayVec::<(usize, f64), 32>::new();
        stack.push((climbed, 0.0));
        loop {
            let (node, squared) = match stack.pop() {
                Some(top) => top,
                None if climbed == ROOT => return Ok(()),
                None => {
                    let sibling = climbed ^ 1;
                    climbed /= 2;
                    (sibling, self.squared_to(&probe, sibling))
                }
            };
            if squared >= bound * bound {
                continue;
            }
            if budget == 0 {
                bound = visit(Neighbor {
                    member: None,
                    least: squared.sqrt(),
                    greatest: f64::INFINITY,
                    margin: 0.0,
                })?;
            } else if !self.nodes.is_leaf(node) {
                budget -= 1;
                let (left, right) = (
                    (2 * node, self.squared_to(&probe, 2 * node)),
                    (2 * node + 1, self.squared_to(&probe, 2 * node + 1)),
                );
                let (near, far) = if left.1 <= right.1 { (left, right) } else { (right, left) };
                for child in [far, near] {
                    if child.1 < bound * bound {
                        stack.push(child);
                    }
                }
            } else {
                let span = self.nodes.span(node);
                let mut lanes = 0;
                for (lane, other) in self.headers[span.clone()].iter().enumerate() {
                    let is_wanted = (other.object != own.object)
                        & (other.object >= least_object)
                        & (other.parts & other_part != 0)
                        & (other.span.start <= own.span.end)
                        & (own.span.start <= other.span.end);
                    lanes |= u32::from(is_wanted) << lane;
                }
                steps::count(span.len());
                budget = budget.saturating_sub(1 + lanes.count_ones() as usize);
                for at in Lanes(lanes).map(|lane| span.start + lane) {
                    let other = self.row_len.point(&self.rows, at);
                    let motion =
                        relative_motion(measured, (own.span, row), (self.headers[at].span, other));
                    let (squared, margin) = (least_squared(measured, &motion), row[1] + other[1]);
                    if squared > (bound + margin).powi(2) {
                        continue;
                    }
                    let least = greater(squared.sqrt() - margin, 0.0);
                    if least < bound
                        && (!has_gaps || self.meets_gaps(row, &|axis| extent(other, axis, count)))
                    {
                        let at_ends = greater(
                            squared_at(measured, &motion, 0.0),
                            squared_at(measured, &motion, 1.0),
                        );
                        let (member, greatest) =
                            (Some(self.members[at] as usize), at_ends.sqrt() + margin);
                        bound = visit(Neighbor { member, least, greatest, margin })?;
                    }
                }
            }
        }
    }
}

/// The offset between two members whose times overlap, at the start of the time that they share; and its
/// change until the end of that time.
#[inline(always)]
fn relative_motion<D: Dim>(
    measured: D,
    a: (Span, &[f64]),
    b: (Span, &[f64]),
) -> [D::Array<f64>; 2] {
    let (shared, count) = (a.0.intersection(b.0), measured.get());
    let (p, q) = (&a.1[..AXES + 2 * count], &b.1[..AXES + 2 * count]);
    let passed = [(shared.start - a.0.start) * p[0], (shared.start - b.0.start) * q[0]];
    let taken = [shared.duration() * p[0], shared.duration() * q[0]];
    let (mut offset, mut way) = (measured.array(0.0), measured.array(0.0));
    for k in 0..count {
        let (first, change) = (AXES + 2 * k, AXES + 2 * k + 1);
        offset.as_mut()[k] =
            (p[first] - q[first]) + (passed[0] * p[change] - passed[1] * q[change]);
        way.as_mut()[k] = taken[0] * p[change] - taken[1] * q[change];
    }
    [offset, way]
}

/// The squared length of an offset after a fraction of its way.
#[inline(always)]
fn squared_at<D: Dim>(measured: D, [offset, way]: &[D::Array<f64>; 2], fraction: f64) -> f64 {
    let mut sum = 0.0;
    for k in 0..measured.get() {
        sum += (offset.as_ref()[k] + fraction * way.as_ref()[k]).powi(2);
    }
    sum
}

#[inline(always)]
fn least_squared<D: Dim>(measured: D, motion: &[D::Array<f64>; 2]) -> f64 {
    let ([offset, way], mut along, mut squared_way) = (motion, 0.0, 0.0);
    for k in 0..measured.get() {
        along += offset.as_ref()[k] * way.as_ref()[k];
        squared_way += way.as_ref()[k].powi(2);
    }
    squared_at(measured, motion, lesser(greater(-along / squared_way, 0.0), 1.0))
}
