//! Refusing a query before its search, if its pairs are sure to pass the memory limit.

use super::Index;
use crate::geometry::pair::Pair;
use crate::geometry::ranges::parts::two_parts;
use crate::geometry::ranges::range::Range;
use crate::runtime::{Job, Result};

/// Colours are counted in this many groups, by a hash. Taking two colours for one only leaves some pairs out.
const GROUPS: usize = 256;

impl Index {
    /// Fails if the memory limit cannot hold the `k` least pairs within a distance in a checked range. Their
    /// number is known only where neither the distance nor a gap rules any out.
    pub(super) fn check_room_for_answer(
        &self,
        range: &Range,
        distance: f64,
        k: usize,
        job: &Job,
    ) -> Result<()> {
        let most = k.min(self.len().saturating_mul(self.len()) / 2);
        let may_pass_limit = most.saturating_mul(size_of::<Pair>()) > job.memory_left();
        if !may_pass_limit || distance < f64::INFINITY || self.metric.has_gaps() {
            return Ok(());
        }
        job.check_room_for_pairs(self.least_pair_count(range)?.min(k as u64), size_of::<Pair>())
    }

    /// A lower bound on the pairs in a range. Each is counted at most twice, once from either end.
    fn least_pair_count(&self, range: &Range) -> Result<u64> {
        let [first, second] = match *range {
            Range::Between(values) => {
                let [one, other] = two_parts(values, self.dim, self.metric.is_geographic())?;
                [self.count_by_group(&one)?, self.count_by_group(&other)?]
            }
            _ => [self.count_by_group(range)?; 2],
        };
        let groups = first.groups.iter().zip(&second.groups);
        let alike: u64 = groups.map(|(&a, &b)| u64::from(a) * u64::from(b)).sum();
        // Without colours no group has a point, and only a point with itself is no pair.
        Ok((first.all * second.all - alike.max(first.all.min(second.all))) / 2)
    }

    fn count_by_group(&self, range: &Range) -> Result<Counts> {
        let mut counts = Counts { all: 0, groups: [0; GROUPS] };
        self.list_points(range, &mut |_, color| {
            counts.all += 1;
            if let Some(color) = color {
                counts.groups
                    [(color.wrapping_mul(0x9e37_79b1) >> (32 - GROUPS.ilog2())) as usize] += 1;
            }
            Ok(())
        })?;
        Ok(counts)
    }
}

/// The points in a range.
#[derive(Clone, Copy)]
struct Counts {
    all: u64,
    groups: [u32; GROUPS],
}
