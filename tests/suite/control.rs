//! Progress, cancelling, threads and panics.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rcp::{Error, Index, Options, Shape, Structure};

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
