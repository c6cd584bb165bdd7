//! Splits text into records and cells.
//!
//! `csv-core` reads the quoted cells. The rest is split here, because real files put blanks before
//! their quotes or separate cells by runs of blanks, and because a stray quote must be an error: a
//! lenient parser would swallow the following rows.

use csv_core::{ReadFieldResult, ReaderBuilder};
use memchr::{memchr, memchr_iter, memchr2};

use crate::shared::text::whole_lines;

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

/// Bytes of a quoted cell that are unescaped at a time.
const UNESCAPE_BYTES: usize = 256;

/// A quoted cell that does not end where it should.
#[derive(Debug)]
pub struct StrayQuote;

/// Reads records from text whose lines all end in `\n`.
pub struct Splitter<'a> {
    rest: &'a [u8],
    delimiter: u8,
    next_line: u64,
    quoted_cells: csv_core::Reader,
    /// The current record, if it has no quotes and so needs no copy.
    plain: Option<&'a [u8]>,
    unescaped: Vec<u8>,
    cells: Vec<(usize, usize)>,
    /// The line on which the current record starts.
    pub line: u64,
    /// The current record's first byte.
    pub first_byte: u8,
}

impl<'a> Splitter<'a> {
    /// Starts before the first record of `text`.
    pub fn new(text: &'a [u8], delimiter: u8, first_line: u64) -> Self {
        Self {
            rest: text,
            delimiter,
            next_line: first_line,
            quoted_cells: ReaderBuilder::new().delimiter(delimiter).build(),
            plain: None,
            unescaped: Vec::new(),
            cells: Vec::new(),
            line: first_line,
            first_byte: 0,
        }
    }

    /// Moves to the next record, even a blank one. After an error, the next line is read.
    pub fn advance(&mut self) -> Result<bool, StrayQuote> {
        let Some(end) = memchr(b'\n', self.rest) else { return Ok(false) };
        let (start, text) = (self.rest, &self.rest[..end]);
        (self.line, self.first_byte) = (self.next_line, start[0]);
        (self.rest, self.next_line) = (&start[end + 1..], self.line + 1);
        self.cells.clear();
        if memchr(b'"', text).is_none() {
            self.split_plain(text);
        } else {
            let length = self.split_quoted(start)?;
            self.rest = &start[length..];
            self.next_line = self.line + memchr_iter(b'\n', &start[..length]).count() as u64;
        }
        Ok(true)
    }

    /// Whether all cells of the current record are empty.
    pub fn is_blank(&self) -> bool {
        self.cells().all(|cell| cell.trim_ascii().is_empty())
    }

    /// One cell of the current record, which is empty past its end.
    pub fn cell(&self, position: usize) -> &[u8] {
        self.cells_from(position.min(self.cells.len())).next().unwrap_or_default()
    }

    /// The current record's cells.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.cells_from(0)
    }

    /// The current record's cells from position `first` on.
    pub fn cells_from(&self, first: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        let bytes = self.plain.unwrap_or(&self.unescaped);
        self.cells[first..].iter().map(move |&(start, end)| &bytes[start..end])
    }

    /// The line after the current record.
    pub fn next_line(&self) -> u64 {
        self.next_line
    }

    fn split_plain(&mut self, text: &'a [u8]) {
        self.plain = Some(text);
        let delimiter = self.delimiter;
        let alternative = if delimiter == BLANKS { b'\t' } else { delimiter };
        let mut start = 0;
        // Cells are too short for `memchr`; a bit mask of each stretch saves a branch on every byte.
        for (number, stretch) in text.chunks(u32::BITS as usize).enumerate() {
            let mut padded = [0; u32::BITS as usize];
            let stretch = stretch.try_into().unwrap_or_else(|_| {
                padded[..stretch.len()].copy_from_slice(stretch);
                padded
            });
            let mut mask = 0;
            for (bit, byte) in stretch.into_iter().enumerate() {
                mask |= u32::from((byte == delimiter) | (byte == alternative)) << bit;
            }
            while mask != 0 {
                let position = number * stretch.len() + mask.trailing_zeros() as usize;
                self.cells.push((start, position));
                start = position + 1;
                mask &= mask - 1;
            }
        }
        self.cells.push((start, text.len()));
        if delimiter == BLANKS {
            self.cells.retain(|(start, end)| start < end);
        }
    }

    /// Splits the record at the start of `text`, and returns its length.
    fn split_quoted(&mut self, text: &[u8]) -> Result<usize, StrayQuote> {
        self.plain = None;
        self.unescaped.clear();
        let delimiter = self.delimiter;
        let padding = |from: usize| text[from..].iter().take_while(|&&byte| pads(byte, delimiter)).count();
        let mut position = 0;
        loop {
            position += padding(position);
            let start = self.unescaped.len();
            if text[position] == b'"' {
                let length = quoted_length(&text[position..]).ok_or(StrayQuote)?;
                self.unescape(&text[position..position + length]);
                position += length;
            } else {
                let length = text[position..].iter().take_while(|&&byte| !ends_cell(byte, delimiter)).count();
                self.unescaped.extend_from_slice(&text[position..position + length]);
                position += length;
            }
            self.cells.push((start, self.unescaped.len()));
            let gap = padding(position);
            position += gap;
            match text[position] {
                b'\n' => return Ok(position + 1),
                byte if byte == delimiter => position += 1,
                _ if delimiter == BLANKS && gap > 0 => {}
                _ => return Err(StrayQuote),
            }
        }
    }

    fn unescape(&mut self, mut quoted: &[u8]) {
        let mut output = [0; UNESCAPE_BYTES];
        self.quoted_cells.reset();
        loop {
            let (result, read, written) = self.quoted_cells.read_field(quoted, &mut output);
            self.unescaped.extend_from_slice(&output[..written]);
            quoted = &quoted[read..];
            if result != ReadFieldResult::OutputFull {
                return;
            }
        }
    }
}

fn pads(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || byte == b'\t' && delimiter != b'\t'
}

fn ends_cell(byte: u8, delimiter: u8) -> bool {
    byte == b'\n' || byte == delimiter || byte == b'\t' && delimiter == BLANKS
}

/// The length of the quoted cell at the start of `text`, if it is closed.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut position = 1;
    loop {
        position += memchr(b'"', &text[position..])? + 1;
        if text.get(position) != Some(&b'"') {
            return Some(position);
        }
        position += 1;
    }
}

/// The length of the complete records at the start of `text`: line breaks inside quotes end none.
pub fn whole_records(text: &[u8], delimiter: u8) -> usize {
    let text = &text[..whole_lines(text)];
    if memchr(b'"', text).is_none() {
        return text.len();
    }
    let (mut complete, mut position) = (0, 0);
    while let Some(distance) = memchr2(b'"', b'\n', &text[position..]) {
        position += distance;
        let mut before = text[..position].iter().rev();
        let significant = |&&byte: &&u8| ends_cell(byte, delimiter) || !pads(byte, delimiter);
        if text[position] == b'\n' {
            position += 1;
            complete = position;
        } else if before.find(significant).is_none_or(|&byte| ends_cell(byte, delimiter)) {
            let Some(length) = quoted_length(&text[position..]) else { break };
            position += length;
        } else {
            position += 1;
        }
    }
    complete
}
