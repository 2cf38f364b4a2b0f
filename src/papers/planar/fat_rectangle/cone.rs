//! One direction of the four-cone Yao graph: each point's edge to its nearest neighbour in a quadrant.

use super::square::Square;
use crate::geometry::bounds::lesser;
use crate::geometry::pair::{KeyedPair, Sink};
use crate::papers::blocks::plane::range_tree::{LEAF_LEVEL, Node, RangeTree, Window};
use crate::papers::blocks::plane::site::Heading;
use crate::papers::planar::range_min::RangeMin;
use crate::runtime::sort::sort_by_number;
use crate::runtime::{Buffer, Job, Result};

pub(super) struct Cone {
    /// In pair order. A point with no edge has [`KeyedPair::NONE`].
    edges: Buffer<KeyedPair>,
    /// A point's weight is the position of its edge.
    least: RangeMin,
}

impl Cone {
    /// The least edge from a point of a window.
    #[inline]
    pub fn least_edge(&self, tree: &RangeTree, window: &Window) -> KeyedPair {
        self.edges.get(self.least.least(tree, window) as usize).copied().unwrap_or(KeyedPair::NONE)
    }

    /// Most edges are found by a short scan. The others come from the five-point square at their point.
    /// That gives the Yao edge whenever a query can return it: the square that the edge spans then holds
    /// no shorter pair, and so at most four points. This needs no Voronoi diagram.
    pub fn build(tree: &RangeTree, heading: Heading, job: &Job) -> Result<Self> {
        // On even points, a node of this level is several times as wide as an edge is long.
        let level = (tree.root().level / 2 + 3).clamp(LEAF_LEVEL, tree.root().level);
        let mut edges = job.tabulate(tree.len(), |position| {
            let entry = tree.level(level)[position];
            if let Some(edge) = scan_for_edge(tree, level, position, heading) {
                return (edge, entry);
            }
            let (rank, own) = (tree.rank_of(entry) as usize, &tree.sites()[entry as usize]);
            let window =
                Window { ranks: rank..rank + 1, entries: entry as usize..entry as usize + 1 };
            let square = Square::grow(tree, &window, own.at, heading, f64::INFINITY);
            let others = square.sites().filter(|site| site.id != own.id);
            (others.map(|site| own.pair(site)).fold(KeyedPair::NONE, KeyedPair::min), entry)
        })?;
        sort_by_number(&mut edges, |edge| edge.0.key, Ord::cmp, job)?;
        let mut weights = job.filled(edges.len(), 0)?;
        edges.iter().zip(0..).for_each(|(&(_, entry), weight)| weights[entry as usize] = weight);
        Ok(Self {
            edges: job.collect(edges.iter().map(|&(edge, _)| edge))?,
            least: RangeMin::build(tree, weights, job)?,
        })
    }
}

/// The Yao edge of the point at a position of a level, if it lies within that node and its other end
/// is among the next few points of the list.
#[inline]
fn scan_for_edge(
    tree: &RangeTree,
    level: u32,
    position: usize,
    heading: Heading,
) -> Option<KeyedPair> {
    const MOST: usize = 48;
    let listed = tree.level(level);
    let span = tree.span(Node { level, start: position >> level << level });
    let (own, rank) = (&tree.sites()[listed[position] as usize], tree.rank_of(listed[position]));
    let ahead = if heading.rises(1) { span.end - 1 - position } else { position - span.start };
    let side = tree.sorted(0)[if heading.rises(0) { span.end - 1 } else { span.start }];
    let (room, mut edge) = ((side - own.at[0]).powi(2), KeyedPair::NONE);
    for step in 1..=ahead.min(MOST) {
        let entry = listed[if heading.rises(1) { position + step } else { position - step }];
        let other = &tree.sites()[entry as usize];
        if (other.at[1] - own.at[1]).powi(2) > lesser(edge.key, room) {
            return (edge.key < room).then_some(edge);
        }
        let pair = own.pair(other);
        if ((tree.rank_of(entry) > rank) == heading.rises(0)) & (pair.key <= edge.key) {
            edge.offer(pair);
        }
    }
    None
}
