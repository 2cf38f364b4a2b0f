//! The lanes that every CPU of its kind has: SSE2 on x86-64, NEON on 64-bit Arm, else plain arrays.

use std::mem::MaybeUninit;

use bytemuck::cast;
use wide::{f32x4, f64x2, i8x16, i16x8, i32x4, i32x8, u32x4, u64x2};

use super::{Cpu, Isa, Kernel, LANES, Lanes, Line};

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Portable {
    #[inline(never)]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

#[inline(always)]
fn zip<A: Copy, const N: usize>(mut a: [A; N], b: [A; N], combine: impl Fn(A, A) -> A) -> [A; N] {
    for part in 0..N {
        a[part] = combine(a[part], b[part]);
    }
    a
}

/// Minimum and maximum as x86 defines them. NEON's own would propagate a NaN.
macro_rules! pick {
    ($fast:ident, $wins:ident) => {
        |a, b| if cfg!(target_arch = "x86_64") { a.$fast(b) } else { a.$wins(b).bitselect(a, b) }
    };
}

#[inline(always)]
fn quarter_mask(lanes: u32) -> u32x4 {
    let bits = u32x4::from([1, 2, 4, 8]);
    (u32x4::splat(lanes) & bits).simd_eq(bits)
}

#[rustfmt::skip]
impl Isa for Portable {
    type Floats = [f32x4; 4];
    type Mask = [f32x4; 4];
    type Doubles = [f64x2; 8];

    #[inline(always)] fn cpu(self) -> Cpu { Cpu::Portable }
    #[inline(always)] fn load(self, line: &Line) -> Self::Floats { cast(line.0) }
    #[inline(always)] fn load_floats(self, values: &[f32; LANES]) -> Self::Floats { cast(*values) }
    #[inline(always)] fn store_floats(self, values: Self::Floats) -> [f32; LANES] { cast(values) }
    #[inline(always)] fn splat(self, value: f32) -> Self::Floats { [f32x4::splat(value); 4] }
    #[inline(always)] fn add(self, a: Self::Floats, b: Self::Floats) -> Self::Floats { zip(a, b, |a, b| a + b) }
    #[inline(always)] fn sub(self, a: Self::Floats, b: Self::Floats) -> Self::Floats { zip(a, b, |a, b| a - b) }
    #[inline(always)] fn mul(self, a: Self::Floats, b: Self::Floats) -> Self::Floats { zip(a, b, |a, b| a * b) }
    #[inline(always)] fn max(self, a: Self::Floats, b: Self::Floats) -> Self::Floats { zip(a, b, pick!(fast_max, simd_gt)) }
    #[inline(always)] fn min(self, a: Self::Floats, b: Self::Floats) -> Self::Floats { zip(a, b, pick!(fast_min, simd_lt)) }
    #[inline(always)] fn at_most(self, a: Self::Floats, b: Self::Floats) -> Self::Mask { zip(a, b, |a, b| a.simd_le(b)) }
    #[inline(always)] fn below(self, a: Self::Floats, b: Self::Floats) -> Self::Mask { zip(a, b, |a, b| a.simd_lt(b)) }

    #[inline(always)]
    fn lanes(self, mask: Self::Mask) -> u32 {
        let halves: [i32x8; 2] = cast(mask);
        i8x16::from_i16x16_saturate(cast([i16x8::from_i32x8_saturate(halves[0]), i16x8::from_i32x8_saturate(halves[1])])).to_bitmask()
    }

    #[inline(always)]
    fn least(self, [w, x, y, z]: Self::Floats) -> f32 {
        let [a, b, c, d] = w.fast_min(x).fast_min(y.fast_min(z)).to_array();
        a.min(b).min(c.min(d))
    }

    #[inline(always)]
    fn lanes_below(self, values: &[u32; LANES], limit: u32) -> u32 {
        // Flipping the top bit turns the unsigned order into the signed one.
        let (top, limit) = (i32x4::splat(i32::MIN), [i32x4::splat(limit as i32); 4]);
        self.lanes(cast(zip(cast(*values), limit, |value, limit| (value ^ top).simd_lt(limit ^ top))))
    }

    #[inline(always)]
    fn blend(self, lanes: u32, a: &[u32; LANES], b: &[u32; LANES]) -> [u32; LANES] {
        let (a, mut b): ([u32x4; 4], [u32x4; 4]) = (cast(*a), cast(*b));
        for part in 0..4 {
            b[part] = quarter_mask(lanes >> (4 * part)).bitselect(a[part], b[part]);
        }
        cast(b)
    }

    #[inline(always)]
    fn compress(self, lanes: u16, values: &[u32; LANES], slots: &mut [MaybeUninit<u32>; LANES]) {
        Lanes(lanes.into()).zip(slots).for_each(|(lane, slot)| _ = slot.write(values[lane % LANES]));
    }

    #[inline(always)] fn load_doubles(self, values: &[f64; LANES]) -> Self::Doubles { cast(*values) }
    #[inline(always)] fn store_doubles(self, values: Self::Doubles) -> [f64; LANES] { cast(values) }
    #[inline(always)] fn splat_doubles(self, value: f64) -> Self::Doubles { [f64x2::splat(value); 8] }
    #[inline(always)] fn add_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { zip(a, b, |a, b| a + b) }
    #[inline(always)] fn sub_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { zip(a, b, |a, b| a - b) }
    #[inline(always)] fn mul_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { zip(a, b, |a, b| a * b) }
    #[inline(always)] fn max_doubles(self, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { zip(a, b, pick!(fast_max, simd_gt)) }

    #[inline(always)]
    fn min_doubles_in(self, lanes: u32, mut a: Self::Doubles, b: Self::Doubles) -> Self::Doubles {
        static MASKS: [[u64; 2]; 4] = [[0, 0], [!0, 0], [0, !0], [!0, !0]];
        let least = zip(a, b, pick!(fast_min, simd_lt));
        for part in 0..8 {
            let chosen: f64x2 = cast(u64x2::from(MASKS[lanes as usize >> (2 * part) & 3]));
            a[part] = chosen.bitselect(least[part], a[part]);
        }
        a
    }

    #[inline(always)]
    fn doubles_at_most(self, a: Self::Doubles, b: Self::Doubles) -> u32 {
        let (masks, mut lanes) = (zip(a, b, |a, b| a.simd_le(b)), 0);
        for (part, mask) in masks.iter().enumerate() {
            lanes |= mask.to_bitmask() << (2 * part);
        }
        lanes
    }
}
