//! Numbers of about twice the precision of a double, after Dekker, "A floating-point technique for
//! extending the available precision".

use std::ops::{Add, Mul, Sub};

/// A sum of two doubles. Short of overflow and underflow, an operation is off by less than 2^-103 of
/// its terms' sizes.
#[derive(Clone, Copy)]
pub(super) struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl DoubleDouble {
    /// Exact.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let taken = high - a;
        Self { high, low: (a - (high - taken)) + (b - taken) }
    }
}

impl Add for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self { high, low } = Self::sum(self.high, other.high);
        Self::sum(high, low + (self.low + other.low))
    }
}

impl Sub for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.add(Self { high: -other.high, low: -other.low })
    }
}

impl Mul for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        // Halves of 26 bits multiply exactly.
        let split = |x: f64| {
            let spread = x * f64::from((1 << 27) + 1);
            let upper = spread - (spread - x);
            (upper, x - upper)
        };
        let ((a, b), (c, d)) = (split(self.high), split(other.high));
        let high = self.high * other.high;
        let lost = ((a * c - high) + a * d + b * c) + b * d;
        Self { high, low: lost + (self.high * other.low + self.low * other.high) }
    }
}
