//! The state of a search for a least pair, and its way down the trees of the parts.

use super::aabb::{Aabb, Point};
use super::fragments::{Fragment, Fragments, Side};
use super::oriented::{Hull, OrientedBox};
use super::scene::{Body, Scene};
use super::store::{Element, Store};
use super::{End, Link};
use crate::elements::bound_tree::Elements;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::ranges::region::Overlap;
use crate::runtime::{Job, Result, steps};
use crate::tree::nodes::ROOT;
use crate::tree::range::Colors;

/// After each run of this many steps, a search looks for cancelling.
const RUN: usize = 256;

/// Past this many steps, a search for a lower bound gets coarser with each run.
const EXACT_STEPS: usize = 4 * RUN;

/// A node of a part's tree, as a range sees it.
#[derive(Clone, Copy)]
pub(super) struct Subtree<'a> {
    pub body: &'a Body,
    store: &'a Store,
    pub node: usize,
    /// It holds all of the node that is in the range.
    pub bounds: Aabb,
    /// `None` if the whole node is in the range.
    pub side: Option<&'a Side<'a>>,
    pub lower_bound: f64,
}

impl Subtree<'_> {
    #[inline(always)]
    pub fn is_leaf(&self) -> bool {
        self.body.tree.nodes.is_leaf(self.node)
    }

    #[inline(always)]
    pub fn hull(&self) -> Hull<'_> {
        Hull { bounds: &self.bounds, oriented: self.store.oriented_box(&self.body.tree, self.node) }
    }

    #[inline(always)]
    pub fn elements(&self) -> &[Element] {
        self.store.elements_of(&self.body.tree, self.node)
    }

    #[inline(always)]
    pub fn fragment(&self, element: &Element) -> Fragment {
        Fragment::whole(self.store.corners(element), self.body.number, element.number)
    }
}

/// One thread's searches. It keeps its memory from one to the next.
pub(super) struct Search<'a> {
    pub scene: &'a Scene,
    /// By node of all parts, if they are known.
    pub node_bounds: &'a [f64],
    pub found: Option<Link>,
    /// Only a distance below this is worth a look. It is less than the best one by its rounding.
    pub bound: f64,
    /// The greatest distance that counts.
    limit: f64,
    /// Below 1, boxes are skipped that could improve the best pair by no more than this factor.
    precision: f64,
    is_exact: bool,
    /// The sum of the radii of the two parts in hand.
    pub radii: f64,
    /// The unit vector that last parted two elements. It often parts the next two as well.
    pub direction: Point,
    pub fragments: Fragments,
    steps: usize,
    job: Job<'a>,
}

/// A square that keeps the sign, and so the order.
#[inline(always)]
fn signed_square(x: f64) -> f64 {
    x * x.abs()
}

impl<'a> Search<'a> {
    pub fn new(scene: &'a Scene, job: &Job<'a>) -> Result<Self> {
        Ok(Self {
            scene,
            node_bounds: &[],
            found: None,
            bound: f64::INFINITY,
            limit: f64::INFINITY,
            precision: 1.0,
            is_exact: true,
            radii: 0.0,
            direction: [0.0; 3],
            fragments: Fragments::new(scene, job)?,
            steps: 0,
            job: job.quiet(),
        })
    }

    /// Starts to look for the least pair that is at most `limit` apart.
    #[inline]
    pub fn start(&mut self, limit: f64) {
        // The tests of boxes are strict, and compare squares, which must not underflow.
        self.bound = limit + 1e-12 * (limit + self.scene.greatest_radius()) + 1e-150;
        (self.found, self.limit, self.precision, self.is_exact) = (None, limit, 1.0, true);
        self.direction = [0.0; 3];
    }

    /// Starts to look for a lower bound that is below `bound`, in O(1) steps.
    pub fn start_coarse(&mut self, bound: f64) {
        self.start(f64::INFINITY);
        (self.bound, self.is_exact, self.steps) = (bound, false, 0);
    }

    /// After a coarse search for a part, what no pair with it is less than.
    pub fn lower_bound(&self, body: &Body) -> f64 {
        let least = self.found.map_or(self.bound, |found| found.distance);
        let radii = body.radius + self.scene.greatest_radius();
        match self.precision {
            1.0 => least,
            0.0 => -radii,
            precision => lesser((least + radii) * precision - radii, least),
        }
    }

    #[inline(always)]
    pub fn step(&mut self) -> Result<()> {
        steps::count(1);
        self.steps += 1;
        if self.steps.is_multiple_of(RUN) { self.end_run() } else { Ok(()) }
    }

    #[cold]
    fn end_run(&mut self) -> Result<()> {
        if !self.is_exact && self.steps > EXACT_STEPS {
            self.precision = if self.precision > 0.05 { 0.8 * self.precision } else { 0.0 };
        }
        self.job.check()
    }

    /// The square of the distance from which on two things with these radii do not matter.
    #[inline(always)]
    pub fn squared_reach(&self, radii: f64) -> f64 {
        signed_square((self.bound + radii) * self.precision)
    }

    #[inline(always)]
    pub fn is_within_reach(&self, squared: f64) -> bool {
        squared < self.squared_reach(self.radii)
    }

    /// A lower bound on the squared distance of two things. It is as sharp as it can be, if they are within reach.
    #[inline(always)]
    pub fn squared_gap(&self, a: Hull, b: Hull) -> f64 {
        let gap = self.scene.squared_gap(a.bounds, b.bounds);
        if self.is_within_reach(gap) { greater(gap, a.oriented_gap(b)) } else { gap }
    }

    /// Takes two ends that are a distance apart, up to `rounding`, before the radii count.
    #[inline]
    pub fn offer(&mut self, ends: [End; 2], apart: f64, rounding: f64) {
        let distance = apart - self.radii;
        if distance <= self.limit && self.found.is_none_or(|best| distance < best.distance) {
            let tie = lesser(4.0 * rounding + 1e-14 * (apart + self.radii), 1e-6 * apart);
            (self.found, self.bound) =
                (Some(Link { ends, distance }), lesser(self.bound, distance - tie));
        }
    }

    /// A node, unless it has nothing in the range.
    #[inline(always)]
    pub fn enter<'b>(
        &self,
        body: &'b Body,
        node: usize,
        side: Option<&'b Side<'b>>,
    ) -> Option<Subtree<'b>>
    where
        'a: 'b,
    {
        let store = self.scene.store_of(body);
        let whole = &store.boxes[body.tree.first_node + node];
        let bounds = side.map_or(*whole, |side| whole.intersection(&side.hull));
        if bounds.is_empty() {
            return None;
        }
        let dim = self.scene.domain.dim;
        let is_apart = || {
            let oriented = store.oriented_box(&body.tree, node);
            oriented.is_some_and(|own| own.squared_gap(&OrientedBox::of(&bounds)) > 0.0)
        };
        let side = match side
            .map(|side| side.range.overlap(whole.bounds(dim), Colors::One(body.object)))
        {
            Some(Overlap::Outside) => return None,
            Some(Overlap::Partial) if is_apart() => return None,
            Some(Overlap::Partial) => side,
            _ => None,
        };
        let lower_bound =
            self.node_bounds.get(body.first_node + node).copied().unwrap_or(f64::NEG_INFINITY);
        Some(Subtree { body, store, node, bounds, side, lower_bound })
    }

    #[inline(always)]
    pub fn children<'b>(&self, parent: &Subtree<'b>) -> [Option<Subtree<'b>>; 2]
    where
        'a: 'b,
    {
        let (body, left) = (parent.body, 2 * parent.node);
        [self.enter(body, left, parent.side), self.enter(body, left + 1, parent.side)]
    }

    /// Calls `visit` with each child that is within reach of something else, the nearer one first.
    #[inline(always)]
    pub fn open(
        &mut self,
        parent: &Subtree,
        other: Hull,
        mut visit: impl FnMut(&mut Self, &Subtree) -> Result<()>,
    ) -> Result<()> {
        let children = self.children(parent);
        let least = |child: &Subtree| {
            greater(
                self.squared_gap(child.hull(), other),
                signed_square(child.lower_bound + self.radii),
            )
        };
        let gaps = children.each_ref().map(|child| child.as_ref().map_or(f64::INFINITY, least));
        let nearer = usize::from(gaps[1] < gaps[0]);
        for nth in [nearer, 1 - nearer] {
            if let Some(child) = children[nth].as_ref().filter(|_| self.is_within_reach(gaps[nth]))
            {
                visit(self, child)?;
            }
        }
        Ok(())
    }

    /// Looks for a lesser pair between some of one part and all of another.
    #[inline]
    pub fn pair(&mut self, a: &Subtree, b: &Subtree) -> Result<()> {
        self.radii = a.body.radius + b.body.radius;
        let gap = self.squared_gap(a.hull(), b.hull());
        if !self.is_within_reach(gap) {
            return Ok(());
        }
        // If a range cuts neither part, a few points show whether one is inside, so that test goes first.
        let are_whole = a.node == ROOT && a.side.is_none() && b.side.is_none();
        if !are_whole {
            self.between(a, b)?;
        }
        if gap == 0.0 && b.body.tree.is_filled {
            self.within(a, b, are_whole)?;
        }
        if gap == 0.0 && a.body.tree.is_filled && a.node == ROOT {
            self.within(b, a, are_whole)?;
        }
        if are_whole && self.is_within_reach(gap) { self.between(a, b) } else { Ok(()) }
    }

    /// Looks for a lesser pair between a point and a whole part.
    #[inline]
    pub fn probe(&mut self, probe: &Fragment, part: &Subtree) -> Result<()> {
        self.radii = part.body.radius;
        self.fragments.stack.clear();
        self.fragments.stack.push(*probe)?;
        self.descend(0, None, Hull { bounds: &probe.bounds, oriented: None }, part)?;
        let end = probe.end_at(probe.corners.points[0]);
        if part.body.tree.is_filled
            && self.is_within_reach(0.0)
            && self.holds(part, end.point)
            && self.is_on_side(&End { part: part.body.number, ..end }, part.side)
        {
            self.offer_inside(end, part.body);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn is_on_side(&self, end: &End, side: Option<&Side>) -> bool {
        let point = &end.point[..self.scene.domain.dim];
        side.is_none_or(|side| side.range.meets((point, point), self.scene.object(end.part)))
    }

    /// Whether any element of a subtree has a point in the range.
    pub fn has_fragment(&mut self, own: &Subtree) -> Result<bool> {
        self.step()?;
        if own.side.is_none() {
            return Ok(true);
        }
        if own.is_leaf() {
            self.fragments.stack.clear();
            for element in own.elements() {
                self.fragments.push(&own.fragment(element), own.side, own.body.object)?;
            }
            return Ok(!self.fragments.stack.is_empty());
        }
        for child in self.children(own).iter().flatten() {
            if self.has_fragment(child)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
