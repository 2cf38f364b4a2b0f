//! Great-circle distances between points given as longitude and latitude in degrees.
//!
//! Up to a quarter turn the key is the haversine h of the angle. Beyond it h loses half its digits
//! towards the antipode, so the key is 1 / 4(1 - h), with 1 - h computed as the haversine of the
//! angle to the antipode. The two meet at 1/2. The functions are the libm crate's, which give the same
//! bits on every machine.

use std::f64::consts::PI;

use libm::{asin, cos, sin, sincos};

use super::bounds::{Bounds, apart, greater, lesser};
use crate::runtime::{Result, refuse};

pub(crate) fn check_latitude(what: std::fmt::Arguments, latitude: f64) -> Result<()> {
    if latitude.abs() > 90.0 {
        refuse!(
            InvalidArgument,
            "{what} has latitude {latitude:?}, beyond 90 degrees: the axes may be swapped, as longitude comes first"
        );
    }
    Ok(())
}

/// The same meridian in [-180, 180). The result is exact.
#[inline]
pub(crate) fn wrap_longitude(longitude: f64) -> f64 {
    if (-180.0..180.0).contains(&longitude) {
        return longitude;
    }
    match longitude % 360.0 {
        east if east >= 180.0 => east - 360.0,
        west if west < -180.0 => west + 360.0,
        within => within,
    }
}

fn haversine(degrees: f64) -> f64 {
    sin(degrees * (PI / 360.0)).powi(2)
}

/// The radius of a parallel: exactly 0 at a pole, where longitude must not matter.
pub(crate) fn parallel_radius(latitude: f64) -> f64 {
    sin((90.0 - latitude.abs()).to_radians())
}

/// The key of two points whose longitudes are wrapped.
#[inline]
pub(crate) fn key(a: &[f64], b: &[f64]) -> f64 {
    let (west, east) = (lesser(a[0], b[0]), greater(a[0], b[0]));
    let turn = lesser(east - west, (west + 180.0) + (180.0 - east));
    let radii = parallel_radius(a[1]) * parallel_radius(b[1]);
    let near = haversine((a[1] - b[1]).abs()) + radii * haversine(turn);
    if near <= 0.5 {
        return near;
    }
    0.25 / (haversine((a[1] + b[1]).abs()) + radii * haversine(180.0 - turn))
}

/// A lower bound on the key of a point in `a` and a point in `b`.
#[inline(never)]
pub(crate) fn box_key(a: Bounds, b: Bounds) -> f64 {
    if a.0[..2] == a.1[..2] && b.0[..2] == b.1[..2] {
        return key(a.0, b.0);
    }
    let (west, east) = (lesser(a.0[0], b.0[0]), greater(a.1[0], b.1[0]));
    let turn = lesser(apart(a, b, 0), (west + 180.0) + (180.0 - east));
    let least_radius = |(lo, hi): Bounds| parallel_radius(greater(-lo[1], hi[1]));
    let mut near = haversine(apart(a, b, 1));
    if turn > 0.0 {
        near += least_radius(a) * least_radius(b) * haversine(turn);
    }
    if near <= 0.5 { near } else { 0.25 / (1.0 - near + 8.0 * f64::EPSILON) }
}

/// An upper bound, up to rounding, on the angle between `point` and a point in `bounds`.
pub(crate) fn farthest_angle(point: &[f64], bounds: Bounds) -> f64 {
    let antipode = [wrap_longitude(point[0] + 180.0), -point[1]];
    PI - angle(box_key((&antipode, &antipode), bounds))
}

/// The point on the unit sphere. Each coordinate is within [`UNIT_ERROR`] / 4 of the true one.
pub(crate) fn unit_vector(place: &[f64]) -> [f64; 3] {
    let ((sine, cosine), (height, radius)) =
        (sincos(place[0].to_radians()), sincos(place[1].to_radians()));
    let radius = if place[1].abs() == 90.0 { 0.0 } else { radius };
    [radius * cosine, radius * sine, height]
}

/// A bound on the difference between the chord of two computed unit vectors and the chord that
/// their key stands for.
pub(crate) const UNIT_ERROR: f64 = 4e-15;

/// The squared chord that a key stands for.
pub(crate) fn squared_chord(key: f64) -> f64 {
    if key <= 0.5 { 4.0 * key } else { 4.0 - key.recip() }
}

/// The angle in radians that a key stands for.
pub(crate) fn angle(key: f64) -> f64 {
    if key <= 0.5 { 2.0 * asin(key.sqrt()) } else { PI - 2.0 * asin(0.5 / key.sqrt()) }
}

/// The key of an angle in radians, up to rounding.
pub(crate) fn key_of_angle(angle: f64) -> f64 {
    match angle {
        _ if angle >= PI => f64::INFINITY,
        _ if angle <= PI / 2.0 => sin(angle / 2.0).powi(2),
        _ => 0.25 / cos(angle / 2.0).powi(2),
    }
}
