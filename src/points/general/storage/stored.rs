//! Saves and opens the arrays of the general index. A mapped file's arrays are used where they lie.
//!
//! They are not trusted. Their lengths follow from the number of points, every index that they hold
//! is checked where it is used, and a search only ever goes down the tree.

use bytemuck::cast_slice;

use super::index::General;
use super::least_points::LeastPoints;
use super::point_tree::PointTree;
use super::slabs::Slabs;
use super::wide_tree::WideTree;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::KeyedPair;
use crate::runtime::Result;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::LANES;
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::nodes::{Nodes, ROOT};

/// The version of the arrays that are stored after the points. It must change whenever those
/// arrays, their meaning or the bits of any key do. A file with any other layout is built again
/// from its points.
pub(crate) const LAYOUT: u32 = 2;

impl<D: Dim> General<D> {
    pub(crate) fn write_sections(&self, put: WriteSection) -> Result<()> {
        let PointTree { tree, labels, color_masks, .. } = &self.points;
        put(cast_slice(tree.coords()))?;
        put(cast_slice(tree.ids()))?;
        put(cast_slice(labels.colors().unwrap_or_default()))?;
        put(cast_slice(tree.all_bounds()))?;
        put(labels.node_bytes())?;
        put(cast_slice(&self.ranks))?;
        put(cast_slice(&self.neighbors))?;
        put(cast_slice(&self.node_lower_bounds))?;
        self.wide.store(put)?;
        put(cast_slice(&self.child_colors))?;
        self.slabs.store(put)?;
        put(cast_slice(color_masks))?;
        self.least_points.store(put)
    }

    pub(crate) fn read_sections(
        dim: D,
        (coords, ids): (Array<f64>, Array<u32>),
        colors: Option<Array<u32>>,
        metric: Metric,
        file: &mut Reader,
    ) -> Result<Self> {
        let (count, nodes) = (ids.len(), Nodes::new(ids.len()).node_limit());
        let tree = KdTree::from_arrays(dim, coords, ids, file.take(2 * dim.get() * nodes)?);
        let labels = match colors {
            Some(colors) => Labels::Colored { colors, nodes: file.take(nodes)? },
            None => Labels::Plain(file.take(nodes)?),
        };
        let ranks = file.take(count + LANES)?;
        let neighbors = file.take(count)?;
        let node_lower_bounds: Array<KeyedPair> = file.take(nodes)?;
        let wide = WideTree::open(&tree, file)?;
        let child_colors = file.take(labels.colors().map_or(0, |_| wide.slots(&tree)))?;
        let slabs = Slabs::open(dim.get(), count, file)?;
        let mut points = PointTree::new(tree, labels, metric);
        // Release 0.3 wrote the next two arrays empty if its index came from a file of layout 1.
        let has_masks = file.next_len()? > 0;
        points.color_masks = file.take(if has_masks { nodes } else { 0 })?;
        if !has_masks {
            points.add_color_masks(file.job())?;
        }
        let mut least_points = LeastPoints::open(dim.get(), file)?;
        if least_points.positions.is_empty() && !node_lower_bounds[ROOT].is_none() {
            least_points = LeastPoints::build(&points.tree, wide.frame(), &ranks, file.job())?;
        }
        Ok(Self {
            points,
            ranks,
            neighbors,
            node_lower_bounds,
            wide,
            child_colors,
            least_points,
            slabs,
        })
    }
}
