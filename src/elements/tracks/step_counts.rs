//! Dirty feeds cost the build and the queries about as many steps as a clean one, at any size.

use fastrand::Rng;

use super::closest::ClosestApproach;
use super::index::TrackIndex;
use super::legs::{LegLimits, Legs};
use super::space::Space;
use crate::geometry::ranges::range::Range;
use crate::runtime::Job;
use crate::runtime::memory::buffer::MemoryTracker;
use crate::runtime::steps::taken_by;

const REPORTS_EACH: usize = 100;
const QUERIES: usize = 100;

/// Changes a report of longitude, latitude and time. It is given the object, and the report's number.
type Fault = fn(&mut Rng, &mut [f64; 3], usize, usize);

const FEEDS: [(&str, Fault); 6] = [
    ("clean", |_, _, _, _| {}),
    ("repeated times", |_, report, _, _| report[2] = (report[2] / 3.0).floor() * 3.0),
    ("silences", |_, report, object, nth| {
        report[2] += if nth > object % REPORTS_EACH && object.is_multiple_of(4) { 1e3 } else { 0.0 }
    }),
    ("moored in threes", |_, report, object, _| {
        report[..2].copy_from_slice(&[(object / 3) as f64 * 1e-2, (object % 3) as f64 * 1e-4]);
    }),
    ("swinging at anchor", |rng, report, object, _| {
        report[..2].copy_from_slice(&[(object / 3) as f64 * 1e-2, rng.f64() * 1e-4]);
    }),
    ("far off", |rng, report, _, _| {
        if rng.u8(..200) == 0 {
            report[..2].copy_from_slice(&[360.0 * rng.f64() - 180.0, 160.0 * rng.f64() - 80.0]);
        }
    }),
];

/// The steps of the build and of all encounters for each report, those of a query for a box, those of a
/// query for two objects for each of their reports, and those of the encounters in a zone for each object, for
/// each report. The rows are in no order, the traffic is equally
/// dense at every size, and no leg is left out.
fn steps(fault: Fault, objects: usize) -> [usize; 5] {
    let (rng, side, mut rows) = (&mut Rng::with_seed(1), 0.02 * (objects as f64).sqrt(), vec![]);
    for object in 0..objects {
        let mut at = [side * rng.f64(), side * rng.f64(), 0.0];
        for nth in 0..REPORTS_EACH {
            (0..2).for_each(|k| at[k] += 4e-3 * (rng.f64() - 0.5));
            at[2] += 0.5 + rng.f64();
            let mut report = at;
            fault(rng, &mut report, object, nth);
            rows.push((report, object as u32));
        }
    }
    rng.shuffle(&mut rows);
    let (reports, owners): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let (weighted, gaps) = Default::default();
    let space = Space { dim: 3, time_axis: 2, radius: Some(6371.0), weighted, gaps };
    let limits = LegLimits { longest: f64::INFINITY, max_speed: f64::INFINITY };
    let counts = Job::run(&MemoryTracker::new(usize::MAX), 1, None, |job| {
        let coords = job.collect(reports.as_flattened().iter().copied())?;
        let legs = Legs::build(space, coords, &owners, limits, job)?;
        let (index, build) = taken_by(|| TrackIndex::build(legs, job).unwrap());
        let all = taken_by(|| index.encounters(&Range::AllOf(&[]), 0.5, 1, drop, job).unwrap()).1;
        let (mut search, mut queries) = (ClosestApproach::new(&index, job)?, 0);
        for report in &reports[..QUERIES] {
            let half = [side / 4.0, side / 4.0, 10.0];
            let [lo, hi] = [-1.0, 1.0].map(|sign| [0, 1, 2].map(|k| report[k] + sign * half[k]));
            queries += taken_by(|| search.find(&Range::Box { lo: &lo, hi: &hi }).unwrap()).1;
        }
        let two = taken_by(|| search.find(&Range::Colors(&[1.0, 17.0])).unwrap()).1;
        let mut zones = Vec::new();
        for report in &reports[..objects] {
            let [lo, hi] = [-1.0, 1.0]
                .map(|sign| [report[0] + sign * 0.005, report[1] + sign * 0.005, sign * 1e9]);
            Range::Box { lo: &lo, hi: &hi }.append_to(&mut zones);
        }
        let in_zones =
            taken_by(|| index.encounters(&Range::AnyOf(&zones), 0.5, 1, drop, job).unwrap()).1;
        Ok([
            build / reports.len(),
            all / reports.len(),
            queries / QUERIES,
            two / (2 * REPORTS_EACH),
            in_zones / reports.len(),
        ])
    });
    counts.unwrap()
}

#[test]
fn no_dirty_feed_is_slow() {
    for (name, fault) in FEEDS {
        let [small, large] = [40, 320].map(|objects| steps(fault, objects));
        for ((small, large), most) in small.into_iter().zip(large).zip([500, 120, 200, 100, 200]) {
            // Work that was linear in the fleet would grow eightfold.
            assert!(large <= most && large <= 3 * small, "{name}: {small} steps, then {large}");
        }
    }
}
