//! Streams a file through the parser on several threads.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::block::Block;
use super::collect::{Collector, Survey};
use super::commas::Commas;
use super::entries::Entries;
use super::error::ReadError;
use super::format::Format;
use super::header::Opened;
use super::keep::Keep;
use super::limits::MAX_ENTRIES;
use super::room;
use super::source::Source;

/// Past this, the one thread that reads and collects cannot keep more parsers busy.
const MAX_BATCH: usize = 16;

/// A file that has been read to its end, or only its header.
pub struct Scanned<'a> {
    pub path: &'a Path,
    pub format: Format,
    pub wrappers: Vec<&'static str>,
    pub survey: Survey,
    pub entries: Entries,
    /// What else the file could stand for.
    pub other_reading: Option<String>,
}

/// One file that was read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its path, or `-` for standard input, with `:NAME` for one of several matrices.
    pub path: PathBuf,
    /// How it was read, such as `Matrix Market coordinate real symmetric, gzip`.
    pub format: String,
    /// The entries that it lists, zeros and repeats included.
    pub entries: u64,
}

impl Scanned<'_> {
    pub fn describe(&self) -> FileInfo {
        let format = self.wrappers.iter().fold(self.format.to_string(), |format, wrapper| format + ", " + wrapper);
        FileInfo { path: self.path.into(), format, entries: self.survey.count }
    }
}

/// A chunk on its way through the parser. Its buffers serve chunk after chunk.
#[derive(Default)]
struct Slot {
    text: Vec<u8>,
    read_failure: Option<String>,
    block: Block,
    parsed: bool,
}

impl Slot {
    fn refill(&mut self, source: &mut Source) {
        self.read_failure = source.next_chunk(&mut self.text).err();
    }

    fn is_used(&self) -> bool {
        !self.text.is_empty() || self.read_failure.is_some()
    }
}

impl<'a> Opened<'a> {
    pub fn without_entries(self) -> Scanned<'a> {
        let Self { path, format, source, .. } = self;
        Scanned {
            path,
            format,
            wrappers: source.wrappers,
            survey: Survey::default(),
            entries: Entries::default(),
            other_reading: None,
        }
    }

    /// While one batch of chunks is parsed, the batch before it is collected and refilled. Collecting in file order
    /// makes the entries and the first error independent of the number of threads.
    pub fn scan(self, keep: Keep) -> Result<Scanned<'a>, ReadError> {
        let Self { path, format, mut source, text, header_lines: mut lines } = self;
        let limit = format.size().map_or(MAX_ENTRIES, |size| size.entries);
        let (mut collector, mut commas) = (Collector::new(format, keep), Commas::default());
        let mut collect = |slot: &mut Slot| {
            if let Some(cause) = slot.read_failure.take() {
                return Err(ReadError::at_line(path, lines + 1, cause));
            }
            // Only now is the room known, so a second parse finds the first line at fault.
            let room = limit - collector.survey.count;
            if !slot.parsed || slot.block.entries.len() as u64 > room {
                let outcome = slot.block.parse(&format, &slot.text, room);
                outcome.map_err(|cause| ReadError::at_line(path, lines + slot.block.lines, cause))?;
            }
            room::require(collector.growth(&slot.block)).map_err(|cause| ReadError::at_line(path, lines + 1, cause))?;
            collector.add(&slot.block);
            commas.append(&slot.block.commas, lines);
            lines += slot.block.lines;
            Ok(())
        };

        let batch_size = (2 * rayon::current_num_threads()).min(MAX_BATCH);
        let [mut fresh, mut done] = [(); 2].map(|()| (0..batch_size).map(|_| Slot::default()).collect::<Vec<_>>());
        fresh[0].text = text;
        fresh[1..].iter_mut().for_each(|slot| slot.refill(&mut source));
        while fresh.iter().chain(&done).any(Slot::is_used) {
            let collect_and_refill = || {
                done.iter_mut().filter(|slot| slot.is_used()).try_for_each(&mut collect)?;
                done.iter_mut().for_each(|slot| slot.refill(&mut source));
                Ok(())
            };
            let parse = |slot: &mut Slot| slot.parsed = slot.block.parse(&format, &slot.text, u64::MAX).is_ok();
            let (collected, ()): (Result<(), ReadError>, ()) =
                rayon::join(collect_and_refill, || fresh.par_iter_mut().for_each(parse));
            collected?;
            std::mem::swap(&mut fresh, &mut done);
        }

        if let Some((line, cause)) = commas.doubt(collector.survey.count) {
            return Err(ReadError::at_line(path, line, cause));
        }
        let size_line = format.size().map(|size| size.line);
        let (survey, entries) =
            collector.finish().map_err(|cause| ReadError { line: size_line, ..ReadError::in_file(path, cause) })?;
        Ok(Scanned { path, format, wrappers: source.wrappers, survey, entries, other_reading: None })
    }
}
