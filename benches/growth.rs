//! Builds every structure at n and 10n on hostile shapes, and fails if one goes quadratic.
//!
//! `RCP_BENCH_POINTS` sets n. `RCP_BENCH_PARTS` keeps only the structures whose Rust names it lists.

mod common;

use std::f64::consts::TAU;

use common::{duration, once};
use rcp::{Error, Index, Options, Structure};

/// Quadratic growth is 100-fold. Logarithms and cache misses stay well below this.
const MOST_GROWTH: f64 = 50.0;
/// Shorter builds are mostly noise, and count as this long.
const SHORTEST: f64 = 0.002;

/// The point at `i` of `n`.
type Shape = fn(f64, f64) -> [f64; 2];

const SHAPES: [(&str, Shape); 7] = [
    ("circle", |i, n| [(TAU * i / n).cos(), (TAU * i / n).sin()]),
    ("spiral", |i, n| [i * (50.0 * i / n).cos(), i * (50.0 * i / n).sin()]),
    ("two rows", |i, n| [(i / 2.0).floor(), i % 2.0 * n]),
    ("diagonal", |i, _| [i, i]),
    ("exponential", |i, n| [(300.0 * i / n).exp(), 0.0]),
    ("lattice", |i, n| [i % even_side(n), (i / even_side(n)).floor()]),
    ("one point", |_, _| [1.0, 2.0]),
];

/// An even side gives each column one colour, which is the harder case, and the same at both sizes.
fn even_side(count: f64) -> f64 {
    2.0 * (count.sqrt() / 2.0).ceil()
}

/// The seconds of a build, and whether it refused the points as past its limits.
fn build(structure: Structure, shape: Shape, count: usize) -> (f64, bool) {
    let dim = if structure == Structure::ColoredDominance { 3 } else { 2 };
    let coordinate = |point: usize, axis: usize| shape(point as f64, count as f64)[axis % 2];
    let colors: Vec<u32> = (0..count as u32).map(|point| point % 2).collect();
    let colors = format!("{structure:?}").starts_with("Colored").then_some(&colors[..]);
    match once(|| Index::from_fn(structure, count, dim, coordinate, colors, &Options::new())) {
        (Ok(_), seconds) => (seconds, false),
        (Err(Error::Limit(_) | Error::InvalidArgument(_)), seconds) => (seconds, true),
        (Err(error), _) => panic!("{structure}: {error}"),
    }
}

fn main() {
    let count = std::env::var("RCP_BENCH_POINTS").map_or(5000, |count| count.parse().unwrap());
    let mut quadratic = Vec::new();
    for &structure in
        Structure::ALL.iter().filter(|&&structure| common::wanted(&format!("{structure:?}")))
    {
        print!("{:26}", format!("{structure:?}"));
        for (name, shape) in SHAPES {
            let [(small, _), (large, refused)] =
                [count, 10 * count].map(|count| build(structure, shape, count));
            let growth = large / small.max(SHORTEST);
            print!(
                " | {name} {} x{growth:.0}{}",
                duration(large),
                if refused { " refused" } else { "" }
            );
            if growth > MOST_GROWTH {
                quadratic.push((structure, name));
            }
        }
        println!();
    }
    assert!(quadratic.is_empty(), "these builds grew more than {MOST_GROWTH}-fold: {quadratic:?}");
}
