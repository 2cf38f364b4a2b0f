//! The general index beside rstar and kiddo, and what each of its features costs.
//!
//! `RCP_BENCH_PARTS` picks from `real peers features batches windows radius live scale map`.

#[path = "../tests/memory/allocator.rs"]
mod allocator;
mod common;

use common::data::{self, INF, Ranges, Rng};
use common::peers::ReportAndSolve;
use common::{Meter, duration, in_turns, number, once, threads, wanted};
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rcp::{Index, Options, Range, Structure};

const POINTS: usize = 1_000_000;

fn general(coords: &[f64], dim: usize, colors: Option<&[u32]>, options: &Options) -> Index {
    Index::new(Structure::General, coords, dim, colors, options).unwrap()
}

/// Times one kind of range in the index and in the peer, after checking that they agree.
fn against<const D: usize>(
    meter: &mut Meter,
    name: &str,
    index: &Index,
    peer: &ReportAndSolve<D>,
    ranges: &Ranges,
) -> (f64, f64) {
    let found = index.closest_pair(&ranges.get(0)).unwrap();
    assert_eq!(found.map_or(INF, |pair| pair.distance), peer.closest(&ranges.get(0)));
    (
        meter.query(&format!("rcp/{name}"), index, ranges),
        meter.time(&format!("rstar/{name}"), |call| peer.closest(&ranges.get(call))),
    )
}

/// `probes` are boxes, whose least corners are looked up in kiddo.
fn beside_peers<const D: usize>(
    meter: &mut Meter,
    (data, coords): (&str, &[f64]),
    probes: &Ranges,
    cases: Vec<(String, Ranges)>,
) {
    let nearest = || ImmutableKdTree::<f64, D>::new_from_slice(coords.as_chunks().0).unwrap();
    let (index, peer, tree) = (
        general(coords, D, None, &threads(1)),
        ReportAndSolve::<D>::new(coords, None, D),
        nearest(),
    );
    let lookup = meter.time(&format!("kiddo/{data} nearest"), |call| {
        let probe = probes.values[call % probes.count() * probes.len..].first_chunk::<D>().unwrap();
        tree.query(probe).nearest_one::<SquaredEuclidean<f64>>().execute()
    });
    let builds = [
        meter.time(&format!("rcp/{data} build"), |_| general(coords, D, None, &threads(1))),
        meter.time(&format!("rstar/{data} build"), |_| ReportAndSolve::<D>::new(coords, None, D)),
        meter.time(&format!("kiddo/{data} build"), |_| nearest()),
    ];
    let [ours, rstar, kiddo] = builds.map(duration);
    let title = format!(
        "{data}: builds on one thread take {ours} (rcp), {rstar} (rstar), {kiddo} (kiddo). A kiddo lookup takes {}.",
        duration(lookup)
    );
    meter.table(&title, &["range", "rcp", "in kiddo lookups", "rstar and sweep", "times faster"]);
    for (name, ranges) in cases {
        let (ours, theirs) = against(meter, &format!("{data} {name}"), &index, &peer, &ranges);
        meter.row(&[
            &name,
            &duration(ours),
            &number(ours / lookup),
            &duration(theirs),
            &number(theirs / ours),
        ]);
    }
}

/// Ranges and lookups that follow the points, as a user's do.
fn on_real_shapes<const D: usize>(meter: &mut Meter, data: &str, coords: &[f64]) {
    let boxes = |percent: f64| {
        let side = (percent / 100.0).powf(1.0 / D as f64);
        (format!("box of {percent}%"), Ranges::boxes_on(coords, &[side; D]))
    };
    let mut cases = Vec::from([0.01, 1.0, 25.0].map(boxes));
    cases.push(("strip of 0.01%".into(), Ranges::boxes_on(coords, &[1e-4; D]).only_on(0)));
    beside_peers::<D>(meter, (data, coords), &Ranges::boxes_on(coords, &[1e-4; D]), cases);
}

fn features(meter: &mut Meter) {
    let (coords, boxes, rng) =
        (data::uniform(POINTS, 2), Ranges::cubes(2, 0.01), &mut Rng::with_seed(3));
    let index = general(&coords, 2, None, &Options::new());
    let plain = meter.query("feature/plain", &index, &boxes);
    meter.table("Ranges of 1% of the area", &["query", "in plain box queries"]);
    let row =
        |meter: &mut Meter, name: &str, seconds: f64| meter.row(&[name, &number(seconds / plain)]);
    let query = |meter: &mut Meter, name: &str, index: &Index, ranges: &Ranges| {
        let seconds = meter.query(&format!("feature/{name}"), index, ranges);
        row(meter, name, seconds);
    };
    query(meter, "triangle", &index, &Ranges::regular(3, 0.01));
    query(meter, "polygon of 20 vertices", &index, &Ranges::regular(20, 0.01));
    for (name, p) in [("L1", 1.0), ("L-infinity", INF)] {
        query(
            meter,
            name,
            &general(&coords, 2, None, Options::new().set_metric(p).unwrap()),
            &boxes,
        );
    }
    let mut colored = |name, color: &mut dyn FnMut(&[f64]) -> u32| {
        let colors: Vec<u32> = coords.chunks(2).map(color).collect();
        query(meter, name, &general(&coords, 2, Some(&colors), &Options::new()), &boxes);
    };
    colored("two mixed colours", &mut |_| rng.u32(..2));
    colored("nine colours in separate regions", &mut |point| {
        (3.0 * point[0]) as u32 * 3 + (3.0 * point[1]) as u32
    });
    colored("one point in 1,000 of a second colour", &mut |_| u32::from(rng.u32(..1000) == 0));
    colored("one point in 20,000 of a second colour", &mut |_| u32::from(rng.u32(..20_000) == 0));
    for path in ["avx2", "portable"] {
        // SAFETY: no other thread is running.
        unsafe { std::env::set_var("RCP_SIMD", path) };
        query(
            meter,
            &format!("RCP_SIMD={path}"),
            &general(&coords, 2, None, &Options::new()),
            &boxes,
        );
    }
    // SAFETY: as above.
    unsafe { std::env::remove_var("RCP_SIMD") };
}

/// A thousand vehicles that drift across a square, as (x, y, time) with the vehicle as colour.
fn windows(meter: &mut Meter) {
    let (rng, mut coords) = (&mut Rng::with_seed(4), Vec::new());
    for _ in 0..POINTS / 1000 {
        let (mut x, mut y, mut heading) = (rng.f64(), rng.f64(), 7.0 * rng.f64());
        for step in 0..1000 {
            heading += 0.2 * (rng.f64() - 0.5);
            (x, y) = (
                (x + 0.002 * heading.cos()).rem_euclid(1.0),
                (y + 0.002 * heading.sin()).rem_euclid(1.0),
            );
            coords.extend([x, y, f64::from(step) / 1000.0]);
        }
    }
    let vehicles: Vec<u32> = (0..POINTS as u32).map(|at| at / 1000).collect();
    let index =
        general(&coords, 3, Some(&vehicles), Options::new().set_weights(&[1.0, 1.0, 0.0]).unwrap());
    let peer = ReportAndSolve::<3>::new(&coords, Some(&vehicles), 2);
    meter.table("Time windows", &["area", "time window", "rcp", "rstar and sweep", "times faster"]);
    for (side, window) in [(0.5, 0.1), (0.5, 0.01), (1.0, 0.01), (0.1, 0.1)] {
        let [area, span] =
            [side * side, window].map(|fraction| format!("{:.0}%", 100.0 * fraction));
        let (ours, theirs) = against(
            meter,
            &format!("window {area} by {span}"),
            &index,
            &peer,
            &Ranges::boxes(&[side, side, window]),
        );
        meter.row(&[&area, &span, &duration(ours), &duration(theirs), &number(theirs / ours)]);
    }
}

fn batches(meter: &mut Meter) {
    let index = general(&data::uniform(POINTS, 2), 2, None, &Options::new());
    meter.table("Batches", &["points in the box", "batch, one thread", "two threads"]);
    for count in [100, 10_000] {
        let boxes = Ranges::cubes(2, f64::from(count) / POINTS as f64);
        let mut out = vec![None; boxes.count()];
        let seconds: [f64; 3] = in_turns(200, |used| match used {
            0 => (0..out.len())
                .for_each(|nth| out[nth] = index.closest_pair(&boxes.get(nth)).unwrap()),
            _ => index
                .closest_pair_batch(boxes.shape, &boxes.values, boxes.len, used, &mut out)
                .unwrap(),
        });
        let [_, one, two] = seconds.map(|all: f64| number(all / seconds[0]));
        meter.row(&[&count.to_string(), &one, &two]);
    }
}

fn radius(meter: &mut Meter) {
    const REACH: f64 = 0.0015;
    let coords = data::uniform(POINTS, 2);
    let (index, points) = (general(&coords, 2, None, &Options::new()), coords.as_chunks().0);
    let (tree, mut counts) = (ImmutableKdTree::<f64, 2>::new_from_slice(points).unwrap(), [0; 4]);
    let all = |sorted, used| {
        index.collect_pairs(&Range::AllOf(&[]), REACH, usize::MAX, sorted, &threads(used))
    };
    let around = |point| {
        tree.query(point).within::<SquaredEuclidean<f64>>(REACH * REACH).unsorted().execute().len()
    };
    let seconds: [f64; 4] = in_turns(3, |nth| {
        counts[nth] = match nth {
            3 => (points.iter().map(around).sum::<usize>() - POINTS) / 2,
            _ => all(nth == 2, 1 + nth % 2).unwrap().first.len(),
        }
    });
    assert!(counts.iter().all(|&count| count == counts[0]), "{counts:?}");
    meter.table(
        &format!("{} pairs within a distance", counts[0]),
        &["in any order", "on two threads", "in order", "kiddo, around each point"],
    );
    meter.row(&seconds.map(duration).each_ref().map(String::as_str));
}

/// A million points are replaced, oldest first, in batches of some size.
fn live(meter: &mut Meter) {
    let (coords, boxes) = (data::uniform(2 * POINTS, 2), Ranges::cubes(2, 0.01));
    let (old, points) = (&coords[..2 * POINTS], coords.as_chunks::<2>().0);
    meter.table(
        "Replacing every point",
        &["index", "batch", "a point in and one out", "longest pause", "box of 1%"],
    );
    for batch in [1000, 1] {
        let (mut index, mut longest) =
            (Index::new(Structure::Dynamic, old, 2, None, &threads(1)).unwrap(), 0f64);
        let replace = |first: usize| {
            let (new, ids) = (
                &points[POINTS + first..][..batch],
                Vec::from_iter(first as u64..(first + batch) as u64),
            );
            let (inserting, removing) = (
                once(|| index.insert(new.as_flattened(), None).unwrap()).1,
                once(|| index.remove(&ids).unwrap()).1,
            );
            longest = longest.max(inserting.max(removing));
        };
        let seconds = once(|| (0..POINTS).step_by(batch).for_each(replace)).1;
        let query = meter.query(&format!("live/query after batches of {batch}"), &index, &boxes);
        meter.row(&[
            "rcp",
            &batch.to_string(),
            &duration(seconds / POINTS as f64),
            &duration(longest),
            &duration(query),
        ]);
    }
    let (mut peer, mut longest) = (ReportAndSolve::<2>::new(old, None, 2), 0f64);
    let replace = |at: usize| {
        longest = longest.max(
            once(|| {
                (
                    peer.insert(points[POINTS + at], (POINTS + at) as u32),
                    peer.remove(points[at], at as u32),
                )
            })
            .1,
        );
    };
    let seconds = once(|| (0..POINTS).for_each(replace)).1;
    let query = meter.time("live/rstar query", |call| peer.closest(&boxes.get(call)));
    meter.row(&[
        "rstar and sweep",
        "1",
        &duration(seconds / POINTS as f64),
        &duration(longest),
        &duration(query),
    ]);
}

fn scale(meter: &mut Meter) {
    meter.table(
        "Growth",
        &[
            "points",
            "build, one thread",
            "two threads",
            "peak bytes a point",
            "bytes a point",
            "box of 1%",
        ],
    );
    let sets = [POINTS, 10 * POINTS].map(|count| data::uniform(count, 2));
    let builds: [f64; 4] =
        in_turns(6, |nth| drop(general(&sets[nth / 2], 2, None, &threads(1 + nth % 2))));
    let (first_build, mut first_query) = (builds[0], None);
    for (coords, builds) in sets.iter().zip(builds.chunks(2)) {
        let count = coords.len() / 2;
        let (index, usage) = allocator::watch(|| general(coords, 2, None, &threads(1)));
        let query = meter.query(&format!("scale/query {count}"), &index, &Ranges::cubes(2, 0.01));
        let [peak, held] =
            [usage.peak, index.bytes()].map(|bytes| number(bytes as f64 / count as f64));
        meter.row(&[
            &count.to_string(),
            &number(builds[0] / first_build),
            &number(builds[1] / first_build),
            &peak,
            &held,
            &number(query / *first_query.get_or_insert(query)),
        ]);
    }
}

fn on_a_map(meter: &mut Meter, coords: &[f64]) {
    let (flat, boxes) =
        (general(coords, 2, None, &Options::new()), Ranges::boxes_on(coords, &[0.1; 2]));
    let globe = general(coords, 2, None, Options::new().set_geographic(6371.0).unwrap());
    let seconds = [
        ("planar", meter.query("map/planar", &flat, &boxes)),
        ("geographic", meter.query("map/geographic", &globe, &boxes)),
        (
            "the 10 closest pairs",
            meter.time("map/ten pairs", |call| flat.k_closest_pairs(&boxes.get(call), 10)),
        ),
    ];
    meter.table("Boxes of 1% of the map in RCP_BENCH_CSV", &["query", "time", "in planar queries"]);
    for (name, each) in seconds {
        meter.row(&[name, &duration(each), &number(each / seconds[0].1)]);
    }
}

fn main() {
    let meter = &mut Meter::new();
    let holding = |dim: usize, count: usize| {
        (format!("box of {count} points"), Ranges::cubes(dim, count as f64 / POINTS as f64))
    };
    let mut planar =
        Vec::from([3, 10, 100, 1000, 10_000, 100_000, 500_000].map(|count| holding(2, count)));
    planar.push(("strip of 100 points".into(), Ranges::boxes(&[1e-4, INF])));
    planar.push(("disk of 10000 points".into(), Ranges::disks(0.01)));
    planar.push(("halfplane".into(), Ranges::halfspaces(2)));
    if wanted("real") {
        if let Some((coords, _)) = data::from_file() {
            on_real_shapes::<2>(meter, "RCP_BENCH_CSV", &coords);
        }
        on_real_shapes::<3>(meter, "Survey", &data::survey(POINTS));
    }
    if wanted("peers") {
        let [flat, solid] = [2, 3].map(|dim| data::uniform(POINTS, dim));
        beside_peers::<2>(meter, ("2D", &flat), &Ranges::cubes(2, 1e-9), planar);
        let cases = vec![holding(3, 100), holding(3, 10_000)];
        beside_peers::<3>(meter, ("3D", &solid), &Ranges::cubes(3, 1e-9), cases);
    }
    for (part, run) in [
        ("features", features as fn(&mut Meter)),
        ("batches", batches),
        ("windows", windows),
        ("radius", radius),
        ("live", live),
        ("scale", scale),
    ] {
        if wanted(part) {
            run(meter);
        }
    }
    if let Some((coords, _)) = data::from_file().filter(|_| wanted("map")) {
        on_a_map(meter, &coords);
    }
}
