//! Inserting and removing points.

use super::{Engine, Index};
use crate::api::arguments::point_count;
use crate::api::options::Options;
use crate::api::options::later_calls::InUse;
use crate::geometry::MAX_POINTS;
use crate::points::dynamic::DynamicSearch;
use crate::points::input::{copy_points, fill_from};
use crate::points::kind::Structure;
use crate::runtime::os::host::with_host_guard;
use crate::runtime::{Job, Result, refuse};

impl Index {
    /// Adds packed points to a [`Structure::Dynamic`] index, and returns the id of the first. The points
    /// of the build have ids from 0, each later point has the next one, and no id is used twice.
    ///
    /// The first points that an index gets decide whether it has colours.
    ///
    /// # Errors
    /// As [`Index::new`], whose memory limit still holds. A change that fails changes nothing.
    pub fn insert(&mut self, coords: &[f64], colors: Option<&[u32]>) -> Result<u64> {
        self.insert_with(coords, colors, &Options::new())
    }

    /// As [`Index::insert`], with the progress callback of `options`, which may cancel it.
    pub fn insert_with(
        &mut self,
        coords: &[f64],
        colors: Option<&[u32]>,
        options: &Options,
    ) -> Result<u64> {
        let dim = self.dim;
        let metric = self.metric.clone();
        self.change(options, |search, job| {
            let count = point_count(coords.len(), dim)?;
            if let Some(colors) = colors.filter(|colors| colors.len() != count) {
                refuse!(InvalidArgument, "there are {} colors for {count} points", colors.len());
            }
            let first = search.next_id();
            if count > MAX_POINTS - search.count() || count as u64 > usize::MAX as u64 - first {
                refuse!(
                    Limit,
                    "count is {count}, which takes the index past {MAX_POINTS} points or past the last id"
                );
            }
            match (search.has_colors(), colors) {
                _ if count == 0 => return Ok(first),
                (Some(true), None) => {
                    refuse!(InvalidArgument, "the index has colors, but these points have none")
                }
                (Some(false), Some(_)) => {
                    refuse!(InvalidArgument, "these points have colors, but the index has none")
                }
                _ => {}
            }
            let fill = fill_from(coords, dim);
            let coords = copy_points("point", count, dim, &fill, &metric, &job.part(0.0, 0.02))?;
            search.insert(&coords, colors, job).map(|()| first)
        })
    }

    /// Removes points from a [`Structure::Dynamic`] index.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`](crate::Error::InvalidArgument) for an id that is not present or is given
    /// twice. A change that fails changes nothing. The memory limit does not stop a removal.
    pub fn remove(&mut self, ids: &[u64]) -> Result<()> {
        self.remove_with(ids, &Options::new())
    }

    /// As [`Index::remove`], with the progress callback of `options`, which may cancel it.
    pub fn remove_with(&mut self, ids: &[u64], options: &Options) -> Result<()> {
        self.change(options, |search, job| search.remove(ids, job))
    }

    fn change<T>(
        &mut self,
        options: &Options,
        change: impl FnOnce(&mut dyn DynamicSearch, &Job) -> Result<T>,
    ) -> Result<T> {
        let Engine::Dynamic(search) = &mut self.engine else {
            let dynamic = Structure::Dynamic;
            refuse!(Unsupported, "{} cannot be changed; {dynamic} can", self.structure);
        };
        with_host_guard(|| {
            options.check_against(InUse::by_index(&self.metric, self.dim, self.memory_limit))?;
            options.run_change(&self.tracker, |job| change(&mut **search, job))
        })
    }
}
