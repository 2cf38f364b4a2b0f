//! Orthonormal axes that follow some vectors, for boxes that fit tilted sets of points.

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// Removes a vector's part along a unit vector.
#[inline(always)]
fn remove_part(vector: &mut [f64], unit: &[f64]) {
    let part = dot(vector, unit);
    vector.iter_mut().zip(unit).for_each(|(x, along)| *x -= part * along);
}

/// Writes orthonormal axes, each towards the vector that the earlier ones leave longest, and returns those
/// lengths. The dimension is the number of axes, and the vectors are overwritten.
#[inline]
pub(crate) fn axes_along<V>(vectors: &mut [V], axes: &mut [V]) -> V
where
    V: AsRef<[f64]> + AsMut<[f64]> + Copy,
{
    let (dim, mut lengths) = (axes.len(), axes[0]);
    for nth in 0..dim {
        let (earlier, later) = axes.split_at_mut(nth);
        let (axis, mut longest) = (&mut later[0].as_mut()[..dim], 0.0);
        for vector in vectors.iter().map(|vector| &vector.as_ref()[..dim]) {
            if dot(vector, vector) > longest {
                longest = dot(vector, vector);
                axis.copy_from_slice(vector);
            }
        }
        lengths.as_mut()[nth] = longest.sqrt();
        axis.iter_mut().for_each(|x| *x /= longest.sqrt());
        // Projecting again restores the right angles. If little is left, any direction will do, and some
        // standard axis keeps at least 1 / dim of its square.
        let (mut least, mut standard) = (0.25, 0..dim);
        loop {
            for unit in earlier.iter().chain(&*earlier) {
                remove_part(axis, &unit.as_ref()[..dim]);
            }
            let is_usable = (least..4.0).contains(&dot(axis, axis));
            let Some(k) = standard.next().filter(|_| !is_usable) else { break };
            axis.fill(0.0);
            (axis[k], least) = (1.0, 0.5 / dim as f64);
        }
        let size = dot(axis, axis).sqrt();
        axis.iter_mut().for_each(|x| *x /= size);
        vectors.iter_mut().for_each(|vector| remove_part(&mut vector.as_mut()[..dim], axis));
    }
    lengths
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::MAX_DIM;

    #[test]
    fn axes_are_orthonormal_for_vectors_of_any_rank_and_scale() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for dim in [1, 2, 3, 5, MAX_DIM].into_iter().cycle().take(500) {
            let (scale, noise) = (f64::from(rng.i32(-560..490)).exp2(), f64::from(-rng.i32(0..70)));
            let along = Vec::from_iter((0..dim).map(|_| f64::from(rng.i8(-2..3))));
            let mut value = |k: usize| scale * (along[k % dim] + noise.exp2() * rng.f64());
            let mut vectors = [(); 4].map(|()| std::array::from_fn::<_, MAX_DIM, _>(&mut value));
            let mut axes = vec![[0.0; MAX_DIM]; dim];
            axes_along(&mut vectors, &mut axes);
            for (nth, a) in axes.iter().enumerate() {
                for (other, b) in axes.iter().enumerate() {
                    let error = dot(a, b) - f64::from(nth == other);
                    assert!(error.abs() <= (dim + 2) as f64 * f64::EPSILON, "{error} in {dim}D");
                }
            }
        }
    }
}
