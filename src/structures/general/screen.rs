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

/// The hull below `node`, if the Euclidean key of every two points in it is certainly above `bound`.
#[inline(never)]
pub(super) fn clear_hull<D: Dim>(
    cpu: Cpu,
    tree: &KdTree<D>,
    node: usize,
    region: &(impl Region + ?Sized),
    bound: f64,
) -> Option<Hull> {
    /// In values: about four leaves.
    const AHEAD: usize = 128;
    let axes = tree.dim().get().min(MOST_AXES);
    // A leaf with fewer points has NaN in the further rows, which is near nothing.
    let (mut rows, mut fullest) = ([[[f64::NAN; LANES]; MOST_AXES]; LEAF_SIZE], 0);
    for lane in 0..LANES {
        let span = tree.span((node << LEVELS) + lane);
        // The loop has a fixed length, so it reads on into the next leaf. The last has none.
        let coords = tree.coords()[span.start * axes..].get(..LEAF_SIZE * axes)?;
        (0..2 * axes).for_each(|line| prefetch(coords.as_ptr().wrapping_add(AHEAD + 8 * line)));
        let mut inside = 0;
        for point in coords.chunks_exact(axes).rev() {
            inside = 2 * inside + u32::from(region.contains(point));
        }
        let mut count = 0;
        for nth in Lanes(inside & !(!0 << span.len())) {
            (0..axes).for_each(|k| rows[count % LEAF_SIZE][k][lane] = coords[nth * axes + k]);
            count += 1;
        }
        fullest = fullest.max(count);
    }
    cpu.run(AllApart { dim: tree.dim(), rows: &rows[..fullest], bound })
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
