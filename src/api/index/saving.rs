//! Saving an index to a file or to bytes.

use std::io::Write;
use std::path::Path;

use bytemuck::cast_slice;

use super::settings::Settings;
use super::{Engine, Index};
use crate::api::options::Options;
use crate::points::general;
use crate::points::kind::Structure;
use crate::runtime::fallible::try_with_capacity;
use crate::runtime::io::files;
use crate::runtime::io::replace::replace;
use crate::runtime::io::sections::{self, Sections, WriteSection};
use crate::runtime::memory::buffer::{Buffer, MemoryTracker};
use crate::runtime::os::host::with_host_guard;
use crate::runtime::{Job, Result, refuse};

/// The layout of a file that has only what the user gave.
const NO_LAYOUT: u32 = 0;

impl Index {
    /// Saves a general or a dynamic index. The file is replaced as a whole or not at all, even if the
    /// process dies or the disk fills, and every later release can open it.
    ///
    /// # Errors
    /// [`Error::Io`](crate::Error::Io), also for a file that the caller may not write, and
    /// [`Error::Unsupported`](crate::Error::Unsupported) for any other structure.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, &Options::new())
    }

    /// As [`Index::save`], with the progress callback of `options`. Cancelling keeps the old file.
    pub fn save_with(&self, path: impl AsRef<Path>, options: &Options) -> Result<()> {
        let path = path.as_ref();
        self.with_sections(options, &mut |layout, all, job| {
            replace(path, &|file| {
                sections::write(layout, all, file, &files::io_error("write", path), job)
            })
        })
    }

    /// The bytes that [`Index::save`] would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.to_bytes_with(&Options::new())
    }

    /// As [`Index::to_bytes`], with the progress callback of `options`, which may cancel it.
    pub fn to_bytes_with(&self, options: &Options) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.with_sections(options, &mut |layout, all, job| {
            bytes = try_with_capacity(sections::size(all)?)?;
            write_to_memory(layout, all, &mut bytes, job)
        })?;
        Ok(bytes)
    }

    /// The caller's own bytes, which are saved with the index and mean nothing to it.
    pub fn note(&self) -> &[u8] {
        &self.note
    }

    /// Replaces the [note](Index::note) by a copy of these bytes.
    pub fn set_note(&mut self, note: &[u8]) -> Result<()> {
        let mut copy = Buffer::charged_to(&self.tracker);
        copy.reserve_exact(note.len())?;
        copy.extend(note.iter().copied())?;
        self.note = copy.into();
        Ok(())
    }

    /// Calls `work` with the layout's number and the sections.
    pub(crate) fn with_sections(
        &self,
        options: &Options,
        work: &mut dyn FnMut(u32, Sections, &Job) -> Result<()>,
    ) -> Result<()> {
        let start = |put: WriteSection, has_colors: bool, next_id: u64| {
            let structure = self.structure;
            let dim = self.dim;
            let count = self.len();
            let metric = self.metric.clone();
            put(cast_slice(
                &Settings { structure, dim, count, has_colors, next_id, metric }.words(),
            ))?;
            put(&self.note)
        };
        let store = |job: &Job| match &self.engine {
            Engine::General(search) => work(
                general::LAYOUT,
                &|put| {
                    start(put, search.has_colors(), self.len() as u64)?;
                    search.store(put)
                },
                job,
            ),
            Engine::Dynamic(search) => {
                let all = search.contents(job)?;
                work(
                    NO_LAYOUT,
                    &|put| {
                        start(put, all.colors.is_some(), all.next_id)?;
                        put(cast_slice(&all.coords))?;
                        put(cast_slice(&all.ids))?;
                        put(cast_slice(all.colors.as_deref().unwrap_or_default()))
                    },
                    job,
                )
            }
            _ => refuse!(
                Unsupported,
                "{} cannot be saved; {} can",
                self.structure,
                Structure::General
            ),
        };
        with_host_guard(|| {
            options.check_against(self.in_use())?;
            options.run_change(&MemoryTracker::new(usize::MAX), store)
        })
    }
}

/// `out` has room for all of it.
pub(crate) fn write_to_memory(
    layout: u32,
    all: Sections,
    out: &mut dyn Write,
    job: &Job,
) -> Result<()> {
    sections::write(layout, all, out, &files::io_error("write", Path::new("the bytes")), job)
}
