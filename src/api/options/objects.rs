//! The settings that only things with an extent take: radii, and contact.

use std::sync::Arc;

use super::{Options, check_size_of};
use crate::geometry::MAX_COORD;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::radii::Radii;
use crate::runtime::os::fp_env::with_default_fp_env;
use crate::runtime::{Buffer, Result, refuse};

impl Options {
    /// For [`Geometries`](crate::Geometries): gives `objects[i]` the radius `radii[i]`, and any other object 0. The
    /// distance of two objects is then less by both radii, and negative where they overlap. Ranges, and the points
    /// of an answer, know nothing of radii. An index refuses them.
    ///
    /// # Errors
    /// `InvalidArgument` for lengths that differ, an object that is given twice, or a radius that is negative or
    /// not finite. `Limit` beyond [`MAX_COORD`].
    pub fn set_radii(&mut self, objects: &[u32], radii: &[f64]) -> Result<&mut Self> {
        if objects.len() != radii.len() {
            refuse!(
                InvalidArgument,
                "there are {} radii for {} objects",
                radii.len(),
                objects.len()
            );
        }
        let mut all = Buffer::default();
        all.extend(objects.iter().zip(radii).map(|(&object, radius)| (object, radius.abs())))?;
        let radii = with_default_fp_env(|| {
            for (nth, &radius) in radii.iter().enumerate() {
                check_size_of(format_args!("radii[{nth}]"), radius)?;
                if radius > MAX_COORD {
                    refuse!(Limit, "radii[{nth}] is {radius:e}, beyond the limit of {MAX_COORD:e}");
                }
            }
            Radii::new(all)
        })?;
        self.radii = Some(Arc::new(radii));
        Ok(self)
    }

    /// For [`Geometries`](crate::Geometries): two objects that come within `distance` of each other anywhere, as a
    /// wall and its floor do, are never a pair. By default all pairs count. Anything else refuses it.
    ///
    /// # Errors
    /// `InvalidArgument` unless `distance` is finite and at least 0.
    pub fn set_contact(&mut self, distance: f64) -> Result<&mut Self> {
        check_size_of(format_args!("the contact distance"), distance)?;
        self.contact = Some(distance.abs());
        Ok(self)
    }

    /// Refuses the settings that only geometries take. `built` is what is being built.
    pub(crate) fn check_no_extent(&self, built: &str) -> Result<()> {
        match (&self.radii, self.contact) {
            (Some(_), _) => refuse!(Unsupported, "radii are for geometries, not for {built}"),
            (_, Some(_)) => refuse!(Unsupported, "a contact is for geometries, not for {built}"),
            _ => Ok(()),
        }
    }

    pub(crate) fn metric_of_geometries(&self, dim: usize) -> Result<Metric> {
        if !(2..=3).contains(&dim) {
            refuse!(InvalidArgument, "dim is {dim}, but geometries have 2 or 3 dimensions");
        }
        if self.metric.is_geographic() && dim != 2 {
            refuse!(
                Unsupported,
                "geometries on the globe have only longitude and latitude, but dim is {dim}"
            );
        }
        let metric = self.metric(dim)?;
        let unserved = match metric.norm {
            _ if self.max_speed() < f64::INFINITY => "max_speed; tracks do",
            _ if metric.weights.is_some() => "weights; scale the vertices instead",
            _ if metric.rules.is_some() => "gap or period; the general index does",
            Norm::Euclidean | Norm::Sphere(_) => return Ok(metric),
            _ => "metric or norm but the Euclidean one; the general index has any",
        };
        refuse!(Unsupported, "geometries take no {unserved}")
    }
}
