//! A tree that finds the pieces that pass near a given one. The build makes one of all pieces, and a
//! query makes one of those that can still matter.
//!
//! It only filters, so it works in a flat space. On the globe a piece is the chord between its ends, with
//! a margin for its bend. That leaves no antimeridian and no pole, and a chord is never longer than its
//! arc. The tree is cut along time until a node is a few pieces thick, and along space from there.

use arrayvec::ArrayVec;

use super::legs::Legs;
use super::motion::{Motion, Offset};
use super::space::Space;
use crate::elements::bound_tree::Elements;
use crate::elements::clip::piece::Span;
use crate::elements::sample::sample;
use crate::geometry::MAX_DIM;
use crate::geometry::bounds::{Bounds, greater};
use crate::geometry::dim::{Dim, Fixed};
use crate::runtime::simd::Lanes;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::boxes::{NodeBoxes, kd_order, side_length, table, widen};
use crate::tree::nodes::{Nodes, ROOT};

/// A piece in the tree.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub piece: u32,
    /// The part of the piece's time that matters.
    pub span: Span,
    /// Bit 0 is set if it meets the first side of the range, and bit 1 for the second. Most ranges are
    /// both of their sides.
    pub sides: u8,
}

pub(super) const BOTH_SIDES: u8 = 0b11;

/// The sides on which the other end of a pair must lie.
fn opposite(sides: u8) -> u8 {
    sides >> 1 | (sides & 1) << 1
}

/// What a leaf's scan reads first.
#[derive(Clone, Copy)]
struct Header {
    span: Span,
    object: u32,
    sides: u8,
}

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
    motion: Motion<'a>,
    header: Header,
    extents: D::Array<[f64; 2]>,
    /// The sides of the range of which another member must meet one.
    other_side: u8,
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
    boxes: NodeBoxes<usize>,
    sides: Buffer<u8>,
}

/// Time, and then an axis with a gap, rules out pairs by itself. So it is cut first while a node is wider than
/// pairs reach along it, and last after that.
enum CutPriority {
    /// Time is number 0, and the gaps follow.
    First {
        number: usize,
    },
    Measured {
        width: f64,
    },
    Last {
        width: f64,
    },
}

impl CutPriority {
    /// A number that is greater for the axis that is cut sooner.
    fn as_width(&self) -> f64 {
        match *self {
            Self::First { number } => f64::MAX / (8 * (number + 1)) as f64,
            Self::Measured { width } => width,
            Self::Last { width } => width * 1e-200,
        }
    }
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
        let row_len = Motion::row_len(axes);
        let write = |nth: usize, row: &mut [f64]| {
            let Member { piece, span, .. } = member(nth);
            Motion::write(legs, piece, span, row);
        };
        let unordered = table(count, row_len, &write, &job.part(0.0, 0.3))?;
        let motion_of = |nth: usize| Motion(row_len.point(&unordered, nth));

        let mut reach = ArrayVec::<f64, MAX_DIM>::new();
        reach.push(8.0 * usual(count, &|nth| member(nth).span.duration()));
        for (axis, (_, gap)) in (measured..).zip(&space.gaps) {
            reach.push(4.0 * (gap.most + usual(count, &|nth| motion_of(nth).change(axis).abs())));
        }
        // A kd-tree has room for only so many axes. The others are not cut.
        let cut = MAX_DIM.min(1 + axes);
        let centre = |nth: usize, centre: &mut [f64]| {
            centre[0] = member(nth).span.time_at(0.5);
            for (axis, value) in centre[1..].iter_mut().enumerate() {
                *value = motion_of(nth).first(axis) + 0.5 * motion_of(nth).change(axis);
            }
        };
        let priority = |bounds: Bounds, k: usize| {
            let width = side_length(bounds, k);
            let priority = match k.saturating_sub(measured) {
                0 if k > 0 => CutPriority::Measured { width },
                number if width > reach[number] => CutPriority::First { number },
                _ => CutPriority::Last { width },
            };
            priority.as_width()
        };
        let job = &job.part(0.3, 1.0);
        let members = kd_order(cut, table(count, cut, &centre, &job.quiet())?, &priority, job)?;

        let copy =
            |at: usize, row: &mut [f64]| row.copy_from_slice(motion_of(members[at] as usize).0);
        let rows = table(count, row_len, &copy, job)?;
        drop(unordered);
        let headers = job.tabulate(count, |at| {
            let Member { piece, span, sides } = member(members[at] as usize);
            Header { span, object: legs.object(piece), sides }
        })?;
        let include = |at: usize, sides: &mut [f64]| {
            let (Span { start, end }, motion) =
                (headers[at].span, Motion(row_len.point(&rows, at)));
            widen(sides, 0, [start, end]);
            (0..axes).for_each(|axis| widen(sides, 1 + axis, motion.extent(axis, measured)));
        };
        let nodes = Nodes::new(count);
        let boxes = NodeBoxes::fit(nodes, 1 + axes, include, job)?;
        let of_leaf = |leaf| headers[nodes.span(leaf)].iter().fold(0, |all, one| all | one.sides);
        let sides = nodes.fold_nodes(0, of_leaf, |a, b| a | b, job)?;
        Ok(Self { space, nodes, measured, row_len, members, headers, rows, boxes, sides })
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
    fn meets_gaps(&self, own: Motion, other: &dyn Fn(usize) -> [f64; 2]) -> bool {
        (self.measured..).zip(&self.space.gaps).all(|(axis, (_, gap))| {
            let (a, b) = (own.extent(axis, self.measured), other(axis));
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
        if (near[0] > probe.header.span.end) | (far[0] < probe.header.span.start)
            || probe.other_side != BOTH_SIDES && self.sides[node] & probe.other_side == 0
            || lo.len() > 1 + count
                && !self.meets_gaps(probe.motion, &|axis| [lo[1 + axis], hi[1 + axis]])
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

    #[inline(always)]
    fn motion(&self, position: usize) -> Motion<'_> {
        Motion(self.row_len.point(&self.rows, position))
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
        let (header, motion) = (self.headers[position], self.motion(position));
        let (mut budget, least_object) = match wanted {
            Wanted::AllWithin(steps) => (steps, 0),
            Wanted::GreaterObjects => (usize::MAX, header.object),
        };
        let mut extents = measured.array([0.0; 2]);
        (0..measured.get()).for_each(|k| extents.as_mut()[k] = motion.extent(k, measured.get()));
        let probe = Probe { measured, motion, header, extents, other_side: opposite(header.sides) };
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
                let least = squared.sqrt();
                bound =
                    visit(Neighbor { member: None, least, greatest: f64::INFINITY, margin: 0.0 })?;
            } else if !self.nodes.is_leaf(node) {
                budget -= 1;
                let [left, right] =
                    [2 * node, 2 * node + 1].map(|child| (child, self.squared_to(&probe, child)));
                let far_first = if left.1 <= right.1 { [right, left] } else { [left, right] };
                stack.extend(far_first.into_iter().filter(|child| child.1 < bound * bound));
            } else {
                let lanes = self.wanted_lanes(&probe, node, least_object);
                budget = budget.saturating_sub(1 + lanes.count_ones() as usize);
                for at in Lanes(lanes).map(|lane| self.nodes.start_of(node) + lane) {
                    if let Some(near) = self.neighbor_at(&probe, at, bound) {
                        bound = visit(near)?;
                    }
                }
            }
        }
    }

    /// The members of a leaf whose object, side and time let them be a pair with the probe.
    #[inline(always)]
    fn wanted_lanes<D: Dim>(&self, probe: &Probe<D>, leaf: usize, least_object: u32) -> u32 {
        let (own, others) = (probe.header, &self.headers[self.nodes.span(leaf)]);
        steps::count(others.len());
        others.iter().enumerate().fold(0, |lanes, (lane, other)| {
            let is_wanted = (other.object != own.object)
                & (other.object >= least_object)
                & (other.sides & probe.other_side != 0)
                & (other.span.start <= own.span.end)
                & (own.span.start <= other.span.end);
            lanes | u32::from(is_wanted) << lane
        })
    }

    /// The member at a position, if it may come nearer to the probe than `bound` and meet the gaps.
    #[inline(always)]
    fn neighbor_at<D: Dim>(
        &self,
        probe: &Probe<D>,
        position: usize,
        bound: f64,
    ) -> Option<Neighbor> {
        let (own, other) = (probe.motion, self.motion(position));
        let offset = Offset::between(
            probe.measured,
            (probe.header.span, own),
            (self.headers[position].span, other),
        );
        let (squared, margin) = (offset.least_squared(), own.margin() + other.margin());
        if squared > (bound + margin).powi(2) {
            return None;
        }
        let least = greater(squared.sqrt() - margin, 0.0);
        let meets_gaps = || self.meets_gaps(own, &|axis| other.extent(axis, self.measured));
        (least < bound && (self.space.gaps.is_empty() || meets_gaps())).then(|| {
            let greatest = greater(offset.squared_at(0.0), offset.squared_at(1.0)).sqrt() + margin;
            Neighbor { member: Some(self.members[position] as usize), least, greatest, margin }
        })
    }
}
