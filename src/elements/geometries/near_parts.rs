//! Searches of the parts' tree: for the parts near a box, and for those of a range.

use super::aabb::Aabb;
use super::fragments::Side;
use super::oriented::Hull;
use super::scene::{Body, Objects};
use super::search::{Search, Subtree};
use crate::elements::bound_tree::BoxTest;
use crate::geometry::bounds::greater;
use crate::geometry::ranges::color_set::color_bit;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::{Buffer, Result};
use crate::tree::nodes::{LEAF_SIZE, ROOT};
use crate::tree::range::Colors;

/// The objects that a search wants.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    All,
    Except(u32),
    GreaterThan(u32),
    Only(u32),
}

impl Wanted {
    #[inline(always)]
    fn may_be_among(self, Objects { least, greatest, mask, .. }: Objects) -> bool {
        match self {
            Self::All => true,
            Self::Except(object) => (least != object) | (greatest != object),
            Self::GreaterThan(object) => greatest > object,
            Self::Only(object) => {
                (least..=greatest).contains(&object) && mask & color_bit(object) != 0
            }
        }
    }
}

/// What other parts are sought near.
pub(super) struct Near<'a> {
    pub hull: Hull<'a>,
    pub radius: f64,
    pub wanted: Wanted,
}

impl<'a> Search<'a> {
    /// Calls `visit` with each wanted part that may be in a range and within reach, and with the squared gap to its
    /// box. Near ones come early, so that the reach shrinks.
    #[inline]
    pub fn near_parts(
        &mut self,
        near: &Near,
        side: Option<&Side>,
        visit: &mut impl FnMut(&mut Self, &'a Body, f64) -> Result<()>,
    ) -> Result<()> {
        match self.scene.tree.nodes.len() {
            0 => Ok(()),
            _ => self.near_parts_below(ROOT, near, side, visit),
        }
    }

    fn near_parts_below(
        &mut self,
        node: usize,
        near: &Near,
        mut side: Option<&Side>,
        visit: &mut impl FnMut(&mut Self, &'a Body, f64) -> Result<()>,
    ) -> Result<()> {
        self.step()?;
        let (scene, tree) = (self.scene, &self.scene.tree);
        let bounds = &Aabb::of_bounds(tree.node_boxes.get(node));
        if let Some(Side { range, .. }) = side {
            match range
                .overlap(bounds.bounds(scene.domain.dim), Colors::Mask(scene.objects[node].mask))
            {
                Overlap::Outside => return Ok(()),
                Overlap::Inside => side = None,
                Overlap::Partial => {}
            }
        }
        if tree.nodes.is_leaf(node) {
            return self.near_parts_of_leaf(node, near, visit);
        }
        let gaps = [2 * node, 2 * node + 1].map(|child| match scene.objects[child] {
            objects if objects.mask != 0 && near.wanted.may_be_among(objects) => {
                let bounds = &Aabb::of_bounds(tree.node_boxes.get(child));
                let oriented = scene.oriented.get(child).and_then(Option::as_ref);
                let gap = scene.squared_gap(near.hull.bounds, bounds);
                match gap < self.squared_reach(near.radius + objects.radius) {
                    true => greater(gap, near.hull.oriented_gap(Hull { bounds, oriented })),
                    false => gap,
                }
            }
            _ => f64::INFINITY,
        });
        let nearer = usize::from(gaps[1] < gaps[0]);
        for nth in [nearer, 1 - nearer] {
            if gaps[nth] < self.squared_reach(near.radius + scene.objects[2 * node + nth].radius) {
                self.near_parts_below(2 * node + nth, near, side, visit)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn near_parts_of_leaf(
        &mut self,
        leaf: usize,
        near: &Near,
        visit: &mut impl FnMut(&mut Self, &'a Body, f64) -> Result<()>,
    ) -> Result<()> {
        let (scene, tree, span) = (self.scene, &self.scene.tree, self.scene.tree.nodes.span(leaf));
        let radii = near.radius + scene.objects[leaf].radius;
        let (mut found, mut count) = ([(0.0, 0); LEAF_SIZE], 0);
        let reach = self.squared_reach(radii);
        for at in span {
            let gap = scene.squared_gap(near.hull.bounds, &Aabb::of_bounds(tree.item_box(at)));
            found[count % LEAF_SIZE] = (gap, at);
            count += usize::from(gap < reach);
        }
        let mut left = &mut found[..count];
        while let Some(nearest) =
            (0..left.len()).reduce(|a, b| if left[b].0 < left[a].0 { b } else { a })
        {
            let (gap, at) = left[nearest];
            if gap >= self.squared_reach(radii) {
                break;
            }
            left[nearest] = left[0];
            left = &mut left[1..];
            let body = &scene.bodies[tree.items[at] as usize];
            let other = Hull {
                bounds: &Aabb::of_bounds(tree.item_box(at)),
                oriented: scene.store_of(body).oriented_box(&body.tree, ROOT),
            };
            if near.wanted.may_be_among(body.objects())
                && near.hull.oriented_gap(other) < self.squared_reach(radii)
            {
                visit(self, body, gap)?;
            }
        }
        Ok(())
    }

    /// Looks for a lesser pair between some of a part and any wanted one that `admits` lets through.
    pub fn nearest_to(
        &mut self,
        own: &Subtree,
        wanted: Wanted,
        side: Option<&Side>,
        admits: &dyn Fn(&Self, &Body) -> bool,
    ) -> Result<()> {
        let near = Near { hull: own.hull(), radius: own.body.radius, wanted };
        self.near_parts(&near, side, &mut |search, body, _| match admits(search, body) {
            true => search.pair_with(own, body, side),
            false => Ok(()),
        })
    }

    /// As [`Search::pair`], unless the other part is out of the range or in contact.
    #[inline]
    pub fn pair_with(&mut self, own: &Subtree, body: &Body, side: Option<&Side>) -> Result<()> {
        match self.enter(body, ROOT, side) {
            Some(other) if !self.scene.is_in_contact(own.body, body.object) => {
                self.pair(own, &other)
            }
            _ => Ok(()),
        }
    }

    /// Whether a range may hold a part of another object than this one's.
    pub fn has_other_object(&mut self, own: &Subtree, side: &Side) -> Result<bool> {
        let near = Near { hull: own.hull(), radius: 0.0, wanted: Wanted::Except(own.body.object) };
        let bound = std::mem::replace(&mut self.bound, f64::INFINITY);
        // With no reach left, the search ends.
        self.near_parts(&near, Some(side), &mut |search, _, _| {
            search.bound = f64::NEG_INFINITY;
            Ok(())
        })?;
        Ok(std::mem::replace(&mut self.bound, bound) < 0.0)
    }

    /// Appends the parts below a node whose boxes may meet a range.
    pub fn list_parts(
        &mut self,
        node: usize,
        range: &impl BoxTest,
        out: &mut Buffer<u32>,
    ) -> Result<()> {
        self.step()?;
        let (scene, tree) = (self.scene, &self.scene.tree);
        let overlap =
            |bounds, colors| range(Aabb::of_bounds(bounds).bounds(scene.domain.dim), colors);
        let span = tree.nodes.span(node);
        if span.is_empty() {
            return Ok(());
        }
        match overlap(tree.node_boxes.get(node), Colors::Mask(scene.objects[node].mask)) {
            Overlap::Outside => Ok(()),
            Overlap::Inside => out.extend(tree.items[span].iter().copied()),
            Overlap::Partial if tree.nodes.is_leaf(node) => {
                let color = |at: usize| Colors::One(scene.bodies[tree.items[at] as usize].object);
                let may_meet =
                    |&at: &usize| overlap(tree.item_box(at), color(at)) != Overlap::Outside;
                out.extend(span.filter(may_meet).map(|at| tree.items[at]))
            }
            Overlap::Partial => {
                (2 * node..2 * node + 2).try_for_each(|child| self.list_parts(child, range, out))
            }
        }
    }
}
