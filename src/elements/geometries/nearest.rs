//! The nearest neighbour of each part, the parts nearest to probes, and the parts in a range.

use super::Clearance;
use super::distance::Corners;
use super::fragments::{Fragment, Side};
use super::near_parts::{Near, Wanted};
use super::oriented::Hull;
use super::scene::Scene;
use super::search::Search;
use crate::geometry::bounds::Bounds;
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::range::Range;
use crate::runtime::sort::sort_by;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::nodes::ROOT;

/// Where the answers of a query go, and how they are written.
pub(crate) struct Answers<'a, T> {
    pub slots: &'a mut [T],
    pub convert: fn(Option<Clearance>) -> T,
    /// It is 0 for one per core.
    pub threads: usize,
}

impl Scene {
    /// Fills each slot with what `answer` gives for its number.
    fn answer_each<T: Send>(
        &self,
        Answers { slots, convert, threads }: Answers<T>,
        answer: &(dyn Fn(&mut Search, usize) -> Result<Option<Clearance>> + Sync),
        job: &Job,
    ) -> Result<()> {
        let size = (slots.len() / 64).clamp(1, 512);
        job.spread(threads, slots.chunks_mut(size).enumerate(), |(nth, run), job| {
            let search = &mut Search::new(self, job)?;
            run.iter_mut().zip(nth * size..).try_for_each(|(slot, number)| {
                answer(search, number).map(|found| *slot = convert(found))
            })
        })
    }

    /// For each part, the least pair with an end on it or inside it.
    pub fn nearest_neighbors<T: Send>(&self, answers: Answers<T>, job: &Job) -> Result<()> {
        let answer = |search: &mut Search, part: usize| {
            let body = &self.bodies[part];
            search.start(f64::INFINITY);
            if let Some(own) = search.enter(body, ROOT, None) {
                search.nearest_to(&own, Wanted::Except(body.object), None, &|_, _| true)?;
            }
            Ok(search.found.map(|link| link.seen_from(body.number)))
        };
        self.answer_each(answers, &answer, job)
    }

    /// `probes` are packed and checked.
    pub fn nearest_parts<T: Send>(
        &self,
        range: &Range,
        probes: &[f64],
        distance: f64,
        answers: Answers<T>,
        job: &Job,
    ) -> Result<()> {
        let (side, dim) = (&Side::new(*range, self)?, self.domain.dim);
        let answer = |search: &mut Search, number: usize| {
            let mut point = [0.0; 3];
            point[..dim].copy_from_slice(&probes[number * dim..][..dim]);
            let probe = Fragment::whole(Corners::point(point), NO_POINT, 0);
            let near = Near {
                hull: Hull { bounds: &probe.bounds, oriented: None },
                radius: 0.0,
                wanted: Wanted::All,
            };
            search.start(distance);
            search.near_parts(&near, Some(side), &mut |search, body, _| {
                search
                    .enter(body, ROOT, Some(side))
                    .map_or(Ok(()), |part| search.probe(&probe, &part))
            })?;
            Ok(search.found.map(|link| Clearance { first: number, ..link.seen_from(NO_POINT) }))
        };
        self.answer_each(answers, &answer, job)
    }

    /// The parts that have a point of an element in a range, rising.
    pub fn parts_in(&self, range: &Range, job: &Job) -> Result<Buffer<u32>> {
        let (side, search) = (&Side::new(*range, self)?, &mut Search::new(self, job)?);
        let (mut near, mut found) = (job.buffer(0)?, job.buffer(0)?);
        search.list_parts(
            ROOT,
            &|bounds: Bounds, colors| side.range.overlap(bounds, colors),
            &mut near,
        )?;
        for &part in near.iter() {
            if let Some(tree) = search.enter(&self.bodies[part as usize], ROOT, Some(side))
                && search.has_fragment(&tree)?
            {
                found.push(part)?;
            }
        }
        sort_by(&mut found, &Ord::cmp, job)?;
        Ok(found)
    }
}
