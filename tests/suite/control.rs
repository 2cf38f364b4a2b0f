//! Progress, cancelling, threads and panics.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rcp::{Error, Index, Options, Range, Shape, Structure};

use crate::inputs::{Points, Rng, any_box};
use crate::workload::Workload;

/// Options that record each fraction, and cancel once one is past `stop`.
fn recording(stop: f64) -> (Options, Arc<Mutex<Vec<f64>>>) {
    let (mut options, heard) = (Options::new(), Arc::new(Mutex::new(Vec::new())));
    let (log, builder) = (Arc::clone(&heard), std::thread::current().id());
    options.set_progress(move |fraction| {
        assert_eq!(std::thread::current().id(), builder);
        log.lock().unwrap().push(fraction);
        if fraction > stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    (options, heard)
}

#[test]
fn progress_rises_to_one_and_threads_do_not_change_answers() {
    for &structure in Structure::ALL {
        let load = Workload::new(structure, 4000);
        let (mut options, heard) = recording(1.0);
        let parallel = load.build(options.set_threads(3)).unwrap();
        let heard = heard.lock().unwrap();
        assert!(
            heard.is_sorted() && heard.len() > 3 && heard.last() == Some(&1.0),
            "{structure}: {heard:?}"
        );
        assert_eq!(
            load.answers(&parallel),
            load.answers(&load.build(Options::new().set_threads(1)).unwrap())
        );
    }
}

#[test]
fn a_build_stops_at_the_report_that_cancels_it() {
    for &structure in Structure::ALL {
        let load = Workload::new(structure, 2000);
        for stop in [-1.0, 0.1, 0.4, 0.7, 0.95] {
            let (mut options, heard) = recording(stop);
            options.set_threads(if stop == 0.4 { 1 } else { 2 });
            assert_eq!(load.build(&options).unwrap_err(), Error::Cancelled, "{structure}");
            let heard = heard.lock().unwrap();
            assert_eq!(heard.iter().filter(|&&fraction| fraction > stop).count(), 1);
            assert!(stop != 0.4 || heard.last() < Some(&0.8), "{structure} leaps: {heard:?}");
        }
    }
}

#[test]
fn a_norm_stays_on_the_calling_thread_unless_threads_are_set() {
    let (own, strays) = (std::thread::current().id(), Arc::new(AtomicUsize::new(0)));
    let (mut options, counter) = (Options::new(), strays.clone());
    options.set_norm(move |deltas| {
        counter.fetch_add(usize::from(std::thread::current().id() != own), Relaxed);
        deltas.iter().sum()
    });
    let mut rng = fastrand::Rng::with_seed(1);
    let coords: Vec<f64> = (0..20_000).map(|_| rng.f64()).collect();
    let (all, unset) = (Range::Ball { centre: &[0.5, 0.5], radius: 1.0 }, Options::new());
    for structure in [Structure::General, Structure::Dynamic] {
        let built = Index::new(structure, &coords, 2, None, &options).unwrap();
        let index = Index::from_bytes(&built.to_bytes().unwrap(), &options).unwrap();
        index.collect_pairs(&all, 0.01, usize::MAX, false, &unset).unwrap();
        index.closest_pair_each(&[all; 3000], &unset, &mut vec![None; 3000]).unwrap();
    }
    assert_eq!(strays.load(Relaxed), 0);
    // A worker may start too late to take any of one build.
    let mut builds = (0..100)
        .map(|_| Index::new(Structure::General, &coords, 2, None, options.set_threads(4)).unwrap());
    assert!(builds.any(|_| strays.load(Relaxed) > 0));
}

#[test]
fn a_panic_on_a_worker_thread_is_an_error() {
    let (points, builder) =
        (Points::uniform(&mut Rng::with_seed(1), 20_000, 2), std::thread::current().id());
    let (mut options, workers) = (Options::new(), AtomicUsize::new(0));
    options.set_threads(2).set_norm(move |_| {
        if std::thread::current().id() != builder {
            workers.fetch_add(1, Relaxed);
            panic!("on a worker");
        }
        // The builder waits, so that it cannot finish the work before the worker starts.
        while workers.load(Relaxed) == 0 {
            std::thread::yield_now();
        }
        1.0
    });
    let built = Index::new(Structure::General, &points.coords, 2, None, &options);
    assert_eq!(built.unwrap_err(), Error::Internal("on a worker".into()));
}

#[test]
fn a_batch_equals_single_queries_and_names_its_first_bad_range() {
    let rng = &mut Rng::with_seed(2);
    for dim in [2, 3, 5] {
        let points = Points::uniform(rng, 40_000, dim);
        let index =
            Index::new(Structure::General, &points.coords, dim, None, &Options::new()).unwrap();
        let queries: Vec<_> = (0..3001).map(|_| any_box(rng, &points)).collect();
        let expected: Vec<_> =
            queries.iter().map(|query| index.closest_pair(&query.range()).unwrap()).collect();
        let mut values: Vec<f64> = queries.into_iter().flat_map(|query| query.values).collect();
        let mut out = vec![None; expected.len()];
        for threads in [0, 1, 7] {
            index.closest_pair_batch(Shape::Box, &values, 2 * dim, threads, &mut out).unwrap();
            assert_eq!(out, expected);
        }
        (values[2 * dim * 1500], values[2 * dim * 1600]) = (f64::NAN, f64::NAN);
        let error =
            index.closest_pair_batch(Shape::Box, &values, 2 * dim, 4, &mut out).unwrap_err();
        assert_eq!(error.to_string(), "range 1500: the box's lo on axis 0 is NaN");
    }
}

#[test]
fn a_norm_that_fails_once_fails_its_call_and_no_other() {
    let points = Points::uniform(&mut Rng::with_seed(3), 1500, 2);
    let (mut options, left) = (Options::new(), Arc::new(AtomicUsize::new(usize::MAX)));
    let countdown = Arc::clone(&left);
    options.set_threads(2).set_norm(move |deltas| {
        if countdown.fetch_sub(1, Relaxed) == 0 { f64::NAN } else { deltas[0] + deltas[1] }
    });
    let build = |structure| Index::new(structure, &points.coords, 2, None, &options);
    let (index, range) =
        (build(Structure::General).unwrap(), &Range::Ball { centre: &[0.5, 0.5], radius: 0.3 });
    let mut live = build(Structure::Dynamic).unwrap();
    let calls: [&mut dyn FnMut() -> rcp::Result<()>; 6] = [
        &mut || build(Structure::General).map(drop),
        &mut || index.k_closest_pairs(range, 10).map(drop),
        &mut || index.k_closest_pairs(range, 100).map(drop),
        &mut || index.pairs_within(range, 0.01, |_| ControlFlow::Continue(())),
        &mut || index.collect_pairs(range, 0.01, usize::MAX, true, &options).map(drop),
        &mut || live.insert(&points.coords[..20], None).map(drop),
    ];
    for call in calls {
        for nth in (0..40).map(|step| step * step * step) {
            left.store(nth, Relaxed);
            let (outcome, has_failed) = (call(), left.load(Relaxed) > nth);
            assert_eq!(
                outcome.is_err_and(|error| error.to_string().contains("norm")),
                has_failed,
                "call {nth}"
            );
        }
    }
}

/// The system's own sines and powers differ between machines in the last bit, and so would this sum.
#[test]
fn great_circles_and_powers_have_the_same_bits_everywhere() {
    let points = Points::from_fn("places", 700, 2, |at, k| {
        (at * at * (37 + k) % 17_011) as f64 / 100.0 - 85.0
    });
    let fingerprint = |options: &mut Options| {
        let index = Index::new(Structure::General, &points.coords, 2, None, options).unwrap();
        let pairs = index.k_closest_pairs(&Range::AllOf(&[]), usize::MAX).unwrap();
        pairs.iter().fold(0u64, |sum, pair| sum.wrapping_add(pair.distance.to_bits()))
    };
    let sums = [
        fingerprint(Options::new().set_geographic(6371.0).unwrap()),
        fingerprint(Options::new().set_metric(2.5).unwrap()),
    ];
    assert_eq!(sums, [4733484523991788553, 4008067268313273230]);
}

#[cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
#[test]
fn the_callers_rounding_and_traps_change_no_answer() {
    unsafe extern "C" {
        safe fn fesetround(mode: i32) -> i32;
        safe fn feenableexcept(traps: i32) -> i32;
        safe fn fedisableexcept(traps: i32) -> i32;
    }
    for &structure in Structure::ALL {
        let (load, mut options) = (Workload::new(structure, 1000), Options::new());
        let expected = load.answers(&load.build(options.set_threads(2)).unwrap());
        let (downward, traps) = (0x400, 0xd);
        assert!(fesetround(downward) == 0 && feenableexcept(traps) == 0);
        let index = load.build(&options).unwrap();
        let answers = (structure != Structure::ColoredAnchored).then(|| load.answers(&index));
        assert!(fedisableexcept(traps) == traps && fesetround(0) == 0);
        assert_eq!(answers.unwrap_or_else(|| load.answers(&index)), expected, "{structure}");
    }
}

/// Each change is cancelled at its first report, its second, and so on, until it goes through.
#[test]
fn a_change_or_a_save_is_cancelled_whole_or_not_at_all() {
    type Change<'a> = &'a dyn Fn(&mut Index, &Options) -> rcp::Result<()>;
    let points = Points::uniform(&mut Rng::with_seed(4), 3000, 2);
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("cancelled.rcp");
    let mut index =
        Index::new(Structure::Dynamic, &points.coords[..3000], 2, None, &Options::new()).unwrap();
    index.save(&path).unwrap();
    let state = |index: &Index| (index.to_bytes().unwrap(), std::fs::read(&path).unwrap());
    let changes: [Change; 3] = [
        &|index, options| index.insert_with(&points.coords[3000..], None, options).map(drop),
        &|index, options| index.remove_with(&Vec::from_iter(500..2500), options),
        &|index, options| index.save_with(&path, options),
    ];
    for change in changes {
        let before = state(&index);
        for reports in 0.. {
            let (mut options, heard) = (Options::new(), AtomicUsize::new(0));
            options.set_progress(move |_| match heard.fetch_add(1, Relaxed) < reports {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            });
            match change(&mut index, &options) {
                Ok(()) => {
                    assert!(reports > 1 && state(&index) != before);
                    break;
                }
                Err(error) => assert!(error == Error::Cancelled && state(&index) == before),
            }
        }
    }
}
