//! Building an index.

use super::{Engine, Index};
#[cfg(doc)]
use crate::Error;
use crate::api::arguments::{block_reader, check_size, point_count, threads_for};
use crate::api::options::Options;
use crate::papers::{approximate, colored, higher, planar};
use crate::points::dynamic::ids::Contents;
use crate::points::input::{Input, copy_points};
use crate::points::kind::Structure;
use crate::points::{dynamic, general};
use crate::runtime::memory::array::Array;
use crate::runtime::os::host::with_host_guard;
use crate::runtime::{Job, Result, refuse};

impl Engine {
    fn build(structure: Structure, input: Input, threads: usize, job: &Job) -> Result<Self> {
        Ok(match structure {
            Structure::General => Self::General(general::build(input, job)?),
            Structure::Dynamic => {
                let Input { dim, coords, colors, metric, .. } = input;
                let count = coords.len() / dim;
                let ids = job.collect((0..count).map(|id| id as u64))?;
                let contents = Contents { coords, colors, ids, next_id: count as u64 };
                Self::Dynamic(dynamic::build(dim, contents, metric, threads, job)?)
            }
            Structure::Approximate => Self::Approximate(approximate::build(input, job)?),
            Structure::ColoredAnchored => Self::Anchored(colored::build_anchored(input, job)?),
            _ if structure.is_colored() => {
                Self::Specialised(colored::build(structure, input, job)?)
            }
            _ if structure.is_higher() => Self::Specialised(higher::build(structure, input, job)?),
            _ => Self::Specialised(planar::build(structure, input, job)?),
        })
    }

    pub(super) fn boxed_bytes(&self) -> usize {
        match self {
            Self::General(search) => size_of_val(&**search),
            Self::Dynamic(search) => size_of_val(&**search),
            Self::Specialised(search) => size_of_val(&**search),
            Self::Approximate(search) => size_of_val(&**search),
            Self::Anchored(search) => size_of_val(&**search),
        }
    }
}

impl Index {
    /// Builds an index of packed points, `dim` values each. `colors` has one label per point.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for NaN, an infinity or lengths that do not agree;
    /// [`Error::Limit`] past a stated limit; [`Error::MemoryLimit`]; [`Error::Unsupported`] if the
    /// structure does not serve this dimension, metric or colouring; [`Error::OutOfMemory`]; and
    /// [`Error::Cancelled`].
    pub fn new<T: Copy + Into<f64>>(
        structure: Structure,
        coords: &[T],
        dim: usize,
        colors: Option<&[u32]>,
        options: &Options,
    ) -> Result<Self> {
        let count = point_count(coords.len(), dim)?;
        let fill = |first: usize, block: &mut [f64]| {
            block.iter_mut().zip(&coords[first * dim..]).for_each(|(to, &from)| *to = from.into());
        };
        with_host_guard(|| Self::build(structure, count, dim, &fill, colors, options))
    }

    /// As [`Index::new`], for points in any layout: `coordinate(point, axis)` is read once each.
    ///
    /// # Errors
    /// As [`Index::new`].
    pub fn from_fn(
        structure: Structure,
        count: usize,
        dim: usize,
        coordinate: impl Fn(usize, usize) -> f64,
        colors: Option<&[u32]>,
        options: &Options,
    ) -> Result<Self> {
        let fill = block_reader(dim, coordinate);
        with_host_guard(|| Self::build(structure, count, dim, &fill, colors, options))
    }

    fn build(
        structure: Structure,
        count: usize,
        dim: usize,
        fill: &dyn Fn(usize, &mut [f64]),
        colors: Option<&[u32]>,
        options: &Options,
    ) -> Result<Self> {
        check_size(count, dim)?;
        if let Some(colors) = colors.filter(|colors| colors.len() != count) {
            refuse!(InvalidArgument, "there are {} colors for {count} points", colors.len());
        }
        if options.max_speed() < f64::INFINITY {
            refuse!(
                Unsupported,
                "an index takes no max_speed, since its points do not move; tracks do"
            );
        }
        options.check_no_extent("an index of points")?;
        let metric = options.metric(dim)?;
        structure.check_input(count, dim, colors.is_some(), &metric)?;
        let tracker = options.tracker();
        let threads = threads_for(count, options);
        let engine = options.run(&tracker, |job| {
            let job = &job.on_threads(threads);
            let coords = copy_points("point", count, dim, fill, &metric, &job.part(0.0, 0.02))?;
            // With no points there may be no colour array, yet a coloured structure expects one.
            let colors = colors.or(structure.is_colored().then_some(&[]));
            let colors = colors.map(|colors| job.collect(colors.iter().copied())).transpose()?;
            let input =
                Input { dim, coords, colors, metric: metric.clone(), epsilon: options.epsilon };
            Engine::build(structure, input, options.build_threads(), &job.part(0.02, 0.99))
        })?;
        Ok(Self {
            structure,
            count,
            dim,
            tracker,
            memory_limit: options.memory_limit,
            is_untrusted: false,
            metric,
            note: Array::default(),
            engine,
        })
    }
}
