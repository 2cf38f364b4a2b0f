//! Builds every structure at n and 10n on hostile shapes, and fails if one goes quadratic. It also
//! reports the longest time for which a build could not have been cancelled.
//!
//! `RCP_BENCH_POINTS` sets n. `RCP_BENCH_PARTS` keeps only the structures whose Rust names it lists.

mod common;

use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use common::{duration, once, threads};
use rcp::Structure::{self, *};
use rcp::{Error, Index};

/// Quadratic growth is 100-fold. Logarithms and cache misses stay well below this.
const MOST_GROWTH: f64 = 50.0;
/// Shorter builds are mostly noise, and count as this long.
const SHORTEST: f64 = 0.002;

/// The point at `i` of `n`.
type Shape = fn(f64, f64) -> [f64; 2];

const SHAPES: [(&str, Shape); 8] = [
    ("circle", |i, n| [(TAU * i / n).cos(), (TAU * i / n).sin()]),
    ("spiral", |i, n| [i * (50.0 * i / n).cos(), i * (50.0 * i / n).sin()]),
    ("far rows", |i, n| [(i / 2.0).floor(), i % 2.0 * n]),
    ("close rows", |i, _| [(i / 2.0).floor(), i % 2.0 * 1e-6]),
    ("diagonal", |i, _| [i, i]),
    ("exponential", |i, n| [(300.0 * i / n).exp(), 0.0]),
    ("lattice", |i, n| [i % even_side(n), (i / even_side(n)).floor()]),
    ("one point", |_, _| [1.0, 2.0]),
];

/// An even side gives each column one colour, which is the harder case, and the same at both sizes.
fn even_side(count: f64) -> f64 {
    2.0 * (count.sqrt() / 2.0).ceil()
}

fn dims(structure: Structure) -> &'static [usize] {
    match structure {
        General | Orthogonal | Simplex | Halfspace => &[2, 3],
        ColoredDominance => &[3],
        _ => &[2],
    }
}

struct Build {
    seconds: f64,
    /// The most seconds between two calls of the progress callback.
    silence: f64,
    /// Whether it refused the points as past its limits.
    refused: bool,
}

fn build(structure: Structure, dim: usize, shape: Shape, count: usize) -> Build {
    let coordinate = |point: usize, axis: usize| shape(point as f64, count as f64)[axis % 2];
    let colors: Vec<u32> = (0..count as u32).map(|point| point % 2).collect();
    let colors = structure.is_colored().then_some(&colors[..]);
    let (mut options, heard) = (threads(1), Arc::new(Mutex::new((Instant::now(), 0f64))));
    let log = Arc::clone(&heard);
    options.set_progress(move |_| {
        let mut log = log.lock().unwrap();
        *log = (Instant::now(), log.1.max(log.0.elapsed().as_secs_f64()));
        ControlFlow::Continue(())
    });
    let (built, seconds) =
        once(|| Index::from_fn(structure, count, dim, coordinate, colors, &options));
    let refused = match built {
        Ok(_) => false,
        Err(Error::Limit(_) | Error::InvalidArgument(_)) => true,
        Err(error) => panic!("{structure}: {error}"),
    };
    Build { seconds, silence: heard.lock().unwrap().1, refused }
}

fn main() {
    let count = std::env::var("RCP_BENCH_POINTS").map_or(5000, |count| count.parse().unwrap());
    let mut quadratic = Vec::new();
    let wanted =
        Structure::ALL.iter().filter(|structure| common::wanted(&format!("{structure:?}")));
    for (structure, &dim) in wanted.flat_map(|&one| dims(one).iter().map(move |dim| (one, dim))) {
        print!("{:26}", format!("{structure:?} {dim}D"));
        let mut silence = 0f64;
        for (name, shape) in SHAPES {
            let [small, large] =
                [count, 10 * count].map(|count| build(structure, dim, shape, count));
            let growth = large.seconds / small.seconds.max(SHORTEST);
            let refusal = if large.refused { " refused" } else { "" };
            print!(" | {name} {} x{growth:.0}{refusal}", duration(large.seconds));
            silence = silence.max(large.silence);
            if growth > MOST_GROWTH {
                quadratic.push((structure, dim, name));
            }
        }
        println!(" | silent for {}", duration(silence));
    }
    assert!(quadratic.is_empty(), "these builds grew more than {MOST_GROWTH}-fold: {quadratic:?}");
}
