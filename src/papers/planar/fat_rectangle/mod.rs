//! Any box, in time that grows with its aspect ratio f (Bae and Smid, "Closest-Pair Queries in Fat
//! Rectangles", Theorem 1).
//!
//! Take a margin that is longer than the closest pair, at most half the box's shorter side, and so
//! short that the square of that size in each corner holds few points. Then the closest pair lies
//! in one of those squares, or it joins a point to its nearest neighbour in one of its quadrants,
//! and that point is a margin away from the two sides that the quadrant faces. So four range
//! minima over the edges of the four-cone Yao graph finish the search.
//!
//! The paper first counts the points, to see whether half the shorter side is longer than the
//! closest pair. Here the search is tried first. If it finds no pair, the box has O(f) points, and
//! they are listed. So many thin boxes take logarithmic time too.
//!
//! One range minimum is asked before the squares are grown. The pair that it finds is usually far
//! shorter than the squares would be, and lets them stop early.
//!
//! All that needs pairs that are longer than [`TINY`], or else join two copies of one point. If
//! there may be others, [`tiny_pairs`] looks for them first.
//!
//! O(n log n) space and build, O(log n + f log f) query.

mod cone;
mod square;
mod tiny_pairs;

use std::f64::consts::SQRT_2;
use std::ops::Range as Span;

use self::cone::Cone;
use self::square::Square;
use self::tiny_pairs::TinyPairs;
use super::corners;
use super::report::closest_in;
use crate::geometry::MAX_COORD;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::pair::{KeyedPair, Sink};
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::{AxisBox, Region};
use crate::papers::blocks::lower_bounds::LowerBounds;
use crate::papers::blocks::plane::range_tree::{FEW, RangeTree, Window};
use crate::papers::blocks::plane::site::{Heading, Site};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Buffer, Job, Result};

pub(super) use self::tiny_pairs::may_have_tiny_pairs;

/// Below this length squared distances may underflow, and packing says nothing.
const TINY: f64 = 1e-150;

/// Five points in a square have a pair within this fraction of its side: 1 / √2 and some slack.
const PAIR_RATIO: f64 = 0.72;

/// The margin as a fraction of that side, strictly between the pair and the side.
const MARGIN_RATIO: f64 = 0.75;

pub(super) struct FatRectangles {
    tree: RangeTree,
    /// By [`Heading`].
    cones: Buffer<Cone>,
    tiny_pairs: Option<TinyPairs>,
}

impl FatRectangles {
    /// The lower bounds are given if the points [`may_have_tiny_pairs`].
    pub fn build(sites: &[Site], lower_bounds: Option<&LowerBounds>, job: &Job) -> Result<Self> {
        let tree = RangeTree::build(sites, 0, &job.part(0.0, 0.1))?;
        let tiny_pairs = lower_bounds
            .map(|lower_bounds| TinyPairs::build(&tree, lower_bounds, &job.part(0.0, 0.1)))
            .transpose()?;
        let cone = |heading, job: &Job| Cone::build(&tree, Heading(heading), job);
        let cones = job.part(0.1, 1.0).map(Heading::ALL.len(), cone)?;
        Ok(Self { tree, cones, tiny_pairs })
    }

    /// Whether a window is worth counting and holds at most [`FEW`] points. An empty one does.
    fn has_few(&self, window: &Window) -> Result<bool> {
        // Evenly spread points would fill a window in proportion to its area in rank space.
        let area = window.ranks.len() as u64 * window.entries.len() as u64;
        if area > 2 * FEW as u64 * self.tree.len() as u64 {
            return Ok(false);
        }
        let mut count = 0;
        self.tree.cover(window, |part| {
            count += if part.whole {
                part.positions.len()
            } else {
                self.tree.members(&part, window).count()
            };
            Ok(())
        })?;
        Ok(count <= FEW)
    }

    /// The closest pair in a finite box, unless the box has O(f) points.
    fn search(&self, lo: [f64; 2], hi: [f64; 2], window: &Window) -> Option<KeyedPair> {
        let mut side = lesser(hi[0] - lo[0], hi[1] - lo[1]) / 2.0;
        for edge in self.least_edges(lo, hi, window, side) {
            let needed = greater(edge.key.sqrt() * SQRT_2, 4.0 * TINY);
            if needed < side {
                side = needed;
                break;
            }
        }
        let squares = Heading::ALL.map(|heading| {
            let corner = [0, 1].map(|k| if heading.rises(k) { lo[k] } else { hi[k] });
            let square = Square::grow(&self.tree, window, corner, heading, side);
            side = square.side();
            square
        });
        if side < 4.0 * TINY {
            return None;
        }
        let mut best = KeyedPair::last_with_key((PAIR_RATIO * side).powi(2));
        for square in &squares {
            let bounds = AxisBox { lo: &lo, hi: &hi };
            let mut inside = square.sites().filter(|site| bounds.contains(&site.at));
            while let Some(site) = inside.next() {
                inside.clone().for_each(|other| best.offer(site.pair(other)));
            }
        }
        for edge in self.least_edges(lo, hi, window, side) {
            best.offer(edge);
        }
        (!best.is_none()).then_some(best)
    }

    /// For each cone, the least edge from a point that is the margin for `side` away from the two
    /// sides that the cone faces. If the edge is shorter than that margin, it lies in the box.
    fn least_edges(
        &self,
        lo: [f64; 2],
        hi: [f64; 2],
        window: &Window,
        side: f64,
    ) -> impl Iterator<Item = KeyedPair> {
        let margin = MARGIN_RATIO * side;
        let clear = move |k: usize, within: &Span<usize>, rises: bool| {
            let sorted = &self.tree.sorted(k)[within.clone()];
            // Once the margin is tight, it rarely cuts off more than a few points.
            let few = sorted.len().min(8);
            if rises {
                let is_clear = |&x: &f64| hi[k] - x >= margin;
                let skip =
                    if is_clear(&sorted[sorted.len() - few]) { sorted.len() - few } else { 0 };
                within.start..within.start + skip + sorted[skip..].partition_point(is_clear)
            } else {
                let is_near = |&x: &f64| x - lo[k] < margin;
                let end = if is_near(&sorted[few - 1]) { sorted.len() } else { few };
                within.start + sorted[..end].partition_point(is_near)..within.end
            }
        };
        Heading::ALL.into_iter().zip(self.cones.iter()).map(move |(heading, cone)| {
            let ranks = clear(0, &window.ranks, heading.rises(0));
            let entries = clear(1, &window.entries, heading.rises(1));
            cone.least_edge(&self.tree, &Window { ranks, entries })
        })
    }
}

impl ClosestPairSearch for FatRectangles {
    fn closest(&self, range: &Range) -> Result<KeyedPair> {
        let (lo, hi) = corners(range);
        let window = self.tree.window(lo, hi);
        if !self.has_few(&window)? {
            if let Some(tiny_pairs) = &self.tiny_pairs
                && let best = tiny_pairs.closest(&self.tree, &window)?
                && !best.is_none()
            {
                return Ok(best);
            }
            // An open side moves to where it is far from every point, yet nothing overflows.
            let finite = |at: [f64; 2]| at.map(|x| x.clamp(-10.0 * MAX_COORD, 10.0 * MAX_COORD));
            if let Some(best) = self.search(finite(lo), finite(hi), &window) {
                return Ok(best);
            }
        }
        closest_in(&self.tree, &window, KeyedPair::NONE)
    }
}
