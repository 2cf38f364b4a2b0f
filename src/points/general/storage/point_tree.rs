//! Points in a kd-tree, with their colours and their metric: all that a search for pairs needs.

use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};
use crate::geometry::ranges::color_set::color_bit;
use crate::runtime::memory::array::Array;
use crate::runtime::simd::{Column, Cpu, LANES};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::lanes::first_lanes;
use crate::tree::nodes::{LEAF_SIZE, ROOT};
use crate::tree::simd_metric::SimdMetric;

pub(crate) struct PointTree<D> {
    pub tree: KdTree<D>,
    pub labels: Labels,
    /// By node: the union of the [`color_bit`]s of its points. It is empty without colours, and in a
    /// scratch tree.
    pub color_masks: Array<u64>,
    /// By leaf: a bit for each point that has not been removed. It is empty if none can be.
    pub present: Buffer<u16>,
    pub metric: Metric,
    pub simd_metric: SimdMetric,
    pub cpu: Cpu,
}

impl<D: Dim> PointTree<D> {
    pub fn new(tree: KdTree<D>, labels: Labels, metric: Metric) -> Self {
        Self {
            simd_metric: SimdMetric::of(&metric, tree.dim().get()),
            tree,
            labels,
            color_masks: Array::default(),
            present: Buffer::default(),
            metric,
            cpu: Cpu::detect(),
        }
    }

    pub fn add_color_masks(&mut self, job: &Job) -> Result<()> {
        let (tree, Some(colors)) = (&self.tree, self.labels.colors()) else { return Ok(()) };
        let of_leaf =
            |leaf| colors[tree.span(leaf)].iter().fold(0, |mask, &color| mask | color_bit(color));
        self.color_masks = tree.fold_nodes(0, of_leaf, |a, b| a | b, job)?.into();
        Ok(())
    }

    /// The pair of the points at two positions. Its key is NaN unless they meet the gaps.
    #[inline(always)]
    pub fn pair(&self, a: usize, b: usize) -> KeyedPair {
        let (tree, ids) = (&self.tree, self.tree.ids());
        KeyedPair::new(self.metric.key(tree.point(a), tree.point(b)), ids[a], ids[b])
    }

    /// The lanes of a leaf that hold a point.
    #[inline(always)]
    pub fn present_lanes(&self, leaf: usize) -> u32 {
        let start = self.tree.start_of(leaf);
        match self.present.get(start / LEAF_SIZE) {
            Some(&lanes) => lanes.into(),
            None => first_lanes(self.tree.len().saturating_sub(start).min(LEAF_SIZE)),
        }
    }

    #[inline(always)]
    pub fn is_present(&self, position: usize) -> bool {
        self.present
            .get(position / LEAF_SIZE)
            .is_none_or(|lanes| lanes >> (position % LEAF_SIZE) & 1 == 1)
    }

    /// Lets the tree lose points. All are present at first.
    pub fn allow_removal(&mut self, job: &Job) -> Result<()> {
        let all_of = |leaf| self.present_lanes(leaf) as u16;
        self.present = job.collect(self.tree.leaves().map(all_of))?;
        Ok(())
    }

    /// Removes a point that is present, or puts back one that is not.
    pub fn toggle(&mut self, position: usize) {
        self.present[position / LEAF_SIZE] ^= 1 << (position % LEAF_SIZE);
    }

    /// Labels the leaf of a position, and the nodes above it, by the points that are present.
    pub fn relabel(&mut self, position: usize) {
        let (tree, lanes) = (&self.tree, self.present[position / LEAF_SIZE]);
        self.labels.refresh(tree, tree.ids(), tree.leaf_of(position), lanes);
    }

    /// Whether a node has no point that is present.
    #[inline(always)]
    pub fn is_empty(&self, node: usize) -> bool {
        self.labels.of_node(node).least == NO_POINT
    }

    /// Whether the cuts of a tree that was cut for ranges also suit a search for pairs. They do not if an
    /// axis only filters or has a gap, or if the points lie many periods apart.
    pub fn is_cut_for_pairs(&self) -> bool {
        let (lo, hi) = self.tree.bounds(ROOT);
        (0..lo.len()).all(|k| {
            let rule = self.metric.rule(k);
            self.metric.weight(k) > 0.0 && !rule.has_gap() && hi[k] - lo[k] <= rule.period
        })
    }
}

/// The coordinates of a leaf's points, one column for each axis. Unused lanes keep their values.
#[inline(always)]
pub(crate) fn transpose<D: Dim>(tree: &KdTree<D>, leaf: usize, columns: &mut [Column]) {
    transpose_rows::<D>(tree.points_of(leaf), &mut columns[..tree.dim().get()]);
}

/// Copies up to sixteen packed rows, which have one value for each column.
#[inline(always)]
pub(crate) fn transpose_rows<D: Dim>(rows: &[f64], columns: &mut [Column]) {
    #[inline(always)]
    fn copy(rows: &[f64], columns: &mut [Column]) {
        for (lane, row) in rows.chunks_exact(columns.len()).enumerate().take(LANES) {
            for (column, &x) in columns.iter_mut().zip(row) {
                column.0[lane] = x;
            }
        }
    }
    #[inline(never)]
    fn copy_any(rows: &[f64], columns: &mut [Column]) {
        copy(rows, columns);
    }
    // A known size turns the copy into a few shuffles. All other sizes share one copy of the code.
    match rows.get(..LANES * columns.len()) {
        Some(all) if const { D::IS_FIXED } => copy(all, columns),
        _ => copy_any(rows, columns),
    }
}
