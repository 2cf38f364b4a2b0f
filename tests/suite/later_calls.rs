//! What a build's options mean for later calls: its settings are fixed, and its memory limit holds.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rcp::Structure::{Dynamic, General};
use rcp::{Error, Index, Options, Range, Result, Tracks};

use crate::inputs::{INF, Points, Rng};

const ALL: Range = Range::AllOf(&[]);

type Setter = fn(&mut Options) -> Result<&mut Options>;
type Query<'a> = &'a dyn Fn(&Options) -> Result<()>;

fn options_with(set: Setter) -> Options {
    set(&mut Options::new()).unwrap().clone()
}

/// The outcome of every call that takes options, on indexes that were built with `built`.
fn index_calls(built: &Options, given: &Options) -> Vec<Result<()>> {
    let build =
        |kind| Index::new(kind, &[0., 0., 0., 1., 1., 1.], 3, Some(&[0, 1]), built).unwrap();
    let (index, mut live) = (build(General), build(Dynamic));
    let path =
        format!("{}/later-{:?}.rcp", env!("CARGO_TARGET_TMPDIR"), std::thread::current().id());
    index.save(&path).unwrap();
    vec![
        index.collect_pairs(&ALL, 1.0, 1, true, given).map(drop),
        index.closest_by_colors(&ALL, 1.0, given).map(drop),
        index.closest_pair_each(&[ALL], given, &mut [None]),
        index.nearest_points(&ALL, &[0.0; 3], None, 1, INF, given).map(drop),
        index.nearest_neighbors_with(given).map(drop),
        index.pairs_within_with(&ALL, 1.0, given, |_| ControlFlow::Continue(())),
        index.to_bytes_with(given).map(drop),
        index.save_with(&path, given),
        live.insert_with(&[0.0; 3], Some(&[2]), given).map(drop),
        live.remove_with(&[0], given),
        Index::from_bytes(&live.to_bytes().unwrap(), given).map(drop),
        Index::load(&path, given).map(drop),
        // SAFETY: the file is not changed in place.
        unsafe { Index::map(&path, given) }.map(drop),
    ]
}

fn track_calls(built: &Options, given: &Options) -> Vec<Result<()>> {
    let tracks = Tracks::new(&[0.0; 6], 3, &[0, 1], 2, INF, built).unwrap();
    vec![
        tracks.encounters(&ALL, 1.0, given).map(drop),
        tracks.closest_approach_each(&[ALL], given, &mut [None]),
    ]
}

#[track_caller]
fn assert_refused(outcomes: Vec<Result<()>>, words: &str) {
    for (nth, outcome) in outcomes.iter().enumerate() {
        assert!(
            matches!(outcome, Err(Error::InvalidArgument(text)) if text.contains(words)),
            "call {nth} gave {outcome:?}, with no {words:?}"
        );
    }
}

#[test]
fn a_setting_is_refused_just_if_it_differs_from_the_one_in_use() {
    let cases: [(Setter, Setter, &str); 6] = [
        (|o| o.set_metric(1.0), |o| o.set_metric(2.0), "metric"),
        (|o| Ok(o.set_norm(|deltas| deltas[0])), |o| o.set_metric(2.0), "norm"),
        (|o| o.set_weights(&[1., 2., 1.]), |o| o.set_weights(&[1.; 3]), "weight of axis 1"),
        (|o| o.set_gap(1, 0.0, 5.0), |o| o.set_gap(1, 0.0, INF), "gap of axis 1"),
        (|o| o.set_period(2, 9.0), |o| o.set_period(2, 0.0), "period of axis 2"),
        (|o| o.set_weights(&[1.; 3])?.set_geographic(2.0), |o| o.set_metric(2.0), "radius 2"),
    ];
    for (special, default, words) in cases {
        let (special, default, unset) =
            (&options_with(special), &options_with(default), &Options::new());
        for (built, given) in [(special, special), (unset, default), (default, unset)] {
            assert!(index_calls(built, given).iter().all(Result::is_ok), "{words}");
        }
        assert_refused(index_calls(special, default), words);
        assert_refused(index_calls(unset, special), words);
        assert_refused(track_calls(unset, special), words);
    }
    let unset = &Options::new();
    assert_refused(index_calls(unset, &options_with(|o| o.set_weights(&[1.; 2]))), "weights");
    assert_refused(index_calls(unset, &options_with(|o| o.set_period(3, 1.0))), "axis 3");
    assert_refused(index_calls(unset, &options_with(|o| o.set_gap(99, 0.0, 1.0))), "axis 99");
    assert_refused(index_calls(unset, &options_with(|o| o.set_max_speed(1.0))), "max_speed");
}

#[test]
fn tracks_compare_their_top_speed_and_not_the_weight_of_time() {
    let built = &options_with(|o| o.set_max_speed(3.0)?.set_weights(&[1., 2., 7.]));
    for given in [built, &Options::new(), &options_with(|o| o.set_weights(&[1., 2., 0.]))] {
        assert!(track_calls(built, given).iter().all(Result::is_ok));
    }
    assert_refused(track_calls(built, &options_with(|o| o.set_max_speed(INF))), "max_speed");
}

fn limited(bytes: usize) -> Options {
    Options::new().set_memory_limit(bytes).clone()
}

fn is_past_limit<T>(outcome: Result<T>) -> bool {
    matches!(outcome, Err(Error::MemoryLimit(_)))
}

#[test]
fn the_memory_limit_of_a_build_or_an_opening_bounds_queries_that_set_none() {
    let (coords, colors) =
        (Points::uniform(&mut Rng::with_seed(1), 600, 2).coords, Vec::from_iter(0..600));
    let (small, large, unset) = (&limited(1 << 20), &limited(1 << 30), &Options::new());
    for structure in [General, Dynamic] {
        let build = |options| Index::new(structure, &coords, 2, Some(&colors), options).unwrap();
        let opened = Index::from_bytes(&build(unset).to_bytes().unwrap(), small).unwrap();
        for index in [build(small), opened] {
            let queries: [Query; 3] = [
                &|options| index.collect_pairs(&ALL, 2.0, usize::MAX, false, options).map(drop),
                &|options| index.closest_by_colors(&ALL, 2.0, options).map(drop),
                &|options| index.nearest_points(&ALL, &coords, None, 200, INF, options).map(drop),
            ];
            for query in queries {
                assert!(is_past_limit(query(unset)) && query(large).is_ok());
            }
            assert!(is_past_limit(index.k_closest_pairs(&ALL, 100_000)));
            assert_eq!(index.k_closest_pairs(&ALL, 5000).unwrap().len(), 5000);
        }
    }
    let reports = Vec::from_iter(coords.iter().step_by(2).flat_map(|&x| [x, 0.0]));
    let tracks = Tracks::new(&reports, 2, &colors, 1, INF, small).unwrap();
    assert!(is_past_limit(tracks.encounters(&ALL, 2.0, unset)));
    assert!(tracks.encounters(&ALL, 2.0, large).is_ok());
}

#[test]
fn the_memory_limit_of_a_mapping_bounds_a_list_of_points() {
    let (values, colors) = (Vec::from_iter((0..50_000).map(f64::from)), Vec::from_iter(0..50_000));
    let path = format!("{}/limited-list.rcp", env!("CARGO_TARGET_TMPDIR"));
    Index::new(General, &values, 1, Some(&colors), &Options::new()).unwrap().save(&path).unwrap();
    // SAFETY: the file is not changed in place.
    let index = unsafe { Index::map(&path, &limited(150_000)) }.unwrap();
    assert!(
        is_past_limit(index.points_in_range(&ALL)) && is_past_limit(index.colors_in_range(&ALL))
    );
    assert_eq!(index.count_in_range(&ALL), Ok(50_000));
}

/// Half a million points have three terabytes of pairs, so the default limit is too small as well.
#[test]
fn an_answer_that_is_sure_to_pass_the_limit_is_refused_before_the_search() {
    let (values, colors) =
        (Vec::from_iter((0..500_000).map(f64::from)), Vec::from_iter(0..500_000));
    let unset = &Options::new();
    let index = Index::new(General, &values, 1, Some(&colors), unset).unwrap();
    let between = |one: Range| {
        let mut parts = Vec::new();
        [one, ALL].iter().for_each(|part| part.append_to(&mut parts));
        parts
    };
    for range in [&ALL, &Range::Between(&between(Range::Box { lo: &[0.0], hi: &[4e5] }))] {
        for outcome in [
            index.closest_by_colors(range, INF, unset).map(drop),
            index.collect_pairs(range, INF, usize::MAX, false, unset).map(drop),
            index.k_closest_pairs(range, usize::MAX).map(drop),
        ] {
            assert!(
                matches!(&outcome, Err(Error::MemoryLimit(text)) if text.contains("pairs")),
                "{outcome:?}"
            );
        }
    }
    let few = &Range::Box { lo: &[0.0], hi: &[9.0] };
    assert_eq!(index.closest_by_colors(few, INF, unset).unwrap().first.len(), 45);
    assert_eq!(index.k_closest_pairs(few, usize::MAX).unwrap().len(), 45);
}

#[test]
fn pairs_that_colours_parts_or_gaps_rule_out_do_not_count_against_the_limit() {
    let (values, small) = (Vec::from_iter((0..3000).map(f64::from)), &mut limited(4 << 20));
    let count = |colors: Option<&[u32]>, range: &Range, options: &Options| {
        let index = Index::new(General, &values, 1, colors, options).unwrap();
        let pairs = index.collect_pairs(range, INF, usize::MAX, true, options).unwrap();
        (
            pairs.first.len(),
            index.closest_by_colors(range, INF, options).map_or(0, |all| all.first.len()),
        )
    };
    let (own, mut parts) = (Vec::from_iter(0..3000), Vec::new());
    [Range::Box { lo: &[0.0], hi: &[0.0] }, ALL].iter().for_each(|part| part.append_to(&mut parts));
    assert_eq!(
        count(Some(&Vec::from_iter(own.iter().map(|&at| 1.min(at)))), &ALL, small),
        (2999, 1)
    );
    assert_eq!(count(None, &Range::Between(&parts), small), (2999, 0));
    assert_eq!(count(Some(&own), &Range::Between(&parts), small), (2999, 2999));
    assert_eq!(count(Some(&own), &ALL, small.set_gap(0, 0.0, 1.0).unwrap()), (2999, 2999));
}

/// A failed norm is noticed by the same check as cancelling, and needs no clock to be counted.
#[test]
fn a_search_for_very_many_nearest_points_stops_soon_after_its_job_fails() {
    let points = Points::uniform(&mut Rng::with_seed(2), 20_000, 2);
    let (mut options, calls) = (Options::new(), Arc::new(AtomicUsize::new(1)));
    let counter = Arc::clone(&calls);
    options.set_norm(move |deltas| match counter.fetch_add(1, Relaxed) {
        1_000_000_000 => f64::NAN,
        _ => deltas[0] + deltas[1],
    });
    let index = Index::new(General, &points.coords, 2, None, &options).unwrap();
    calls.store(1_000_000_000 - 5000, Relaxed);
    assert!(index.nearest_points(&ALL, &points.coords[..32], None, 20_000, INF, &options).is_err());
    let wasted = calls.load(Relaxed) - 1_000_000_000;
    assert!(wasted < 10_000, "{wasted} distances were measured after the failure");
}
