//! A quick proof that a small subtree holds no short pair of points in the range.
//!
//! When nearly every point is a suspect, the search is linear, and almost all of it goes into
//! subtrees that turn out to hold nothing. Each of a subtree's sixteen leaves packs its points in the
//! range into a lane of its own. Then all leaves are searched at once, and each leaf's box is
//! measured against the others'.

use crate::blocks::kd_tree::{KdTree, LEAF_SIZE, extent};
use crate::blocks::simd::{Cpu, Isa, Kernel, LANES, Lanes, prefetch};
use crate::geometry::dim::Dim;
use crate::geometry::metric::{Bounds, greater, lesser};
use crate::geometry::region::Region;

/// A subtree of this many levels is screened at once.
pub(super) const LEVELS: u32 = LANES.ilog2();
pub(super) const MOST_AXES: usize = 3;

/// The bounding box of a subtree's points in the range. Spare axes are 0.
#[derive(Clone, Copy)]
pub(super) struct Hull([[f64; MOST_AXES]; 2]);

impl Hull {
    pub fn bounds(&self) -> Bounds<'_> {
        (&self.0[0], &self.0[1])
    }

    pub fn join(self, other: Self) -> Self {
        let ([lo, hi], [other_lo, other_hi]) = (self.0, other.0);
        Self([
            std::array::from_fn(|k| lesser(lo[k], other_lo[k])),
            std::array::from_fn(|k| greater(hi[k], other_hi[k])),
        ])
    }
}

/// One value per axis and leaf.
type Row = [[f64; LANES]; MOST_AXES];

/// Scratch space that lasts for one query.
#[repr(C, align(64))]
pub(super) struct Screen {
    /// A leaf with fewer points has NaN in the further rows, which is near nothing.
    rows: [Row; LEAF_SIZE],
}

impl Screen {
    #[inline(never)]
    pub fn new() -> Self {
        Self { rows: Default::default() }
    }

    /// The hull below `node`, if the Euclidean key of every two points in it is certainly above
    /// `bound`.
    #[inline(never)]
    pub fn clear_hull<D: Dim>(
        &mut self,
        cpu: Cpu,
        tree: &KdTree<D>,
        node: usize,
        region: &(impl Region + ?Sized),
        bound: f64,
    ) -> Option<Hull> {
        let fullest = cpu.run(Pack { tree, node, region, screen: self })?;
        cpu.run(AllApart { dim: tree.dim(), rows: &self.rows[..fullest], bound })
    }
}

struct Pack<'a, D, R: ?Sized> {
    tree: &'a KdTree<D>,
    node: usize,
    region: &'a R,
    screen: &'a mut Screen,
}

impl<D: Dim, R: Region + ?Sized> Kernel for Pack<'_, D, R> {
    /// The most points in one lane.
    type Output = Option<usize>;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Option<usize> {
        let Self { tree, node, region, screen: Screen { rows } } = self;
        let (axes, span) = (tree.dim().get().min(MOST_AXES), tree.span(node));
        // Whole vectors are read, on into the next subtree. The last one has no next.
        let coords = tree.coords()[span.start * axes..].get(..(LEAF_SIZE << LEVELS) * axes)?;
        let mut excess = [0.0; (LEAF_SIZE << LEVELS) + LANES];
        for (excess, point) in excess.iter_mut().zip(coords.chunks_exact(axes)) {
            *excess = region.excess(point);
        }
        let (mut leaves, mut fullest) = ([(0, 0); LANES], 0);
        for (lane, (start, inside)) in leaves.iter_mut().enumerate() {
            let leaf = tree.span((node << LEVELS) + lane);
            *start = leaf.start - span.start;
            let excess = isa.load_doubles(excess[*start..].first_chunk()?);
            *inside = isa.doubles_at_most(excess, isa.splat_doubles(0.0)) & !(!0 << leaf.len());
            fullest = fullest.max(inside.count_ones() as usize);
        }
        rows[..fullest].as_flattened_mut().as_flattened_mut().fill(f64::NAN);
        for (lane, (start, inside)) in leaves.into_iter().enumerate() {
            let own = &coords[start * axes..][..LANES * axes];
            for (nth, at) in Lanes(inside).enumerate() {
                (0..axes).for_each(|k| rows[nth % LEAF_SIZE][k][lane] = own[at * axes + k]);
            }
            (0..2 * axes)
                .for_each(|line| prefetch(own.as_ptr().wrapping_add(span.len() * axes + 8 * line)));
        }
        Some(fullest)
    }
}

struct AllApart<'a, D> {
    dim: D,
    rows: &'a [Row],
    bound: f64,
}

impl<D: Dim> Kernel for AllApart<'_, D> {
    type Output = Option<Hull>;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Option<Hull> {
        let (axes, bound, zero) =
            (self.dim.get().min(MOST_AXES), isa.splat_doubles(self.bound), isa.splat_doubles(0.0));
        let mut least = isa.splat_doubles(f64::INFINITY);
        for (nth, row) in self.rows.iter().enumerate() {
            for other in &self.rows[..nth] {
                let mut keys = zero;
                for k in 0..axes {
                    let gap =
                        isa.sub_doubles(isa.load_doubles(&row[k]), isa.load_doubles(&other[k]));
                    keys = isa.add_square(k == 0, keys, gap);
                }
                least = isa.min_doubles_in(!0, keys, least);
            }
        }
        let (mut lo, mut hi): (Row, Row) = Default::default();
        for k in 0..axes {
            let (mut from, mut to) =
                (isa.splat_doubles(f64::INFINITY), isa.splat_doubles(f64::NEG_INFINITY));
            for row in self.rows {
                from = isa.min_doubles_in(!0, isa.load_doubles(&row[k]), from);
                to = isa.max_doubles(isa.load_doubles(&row[k]), to);
            }
            (lo[k], hi[k]) = (isa.store_doubles(from), isa.store_doubles(to));
        }
        for leaf in 0..LANES {
            let mut keys = zero;
            for k in 0..axes {
                keys = isa.add_square(
                    k == 0,
                    keys,
                    isa.gaps((&lo[k], &hi[k]), lo[k][leaf], hi[k][leaf]),
                );
            }
            least = isa.min_doubles_in(!(1 << leaf), least, keys);
        }
        let mut hull = Hull([[0.0; MOST_AXES]; 2]);
        for k in 0..axes {
            (hull.0[0][k], hull.0[1][k]) =
                (extent(lo[k].into_iter()).0, extent(hi[k].into_iter()).1);
        }
        (isa.doubles_at_most(least, bound) == 0).then_some(hull)
    }
}
