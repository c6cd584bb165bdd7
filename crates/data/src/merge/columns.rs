//! Settles each column's levels from the tallies of all files.

use std::collections::HashMap;

use crate::error::{Error, Place, Result, quote};
use crate::shared::cell;
use crate::shared::levels::{self, LevelIndex};
use crate::shared::numbering::Numbering;
use crate::shared::options::Roles;
use crate::shared::part::Summary;
use crate::shared::schema::{Column, Columns};
use crate::shared::tally::{Tally, check_column, check_level_count};

/// The share of distinct values above which a text column is taken for identifiers.
const IDENTIFIER_SHARE: f64 = 0.9;
/// In fewer rows than this, all values may well differ by chance.
const IDENTIFIER_MIN_ROWS: usize = 8;
/// A column with more levels than this draws a warning if they average fewer than two rows.
const MANY_LEVELS: usize = 5_000;

/// The feature columns of tables, in the order of the first.
pub fn table_columns(files: &[&Summary], roles: &Roles, warnings: &mut Vec<String>) -> Result<Columns> {
    let places: Vec<Place> = files.iter().map(|file| file.place()).collect();
    let mut shards: HashMap<&str, Vec<(&Place, &Tally)>> = HashMap::new();
    for (file, place) in files.iter().zip(&places) {
        for tally in &file.columns {
            shards.entry(&tally.name).or_default().push((place, tally));
        }
    }
    let rows = files.iter().map(|file| file.rows).sum();
    let column = |Tally { name, .. }: &Tally| {
        let shards = &shards[name.as_str()];
        let mut levels = column_levels(shards, rows, roles.categorical.contains(name))?;
        if let Some(levels) = &mut levels {
            warnings.extend(level_warning(name, levels, rows));
            warnings.extend(
                shards
                    .iter()
                    .find_map(|(file, tally)| Some(lost_name_warning(&file.at(tally.dropped_na?), name))),
            );
            put_reference_first(name, levels, |levels| LevelIndex::of_names(levels), roles)?;
        }
        Ok(Column { levels, ..Column::numeric(name.clone()) })
    };
    let mut columns = files[0].columns.iter().map(column).collect::<Result<Vec<Column>>>()?;
    // A boolean stays the 0 and 1 that it stands for.
    let is_factor =
        |levels: &[String]| levels.len() > 1 && levels.iter().any(|level| cell::boolean(level).is_none());
    if let Some(first) = columns.iter_mut().find(|column| column.levels.as_deref().is_some_and(is_factor)) {
        first.has_no_reference = roles.lacks_intercept;
    }
    Ok(Columns::Named(columns))
}

/// The level that a value of `--reference` gives to this `column`, if it is about that one.
pub fn level_for<'a>(column: &str, reference: &'a str) -> Option<&'a str> {
    Some(reference.strip_prefix(column)?.strip_prefix('=')?.trim())
}

/// Moves the level that `--reference` names for this `column` to the front of its `levels`.
pub fn put_reference_first(
    column: &str,
    levels: &mut [String],
    index: for<'a> fn(&'a [String]) -> LevelIndex<'a>,
    roles: &Roles,
) -> Result<()> {
    let Some(level) = roles.reference.iter().rev().find_map(|reference| level_for(column, reference)) else {
        return Ok(());
    };
    let index = index(levels);
    let position = index.find(level).ok_or_else(|| {
        Error::new(format!(
            "--reference: {} has no level {}, only {}",
            quote(column),
            quote(level),
            index.listed()
        ))
    })?;
    levels[..=position].rotate_right(1);
    Ok(())
}

fn lost_name_warning(place: &Place, column: &str) -> String {
    let column = quote(column);
    format!(
        "{place}: \"NA\" in the text column {column} counts as missing; if it is a name, keep it with --missing ''"
    )
}

/// The feature columns of a format that numbers them, less those dropped and any target.
pub fn numbered_columns(all: &Numbering, roles: &Roles) -> Result<Columns> {
    let target = roles.target.iter().filter(|name| all.find(name).is_some());
    all.without(roles.drop.iter().chain(target).map(String::as_str)).map(Columns::Numbered).map_err(|name| {
        let known = match all.count() {
            0 => "there are none".to_owned(),
            count => format!("the columns are {} to {}", all.name(0), all.name(count - 1)),
        };
        Error::new(format!("--drop names {}, but there is no such column; {known}", quote(name)))
    })
}

fn column_levels(shards: &[(&Place, &Tally)], rows: usize, categorical: bool) -> Result<Option<Vec<String>>> {
    check_column(shards)?;
    let first = shards.iter().find_map(|&(file, tally)| Some((file, &tally.name, tally.levels.first()?)));
    let Some((file, name, (example, seen))) = first else { return Ok(None) };
    let levels = levels::sorted_names(shards.iter().flat_map(|(_, tally)| tally.levels.keys()));
    check_level_count(file, name, levels.len(), example)?;
    // Only a typed file keeps plain digits as text, and then they are codes.
    let is_code = |level: &String| level.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let problem = if categorical || shards.iter().any(|(_, tally)| tally.is_categorical) {
        return Ok(Some(levels));
    } else if levels.iter().all(|level| levels::is_disguised_number(level)) && !levels.iter().all(is_code) {
        match levels::number(example) {
            Some(_) => "is stored as text; convert the column to numbers".to_owned(),
            None => {
                "looks like an amount, a date or a time, which is not read as a number; write plain numbers"
                    .to_owned()
            }
        }
    } else if rows >= IDENTIFIER_MIN_ROWS && levels.len() as f64 > IDENTIFIER_SHARE * rows as f64 {
        format!(
            "looks like an identifier, with {} different texts in {rows} rows; if they are numbers, \
             write them plainly",
            levels.len()
        )
    } else {
        return Ok(Some(levels));
    };
    let message = format!(
        "{} {problem}, leave the column out with --drop {1}, or keep it as levels with --categorical {1}",
        quote(example),
        quote(name)
    );
    Err(Error::at(file.at(seen.line).in_column(name), message))
}

fn level_warning(name: &str, levels: &[String], rows: usize) -> Option<String> {
    let remark = if let [only] = levels {
        format!("is always {}, so it gives no feature", quote(only))
    } else if levels.len() > MANY_LEVELS && 2 * levels.len() > rows {
        format!(
            "has {} levels in {rows} rows, so most rest on one row or two; if they are identifiers, leave \
             them out with --drop {}",
            levels.len(),
            quote(name)
        )
    } else if let Some(garbled) = levels.iter().find(|level| level.contains(char::REPLACEMENT_CHARACTER)) {
        format!("has undecodable characters in {}; check --encoding", quote(garbled))
    } else {
        let (first, second) = levels::near_duplicates(levels)?;
        format!("has both {} and {}, which count as different levels", quote(first), quote(second))
    };
    Some(format!("column {} {remark}", quote(name)))
}
