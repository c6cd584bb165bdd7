//! Drains the parts into the final matrix, freeing each block as it goes.

use std::collections::HashMap;

use super::agree::Agreement;
use super::buffer::Buffer;
use super::error::{InputError, Result, list, quote};
use super::levels::LevelIndex;
use super::limits::MAX_FEATURES;
use super::part::{Body, Part, Summary, extend};
use super::places::Places;
use super::tally::Tally;
use super::{Column, Dataset, Matrix, Schema, delimited, libsvm, npz};

/// Encodes this process's files as agreed.
pub fn assemble(parts: Vec<Part>, agreement: Agreement, progress: &(dyn Fn(u64) + Sync)) -> Result<Dataset> {
    let Agreement { schema, sparse, has_weights, has_offset, warnings, dropped_rows } = agreement;
    let mut writer = Writer::new(&parts, schema.feature_count(), sparse)?;
    let (mut y, mut weights, mut offset) = (Vec::new(), Vec::new(), Vec::new());
    let mut places = Places::default();
    for Part { summary, mut rows, body } in parts {
        let Some(format) = summary.format else { continue };
        match body {
            Body::Table(blocks) => write_table(&mut writer, blocks, &summary, &schema)?,
            Body::Libsvm(blocks) => write_libsvm(&mut writer, blocks, &schema),
            Body::Array(features) => {
                let slots = slots(&schema, (0..summary.width).map(npz::column_name));
                let width = writer.matrix.columns();
                features.read_into(
                    &summary.file,
                    writer.dense_rows(summary.rows),
                    width,
                    &slots,
                    progress,
                )?;
            }
        }
        if let Some(classes) = &schema.classes {
            rows.recode_labels(&level_positions(&summary.file, &summary.target, classes)?);
        }
        extend(&mut y, rows.y);
        extend(&mut weights, rows.weights);
        extend(&mut offset, rows.offset);
        places.push(summary.file, format, rows.lines);
    }
    let (weights, offset) = (has_weights.then_some(weights), has_offset.then_some(offset));
    Ok(Dataset { matrix: writer.matrix, y, weights, offset, schema, warnings, dropped_rows, places })
}

/// Fills a matrix row by row.
struct Writer {
    matrix: Matrix,
    row: usize,
}

impl Writer {
    fn new(parts: &[Part], columns: usize, sparse: bool) -> Result<Self> {
        let rows: usize = parts.iter().map(|part| part.summary.rows).sum();
        let matrix = if sparse {
            let text_columns =
                |summary: &Summary| summary.columns.iter().filter(|tally| tally.numbers == 0).count();
            let most = |Part { summary, .. }: &Part| summary.nonzeros + summary.rows * text_columns(summary);
            let capacity = parts.iter().map(most).sum();
            let mut row_starts = Vec::with_capacity(rows + 1);
            row_starts.push(0);
            let (indices, values) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
            Matrix::Sparse { row_starts, indices, values, columns }
        } else {
            Matrix::Dense { values: Buffer::zeroed(rows, columns)?, rows, columns }
        };
        Ok(Self { matrix, row: 0 })
    }

    /// Adds a row from its cells, in increasing order of feature.
    fn push_row(&mut self, cells: impl Iterator<Item = (usize, f64)>) {
        if let Matrix::Sparse { row_starts, indices, values, .. } = &mut self.matrix {
            for (feature, value) in cells.filter(|&(_, value)| value != 0.0) {
                indices.push(feature as u32);
                values.push(value);
            }
            row_starts.push(values.len());
        } else {
            let row = self.dense_rows(1);
            cells.for_each(|(feature, value)| row[feature] = value);
        }
    }

    /// Hands out the next `count` rows of a dense matrix.
    fn dense_rows(&mut self, count: usize) -> &mut [f64] {
        let Matrix::Dense { values, columns, .. } = &mut self.matrix else { return &mut [] };
        self.row += count;
        &mut values[(self.row - count) * *columns..self.row * *columns]
    }
}

/// How one column of a table becomes features.
struct Encoding {
    /// The column's position among the file's feature cells.
    source: usize,
    first_feature: usize,
    /// For each of the file's level codes, the level's position in sorted order.
    positions: Option<Vec<usize>>,
}

fn write_table(
    writer: &mut Writer,
    blocks: Vec<delimited::Cells>,
    summary: &Summary,
    schema: &Schema,
) -> Result<()> {
    let sources: HashMap<&String, usize> = summary.columns.iter().map(|tally| &tally.name).zip(0..).collect();
    let mut encodings = Vec::new();
    let mut first_feature = 0;
    for column @ Column { name, levels } in &schema.columns {
        let absent =
            || InputError::at(&summary.file, format!("there is no feature column {}; add it", quote(name)));
        let source = *sources.get(name).ok_or_else(absent)?;
        let positions =
            levels.as_ref().map(|levels| level_positions(&summary.file, &summary.columns[source], levels));
        encodings.push(Encoding { source, first_feature, positions: positions.transpose()? });
        first_feature += column.feature_count();
    }
    let width = summary.columns.len();
    let is_plain = |(position, encoding): (usize, &Encoding)| {
        encoding.source == position && encoding.positions.is_none()
    };
    let verbatim = encodings.len() == width && encodings.iter().enumerate().all(is_plain);
    for delimited::Cells { values, rows } in blocks {
        if verbatim {
            writer.dense_rows(rows).copy_from_slice(&values[..rows * width]);
            continue;
        }
        for row in 0..rows {
            let cells = &values[row * width..][..width];
            writer.push_row(encodings.iter().filter_map(|encoding| {
                let cell = cells[encoding.source];
                match &encoding.positions {
                    Some(positions) => {
                        Some((encoding.first_feature + positions[cell as usize].checked_sub(1)?, 1.0))
                    }
                    None => Some((encoding.first_feature, cell)),
                }
            }));
        }
    }
    Ok(())
}

fn write_libsvm(writer: &mut Writer, blocks: Vec<libsvm::Entries>, schema: &Schema) {
    let slots = slots(schema, (0..=schema.width.min(MAX_FEATURES)).map(|index| index.to_string()));
    for libsvm::Entries { row_ends, indices, values } in blocks {
        let mut start = 0;
        for end in row_ends {
            let entries = indices[start..end].iter().zip(&values[start..end]);
            writer.push_row(
                entries.filter_map(|(&index, &value)| Some(((*slots.get(index as usize)?)?, value))),
            );
            start = end;
        }
    }
}

/// The feature that each of a file's numbered columns becomes, if any.
fn slots(schema: &Schema, names: impl Iterator<Item = String>) -> Vec<Option<usize>> {
    let features: HashMap<String, usize> = schema.feature_names().into_iter().zip(0..).collect();
    names.map(|name| features.get(&name).copied()).collect()
}

/// The position among `levels` of each level in a file's tally.
fn level_positions(file: &str, tally: &Tally, levels: &[String]) -> Result<Vec<usize>> {
    let index = LevelIndex::new(levels);
    let unseen = |level: &str, line: u64| {
        let known = list(levels.iter().map(|level| quote(level)));
        let message =
            format!("the model never saw the level {}, only {known}; correct it or refit", quote(level));
        InputError::in_cell(file, line, &tally.name, message)
    };
    tally
        .levels
        .iter()
        .map(|(level, seen)| index.find(level).ok_or_else(|| unseen(level, seen.line)))
        .collect()
}
