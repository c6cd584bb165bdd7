//! Delimited text: CSV, TSV and their relatives.

mod block;
mod header;
mod marks;
mod plan;
mod sample;
mod screen;
mod split;
mod totals;

use super::buffer::Buffer;
use super::error::{InputError, Result, quote};
use super::part::{Body, Part, Rows, Summary};
use super::request::{Goal, Request};
use super::tally::{Tally, check_column};
use super::text::{Chunk, Text};
use super::{Format, Options};
use block::{Block, Parser};
use marks::{Custom, Marks};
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
    let file = text.file;
    let declared = declared_delimiter(text.head()?);
    text.skip_lines(u64::from(declared.is_some()))?;
    text.head()?;
    let first_line = text.line();
    let Start { sample, known_header, options } = Start::new(text.head()?, first_line, declared, request);
    let Some(header) = header::find(file, &sample, known_header, &options)? else {
        return only_comments(text);
    };
    text.skip_lines(header.data_line.saturating_sub(first_line))?;
    let plan = Plan::new(file, header.names, options.no_header, request)?;

    let (delimiter, is_fit) = (sample.delimiter, request.goal.response().is_some());
    let first_rows =
        &sample.records[sample.records.partition_point(|record| record.line < header.data_line)..];
    let custom = match options.decimal {
        Some(_) => Custom::default(),
        None => Custom::new(first_rows, &plan, delimiter, request.goal.dialect()),
    };
    let mut table = Table::new(file, &plan, delimiter);
    table.summary.warnings.extend(header.warning);
    table.summary.warnings.extend(index_warning(&plan, first_rows).filter(|_| is_fit));
    let parser = Parser::new(file, delimiter, custom, &plan, request);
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
        table.summary.decimal = table.marks.settle(file, custom)?;
    }
    let remarks = [
        is_legacy.then(|| "is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding".into()),
        table.repeated_header.map(|line| format!("the header is repeated on line {line}, and its repeats were skipped")),
        (table.empty_rows > 0).then(|| {
            format!("left out {} of the rows for an exposure or a number of trials of 0, which tells nothing", table.empty_rows)
        }),
        (is_fit && table.ends_with_totals())
            .then(|| "the last row looks like the total of the others, and was fitted with them; remove it if it is".into()),
    ];
    table.summary.warnings.extend(remarks.into_iter().flatten());
    Ok(Part { summary: table.summary, rows: table.rows, body: Body::Table(table.blocks) })
}

/// The start of a table, as the options, a model's memory or the text itself would have it split.
struct Start {
    sample: Sample,
    /// The record that has the names of the model's columns.
    known_header: Option<usize>,
    /// With `no_header` as a model remembers it.
    options: Options,
}

impl Start {
    fn new(head: &[u8], first_line: u64, declared: Option<u8>, request: &Request) -> Self {
        let (mut options, split) =
            (request.options.clone(), |delimiter: u8| Sample::new(head, first_line, delimiter));
        let given = options.delimiter.or(declared).map(split);
        let (Goal::Predict { schema, .. }, Some(dialect)) = (request.goal, request.goal.dialect()) else {
            return Self {
                sample: given.unwrap_or_else(|| Sample::detect(head, first_line)),
                known_header: None,
                options,
            };
        };
        let columns = schema.columns.iter().take_while(|_| schema.format == Format::Delimited);
        let names: Vec<String> = columns.map(|column| column.name.clone()).collect();
        let suits = |sample: &Sample| {
            header::with_names(sample, &names).is_some()
                || dialect.no_header && sample.width + 1 >= schema.width
        };
        let remembered = || dialect.delimiter().map(split).filter(suits);
        let sample = given.or_else(remembered).unwrap_or_else(|| Sample::detect(head, first_line));
        let known_header = header::with_names(&sample, &names);
        options.no_header |= dialect.no_header && known_header.is_none() && !options.header;
        Self { sample, known_header, options }
    }
}

/// The blocks of one file, joined.
#[derive(Default)]
struct Table {
    summary: Summary,
    rows: Rows,
    blocks: Vec<Cells>,
    marks: Marks,
    /// The first line that repeats the header.
    repeated_header: Option<u64>,
    /// Rows left out for having neither exposure nor events.
    empty_rows: usize,
    ends_with_total_word: bool,
}

impl Table {
    fn new(file: &str, plan: &Plan, delimiter: u8) -> Self {
        let target = plan.names_of(Use::is_target).next();
        let summary = Summary {
            file: file.into(),
            format: Some(Format::Delimited),
            width: plan.names.len(),
            delimiter: Some(delimiter),
            columns: plan.names_of(Use::is_feature).map(Tally::new).collect(),
            target: Tally::new(target.unwrap_or_default()),
            has_weights: plan.uses.contains(&Use::Weight),
            has_offset: plan.uses.contains(&Use::Offset) || plan.uses.contains(&Use::Exposure),
            ..Summary::default()
        };
        Self { summary, ..Self::default() }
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
        summary.weightless_rows += counts.weightless_rows + counts.empty_rows;
        self.empty_rows += counts.empty_rows;
        self.repeated_header = self.repeated_header.or(counts.repeated_header);
        self.ends_with_total_word =
            if count > 0 { counts.ends_with_total_word } else { self.ends_with_total_word };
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

fn index_warning(plan: &Plan, first_rows: &[sample::Record]) -> Option<String> {
    let is_filled =
        |&j: &usize| first_rows.iter().any(|row| row.cells.get(j).is_some_and(|cell| !cell.is_empty()));
    let index =
        (0..plan::index_columns(&plan.names)).filter(is_filled).find(|&j| plan.uses[j] == Use::Ignored)?;
    Some(match plan.names[index].as_str() {
        "" => "the unnamed first column was taken for a row index and left out".into(),
        name => format!("the column {} was taken for a row index and left out", quote(name)),
    })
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
