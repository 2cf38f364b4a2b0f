//! Floating point that carries a bound on its error.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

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

    #[inline(always)]
    pub fn difference(a: f64, b: f64) -> Self {
        Self::rounded(a - b, 0.0)
    }

    /// The result of one rounded operation, to which the errors of its operands contribute
    /// `inherited`.
    #[inline(always)]
    pub fn rounded(value: f64, inherited: f64) -> Self {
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

impl Sub for Bounded {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}
