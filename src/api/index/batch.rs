//! Many ranges in one call.

use super::{Engine, Index};
use crate::api::arguments::check_room_for_answers;
use crate::api::options::Options;
use crate::geometry::pair::{KeyedPair, Pair};
use crate::geometry::ranges::range::{Range, Shape};
use crate::runtime::{Result, refuse};

/// The most ranges that are answered between two checks for cancelling.
const CHECK_INTERVAL: usize = 64;

/// The most runs of [`CHECK_INTERVAL`] ranges that a thread takes at a time.
const CHUNK: usize = 8;

/// Ranges of one shape and one length, one after another.
#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    pub shape: Shape,
    pub values: &'a [f64],
    pub len: usize,
}

impl Index {
    /// Answers one range per element of `out`, on `threads` threads. With 0 it starts one per core, if
    /// the batch turns out to be long enough.
    ///
    /// The ranges are packed as for [`Range::from_values`], `range_len` doubles each. The error
    /// for a bad range gives its number, and leaves `out` partly written.
    pub fn closest_pair_batch(
        &self,
        shape: Shape,
        ranges: &[f64],
        range_len: usize,
        threads: usize,
        out: &mut [Option<Pair>],
    ) -> Result<()> {
        if out.len().checked_mul(range_len) != Some(ranges.len()) {
            let (values, count) = (ranges.len(), out.len());
            refuse!(
                InvalidArgument,
                "there are {values} values for {count} ranges of {range_len} each"
            );
        }
        let packed = Packed { shape, values: ranges, len: range_len };
        self.batch(Options::new().set_threads(threads), out, &|first, out| {
            self.answer_packed(packed, first, first, out, |pair| pair)
        })
    }

    /// As [`Index::closest_pair_batch`], for ranges of any shapes and lengths. The threads and the
    /// progress callback come from `options`.
    pub fn closest_pair_each(
        &self,
        ranges: &[Range],
        options: &Options,
        out: &mut [Option<Pair>],
    ) -> Result<()> {
        check_room_for_answers(ranges.len(), out.len())?;
        self.batch(options, out, &|first, out| {
            for (slot, number) in out.iter_mut().zip(first..) {
                *slot = self
                    .closest_pair(&ranges[number])
                    .map_err(|error| error.in_item("range", number))?;
            }
            Ok(())
        })
    }

    /// Runs a batch on several threads. `answer` fills a run of `out`, given the number of its
    /// first range.
    pub(crate) fn batch<T: Send>(
        &self,
        options: &Options,
        out: &mut [T],
        answer: &(dyn Fn(usize, &mut [T]) -> Result<()> + Sync),
    ) -> Result<()> {
        let chunk = (out.len() / 16).next_multiple_of(8).clamp(8, CHUNK * CHECK_INTERVAL);
        self.run_long(|| {
            options.run(&options.scratch_tracker(self.in_use())?, |job| {
                let threads = options.threads_with(&self.metric);
                job.spread(threads, out.chunks_mut(chunk).enumerate(), |(nth, out), job| {
                    for (run, out) in out.chunks_mut(CHECK_INTERVAL).enumerate() {
                        answer(nth * chunk + run * CHECK_INTERVAL, out)?;
                        job.check()?;
                    }
                    Ok(())
                })
            })
        })
    }

    /// Answers at most [`CHECK_INTERVAL`] ranges, from `start` on. The first has `number` in its
    /// batch.
    pub(crate) fn answer_packed<T>(
        &self,
        ranges: Packed,
        start: usize,
        number: usize,
        out: &mut [T],
        convert: impl Fn(Option<Pair>) -> T,
    ) -> Result<()> {
        let Packed { shape, values, len } = ranges;
        let (values, mut done) = (&values[start * len..][..out.len() * len], 0);
        if let Engine::General(search) = &self.engine
            && out.len() > 1
            && (shape, len) == (Shape::Box, 2 * self.dim)
            && !self.metric.is_geographic()
            && !self.metric.is_custom()
        {
            let mut found = [KeyedPair::NONE; CHECK_INTERVAL];
            done = search.closest_in_boxes(values, &mut found[..out.len()]);
            out.iter_mut()
                .zip(&found[..done])
                .for_each(|(slot, &pair)| *slot = convert(self.answer(pair)));
        }
        for (at, slot) in out.iter_mut().enumerate().skip(done) {
            let pair = Range::from_values(shape, &values[at * len..][..len], self.dim)
                .and_then(|range| self.closest_pair(&range));
            *slot = convert(pair.map_err(|error| error.in_item("range", number + at))?);
        }
        Ok(())
    }
}
