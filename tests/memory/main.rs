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

use allocator::watch;
use inputs::{Points, Rng};
use rcp::{Error, Index, Options, Range, Result, Structure};
use workload::Workload;

/// Fails each large allocation of `work` in turn.
fn fail_each<T: PartialEq + std::fmt::Debug>(what: &str, work: impl Fn() -> Result<T>) {
    let expected = work().unwrap();
    for nth in 0.. {
        let (verdict, usage) = watch(Some(nth), || work().map(|result| result == expected));
        assert_eq!(usage.held, 0, "{what} leaks when allocation {nth} fails");
        if usage.large_calls <= nth {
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
    let load = Workload::new(structure, 700);
    fail_each(&format!("building {structure}"), || {
        load.answers(&load.build(Options::new().set_threads(2))?)
    });
}

fn keeps_account(structure: Structure) {
    let load = Workload::new(structure, 6000);
    let mut options = Options::new();
    let (index, usage) = watch(None, || load.build(options.set_threads(1)).unwrap());
    let (told, held) = (index.bytes() as f64, usage.held as f64);
    assert!((told - held).abs() <= 0.05 * held, "{structure} says {told} bytes and holds {held}");
    fail_each(&format!("querying {structure}"), || load.answers(&index));

    for tenths in [1, 5, 8, 11] {
        let limit = usage.peak * tenths / 10;
        options.set_memory_limit(limit).set_threads(if tenths < 10 { 2 } else { 1 });
        let (built, usage) = watch(None, || load.build(&options).map(drop));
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
    fail_each("5000 closest pairs", || index.k_closest_pairs(&everything, 5000));
    let corner = |at: usize| [(at % 3000) as f64 / 3000.0, (at % 3000 % 2) as f64];
    let comb: Vec<f64> = (0..=3000).flat_map(corner).collect();
    fail_each("a large polygon", || index.closest_pair(&Range::Polygon(&comb)));

    let mut count = 0;
    let tally = |_| {
        count += 1;
        ControlFlow::Continue(())
    };
    assert_eq!(watch(None, || index.pairs_within(&everything, 0.01, tally).unwrap()).1.calls, 0);
    assert!(count > 50_000);
    // Ranges over other points, since one that passes exactly through a point needs big integers.
    let others = Points::uniform(rng, 100, 2);
    for make in
        [inputs::any_box, inputs::slab, inputs::ball, inputs::halfspace, inputs::simplex].repeat(40)
    {
        let query = make(rng, &others);
        assert_eq!(
            watch(None, || index.closest_pair(&query.range()).unwrap()).1.calls,
            0,
            "{query:?}"
        );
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
