//! What the benchmarks share. Each runs under criterion, and ends by printing its figures as the
//! Markdown tables that the docs quote.
#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod data;
pub mod peers;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use rcp::{Index, Options};

use self::data::Ranges;

pub struct Meter {
    criterion: Criterion,
    tables: String,
}

impl Meter {
    pub fn new() -> Self {
        let brief = Criterion::default()
            .sample_size(10)
            .nresamples(2000)
            .warm_up_time(Duration::from_millis(150));
        Self {
            criterion: brief.measurement_time(Duration::from_millis(250)).configure_from_args(),
            tables: String::new(),
        }
    }

    /// The median seconds of `work(0)`, `work(1)` and so on. NaN if criterion's filter skips it.
    pub fn time<T>(&mut self, name: &str, mut work: impl FnMut(usize) -> T) -> f64 {
        let (mut calls, mut samples) = (0, Vec::new());
        let (group, name) = name.split_once('/').expect("a name is group/function");
        self.criterion.benchmark_group(group).sampling_mode(SamplingMode::Flat).bench_function(
            name,
            |bencher| {
                bencher.iter_custom(|count| {
                    let start = Instant::now();
                    (calls..calls + count as usize).for_each(|call| drop(black_box(work(call))));
                    let spent = start.elapsed();
                    calls += count as usize;
                    samples.push(spent.as_secs_f64() / count as f64);
                    spent
                })
            },
        );
        let mut measured = samples.split_off(samples.len().saturating_sub(10));
        measured.sort_by(f64::total_cmp);
        measured.get(measured.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// The seconds of one closest-pair query, going round the ranges.
    pub fn query(&mut self, name: &str, index: &Index, ranges: &Ranges) -> f64 {
        self.time(name, |call| index.closest_pair(&ranges.get(call)).unwrap())
    }

    pub fn table(&mut self, title: &str, columns: &[&str]) {
        self.tables += &format!("\n{title}\n\n");
        self.row(columns);
        self.row(&vec!["---"; columns.len()]);
    }

    pub fn row(&mut self, cells: &[&str]) {
        self.tables += &format!("| {} |\n", cells.join(" | "));
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        println!("{}", self.tables);
    }
}

/// A result and the seconds that it took, for work too long to repeat.
pub fn once<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

/// The least seconds of each of some works, which take turns. A shared machine changes its pace
/// within seconds, so works that are timed one after the other cannot be compared as well.
pub fn in_turns<const N: usize>(rounds: usize, mut work: impl FnMut(usize)) -> [f64; N] {
    let mut least = [f64::INFINITY; N];
    for nth in (0..N).cycle().take(rounds * N) {
        least[nth] = least[nth].min(once(|| work(nth)).1);
    }
    least
}

/// Whether a part is to run: `RCP_BENCH_PARTS` lists their names, and unset means all.
pub fn wanted(part: &str) -> bool {
    std::env::var("RCP_BENCH_PARTS").map_or(true, |parts| parts.split(' ').any(|name| name == part))
}

pub fn threads(count: usize) -> Options {
    Options::new().set_threads(count).clone()
}

pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| seconds >= unit).unwrap_or((1e-9, "ns"));
    format!("{} {name}", number(seconds / unit))
}

/// Two or three significant digits.
pub fn number(value: f64) -> String {
    format!("{value:.*}", usize::from(value < 10.0) + usize::from(value < 1.0))
}
