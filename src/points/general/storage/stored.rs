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
use crate::runtime::error::Result;
use crate::runtime::io::sections::{Reader, WriteSection};
use crate::runtime::memory::array::Array;
use crate::runtime::simd::LANES;
use crate::tree::kd_tree::KdTree;
use crate::tree::labels::Labels;
use crate::tree::nodes::Nodes;

/// The version of the arrays that are stored after the points. It must change whenever those
/// arrays, their meaning or the bits of any key do. A file with an unknown layout is built again
/// from its points.
pub(crate) const LAYOUT: u32 = 2;

/// Whether the arrays of a file can be used as they lie. Layout 1 lacks only the colour masks
/// and the list of least points, which queries can do without. But it measured no heights on the globe
/// if all weights were 1.
pub(crate) fn can_use_layout(layout: u32, metric: &Metric) -> bool {
    let dropped_heights = metric.is_geographic()
        && metric
            .weights
            .as_ref()
            .is_some_and(|weights| weights.iter().all(|&weight| weight == 1.0));
    layout == LAYOUT || (layout == 1 && !dropped_heights)
}

impl<D: Dim> General<D> {
    pub(crate) fn write_sections(&self, put: WriteSection) -> Result<()> {
        let Self {
            points,
            ranks,
            neighbors,
            node_lower_bounds,
            wide,
            child_colors,
            least_points,
            slabs,
        } = self;
        let PointTree { tree, labels, color_masks, .. } = points;
        put(cast_slice(tree.coords()))?;
        put(cast_slice(tree.ids()))?;
        put(cast_slice(labels.colors().unwrap_or_default()))?;
        put(cast_slice(tree.all_bounds()))?;
        put(labels.node_bytes())?;
        put(cast_slice(ranks))?;
        put(cast_slice(neighbors))?;
        put(cast_slice(node_lower_bounds))?;
        wide.store(put)?;
        put(cast_slice(child_colors))?;
        slabs.store(put)?;
        put(cast_slice(color_masks))?;
        least_points.store(put)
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
        let (ranks, neighbors, node_lower_bounds) =
            (file.take(count + LANES)?, file.take(count)?, file.take(nodes)?);
        let wide = WideTree::open(&tree, file)?;
        let child_colors = file.take(labels.colors().map_or(0, |_| wide.slots(&tree)))?;
        let slabs = Slabs::open(dim.get(), count, file)?;
        let mut points = PointTree::new(tree, labels, metric);
        let mut least_points = LeastPoints::default();
        if file.layout() != 1 {
            // An index that came from layout 1 has no masks, also after it is saved again.
            let masks = if file.next_len()? > 0 { nodes } else { 0 };
            points.color_masks = file.take(masks)?;
            least_points = LeastPoints::open(dim.get(), file)?;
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
