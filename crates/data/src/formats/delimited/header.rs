//! Finds a table's header among titles, comments and data.

use std::collections::HashSet;

use super::sample::{Record, Sample, is_number, most_common};
use super::split::BLANKS;
use super::stray_quote;
use crate::error::{Error, Result, list, quote};
use crate::shared::cell::unquoted;
use crate::shared::limits::MAX_COLUMNS;
use crate::shared::options::Options;

/// The names of a table's columns, and where its rows start.
pub struct Header {
    /// A name for each column; empty where the file gives none.
    pub names: Vec<String>,
    /// The first line after the header.
    pub data_line: u64,
    /// What was skipped to get there.
    pub warning: Option<String>,
}

/// The position of the first record that has all of these `wanted` names, if it is about as wide as the table.
pub fn with_names(sample: &Sample, wanted: &[String]) -> Option<usize> {
    let has_all = |record: &Record| {
        let names: HashSet<&str> = record.cells.iter().map(|name| unquoted(name)).collect();
        !record.is_comment()
            && record.cells.len() + 1 >= sample.width
            && wanted.iter().all(|name| names.contains(name.as_str()))
    };
    sample.records.iter().position(has_all).filter(|_| !wanted.is_empty())
}

/// Finds the header, unless its position is `known`, or returns `None` if the sample has no table.
pub fn find(file: &str, sample: &Sample, known: Option<usize>, options: &Options) -> Result<Option<Header>> {
    let records = &sample.records;
    let Some(first) = records.iter().position(|record| !record.is_comment()) else {
        return sample.stray_quote_line.map_or(Ok(None), |line| Err(stray_quote(file, line)));
    };
    if sample.width > MAX_COLUMNS {
        let message = format!("the table has more than the limit of {MAX_COLUMNS} columns; select fewer");
        return Err(Error::on_line(file, records[first].line, message));
    }
    if options.no_header {
        let names = (1..=sample.width).map(|number| format!("c{number}")).collect();
        // A first cell such as `#fff` is data; only `# words` is surely a comment.
        let is_remark =
            |record: &&Record| record.is_comment() && record.cells[0].split(' ').next() == Some("#");
        let data_line = records.iter().take_while(is_remark).last().map_or(0, |remark| remark.next_line);
        return Ok(Some(Header { names, data_line, warning: None }));
    }
    let position =
        if options.skip_lines.is_some() { 0 } else { known.unwrap_or_else(|| locate(sample, first)) };
    let (header, below) = (&records[position], &records[position + 1..]);
    let trusted = options.header || known == Some(position) || !looks_like_data(header, below);
    if let Some(line) = sample.stray_quote_line.filter(|&line| line < header.line && !trusted) {
        return Err(stray_quote(file, line));
    }
    if !trusted {
        let message = format!(
            "{} looks like data, not like column names; use --no-header if it is data (the columns are \
             then c1, c2, ...), --header if it is names, or --skip-lines N to start elsewhere",
            list(header.cells.iter().map(|cell| quote(cell)))
        );
        return Err(Error::on_line(file, header.line, message));
    }
    let mut names = names(header, sample.delimiter);
    if names.len() + 1 == sample.width && has_row_names(below, sample.delimiter) {
        names.insert(0, String::new());
    }
    let has_title = records[..position].iter().any(|record| !record.is_comment())
        || sample.stray_quote_line.is_some_and(|line| line < header.line);
    let warning = has_title.then(|| format!("the text above the header on line {} was skipped", header.line));
    Ok(Some(Header { names, data_line: header.next_line, warning }))
}

/// The header is the first record that fills the table's width, unless that is already data.
fn locate(sample: &Sample, first: usize) -> usize {
    let records = &sample.records;
    let (usually_filled, _) = most_common(records.iter().map(Record::filled));
    let starts_table = |record: &Record| {
        let is_full = record.cells.len() == sample.width
            && (2 * record.filled() > usually_filled || record.cells[0].is_empty() && usually_filled <= 2);
        // Rows of numbers are never skipped as a title, however incomplete.
        !record.is_comment() && (is_full || record.filled() > 1 && record.numbers() == record.filled())
    };
    let mut position = records.iter().position(starts_table).unwrap_or(first);
    // A title with as many cells as the table is told by the gap and the row of names after it.
    while let [title, next, below @ ..] = &records[position..]
        && title.next_line < next.line
        && next.cells.len() == sample.width
        && next.numbers() == 0
        && next.filled() >= usually_filled
        && below.first().is_some_and(|row| row.numbers() > 1)
    {
        position += 1;
    }
    let is_data = |position: usize| {
        let record = &records[position];
        looks_like_data(record, &records[position + 1..]) || record.numbers() > 0 && record.filled() == 1
    };
    // Names that are commented out, or that are fewer or more than the cells below them.
    let could_be_names = |record: &Record| {
        record.numbers() == 0 && (record.filled() > 1 || sample.width <= 2 && record.first_byte == b'"')
    };
    let above = records[..position].iter().rposition(could_be_names);
    above.filter(|_| is_data(position)).unwrap_or(position)
}

/// Whether a record resembles those below it: numbers above numbers, or the same levels.
fn looks_like_data(record: &Record, below: &[Record]) -> bool {
    // Joined files repeat their header.
    let below: Vec<&Record> =
        below.iter().filter(|row| record.numbers() > 0 || row.cells != record.cells).collect();
    let column = |index: usize| below.iter().filter_map(move |row| row.cells.get(index));
    let is_numeric = |&index: &usize| 2 * column(index).filter(|cell| is_number(cell)).count() > below.len();
    let numeric: Vec<&String> =
        (0..record.cells.len()).filter(is_numeric).map(|index| &record.cells[index]).collect();
    if numeric.is_empty() {
        let recurs =
            |(index, cell): &(usize, &String)| !cell.is_empty() && column(*index).any(|other| other == *cell);
        return record.numbers() == record.filled()
            || 2 * record.cells.iter().enumerate().filter(recurs).count() > record.cells.len();
    }
    let is_value = |cell: &&&String| is_number(cell) || matches!(cell.as_str(), "" | "NA" | "?");
    numeric.iter().any(|cell| is_number(cell)) && numeric.iter().filter(is_value).count() == numeric.len()
}

fn names(header: &Record, delimiter: u8) -> Vec<String> {
    let mut cells: Vec<&str> = header.cells.iter().map(String::as_str).collect();
    if header.is_comment() {
        cells[0] = cells[0].trim_start_matches('#').trim_start();
        if cells[0].is_empty() && delimiter == BLANKS {
            cells.remove(0);
        }
    }
    cells.into_iter().map(|cell| unquoted(cell).to_owned()).collect()
}

/// Whether the rows start with the distinct row names that R's `write.table` gives no header cell.
/// Between commas they must be quoted, or an unquoted decimal comma could pass for one.
fn has_row_names(rows: &[Record], delimiter: u8) -> bool {
    let mut seen = HashSet::new();
    let is_name = |row: &Record| {
        let name = &row.cells[0];
        row.first_byte == b'"' || delimiter != b',' && (name.parse::<u64>().is_ok() || !is_number(name))
    };
    rows.iter().all(|row| is_name(row) && seen.insert(&row.cells[0]))
        && rows.iter().any(|row| row.cells.last().is_some_and(|last| !last.is_empty()))
}
