//! A box around any range.

use super::on_globe::{Cap, MapBox};
use super::parts::for_each_part;
use super::range::Range;
use crate::geometry::bounds::{extent, greater, lesser};
use crate::geometry::dim::Dim;
use crate::geometry::metric::Norm;

const OPEN: f64 = f64::INFINITY;

/// The least and the greatest corner of a box that holds every point of a valid range. On the globe its
/// longitudes are those that an index stores, and are open if the range crosses the antimeridian.
pub(crate) fn bounding_box<D: Dim>(range: &Range, dim: D, norm: &Norm) -> [D::Array<f64>; 2] {
    let mut corners = [dim.array(-OPEN), dim.array(OPEN)];
    let [lo, hi] = corners.each_mut().map(|corner| &mut corner.as_mut()[..dim.get()]);
    let on_globe = matches!(norm, Norm::Sphere(_));
    let mut around = |centre: &[f64], radius: f64| match *norm {
        Norm::Sphere(sphere_radius) => {
            let map = Cap::new(centre, radius, sphere_radius).bounding_box();
            lo[..2].copy_from_slice(&map.lo);
            hi[..2].copy_from_slice(&map.hi);
        }
        _ => centre.iter().enumerate().for_each(|(k, x)| {
            (lo[k], hi[k]) = ((x - radius).next_down(), (x + radius).next_up());
        }),
    };
    match *range {
        Range::Ball { centre, radius } => around(centre, radius),
        Range::Disk { centre, radius } => around(&centre, radius),
        Range::Box { lo: from, hi: to } => {
            lo.copy_from_slice(from);
            hi.copy_from_slice(to);
        }
        Range::Polygon(vertices) | Range::Simplex(vertices) => {
            let axes = if matches!(range, Range::Polygon(_)) { 2 } else { dim.get() };
            for k in 0..axes {
                (lo[k], hi[k]) = extent(vertices.chunks_exact(axes).map(|vertex| vertex[k]));
            }
            // Adding a turn to a longitude rounds it by less than this.
            let rounding = if on_globe { 1e-12 } else { 0.0 };
            (lo[0], hi[0]) = (lo[0] - rounding, hi[0] + rounding);
        }
        Range::AllOf(parts) | Range::AnyOf(parts) | Range::Between(parts) => {
            let is_union = !matches!(range, Range::AllOf(_));
            if is_union {
                lo.swap_with_slice(hi);
            }
            let _ = for_each_part(parts, dim.get(), on_globe, &mut |part| {
                let [from, to] = bounding_box(&part, dim, norm);
                for (k, (&from, &to)) in
                    from.as_ref()[..lo.len()].iter().zip(to.as_ref()).enumerate()
                {
                    (lo[k], hi[k]) = match is_union {
                        true => (lesser(lo[k], from), greater(hi[k], to)),
                        false => (greater(lo[k], from), lesser(hi[k], to)),
                    };
                }
                Ok(())
            });
            return corners;
        }
        Range::Halfspace { .. } | Range::Polytope(_) | Range::Colors(_) => return corners,
    }
    if on_globe {
        let map = MapBox::new(lo, hi);
        (lo[0], hi[0]) =
            if map.lo[0] <= map.hi[0] { (map.lo[0], map.hi[0]) } else { (-OPEN, OPEN) };
    }
    corners
}
