//! The exact sign of a polynomial in doubles.
//!
//! [`exact_sign!`] evaluates an expression in up to three number types and stops at the first
//! that settles the sign: [`Bounded`] carries an error bound, [`Lossless`] settles the zeros of
//! lattice data without allocating, and [`Exact`] always answers.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

/// The sign of `$value`, as an `Ordering` against zero. `$lift` turns a finite `f64` into a
/// number with `+`, `-` and `*`, as in `exact_sign!(|n| n(a) * n(b) - n(c))`.
macro_rules! exact_sign {
    (|$lift:ident| $value:expr) => {{
        let $lift = $crate::geometry::exact::Bounded::new;
        ($value).sign().unwrap_or_else(|| {
            let $lift = $crate::geometry::exact::Lossless;
            ($value).sign().unwrap_or_else(|| {
                let $lift = $crate::geometry::exact::Exact::new;
                ($value).sign()
            })
        })
    }};
}
pub(crate) use exact_sign;

/// Covers what one operation can lose to underflow.
pub(crate) const UNDERFLOW: f64 = f64::MIN_POSITIVE;

/// A double and a bound on its distance from the true value. Overflow leaves the sign open.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounded {
    pub value: f64,
    pub error: f64,
}

impl Bounded {
    #[inline(always)]
    pub fn new(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// The result of one rounded operation on operands that were off by `inherited` in effect.
    #[inline(always)]
    fn rounded(value: f64, inherited: f64) -> Self {
        Self { value, error: inherited + value.abs() * f64::EPSILON }
    }

    /// The sign, if the error cannot change it. The factor 2 covers the rounding of the bound.
    #[inline(always)]
    pub fn sign(self) -> Option<Ordering> {
        let sign = if self.value > 0.0 { Ordering::Greater } else { Ordering::Less };
        (self.value.abs() > 2.0 * self.error).then_some(sign)
    }
}

impl Add for Bounded {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::rounded(self.value + other.value, self.error + other.error)
    }
}

impl Mul for Bounded {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let inherited =
            (self.value.abs() + self.error) * other.error + other.value.abs() * self.error;
        Self::rounded(self.value * other.value, inherited + UNDERFLOW)
    }
}

/// The divisor's sign must be known.
impl Div for Bounded {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        let spread = self.error + value.abs() * other.error + UNDERFLOW;
        Self::rounded(value, spread / (other.value.abs() - other.error) + UNDERFLOW)
    }
}

impl Neg for Bounded {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

/// A double that turns into NaN as soon as an operation rounds.
#[derive(Clone, Copy)]
pub(crate) struct Lossless(pub f64);

impl Lossless {
    pub fn sign(self) -> Option<Ordering> {
        self.0.partial_cmp(&0.0)
    }
}

impl Add for Lossless {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        // Subtracting the larger operand is exact, so one of the two tests exposes any rounding.
        Self(if sum - self.0 == other.0 && sum - other.0 == self.0 { sum } else { f64::NAN })
    }
}

impl Mul for Lossless {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        // Below this size the residual itself could underflow to zero.
        let exact = product.abs() > 1e-270 && self.0.mul_add(other.0, -product) == 0.0;
        Self(if exact || self.0 == 0.0 || other.0 == 0.0 { product } else { f64::NAN })
    }
}

impl Neg for Lossless {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

/// `mantissa * 2^exponent`, with no rounding.
#[derive(Clone, Debug)]
pub(crate) struct Exact {
    mantissa: BigInt,
    exponent: i64,
}

impl Exact {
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

impl Add for Exact {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        Self::reduced(self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent)
    }
}

impl Mul for Exact {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::reduced(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Neg for Exact {
    type Output = Self;
    fn neg(self) -> Self {
        Self { mantissa: -self.mantissa, ..self }
    }
}

macro_rules! subtract_by_negation {
    ($($number:ty),+) => {$(
        impl Sub for $number {
            type Output = Self;
            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                self.add(-other)
            }
        }
    )+};
}
subtract_by_negation!(Bounded, Lossless, Exact);

/// `Greater` if `a`, `b`, `c` turn left, `Less` if they turn right, `Equal` if they are collinear.
#[inline]
pub(crate) fn orientation(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> Ordering {
    exact_sign!(
        |n| (n(b[0]) - n(a[0])) * (n(c[1]) - n(a[1])) - (n(b[1]) - n(a[1])) * (n(c[0]) - n(a[0]))
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs_survive_cancellation_underflow_and_overflow() {
        assert!(exact_sign!(|n| n(1e100) + n(1e-100) - n(1e100)).is_gt());
        assert!(exact_sign!(|n| n(5e-324) * n(-5e-324)).is_lt());
        assert!(exact_sign!(|n| n(1e300) * n(1e300) - n(1e300) * n(1e300)).is_eq());
        assert!(exact_sign!(|n| n(0.1) * n(3.0) - n(0.1 * 3.0)).is_lt());
    }

    #[test]
    fn orientation_agrees_with_integers_next_to_a_line() {
        let ulp = f64::EPSILON / 2.0;
        for (i, j) in (0..40).flat_map(|i| (0..40).map(move |j| (i, j))) {
            let near = [0.5 + f64::from(i) * ulp, 0.5 + f64::from(j) * ulp];
            assert_eq!(orientation(near, [12.0, 12.0], [24.0, 24.0]), j.cmp(&i));
        }
    }
}
