//! The features of an archive, dense or sparse.

use super::archive::Arrays;
use super::{dense, sparse};
use crate::error::{Error, Result};
use crate::shared::entries::Entries;
use crate::shared::limits::MAX_FEATURES;
use crate::shared::source::Archive;

/// What is known of them before the rows to keep are.
pub struct Matrix<'a> {
    file: &'a str,
    archive: &'a Archive,
    /// The stored rows.
    pub rows: usize,
    /// The stored columns.
    pub columns: usize,
    /// Whether the cells are `f32`.
    pub is_single: bool,
    /// The cells, if it is sparse.
    pub entries: Option<Entries>,
}

impl<'a> Matrix<'a> {
    /// Reads a sparse matrix, or the shape of a dense one, from the `arrays` of this `archive`.
    pub fn new(arrays: &mut Arrays<'a>, archive: &'a Archive, needs_y: bool) -> Result<Self> {
        let (file, is_sparse) = (arrays.file, sparse::is_there(arrays));
        let (rows, columns) = if is_sparse {
            sparse::shape(arrays)?
        } else {
            arrays.array("X").map(|x| (x.rows, x.columns))?
        };
        if !(1..=MAX_FEATURES).contains(&columns) {
            let message = format!(
                "X has {columns} columns, but the limit is 1 to {MAX_FEATURES} features; is it transposed?"
            );
            return Err(Error::at(file, message));
        }
        if needs_y {
            arrays.check_vector("y", rows)?;
        }
        let entries = is_sparse.then(|| sparse::read(arrays, (rows, columns), needs_y)).transpose()?;
        let is_single = match &entries {
            // Repeated cells may add up to more digits than each had.
            Some(entries) => {
                arrays.array("data")?.is_single && entries.values.iter().all(|&x| f64::from(x as f32) == x)
            }
            None => arrays.array("X")?.is_single,
        };
        Ok(Self { file, archive, rows, columns, is_single, entries })
    }

    /// Calls `visit` with the row, the column and the value of each stored cell.
    pub fn for_each_cell(&self, mut visit: impl FnMut(usize, usize, f64)) -> Result<()> {
        let Some(Entries { row_ends, indices, values }) = &self.entries else {
            return dense::for_each_cell(self.file, self.archive, (self.rows, self.columns), visit);
        };
        let mut start = 0;
        for (row, &end) in row_ends.iter().enumerate() {
            (start..end).for_each(|at| visit(row, indices[at] as usize, values[at]));
            start = end;
        }
        Ok(())
    }

    /// A copy of one column.
    pub fn column(&self, wanted: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.rows];
        self.for_each_cell(|row, column, value| {
            if column == wanted {
                values[row] = value;
            }
        })?;
        Ok(values)
    }
}
