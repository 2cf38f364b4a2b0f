//! The closest pair in a range.
//!
//! The parts of the range are taken in the order of their lower bounds. The pair that gave a leaf its bound is most
//! often in the range, and then ends the search. A lesser pair can only join two of the parts that were taken, the
//! *candidates*. If those are few they are paired with each other, and else each searches the tree of all parts.

use arrayvec::ArrayVec;

use super::Clearance;
use super::fragments::{Ends, Side};
use super::near_parts::Wanted;
use super::scene::{Body, LowerBounds, Scene};
use super::search::{Search, Subtree};
use crate::elements::bound_tree::{ByBounds, Step};
use crate::geometry::bounds::Bounds;
use crate::geometry::ranges::range::Range;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;

/// So few candidates are paired with each other.
const FEW: usize = 48;

/// Answers one range after another, and keeps its memory between them.
pub(crate) struct LeastClearance<'a> {
    bounds: &'a LowerBounds,
    by_bounds: ByBounds<'a>,
    search: Search<'a>,
    /// The bits of the squared gap between the boxes of two candidates, and their places.
    pairs: Buffer<(u64, [u8; 2])>,
}

impl<'a> LeastClearance<'a> {
    /// The scene must be prepared.
    pub fn new(scene: &'a Scene, job: &Job<'a>) -> Result<Self> {
        let bounds = scene.lower_bounds.get().expect("the scene is prepared");
        let mut search = Search::new(scene, job)?;
        search.node_bounds = &bounds.by_node;
        Ok(Self { bounds, by_bounds: ByBounds::new(&bounds.tree), search, pairs: job.buffer(0)? })
    }

    pub fn find(&mut self, range: &Range) -> Result<Option<Clearance>> {
        let scene = self.search.scene;
        let ends = Ends::new(*range, scene)?;
        // Every pair has an end on each side, so the parts of one are enough. Named objects tend to be few.
        let named = |[own, _]: &[&Side; 2]| own.range.colors().map_or(usize::MAX, <[u32]>::len);
        let sides = ends.ways().min_by_key(named).expect("there is a way");
        let overlap = &|bounds: Bounds, objects| sides[0].range.overlap(bounds, objects);
        let (mut candidates, mut can_pair) = (ArrayVec::<Subtree, FEW>::new(), !ends.is_between());
        self.search.start(f64::INFINITY);
        self.by_bounds.start(overlap);
        loop {
            self.search.step()?;
            let entry = match self.by_bounds.step(overlap, self.search.bound)? {
                Step::Entry(entry) => entry,
                Step::Opened => continue,
                Step::Done => break,
            };
            let Some(own) =
                self.search.enter(&scene.bodies[entry.element as usize], ROOT, Some(sides[0]))
            else {
                continue;
            };
            if candidates.is_full() {
                // A range that holds many parts of only one object would have them all taken.
                if can_pair && !self.search.has_other_object(&own, sides[1])? {
                    return Ok(None);
                }
                can_pair = false;
                candidates.drain(..).try_for_each(|own| self.search_from(&own, sides))?;
            }
            self.take_nearest_pairs(&own, sides[1])?;
            candidates.push(own);
        }
        candidates.retain(|own| self.is_open(own.body));
        match can_pair {
            true => self.pair(&candidates)?,
            false => candidates.iter().try_for_each(|own| self.search_from(own, sides))?,
        }
        Ok(self.search.found.map(|link| link.in_order()))
    }

    /// Whether a part may still be in a lesser pair.
    #[inline(always)]
    fn is_open(&self, body: &Body) -> bool {
        self.bounds.by_part[body.number as usize] < self.search.bound
    }

    /// Takes the pairs that were found for the leaves below a node, where they are in the range.
    fn take_nearest_pairs(&mut self, own: &Subtree, other_side: &Side) -> Result<()> {
        let search = &mut self.search;
        search.step()?;
        if !own.is_leaf() {
            let children = search.children(own);
            let bound_of = |nth: usize| {
                children[nth].as_ref().map_or(f64::INFINITY, |child| child.lower_bound)
            };
            let first = usize::from(bound_of(1) < bound_of(0));
            for nth in [first, 1 - first] {
                if let Some(child) =
                    children[nth].as_ref().filter(|_| bound_of(nth) < self.search.bound)
                {
                    self.take_nearest_pairs(child, other_side)?;
                }
            }
            return Ok(());
        }
        let leaf = own.body.first_leaf + own.node - own.body.tree.nodes.leaves().start;
        if let Some((link, bound)) = &self.bounds.nearest[leaf]
            && let at = usize::from(link.ends[0].part != own.body.number)
            && *bound < search.bound
            && search.is_on_side(&link.ends[at], own.side)
            && search.is_on_side(&link.ends[1 - at], Some(other_side))
        {
            (search.found, search.bound) = (Some(*link), *bound);
        }
        Ok(())
    }

    /// Pairs the candidates with each other, nearest boxes first.
    fn pair(&mut self, candidates: &[Subtree]) -> Result<()> {
        let scene = self.search.scene;
        self.pairs.clear();
        for (second, b) in candidates.iter().enumerate() {
            for (first, a) in candidates[..second].iter().enumerate() {
                let gap = scene.squared_gap(&a.bounds, &b.bounds);
                if gap < self.search.squared_reach(a.body.radius + b.body.radius)
                    && a.body.object != b.body.object
                    && !scene.is_in_contact(a.body, b.body.object)
                {
                    self.pairs.push((gap.to_bits(), [first as u8, second as u8]))?;
                }
            }
        }
        self.pairs.sort_unstable();
        for &(_, [first, second]) in self.pairs.iter() {
            let (a, b) = (&candidates[usize::from(first)], &candidates[usize::from(second)]);
            if self.is_open(b.body) {
                self.search.pair(a, b)?;
            }
        }
        Ok(())
    }

    fn search_from(&mut self, own: &Subtree, sides: [&Side; 2]) -> Result<()> {
        if !self.is_open(own.body) {
            return Ok(());
        }
        // Within one range, a part with a lesser bound was taken before, and has looked for this one.
        let by_part = &self.bounds.by_part;
        let least = if std::ptr::eq(sides[0], sides[1]) {
            by_part[own.body.number as usize]
        } else {
            f64::NEG_INFINITY
        };
        let admits = |search: &Search, other: &Body| {
            (least..search.bound).contains(&by_part[other.number as usize])
        };
        self.search.nearest_to(own, Wanted::Except(own.body.object), Some(sides[1]), &admits)
    }
}
