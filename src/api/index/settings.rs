//! The first section of a saved index: all that decides an answer, besides the points.

use arrayvec::ArrayVec;

use crate::api::arguments::check_size;
use crate::api::options::Options;
use crate::geometry::MAX_DIM;
use crate::geometry::metric::{Metric, Norm};
use crate::points::kind::Structure;
use crate::runtime::{Result, refuse};

const FIXED_WORDS: usize = 7;
const WORDS_PER_AXIS: usize = 4;

pub(super) const MAX_WORDS: usize = FIXED_WORDS + WORDS_PER_AXIS * MAX_DIM;

pub(super) struct Settings {
    pub structure: Structure,
    pub dim: usize,
    pub count: usize,
    pub has_colors: bool,
    pub next_id: u64,
    pub metric: Metric,
}

const LP: u64 = 0;
const CUSTOM: u64 = 1;
const GEOGRAPHIC: u64 = 2;

impl Settings {
    pub fn words(&self) -> ArrayVec<u64, MAX_WORDS> {
        let Self { structure, dim, count, has_colors, next_id, ref metric } = *self;
        let (kind, parameter) = match metric.norm {
            Norm::Manhattan => (LP, 1.0),
            Norm::Euclidean => (LP, 2.0),
            Norm::Chebyshev => (LP, f64::INFINITY),
            Norm::Power(p) => (LP, p),
            Norm::Custom(_) => (CUSTOM, 0.0),
            Norm::Sphere(radius) => (GEOGRAPHIC, radius),
        };
        let fixed = [
            structure as u64,
            dim as u64,
            count as u64,
            has_colors.into(),
            next_id,
            kind,
            parameter.to_bits(),
        ];
        let axis = |k: usize| {
            let rule = metric.rule(k);
            [metric.weight(k), if rule.wraps() { rule.period } else { 0.0 }, rule.least, rule.most]
        };
        fixed.into_iter().chain((0..dim).flat_map(axis).map(f64::to_bits)).collect()
    }

    /// Reads the settings, with the checks of a build. A caller's norm comes back as the default
    /// one, and the flag is then `true`.
    pub fn from_words(words: &[u64]) -> Result<(Self, bool)> {
        let Some((&[structure, dim, count, has_colors @ 0..=1, next_id, kind, parameter], axes)) =
            words.split_first_chunk::<FIXED_WORDS>()
        else {
            refuse!(InvalidArgument, "its settings are incomplete");
        };
        let [number, dim, count] =
            [structure, dim, count].map(|word| usize::try_from(word).unwrap_or(usize::MAX));
        check_size(count, dim)?;
        let (Some(&structure @ (Structure::General | Structure::Dynamic)), true) =
            (Structure::ALL.get(number), axes.len() == WORDS_PER_AXIS * dim)
        else {
            refuse!(
                InvalidArgument,
                "its settings are for structure {number}, with {} words for {dim} axes",
                axes.len()
            );
        };
        let options = &mut Options::new();
        let axes = bytemuck::cast_slice::<u64, [f64; WORDS_PER_AXIS]>(axes);
        match kind {
            LP => options.set_metric(f64::from_bits(parameter))?,
            GEOGRAPHIC => options.set_geographic(f64::from_bits(parameter))?,
            CUSTOM => options,
            _ => refuse!(InvalidArgument, "its norm is of kind {kind}"),
        }
        .set_weights(&axes.iter().map(|axis| axis[0]).collect::<ArrayVec<f64, MAX_DIM>>())?;
        for (k, &[_, period, least, most]) in axes.iter().enumerate() {
            options.set_period(k, period)?;
            if (least, most) != (0.0, f64::INFINITY) {
                options.set_gap(k, least, most)?;
            }
        }
        Ok((
            Self {
                structure,
                dim,
                count,
                has_colors: has_colors == 1,
                next_id,
                metric: options.metric(dim)?,
            },
            kind == CUSTOM,
        ))
    }
}
