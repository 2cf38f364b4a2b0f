//! Every structure under an allocator that counts and fails.
#![allow(dead_code, reason = "it uses a part of the suite's inputs")]

mod allocator;
#[path = "../suite/fleets.rs"]
mod fleets;
#[path = "../suite/inputs.rs"]
mod inputs;
#[path = "../suite/oracle.rs"]
mod oracle;
#[path = "../suite/scenes.rs"]
mod scenes;
#[path = "../suite/shape_oracle.rs"]
mod shape_oracle;
#[path = "../suite/workload.rs"]
mod workload;

use std::ops::ControlFlow;
use std::process::Command;

use allocator::{fail, watch};
use fleets::Fleet;
use inputs::{Points, Rng};
use rcp::{Error, Geometries, Index, Options, Part, Range, Result, Structure};
use workload::Workload;

/// In a query, an allocation of at least this many bytes grows with the input, and so may be failed.
const GROWING: usize = 1024;
/// The same in a build, which also boxes the structure's fixed fields.
const LARGE: usize = 8192;
/// With so many points, an array of a `u32` for each is `LARGE`.
const ENOUGH: usize = 2100;

/// Fails in turn each allocation of `work` that has at least `least` bytes.
fn fail_each<T: PartialEq + std::fmt::Debug>(
    what: &str,
    least: usize,
    work: impl Fn() -> Result<T>,
) {
    let expected = work().unwrap();
    for nth in 0.. {
        let (verdict, usage) = fail(nth, least, || work().map(|result| result == expected));
        assert_eq!(usage.held, 0, "{what} leaks when allocation {nth} fails");
        if usage.calls <= nth {
            return assert_eq!(verdict, Ok(true), "{what}");
        }
        // A structure may carry on with a smaller design.
        assert!(
            matches!(verdict, Err(Error::OutOfMemory(_)) | Ok(true)),
            "{what}, allocation {nth}: {verdict:?}"
        );
    }
}

fn builds_survive_failed_allocations() {
    for &structure in Structure::ALL {
        let load = Workload::new(structure, ENOUGH);
        fail_each(&format!("building {structure}"), LARGE, || {
            let index = load.build(Options::new().set_threads(2))?;
            load.answers(&index)
        });
    }
}

fn every_structure_keeps_account() {
    Structure::ALL.iter().copied().for_each(keeps_account);
}

fn keeps_account(structure: Structure) {
    let load = Workload::new(structure, 6000);
    let mut options = Options::new();
    let (index, usage) = watch(|| load.build(options.set_threads(1)).unwrap());
    let (told, held) = (index.bytes() as f64, usage.held as f64);
    assert!((told - held).abs() <= 0.05 * held, "{structure} says {told} bytes and holds {held}");
    fail_each(&format!("querying {structure}"), GROWING, || load.answers(&index));

    for tenths in [1, 5, 8, 11] {
        let limit = usage.peak * tenths / 10;
        options.set_memory_limit(limit).set_threads(if tenths < 10 { 2 } else { 1 });
        let (built, usage) = watch(|| load.build(&options).map(drop));
        assert!(
            usage.peak <= limit + limit / 10,
            "{structure} took {} bytes of {limit}",
            usage.peak
        );
        assert!(
            built.is_ok() || (tenths < 10 && matches!(built, Err(Error::MemoryLimit(_)))),
            "{structure}: {built:?}"
        );
    }
}

fn general_queries() {
    let rng = &mut Rng::with_seed(1);
    let points = Points::uniform(rng, 20_000, 2);
    let index = Index::new(Structure::General, &points.coords, 2, None, &Options::new()).unwrap();
    let everything = Range::Box { lo: &[0.0; 2], hi: &[1.0; 2] };
    fail_each("5000 closest pairs", GROWING, || index.k_closest_pairs(&everything, 5000));
    let corner = |at: usize| [(at % 3000) as f64 / 3000.0, (at % 3000 % 2) as f64];
    let comb: Vec<f64> = (0..=3000).flat_map(corner).collect();
    fail_each("a large polygon", GROWING, || index.closest_pair(&Range::Polygon(&comb)));

    let enough = Points::uniform(rng, 140_000, 1);
    fail_each("a build that sorts in pieces", 1 << 19, || {
        Index::new(Structure::General, &enough.coords, 1, None, Options::new().set_threads(2))
            .map(|index| index.bytes())
    });
}

fn plain_queries_allocate_nothing() {
    let rng = &mut Rng::with_seed(1);
    let points = Points::uniform(rng, 20_000, 2);
    let index = Index::new(Structure::General, &points.coords, 2, None, &Options::new()).unwrap();
    let everything = Range::Box { lo: &[0.0; 2], hi: &[1.0; 2] };
    let mut count = 0;
    let tally = |_| {
        count += 1;
        ControlFlow::Continue(())
    };
    assert_eq!(watch(|| index.pairs_within(&everything, 0.01, tally).unwrap()).1.calls, 0);
    assert!(count > 50_000);

    for make in
        [inputs::any_box, inputs::slab, inputs::ball, inputs::halfspace, inputs::simplex].repeat(40)
    {
        let query = make(rng, &points);
        assert_eq!(watch(|| index.closest_pair(&query.range()).unwrap()).1.calls, 0, "{query:?}");
    }
}

fn rules_and_bulk_queries() {
    let (points, mut options, mut parts) =
        (Points::uniform(&mut Rng::with_seed(2), 9000, 3), Options::new(), Vec::new());
    options
        .set_geographic(1.0)
        .unwrap()
        .set_weights(&[1.0, 1.0, 0.0])
        .unwrap()
        .set_gap(2, 0.0, 0.1)
        .unwrap()
        .set_threads(2);
    let few = |structure| Index::new(structure, &points.coords[..3 * ENOUGH], 3, None, &options);
    fail_each("a build with rules", LARGE, || few(Structure::General)?.nearest_neighbors());
    let rows = Points::from_fn("facing rows", 6000, 2, |at, k| {
        (at / 2) as f64 + (at % 2 * k * 9000) as f64 - (at % 2 * 4500) as f64
    });
    let colors: Vec<u32> = (0..6000).map(|at| at % 2).collect();
    fail_each("a build with oriented boxes", LARGE, || {
        Index::new(Structure::General, &rows.coords, 2, Some(&colors), &Options::new())
            .map(|index| index.bytes())
    });
    let shell = Points::from_fn("ball in a shell", 6000, 2, |at, k| match at % 2 {
        0 => 1e-6 * points.get(at)[k],
        _ => (at as f64 + k as f64 * std::f64::consts::FRAC_PI_2).cos(),
    });
    let index = Index::new(Structure::General, &shell.coords, 2, Some(&colors), &Options::new());
    let (index, mut one_thread) = (index.unwrap(), Options::new());
    fail_each("the neighbours of a ball in a shell", GROWING, || index.nearest_neighbors());
    let ball = Vec::from_iter((0..600).flat_map(|at| shell.get(2 * at)).copied());
    one_thread.set_threads(1);
    fail_each("probes in a shell", GROWING, || {
        index.nearest_points(&Range::Colors(&[1.0]), &ball, None, 2, f64::INFINITY, &one_thread)
    });

    let index = Index::new(Structure::General, &points.coords, 3, None, &options).unwrap();
    Range::Disk { centre: [0.5, 0.5], radius: 0.007 }.append_to(&mut parts);
    Range::Polygon(&[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0]).append_to(&mut parts);
    let range = Range::AnyOf(&parts);
    fail_each("a mixed batch", GROWING, || {
        let mut out = [None; 2];
        index.closest_pair_each(&[range, Range::AllOf(&parts)], &options, &mut out).map(|()| out)
    });
    for (k, sorted) in [(usize::MAX, true), (usize::MAX, false), (500, true)] {
        fail_each("collecting pairs", GROWING, || {
            index.collect_pairs(&range, 2e-4, k, sorted, &options).map(|pairs| pairs.first.len())
        });
    }

    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("memory.rcp");
    for mut index in
        [Structure::General, Structure::Dynamic].map(|structure| few(structure).unwrap())
    {
        index.set_note(b"a note").unwrap();
        fail_each("saving and opening", LARGE, || {
            index.save(&path)?;
            // SAFETY: nothing changes the file in place.
            let (loaded, mapped) =
                (Index::load(&path, &options)?, unsafe { Index::map(&path, &options) }?);
            let copy = Index::from_bytes(&mapped.to_bytes()?, &options)?;
            Ok([loaded.closest_pair(&range)?, copy.closest_pair(&range)?])
        });
    }
}

fn questions_about_objects() {
    let (points, mut sides) = (Points::uniform(&mut Rng::with_seed(4), 900, 2), Vec::new());
    let (colors, options) = (Vec::from_iter((0..900).map(|at| at % 7)), &Options::new());
    let (many, disk) =
        (Vec::from_iter((2..200).map(f64::from)), Range::Disk { centre: [0.5; 2], radius: 0.3 });
    [Range::Colors(&many), disk].iter().for_each(|side| side.append_to(&mut sides));
    for structure in [Structure::General, Structure::Dynamic] {
        let index = Index::new(structure, &points.coords, 2, Some(&colors), options).unwrap();
        fail_each("between two ranges", GROWING, || {
            index.k_closest_pairs(&Range::Between(&sides), 9)
        });
        fail_each("a clearance table", GROWING, || {
            index.closest_by_colors(&disk, 1.0, options).map(|table| table.distance)
        });
        fail_each("nearest points", GROWING, || {
            index.nearest_points(&disk, &points.coords[..90], Some(&colors[..45]), 3, 1.0, options)
        });
        fail_each("listing a range", GROWING, || {
            Ok((index.points_in_range(&disk)?, index.colors_in_range(&disk)?))
        });
    }
}

fn tracks() {
    let (rng, mut options) = (&mut Rng::with_seed(6), Options::new());
    options.set_threads(2);
    for (kind, objects, least) in [(1, 8, GROWING), (5, 8, GROWING), (4, 120, 4 * LARGE)] {
        let fleet = Fleet { longest_leg: 9.0, ..Fleet::draw(rng, kind, objects, 20) };
        fail_each("building tracks", least, || fleet.build(&options).map(|built| built.bytes()));
        let (tracks, usage) = watch(|| fleet.build(&options).unwrap());
        assert!(tracks.bytes().abs_diff(usage.held as usize) <= 256 + tracks.bytes() / 20);
        let questions = Vec::from_iter((0..12).map(|_| fleet.question(rng, 0)));
        let ranges: [Range; 12] = std::array::from_fn(|nth| questions[nth].query.range());
        fail_each("closest approaches", least, || {
            let mut out = [None; 12];
            tracks.closest_approach_each(&ranges, &options, &mut out).map(|()| out)
        });
        for range in [Range::AllOf(&[]), ranges[0]] {
            fail_each("an approach", least, || tracks.closest_approach(&range));
            fail_each("encounters", least, || tracks.encounters(&range, 0.2, &options));
        }
        fail_each("positions", GROWING, || tracks.positions(&[0], &[1.0]).map(|place| place.len()));
    }
}

fn geometries() {
    let (mut bytes, mut options) = (vec![0; 100_000], Options::new());
    Rng::with_seed(7).fill(&mut bytes);
    options.set_threads(2).set_contact(0.0).unwrap();
    for kind in [1, 5] {
        let source = &mut scenes::Source::new(&bytes, kind, 20);
        let (dim, shapes) =
            (source.dim, Vec::from_iter((0..150).map(|number| source.shape(number, 30))));
        let vertices = Vec::from_iter(shapes.iter().map(|shape| {
            Vec::from_iter(shape.vertices.iter().flat_map(|one| &one[..dim]).copied())
        }));
        let parts = Vec::from_iter(shapes.iter().zip(&vertices).map(|(shape, vertices)| Part {
            kind: shape.kind,
            object: shape.object,
            vertices,
            triangles: &shape.triangles,
        }));
        let range = Range::Box { lo: &[-15.0; 3][..dim], hi: &[15.0; 3][..dim] };
        fail_each("building and preparing geometries", LARGE / 2, || {
            Geometries::new(&parts, dim, &options)?.least_clearance(&range)
        });
        let (built, usage) = watch(|| {
            Geometries::new(&parts, dim, &options)
                .inspect(|built| built.prepare(&options).unwrap())
                .unwrap()
        });
        assert!(built.bytes().abs_diff(usage.held as usize) <= 256 + built.bytes() / 20);
        fail_each("clearances", LARGE / 2, || built.clearances(&range, 1.0, &options));
        fail_each("parts in a range", GROWING / 2, || built.parts_in_range(&range));
        fail_each("nearest parts", GROWING, || {
            let mut out = [None; 100];
            built
                .nearest_parts(&range, &[1.0; 300][..100 * dim], 9.0, &options, &mut out)
                .map(|()| out)
        });
    }
}

/// A slow search asks for a scratch tree, and must answer without one too.
fn refused_scratch_memory_is_no_error() {
    let rng = &mut Rng::with_seed(5);
    let along = |at: usize| if at < 600 { at as f64 / 600.0 } else { at as f64 / 30_000.0 };
    let lift = |at: usize, axis: usize| if at < 600 || axis == 0 { 0.0 } else { 1e-9 };
    let points = Points::from_fn("under a layer", 30_000, 2, |at, axis| {
        along(at) + lift(at, axis) * (1.0 + rng.f64())
    });
    let index = Index::new(Structure::General, &points.coords, 2, None, &Options::new()).unwrap();
    let below = Range::Halfspace { normal: &[-1.0, 1.0], offset: 0.0 };
    let (expected, usage) = fail(usize::MAX, GROWING, || index.closest_pair(&below).unwrap());
    assert!(usage.calls > 0 && expected.is_some());
    for nth in 0..usage.calls {
        let (answer, usage) = fail(nth, GROWING, || index.closest_pair(&below));
        assert_eq!((answer, usage.held), (Ok(expected), 0), "allocation {nth}");
    }
}

type Change<'a> = &'a dyn Fn(&mut Index) -> Result<()>;

/// Fails each allocation of each change in turn, until the change goes through.
fn failed_changes_change_nothing() {
    let points = Points::uniform(&mut Rng::with_seed(3), 900, 2);
    let mut index =
        Index::new(Structure::Dynamic, &points.coords[..1200], 2, None, &Options::new()).unwrap();
    let mut twin = Index::from_bytes(&index.to_bytes().unwrap(), &Options::new()).unwrap();
    let least =
        |index: &Index| (index.len(), index.k_closest_pairs(&Range::AllOf(&[]), 60).unwrap());
    for (step, new) in points.coords[1200..].chunks(30).enumerate() {
        let mut gone =
            Vec::from_iter(least(&index).1.iter().map(|pair| pair.first as u64).take(3 * step));
        gone.sort_unstable();
        gone.dedup();
        let changes: [Change; 2] =
            [&|index| index.insert(new, None).map(drop), &|index| index.remove(&gone)];
        for change in changes {
            for nth in 0.. {
                match fail(nth, GROWING, || change(&mut index)).0 {
                    Err(Error::OutOfMemory(_)) => {
                        assert_eq!(least(&index), least(&twin), "allocation {nth}")
                    }
                    outcome => {
                        assert_eq!((outcome, change(&mut twin)), (Ok(()), Ok(())));
                        break;
                    }
                }
            }
            assert_eq!(least(&index), least(&twin));
        }
    }
}

/// Runs a test in a process of its own, since the allocator sees all threads, and since an allocation that
/// cannot report its failure ends the process.
fn run_alone(name: &str, test: fn()) {
    const IS_ALONE: &str = "RCP_TEST_IS_ALONE";
    if std::env::var_os(IS_ALONE).is_some() {
        return test();
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([name, "--exact", "--nocapture", "--test-threads=1"]).env(IS_ALONE, "1");
    let ended = command.output().unwrap();
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    assert!(String::from_utf8_lossy(&ended.stdout).contains("1 passed"), "{name} did not run");
}

macro_rules! tests {
    ($($name:ident,)*) => {
        mod alone {
            $(#[test]
            fn $name() {
                super::run_alone(concat!("alone::", stringify!($name)), super::$name);
            })*
        }
    };
}

tests! {
    builds_survive_failed_allocations,
    every_structure_keeps_account,
    general_queries,
    plain_queries_allocate_nothing,
    rules_and_bulk_queries,
    questions_about_objects,
    tracks,
    geometries,
    refused_scratch_memory_is_no_error,
    failed_changes_change_nothing,
}
