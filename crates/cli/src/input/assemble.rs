//! Drains the parts into the final matrix, freeing each block as it goes.

use std::collections::HashMap;

use super::agree::{Agreement, Storage};
use super::buffer::Buffer;
use super::dataset::{Factor, Groups};
use super::error::{InputError, Result, quote};
use super::levels::LevelIndex;
use super::numbering::number_in;
use super::part::{Body, Part, Rows, Summary, extend};
use super::places::Places;
use super::tally::Tally;
use super::{Columns, Dataset, Matrix, Schema, delimited, libsvm, npz};

/// Encodes this process's files as agreed.
pub fn assemble(parts: Vec<Part>, agreement: Agreement, progress: &(dyn Fn(u64) + Sync)) -> Result<Dataset> {
    let Agreement {
        schema,
        storage,
        has_weights,
        has_offset,
        has_trials,
        groups,
        mut warnings,
        dropped_rows,
    } = agreement;
    let mut writer = Writer::new(&parts, &schema, storage)?;
    let (levels, group_index) = (schema.level_indices(), LevelIndex::of_names(&groups));
    let (mut all, mut places) = (Rows::default(), Places::default());
    for Part { summary, mut rows, body } in parts {
        let Some(format) = summary.format else { continue };
        match body {
            Body::Table(blocks) => {
                let encodings = encodings(&summary, &schema, &levels, storage)?;
                write_table(&mut writer, blocks, summary.columns.len(), &encodings);
            }
            Body::Libsvm(mut entries) => {
                entries.renumber(slots(&schema, ""));
                write_libsvm(&mut writer, entries);
            }
            Body::Array(features) => {
                let slots: Vec<Option<usize>> = (0..summary.width).map(slots(&schema, npz::PREFIX)).collect();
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
        // Beside proportions, the only labels are 0 and 1.
        let bounds = ["0", "1"].map(String::from);
        let classes = LevelIndex::of_values(schema.classes.as_deref().unwrap_or(&bounds));
        rows.recode_labels(&level_positions(&summary.file, &summary.target, &classes)?);
        rows.recode_groups(&level_positions(&summary.file, &summary.groups, &group_index)?);
        places.push(summary.file, format, std::mem::take(&mut rows.lines));
        all.append(rows);
    }
    let Rows { y, trials, weights, offset, groups: codes, gaps, first_obstacle, ids, .. } = all;
    warnings.extend(
        first_obstacle
            .map(|first| format!("no prediction for {} of the rows; the first is at {first}", gaps.len())),
    );
    Ok(Dataset {
        matrix: writer.matrix,
        factors: writer.factors,
        y,
        trials: has_trials.then_some(trials),
        weights: has_weights.then_some(weights),
        offset: has_offset.then_some(offset),
        groups: Groups { names: groups, codes },
        schema,
        warnings,
        gaps,
        ids,
        dropped_rows,
        places,
    })
}

/// Fills a matrix, and the factors beside it, row by row.
struct Writer {
    matrix: Matrix,
    factors: Vec<Factor>,
    row: usize,
}

impl Writer {
    fn new(parts: &[Part], schema: &Schema, storage: Storage) -> Result<Self> {
        let rows: usize = parts.iter().map(|part| part.summary.rows).sum();
        let factors: Vec<Factor> = (schema.columns.categorical())
            .filter(|(_, _, features)| storage.coded && !features.is_empty())
            .map(|(_, _, features)| Factor {
                first_feature: features.start,
                codes: Vec::with_capacity(rows),
                levels: features.len() + 1,
            })
            .collect();
        let columns = schema.feature_count() - factors.iter().map(|factor| factor.levels - 1).sum::<usize>();
        let matrix = if storage.sparse {
            let capacity = parts.iter().map(|part| part.summary.nonzeros).sum();
            let mut row_starts = Vec::with_capacity(rows + 1);
            row_starts.push(0);
            let (indices, values) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
            Matrix::Sparse { row_starts, indices, values, columns }
        } else {
            Matrix::Dense { values: Buffer::zeroed(rows, columns)?, rows, columns }
        };
        Ok(Self { matrix, factors, row: 0 })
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

/// How one column of a table goes into the matrix.
struct Encoding {
    /// The column's position among the file's feature cells.
    source: usize,
    /// The first column of the matrix that it fills.
    first_column: usize,
    /// For each of the file's level codes, the number of its indicator from 1, or 0 for the reference.
    positions: Option<Vec<usize>>,
}

/// How the columns of one table become features.
#[derive(Default)]
struct Encodings {
    matrix: Vec<Encoding>,
    /// For each factor, the `source` and the `positions` of its column.
    factors: Vec<(usize, Vec<usize>)>,
}

fn encodings(
    summary: &Summary,
    schema: &Schema,
    levels: &HashMap<&str, LevelIndex>,
    storage: Storage,
) -> Result<Encodings> {
    let sources: HashMap<&String, usize> = summary.columns.iter().map(|tally| &tally.name).zip(0..).collect();
    let mut encodings = Encodings::default();
    let mut first_column = 0;
    for column in schema.columns.iter() {
        let name = &column.name;
        let absent =
            || InputError::at(&summary.file, format!("there is no feature column {}; add it", quote(name)));
        let source = *sources.get(name).ok_or_else(absent)?;
        let index = levels.get(name.as_str());
        let positions = index.map(|index| level_positions(&summary.file, &summary.columns[source], index));
        let mut positions = positions.transpose()?;
        positions.iter_mut().flatten().for_each(|position| *position += usize::from(column.has_no_reference));
        match positions {
            Some(positions) if storage.coded && column.feature_count() > 0 => {
                encodings.factors.push((source, positions));
            }
            positions => {
                encodings.matrix.push(Encoding { source, first_column, positions });
                first_column += column.feature_count();
            }
        }
    }
    Ok(encodings)
}

/// Adds blocks whose rows have `width` cells.
fn write_table(writer: &mut Writer, blocks: Vec<delimited::Cells>, width: usize, encodings: &Encodings) {
    let is_plain = |(position, encoding): (usize, &Encoding)| {
        encoding.source == position && encoding.positions.is_none()
    };
    let verbatim = encodings.matrix.len() == width && encodings.matrix.iter().enumerate().all(is_plain);
    for delimited::Cells { values, rows } in blocks {
        if verbatim {
            writer.dense_rows(rows).copy_from_slice(&values[..rows * width]);
            continue;
        }
        for row in 0..rows {
            let cells = &values[row * width..][..width];
            writer.push_row(encodings.matrix.iter().filter_map(|encoding| {
                let cell = cells[encoding.source];
                match &encoding.positions {
                    Some(positions) => {
                        Some((encoding.first_column + positions[cell as usize].checked_sub(1)?, 1.0))
                    }
                    None => Some((encoding.first_column, cell)),
                }
            }));
            for (factor, (source, positions)) in writer.factors.iter_mut().zip(&encodings.factors) {
                factor.codes.push(positions[cells[*source] as usize] as u32);
            }
        }
    }
}

/// Adds rows whose indices are already features. A sparse matrix takes the first file's without a copy.
fn write_libsvm(writer: &mut Writer, entries: libsvm::Entries) {
    if let Matrix::Sparse { row_starts, indices, values, .. } = &mut writer.matrix {
        row_starts.extend(entries.row_ends.iter().map(|end| values.len() + end));
        extend(indices, entries.indices);
        return extend(values, entries.values);
    }
    let mut start = 0;
    for end in entries.row_ends {
        writer.push_row((start..end).map(|entry| (entries.indices[entry] as usize, entries.values[entry])));
        start = end;
    }
}

/// Finds the feature, if any, that a file's column of some number becomes.
pub fn slots(schema: &Schema, prefix: &str) -> impl Fn(usize) -> Option<usize> {
    // Only the file of a small model lists numbered columns by name.
    let listed: HashMap<usize, usize> = match &schema.columns {
        Columns::Numbered(_) => HashMap::new(),
        Columns::Named(_) => (schema.features().enumerate())
            .filter_map(|(feature, name)| Some((number_in(&name, prefix)?, feature)))
            .collect(),
    };
    move |number| match &schema.columns {
        Columns::Numbered(numbering) => numbering.position(number),
        Columns::Named(_) => listed.get(&number).copied(),
    }
}

/// The position in `index` of each level in a file's tally.
fn level_positions(file: &str, tally: &Tally, index: &LevelIndex) -> Result<Vec<usize>> {
    let unseen = |level: &str, line: u64| InputError::in_cell(file, line, &tally.name, index.unseen(level));
    tally
        .levels
        .iter()
        .map(|(level, seen)| index.find(level).ok_or_else(|| unseen(level, seen.line)))
        .collect()
}
