//! Each of the papers' structures beside the general index, on uniform and on hostile points.
//!
//! `RCP_BENCH_PARTS` keeps only the structures whose Rust names it lists.

#[path = "../tests/memory/allocator.rs"]
mod allocator;
mod common;
#[path = "../tests/families/mod.rs"]
mod families;

use common::data::{self, Ranges, Rng};
use common::peers::ReportAndSolve;
use common::{Meter, duration, number, once};
use families::shapes::{self, Family};
use rcp::Structure::{self, *};
use rcp::{Index, Options, Range, Shape};

const EPSILON: f64 = 0.1;

/// The dimension, the number of points and the ranges that a structure is measured with.
fn workload(structure: Structure) -> (usize, usize, Ranges) {
    let boxes = |dim: usize| Ranges::cubes(dim, 0.25);
    match structure {
        Quadrant | SegmentsThreeSided | ColoredTwoBox => (2, 200_000, boxes(2).open_above()),
        Strip | ColoredSlab => (2, 200_000, boxes(2).only_on(1)),
        Halfplane | SegmentsHalfplane => (2, 200_000, Ranges::halfspaces(2)),
        Orthogonal => (3, 100_000, boxes(3)),
        Simplex => (2, 100_000, Ranges::regular(3, 0.25)),
        Halfspace => (3, 100_000, Ranges::halfspaces(3)),
        Ball => (2, 100_000, Ranges::disks(0.25)),
        Approximate => (2, 1_000_000, Ranges::disks(0.01)),
        ColoredRectangle | ColoredRectangleCompact | ColoredAnchored => (2, 50_000, boxes(2)),
        ColoredDominance => (3, 20_000, boxes(3).open_above()),
        _ => (2, 200_000, boxes(2)),
    }
}

/// Further data with one hostile range each, for the structures that twins do not tell apart.
const HOSTILE: [(Structure, Shape, &[Family], &str); 8] = [
    (Halfspace, Shape::Halfspace, &shapes::HALFSPACES, "twin sheets twice"),
    (Halfspace, Shape::Halfspace, &shapes::HALFSPACES_4D, "twin sheets twice in 4D"),
    (Ball, Shape::Ball, &shapes::DISKS, "twin rings"),
    (Ball, Shape::Ball, &shapes::DISKS, "ring around a few"),
    (Ball, Shape::Ball, &shapes::BALLS, "twin sheets on spheres"),
    (Approximate, Shape::Ball, &shapes::DISKS, "twin rings"),
    (Approximate, Shape::Ball, &shapes::DISKS, "ring around a few"),
    (Approximate, Shape::Ball, &shapes::BALLS, "lined sphere"),
];

fn ask(index: &Index, range: &Range) -> Option<rcp::Pair> {
    match (index.structure(), *range) {
        (Approximate, _) => index.closest_pair_approx(range, EPSILON),
        (ColoredAnchored, Range::Box { lo, hi }) => {
            index.closest_pair_anchored(lo, hi, &[0, 1].map(|k| 0.5 * (lo[k] + hi[k])))
        }
        _ => index.closest_pair(range),
    }
    .unwrap()
}

/// Adds a row of build time, kept and peak memory and query time, and the general index's query time.
fn measure(
    meter: &mut Meter,
    structure: Structure,
    data: &str,
    coords: &[f64],
    colors: Option<&[u32]>,
    ranges: &Ranges,
) {
    let build = |structure, coords: &[f64], colors| {
        Index::new(structure, coords, ranges.dim, colors, &Options::new())
    };
    let (count, name) = (coords.len() / ranges.dim, format!("{structure:?}/{data}"));
    let label = format!(
        "{} | {count} in {}D",
        structure.to_string().replace("RCP_STRUCTURE_", ""),
        ranges.dim
    );
    let ((Ok(index), seconds), usage) =
        allocator::watch(|| once(|| build(structure, coords, colors)))
    else {
        return meter.row(&[&label, data, "refused", "", "", "", ""]);
    };
    meter.time(&format!("{name} build of 2000"), |_| {
        build(structure, &coords[..2000 * ranges.dim], colors.map(|colors| &colors[..2000]))
    });
    let ours = meter.time(&format!("{name} query"), |call| ask(&index, &ranges.get(call)));
    let general =
        meter.query(&format!("{name} general"), &build(General, coords, colors).unwrap(), ranges);
    meter.row(&[
        &label,
        data,
        &duration(seconds),
        &number(index.bytes() as f64 / count as f64),
        &number(usage.peak as f64 / count as f64),
        &duration(ours),
        &duration(general),
    ]);
}

/// Short segments that do not cross: each lies in its own cell of a grid.
fn segments(count: usize) -> Vec<f64> {
    let side = ((count / 2) as f64).sqrt().ceil() as usize;
    let cell = |at: usize| [at / 4 % side, at / 4 / side][at % 2] as f64;
    data::uniform(count, 2)
        .iter()
        .enumerate()
        .map(|(at, offset)| (cell(at) + offset) / side as f64)
        .collect()
}

fn main() {
    let (meter, rng, file) = (&mut Meter::new(), &mut Rng::with_seed(5), data::from_file());
    let wanted = |structure: Structure| common::wanted(&format!("{structure:?}"));
    meter.table(
        "Structures",
        &[
            "structure",
            "points",
            "data",
            "build",
            "bytes a point",
            "at the peak",
            "query",
            "general index",
        ],
    );
    for &structure in
        Structure::ALL.iter().filter(|&&one| !matches!(one, General | Dynamic) && wanted(one))
    {
        let (dim, count, ranges) = workload(structure);
        if matches!(structure, SegmentsHalfplane | SegmentsThreeSided) {
            measure(meter, structure, "segments", &segments(count), None, &ranges);
            continue;
        }
        let colors: Vec<u32> =
            (0..count / 2).flat_map(|_| if rng.bool() { [0, 1] } else { [1, 0] }).collect();
        let colors = structure.is_colored().then_some(&colors[..]);
        measure(meter, structure, "uniform", &data::uniform(count, dim), colors, &ranges);
        measure(
            meter,
            structure,
            "twins",
            &data::twins(count, dim),
            colors,
            &ranges.parting_twins(),
        );
        for (_, shape, families, name) in HOSTILE.into_iter().filter(|row| row.0 == structure) {
            let case = families.iter().find(|family| family.0 == name).unwrap().1(count);
            let ranges = Ranges::new(shape, case.dim, |_| case.range.clone());
            measure(meter, structure, name, &case.coords, None, &ranges);
        }
        if let Some((coords, colors)) = file.as_ref().filter(|_| structure.is_colored() && dim == 2)
        {
            let ranges = match (structure, Ranges::boxes_on(coords, &[0.1; 2])) {
                (ColoredTwoBox, boxes) => boxes.open_above(),
                (ColoredSlab, boxes) => boxes.only_on(0),
                (_, boxes) => boxes,
            };
            measure(meter, structure, "file", coords, Some(colors), &ranges);
        }
    }
    if wanted(Ball) {
        let (dim, count, disks) = workload(Ball);
        let peer = ReportAndSolve::<2>::new(&data::uniform(count, dim), None, dim);
        let seconds =
            meter.time("Ball/uniform report and solve", |call| peer.closest(&disks.get(call)));
        meter.table("The disks of BALL", &["rstar and sweep"]);
        meter.row(&[&duration(seconds)]);
    }
}
