//! The first records of a table, and the delimiter that suits them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::split::{BLANKS, Splitter};
use crate::shared::cell;
use crate::shared::limits::MAX_COLUMNS;

/// Records examined: far more than any title has lines.
const SAMPLE_RECORDS: usize = 200;

/// Delimiters that are detected. The earlier wins a tie, since commas also occur inside numbers.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];

/// A record that is not blank.
pub struct Record {
    /// Its cells, decoded and trimmed.
    pub cells: Vec<String>,
    /// Its first line.
    pub line: u64,
    /// The line after it.
    pub next_line: u64,
    /// Its first byte, which tells comments and quoted cells.
    pub first_byte: u8,
}

impl Record {
    /// The number of cells that are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The number of cells that are numbers.
    pub fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// Whether the record starts like a comment.
    pub fn is_comment(&self) -> bool {
        self.first_byte == b'#'
    }
}

/// The start of a table, split by one delimiter.
pub struct Sample {
    /// The delimiter.
    pub delimiter: u8,
    /// The records; those with a stray quote are left out.
    pub records: Vec<Record>,
    /// The line of the first stray quote.
    pub stray_quote_line: Option<u64>,
    /// The most common number of cells.
    pub width: usize,
    /// The number of records of that width.
    agreeing: usize,
}

impl Sample {
    /// Splits the start of `head` at `delimiter`.
    pub fn new(head: &[u8], first_line: u64, delimiter: u8) -> Self {
        let mut splitter = Splitter::new(head, delimiter, first_line);
        let (mut records, mut stray_quote_line, mut examined) = (Vec::new(), None, 0);
        while examined < SAMPLE_RECORDS {
            match splitter.advance() {
                Ok(false) => break,
                Ok(true) if splitter.is_blank() => continue,
                Ok(true) => records.push(Record {
                    cells: splitter
                        .cells()
                        .take(MAX_COLUMNS + 1)
                        .map(|cell| cell::decode(cell).into())
                        .collect(),
                    line: splitter.line,
                    next_line: splitter.next_line(),
                    first_byte: splitter.first_byte,
                }),
                Err(_) => stray_quote_line = stray_quote_line.or(Some(splitter.line)),
            }
            examined += 1;
        }
        let widths = records.iter().filter(|record| !record.is_comment()).map(|record| record.cells.len());
        let (width, agreeing) = most_common(widths);
        Self { delimiter, records, stray_quote_line, width, agreeing }
    }

    /// Splits the start of `head` at the delimiter that gives the most records of one width.
    pub fn detect(head: &[u8], first_line: u64) -> Self {
        let split = |delimiter: u8| Self::new(head, first_line, delimiter);
        let candidates = DELIMITERS.into_iter().map(split).filter(|sample| sample.width > 1);
        let blanks = split(BLANKS);
        let numbers = |sample: &Self| sample.records.iter().map(Record::numbers).sum::<usize>();
        match candidates.min_by_key(|sample| Reverse(sample.agreeing)) {
            // Blanks between numbers with decimal commas.
            Some(best)
                if best.delimiter == b','
                    && blanks.width > 1
                    && blanks.agreeing > best.agreeing
                    && numbers(&blanks) >= numbers(&best) =>
            {
                blanks
            }
            Some(best) => best,
            None if blanks.width > 1 => blanks,
            None => split(b','),
        }
    }
}

/// Whether a cell is a number in any notation.
pub fn is_number(cell: &str) -> bool {
    cell::parse_number(cell::unquoted(cell), None).is_some()
}

/// The most common value, the larger of a tie, and its count.
pub fn most_common(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}
