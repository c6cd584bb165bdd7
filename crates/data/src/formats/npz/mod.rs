//! NumPy's `.npz`: arrays `X` and `y`, and optionally `weights` and `offset`.
//!
//! `X` stays on disk until the final matrix exists, and is then read straight into it.

mod archive;
mod array;

use std::collections::HashMap;

use crate::error::{Error, Place, Result, quote};
use crate::shared::buffer::Numbers;
use crate::shared::limits::MAX_FEATURES;
use crate::shared::numbering::{ARRAY_PREFIX as PREFIX, number_in};
use crate::shared::options::{Format, Response};
use crate::shared::part::{Body, Deferred, Part, Rows, Summary};
use crate::shared::request::{Goal, Progress, Request};
use crate::shared::source::{Archive, read_error};
use crate::shared::tally::Tally;
use archive::Arrays;

/// The array `X` of one file, not yet read.
struct Features {
    file: String,
    archive: Archive,
    shape: (usize, usize),
    /// The output row of each stored row, if some rows are left out.
    destinations: Option<Vec<Option<u32>>>,
    missing_advice: &'static str,
}

/// Reads everything but the elements of `X`.
pub fn read(file: &str, archive: Archive, request: &Request) -> Result<Part> {
    let goal = request.goal;
    let mut arrays = Arrays::open(file, &archive, request.progress)?;
    let (count, width, is_single) = arrays.array("X").map(|x| (x.rows, x.columns, x.is_single))?;
    goal.refuse_named_columns(file, Format::Npz)?;
    if !(1..=MAX_FEATURES).contains(&width) {
        let message = format!(
            "X has {width} columns, but the limit is 1 to {MAX_FEATURES} features; is it transposed?"
        );
        return Err(Error::at(file, message));
    }
    let (has_weights, has_offset) = match goal {
        Goal::Fit { roles, .. } => {
            (arrays.has("weights") || roles.weights.is_some(), arrays.has("offset") || roles.offset.is_some())
        }
        Goal::Predict { schema, .. } => (false, schema.offset.is_some()),
    };
    let mut summary = Summary {
        file: file.into(),
        format: Some(Format::Npz),
        width,
        is_single,
        target: Tally::new("y"),
        has_weights,
        has_offset,
        ..Summary::default()
    };
    let unused = arrays.names().filter(|name| !["X", "y", "weights", "offset"].contains(name));
    summary.warnings.extend(unused.map(|name| format!("the array {} is not used", quote(name))));
    if request.options.missing.is_some() && goal.is_fit() {
        summary.warnings.push("--missing does not apply to arrays; write NaN for a missing value".into());
    }

    let mut vector = |name: &str, wanted: bool| match wanted {
        true => read_vector(&mut arrays, name, count, goal),
        false => Ok(Vec::new()),
    };
    let mut rows = Rows {
        y: vector("y", goal.is_fit())?,
        weights: vector("weights", has_weights)?,
        offset: vector("offset", has_offset)?,
        ..Rows::default()
    };
    let is_weightless = |row: usize| rows.weights.get(row) == Some(&0.0);
    summary.weightless_rows = (0..rows.weights.len()).filter(|&row| is_weightless(row)).count();
    let mut is_kept = match leaves_out_incomplete(goal) {
        true => Some(complete_rows(&mut Arrays::open(file, &archive, &|_| {})?, &rows, goal)?),
        false => (summary.weightless_rows > 0).then(|| vec![true; count]),
    };
    is_kept.iter_mut().flatten().enumerate().for_each(|(row, is_kept)| *is_kept &= !is_weightless(row));
    let destinations = is_kept.map(|is_kept| select(file, &is_kept, &mut rows)).transpose()?;
    let kept = || (0..count).filter(|&row| destinations.as_ref().is_none_or(|slots| slots[row].is_some()));
    for row in 0..count {
        match destinations.as_ref().map(|slots| slots[row]) {
            Some(None) if goal.keeps_going() => rows
                .leave_gap(format_args!("{}: a value is not finite", Place::new(file, true).at(row as u64))),
            Some(None) => {}
            _ => rows.lines.push(row as u64, 1),
        }
    }
    if let Some((row, weight)) = kept().zip(&rows.weights).find(|(_, weight)| **weight < 0.0) {
        let message = format!("the weight {weight} is negative; weights must be 0 or more");
        return Err(Error::at(Place::new(file, true).at(row as u64), message));
    }
    if let Some(response) = goal.response().filter(|&response| response != Response::Numeric) {
        code_labels(&mut summary, response, kept().zip(&mut rows.y))?;
    }
    summary.rows = rows.lines.rows();
    summary.dropped_rows = count - summary.rows - summary.weightless_rows;
    let features = Features {
        file: file.into(),
        archive,
        shape: (count, width),
        destinations,
        missing_advice: goal.missing_advice(),
    };
    Ok(Part { summary, rows, body: Body::Deferred(Box::new(features)) })
}

impl Deferred for Features {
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
        let array = arrays.array("X")?;
        if (array.rows, array.columns) != self.shape {
            return Err(Error::at(file, "the file changed while it was read; try again"));
        }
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

fn not_finite(file: &str, row: usize, column: &str, value: f64, advice: &str) -> Error {
    Error::at(
        Place::new(file, true).at(row as u64).in_column(column),
        format!("{value} is not finite; {advice}"),
    )
}

fn read_vector(arrays: &mut Arrays, name: &str, count: usize, goal: Goal) -> Result<Vec<f64>> {
    let file = arrays.file;
    let array = arrays.array(name)?;
    if (array.rows, array.columns) != (count, 1) {
        let (rows, columns) = (array.rows, array.columns);
        let message =
            format!("array {name} is {rows} by {columns}, but X has {count} rows; give one value a row");
        return Err(Error::at(file, message));
    }
    let mut values = Vec::new();
    array
        .for_each_run(|_, _, run| values.extend_from_slice(run))
        .map_err(|error| read_error(file, &error))?;
    match values.iter().position(|value| !value.is_finite()).filter(|_| !leaves_out_incomplete(goal)) {
        Some(row) => Err(not_finite(file, row, name, values[row], goal.missing_advice())),
        None => Ok(values),
    }
}

fn leaves_out_incomplete(goal: Goal) -> bool {
    goal.drops_incomplete() || goal.keeps_going()
}

/// For each stored row, whether all of its values that are used are finite.
fn complete_rows(arrays: &mut Arrays, rows: &Rows, goal: Goal) -> Result<Vec<bool>> {
    let file = arrays.file;
    let array = arrays.array("X")?;
    check_selectable(file, array.rows)?;
    let mut used = vec![true; array.columns];
    match goal {
        Goal::Fit { roles, .. } => {
            let dropped = roles.drop.iter().filter_map(|name| number_in(name, PREFIX));
            dropped.filter(|&column| column < array.columns).for_each(|column| used[column] = false);
        }
        Goal::Predict { schema, .. } => {
            used = (0..array.columns).map(schema.slots(PREFIX)).map(|slot| slot.is_some()).collect()
        }
    }
    let mut complete = vec![true; array.rows];
    let by_column = array.fortran_order;
    let visit = |row: usize, column: usize, run: &[f64]| {
        for (step, _) in run.iter().enumerate().filter(|(_, value)| !value.is_finite()) {
            let (row, column) = if by_column { (row + step, column) } else { (row, column + step) };
            complete[row] &= !used[column];
        }
    };
    array.for_each_run(visit).map_err(|error| read_error(file, &error))?;
    for values in [&rows.y, &rows.weights, &rows.offset] {
        complete.iter_mut().zip(values).for_each(|(complete, value)| *complete &= value.is_finite());
    }
    Ok(complete)
}

fn check_selectable(file: &str, rows: usize) -> Result<()> {
    let too_many = |_| Error::at(file, "rows can be left out of at most 2³² a file; split the file");
    u32::try_from(rows).map(drop).map_err(too_many)
}

/// Removes the rows that are not kept, and returns where each stored row goes.
fn select(file: &str, is_kept: &[bool], rows: &mut Rows) -> Result<Vec<Option<u32>>> {
    check_selectable(file, is_kept.len())?;
    for values in [&mut rows.y, &mut rows.weights, &mut rows.offset] {
        let mut keep = is_kept.iter();
        values.retain(|_| keep.next() == Some(&true));
    }
    let mut output_rows = 0..;
    Ok(is_kept.iter().map(|&is_kept| if is_kept { output_rows.next() } else { None }).collect())
}

/// Replaces each label, given with its stored row, by its code in the summary's target.
fn code_labels<'a>(
    summary: &mut Summary,
    response: Response,
    labels: impl Iterator<Item = (usize, &'a mut f64)>,
) -> Result<()> {
    let mut spellings: HashMap<u64, String> = HashMap::new();
    for (row, label) in labels {
        if response.takes_as_share(*label) {
            summary.target.add_number(label.to_string().as_bytes(), row as u64);
            continue;
        }
        let spelling = spellings.entry(label.to_bits()).or_insert_with(|| label.to_string());
        *label = summary.target.add_level(spelling, row as u64) as f64;
        summary.target.check_label_count(&summary.file)?;
    }
    Ok(())
}
