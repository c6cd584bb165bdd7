//! NumPy's `.npz`: a dense `X` or SciPy's sparse matrix, `y`, and optionally `weights` and `offset`.

mod archive;
mod array;
mod dense;
mod matrix;
mod sparse;

use self::archive::Arrays;
use self::matrix::Matrix;
use crate::error::{Error, Place, Result, quote};
use crate::shared::numbering::{ARRAY_PREFIX as PREFIX, number_in};
use crate::shared::options::{Format, Response};
use crate::shared::part::{Body, Part, Rows, Summary};
use crate::shared::request::{Goal, Request};
use crate::shared::source::Archive;
use crate::shared::tally::{Labeller, Tally};

/// Reads everything but the elements of a dense `X`.
pub fn read(file: &str, archive: Archive, request: &Request) -> Result<Part> {
    let goal = request.goal;
    let mut arrays = Arrays::open(file, &archive, request.progress)?;
    let needs_y =
        matches!(goal, Goal::Fit { roles, .. } if roles.target.as_ref().is_none_or(|name| name == "y"));
    let matrix = Matrix::new(&mut arrays, &archive, needs_y)?;
    goal.refuse_named_columns(file, Format::Npz)?;
    let mut summary = summarise(&arrays, &matrix, request);
    let mut rows = read_rows(&mut arrays, &matrix, &summary, goal)?;
    summary.weightless_rows = rows.weights.iter().filter(|&&weight| weight == 0.0).count();
    let is_kept = kept_rows(file, &matrix, &rows, goal)?;
    let destinations = is_kept.as_ref().map(|is_kept| select(file, is_kept, &mut rows)).transpose()?;
    let keeps = |row: usize| is_kept.as_ref().is_none_or(|is_kept| is_kept[row]);
    let (place, kept) = (summary.place(), || (0..matrix.rows).filter(|&row| keeps(row)));
    for row in 0..matrix.rows {
        if keeps(row) {
            rows.lines.push(row as u64, 1);
        } else if goal.keeps_going() {
            rows.leave_gap(format_args!("{}: a value is not finite", place.at(row as u64)));
        }
    }
    if let Some((row, weight)) = kept().zip(&rows.weights).find(|(_, weight)| **weight < 0.0) {
        let message = format!("the weight {weight} is negative; weights must be 0 or more");
        return Err(Error::at(place.at(row as u64), message));
    }
    if let Some(response) = goal.response().filter(|&response| response != Response::Numeric) {
        let mut labeller = Labeller::new(response);
        for (row, y) in kept().zip(&mut rows.y) {
            *y = labeller.add(&mut summary.target, *y, row as u64);
            summary.target.check_label_count(file)?;
        }
    }
    summary.rows = rows.lines.rows();
    summary.dropped_rows = matrix.rows - summary.rows - summary.weightless_rows;
    let (shape, missing_advice) = ((matrix.rows, matrix.columns), goal.missing_advice());
    let body = match matrix.entries {
        Some(mut entries) => {
            entries.retain(keeps, Some);
            summary.nonzeros = entries.values.len();
            Body::Sparse(entries)
        }
        None => {
            drop(arrays);
            Body::Deferred(Box::new(dense::Unread {
                file: file.into(),
                archive,
                shape,
                destinations,
                missing_advice,
            }))
        }
    };
    Ok(Part { summary, rows, body })
}

/// What is known of a file before its rows are read.
fn summarise(arrays: &Arrays, matrix: &Matrix, request: &Request) -> Summary {
    let (target, has_weights, has_offset) = match request.goal {
        Goal::Fit { roles, .. } => (
            roles.target.as_deref(),
            arrays.has("weights") || roles.weights.is_some(),
            arrays.has("offset") || roles.offset.is_some(),
        ),
        Goal::Predict { schema, .. } => (None, false, schema.offset.is_some()),
    };
    let (target, is_sparse) = (target.unwrap_or("y"), matrix.entries.is_some());
    let is_used = |name: &&str| {
        ["X", target, "weights", "offset"].contains(name) || is_sparse && sparse::ARRAYS.contains(name)
    };
    let unused = arrays.names().filter(|name| !is_used(name));
    let mut warnings: Vec<String> =
        unused.map(|name| format!("the array {} is not used", quote(name))).collect();
    if request.options.missing.is_some() && request.goal.is_fit() {
        warnings.push("--missing does not apply to arrays; write NaN for a missing value".into());
    }
    Summary {
        file: arrays.file.into(),
        format: Some(Format::Npz),
        width: matrix.columns,
        is_sparse,
        is_single: matrix.is_single,
        target: Tally::new(target),
        has_weights,
        has_offset,
        warnings,
        ..Summary::default()
    }
}

/// The responses, weights and offsets of all stored rows.
fn read_rows(arrays: &mut Arrays, matrix: &Matrix, summary: &Summary, goal: Goal) -> Result<Rows> {
    let file = arrays.file;
    let mut vector = |name: &str, is_wanted: bool| {
        let values = match number_in(name, PREFIX) {
            _ if !is_wanted => return Ok(Vec::new()),
            Some(column) if column < matrix.columns => matrix.column(column)?,
            Some(_) => {
                let last = matrix.columns - 1;
                let message = format!(
                    "--target names {}, but the columns are {PREFIX}0 to {PREFIX}{last}",
                    quote(name)
                );
                return Err(Error::at(file, message));
            }
            None => arrays.vector(name, matrix.rows)?,
        };
        match values.iter().position(|value| !value.is_finite()).filter(|_| !leaves_out_incomplete(goal)) {
            Some(row) => Err(not_finite(file, row, name, values[row], goal.missing_advice())),
            None => Ok(values),
        }
    };
    Ok(Rows {
        y: vector(&summary.target.name, goal.is_fit())?,
        weights: vector("weights", summary.has_weights)?,
        offset: vector("offset", summary.has_offset)?,
        ..Rows::default()
    })
}

fn not_finite(file: &str, row: usize, column: &str, value: f64, advice: &str) -> Error {
    Error::at(
        Place::new(file, true).at(row as u64).in_column(column),
        format!("{value} is not finite; {advice}"),
    )
}

fn leaves_out_incomplete(goal: Goal) -> bool {
    goal.drops_incomplete() || goal.keeps_going()
}

/// Whether each stored row is kept, unless all are. A dense `X` is checked later if it leaves none out.
fn kept_rows(file: &str, matrix: &Matrix, rows: &Rows, goal: Goal) -> Result<Option<Vec<bool>>> {
    if !leaves_out_incomplete(goal) && matrix.entries.is_none() && !rows.weights.contains(&0.0) {
        return Ok(None);
    }
    let mut is_kept: Vec<bool> = (0..matrix.rows).map(|row| rows.weights.get(row) != Some(&0.0)).collect();
    for values in [&rows.y, &rows.weights, &rows.offset] {
        is_kept.iter_mut().zip(values).for_each(|(is_kept, value)| *is_kept &= value.is_finite());
    }
    let (is_used, mut first) = (used_columns(matrix.columns, goal), None);
    if leaves_out_incomplete(goal) || matrix.entries.is_some() {
        matrix.for_each_cell(|row, column, value| {
            if !value.is_finite() && is_used[column] && std::mem::take(&mut is_kept[row]) {
                first.get_or_insert((row, column, value));
            }
        })?;
    }
    match first.filter(|_| !leaves_out_incomplete(goal)) {
        Some((row, column, value)) => {
            Err(not_finite(file, row, &format!("{PREFIX}{column}"), value, goal.missing_advice()))
        }
        None => Ok(is_kept.contains(&false).then_some(is_kept)),
    }
}

/// Whether each of so many `columns` is read.
fn used_columns(columns: usize, goal: Goal) -> Vec<bool> {
    match goal {
        Goal::Fit { roles, .. } => {
            let mut is_used = vec![true; columns];
            let dropped = roles.drop.iter().filter_map(|name| number_in(name, PREFIX));
            dropped.filter(|&column| column < columns).for_each(|column| is_used[column] = false);
            is_used
        }
        Goal::Predict { schema, .. } => {
            (0..columns).map(schema.slots(PREFIX)).map(|slot| slot.is_some()).collect()
        }
    }
}

/// Removes the rows that are not kept, and returns where each stored row goes.
fn select(file: &str, is_kept: &[bool], rows: &mut Rows) -> Result<Vec<Option<u32>>> {
    if u32::try_from(is_kept.len()).is_err() {
        return Err(Error::at(file, "rows can be left out of at most 2³² a file; split the file"));
    }
    for values in [&mut rows.y, &mut rows.weights, &mut rows.offset] {
        let mut keep = is_kept.iter();
        values.retain(|_| keep.next() == Some(&true));
    }
    let mut output_rows = 0..;
    Ok(is_kept.iter().map(|&is_kept| if is_kept { output_rows.next() } else { None }).collect())
}
