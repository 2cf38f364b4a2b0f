//! Lower bounds on the distances to a tree's nodes that stay sharp at the centre of a shell.
//!
//! From there, all points of the shell are about equally far. Every box around some of them is nearer than
//! the nearest, so a search with boxes measures the whole shell. Here each node gets a sphere that has none of
//! its points inside, and that fits them closely if they lie on one.
//!
//! Take offsets from one of the node's points: `u` for the query, `v` for any point and `c` for the sphere's
//! centre. Then |u - v|² = |u|² + (|v|² - 2 c·v) - 2 (u - c)·v. The node stores the least value of the
//! middle term, and an oriented box bounds the last. The error is |u - c| times the thickness of that box.
//! Near the centre it shrinks just as the differences between the distances do, so a search opens O(1)
//! nodes on each level. That is counted in tests, not proved.

use super::embedding::{Embedding, MAX_AXES, Vector, wrapped};
use crate::geometry::axes::{axes_along, dot};
use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::{Dim, with_dim};
use crate::geometry::metric::Metric;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::kd_tree::{KdTree, ROOT};

/// The points that a node's axes and sphere are fitted to.
const SAMPLE: usize = 16;

/// A bound on the relative error of a length or a product that is computed along a node's axes.
const ROUNDING: f64 = 256.0 * f64::EPSILON;

pub(crate) struct SphereBounds<'a> {
    embedding: Embedding<'a>,
    /// The greatest error of an image, if an axis wraps. Otherwise that of the query's own covers it.
    error: f64,
    /// By node, the parts of a [`Fit`].
    fits: Buffer<f64>,
}

/// A query point's image, and a bound on the error of its distances.
pub(crate) struct Image(Vector, f64);

/// What a node stores. Each slice but `axes` has one value for each axis.
struct Fit<'a> {
    origin: &'a [f64],
    axes: &'a [f64],
    /// The oriented box and the sphere's centre, along the axes.
    lo: &'a [f64],
    hi: &'a [f64],
    center: &'a [f64],
    /// The least of |v|² - 2 c·v.
    least: f64,
    /// No offset is longer.
    size: f64,
}

#[inline(always)]
fn stride(dim: usize) -> usize {
    dim * (dim + 4) + 2
}

impl<'a> Fit<'a> {
    #[inline(always)]
    fn of(dim: usize, values: &'a [f64]) -> Self {
        let part = |nth: usize| &values[nth * dim..][..dim];
        let (origin, lo, hi, center) = (part(0), part(1), part(2), part(3));
        let (axes, rest) = values[4 * dim..stride(dim)].split_at(dim * dim);
        Self { origin, lo, hi, center, axes, least: rest[0], size: rest[1] }
    }
}

impl<'a> SphereBounds<'a> {
    /// The bounds of a tree, in O(n log n) time. `None` if it is empty, or its metric has no [`Embedding`].
    pub fn new<D: Dim>(tree: &'a KdTree<D>, metric: &'a Metric, job: &Job) -> Result<Option<Self>> {
        let origin = (tree.len() > 0).then(|| tree.point(tree.len() / 2));
        let Some(embedding) = origin.and_then(|origin| Embedding::new(metric, origin)) else {
            return Ok(None);
        };
        let (dim, mut error) = (embedding.dim, 0.0);
        let mut images = job.buffer(tree.len() * dim)?;
        for at in 0..tree.len() {
            job.tick(at, usize::MAX)?;
            let (image, own_error) = embedding.image(tree.point(at));
            images.extend(image[..dim].iter().copied())?;
            error = greater(error, own_error);
        }
        let mut fits = job.filled(tree.node_limit() * stride(dim), 0.0)?;
        for node in ROOT..tree.node_limit() {
            job.check()?;
            let span = tree.span(node);
            let (above, own) = fits.split_at_mut(node * stride(dim));
            let parent = Fit::of(dim, &above[node / 2 * stride(dim)..]);
            let images = &images[span.start * dim..span.end * dim];
            fit(images, &parent, &embedding.periods, &mut own[..stride(dim)]);
        }
        Ok(Some(Self { error: if embedding.wraps() { error } else { 0.0 }, embedding, fits }))
    }

    pub fn image(&self, point: &[f64]) -> Image {
        let (image, error) = self.embedding.image(point);
        Image(image, 2.0 * error + self.error + 1e-150)
    }

    /// No point of a node that is not empty has a lesser key.
    #[inline(never)]
    pub fn least_key(&self, node: usize, Image(image, error): &Image) -> f64 {
        let dim = self.embedding.dim;
        let squared = with_dim!(dim, |dim| self.least_squared(dim.get(), node, image));
        // A key and the square of an offset are each off by at most (dim + 6) / 2 epsilons.
        let length = squared.sqrt() * (1.0 - (dim + 12) as f64 * f64::EPSILON) - error;
        self.embedding.least_key(greater(length, 0.0))
    }

    #[inline(always)]
    fn least_squared(&self, dim: usize, node: usize, image: &Vector) -> f64 {
        let Fit { origin, axes, lo, hi, center, least, size } =
            Fit::of(dim, &self.fits[node * stride(dim)..]);
        let periods = &self.embedding.periods;
        let offset = &offset(origin, image, &self.embedding.periods)[..dim];
        if (0..dim).any(|k| offset[k].abs() + size > 0.5 * periods[k]) {
            return 0.0;
        }
        let (mut by_sphere, mut by_box, mut length) = (least, 0.0, 0.0);
        for (k, axis) in axes.chunks_exact(dim).enumerate() {
            let height = dot(offset, axis);
            let from_center = height - center[k];
            by_sphere -= 2.0 * greater(from_center * lo[k], from_center * hi[k]);
            by_box += greater(greater(lo[k] - height, height - hi[k]), 0.0).powi(2);
            length += height.abs();
        }
        by_sphere = dot(offset, offset) + (by_sphere - ROUNDING * size * length);
        // A sphere that has overflowed gives NaN or an infinity.
        greater(if by_sphere.is_finite() { by_sphere } else { 0.0 }, by_box * (1.0 - ROUNDING))
    }
}

/// The shortest vector from one image to another.
#[inline(always)]
fn offset(from: &[f64], to: &[f64], periods: &Vector) -> Vector {
    let mut offset = [0.0; MAX_AXES];
    (0..from.len()).for_each(|k| offset[k] = wrapped(to[k] - from[k], periods[k]));
    offset
}

/// The centre of a sphere that is close to a sample of offsets, along the axes that were fitted to it.
#[inline(never)]
fn center_of(
    sample: &[Vector],
    axes: &[Vector],
    origin: &[f64],
    parent: &Fit,
    periods: &Vector,
) -> Vector {
    let dim = axes.len();
    let mut own = [0.0; MAX_AXES];
    let mut inherited = [0.0; MAX_AXES];
    let height = |offset: &Vector, k: usize| dot(&offset[..dim], &axes[k]);
    // One sphere passes through the origin and the point that is highest along each axis. That point has
    // no part along the later axes, so each settles one coordinate.
    for k in 0..dim {
        let highest = sample.iter().max_by_key(|offset| height(offset, k).abs().to_bits());
        let highest = highest.unwrap_or(&sample[0]);
        let settled: f64 = (0..k).map(|earlier| own[earlier] * height(highest, earlier)).sum();
        let value = (0.5 * dot(highest, highest) - settled) / height(highest, k);
        own[k] = if value.is_finite() { value } else { 0.0 };
    }
    let mut to_parents = offset(origin, parent.origin, periods);
    for (axis, height) in parent.axes.chunks_exact(dim).zip(parent.center) {
        to_parents.iter_mut().zip(axis).for_each(|(x, along)| *x += height * along);
    }
    (0..dim).for_each(|k| inherited[k] = height(&to_parents, k));
    // On a rough shell, the few points of a small node say little about the centre. So the parent's is
    // kept unless the other fits far better.
    let [own_misfit, inherited_misfit] = [own, inherited].map(|center| {
        let toward = |offset: &Vector| (0..dim).map(|k| center[k] * height(offset, k)).sum::<f64>();
        let (least, most) =
            extent(sample.iter().map(|offset| dot(offset, offset) - 2.0 * toward(offset)));
        most - least
    });
    if inherited_misfit <= 3.0 * own_misfit && parent.size > 0.0 { inherited } else { own }
}

/// Writes the [`Fit`] of some packed images.
#[inline(never)]
fn fit(images: &[f64], parent: &Fit, periods: &Vector, values: &mut [f64]) {
    let dim = parent.origin.len();
    let (count, Some(origin)) = (images.len() / dim, images.get(..dim)) else { return };
    steps::count(count / SAMPLE);
    let sample: [Vector; SAMPLE] = std::array::from_fn(|nth| {
        offset(origin, dim.point(images, (nth + 1) * (count - 1) / SAMPLE), periods)
    });
    let mut axes = [[0.0; MAX_AXES]; MAX_AXES];
    axes_along(&mut { sample }, &mut axes[..dim]);
    let center = center_of(&sample, &axes[..dim], origin, parent, periods);
    let mut lo = [0.0; MAX_AXES];
    let mut hi = [0.0; MAX_AXES];
    let mut least = 0.0;
    with_dim!(dim, |dim| {
        for image in images.chunks_exact(dim.get()) {
            let offset = &offset(&origin[..dim.get()], image, periods)[..dim.get()];
            let mut middle_term = dot(offset, offset);
            for k in 0..dim.get() {
                let height = dot(offset, &axes[k]);
                (lo[k], hi[k]) = (lesser(lo[k], height), greater(hi[k], height));
                middle_term -= 2.0 * center[k] * height;
            }
            least = lesser(least, middle_term);
        }
    });
    let size = (0..dim).map(|k| hi[k] - lo[k]).sum::<f64>() * (1.0 + ROUNDING);
    let (padding, reach) = (ROUNDING * size, center.iter().map(|x| x.abs()).sum::<f64>() + size);
    let (lo, hi) = (lo.map(|x| x - padding), hi.map(|x| x + padding));
    let parts = [origin, &lo, &hi, &center].into_iter().chain(axes.iter().map(|axis| &axis[..]));
    for (to, from) in values.chunks_exact_mut(dim).zip(parts.take(dim + 4)) {
        to.copy_from_slice(&from[..dim]);
    }
    values[stride(dim) - 2..].copy_from_slice(&[least - padding * reach, size]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    /// Points lie on a sphere, on a line or on a lattice, at any scale and distance from 0.
    #[test]
    fn no_key_is_below_its_bound() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for case in 0..1500 {
            let (dim, is_geographic) = (rng.usize(2..=MAX_AXES - 1), case % 5 == 0);
            let scale =
                f64::from(if case % 7 == 0 { rng.i32(-560..440) } else { rng.i32(-20..4) }).exp2();
            let scale = if is_geographic { scale.min(8.0) } else { scale };
            let shift = scale * if is_geographic { 4.0 } else { [0.0, 3.0, 1e9][case % 3] };
            let (mut options, kind) = (Options::new(), rng.u8(..3));
            let mut weights =
                Vec::from_iter((0..dim).map(|_| [1.0, 1.0, 1.0, 0.3, 0.0][rng.usize(..5)]));
            if is_geographic {
                weights[..2].fill(1.0);
                options.set_geographic(50.0).unwrap();
            } else if case % 4 == 0 {
                options.set_period(0, scale * [0.1, 2.0, 5.0][rng.usize(..3)]).unwrap();
            }
            let metric = options.set_weights(&weights).unwrap().metric(dim).unwrap();
            let mut point = |radius: f64| {
                let along = rng.f64();
                let draw = |k| {
                    [rng.f64() - 0.5, along * (k + 1) as f64, rng.i8(-2..3).into()]
                        [usize::from(kind)]
                };
                let point = Vec::from_iter((0..dim).map(draw));
                let length = if kind == 0 { dot(&point, &point).sqrt() } else { dim as f64 };
                Vec::from_iter(point.iter().map(|x| shift + scale * radius * x / length))
            };
            let coords = Vec::from_iter((0..100).flat_map(|_| point(1.0)));
            let queries = [0.0, 1e-15, 1e-9, 1e-3, 1.0, 1.0, 5.0].map(point);
            Job::for_test(|job| {
                let tree = KdTree::build(dim, job.collect(coords)?, job)?;
                let Some(spheres) = SphereBounds::new(&tree, &metric, job)? else { return Ok(()) };
                for node in ROOT..tree.leaves().end {
                    for query in queries.iter().map(|query| &query[..]).chain([tree.point(7)]) {
                        let least = spheres.least_key(node, &spheres.image(query));
                        let holds = |at: usize| least <= metric.key(query, tree.point(at));
                        assert!(tree.span(node).all(holds), "case {case}, node {node}");
                    }
                }
                Ok(())
            });
        }
    }
}
