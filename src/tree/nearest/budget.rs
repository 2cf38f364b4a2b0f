//! The budget of a search for a nearest neighbour.
//!
//! With colours or gaps a neighbour can be far away and one of very many near ties, as for a
//! cluster amid a ring of another colour, and the exact searches together are quadratic. So a
//! search that has used up its budget skips the nodes that could improve its neighbour by only a
//! little. That slack grows fourfold with each further run of steps, and in the end the search
//! stops. It thus takes O(1) steps in a fixed dimension, and yields a bound on the key in place of
//! a neighbour.

use crate::runtime::steps;

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    left: usize,
    refill: usize,
    /// A node is searched only if its key, times this, is within the best so far.
    ratio: f64,
    is_exact: bool,
}

impl Budget {
    pub const UNLIMITED: Self = Self { left: usize::MAX, refill: 0, ratio: 1.0, is_exact: true };

    const FIRST_SLACK: f64 = 1.0 / (1 << 16) as f64;
    const LAST_RATIO: f64 = 1e3;

    /// A budget that the searches of ordinary data, on so many measured axes, seldom use up.
    pub fn limited(axes: usize) -> Self {
        let left = 2048 << (2 * axes.saturating_sub(3)).min(20);
        Self { left, refill: left / 16, ..Self::UNLIMITED }
    }

    pub fn is_limited(&self) -> bool {
        self.refill > 0
    }

    /// A far smaller budget, for searches that are expected to fail.
    pub fn small(self) -> Self {
        Self { left: self.left / 64, refill: 1, ..self }
    }

    /// The steps that were taken since `start`, up to its budget.
    pub fn spent_since(&self, start: Self) -> usize {
        if self.is_exact { start.left - self.left } else { start.left }
    }

    /// The steps from which a search counts as long. It grows with the dimension as the budget does.
    pub fn long(&self) -> usize {
        self.left / 8
    }

    /// A search that accepts from the start a key of `ratio` times the least.
    pub fn with_ratio(self, ratio: f64) -> Self {
        Self { ratio, ..self }
    }

    /// Records a step. `false` if the search must stop.
    #[inline(always)]
    pub fn step(&mut self) -> bool {
        steps::count(1);
        self.left -= 1;
        self.left > 0 || self.relax()
    }

    #[cold]
    fn relax(&mut self) -> bool {
        let ratio = 1.0 + (4.0 * (self.ratio - 1.0)).max(Self::FIRST_SLACK);
        let goes_on = ratio < Self::LAST_RATIO;
        (self.ratio, self.left) = if goes_on { (ratio, self.refill) } else { (f64::INFINITY, 1) };
        self.is_exact = false;
        goes_on
    }

    #[inline(always)]
    pub fn ratio(&self) -> f64 {
        self.ratio
    }

    #[inline(always)]
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// `None` if the search kept to its budget, and so is exact. Otherwise a lower bound on the
    /// least key, given the `best` that it found.
    #[inline(always)]
    pub fn lower_bound(&self, best: f64) -> Option<f64> {
        (!self.is_exact)
            .then(|| (best.min(f64::MAX) / self.ratio * (1.0 - 1e-12) - f64::MIN_POSITIVE).max(0.0))
    }
}
