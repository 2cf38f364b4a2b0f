//! Sixteen lanes at a time, on the best instructions that the CPU has.
//!
//! A [`Kernel`] is written once over an [`Isa`] and compiled for each. All of them do the same
//! rounded operations in the same order, so their results are identical.

pub(crate) mod list;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::mem::MaybeUninit;

use bytemuck::{Pod, Zeroable};

pub(crate) const LANES: usize = 16;
pub(crate) const ALL_LANES: u32 = 0xffff;

/// One cache line of ranks, colours or the bits of `f32` values.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line(pub [u32; LANES]);

/// One coordinate of sixteen points.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct Column(pub [f64; LANES]);

impl Column {
    /// Takes one coordinate of the first sixteen packed points. Spare lanes become NaN.
    #[inline(always)]
    pub fn copy_axis(&mut self, dim: usize, points: &[f64], axis: usize) {
        // A known length turns the copy into a few shuffles.
        if let Some(values) = points.get(axis..axis + (LANES - 1) * dim + 1) {
            for lane in 0..LANES {
                self.0[lane] = values[lane * dim];
            }
        } else {
            for lane in 0..LANES {
                self.0[lane] = points.get(lane * dim + axis).copied().unwrap_or(f64::NAN);
            }
        }
    }
}

/// Lane-wise operations. A set of lanes is a `u32` with bit `i` for lane `i`.
pub(crate) trait Isa: Copy {
    type Floats: Copy;
    type Mask: Copy;
    type Doubles: Copy;

    /// This instruction set as a [`Cpu`]. Kernels that run on it from within a kernel are inlined.
    fn cpu(self) -> Cpu;

    fn load(self, line: &Line) -> Self::Floats;
    fn load_floats(self, values: &[f32; LANES]) -> Self::Floats;
    fn store_floats(self, values: Self::Floats) -> [f32; LANES];
    fn splat(self, value: f32) -> Self::Floats;
    fn add(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn sub(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn mul(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// `b` where either is NaN.
    fn max(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// `b` where either is NaN.
    fn min(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// The least of the lanes, none of which is NaN.
    fn least(self, values: Self::Floats) -> f32;
    fn at_most(self, a: Self::Floats, b: Self::Floats) -> Self::Mask;
    fn below(self, a: Self::Floats, b: Self::Floats) -> Self::Mask;
    fn lanes(self, mask: Self::Mask) -> u32;
    /// The lanes whose integer is less than `limit`.
    fn lanes_below(self, values: &[u32; LANES], limit: u32) -> u32;
    /// `a` in `lanes`, and `b` elsewhere.
    fn blend(self, lanes: u32, a: &[u32; LANES], b: &[u32; LANES]) -> [u32; LANES];
    /// Writes the values in `lanes` to the first slots. It may write any numbers to the others.
    fn compress(self, lanes: u16, values: &[u32; LANES], slots: &mut [MaybeUninit<u32>; LANES]);

    fn load_doubles(self, values: &[f64; LANES]) -> Self::Doubles;
    fn store_doubles(self, values: Self::Doubles) -> [f64; LANES];
    fn splat_doubles(self, value: f64) -> Self::Doubles;
    fn add_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles;
    fn sub_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles;
    fn mul_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles;
    /// `b` where either is NaN.
    fn max_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles;
    /// In `lanes` the lesser value, or `b` where either is NaN; and `a` elsewhere.
    fn min_doubles_in(self, lanes: u32, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles;
    fn doubles_at_most(self, a: Self::Doubles, b: Self::Doubles) -> u32;

    /// The least of the lanes, none of which is NaN.
    #[inline(always)]
    fn least_double(self, values: Self::Doubles) -> f64 {
        fold_halves(self.store_doubles(values), |a, b| if a < b { a } else { b })
    }

    /// The greatest of the lanes, none of which is NaN.
    #[inline(always)]
    fn greatest_double(self, values: Self::Doubles) -> f64 {
        fold_halves(self.store_doubles(values), |a, b| if a > b { a } else { b })
    }

    /// How many values of some columns are at most `limit`.
    #[inline(always)]
    fn count_at_most(self, columns: &[Column], limit: f64) -> usize {
        let (limit, mut count) = (self.splat_doubles(limit), 0);
        for column in columns {
            count +=
                self.doubles_at_most(self.load_doubles(&column.0), limit).count_ones() as usize;
        }
        count
    }

    /// `b` where either is NaN.
    #[inline(always)]
    fn min_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles {
        self.min_doubles_in(ALL_LANES, a, b)
    }

    /// How far each lane's interval is from the one from `lo` to `hi`.
    #[inline(always)]
    fn apart(self, lanes: (&[f64; LANES], &[f64; LANES]), lo: f64, hi: f64) -> Self::Doubles {
        let above = self.sub_doubles(self.load_doubles(lanes.0), self.splat_doubles(hi));
        let below = self.sub_doubles(self.splat_doubles(lo), self.load_doubles(lanes.1));
        self.max_doubles(self.max_doubles(above, below), self.splat_doubles(0.0))
    }

    /// `sum` plus the square of `term`. For the `first` term, `sum` is not read.
    #[inline(always)]
    fn add_square(self, first: bool, sum: Self::Doubles, term: Self::Doubles) -> Self::Doubles {
        let square = self.mul_doubles(term, term);
        if first { square } else { self.add_doubles(sum, square) }
    }
}

/// Combines all lanes in an order that compiles to vector code.
#[inline(always)]
fn fold_halves(mut values: [f64; LANES], combine: impl Fn(f64, f64) -> f64) -> f64 {
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            values[lane] = combine(values[lane], values[half + lane]);
        }
    }
    values[0]
}

/// Work to run on one [`Isa`]. `run`, and what it calls, must be `#[inline(always)]`: only
/// inlined code is compiled with the wider instructions.
pub(crate) trait Kernel {
    type Output;
    fn run<I: Isa>(self, isa: I) -> Self::Output;
}

/// An instruction set that this CPU has.
#[derive(Clone, Copy)]
pub(crate) enum Cpu {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
}

impl Cpu {
    /// The best instruction set, or a lesser one if `RCP_SIMD` is `portable` or `avx2`.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            let cap = std::env::var_os("RCP_SIMD").unwrap_or_default();
            let avx2 = x86::Avx2::detect().filter(|_| cap != "portable");
            let avx512 = avx2.and_then(x86::Avx512::detect).filter(|_| cap != "avx2");
            if let Some(cpu) = avx512.map(Self::Avx512).or(avx2.map(Self::Avx2)) {
                return cpu;
            }
        }
        Self::Portable
    }

    #[inline(always)]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Portable => portable::Portable.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(isa) => isa.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(isa) => isa.run(kernel),
        }
    }

    /// Runs a closure that the compiler can turn into vector code by itself. It must be `#[inline(always)]`.
    #[inline(always)]
    pub fn inlining<T>(self, work: impl FnOnce() -> T) -> T {
        struct Plain<F>(F);
        impl<T, F: FnOnce() -> T> Kernel for Plain<F> {
            type Output = T;

            #[inline(always)]
            fn run<I: Isa>(self, _: I) -> T {
                (self.0)()
            }
        }
        self.run(Plain(work))
    }

    /// The lanes whose integer is less than `limit`.
    #[inline(always)]
    pub fn lanes_below(self, values: &[u32; LANES], limit: u32) -> u32 {
        struct Below<'a>(&'a [u32; LANES], u32);
        impl Kernel for Below<'_> {
            type Output = u32;

            #[inline(always)]
            fn run<I: Isa>(self, isa: I) -> u32 {
                isa.lanes_below(self.0, self.1)
            }
        }
        self.run(Below(values, limit))
    }

    /// The first group of lanes from `start` on with an integer less than `limit`: where it
    /// starts, and those lanes. With none, the lanes are empty. A last partial group is ignored.
    #[inline]
    pub fn next_below(self, values: &[u32], start: usize, limit: u32) -> (usize, u32) {
        struct Below<'a>(&'a [u32], u32);
        impl Kernel for Below<'_> {
            type Output = (usize, u32);

            #[inline(always)]
            fn run<I: Isa>(self, isa: I) -> (usize, u32) {
                for (nth, group) in self.0.as_chunks().0.iter().enumerate() {
                    let lanes = isa.lanes_below(group, self.1);
                    if lanes != 0 {
                        return (nth * LANES, lanes);
                    }
                }
                (0, 0)
            }
        }
        let (skipped, lanes) = self.run(Below(&values[start..], limit));
        (start + skipped, lanes)
    }

    /// The lanes whose integer is `value`.
    #[inline(always)]
    pub fn lanes_equal(self, values: &[u32; LANES], value: u32) -> u32 {
        self.lanes_below(&values.map(|other| other ^ value), 1)
    }
}

/// The lanes of the first sixteen values, or of all if there are fewer, that equal `value`.
#[inline(always)]
pub(crate) fn lanes_with<I: Isa>(isa: I, values: &[u32], value: u32) -> u32 {
    match values.first_chunk() {
        Some(group) => isa.cpu().lanes_equal(group, value),
        None => values.iter().rev().fold(0, |lanes, &other| 2 * lanes + u32::from(other == value)),
    }
}

/// The lanes whose value is at most `limit`, for code outside a [`Kernel`].
#[inline(always)]
pub(crate) fn doubles_at_most(values: &[f64; LANES], limit: f64) -> u32 {
    let isa = portable::Portable;
    isa.doubles_at_most(isa.load_doubles(values), isa.splat_doubles(limit))
}

/// Prefetches the cache line that holds the start of `item`. It changes no result.
#[inline(always)]
pub(crate) fn prefetch<T>(item: *const T) {
    #[cfg(target_arch = "x86_64")]
    x86::prefetch(item.cast());
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// The lanes of a set, lowest first.
#[derive(Clone, Copy)]
pub(crate) struct Lanes(pub u32);

impl Iterator for Lanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then_some(self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}
