//! Delimited text: CSV, TSV and their relatives.

mod block;
mod header;
mod marks;
mod sample;
mod screen;
mod split;
mod totals;

use self::block::{Parser, Signs};
use self::marks::Custom;
use self::sample::Sample;
use crate::error::{Error, Result};
use crate::shared::options::{Format, Options};
use crate::shared::part::Part;
use crate::shared::plan::{self, Plan, Use};
use crate::shared::request::{Goal, Request};
use crate::shared::table::Table;
use crate::shared::text::{Chunk, Text, whole_lines};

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

    let (delimiter, is_fit) = (sample.delimiter, request.goal.is_fit());
    let first_rows =
        &sample.records[sample.records.partition_point(|record| record.line < header.data_line)..];
    let custom = match options.decimal {
        Some(_) => Custom::default(),
        None => Custom::new(first_rows, &plan, delimiter, request.goal.dialect()),
    };
    let mut table = Table::new(file, Format::Delimited, &plan);
    table.summary.delimiter = Some(delimiter);
    table.summary.warnings.extend(header.warning);
    table.summary.warnings.extend(index_warning(&plan, first_rows).filter(|_| is_fit));
    let parser = Parser::new(file, delimiter, custom, &plan, request);
    let mut signs = Signs::default();
    text.parse_chunks(
        |bytes| split::whole_records(bytes, delimiter),
        |chunk| parser.parse(&chunk),
        |(block, later)| {
            signs.absorb(later);
            table.absorb(block)
        },
    )?;
    if options.decimal.is_none() {
        table.summary.decimal = signs.marks.settle(file, custom)?;
    }
    let has_totals = is_fit && totals::are_last(&table, signs.ends_with_total_word == Some(true));
    let remarks = [
        signs.is_legacy.then(|| "is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding".into()),
        signs.repeated_header.map(|line| format!("the header is repeated on line {line}, and its repeats were skipped")),
        has_totals
            .then(|| "the last row looks like the total of the others, and was fitted with them; remove it if it is".into()),
    ];
    table.summary.warnings.extend(remarks.into_iter().flatten());
    Ok(table.finish())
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
        let columns = schema.columns.iter().take_while(|_| schema.format.is_table());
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
    Some(plan::index_warning(&plan.names[index]))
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
                Err(Error::on_line(file, line, message))
            }
            None => Ok(()),
        }
    };
    text.parse_chunks(whole_lines, check, Ok)?;
    Ok(Part::empty(file))
}

fn stray_quote(file: &str, line: u64) -> Error {
    let message = "a quoted cell is not closed, or text follows its closing quote; close it, and write a \
                   quote inside a cell as \"\"";
    Error::on_line(file, line, message)
}
