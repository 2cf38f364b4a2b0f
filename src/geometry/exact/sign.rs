//! The exact sign of a sum of products of doubles, with no allocation.
//!
//! Each product is added into one long fixed-point number on the stack. That is several times slower
//! than floating point, so callers try an error bound first.

use std::cmp::Ordering;

use arrayvec::ArrayVec;
use num_traits::Float;

use super::bounded::Bounded;

/// The most factors in a product, and so the most dimensions of an [`orientation_of`].
pub(crate) const MAX_FACTORS: usize = 4;

/// A double's exponent spans 32 words, and its mantissa one more. Two are for shifts and carries.
const MAX_WORDS: usize = 33 * MAX_FACTORS + 2;

/// The sign of the sum of the terms, each a product of finite factors.
pub(crate) fn sign_of_sum<const N: usize>(
    terms: impl Iterator<Item = [f64; N]> + Clone,
) -> Ordering {
    let terms =
        terms.filter(|term| !term.contains(&0.0)).map(|term| term.map(Float::integer_decode));
    let exponent = |term: &[(u64, i16, i8); N]| term.iter().map(|factor| i32::from(factor.1)).sum();
    let lowest: i32 = terms.clone().map(|term| exponent(&term)).min().unwrap_or(0);
    // Word i counts units of 2^(64 i + lowest). Carries wait until the end.
    let mut words = ArrayVec::<i128, MAX_WORDS>::new();
    for term in terms {
        let shift = (exponent(&term) - lowest) as usize;
        let (mut product, mut sign) = ([0u64; MAX_FACTORS + 1], 1);
        product[0] = 1 << (shift % 64);
        for (nth, &(mantissa, _, own_sign)) in term.iter().enumerate() {
            let mut carry = 0;
            for word in &mut product[..nth + 2] {
                carry += u128::from(*word) * u128::from(mantissa);
                (*word, carry) = (carry as u64, carry >> 64);
            }
            sign *= own_sign;
        }
        while words.len() <= shift / 64 + N {
            words.push(0);
        }
        for (sum, &word) in words[shift / 64..].iter_mut().zip(&product[..=N]) {
            *sum += if sign < 0 { -i128::from(word) } else { i128::from(word) };
        }
    }
    let (mut carry, mut is_zero) = (0, true);
    for word in &words {
        carry += word;
        (is_zero, carry) = (is_zero & (carry as u64 == 0), carry >> 64);
    }
    carry.cmp(&0).then(if is_zero { Ordering::Equal } else { Ordering::Greater })
}

/// The sign of the cross product of the vectors from `a` to `b` and from `c` to `d`.
#[inline(always)]
pub(crate) fn cross_sign([a, b]: [[f64; 2]; 2], [c, d]: [[f64; 2]; 2]) -> Ordering {
    let step = |from: [f64; 2], to: [f64; 2]| [0, 1].map(|k| Bounded::difference(to[k], from[k]));
    let (first, second) = (step(a, b), step(c, d));
    let rounded = first[0] * second[1] - first[1] * second[0];
    rounded.sign().unwrap_or_else(|| exact_cross_sign(a, b, c, d))
}

#[cold]
fn exact_cross_sign(a: [f64; 2], b: [f64; 2], c: [f64; 2], d: [f64; 2]) -> Ordering {
    let terms = |p: [f64; 2], q: [f64; 2]| [[p[0], q[1]], [-p[1], q[0]]];
    let pairs = [terms(b, d), terms(c, b), terms(d, a), terms(a, c)];
    sign_of_sum(pairs.as_flattened().iter().copied())
}

/// `Greater` if `a`, `b`, `c` turn left, `Less` if they turn right, `Equal` if they are collinear.
#[inline]
pub(crate) fn orientation(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> Ordering {
    cross_sign([a, b], [a, c])
}

/// The sign of the volume of `dim + 1` vertices, up to a factor that depends on `dim` alone.
pub(crate) fn orientation_of<'a>(dim: usize, vertex: impl Fn(usize) -> &'a [f64]) -> Ordering {
    if dim == 2 {
        let [a, b, c] = [0, 1, 2].map(|nth| [vertex(nth)[0], vertex(nth)[1]]);
        return orientation(a, b, c);
    }
    // Leibniz's formula, for the vertices with a 1 appended. A number picks each axis's vertex.
    let term = |mut number: usize| {
        let mut unused: ArrayVec<usize, { MAX_FACTORS + 1 }> = (0..=dim).collect();
        let mut factors = [1.0; MAX_FACTORS];
        for (k, factor) in factors[..dim].iter_mut().enumerate() {
            let pick = number % unused.len();
            number /= unused.len();
            *factor = vertex(unused.remove(pick))[k] * [1.0, -1.0][pick % 2];
        }
        factors
    };
    sign_of_sum((0..(2..=dim + 1).product()).map(&term))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::exact::big::Big;

    #[test]
    fn signs_survive_cancellation_underflow_and_overflow() {
        let sign = |terms: &[[f64; 2]]| sign_of_sum(terms.iter().copied());
        assert!(sign(&[[1e100, 1.0], [1e-100, 1.0], [-1e100, 1.0]]).is_gt());
        assert!(sign(&[[5e-324, -5e-324]]).is_lt());
        assert!(sign(&[[1e300, 1e300], [-1e300, 1e300]]).is_eq());
        assert!(sign(&[[0.1, 3.0], [-0.1 * 3.0, 1.0]]).is_lt());
        let widest = [[f64::MAX; 4], [5e-324; 4], [-f64::MAX, f64::MAX, f64::MAX, f64::MAX]];
        assert!(sign_of_sum(widest.into_iter()).is_gt());
    }

    #[test]
    fn sums_that_nearly_cancel_agree_with_big_integers() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let spread = [2, 60, 300][rng.usize(..3)];
            let mut number = |_| (rng.f64() - 0.5) * f64::from(rng.i32(-spread..spread)).exp2();
            let mut terms: Vec<[f64; 3]> = (0..3).map(|_| [0; 3].map(&mut number)).collect();
            terms.push([-terms.iter().map(|[a, b, c]| a * b * c).sum::<f64>(), 1.0, 1.0]);
            let product = |&[a, b, c]: &[f64; 3]| Big::new(a) * Big::new(b) * Big::new(c);
            let sum = terms.iter().map(product).fold(Big::new(0.0), |sum, term| sum + term);
            assert_eq!(sign_of_sum(terms.iter().copied()), sum.sign(), "{terms:?}");
        }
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
