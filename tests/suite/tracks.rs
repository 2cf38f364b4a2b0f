//! Tracks against dense sampling, and against answers that are known.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rcp::{Encounter, Error, Options, Range, Tracks};

use crate::fleets::{self, Fleet, KINDS, check_by_sampling};
use crate::inputs::{INF, Rng};

const ALL: Range = Range::AllOf(&[]);

fn built(fleet: &Fleet) -> Tracks {
    fleet.build(&Options::new()).unwrap()
}

fn within(tracks: &Tracks, range: &Range, distance: f64) -> Vec<Encounter> {
    tracks.encounters(range, distance, &Options::new()).unwrap()
}

#[track_caller]
fn assert_closest(tracks: &Tracks, distance: f64, time: f64) {
    let found = tracks.closest_approach(&ALL).unwrap().unwrap();
    assert!((found.distance - distance).abs() <= 1e-12 * distance.max(1.0), "{found:?}");
    assert!((found.time - time).abs() < 1e-6, "{found:?}");
}

#[test]
fn dirty_fleets_agree_with_dense_sampling() {
    for seed in 0..5 * KINDS {
        let rng = &mut Rng::with_seed(seed as u64);
        check_by_sampling(&Fleet::draw(rng, seed % KINDS, 6, 12), 12, rng);
    }
}

#[test]
fn fleets_that_fill_deep_trees_agree_with_dense_sampling() {
    for kind in [1, 3, 5, 6] {
        let rng = &mut Rng::with_seed(kind as u64);
        let fleet = Fleet { longest_leg: 2.0, ..Fleet::draw(rng, kind, 24, 30) };
        check_by_sampling(&fleet, 5, rng);
    }
}

#[test]
fn hostile_numbers_get_a_refusal_or_a_well_formed_answer() {
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        fleets::run(&Vec::from_iter((0..200).map(|_| rng.u8(..))));
    }
}

#[test]
fn one_object_or_none_has_no_approach() {
    for count in 0..3 {
        let (coords, objects) = (&[0.0, 0.0, 1.0, 1.0][..2 * count], &[5; 2][..count]);
        let tracks = Tracks::new(coords, 2, objects, 1, INF, &Options::new()).unwrap();
        assert_eq!((tracks.closest_approach(&ALL), within(&tracks, &ALL, INF)), (Ok(None), vec![]));
    }
}

#[test]
fn a_crossing_between_reports_is_found() {
    let reports = [-600., 0., 0., 600., 0., 120., 0., -600., 10., 0., 600., 130.];
    let tracks = built(&Fleet::plain(&reports, &[1, 1, 2, 2]));
    assert_closest(&tracks, 50.0 * 2f64.sqrt(), 65.0);
    assert_eq!(within(&tracks, &ALL, 400.0).len(), 1);
}

#[test]
fn a_fixed_hazard_is_nearer_than_the_nearest_report() {
    let reports = [-1., 1., 0., 1., 1., 2., 0., 0., 0., 0., 0., 2.];
    let tracks = built(&Fleet::plain(&reports, &[1, 1, 2, 2]));
    assert_closest(&tracks, 1.0, 1.0);
    let [touch] = within(&tracks, &ALL, 1.0)[..] else { panic!("the distance is inclusive") };
    assert_eq!((touch.start, touch.end), (1.0, 1.0));
}

#[test]
fn a_top_speed_drops_the_legs_of_a_faulty_position() {
    let moving = [0., 0., 0., 2., 0., 1., 1000., 0., 2., 6., 0., 3., 8., 0., 4.];
    let reports = [&moving[..], &[500., 1., 0., 500., 1., 4.]].concat();
    let fleet = Fleet::plain(&reports, &[1, 1, 1, 1, 1, 2, 2]);
    assert_eq!(within(&built(&fleet), &ALL, 5.0).len(), 2);
    assert_eq!(within(&built(&Fleet { max_speed: 2.0, ..fleet }), &ALL, 5.0), []);
}

/// The example of `ST_DistanceCPA` in the PostGIS manual.
#[test]
fn a_published_answer_is_reproduced() {
    let reports = [0., 0., 0., 0., 10., 0., 5., 1., 0., 2., 10., 0., 12., 1., 2., 1.];
    assert_closest(&built(&Fleet::plain(&reports, &[1, 1, 2, 2])), 1.96521473776207, 132.0 / 174.0);
}

#[test]
fn nothing_is_lost_on_a_boundary() {
    // Two objects go side by side along the edges of a rectangle, exactly the gap apart.
    let reports = [0., 0., 0., 8., 0., 8., 0., 3., 0., 8., 3., 8.];
    let tracks =
        built(&Fleet { gap: Some((1, 3.0, 3.0)), ..Fleet::plain(&reports, &[1, 1, 2, 2]) });
    for (range, start, end) in [
        (Range::Box { lo: &[2., 0., -INF], hi: &[4., 3., INF] }, 2.0, 4.0),
        (Range::Polygon(&[2., 0., 4., 0., 4., 3., 2., 3., 2., 0.]), 2.0, 4.0),
        (Range::Box { lo: &[2., 0., -INF], hi: &[2., 3., INF] }, 2.0, 2.0),
        (Range::Box { lo: &[-INF, -INF, 0.7], hi: &[INF, INF, 0.7] }, 0.7, 0.7),
        (Range::Halfspace { normal: &[-1., 0., 0.], offset: -8.0 }, 8.0, 8.0),
    ] {
        let spans = within(&tracks, &range, 3.0).into_iter().map(|found| (found.start, found.end));
        assert_eq!(Vec::from_iter(spans), [(start, end)], "{range:?}");
    }
}

#[test]
fn moored_vessels_have_one_encounter_in_little_memory() {
    let (rng, count) = (&mut Rng::with_seed(1), 20_000);
    let report = |nth: u32| [179.99999 + 2e-5 * rng.f64(), 50.0, 1.7e9 + 30.1 * f64::from(nth)];
    let reports = Vec::from_iter((0..count).flat_map(report));
    let objects = Vec::from_iter((0..count).map(|nth| nth % 10));
    let tracks = built(&Fleet { radius: Some(6371.0), ..Fleet::plain(&reports, &objects) });
    let mut options = Options::new();
    let found = tracks.encounters(&ALL, 0.1, options.set_memory_limit(500 * count as usize));
    assert_eq!(found.map(|all| all.len()), Ok(45));
}

#[test]
fn a_few_named_objects_in_a_crowd_come_as_close_as_they_do_alone() {
    let rng = &mut Rng::with_seed(4);
    let crowd = Fleet { longest_leg: 2.0, max_speed: INF, ..Fleet::draw(rng, 1, 1500, 6) };
    let tracks = built(&crowd);
    for _ in 0..20 {
        let named = [(); 3].map(|()| *rng.choice(&crowd.objects).unwrap());
        let rows = (0..crowd.objects.len()).filter(|&row| named.contains(&crowd.objects[row]));
        let coords = Vec::from_iter(rows.clone().flat_map(|row| crowd.reports.get(row)).copied());
        let objects = Vec::from_iter(rows.map(|row| crowd.objects[row]));
        let alone = built(&Fleet { longest_leg: 2.0, ..Fleet::plain(&coords, &objects) });
        let (colors, mut parts) = (named.map(f64::from), Vec::new());
        [&colors[..2], &colors[1..]]
            .map(Range::Colors)
            .iter()
            .for_each(|p| p.append_to(&mut parts));
        for range in [Range::Colors(&colors), Range::Between(&parts)] {
            let [a, b] = [&tracks, &alone]
                .map(|of| of.closest_approach(&range).unwrap().map_or(INF, |found| found.distance));
            assert!(a == b || (a - b).abs() < 1e-9, "{a} and {b} for {named:?}");
        }
    }
}

#[test]
fn answers_are_the_same_for_every_thread_count() {
    let rng = &mut Rng::with_seed(2);
    let fleet = Fleet { longest_leg: 2.0, ..Fleet::draw(rng, 5, 60, 600) };
    let questions = Vec::from_iter((0..40).map(|_| fleet.question(rng, 0)));
    let ranges = Vec::from_iter(questions.iter().map(|question| question.query.range()));
    let answers = |threads| {
        let (mut options, mut each) = (Options::new(), vec![None; ranges.len()]);
        let tracks = fleet.build(options.set_threads(threads)).unwrap();
        tracks.closest_approach_each(&ranges, &options, &mut each).unwrap();
        assert!(ranges.iter().zip(&each).all(|(r, &one)| tracks.closest_approach(r) == Ok(one)));
        (each, tracks.encounters(&ALL, 2.0, &options).unwrap())
    };
    let alone = answers(1);
    assert!(alone.1.len() > 100 && alone == answers(3));
}

#[test]
fn long_calls_can_be_cancelled_or_limited() {
    let fleet = Fleet { longest_leg: 2.0, ..Fleet::draw(&mut Rng::with_seed(3), 1, 80, 60) };
    let (tracks, calls) = (built(&fleet), Arc::new(AtomicUsize::new(0)));
    let (mut cancelling, mut limited, counter) = (Options::new(), Options::new(), calls.clone());
    cancelling.set_progress(move |fraction| {
        assert!((0.0..=1.0).contains(&fraction));
        counter.fetch_add(1, Relaxed);
        ControlFlow::Break(())
    });
    assert_eq!(fleet.build(&cancelling).err(), Some(Error::Cancelled));
    assert_eq!(tracks.encounters(&ALL, 1.0, &cancelling), Err(Error::Cancelled));
    let batch = tracks.closest_approach_each(&[ALL; 99], &cancelling, &mut [None; 99]);
    assert_eq!((batch, calls.load(Relaxed)), (Err(Error::Cancelled), 3));

    limited.set_memory_limit(tracks.bytes() / 2);
    assert!(matches!(fleet.build(&limited), Err(Error::MemoryLimit(_))));
    limited.set_memory_limit(4 * tracks.bytes());
    assert!(!tracks.encounters(&ALL, 0.05, &limited).unwrap().is_empty());
    assert!(matches!(tracks.encounters(&ALL, 3.0, &limited), Err(Error::MemoryLimit(_))));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let fleet = Fleet::plain(&[0., 0., 0., 1., 1., 1.], &[1, 2]);
    let (tracks, options) = (built(&fleet), &Options::new());
    let changed = |change: fn(&mut Fleet)| {
        let mut fleet = fleet.clone();
        change(&mut fleet);
        fleet.build(options).map(drop)
    };
    for (outcome, words) in [
        (changed(|fleet| fleet.time_axis = 3), "time_axis"),
        (changed(|fleet| fleet.longest_leg = -1.0), "longest_leg"),
        (changed(|fleet| fleet.max_speed = f64::NAN), "speed"),
        (changed(|fleet| fleet.gap = Some((2, 0.0, 1.0))), "gap"),
        (changed(|fleet| fleet.reports.coords[5] = f64::NAN), "report 1"),
        (changed(|fleet| fleet.objects.push(3)), "3 objects"),
        (fleet.build(Options::new().set_metric(1.0).unwrap()).map(drop), "Euclidean"),
        (tracks.encounters(&ALL, -1.0, options).map(drop), "distance"),
        (tracks.positions(&[2], &[0.0]).map(drop), "rows[0]"),
    ] {
        assert!(outcome.clone().is_err_and(|e| e.to_string().contains(words)), "{outcome:?}");
    }
}
