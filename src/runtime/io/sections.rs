//! The frame of a saved index: a header, and sections that are aligned and have checksums.
//!
//! `docs/file-format.md` describes it, and it never changes.

use std::io::{self, Read, Write};
use std::sync::Arc;

use arrayvec::ArrayVec;
use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};
use crc32fast::Hasher;
use memmap2::Mmap;

use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::jobs::job::Job;
use crate::runtime::memory::array::Array;

const MAGIC: [u8; 8] = *b"\x89RCP\r\n\x1a\n";
const VERSION: u32 = 1;
const ALIGNMENT: usize = 64;
const MAX_SECTIONS: usize = 256;

/// Bytes are read and summed this many at a time, while they are in the cache.
const PIECE: usize = 1 << 18;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    layout: u32,
    size: u64,
    sections: u32,
    /// The checksum of the header with this field 0, the table and its padding.
    checksum: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    len: u64,
    /// The checksum of the section and its padding.
    checksum: u32,
    unused: u32,
}

type Table = ArrayVec<Entry, MAX_SECTIONS>;

/// Takes the next section.
pub(crate) type WriteSection<'a, 'b> = &'a mut (dyn FnMut(&[u8]) -> Result<()> + 'b);

/// Gives all the sections of an index to a [`WriteSection`], as often as it is called.
pub(crate) type Sections<'a> = &'a dyn Fn(WriteSection) -> Result<()>;

/// Converts a system error into one for the caller.
pub(crate) type MapIoError<'a> = &'a dyn Fn(io::Error) -> Error;

fn padding(len: usize) -> &'static [u8] {
    &[0; ALIGNMENT][..len.wrapping_neg() % ALIGNMENT]
}

fn table_end(sections: usize) -> usize {
    size_of::<Header>() + sections * size_of::<Entry>()
}

fn checksum(parts: &[&[u8]]) -> u32 {
    let mut hasher = Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

fn check_byte_order() -> Result<()> {
    if cfg!(target_endian = "big") {
        refuse!(Unsupported, "saved indexes need a little-endian machine");
    }
    Ok(())
}

/// The bytes that [`write()`] would write.
pub(crate) fn size(sections: Sections) -> Result<usize> {
    let (mut count, mut bytes) = (0, 0);
    sections(&mut |section| {
        (count, bytes) = (count + 1, bytes + section.len().next_multiple_of(ALIGNMENT));
        Ok(())
    })?;
    Ok(table_end(count).next_multiple_of(ALIGNMENT) + bytes)
}

pub(crate) fn write(
    layout: u32,
    sections: Sections,
    out: &mut dyn Write,
    io_error: MapIoError,
    job: &Job,
) -> Result<()> {
    check_byte_order()?;
    let mut table = Table::new();
    sections(&mut |section| {
        let mut hasher = Hasher::new();
        for piece in section.chunks(PIECE).chain([padding(section.len())]) {
            hasher.update(piece);
            job.check()?;
        }
        table.push(Entry { len: section.len() as u64, checksum: hasher.finalize(), unused: 0 });
        Ok(())
    })?;
    let mut header = Header {
        magic: MAGIC,
        version: VERSION,
        layout,
        size: size(sections)? as u64,
        sections: table.len() as u32,
        checksum: 0,
    };
    let after_table = padding(table_end(table.len()));
    header.checksum = checksum(&[bytes_of(&header), cast_slice(&table), after_table]);
    let mut written = 0;
    let mut write = |parts: &[&[u8]]| {
        parts.iter().flat_map(|part| part.chunks(16 * PIECE)).try_for_each(|piece| {
            out.write_all(piece).map_err(io_error)?;
            written += piece.len();
            job.report(0.99 * written as f64 / header.size as f64)
        })
    };
    write(&[bytes_of(&header), cast_slice(&table), after_table])?;
    sections(&mut |section| write(&[section, padding(section.len())]))
}

/// Takes the sections of a file in order.
pub(crate) struct Reader<'a> {
    source: &'a mut dyn Read,
    io_error: MapIoError<'a>,
    job: &'a Job<'a>,
    header: Header,
    table: Table,
    taken: usize,
    offset: usize,
    /// The same file. With it, sections are neither read nor checked.
    mapping: Option<Arc<Mmap>>,
}

impl<'a> Reader<'a> {
    /// Checks the header of a source of `size` bytes, and that the sections fill it exactly.
    pub fn new(
        source: &'a mut dyn Read,
        size: u64,
        io_error: MapIoError<'a>,
        job: &'a Job<'a>,
    ) -> Result<Self> {
        check_byte_order()?;
        let mut header = Header::zeroed();
        let start = size.min(size_of::<Header>() as u64) as usize;
        source.read_exact(&mut bytes_of_mut(&mut header)[..start]).map_err(io_error)?;
        if header.magic != MAGIC {
            refuse!(Format, "this is not a saved index: it does not start as one");
        }
        if start == size_of::<Header>() && header.version != VERSION {
            refuse!(
                Format,
                "the saved index has format version {}: it is from a later release, or damaged",
                header.version
            );
        }
        if header.size != size {
            refuse!(
                Format,
                "the saved index is truncated or damaged: it has {size} bytes, but its header says {}",
                header.size
            );
        }
        let count = header.sections as usize;
        if count > MAX_SECTIONS || table_end(count).next_multiple_of(ALIGNMENT) as u64 > size {
            refuse!(Format, "the saved index is damaged: its header lists {count} sections");
        }
        let (mut table, spare) = (
            Table::from_iter((0..count).map(|_| Entry::zeroed())),
            &mut [0; ALIGNMENT][..padding(table_end(count)).len()],
        );
        source
            .read_exact(cast_slice_mut(&mut table))
            .and_then(|()| source.read_exact(spare))
            .map_err(io_error)?;
        if checksum(&[bytes_of(&Header { checksum: 0, ..header }), cast_slice(&table), spare])
            != header.checksum
        {
            refuse!(Format, "the saved index is damaged: its header has the wrong checksum");
        }
        let offset = table_end(count) + spare.len();
        let after = |start: u64, entry: &Entry| {
            start.checked_add(entry.len.checked_next_multiple_of(ALIGNMENT as u64)?)
        };
        if table.iter().try_fold(offset as u64, after) != Some(size) {
            refuse!(
                Format,
                "the saved index is damaged: its sections do not add up to its {size} bytes"
            );
        }
        if isize::try_from(size).is_err() {
            refuse!(Limit, "the saved index has {size} bytes, more than this machine can address");
        }
        Ok(Self { source, io_error, job, header, table, taken: 0, offset, mapping: None })
    }

    pub fn layout(&self) -> u32 {
        self.header.layout
    }

    pub fn job(&self) -> &'a Job<'a> {
        self.job
    }

    /// Leaves the further sections where they lie in a mapping of the source.
    pub fn use_mapping(&mut self, mapping: Arc<Mmap>) -> Result<()> {
        if mapping.len() as u64 != self.header.size {
            refuse!(Format, "the saved index changed its size while it was opened");
        }
        self.mapping = Some(mapping);
        Ok(())
    }

    /// The bytes in the next section.
    pub fn next_len(&self) -> Result<usize> {
        match self.table.get(self.taken) {
            Some(entry) => Ok(entry.len as usize),
            None => refuse!(Format, "the saved index is damaged: it has no section {}", self.taken),
        }
    }

    /// The next section, which must have `count` items.
    pub fn take<T: Pod>(&mut self, count: usize) -> Result<Array<T>> {
        let (len, start) = (self.next_len()?, self.offset);
        if count.checked_mul(size_of::<T>()) != Some(len) {
            refuse!(
                Format,
                "the saved index is damaged: section {} has {len} bytes for {count} items",
                self.taken
            );
        }
        if let Some(mapping) = &self.mapping {
            (self.taken, self.offset) = (self.taken + 1, start + len.next_multiple_of(ALIGNMENT));
            return Ok(Array::mapped(mapping, start..start + len));
        }
        let (mut items, hasher) = (self.job.buffer(count)?, &mut Hasher::new());
        while items.len() < count {
            let done = items.len();
            items.resize(count.min(done + PIECE / size_of::<T>()), T::zeroed())?;
            self.read(cast_slice_mut(&mut items[done..]), hasher)?;
        }
        self.end_section(hasher).map(|()| items.into())
    }

    /// Checks the sections that are left, and keeps none.
    pub fn skip_rest(&mut self) -> Result<()> {
        while self.mapping.is_none() && self.taken < self.table.len() {
            let (end, hasher, room) =
                (self.offset + self.next_len()?, &mut Hasher::new(), &mut [0; 1 << 14]);
            while self.offset < end {
                let len = room.len().min(end - self.offset);
                self.read(&mut room[..len], hasher)?;
            }
            self.end_section(hasher)?;
        }
        Ok(())
    }

    fn read(&mut self, bytes: &mut [u8], hasher: &mut Hasher) -> Result<()> {
        self.source.read_exact(bytes).map_err(self.io_error)?;
        hasher.update(bytes);
        self.offset += bytes.len();
        self.job.report(0.2 * self.offset as f64 / self.header.size as f64)
    }

    fn end_section(&mut self, hasher: &mut Hasher) -> Result<()> {
        self.read(&mut [0; ALIGNMENT][..padding(self.offset).len()], hasher)?;
        if hasher.clone().finalize() != self.table[self.taken].checksum {
            refuse!(
                Format,
                "the saved index is damaged: section {} has the wrong checksum",
                self.taken
            );
        }
        self.taken += 1;
        Ok(())
    }
}
