//! A convex hull that takes its points one at a time.
//!
//! A point finds a facet that it sees by following those that it would have seen earlier. In a random
//! order that takes O(log n) expected steps, and replaces O(1) facets (Clarkson and Shor,
//! "Applications of random sampling in computational geometry, II"). Only a facet that is seen
//! strictly is replaced, so points in one plane or on one circle need no special case.

use super::space::{HullPoints, Point};
use crate::runtime::simd::prefetch;
use crate::runtime::{Buffer, Job, Result};

const NEVER: u32 = u32::MAX;

/// The corners of the first hull. Real points replace them where they can, and the rest stay so
/// that a flat set has some volume. They span space whether they are lifted or not.
const PLACEHOLDERS: [Point; 4] = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [2.0, 2.0, 1.0]];

#[derive(Clone, Copy)]
struct Facet {
    /// Anticlockwise from outside.
    corners: [u32; 3],
    /// The facet across the edge from each corner to the next. Once this facet is removed, that is
    /// one removed with it, or the one that replaced it on that edge.
    across: [u32; 3],
    /// The vertex that replaced it.
    removed_by: u32,
    /// The number of the last search that tested it.
    tested_by: u32,
}

pub(super) struct Facets<'a> {
    space: HullPoints<'a>,
    /// Each with the last new facet whose edge on the horizon starts there.
    vertices: Buffer<(Point, u32)>,
    /// Every facet so far, including the removed ones.
    facets: Buffer<Facet>,
    searches: u32,
    /// The facets that the current point sees.
    seen: Buffer<u32>,
}

impl<'a> Facets<'a> {
    /// The hull of vertices 0 to 3, and the position of each that is no placeholder. Those span the
    /// same flat as all of `positions`.
    pub fn new(
        space: HullPoints<'a>,
        positions: &[u32],
        job: &Job,
    ) -> Result<(Self, [Option<u32>; 4])> {
        let (mut corners, mut real) = (PLACEHOLDERS, [None; 4]);
        for (done, &at) in positions.iter().enumerate() {
            job.tick(done + 1, usize::MAX)?;
            let with = |slot: usize| {
                std::array::from_fn(|k| if k == slot { space.point(at) } else { corners[k] })
            };
            let fits =
                |&slot: &usize| real[slot].is_none() && space.side(with(slot).each_ref()).is_ne();
            if let Some(slot) = (0..4).find(fits) {
                (corners, real[slot]) = (with(slot), Some(at));
            }
        }
        if space.side(corners.each_ref()).is_gt() {
            corners.swap(0, 1);
            real.swap(0, 1);
        }
        // Facet i is the one without vertex i.
        let facets = [[1, 3, 2], [0, 2, 3], [0, 3, 1], [0, 1, 2]].map(|[a, b, c]| Facet {
            corners: [a, b, c],
            across: [c, a, b],
            removed_by: NEVER,
            tested_by: 0,
        });
        let vertices = job.collect(corners.map(|point| (point, 0)))?;
        let facets = job.collect(facets)?;
        Ok((Self { space, vertices, facets, searches: 0, seen: job.buffer(0)? }, real))
    }

    /// Whether the point sees a facet that this search has not tested before.
    #[inline]
    fn newly_sees(&mut self, point: &Point, facet: u32) -> bool {
        let facet = &mut self.facets[facet as usize];
        if std::mem::replace(&mut facet.tested_by, self.searches) == self.searches {
            return false;
        }
        let corner = |nth: usize| &self.vertices[facet.corners[nth] as usize].0;
        self.space.side([corner(0), corner(1), corner(2), point]).is_gt()
    }

    /// A present facet that the point sees. The facets that it sees are connected, so among those that
    /// went together it reaches a successor that it sees too, unless the hull has covered it.
    fn find(&mut self, point: &Point) -> Result<Option<u32>> {
        self.searches += 1;
        self.seen.clear();
        let mut next = (0..4).find(|&facet| self.newly_sees(point, facet));
        while let Some(facet) = next {
            let Facet { across, removed_by, .. } = self.facets[facet as usize];
            if removed_by == NEVER {
                break;
            }
            // The cache misses for the three neighbours and their corners are made to overlap.
            for other in across {
                for corner in self.facets[other as usize].corners {
                    prefetch(self.vertices.as_ptr().wrapping_add(corner as usize));
                }
            }
            for other in across {
                if self.facets[other as usize].removed_by > removed_by
                    && self.newly_sees(point, other)
                {
                    self.seen.clear();
                    self.seen.push(other)?;
                    break;
                } else if self.newly_sees(point, other) {
                    self.seen.push(other)?;
                }
            }
            next = self.seen.pop();
        }
        Ok(next)
    }

    /// Makes a point the next vertex if it is outside the hull, and tells `touch` the corners of each
    /// facet that it sees. Returns whether it was.
    pub fn insert(
        &mut self,
        point: Point,
        mut touch: impl FnMut(u32) -> Result<()>,
    ) -> Result<bool> {
        let Some(first) = self.find(&point)? else { return Ok(false) };
        let (vertex, first_new) = (self.vertices.len() as u32, self.facets.len());
        self.vertices.push((point, 0))?;
        self.seen.clear();
        self.seen.push(first)?;
        self.facets[first as usize].removed_by = vertex;
        while let Some(facet) = self.seen.pop() {
            let Facet { corners, across, .. } = self.facets[facet as usize];
            for (edge, other) in across.into_iter().enumerate() {
                touch(corners[edge])?;
                if self.facets[other as usize].removed_by == vertex {
                    continue;
                } else if self.newly_sees(&point, other) {
                    self.facets[other as usize].removed_by = vertex;
                    self.seen.push(other)?;
                    continue;
                }
                let from = corners[edge];
                let to = corners[(edge + 1) % 3];
                let new = self.facets.len() as u32;
                let beyond = &mut self.facets[other as usize];
                let back = beyond.corners.iter().position(|&corner| corner == to);
                beyond.across[back.expect("neighbours share an edge")] = new;
                self.facets[facet as usize].across[edge] = new;
                self.vertices[from as usize].1 = new;
                self.facets.push(Facet {
                    corners: [from, to, vertex],
                    across: [other; 3],
                    removed_by: NEVER,
                    tested_by: 0,
                })?;
            }
        }
        for new in first_new..self.facets.len() {
            let next = self.vertices[self.facets[new].corners[1] as usize].1;
            self.facets[new].across[1] = next;
            self.facets[next as usize].across[2] = new as u32;
        }
        Ok(true)
    }
}
