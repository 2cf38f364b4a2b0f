//! Opening a saved index.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::settings::{MAX_WORDS, Settings};
use super::{Engine, Index};
use crate::api::options::Options;
use crate::api::options::later_calls::InUse;
use crate::geometry::pair::NO_POINT;
use crate::points::dynamic::ids::Contents;
use crate::points::input::{Input, copy_points};
use crate::points::kind::Structure;
use crate::points::{dynamic, general};
use crate::runtime::Job;
use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::io::files;
use crate::runtime::io::sections::{MapIoError, Reader};
use crate::runtime::memory::array::Array;
use crate::runtime::os::host::with_host_guard;
use crate::runtime::os::threads::thread_count;

impl Index {
    /// Reads a saved index and checks all of it.
    ///
    /// An index that had a caller's norm must be given it again in `options`. The threads, the memory limit
    /// and the progress callback come from them too. Any other setting must be unset or that of the file.
    ///
    /// # Errors
    /// [`Error::Io`]; [`Error::Format`] for any damage; [`Error::InvalidArgument`] for a missing norm or a
    /// setting that differs; and
    /// those of [`Index::new`].
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Self::open_file(path.as_ref(), false, options)
    }

    /// Maps a saved general index, in time that does not grow with its size. Where that cannot be done,
    /// this is [`Index::load`].
    ///
    /// It checks only the header and the lengths. Other damage may give a wrong answer, or
    /// [`Error::Format`] from a query. That error is a caught panic, which the panic hook sees. With
    /// `panic = "abort"` open only files that you trust.
    ///
    /// # Safety
    /// While the index lives, the file may be replaced or deleted, but must not be changed in place.
    #[allow(unsafe_code)]
    pub unsafe fn map(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Self::open_file(path.as_ref(), true, options)
    }

    /// As [`Index::load`], from the bytes of [`Index::to_bytes`] or of a file. They are copied.
    pub fn from_bytes(mut bytes: &[u8], options: &Options) -> Result<Self> {
        let (size, io_error) =
            (bytes.len() as u64, files::io_error("read", Path::new("the bytes")));
        with_host_guard(|| Self::open(&mut bytes, size, None, &io_error, options))
    }

    fn open_file(path: &Path, maps: bool, options: &Options) -> Result<Self> {
        with_host_guard(|| {
            let (file, size) = files::open(path)?;
            Self::open(
                &mut &file,
                size,
                maps.then_some(&file),
                &files::io_error("read", path),
                options,
            )
        })
    }

    fn open(
        source: &mut dyn Read,
        size: u64,
        to_map: Option<&File>,
        io_error: MapIoError,
        options: &Options,
    ) -> Result<Self> {
        let tracker = options.tracker();
        let (settings, note, engine) = options.run(&tracker, |job| {
            let file = &mut Reader::new(source, size, io_error, job)?;
            let words = file.take((file.next_len()? / 8).min(MAX_WORDS))?;
            let (mut settings, needs_norm) = Settings::from_words(&words).map_err(damaged)?;
            if needs_norm {
                settings.metric.norm = options.callers_norm()?;
            }
            options.check_against(InUse::by_index(&settings.metric, settings.dim, None))?;
            let is_ready =
                settings.structure == Structure::General && file.layout() == general::LAYOUT;
            if let Some(mapping) = to_map.filter(|_| is_ready).and_then(files::map) {
                file.use_mapping(mapping)?;
            }
            let note = file.take(file.next_len()?)?;
            let engine =
                open_engine(&settings, is_ready, file, options.threads_with(&settings.metric))?;
            Ok((settings, note, engine))
        })?;
        let Settings { structure, count, dim, metric, .. } = settings;
        Ok(Self {
            structure,
            count,
            dim,
            tracker,
            memory_limit: options.memory_limit,
            is_untrusted: structure == Structure::General,
            metric,
            note,
            engine,
        })
    }
}

/// Rewords the refusal of a value that came from a file as damage.
fn damaged(error: Error) -> Error {
    match error {
        Error::InvalidArgument(text) | Error::Limit(text) => {
            Error::Format(format!("the saved index is damaged: {text}"))
        }
        other => other,
    }
}

fn open_engine(
    settings: &Settings,
    is_ready: bool,
    file: &mut Reader,
    threads: usize,
) -> Result<Engine> {
    let Settings { structure, dim, count, has_colors, next_id, ref metric } = *settings;
    let (saved, job): (Array<f64>, _) =
        (file.take(count.saturating_mul(dim))?, &file.job().part(0.2, 1.0));
    let take_colors = |file: &mut Reader| -> Result<Option<Array<u32>>> {
        Ok(Some(file.take(if has_colors { count } else { 0 })?).filter(|_| has_colors))
    };
    if structure == Structure::Dynamic {
        let (ids, colors): (Array<u64>, _) = (file.take(count)?, take_colors(file)?);
        file.skip_rest()?;
        if !ids.iter().chain([&next_id]).is_sorted_by(|a, b| a < b)
            || usize::try_from(next_id).is_err()
        {
            refuse!(Format, "the saved index is damaged: its ids do not rise to {next_id}");
        }
        let fill = |first: usize, block: &mut [f64]| {
            block.copy_from_slice(&saved[first * dim..][..block.len()])
        };
        let coords = copy_points("point", count, dim, &fill, metric, &job.part(0.0, 0.02))
            .map_err(damaged)?;
        let colors = colors.map(|colors| job.collect(colors.iter().copied())).transpose()?;
        let contents = Contents { coords, colors, ids: job.collect(ids.iter().copied())?, next_id };
        drop((saved, ids));
        return Ok(Engine::Dynamic(dynamic::build(dim, contents, metric.clone(), threads, job)?));
    }
    let (ids, colors) = (file.take(count)?, take_colors(file)?);
    if is_ready {
        let search = general::open(dim, (saved, ids), colors, metric.clone(), file)?;
        return file.skip_rest().map(|()| Engine::General(search));
    }
    file.skip_rest()?;
    let rows = rows_of(&ids, job)?;
    let fill = |first: usize, block: &mut [f64]| {
        for (point, &row) in block.chunks_exact_mut(dim).zip(&rows[first..]) {
            point.copy_from_slice(&saved[row as usize * dim..][..dim]);
        }
    };
    let coords =
        copy_points("point", count, dim, &fill, metric, &job.part(0.0, 0.02)).map_err(damaged)?;
    let colors = colors.map(|colors| job.quiet().permuted(&colors, &rows)).transpose()?;
    drop((saved, ids, rows));
    let input = Input { dim, coords, colors, metric: metric.clone(), epsilon: 1.0 };
    Ok(Engine::General(general::build(input, &job.on_threads(thread_count(threads)))?))
}

/// For each index, the row of the file that has it.
fn rows_of(ids: &[u32], job: &Job) -> Result<Array<u32>> {
    let mut rows = job.filled(ids.len(), NO_POINT)?;
    for (row, &id) in ids.iter().enumerate() {
        match rows.get_mut(id as usize) {
            Some(slot @ &mut NO_POINT) => *slot = row as u32,
            _ => refuse!(Format, "the saved index is damaged: row {row} has index {id}"),
        }
    }
    Ok(rows.into())
}
