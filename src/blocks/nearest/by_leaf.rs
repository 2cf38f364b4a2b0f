//! The Euclidean search for the partners of all points of a leaf at once.
//!
//! The points share one walk of the tree, which takes four levels at a step. Sixteen children, or
//! the sixteen points of a leaf, are measured in one go.

use super::Nearest;
use crate::blocks::buffer::Buffer;
use crate::blocks::job::Job;
use crate::blocks::kd_tree::{KdTree, ROOT};
use crate::blocks::labels::Labels;
use crate::blocks::simd::{Isa, Kernel, LANES, Lanes};
use crate::error::Result;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Bounds;

const LEVELS: u32 = LANES.ilog2();

type PerLane = [f64; LANES];

/// Equally long arrays, padded so that a vector load may start at any item.
struct Columns {
    values: Buffer<f64>,
    stride: usize,
}

impl Columns {
    fn new(
        columns: usize,
        len: usize,
        value: impl Fn(usize, usize) -> f64,
        job: &Job,
    ) -> Result<Self> {
        let mut values = job.buffer(columns * (len + LANES))?;
        for column in 0..columns {
            job.check()?;
            values.extend((0..len).map(|at| value(column, at)))?;
            values.extend([0.0; LANES])?;
        }
        Ok(Self { values, stride: len + LANES })
    }

    #[inline(always)]
    fn get(&self, column: usize, start: usize) -> &PerLane {
        self.values[column * self.stride + start..].first_chunk().expect("columns are padded")
    }
}

/// A tree with its points and its boxes laid out by axis.
pub(super) struct Layout<'a, D> {
    tree: &'a KdTree<D>,
    labels: &'a Labels,
    points: Columns,
    /// Empty without colours.
    colors: Columns,
    /// By node: lo for each axis, then hi.
    boxes: Columns,
}

impl<'a, D: Dim> Layout<'a, D> {
    pub fn new(tree: &'a KdTree<D>, labels: &'a Labels, job: &Job) -> Result<Self> {
        let (dim, colors) = (tree.dim().get(), labels.colors().unwrap_or_default());
        let side = |k: usize, node| {
            if k < dim { tree.bounds(node).0[k] } else { tree.bounds(node).1[k - dim] }
        };
        Ok(Self {
            tree,
            labels,
            points: Columns::new(dim, tree.len(), |k, at| tree.point(at)[k], job)?,
            colors: Columns::new(1, colors.len(), |_, at| colors[at].into(), job)?,
            boxes: Columns::new(2 * dim, tree.node_limit(), side, job)?,
        })
    }

    /// The keys from a point to the points from position `start` on.
    #[inline(always)]
    fn keys_to_points<I: Isa>(&self, isa: I, point: &[f64], start: usize) -> I::Doubles {
        let mut keys = isa.splat_doubles(0.0);
        for (k, &x) in point.iter().enumerate() {
            let gap =
                isa.sub_doubles(isa.load_doubles(self.points.get(k, start)), isa.splat_doubles(x));
            keys = isa.add_square(k == 0, keys, gap);
        }
        keys
    }

    /// The keys from a box to the boxes whose lo and hi start at two columns of `sides`.
    #[inline(always)]
    fn keys_to_box<I: Isa>(
        isa: I,
        (lo, hi): Bounds,
        sides: &Columns,
        his: usize,
        start: usize,
    ) -> I::Doubles {
        let mut keys = isa.splat_doubles(0.0);
        for k in 0..lo.len() {
            let gap = isa.gaps((sides.get(k, start), sides.get(his + k, start)), lo[k], hi[k]);
            keys = isa.add_square(k == 0, keys, gap);
        }
        keys
    }

    /// The lanes from position `start` on that have this colour. There must be colours.
    #[inline(always)]
    fn alike<I: Isa>(&self, isa: I, color: u32, start: usize) -> u32 {
        let (colors, color) =
            (isa.load_doubles(self.colors.get(0, start)), isa.splat_doubles(color.into()));
        isa.doubles_at_most(colors, color) & isa.doubles_at_most(color, colors)
    }
}

pub(super) struct Search<'a, D> {
    pub layout: &'a Layout<'a, D>,
    pub leaf: usize,
    pub found: &'a mut [Nearest],
}

/// The children of one node that are still to be looked at, and their keys from the leaf's box.
#[derive(Clone, Copy)]
struct Siblings {
    first: usize,
    lanes: u32,
    keys: PerLane,
}

/// A search under way, with one of the leaf's points in each lane.
struct Walk<'a, D> {
    layout: &'a Layout<'a, D>,
    start: usize,
    found: &'a mut [Nearest],
    /// The keys of `found`. Spare lanes are negative, and so want nothing.
    keys: PerLane,
}

#[inline(always)]
fn first_lanes(count: usize) -> u32 {
    !(!0 << count)
}

impl<D: Dim> Walk<'_, D> {
    /// Offers a lane the points in `lanes` from position `start` on, at these keys.
    #[inline(always)]
    fn offer(&mut self, lane: usize, start: usize, lanes: u32, keys: &PerLane) {
        // For one point, pairs with equal keys sort by the partner's index. Keys are not negative, so
        // their bits sort as they do.
        let order = |key: f64, id: u32, position: u32| {
            u128::from(key.to_bits()) << 64 | u128::from(id) << 32 | u128::from(position)
        };
        let Nearest { key, id, position } = self.found[lane];
        let mut best = order(key, id, position);
        for other in Lanes(lanes) {
            best = best.min(order(
                keys[other],
                self.layout.tree.ids()[start + other],
                (start + other) as u32,
            ));
        }
        self.keys[lane] = f64::from_bits((best >> 64) as u64);
        self.found[lane] =
            Nearest { key: self.keys[lane], id: (best >> 32) as u32, position: best as u32 };
    }

    /// The table of keys within the leaf is symmetric, so the least of each column is that of a row.
    #[inline(always)]
    fn search_own_leaf<I: Isa>(&mut self, isa: I) {
        let (layout, start, count) = (self.layout, self.start, self.found.len());
        let mut least = isa.splat_doubles(f64::INFINITY);
        let (mut table, mut unlike) = ([[0.0; LANES]; LANES], [0; LANES]);
        for row in 0..count {
            let alike = match layout.labels.colors() {
                Some(colors) => layout.alike(isa, colors[start + row], start),
                None => 1 << row,
            };
            let keys = layout.keys_to_points(isa, layout.tree.point(start + row), start);
            (table[row], unlike[row]) = (isa.store_doubles(keys), !alike & first_lanes(count));
            least = isa.min_doubles_in(!alike, least, keys);
        }
        let least = isa.store_doubles(least);
        for row in 0..count {
            let nearest =
                isa.doubles_at_most(isa.load_doubles(&table[row]), isa.splat_doubles(least[row]));
            self.offer(row, start, nearest & unlike[row], &table[row]);
        }
    }

    #[inline(always)]
    fn search_leaf<I: Isa>(&mut self, isa: I, leaf: usize, wanting: u32) {
        let (layout, span) = (self.layout, self.layout.tree.span(leaf));
        for lane in Lanes(wanting) {
            let keys = layout.keys_to_points(isa, layout.tree.point(self.start + lane), span.start);
            let mut near = isa.doubles_at_most(keys, isa.splat_doubles(self.keys[lane]))
                & first_lanes(span.len());
            if let Some(colors) = layout.labels.colors() {
                near &= !layout.alike(isa, colors[self.start + lane], span.start);
            }
            if near != 0 {
                self.offer(lane, span.start, near, &isa.store_doubles(keys));
            }
        }
    }

    /// The lanes for which a node may hold a better partner.
    #[inline(always)]
    fn wanting<I: Isa>(&self, isa: I, node: usize) -> u32 {
        let Layout { tree, labels, points, .. } = self.layout;
        let (keys, best) = (
            Layout::<D>::keys_to_box(isa, tree.bounds(node), points, 0, self.start),
            isa.load_doubles(&self.keys),
        );
        let mut lanes = isa.doubles_at_most(keys, best);
        if labels.colors().is_some() && labels.of_node(node).is_one_color() {
            lanes &= !self.layout.alike(isa, labels.of_node(node).color, self.start);
        }
        for lane in Lanes(lanes & isa.doubles_at_most(best, keys)) {
            let own = labels.of_point(self.start + lane, tree.ids()[self.start + lane]);
            lanes ^= u32::from(labels.of_node(node).least_unlike(own.color) >= self.found[lane].id)
                << lane;
        }
        lanes
    }

    /// The greatest key. Keys are not NaN, so their bits sort as they do, in any order.
    #[inline(always)]
    fn reach(&self) -> f64 {
        f64::from_bits(self.keys.iter().map(|key| key.to_bits() as i64).fold(0, i64::max) as u64)
    }

    /// The child to look at next. With many left, the nearest, and of those the one with the least
    /// index, so that the keys fall before the others are judged.
    #[inline(always)]
    fn next(&self, siblings: &Siblings) -> usize {
        let lanes = Lanes(siblings.lanes);
        if siblings.lanes.count_ones() <= 6 {
            return siblings.lanes.trailing_zeros() as usize;
        }
        let color =
            self.layout.labels.of_point(self.start, self.layout.tree.ids()[self.start]).color;
        let least =
            |lane: usize| self.layout.labels.of_node(siblings.first + lane).least_unlike(color);
        lanes.min_by_key(|&lane| (siblings.keys[lane].to_bits(), least(lane))).unwrap_or(0)
    }
}

impl<D: Dim> Kernel for Search<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { layout, leaf, found } = self;
        let (tree, dim) = (layout.tree, layout.tree.dim().get());
        let mut walk = Walk { layout, start: tree.span(leaf).start, found, keys: [-1.0; LANES] };
        walk.search_own_leaf(isa);
        let (own, mut reach) = (tree.bounds(leaf), walk.reach());
        let mut stack = [Siblings { first: 0, lanes: 0, keys: [0.0; LANES] }; 8];
        let mut done = leaf;
        while done != ROOT {
            // Everything below `done` is searched. Its ancestor's other descendants come next.
            let levels = LEVELS.min(done.ilog2());
            let first = done >> levels << levels;
            let (mut opened, mut depth) =
                (Some((first, first_lanes(1 << levels) ^ 1 << (done - first))), 0);
            loop {
                if let Some((first, lanes)) = opened.take() {
                    let keys = Layout::<D>::keys_to_box(isa, own, &layout.boxes, dim, first);
                    stack[depth] = Siblings { first, lanes, keys: isa.store_doubles(keys) };
                    depth += 1;
                }
                let siblings = &mut stack[depth - 1];
                siblings.lanes &=
                    isa.doubles_at_most(isa.load_doubles(&siblings.keys), isa.splat_doubles(reach));
                if siblings.lanes == 0 {
                    depth -= 1;
                    if depth == 0 { break } else { continue }
                }
                let lane = walk.next(siblings);
                siblings.lanes ^= 1 << lane;
                let node = siblings.first + lane;
                match walk.wanting(isa, node) {
                    0 => {}
                    wanting if tree.is_leaf(node) => {
                        walk.search_leaf(isa, node, wanting);
                        reach = walk.reach();
                    }
                    _ => opened = Some((node << LEVELS, first_lanes(LANES))),
                }
            }
            done >>= levels;
        }
    }
}
