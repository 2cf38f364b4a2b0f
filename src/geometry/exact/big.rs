//! Numbers of any size, for the simplices that are beyond [`sign`](super::sign).
//!
//! They allocate and cannot report failure, so callers check for room first.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

use super::bounded::Bounded;

/// `mantissa * 2^exponent`, with no rounding.
#[derive(Clone, Debug)]
pub(crate) struct Big {
    mantissa: BigInt,
    exponent: i64,
}

impl Big {
    /// `value` must be finite.
    pub fn new(value: f64) -> Self {
        debug_assert!(value.is_finite());
        let (whole, exponent, sign) = num_traits::Float::integer_decode(value);
        Self::reduced(BigInt::from(whole) * sign, exponent.into())
    }

    /// An odd mantissa keeps numbers short and makes exact quotients whole.
    fn reduced(mantissa: BigInt, exponent: i64) -> Self {
        match mantissa.trailing_zeros() {
            Some(zeros) => Self { mantissa: mantissa >> zeros, exponent: exponent + zeros as i64 },
            None => Self { mantissa, exponent: 0 },
        }
    }

    /// The mantissa for an exponent that is no greater than this number's.
    fn mantissa_at(self, exponent: i64) -> BigInt {
        self.mantissa << (self.exponent - exponent)
    }

    pub fn sign(&self) -> Ordering {
        self.mantissa.sign().cmp(&Sign::NoSign)
    }

    /// The quotient by a number that is known to divide this one.
    pub fn divide_exactly(self, divisor: &Self) -> Self {
        Self::reduced(self.mantissa / &divisor.mantissa, self.exponent - divisor.exponent)
    }

    /// The least power of two above the magnitude, as its exponent. `None` for zero.
    pub fn scale(&self) -> Option<i64> {
        self.sign().is_ne().then(|| self.mantissa.bits() as i64 + self.exponent)
    }

    /// An approximation of this number over `2^scale`, where `scale` is at least its own.
    pub fn scaled_down(&self, scale: i64) -> Bounded {
        let dropped = self.mantissa.bits().saturating_sub(60);
        let leading = i64::try_from(&self.mantissa >> dropped).expect("60 bits fit") as f64;
        let exponent = self.exponent + dropped as i64 - scale;
        if exponent < -900 {
            return Bounded { value: 0.0, error: 1e-250 };
        }
        let value = leading * 2f64.powi(exponent.min(0) as i32);
        Bounded::rounded(value, 0.0)
    }
}

impl Add for Big {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        Self::reduced(self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent)
    }
}

impl Mul for Big {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::reduced(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Neg for Big {
    type Output = Self;
    fn neg(self) -> Self {
        Self { mantissa: -self.mantissa, ..self }
    }
}

impl Sub for Big {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}
