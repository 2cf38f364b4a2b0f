//! The least pair of each two objects within a distance.
//!
//! Each object lists the parts of greater objects that are near its own. It then searches those of one other object
//! after another, nearest boxes first, with the least distance of those two so far. Where two objects have many
//! parts and the distance is long, that list would be quadratic. So it has a budget that is linear in the parts,
//! and past it each other object is searched for by itself, from the one of the two that has fewer parts.

use super::fragments::{Ends, Side};
use super::near_parts::{Near, Wanted};
use super::scene::{Body, Scene};
use super::search::Search;
use super::{Clearance, Link};
use crate::geometry::bounds::Bounds;
use crate::geometry::ranges::range::Range;
use crate::geometry::ranges::region::Overlap;
use crate::runtime::sort::{order_by, sort_by};
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;
use crate::tree::range::Colors;

/// The objects are shared among the threads in at most this many runs.
const MAX_RUNS: usize = 256;

/// The budget of one object's list, for each part in the range.
const CANDIDATES_PER_PART: usize = 3;

/// A part, in an order that brings those of one object together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    object: u32,
    part: u32,
}

/// Two parts whose boxes are near, in the order in which they are searched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    other_object: u32,
    /// The bits of the boxes' squared gap.
    gap: u64,
    parts: [u32; 2],
    way: u8,
}

struct Pairing<'a> {
    scene: &'a Scene,
    ways: &'a [[&'a Side<'a>; 2]],
    /// The parts of each object that may be in the range.
    objects: &'a [&'a [Member]],
    distance: f64,
    budget: usize,
}

impl<'a> Pairing<'a> {
    fn body(&self, part: u32) -> &'a Body {
        &self.scene.bodies[part as usize]
    }

    /// The pairs of some objects with all greater ones.
    fn run(
        &self,
        objects: std::ops::Range<usize>,
        out: &mut Buffer<Link>,
        job: &Job,
    ) -> Result<()> {
        let (search, candidates) = (&mut Search::new(self.scene, job)?, &mut job.buffer(0)?);
        for nth in objects {
            if !self.list(self.objects[nth], search, candidates)? {
                for other in &self.objects[nth + 1..] {
                    out.extend(self.between_objects(self.objects[nth], other, search)?)?;
                }
                continue;
            }
            sort_by(candidates, &Ord::cmp, &job.quiet())?;
            for of_object in candidates.chunk_by(|a, b| a.other_object == b.other_object) {
                out.extend(self.between_candidates(of_object, search)?)?;
            }
        }
        Ok(())
    }

    /// Lists an object's candidates, and says whether they fit the budget.
    fn list(
        &self,
        own: &[Member],
        search: &mut Search,
        candidates: &mut Buffer<Candidate>,
    ) -> Result<bool> {
        candidates.clear();
        search.start(self.distance);
        for (way, &[own_side, other_side]) in self.ways.iter().enumerate() {
            for body in own.iter().map(|member| self.body(member.part)) {
                let Some(tree) = search.enter(body, ROOT, Some(own_side)) else { continue };
                let near = Near {
                    hull: tree.hull(),
                    radius: body.radius,
                    wanted: Wanted::GreaterThan(body.object),
                };
                search.near_parts(&near, Some(other_side), &mut |_, other, gap| {
                    let parts = [body.number, other.number];
                    candidates.push(Candidate {
                        other_object: other.object,
                        gap: gap.to_bits(),
                        parts,
                        way: way as u8,
                    })
                })?;
                if candidates.len() > self.budget {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn between_candidates(
        &self,
        candidates: &[Candidate],
        search: &mut Search,
    ) -> Result<Option<Link>> {
        search.start(self.distance);
        for &Candidate { gap, parts, way, .. } in candidates {
            let ([own, other], sides) =
                (parts.map(|part| self.body(part)), self.ways[usize::from(way)]);
            if f64::from_bits(gap) >= search.squared_reach(own.radius + other.radius) {
                break;
            }
            if let Some(own) = search.enter(own, ROOT, Some(sides[0])) {
                search.pair_with(&own, other, Some(sides[1]))?;
            }
        }
        Ok(search.found)
    }

    fn between_objects(
        &self,
        a: &[Member],
        b: &[Member],
        search: &mut Search,
    ) -> Result<Option<Link>> {
        let (fewer, more) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        search.start(self.distance);
        for &[own_side, other_side] in self.ways {
            for body in fewer.iter().map(|member| self.body(member.part)) {
                if search.squared_reach(body.radius + self.body(more[0].part).radius) <= 0.0 {
                    break;
                }
                if let Some(own) = search.enter(body, ROOT, Some(own_side)) {
                    search.nearest_to(
                        &own,
                        Wanted::Only(more[0].object),
                        Some(other_side),
                        &|_, _| true,
                    )?;
                }
            }
        }
        Ok(search.found)
    }

    /// Refuses an answer that is known to be too large: one pair for each two objects that surely are in the range.
    fn check_room(&self, job: &Job) -> Result<()> {
        let is_inside = |member: &Member| {
            let bounds =
                self.scene.node_box(self.body(member.part), ROOT).bounds(self.scene.domain.dim);
            self.ways[0].iter().all(|side| {
                side.range.overlap(bounds, Colors::One(member.object)) == Overlap::Inside
            })
        };
        let count = self.objects.iter().filter(|parts| parts.iter().any(is_inside)).count() as u64;
        let pairs =
            (count * count.saturating_sub(1) / 2).saturating_sub(self.scene.contact_count() as u64);
        job.check_room_for_pairs(pairs, size_of::<Link>() + size_of::<Clearance>())
    }
}

impl Scene {
    /// The pairs in runs whose order does not depend on the threads. `threads` is 0 for one per core.
    fn links(
        &self,
        range: &Range,
        distance: f64,
        threads: usize,
        job: &Job,
    ) -> Result<Buffer<Buffer<Link>>> {
        let ends = Ends::new(*range, self)?;
        let (ways, mut parts) = (job.collect(ends.ways())?, job.buffer(0)?);
        let on_a_side = |bounds: Bounds, colors| {
            Overlap::of_any(ways.iter().map(|[side, _]| side.range.overlap(bounds, colors)))
        };
        Search::new(self, job)?.list_parts(ROOT, &on_a_side, &mut parts)?;
        let mut members = job.collect(
            parts.iter().map(|&part| Member { object: self.bodies[part as usize].object, part }),
        )?;
        sort_by(&mut members, &Ord::cmp, &job.quiet())?;
        let objects = &job.collect(members.chunk_by(|a, b| a.object == b.object))?;
        let pairing = Pairing {
            scene: self,
            ways: &ways,
            objects,
            distance,
            budget: CANDIDATES_PER_PART * parts.len(),
        };
        if distance == f64::INFINITY {
            pairing.check_room(job)?;
        }
        let size = objects.len().div_ceil(MAX_RUNS).max(1);
        let mut runs = job.collect((0..objects.len().div_ceil(size)).map(|_| Buffer::default()))?;
        job.spread(threads, runs.iter_mut().enumerate(), |(nth, out), job| {
            *out = job.buffer(0)?;
            pairing.run(nth * size..objects.len().min((nth + 1) * size), out, job)
        })?;
        Ok(runs)
    }

    /// The clearances in the order of their distances, each as `convert` makes it.
    pub fn clearances<T>(
        &self,
        range: &Range,
        distance: f64,
        threads: usize,
        convert: impl Fn(Clearance) -> T,
        job: &Job,
    ) -> Result<Buffer<T>> {
        let runs = self.links(range, distance, threads, &job.part(0.0, 0.9))?;
        let mut links = job.buffer(runs.iter().map(|run| run.len()).sum())?;
        runs.iter().try_for_each(|run| links.extend(run.iter()))?;
        let order = order_by(links.len(), |at| links[at].distance, &job.part(0.9, 1.0))?;
        job.collect(order.iter().map(|&at| convert(links[at as usize].in_order())))
    }

    /// Makes the objects that come within a distance of each other no pair.
    pub fn join_contacts(&mut self, distance: f64, threads: usize, job: &Job) -> Result<()> {
        let runs = self.links(&Range::AllOf(&[]), distance, threads, job)?;
        let pairs = job.collect(
            runs.iter().flat_map(|run| run.iter()).map(|link| link.ends.map(|end| end.part)),
        )?;
        drop(runs);
        self.set_contacts(pairs.iter().copied(), job)
    }
}
