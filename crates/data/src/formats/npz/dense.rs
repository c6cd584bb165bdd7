//! The array `X`, which stays on disk until the final matrix exists, and is then read straight into it.

use std::io::Read;

use super::archive::Arrays;
use super::array::Array;
use super::not_finite;
use crate::error::{Error, Result};
use crate::shared::buffer::Numbers;
use crate::shared::numbering::ARRAY_PREFIX as PREFIX;
use crate::shared::part::Deferred;
use crate::shared::request::Progress;
use crate::shared::source::{Archive, read_error};

/// The array `X` of one file, not yet read.
pub struct Unread {
    /// The file's name in messages.
    pub file: String,
    /// The file.
    pub archive: Archive,
    /// The rows and columns that it had.
    pub shape: (usize, usize),
    /// The output row of each stored row, if some rows are left out.
    pub destinations: Option<Vec<Option<u32>>>,
    /// What to do about a missing value.
    pub missing_advice: &'static str,
}

/// `X`, provided that it still has this `shape`.
fn reopen(arrays: &mut Arrays, shape: (usize, usize)) -> Result<Array<impl Read>> {
    let (file, array) = (arrays.file, arrays.array("X")?);
    match (array.rows, array.columns) == shape {
        true => Ok(array),
        false => Err(Error::at(file, "the file changed while it was read; try again")),
    }
}

/// Calls `visit` with the row, the column and the value of each cell of `X`.
pub fn for_each_cell(
    file: &str,
    archive: &Archive,
    shape: (usize, usize),
    mut visit: impl FnMut(usize, usize, f64),
) -> Result<()> {
    let mut arrays = Arrays::open(file, archive, &|_| {})?;
    let array = reopen(&mut arrays, shape)?;
    let by_column = array.fortran_order;
    let visit_run = |row: usize, column: usize, run: &[f64]| {
        for (step, &value) in run.iter().enumerate() {
            let (row, column) = if by_column { (row + step, column) } else { (row, column + step) };
            visit(row, column, value);
        }
    };
    array.for_each_run(visit_run).map_err(|error| read_error(file, &error))
}

impl Deferred for Unread {
    fn read_into(
        &self,
        output: &mut Numbers,
        first_row: usize,
        width: usize,
        slots: &[Option<usize>],
        progress: Progress,
    ) -> Result<()> {
        let file = &self.file;
        let mut arrays = Arrays::open(file, &self.archive, progress)?;
        let array = reopen(&mut arrays, self.shape)?;
        let by_column = array.fortran_order;
        let in_place = slots.iter().enumerate().all(|(column, &slot)| slot == Some(column));
        let destination =
            |row: usize| self.destinations.as_ref().map_or(Some(row), |rows| Some(rows[row]? as usize));
        let mut first_missing = None;
        let visit = |row: usize, column: usize, run: &[f64]| {
            // No early exit, so that the check is vectorised.
            if in_place && !by_column && run.iter().fold(true, |finite, value| finite & value.is_finite()) {
                if let Some(row) = destination(row) {
                    output.write((first_row + row) * width + column, run);
                }
                return;
            }
            output.scatter(run.iter().enumerate().filter_map(|(step, &value)| {
                let (row, column) = if by_column { (row + step, column) } else { (row, column + step) };
                let at = (first_row + destination(row)?) * width + slots[column]?;
                if !value.is_finite() {
                    first_missing.get_or_insert((row, column, value));
                }
                Some((at, value))
            }));
        };
        array.for_each_run(visit).map_err(|error| read_error(file, &error))?;
        match first_missing {
            Some((row, column, value)) => {
                Err(not_finite(file, row, &format!("{PREFIX}{column}"), value, self.missing_advice))
            }
            None => Ok(()),
        }
    }
}
