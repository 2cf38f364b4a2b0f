//! The AVX2 and AVX-512 lanes. A value of either type exists only if the CPU has its instructions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::{MaybeUninit, transmute};

use super::{Column, Cpu, Isa, Kernel, LANES, Line};

#[inline(always)]
pub(super) fn prefetch(address: *const i8) {
    // SAFETY: a prefetch never faults, whatever the address, and every x86-64 CPU has it.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

/// Defines methods whose bodies are intrinsics of the implementing type's instruction set.
macro_rules! intrinsics {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty { $body:expr })*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $output {
            // SAFETY: `self` proves that the CPU has the instructions. They touch no memory, and
            // every transmute is between plain numbers of one size.
            unsafe { $body }
        }
    )*};
}

#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[inline]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<K: Kernel>(isa: Avx2, kernel: K) -> K::Output {
            kernel.run(isa)
        }
        // SAFETY: `detect` found these features.
        unsafe { enabled(self, kernel) }
    }
}

/// Applies an intrinsic to the low and the high eight lanes.
macro_rules! halves {
    ($intrinsic:expr, $a:expr, $b:expr) => {
        [$intrinsic($a[0], $b[0]), $intrinsic($a[1], $b[1])]
    };
}

/// Applies an intrinsic to each four lanes of doubles.
macro_rules! quarters {
    ($intrinsic:expr, $a:expr, $b:expr) => {
        [
            $intrinsic($a[0], $b[0]),
            $intrinsic($a[1], $b[1]),
            $intrinsic($a[2], $b[2]),
            $intrinsic($a[3], $b[3]),
        ]
    };
}

/// Hides where some lanes came from. Otherwise the compiler joins two moves of a mask into one, with five
/// shuffles that take longer than the move that they save.
#[inline(always)]
fn opaque(mut lanes: i32) -> u32 {
    // SAFETY: this is no instruction, and it leaves the value as it is, which is a mask of eight lanes.
    unsafe {
        std::arch::asm!("/* {0:e} */", inout(reg) lanes, options(pure, nomem, nostack, preserves_flags));
        std::hint::assert_unchecked((lanes as u32) < 256);
    }
    lanes as u32
}

/// For each byte, the places of its set bits, a byte each.
static SET_BITS: [i64; 256] = {
    let (mut places, mut byte) = ([0; 256], 1usize);
    while byte < 256 {
        places[byte] = places[byte & (byte - 1)] << 8 | byte.trailing_zeros() as i64;
        byte += 1;
    }
    places
};

impl Isa for Avx2 {
    type Floats = [__m256; 2];
    type Mask = [__m256; 2];
    type Doubles = [__m256d; 4];

    #[inline(always)]
    fn cpu(self) -> Cpu {
        Cpu::Avx2(self)
    }

    intrinsics! {
        fn load(line: &Line) -> Self::Floats { transmute::<Line, Self::Floats>(*line) }
        fn load_floats(values: &[f32; LANES]) -> Self::Floats { transmute::<[f32; LANES], Self::Floats>(*values) }
        fn store_floats(values: Self::Floats) -> [f32; LANES] { transmute::<Self::Floats, [f32; LANES]>(values) }
        fn splat(value: f32) -> Self::Floats { [_mm256_set1_ps(value); 2] }
        fn add(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(_mm256_add_ps, a, b) }
        fn sub(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(_mm256_sub_ps, a, b) }
        fn mul(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(_mm256_mul_ps, a, b) }
        fn max(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(_mm256_max_ps, a, b) }
        fn min(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(_mm256_min_ps, a, b) }
        fn least(values: Self::Floats) -> f32 {{
            let eight = _mm256_min_ps(values[0], values[1]);
            let four = _mm_min_ps(_mm256_castps256_ps128(eight), _mm256_extractf128_ps::<1>(eight));
            let two = _mm_min_ps(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32(_mm_min_ss(two, _mm_movehdup_ps(two)))
        }}
        fn at_most(a: Self::Floats, b: Self::Floats) -> Self::Mask { halves!(_mm256_cmp_ps::<_CMP_LE_OQ>, a, b) }
        fn below(a: Self::Floats, b: Self::Floats) -> Self::Mask { halves!(_mm256_cmp_ps::<_CMP_LT_OQ>, a, b) }
        fn lanes(mask: Self::Mask) -> u32 { opaque(_mm256_movemask_ps(mask[0])) | opaque(_mm256_movemask_ps(mask[1])) << 8 }
        fn lanes_below(values: &[u32; LANES], limit: u32) -> u32 {{
            // There is no unsigned compare: a value is not below the limit if it is their maximum.
            let values = transmute::<[u32; LANES], [__m256i; 2]>(*values);
            let greater = halves!(_mm256_max_epu32, values, [_mm256_set1_epi32(limit as i32); 2]);
            let equal = transmute::<[__m256i; 2], Self::Mask>(halves!(_mm256_cmpeq_epi32, values, greater));
            Self(()).lanes(equal) ^ 0xffff
        }}
        fn blend(lanes: u32, a: &[u32; LANES], b: &[u32; LANES]) -> [u32; LANES] {{
            // A blend reads each lane's sign, so the lane's bit is shifted there.
            let shifts = transmute::<[u32; LANES], [__m256i; 2]>(std::array::from_fn(|lane| 31 - lane as u32));
            let chosen = transmute::<[__m256i; 2], Self::Floats>(halves!(_mm256_sllv_epi32, [_mm256_set1_epi32(lanes as i32); 2], shifts));
            let [a, b] = transmute::<[[u32; LANES]; 2], [Self::Floats; 2]>([*a, *b]);
            transmute::<Self::Floats, [u32; LANES]>([_mm256_blendv_ps(b[0], a[0], chosen[0]), _mm256_blendv_ps(b[1], a[1], chosen[1])])
        }}
        fn compress(lanes: u16, values: &[u32; LANES], slots: &mut [MaybeUninit<u32>; LANES]) -> () {{
            let (values, mut at) = (transmute::<[u32; LANES], [__m256i; 2]>(*values), 0);
            for (half, lanes) in values.into_iter().zip(lanes.to_le_bytes()) {
                let sources = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(SET_BITS[usize::from(lanes)]));
                slots[at..at + 8].copy_from_slice(&transmute::<__m256i, [MaybeUninit<u32>; 8]>(_mm256_permutevar8x32_epi32(half, sources)));
                at += lanes.count_ones() as usize;
            }
        }}

        fn load_doubles(values: &[f64; LANES]) -> Self::Doubles { transmute::<[f64; LANES], Self::Doubles>(*values) }
        fn store_doubles(values: Self::Doubles) -> [f64; LANES] { transmute::<Self::Doubles, [f64; LANES]>(values) }
        fn splat_doubles(value: f64) -> Self::Doubles { [_mm256_set1_pd(value); 4] }
        fn add_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { quarters!(_mm256_add_pd, a, b) }
        fn sub_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { quarters!(_mm256_sub_pd, a, b) }
        fn mul_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { quarters!(_mm256_mul_pd, a, b) }
        fn max_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { quarters!(_mm256_max_pd, a, b) }
        fn min_doubles_in(lanes: u32, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles {{
            // A blend reads each lane's sign, so the lane's bit is shifted there.
            let (mut bits, mut least) = (_mm256_set1_epi64x(lanes.into()), a);
            for quarter in 0..4 {
                let chosen = _mm256_castsi256_pd(_mm256_sllv_epi64(bits, _mm256_setr_epi64x(63, 62, 61, 60)));
                least[quarter] = _mm256_blendv_pd(a[quarter], _mm256_min_pd(a[quarter], b[quarter]), chosen);
                bits = _mm256_srli_epi64::<4>(bits);
            }
            least
        }}
        fn doubles_at_most(a: Self::Doubles, b: Self::Doubles) -> u32 {{
            let [w, x, y, z] = quarters!(_mm256_cmp_pd::<_CMP_LE_OQ>, a, b);
            opaque(_mm256_movemask_pd(w)) | opaque(_mm256_movemask_pd(x)) << 4 | opaque(_mm256_movemask_pd(y)) << 8 | opaque(_mm256_movemask_pd(z)) << 12
        }}
        fn count_at_most(columns: &[Column], limit: f64) -> usize {{
            // A lane that passes is -1.
            let mut counts = _mm256_setzero_si256();
            for column in columns {
                let passed = quarters!(_mm256_cmp_pd::<_CMP_LE_OQ>, transmute::<Column, Self::Doubles>(*column), [_mm256_set1_pd(limit); 4]);
                let [w, x, y, z] = transmute::<Self::Doubles, [__m256i; 4]>(passed);
                counts = _mm256_sub_epi64(counts, _mm256_add_epi64(_mm256_add_epi64(w, x), _mm256_add_epi64(y, z)));
            }
            transmute::<__m256i, [usize; 4]>(counts).iter().sum()
        }}
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub(super) fn detect(_: Avx2) -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw");
        present.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[inline]
        #[target_feature(enable = "avx512f,avx512vl,avx512dq,avx512bw,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<K: Kernel>(isa: Avx512, kernel: K) -> K::Output {
            kernel.run(isa)
        }
        // SAFETY: `detect` found these features, here and for `Avx2`.
        unsafe { enabled(self, kernel) }
    }
}

impl Isa for Avx512 {
    type Floats = __m512;
    type Mask = __mmask16;
    type Doubles = [__m512d; 2];

    #[inline(always)]
    fn cpu(self) -> Cpu {
        Cpu::Avx512(self)
    }

    intrinsics! {
        fn load(line: &Line) -> __m512 { transmute::<Line, __m512>(*line) }
        fn load_floats(values: &[f32; LANES]) -> __m512 { transmute::<[f32; LANES], __m512>(*values) }
        fn store_floats(values: __m512) -> [f32; LANES] { transmute::<__m512, [f32; LANES]>(values) }
        fn splat(value: f32) -> __m512 { _mm512_set1_ps(value) }
        fn add(a: __m512, b: __m512) -> __m512 { _mm512_add_ps(a, b) }
        fn sub(a: __m512, b: __m512) -> __m512 { _mm512_sub_ps(a, b) }
        fn mul(a: __m512, b: __m512) -> __m512 { _mm512_mul_ps(a, b) }
        fn max(a: __m512, b: __m512) -> __m512 { _mm512_max_ps(a, b) }
        fn min(a: __m512, b: __m512) -> __m512 { _mm512_min_ps(a, b) }
        fn least(values: __m512) -> f32 { Avx2(()).least(transmute::<__m512, [__m256; 2]>(values)) }
        fn at_most(a: __m512, b: __m512) -> __mmask16 { _mm512_cmp_ps_mask::<_CMP_LE_OQ>(a, b) }
        fn below(a: __m512, b: __m512) -> __mmask16 { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(a, b) }
        fn lanes(mask: __mmask16) -> u32 { _cvtmask16_u32(mask) }
        fn lanes_below(values: &[u32; LANES], limit: u32) -> u32 {
            _mm512_cmplt_epu32_mask(transmute::<[u32; LANES], __m512i>(*values), _mm512_set1_epi32(limit as i32)).into()
        }
        fn blend(lanes: u32, a: &[u32; LANES], b: &[u32; LANES]) -> [u32; LANES] {{
            let [a, b] = transmute::<[[u32; LANES]; 2], [__m512i; 2]>([*a, *b]);
            transmute::<__m512i, [u32; LANES]>(_mm512_mask_blend_epi32(lanes as u16, b, a))
        }}
        fn compress(lanes: u16, values: &[u32; LANES], slots: &mut [MaybeUninit<u32>; LANES]) -> () {
            *slots = transmute::<__m512i, [MaybeUninit<u32>; LANES]>(_mm512_maskz_compress_epi32(lanes, transmute::<[u32; LANES], __m512i>(*values)))
        }

        fn load_doubles(values: &[f64; LANES]) -> Self::Doubles { transmute::<[f64; LANES], Self::Doubles>(*values) }
        fn store_doubles(values: Self::Doubles) -> [f64; LANES] { transmute::<Self::Doubles, [f64; LANES]>(values) }
        fn splat_doubles(value: f64) -> Self::Doubles { [_mm512_set1_pd(value); 2] }
        fn add_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { halves!(_mm512_add_pd, a, b) }
        fn sub_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { halves!(_mm512_sub_pd, a, b) }
        fn mul_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { halves!(_mm512_mul_pd, a, b) }
        fn max_doubles(a: Self::Doubles, b: Self::Doubles) -> Self::Doubles { halves!(_mm512_max_pd, a, b) }
        fn min_doubles_in(lanes: u32, a: Self::Doubles, b: Self::Doubles) -> Self::Doubles {
            [_mm512_mask_min_pd(a[0], lanes as u8, a[0], b[0]), _mm512_mask_min_pd(a[1], (lanes >> 8) as u8, a[1], b[1])]
        }
        fn doubles_at_most(a: Self::Doubles, b: Self::Doubles) -> u32 {{
            let [low, high] = halves!(_mm512_cmp_pd_mask::<_CMP_LE_OQ>, a, b);
            u32::from(_mm512_kunpackb(high.into(), low.into()))
        }}
    }
}
