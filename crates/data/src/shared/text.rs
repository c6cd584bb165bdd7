//! Streams text in chunks of whole records, and parses the chunks in parallel.

use std::io::Read;

use memchr::{memchr, memchr_iter, memrchr};
use rayon::prelude::*;

use super::limits::MAX_LINE_BYTES;
use super::source::{Stream, read_error};
use crate::error::{Error, Result};

/// Bytes read at a time: enough for a chunk's numbers to fill huge pages.
const CHUNK_BYTES: usize = 2 << 20;
/// Most chunks parsed at once, which bounds the text in memory on a machine with many cores.
const MAX_BATCH: usize = 16;
/// The end-of-file mark that DOS programs append.
const CONTROL_Z: u8 = 0x1a;

/// Whole records, each ended by `\n`.
pub struct Chunk {
    /// The text.
    pub bytes: Vec<u8>,
    /// The number of its first line in the file.
    pub first_line: u64,
    /// The number of its lines.
    pub lines: usize,
    /// Whether the file ends with it.
    pub is_last: bool,
}

/// A text file being read. Every kind of line ending appears as `\n`.
pub struct Text<'a> {
    /// The file's name in messages.
    pub file: &'a str,
    stream: Stream<'a>,
    pending: Vec<u8>,
    line: u64,
    after_return: bool,
    ended: bool,
}

/// The length of the complete lines at the start of `bytes`.
pub fn whole_lines(bytes: &[u8]) -> usize {
    memrchr(b'\n', bytes).map_or(0, |end| end + 1)
}

impl<'a> Text<'a> {
    /// Starts at the first line of `stream`.
    pub fn new(file: &'a str, stream: Stream<'a>) -> Self {
        Self { file, stream, pending: Vec::new(), line: 1, after_return: false, ended: false }
    }

    /// The number of the next line.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The next lines, without consuming them. They are all blank only if the rest of the file is.
    pub fn head(&mut self) -> Result<&[u8]> {
        loop {
            let length = self.fill_records(&whole_lines)?;
            if self.ended || !self.pending[..length].trim_ascii().is_empty() {
                return Ok(&self.pending[..length]);
            }
            self.take(length);
        }
    }

    /// Consumes `count` lines, or as many as there are.
    pub fn skip_lines(&mut self, count: u64) -> Result<()> {
        let wanted = self.line.saturating_add(count);
        while self.line < wanted && self.fill_records(&whole_lines)? > 0 {
            let ends = memchr_iter(b'\n', &self.pending).zip(self.line..wanted);
            self.take(ends.last().map_or(0, |(end, _)| end + 1));
        }
        Ok(())
    }

    /// Parses the rest of the file in parallel, and passes the results to `merge` in file order.
    /// `boundary` gives the length of the complete records at the start of some text.
    pub fn parse_chunks<Parsed: Send>(
        mut self,
        boundary: impl Fn(&[u8]) -> usize + Sync,
        parse: impl Fn(Chunk) -> Result<Parsed> + Sync,
        mut merge: impl FnMut(Parsed) -> Result<()>,
    ) -> Result<()> {
        let mut batch = self.next_batch(&boundary);
        while !batch.is_empty() {
            let (next, parsed) = rayon::join(
                || self.next_batch(&boundary),
                || batch.into_par_iter().map(|chunk| chunk.and_then(&parse)).collect::<Vec<_>>(),
            );
            parsed.into_iter().try_for_each(|parsed| merge(parsed?))?;
            batch = next;
        }
        Ok(())
    }

    /// A failure is the last item of its batch, so that errors come out in file order.
    fn next_batch(&mut self, boundary: &dyn Fn(&[u8]) -> usize) -> Vec<Result<Chunk>> {
        let mut batch = Vec::new();
        while batch.len() < (2 * rayon::current_num_threads()).min(MAX_BATCH) {
            match self.fill_records(boundary) {
                Ok(0) => break,
                Ok(length) => batch.push(Ok(self.take(length))),
                Err(error) => {
                    batch.push(Err(error));
                    self.pending.clear();
                    self.ended = true;
                }
            }
        }
        batch
    }

    fn take(&mut self, length: usize) -> Chunk {
        let rest = self.pending.split_off(length);
        let bytes = std::mem::replace(&mut self.pending, rest);
        let (lines, is_last) = (memchr_iter(b'\n', &bytes).count(), self.ended && self.pending.is_empty());
        let chunk = Chunk { lines, bytes, first_line: self.line, is_last };
        self.line += chunk.lines as u64;
        chunk
    }

    /// Reads until a chunk of complete records is pending, and returns its length: 0 at the end.
    fn fill_records(&mut self, boundary: &dyn Fn(&[u8]) -> usize) -> Result<usize> {
        if !self.ended && self.pending.len() < CHUNK_BYTES / 2 {
            self.fill()?;
        }
        loop {
            let length = if self.ended { self.pending.len() } else { boundary(&self.pending) };
            let first_line = memchr(b'\n', &self.pending[..length]).unwrap_or(self.pending.len());
            if first_line > MAX_LINE_BYTES {
                let message = format!(
                    "the line is longer than the limit of {} MiB; check for a quote that is never closed, \
                     or for lost line breaks",
                    MAX_LINE_BYTES >> 20
                );
                return Err(Error::on_line(self.file, self.line, message));
            }
            if length > 0 || self.ended {
                return Ok(length);
            }
            self.fill()?;
        }
    }

    fn fill(&mut self) -> Result<()> {
        let start = self.pending.len();
        self.pending.reserve(CHUNK_BYTES);
        let read = self.stream.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
        self.ended = read.map_err(|error| read_error(self.file, &error))? < CHUNK_BYTES;
        self.unify_line_endings(start);
        if let Some(position) = memchr(0, &self.pending[start..]) {
            let line = self.line + memchr_iter(b'\n', &self.pending[..start + position]).count() as u64;
            let message = "a zero byte shows that this is not text; give delimited text, Parquet, LIBSVM or .npz, \
                           or name the --encoding";
            return Err(Error::on_line(self.file, line, message));
        }
        if self.ended {
            self.pending.pop_if(|last| *last == CONTROL_Z);
            if self.pending.last().is_some_and(|&last| last != b'\n') {
                self.pending.push(b'\n');
            }
        }
        Ok(())
    }

    fn unify_line_endings(&mut self, start: usize) {
        if !self.after_return && memchr(b'\r', &self.pending[start..]).is_none() {
            return;
        }
        let mut length = start;
        for position in start..self.pending.len() {
            let byte = self.pending[position];
            self.pending[length] = if byte == b'\r' { b'\n' } else { byte };
            length += usize::from(!(self.after_return && byte == b'\n'));
            self.after_return = byte == b'\r';
        }
        self.pending.truncate(length);
    }
}
