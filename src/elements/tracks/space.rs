//! The axes of the reports, and how distances are measured along them.

use std::f64::consts::{FRAC_2_PI, PI};

use arrayvec::ArrayVec;

use crate::elements::clip::piece::Piece;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::metric::Metric;
use crate::geometry::rule::Rule;
use crate::geometry::{MAX_DIM, great_circle};

pub(crate) struct Space {
    pub dim: usize,
    pub time_axis: usize,
    /// The radius of the globe, if the first two axes are longitude and latitude.
    pub radius: Option<f64>,
    /// The other axes that count in a distance, and their weights.
    pub weighted: ArrayVec<(usize, f64), MAX_DIM>,
    pub gaps: ArrayVec<(usize, Rule), MAX_DIM>,
}

impl Space {
    /// The metric is Euclidean or geographic, has no period, and gives time no weight.
    pub fn new(dim: usize, time_axis: usize, metric: &Metric) -> Self {
        let radius = metric.sphere_radius();
        let axes = if radius.is_some() { 2 } else { 0 }..dim;
        Self {
            dim,
            time_axis,
            radius,
            weighted: axes.clone().map(|k| (k, metric.weight(k))).filter(|k| k.1 > 0.0).collect(),
            gaps: axes.map(|k| (k, metric.rule(k))).filter(|k| k.1.has_gap()).collect(),
        }
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let arc =
            self.radius.map_or(0.0, |radius| radius * great_circle::angle(great_circle::key(a, b)));
        let squares = self.weighted.iter().map(|&(k, weight)| (weight * (a[k] - b[k])).powi(2));
        (arc * arc + squares.sum::<f64>()).sqrt()
    }

    /// Whether a piece stays in one place on all the axes that count in a distance.
    #[inline]
    pub fn is_still(&self, piece: &Piece) -> bool {
        let stays = |axis: usize| piece.from[axis] == piece.to[axis];
        (self.radius.is_none() || stays(0) && stays(1)) && self.weighted.iter().all(|k| stays(k.0))
    }

    /// A quick lower bound, up to rounding, on the distance between any two points of two pieces.
    #[inline]
    pub fn separation(&self, a: &Piece, b: &Piece) -> f64 {
        let apart = |[a, b]: [[f64; 2]; 2]| greater(greater(a[0] - b[1], b[0] - a[1]), 0.0);
        let along = |axis: usize| [a.extent(axis), b.extent(axis)];
        let on_globe = self.radius.map_or(0.0, |radius| {
            let (east, north) = (along(0), along(1));
            let around = 360.0 - greater(east[0][1] - east[1][0], east[1][1] - east[0][0]);
            let highest = north.as_flattened().iter().fold(0.0, |top, y| greater(top, y.abs()));
            let across = lesser(apart(east), around) * FRAC_2_PI * (1.0 - highest / 90.0);
            radius * greater(apart(north), across).to_radians()
        });
        self.weighted.iter().fold(on_globe, |most, &(k, w)| greater(most, w * apart(along(k))))
    }

    /// More than the rounding of a position on a piece can change a distance.
    #[inline]
    pub fn rounding(&self, piece: &Piece) -> f64 {
        let size = |&(k, weight): &(usize, f64)| match piece.ends(k) {
            [from, to] if from == to && weight == 1.0 => 0.0,
            [from, to] => weight * greater(from.abs(), to.abs()),
        };
        let sum = 2.0 * self.radius.unwrap_or(0.0) + self.weighted.iter().map(size).sum::<f64>();
        4.0 * f64::EPSILON * sum
    }

    /// The radius of the globe, if a distance is an arc and nothing else.
    fn arc_radius(&self) -> Option<f64> {
        self.radius.filter(|_| self.weighted.is_empty())
    }

    /// The shortest straight line between two points that are `distance` apart.
    pub fn least_chord(&self, distance: f64) -> f64 {
        match self.radius {
            Some(radius) if distance < PI * radius => {
                2.0 * radius * libm::sin(distance / (2.0 * radius))
            }
            Some(radius) => 2.0 * radius,
            None => distance,
        }
    }

    /// What no straight line between two points that are `distance` apart is longer than.
    pub fn chord_of(&self, distance: f64) -> f64 {
        match self.arc_radius() {
            Some(radius) if distance < PI * radius => self.least_chord(distance),
            _ => distance,
        }
    }

    /// The least distance of two points that a straight line of this length joins.
    pub fn distance_of(&self, chord: f64) -> f64 {
        match self.arc_radius() {
            Some(radius) if chord <= 2.0 * radius => {
                2.0 * radius * libm::asin(chord / (2.0 * radius))
            }
            _ => chord,
        }
    }
}
