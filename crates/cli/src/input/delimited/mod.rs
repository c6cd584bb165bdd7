//! Delimited text: CSV, TSV and their relatives.

mod block;
mod header;
mod marks;
mod plan;
mod sample;
mod split;

use super::Format;
use super::buffer::Buffer;
use super::error::{InputError, Result};
use super::part::{Body, Part, Rows, Summary};
use super::request::{Goal, Request};
use super::tally::{Tally, check_column};
use super::text::{Chunk, Text};
use block::{Block, Parser};
use marks::Marks;
use plan::{Plan, Use};
use sample::Sample;

/// The feature cells of some rows: numbers, or codes of the levels in the file's tallies.
pub struct Cells {
    /// The cells, row after row, followed by unused space.
    pub values: Buffer,
    /// The number of rows.
    pub rows: usize,
}

/// Reads the rest of `text`.
pub fn read(mut text: Text, request: &Request) -> Result<Part> {
    let (file, options) = (text.file, request.options);
    let declared = declared_delimiter(text.head()?);
    text.skip_lines(u64::from(declared.is_some()))?;
    text.head()?;
    let first_line = text.line();
    let sample = match options.delimiter.or(declared) {
        Some(delimiter) => Sample::new(text.head()?, first_line, delimiter),
        None => Sample::detect(text.head()?, first_line),
    };
    let Some(header) = header::find(file, &sample, options)? else { return only_comments(text) };
    text.skip_lines(header.data_line.saturating_sub(first_line))?;
    let plan = Plan::new(file, header.names, request)?;

    let mut table = Table::new(file, &plan);
    table.summary.warnings.extend(header.warning);
    if matches!(request.goal, Goal::Fit { .. }) && has_index(&plan, &sample, header.data_line) {
        table.summary.warnings.push("the unnamed first column was taken for a row index and left out".into());
    }
    let delimiter = sample.delimiter;
    let parser = Parser { file, delimiter, plan: &plan, request };
    let mut is_legacy = false;
    text.parse_chunks(
        |bytes| split::whole_records(bytes, delimiter),
        |chunk| Ok((parser.parse(&chunk)?, std::str::from_utf8(&chunk.bytes).is_err())),
        |(block, legacy)| {
            is_legacy |= legacy;
            table.absorb(block)
        },
    )?;
    if options.decimal.is_none() {
        table.marks.check(file, delimiter)?;
    }
    if is_legacy {
        let warning = "is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding";
        table.summary.warnings.push(warning.into());
    }
    Ok(Part { summary: table.summary, rows: table.rows, body: Body::Table(table.blocks) })
}

/// The blocks of one file, joined.
struct Table {
    summary: Summary,
    rows: Rows,
    blocks: Vec<Cells>,
    marks: Marks,
}

impl Table {
    fn new(file: &str, plan: &Plan) -> Self {
        let target = plan.names_of(|usage| matches!(usage, Use::Target | Use::Label)).next();
        let summary = Summary {
            file: file.into(),
            format: Some(Format::Delimited),
            width: plan.names.len(),
            columns: plan.names_of(Use::is_feature).map(Tally::new).collect(),
            target: Tally::new(target.unwrap_or_default()),
            has_weights: plan.uses.contains(&Use::Weight),
            has_offset: plan.uses.contains(&Use::Offset) || plan.uses.contains(&Use::Exposure),
            ..Summary::default()
        };
        Self { summary, rows: Rows::default(), blocks: Vec::new(), marks: Marks::default() }
    }

    /// Adds a block, and refuses at once what no later row can put right.
    fn absorb(&mut self, Block { mut values, mut rows, counts }: Block) -> Result<()> {
        let summary = &mut self.summary;
        let (count, width) = (rows.lines.rows(), summary.columns.len());
        for (position, (tally, later)) in summary.columns.iter_mut().zip(counts.columns).enumerate() {
            let codes = tally.absorb(later);
            check_column(&[(&summary.file, tally)])?;
            if !codes.is_empty() {
                for cell in values[position..].iter_mut().step_by(width).take(count) {
                    *cell = codes[*cell as usize] as f64;
                }
            }
        }
        rows.recode_labels(&summary.target.absorb(counts.target));
        rows.recode_groups(&summary.groups.absorb(counts.groups));
        summary.rows += count;
        summary.nonzeros += counts.nonzeros;
        summary.dropped_rows += counts.dropped_rows;
        self.marks.absorb(counts.marks);
        self.rows.append(rows);
        self.blocks.push(Cells { values, rows: count });
        summary.target.check_label_count(&summary.file)
    }
}

/// The delimiter of a first line like `sep=;`, which Excel understands.
fn declared_delimiter(head: &[u8]) -> Option<u8> {
    match head.strip_prefix(b"sep=")? {
        &[delimiter, b'\n', ..] if delimiter.is_ascii() && !b"\"\n".contains(&delimiter) => Some(delimiter),
        _ => None,
    }
}

fn has_index(plan: &Plan, sample: &Sample, data_line: u64) -> bool {
    let count = plan::index_columns(&plan.names);
    let mut rows = sample.records.iter().filter(|record| record.line >= data_line);
    rows.any(|row| row.cells.iter().take(count).any(|cell| !cell.is_empty()))
}

/// A file whose start shows no table is empty, provided that the rest is comments too.
fn only_comments(text: Text) -> Result<Part> {
    let file = text.file;
    let check = |chunk: Chunk| {
        let mut lines = chunk.bytes.split(|&byte| byte == b'\n').zip(chunk.first_line..);
        match lines.find(|(text, _)| !text.starts_with(b"#") && text.iter().any(u8::is_ascii_alphanumeric)) {
            Some((_, line)) => {
                let message =
                    format!("the data starts too late to be detected; use --skip-lines {}", line - 1);
                Err(InputError::on_line(file, line, message))
            }
            None => Ok(()),
        }
    };
    text.parse_chunks(super::text::whole_lines, check, Ok)?;
    Ok(Part::empty(file))
}

fn stray_quote(file: &str, line: u64) -> InputError {
    let message = "a quoted cell is not closed, or text follows its closing quote; close it, and write a \
                   quote inside a cell as \"\"";
    InputError::on_line(file, line, message)
}
