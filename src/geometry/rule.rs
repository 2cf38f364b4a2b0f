//! An axis's period and gap: how its differences are measured, and which of them count.

use super::bounds::{greater, lesser};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    /// Infinite if the axis does not wrap.
    pub period: f64,
    pub least: f64,
    pub most: f64,
}

impl Rule {
    pub const NONE: Self = Self { period: f64::INFINITY, least: 0.0, most: f64::INFINITY };

    #[inline(always)]
    pub fn wraps(self) -> bool {
        self.period < f64::INFINITY
    }

    #[inline(always)]
    pub fn has_gap(self) -> bool {
        (self.least > 0.0) | (self.most < f64::INFINITY)
    }

    /// A lower bound on the differences that count, where the plain ones run from `near` to `far`. It
    /// is NaN if none does, and exact if `near` is `far`.
    #[inline(always)]
    pub fn least_difference(self, near: f64, far: f64) -> f64 {
        let (near, far) = if far > self.period { self.reduce(near, far) } else { (near, far) };
        let least = lesser(near, self.period - far);
        let most = lesser(lesser(far, self.period - near), 0.5 * self.period);
        if (least <= self.most) & (most >= self.least) {
            greater(least, self.least)
        } else {
            f64::NAN
        }
    }

    /// An interval within one period that gives the same wrapped differences as the one from `near` to
    /// `far`.
    #[inline(never)]
    pub fn reduce(self, near: f64, far: f64) -> (f64, f64) {
        if far - near >= self.period {
            return (0.0, self.period);
        }
        match (self.remainder(near), self.remainder(far)) {
            (near, far) if near <= far => (near, far),
            // The interval holds a multiple of the period, where the difference is 0.
            (near, far) => (0.0, greater(self.period - near, far)),
        }
    }

    /// `fmod(value, period)` for a value that is not negative, exactly, and several times faster.
    #[inline(always)]
    pub fn remainder(self, value: f64) -> f64 {
        const SPLIT: u32 = 27;
        let quotient = value / self.period;
        if quotient >= f64::from(1 << (SPLIT - 1)) {
            return libm::fmod(value, self.period);
        }
        // The period is split so that both products and both differences are exact. Rounding can
        // make the quotient one too large.
        let high = f64::from_bits(self.period.to_bits() >> SPLIT << SPLIT);
        let periods = f64::from(quotient as u32);
        let rest = (value - periods * high) - periods * (self.period - high);
        if rest < 0.0 { rest + self.period } else { rest }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remainder_is_that_of_fmod_next_to_every_multiple() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let period = [rng.f64() + 0.01, 10.0, 0.1, 3e-320][rng.usize(..4)];
            let multiple = period * (rng.u64(..) >> rng.u32(30..64)) as f64;
            for value in
                [multiple, multiple.next_up(), multiple.next_down().abs(), multiple * rng.f64()]
            {
                assert_eq!(
                    Rule { period, ..Rule::NONE }.remainder(value),
                    value % period,
                    "{value} by {period}"
                );
            }
        }
    }
}
