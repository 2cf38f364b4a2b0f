//! Every structure under an allocator that counts and fails. The allocator sees all threads, so
//! this binary has a single test.
#![allow(dead_code, reason = "it uses a part of the suite's inputs")]

mod allocator;
#[path = "../suite/inputs.rs"]
mod inputs;
#[path = "../suite/oracle.rs"]
mod oracle;
#[path = "../suite/workload.rs"]
mod workload;

use std::ops::ControlFlow;

use allocator::{fail, watch};
use inputs::{Points, Rng};
use rcp::{Error, Index, Options, Range, Result, Shape, Structure};
use workload::Workload;

/// The bytes from which an allocation is failed where there are too many to fail them all.
const LARGE: usize = 4096;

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

fn survives_failed_allocations(structure: Structure) {
    for (count, least) in [(140, 1), (700, LARGE)] {
        let load = Workload::new(structure, count);
        fail_each(&format!("building {structure}"), least, || {
            let index = load.build(Options::new().set_threads(2))?;
            load.answers(&index)
        });
    }
}

fn keeps_account(structure: Structure) {
    let load = Workload::new(structure, 6000);
    let mut options = Options::new();
    let (index, usage) = watch(|| load.build(options.set_threads(1)).unwrap());
    let (told, held) = (index.bytes() as f64, usage.held as f64);
    assert!((told - held).abs() <= 0.05 * held, "{structure} says {told} bytes and holds {held}");
    fail_each(&format!("querying {structure}"), 1, || load.answers(&index));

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
            built.is_ok() || (tenths < 10 && matches!(built, Err(Error::Limit(_)))),
            "{structure}: {built:?}"
        );
    }
}

fn general_queries() {
    let rng = &mut Rng::with_seed(1);
    let points = Points::uniform(rng, 20_000, 2);
    let index = Index::new(Structure::General, &points.coords, 2, None, &Options::new()).unwrap();
    let everything = Range::Box { lo: &[0.0; 2], hi: &[1.0; 2] };
    fail_each("5000 closest pairs", 1, || index.k_closest_pairs(&everything, 5000));
    let corner = |at: usize| [(at % 3000) as f64 / 3000.0, (at % 3000 % 2) as f64];
    let comb: Vec<f64> = (0..=3000).flat_map(corner).collect();
    fail_each("a large polygon", 1, || index.closest_pair(&Range::Polygon(&comb)));

    fail_each("a refusal", 1, || {
        match index.closest_pair_batch(Shape::Ball, &[0.0, 0.0, -1.0], 3, 1, &mut [None]) {
            Err(Error::InvalidArgument(text)) => Ok(text),
            other => other.map(|()| String::new()),
        }
    });
    let enough = Points::uniform(rng, 140_000, 1);
    fail_each("a build that sorts in pieces", 1 << 19, || {
        Index::new(Structure::General, &enough.coords, 1, None, Options::new().set_threads(2))
            .map(|index| index.bytes())
    });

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

#[test]
fn memory_is_counted_limited_and_never_fatal() {
    general_queries();
    for &structure in Structure::ALL {
        keeps_account(structure);
        survives_failed_allocations(structure);
    }
}
