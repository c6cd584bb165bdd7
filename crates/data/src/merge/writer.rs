//! Fills a matrix, and the factors beside it, row by row.

use super::agree::Storage;
use crate::dataset::{Factor, Matrix};
use crate::error::Result;
use crate::shared::buffer::Numbers;
use crate::shared::entries::Entries;
use crate::shared::part::{Cells, Deferred, Part, extend};
use crate::shared::request::Progress;
use crate::shared::schema::Schema;

/// How one column of a table goes into the matrix.
pub struct Encoding {
    /// The column's position among the file's feature cells.
    pub source: usize,
    /// The first column of the matrix that it fills.
    pub first_column: usize,
    /// For each of the file's level codes, the number of its indicator from 1, or 0 for the reference.
    pub positions: Option<Vec<usize>>,
}

/// How the columns of one table become features.
#[derive(Default)]
pub struct Encodings {
    pub matrix: Vec<Encoding>,
    /// For each factor, the `source` and the `positions` of its column.
    pub factors: Vec<(usize, Vec<usize>)>,
}

/// The features so far.
pub struct Writer {
    matrix: Matrix,
    factors: Vec<Factor>,
    /// The next row of a dense matrix.
    row: usize,
}

impl Writer {
    /// With room for all `parts`.
    pub fn new(parts: &[Part], schema: &Schema, storage: Storage) -> Result<Self> {
        let rows: usize = parts.iter().map(|part| part.summary.rows).sum();
        let factors: Vec<Factor> = (schema.categorical())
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
            Matrix::Dense { values: Numbers::zeroed(rows, columns, storage.single)?, rows, columns }
        };
        Ok(Self { matrix, factors, row: 0 })
    }

    /// The matrix and the factors.
    pub fn finish(self) -> (Matrix, Vec<Factor>) {
        (self.matrix, self.factors)
    }

    /// Adds blocks whose rows have `width` cells.
    pub fn add_table(&mut self, blocks: Vec<Cells>, width: usize, encodings: &Encodings) {
        let is_plain = |(position, encoding): (usize, &Encoding)| {
            encoding.source == position && encoding.positions.is_none()
        };
        let verbatim = encodings.matrix.len() == width && encodings.matrix.iter().enumerate().all(is_plain);
        let mut spare = Vec::new();
        for Cells { values, rows } in blocks {
            match &mut self.matrix {
                Matrix::Dense { values: matrix, .. } if verbatim => {
                    matrix.copy(self.row * width, &values, rows * width);
                    self.row += rows;
                }
                _ => (0..rows).for_each(|row| {
                    self.encode_row(values.run(row * width..(row + 1) * width, &mut spare), encodings)
                }),
            }
        }
    }

    #[inline]
    fn encode_row(&mut self, cells: &[f64], encodings: &Encodings) {
        self.push_row(encodings.matrix.iter().filter_map(|encoding| {
            let cell = cells[encoding.source];
            match &encoding.positions {
                Some(positions) => {
                    Some((encoding.first_column + positions[cell as usize].checked_sub(1)?, 1.0))
                }
                None => Some((encoding.first_column, cell)),
            }
        }));
        for (factor, (source, positions)) in self.factors.iter_mut().zip(&encodings.factors) {
            factor.codes.push(positions[cells[*source] as usize] as u32);
        }
    }

    /// Adds rows whose indices are already features. A sparse matrix takes the first file's without a copy.
    pub fn add_entries(&mut self, entries: Entries) {
        if let Matrix::Sparse { row_starts, indices, values, .. } = &mut self.matrix {
            row_starts.extend(entries.row_ends.iter().map(|end| values.len() + end));
            extend(indices, entries.indices);
            return extend(values, entries.values);
        }
        let mut start = 0;
        for end in entries.row_ends {
            self.push_row((start..end).map(|entry| (entries.indices[entry] as usize, entries.values[entry])));
            start = end;
        }
    }

    /// Adds so many `rows` of a dense array, whose column `j` is feature `slots[j]`.
    pub fn add_array(
        &mut self,
        array: &dyn Deferred,
        rows: usize,
        slots: &[Option<usize>],
        progress: Progress,
    ) -> Result<()> {
        let Matrix::Dense { values, columns, .. } = &mut self.matrix else {
            unreachable!("the matrix is sparse only if all files are")
        };
        self.row += rows;
        array.read_into(values, self.row - rows, *columns, slots, progress)
    }

    /// Adds a row from its cells, in increasing order of feature.
    #[inline]
    fn push_row(&mut self, cells: impl Iterator<Item = (usize, f64)>) {
        match &mut self.matrix {
            Matrix::Sparse { row_starts, indices, values, .. } => {
                for (feature, value) in cells.filter(|&(_, value)| value != 0.0) {
                    indices.push(feature as u32);
                    values.push(value);
                }
                row_starts.push(values.len());
            }
            Matrix::Dense { values, columns, .. } => {
                let start = self.row * *columns;
                values.scatter(cells.map(|(feature, value)| (start + feature, value)));
                self.row += 1;
            }
        }
    }
}
