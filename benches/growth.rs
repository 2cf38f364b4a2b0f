//! Builds every structure at n and 10n on hostile families, and asks it for each family's range.
//! It fails if a build goes quadratic or a query outgrows its bound. It also reports the longest
//! time for which a build could not have been cancelled.
//!
//! `RCP_BENCH_POINTS` sets n. `RCP_BENCH_PARTS` keeps only the structures whose Rust names it lists.
//! If `RCP_BENCH_FORMS` is set, the families are also mirrored, transposed and rotated.

mod common;
#[path = "../tests/families/mod.rs"]
mod families;

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use common::data::INF;
use common::{duration, in_turns, once, threads};
use families::boxes::{self, Case, EPSILON, FORMS};
use families::shapes;
use rcp::Structure::{self, *};
use rcp::{Error, Index, Range, Shape};

/// Quadratic growth is 100-fold. Logarithms and cache misses stay well below this.
const MOST_BUILD_GROWTH: f64 = 50.0;
/// Shorter builds are mostly noise, and count as this long.
const SHORTEST_BUILD: f64 = 0.002;

/// Shorter queries count as this long. Every structure reads some points one by one, and an
/// anchored search may take a fixed budget of steps or next to none.
fn shortest_query(structure: Structure, dim: usize) -> f64 {
    match structure {
        ColoredAnchored | ColoredDominance if dim == 3 => 1e-3,
        ColoredAnchored | ColoredRectangle | ColoredRectangleCompact => 100e-6,
        _ => 20e-6,
    }
}

fn dims(structure: Structure) -> &'static [usize] {
    match structure {
        General | Orthogonal | Simplex | Halfspace | ColoredAnchored => &[2, 3],
        ColoredDominance => &[3],
        _ => &[2],
    }
}

/// The most that a query may grow, where linear growth is 10-fold.
fn most_query_growth(structure: Structure, case: &Case) -> f64 {
    let sides = [0, 1].map(|k| case.hi[k] - case.lo[k]);
    match structure {
        General | Dynamic | Simplex | Halfspace | Ball | Approximate => INF,
        FatRectangle if sides[0].max(sides[1]) > 4.0 * sides[0].min(sides[1]) => INF,
        Orthogonal => 7.0,
        _ => 6.0,
    }
}

/// Asks for what a structure serves that is most like the case's box.
fn ask(index: &Index, Case { lo, hi, .. }: &Case) {
    let dim = lo.len();
    let [open, origin, down] = [[INF; 3], [0.0; 3], [0.0, -1.0, 0.0]];
    let slab = [[-INF, lo[1], -INF], [INF, hi[1], INF]];
    let range = match index.structure() {
        Quadrant | SegmentsThreeSided | ColoredTwoBox | ColoredDominance => {
            Range::Box { lo, hi: &open[..dim] }
        }
        Strip | ColoredSlab => Range::Box { lo: &slab[0][..dim], hi: &slab[1][..dim] },
        Halfplane | SegmentsHalfplane | Simplex | Halfspace => {
            Range::Halfspace { normal: &down[..dim], offset: -lo[1] }
        }
        Ball => Range::Ball { centre: &origin[..dim], radius: hi[0].max(hi[1]) },
        _ => Range::Box { lo, hi },
    };
    match index.structure() {
        ColoredAnchored => {
            _ = black_box(index.closest_pair_anchored(lo, hi, &origin[..dim]).unwrap())
        }
        _ => answer(index, &range),
    }
}

fn answer(index: &Index, range: &Range) {
    let answer = match index.structure() {
        Approximate => index.closest_pair_approx(range, EPSILON),
        _ => index.closest_pair(range),
    };
    black_box(answer.unwrap());
}

struct Measurement {
    build: f64,
    /// The most seconds between two calls of the progress callback.
    silence: f64,
    /// There is none if the points were refused as past the structure's limits.
    query: Option<f64>,
}

fn run(
    structure: Structure,
    (coords, dim): (&[f64], usize),
    colors: Option<&[u32]>,
    ask: &dyn Fn(&Index),
) -> Measurement {
    let (mut options, heard) = (threads(1), Arc::new(Mutex::new((Instant::now(), 0f64))));
    let log = Arc::clone(&heard);
    options.set_epsilon(EPSILON).unwrap().set_progress(move |_| {
        let mut log = log.lock().unwrap();
        *log = (Instant::now(), log.1.max(log.0.elapsed().as_secs_f64()));
        ControlFlow::Continue(())
    });
    let (built, build) = once(|| Index::new(structure, coords, dim, colors, &options));
    let query = match built {
        Ok(index) => Some(in_turns::<1>(9, |_| ask(&index))[0]),
        Err(Error::Limit(_) | Error::MemoryLimit(_) | Error::InvalidArgument(_)) => None,
        Err(error) => panic!("{structure}: {error}"),
    };
    Measurement { build, silence: heard.lock().unwrap().1, query }
}

/// Prints a family's row, and returns it if it grew too fast.
fn judge(
    name: &str,
    [small, large]: &[Measurement; 2],
    shortest: f64,
    most: f64,
) -> Option<String> {
    let growth = large.build / small.build.max(SHORTEST_BUILD);
    let mut row = format!("{name:42} build {:>7} x{growth:<3.0}", duration(large.build));
    let mut holds = growth <= MOST_BUILD_GROWTH;
    if let Some((small, large)) = small.query.zip(large.query) {
        let growth = large / small.max(shortest);
        row += &format!(" query {:>7} x{growth:.1}", duration(large));
        holds &= growth <= most;
    } else {
        row += " refused";
    }
    println!("  {row}");
    (!holds).then_some(row)
}

/// The families that come with a range of their own for a structure, and the most that it may grow.
const TILTED: [(Structure, Shape, &[shapes::Family], f64); 9] = [
    (Orthogonal, Shape::Box, &shapes::BOXES, 7.0),
    (Simplex, Shape::Halfspace, &shapes::HALFSPACES, 9.0),
    (Simplex, Shape::Polytope, &shapes::SLABS, 9.0),
    (Halfspace, Shape::Halfspace, &shapes::HALFSPACES, 8.0),
    (Ball, Shape::Ball, &shapes::DISKS, 8.0),
    (Halfspace, Shape::Halfspace, &shapes::HALFSPACES_4D, 9.5),
    (Ball, Shape::Ball, &shapes::BALLS, 9.5),
    (Approximate, Shape::Ball, &shapes::DISKS, 6.0),
    (Approximate, Shape::Ball, &shapes::BALLS, 9.0),
];

/// The quick searches of those structures can take this long before they give up.
const SHORTEST_TILTED_QUERY: f64 = 200e-6;

/// Prints a structure's table for those families, and returns the rows that grew too fast.
fn measure_tilted(structure: Structure, count: usize) -> Vec<String> {
    let mut faults = Vec::new();
    for (_, shape, families, most) in TILTED.into_iter().filter(|row| row.0 == structure) {
        println!("{structure:?}, against a {shape:?}");
        for (name, family) in families {
            let measurements = [count, 10 * count].map(family).map(|case| {
                let range = Range::from_values(shape, &case.range, case.dim).unwrap();
                run(structure, (&case.coords, case.dim), None, &|index| answer(index, &range))
            });
            let fault = judge(name, &measurements, SHORTEST_TILTED_QUERY, most);
            faults.extend(fault.map(|row| format!("{structure:?}: {row}")));
        }
    }
    faults
}

/// Prints a structure's table, and returns the rows that grew too fast.
fn measure(structure: Structure, dim: usize, colored: bool, count: usize) -> Vec<String> {
    let title = format!("{structure:?} in {dim}D{}", if colored { ", coloured" } else { "" });
    let forms = if std::env::var_os("RCP_BENCH_FORMS").is_some() { &FORMS } else { &FORMS[..1] };
    let (mut faults, mut silence) = (Vec::new(), 0f64);
    println!("{title}");
    for (family, &form) in boxes::all().flat_map(|one| forms.iter().map(move |it| (one, it))) {
        let cases = [count, 10 * count].map(|count| family.case(form, dim, count));
        let measurements = cases.each_ref().map(|case| {
            let colors = colored.then_some(&case.colors[..]);
            run(structure, (&case.coords, dim), colors, &|index| ask(index, case))
        });
        let (shortest, most) =
            (shortest_query(structure, dim), most_query_growth(structure, &cases[1]));
        let fault = judge(&format!("{}, {form:?}", family.name), &measurements, shortest, most);
        // The manual puts masses of tiny pairs outside the bounds of the other structures.
        let is_bound = family.name != "mass of specks" || structure == FatRectangle;
        faults.extend(fault.filter(|_| is_bound).map(|row| format!("{title}: {row}")));
        silence = silence.max(measurements[1].silence);
    }
    println!("  silent for {}", duration(silence));
    faults
}

fn main() {
    let count = std::env::var("RCP_BENCH_POINTS").map_or(5000, |count| count.parse().unwrap());
    let mut faults = Vec::new();
    for &structure in Structure::ALL.iter().filter(|one| common::wanted(&format!("{one:?}"))) {
        for &dim in dims(structure) {
            faults.extend(measure(structure, dim, structure.is_colored(), count));
            if structure == General {
                faults.extend(measure(structure, dim, true, count));
            }
        }
        faults.extend(measure_tilted(structure, count));
    }
    assert!(faults.is_empty(), "these grew too fast:\n{}", faults.join("\n"));
}
