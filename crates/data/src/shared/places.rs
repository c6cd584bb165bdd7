//! Remembers where each row came from.

use crate::error::Place;

/// The line of each row, kept as runs of consecutive lines: a clean file costs one entry.
#[derive(Debug, Default)]
pub struct Lines {
    /// The first row and first line of each run.
    runs: Vec<(usize, u64)>,
    rows: usize,
}

impl Lines {
    /// Adds `count` rows on consecutive lines from `line`.
    pub fn push(&mut self, line: u64, count: usize) {
        if self.runs.last().is_none_or(|&(row, first)| first + (self.rows - row) as u64 != line) {
            self.runs.push((self.rows, line));
        }
        self.rows += count;
    }

    /// Adds the rows of `later`.
    pub fn append(&mut self, later: &Self) {
        for (run, &(row, line)) in later.runs.iter().enumerate() {
            self.push(line, later.runs.get(run + 1).map_or(later.rows, |next| next.0) - row);
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    fn line(&self, row: usize) -> u64 {
        let (first_row, first_line) = self.runs[self.runs.partition_point(|run| run.0 <= row) - 1];
        first_line + (row - first_row) as u64
    }
}

/// The file and line of each row of a data set.
#[derive(Debug, Default)]
pub struct Places(Vec<(Place, Lines)>);

impl Places {
    /// Adds the rows of the next file.
    pub fn push(&mut self, file: Place, lines: Lines) {
        self.0.push((file, lines));
    }

    /// Where `row` came from, if there are so many.
    pub fn locate(&self, mut row: usize) -> Option<Place> {
        for (file, lines) in &self.0 {
            if row < lines.rows {
                return Some(file.at(lines.line(row)));
            }
            row -= lines.rows;
        }
        None
    }
}
