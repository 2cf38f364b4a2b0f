//! The list of structures, and what each one serves.

use std::fmt;
use std::ops::RangeInclusive;

use crate::geometry::MAX_DIM;
use crate::geometry::metric::{Metric, Norm};
use crate::geometry::ranges::range::Range;
use crate::runtime::{Result, refuse};

/// The most dimensions of the exact structures that go beyond the plane.
pub(crate) const MAX_HIGHER_DIM: usize = 4;

/// Which structure an index is.
///
/// The exact ones give the same answers as [`Structure::General`]. Those from the papers each serve
/// one kind of range, for data that makes the general index slow. The manual gives their bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Structure {
    /// Exact. Every shape, dimension and metric, with or without colours, in linear space.
    #[default]
    General,
    /// Exact, Euclidean, 2D: a box with at most one finite side per axis.
    Quadrant,
    /// Exact, Euclidean, 2D: a box that is finite on at most one axis.
    Strip,
    /// Exact, Euclidean, 2D: any box. The average-case structure if it fits its budget, else the
    /// worst-case one.
    Rectangle,
    /// Exact, Euclidean, 2D: any box, with bounds that hold on any data.
    RectangleWorstCase,
    /// Exact, Euclidean, 2D: any box. The build refuses data that would blow it up.
    RectangleAverageCase,
    /// Exact, Euclidean, 2D: any box, in time that grows with its aspect ratio.
    FatRectangle,
    /// Exact, Euclidean, 2D: a halfspace.
    Halfplane,
    /// As [`Structure::Halfplane`], but only the pairs of points `2i` and `2i + 1` count.
    SegmentsHalfplane,
    /// The shortest such segment in a box with at least one open side.
    SegmentsThreeSided,
    /// Exact, Euclidean, low dimensions: any box.
    Orthogonal,
    /// Exact, Euclidean, low dimensions: a simplex, polytope or halfspace.
    Simplex,
    /// Exact, Euclidean, low dimensions: a halfspace.
    Halfspace,
    /// Exact, Euclidean, low dimensions: a ball.
    Ball,
    /// Euclidean, any dimension: for [`Index::closest_pair_approx`](crate::Index::closest_pair_approx) only.
    Approximate,
    /// Two colours, within `1 + epsilon`: a box that is finite on at most one axis.
    ColoredSlab,
    /// Two colours, within `1 + epsilon`: a box with at most two finite sides, on two axes.
    ColoredTwoBox,
    /// Two colours, within `1 + epsilon`, 2D: any box.
    ColoredRectangle,
    /// As [`Structure::ColoredRectangle`], smaller and slower.
    ColoredRectangleCompact,
    /// Two colours, within `1 + epsilon`, 3D: a box that is open above on every axis.
    ColoredDominance,
    /// Two colours, within `1 + epsilon`, 2D or 3D: for
    /// [`Index::closest_pair_anchored`](crate::Index::closest_pair_anchored) only.
    ColoredAnchored,
    /// As [`Structure::General`], with points that come and go: see
    /// [`Index::insert`](crate::Index::insert). Pairs have ids in place of indices.
    Dynamic,
}

/// Writes the name of the C constant.
impl fmt::Display for Structure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        struct UpperSnakeCase<'a, 'b>(&'a mut fmt::Formatter<'b>);
        impl fmt::Write for UpperSnakeCase<'_, '_> {
            fn write_str(&mut self, name: &str) -> fmt::Result {
                name.chars().try_for_each(|letter| {
                    let gap = if letter.is_ascii_uppercase() { "_" } else { "" };
                    write!(self.0, "{gap}{}", letter.to_ascii_uppercase())
                })
            }
        }
        out.write_str("RCP_STRUCTURE")?;
        fmt::write(&mut UpperSnakeCase(out), format_args!("{self:?}"))
    }
}

/// The ranges that a structure serves.
#[derive(Clone, Copy)]
enum RangeKind {
    Everything,
    AnyBox,
    TwoSides,
    Slab,
    OpenSide,
    Dominance,
    Halfspace,
    FlatSides,
    Ball,
    Bounded,
}

impl RangeKind {
    #[inline]
    fn admits(self, range: &Range) -> bool {
        let Range::Box { lo, hi } = range else {
            return matches!(
                (self, range),
                (Self::Everything, _)
                    | (Self::Halfspace | Self::FlatSides, Range::Halfspace { .. })
                    | (Self::FlatSides, Range::Polytope(_))
                    | (Self::FlatSides | Self::Bounded, Range::Simplex(_))
                    | (Self::Ball | Self::Bounded, Range::Ball { .. })
            );
        };
        // The axes with a finite lo, and those with a finite hi.
        let (mut from, mut to) = (0u32, 0u32);
        for (&lo, &hi) in lo.iter().zip(*hi) {
            from = 2 * from + u32::from(lo > f64::NEG_INFINITY);
            to = 2 * to + u32::from(hi < f64::INFINITY);
        }
        let without_one = |axes: u32| axes & axes.wrapping_sub(1);
        let is_bounded = (from & to).trailing_ones() as usize == lo.len();
        match self {
            Self::Everything | Self::AnyBox => true,
            Self::TwoSides => from & to == 0 && without_one(without_one(from | to)) == 0,
            Self::Slab => without_one(from | to) == 0,
            Self::OpenSide => !is_bounded,
            Self::Dominance => to == 0,
            Self::Bounded => is_bounded,
            Self::Halfspace | Self::FlatSides | Self::Ball => false,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Everything => "every range",
            Self::AnyBox => "a box",
            Self::TwoSides => "a box with at most two finite sides, on different axes",
            Self::Slab => "a box that is finite on at most one axis",
            Self::OpenSide => "a box with at least one open side",
            Self::Dominance => "a box whose hi is infinite on every axis",
            Self::Halfspace => "a halfspace",
            Self::FlatSides => "a simplex, polytope or halfspace",
            Self::Ball => "a ball",
            Self::Bounded => "a ball, a finite box or a simplex",
        }
    }
}

impl Structure {
    /// Every structure, in the order of the C constants.
    pub const ALL: &[Self] = &[
        Self::General,
        Self::Quadrant,
        Self::Strip,
        Self::Rectangle,
        Self::RectangleWorstCase,
        Self::RectangleAverageCase,
        Self::FatRectangle,
        Self::Halfplane,
        Self::SegmentsHalfplane,
        Self::SegmentsThreeSided,
        Self::Orthogonal,
        Self::Simplex,
        Self::Halfspace,
        Self::Ball,
        Self::Approximate,
        Self::ColoredSlab,
        Self::ColoredTwoBox,
        Self::ColoredRectangle,
        Self::ColoredRectangleCompact,
        Self::ColoredDominance,
        Self::ColoredAnchored,
        Self::Dynamic,
    ];

    #[inline]
    fn serves(self) -> RangeKind {
        match self {
            Self::General | Self::Dynamic => RangeKind::Everything,
            Self::Quadrant | Self::ColoredTwoBox => RangeKind::TwoSides,
            Self::Strip | Self::ColoredSlab => RangeKind::Slab,
            Self::Halfplane | Self::SegmentsHalfplane | Self::Halfspace => RangeKind::Halfspace,
            Self::SegmentsThreeSided => RangeKind::OpenSide,
            Self::Simplex => RangeKind::FlatSides,
            Self::Ball => RangeKind::Ball,
            Self::Approximate => RangeKind::Bounded,
            Self::ColoredDominance => RangeKind::Dominance,
            _ => RangeKind::AnyBox,
        }
    }

    fn dims(self) -> RangeInclusive<usize> {
        match self {
            Self::General | Self::Dynamic | Self::Approximate => 1..=MAX_DIM,
            _ if self.is_higher() => 1..=MAX_HIGHER_DIM,
            Self::ColoredSlab | Self::ColoredTwoBox => 2..=MAX_DIM,
            Self::ColoredDominance => 3..=3,
            Self::ColoredAnchored => 2..=3,
            _ => 2..=2,
        }
    }

    pub(crate) fn is_higher(self) -> bool {
        matches!(self, Self::Orthogonal | Self::Simplex | Self::Halfspace | Self::Ball)
    }

    /// Whether it needs colours, and answers to within `1 + epsilon`.
    pub fn is_colored(self) -> bool {
        (Self::ColoredSlab as u8..=Self::ColoredAnchored as u8).contains(&(self as u8))
    }

    /// Checks that this structure can be built from such points.
    pub(crate) fn check_input(
        self,
        count: usize,
        dim: usize,
        colored: bool,
        metric: &Metric,
    ) -> Result<()> {
        let general = Self::General;
        let (least, most) = self.dims().into_inner();
        if !(least..=most).contains(&dim) {
            let (one, several) = (format_args!("{least}"), format_args!("{least} to {most}"));
            let served = if least == most { one } else { several };
            refuse!(
                Unsupported,
                "dim is {dim}, but {self} serves {served} dimensions; {general} serves {dim}"
            );
        }
        let serves_all = matches!(self, Self::General | Self::Dynamic);
        if metric.rules.is_some() && !serves_all {
            refuse!(Unsupported, "{self} takes no gap or period; {general} does");
        }
        if self.is_colored() {
            let breaks_triangles = matches!(metric.norm, Norm::Power(p) if p < 1.0);
            if breaks_triangles
                || metric.is_geographic()
                || (0..dim).any(|axis| metric.weight(axis) == 0.0)
            {
                refuse!(
                    Unsupported,
                    "{self} needs a norm: p >= 1, no weight of 0, not geographic; {general} serves every metric"
                );
            }
            if !colored && count > 0 {
                refuse!(Unsupported, "{self} needs colors; {general} serves points without them");
            }
        } else if !serves_all {
            if !metric.is_plain_euclidean() {
                refuse!(
                    Unsupported,
                    "{self} serves only the unweighted Euclidean metric; {general} serves every metric"
                );
            }
            if colored {
                refuse!(Unsupported, "{self} takes no colors; {general} does");
            }
        }
        if matches!(self, Self::SegmentsHalfplane | Self::SegmentsThreeSided) && count % 2 == 1 {
            refuse!(
                InvalidArgument,
                "count is {count}, but {self} needs an even number of points, two per segment"
            );
        }
        Ok(())
    }

    /// Checks that this structure serves a valid range.
    #[inline]
    pub(crate) fn check_range(self, range: &Range) -> Result<()> {
        if self.serves().admits(range) { Ok(()) } else { self.refuse_range(range) }
    }

    #[cold]
    fn refuse_range(self, range: &Range) -> Result<()> {
        let (served, shape) = (self.serves().description(), range.shape().name());
        refuse!(Unsupported, "{self} serves only {served}; {} serves this {shape}", Self::General)
    }
}
