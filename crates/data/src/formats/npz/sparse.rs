//! A sparse matrix, in the arrays that `scipy.sparse.save_npz` writes.

use super::archive::Arrays;
use crate::error::{Error, Result, quote};
use crate::shared::entries::Entries;
use crate::shared::limits::MAX_CLAIMED_ROWS;

/// The names of those arrays.
pub const ARRAYS: [&str; 8] = ["data", "indices", "indptr", "row", "col", "shape", "format", "_is_array"];

/// Whether the archive holds one, and no dense `X`.
pub fn is_there(arrays: &Arrays) -> bool {
    !arrays.has("X") && arrays.has("data") && (arrays.has("indptr") || arrays.has("format"))
}

/// Its rows and columns.
pub fn shape(arrays: &mut Arrays) -> Result<(usize, usize)> {
    let fits = |length: f64| length.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&length);
    match arrays.numbers("shape", Some)?[..] {
        [rows, columns] if fits(rows) && fits(columns) => Ok((rows as usize, columns as usize)),
        ref other => {
            let message = format!(
                "the sparse matrix has the shape {:?}; give it two lengths below 2³²",
                &other[..other.len().min(4)]
            );
            Err(Error::at(arrays.file, message))
        }
    }
}

/// Its cells. As in SciPy, a row's may be in any order, and repeated ones add up.
/// If it `has_y`, that array has borne out the rows.
pub fn read(arrays: &mut Arrays, (rows, columns): (usize, usize), has_y: bool) -> Result<Entries> {
    let format = if arrays.has("format") { arrays.word("format")? } else { "csr".into() };
    let file = arrays.file;
    let values = arrays.numbers("data", Some)?;
    if format != "csr" && !has_y && rows > values.len() + MAX_CLAIMED_ROWS {
        let cells = values.len();
        let message =
            format!("the sparse matrix has {rows} rows for {cells} cells; convert it with .tocsr()");
        return Err(Error::at(file, message));
    }
    let entries = match format.as_str() {
        "csr" => Entries {
            row_ends: ends(arrays, rows, values.len())?,
            indices: indices(arrays, "indices", columns, values.len())?,
            values,
        },
        "csc" => {
            let (ends, mut column) = (ends(arrays, columns, values.len())?, 0);
            let cell_columns = (0..values.len()).map(|cell| {
                column += ends[column..].iter().take_while(|&&end| end <= cell).count();
                column as u32
            });
            by_rows(file, rows, &indices(arrays, "indices", rows, values.len())?, cell_columns, &values)?
        }
        "coo" => {
            let cell_columns = indices(arrays, "col", columns, values.len())?.into_iter();
            by_rows(file, rows, &indices(arrays, "row", rows, values.len())?, cell_columns, &values)?
        }
        other => {
            let message =
                format!("the sparse format {} is not supported; convert it with .tocsr()", quote(other));
            return Err(Error::at(file, message));
        }
    };
    Ok(tidied(entries))
}

/// The array `name`, which has an index below `limit` for each of so many `cells`.
fn indices(arrays: &mut Arrays, name: &str, limit: usize, cells: usize) -> Result<Vec<u32>> {
    let is_index = |number: f64| f64::from(number as u32) == number && (number as usize) < limit;
    let indices = arrays.numbers(name, |number| is_index(number).then_some(number as u32))?;
    if indices.len() == cells { Ok(indices) } else { Err(mismatch(arrays.file, name)) }
}

/// Where each of so many rows or columns ends among the `cells`.
fn ends(arrays: &mut Arrays, count: usize, cells: usize) -> Result<Vec<usize>> {
    let mut starts =
        arrays.numbers("indptr", |number| (number as usize as f64 == number).then_some(number as usize))?;
    if !(starts.len() == count + 1 && starts[0] == 0 && starts[count] == cells && starts.is_sorted()) {
        return Err(mismatch(arrays.file, "indptr"));
    }
    starts.remove(0);
    Ok(starts)
}

fn mismatch(file: &str, name: &str) -> Error {
    Error::at(file, format!("array {name} does not suit the sparse matrix's shape and data; save it again"))
}

/// Sorts cells into so many `rows`.
fn by_rows(
    file: &str,
    rows: usize,
    cell_rows: &[u32],
    cell_columns: impl Iterator<Item = u32>,
    values: &[f64],
) -> Result<Entries> {
    // A compressed `y` bears out billions of rows in a few megabytes.
    let mut next: Vec<usize> = Vec::new();
    (next.try_reserve_exact(rows))
        .map_err(|_| Error::at(file, format!("{rows} rows do not fit in memory")))?;
    next.resize(rows, 0);
    cell_rows.iter().for_each(|&row| next[row as usize] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let (mut indices, mut sorted) = (vec![0; values.len()], vec![0.0; values.len()]);
    for ((&row, column), &value) in cell_rows.iter().zip(cell_columns).zip(values) {
        let at = &mut next[row as usize];
        (indices[*at], sorted[*at]) = (column, value);
        *at += 1;
    }
    Ok(Entries { row_ends: next, indices, values: sorted })
}

/// Sorts each row, adds up its repeated cells, and removes its zeros.
fn tidied(Entries { mut row_ends, mut indices, mut values }: Entries) -> Entries {
    let (mut start, mut kept, mut cells) = (0, 0, Vec::new());
    for end in &mut row_ends {
        cells.clear();
        cells.extend((start..*end).map(|at| (indices[at], values[at])));
        cells.sort_by_key(|&(index, _)| index);
        for repeats in cells.chunk_by(|a, b| a.0 == b.0) {
            (indices[kept], values[kept]) = (repeats[0].0, repeats.iter().map(|&(_, value)| value).sum());
            kept += usize::from(values[kept] != 0.0);
        }
        start = std::mem::replace(end, kept);
    }
    indices.truncate(kept);
    values.truncate(kept);
    Entries { row_ends, indices, values }
}
