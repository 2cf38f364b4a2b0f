//! Random choices that depend on the input alone, and the retries of a randomised construction.
//!
//! An input can be made to undo any fixed seed. So a construction takes its seed from a hash of all
//! the points that it is built on. The same points still give the same index, whatever the threads.

use std::hash::{DefaultHasher, Hasher};

use fastrand::Rng;

use crate::runtime::{Job, Result, refuse};

/// How often a construction is tried before its input is refused.
pub(crate) const ATTEMPTS: u32 = 6;

type Attempt<'a, T> = &'a mut dyn FnMut(u32, u64, &Job) -> Result<Option<T>>;

/// A hash of all coordinates of `count` points.
pub(crate) fn seed_of<'a>(
    count: usize,
    point: &dyn Fn(usize) -> &'a [f64],
    job: &Job,
) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    for nth in 0..count {
        job.quiet().tick(nth + 1, usize::MAX)?;
        hasher.write(bytemuck::cast_slice(point(nth)));
    }
    Ok(hasher.finish())
}

/// The first result of `attempt`, which returns `None` if what it built fails its check. It gets the
/// number of the attempt and a new seed each time. `what` names the construction in a refusal.
pub(crate) fn first_that_passes<T>(
    what: &str,
    seed: u64,
    job: &Job,
    attempt: Attempt<T>,
) -> Result<T> {
    let mut seeds = Rng::with_seed(seed);
    for nth in 0..ATTEMPTS {
        // The first attempt nearly always passes, so it gets most of the progress.
        let job = if nth == 0 { job.part(0.0, 0.95) } else { job.part(0.95, 0.95) };
        if let Some(built) = attempt(nth, seeds.u64(..), &job)? {
            return Ok(built);
        }
    }
    refuse!(
        Limit,
        "{what} of these points failed its check {ATTEMPTS} times, so queries would lose their bound; RCP_STRUCTURE_GENERAL serves any points"
    )
}

/// A number above 0 and at most 1.
pub(crate) fn fraction(rng: &mut Rng) -> f64 {
    1.0 - rng.f64()
}

/// At most `size` of the places `0..count`, rising: one from each of as many equal runs.
pub(crate) fn sample(
    rng: &mut Rng,
    count: usize,
    size: usize,
) -> impl ExactSizeIterator<Item = usize> {
    let size = size.min(count);
    let start = move |nth: usize| (nth as u64 * count as u64 / size as u64) as usize;
    (0..size).map(move |nth| rng.usize(start(nth)..start(nth + 1)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::error::Error;

    #[test]
    fn a_failed_check_is_tried_with_new_seeds_and_then_refused() {
        for passing in [0, 2, ATTEMPTS] {
            let mut seeds = std::collections::BTreeSet::new();
            let outcome = Job::for_test(|job| {
                Ok(first_that_passes("a tree", 7, job, &mut |nth, seed, _| {
                    seeds.insert(seed);
                    Ok((nth == passing).then_some(nth))
                }))
            });
            assert_eq!(seeds.len() as u32, ATTEMPTS.min(passing + 1));
            match outcome {
                Err(Error::Limit(text)) => assert!(passing == ATTEMPTS && text.contains("a tree")),
                other => assert_eq!(other, Ok(passing)),
            }
        }
    }
}
