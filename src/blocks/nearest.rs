//! Each point's least pair: its nearest neighbour of another colour, with ties to the least index.

use super::buffer::Buffer;
use super::job::Job;
use super::kd_tree::{KdTree, ROOT};
use super::labels::{Label, Labels};
use crate::error::Result;
use crate::geometry::dim::Dim;
use crate::geometry::metric::Metric;
use crate::geometry::pair::{KeyedPair, NO_POINT};

/// The other end of a point's least pair.
#[derive(Clone, Copy)]
pub(crate) struct Nearest {
    pub key: f64,
    /// The partner's position in the tree, or [`NO_POINT`] if the point is in no pair.
    pub position: u32,
    /// The partner's index in the input, or [`NO_POINT`].
    pub id: u32,
}

impl Nearest {
    pub const NONE: Self = Self { key: f64::INFINITY, position: NO_POINT, id: NO_POINT };

    /// The least pair of the point with index `own`.
    #[inline(always)]
    pub fn pair(self, own: u32) -> KeyedPair {
        if self.id == NO_POINT { KeyedPair::NONE } else { KeyedPair::new(self.key, own, self.id) }
    }
}

/// The partner of every point, by position.
pub(crate) fn all_nearest<D: Dim>(
    tree: &KdTree<D>,
    labels: &Labels,
    metric: &Metric,
    job: &Job,
) -> Result<Buffer<Nearest>> {
    const LEVELS_PER_JOB: u32 = 6;
    let mut all = job.filled(tree.len(), Nearest::NONE)?;
    let levels = LEVELS_PER_JOB.min(tree.depth());
    let mut rest = &mut all[..];
    let subtrees = (tree.leaves().start >> levels..tree.leaves().end >> levels).map(|node| {
        (node, rest.split_off_mut(..tree.span(node).len()).expect("subtrees partition the points"))
    });
    job.for_each(subtrees, |(node, found), job| {
        let start = tree.span(node).start;
        for leaf in node << levels..(node + 1) << levels {
            for position in tree.span(leaf) {
                found[position - start] = Search::from_leaf(tree, labels, metric, leaf, position);
            }
            job.check()?;
        }
        Ok(())
    })?;
    Ok(all)
}

/// The search for one point's partner, under any metric.
struct Search<'a, D> {
    tree: &'a KdTree<D>,
    labels: &'a Labels,
    metric: &'a Metric,
    position: usize,
    label: Label,
    best: KeyedPair,
    partner: Nearest,
}

impl<'a, D: Dim> Search<'a, D> {
    /// Scans the point's own leaf, then the sibling of each ancestor.
    fn from_leaf(
        tree: &'a KdTree<D>,
        labels: &'a Labels,
        metric: &'a Metric,
        leaf: usize,
        position: usize,
    ) -> Nearest {
        let label = labels.of_point(position, tree.ids()[position]);
        let mut search = Self {
            tree,
            labels,
            metric,
            position,
            label,
            best: KeyedPair::NONE,
            partner: Nearest::NONE,
        };
        search.visit(leaf);
        let mut node = leaf;
        while node != ROOT {
            if search.bound(node ^ 1) < search.best {
                search.visit(node ^ 1);
            }
            node /= 2;
        }
        search.partner
    }

    #[inline(always)]
    fn bound(&self, node: usize) -> KeyedPair {
        let point = self.tree.point(self.position);
        self.label.least_pair(
            self.labels.of_node(node),
            self.metric.box_key((point, point), self.tree.bounds(node)),
        )
    }

    fn visit(&mut self, node: usize) {
        let tree = self.tree;
        if tree.is_leaf(node) {
            for other in tree.span(node).filter(|&other| self.labels.differ(self.position, other)) {
                let (key, id) = (
                    self.metric.key(tree.point(self.position), tree.point(other)),
                    tree.ids()[other],
                );
                let pair = KeyedPair::new(key, self.label.least, id);
                if pair < self.best {
                    (self.best, self.partner) = (pair, Nearest { key, position: other as u32, id });
                }
            }
            return;
        }
        let (left, right) =
            ((self.bound(2 * node), 2 * node), (self.bound(2 * node + 1), 2 * node + 1));
        for (bound, child) in if left <= right { [left, right] } else { [right, left] } {
            if bound < self.best {
                self.visit(child);
            }
        }
    }
}
