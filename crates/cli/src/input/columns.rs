//! Settles each column's levels, and the target's classes, from the tallies of all files.

use std::collections::HashMap;

use super::error::{InputError, Result, list, quote};
use super::levels::{self, LevelIndex};
use super::limits::MAX_CLASSES;
use super::numbering::Numbering;
use super::part::Summary;
use super::places::place;
use super::tally::{Tally, check_column, check_level_count};
use super::{Column, Columns, Format, Response, Roles};

/// The share of distinct values above which a text column is taken for identifiers.
const IDENTIFIER_SHARE: f64 = 0.9;
/// In fewer rows than this, all values may well differ by chance.
const IDENTIFIER_MIN_ROWS: usize = 8;
/// A column with more levels than this draws a warning if they average fewer than two rows.
const MANY_LEVELS: usize = 5_000;

/// The feature columns of tables, in the order of the first.
pub fn table_columns(files: &[&Summary], roles: &Roles, warnings: &mut Vec<String>) -> Result<Columns> {
    let mut shards: HashMap<&str, Vec<(&str, &Tally)>> = HashMap::new();
    for file in files {
        for tally in &file.columns {
            shards.entry(&tally.name).or_default().push((&file.file, tally));
        }
    }
    let rows = files.iter().map(|file| file.rows).sum();
    let column = |Tally { name, .. }: &Tally| {
        let levels = column_levels(&shards[name.as_str()], rows, is_categorical(name, roles))?;
        warnings.extend(levels.as_ref().and_then(|levels| level_warning(name, levels, rows)));
        Ok(Column { name: name.clone(), levels })
    };
    files[0].columns.iter().map(column).collect::<Result<_>>().map(Columns::Named)
}

/// The feature columns of a format that numbers them, less those dropped.
pub fn numbered_columns(all: &Numbering, roles: &Roles) -> Result<Columns> {
    all.without(roles.drop.iter().map(|name| name.trim())).map(Columns::Numbered).map_err(|name| {
        let known = match all.count() {
            0 => "there are none".to_owned(),
            count => format!("the columns are {} to {}", all.name(0), all.name(count - 1)),
        };
        InputError::new(format!("--drop names {}, but there is no such column; {known}", quote(name)))
    })
}

/// The sorted labels, unless the response is numeric.
pub fn classes(
    files: &[&Summary],
    format: Format,
    roles: &Roles,
    response: Response,
) -> Result<Option<Vec<String>>> {
    if response == Response::Numeric {
        return Ok(None);
    }
    let labels = levels::sorted(files.iter().flat_map(|file| file.target.levels.keys()));
    let index = LevelIndex::new(&labels);
    let mut sightings: Vec<(usize, String)> = vec![Default::default(); labels.len()];
    for file in files {
        for (label, seen) in &file.target.levels {
            let Some((count, first)) = index.find(label).map(|class| &mut sightings[class]) else { continue };
            if *count == 0 {
                *first = place(&file.file, format, seen.line);
            }
            *count += seen.count;
        }
    }
    let name = &files[0].target.name;
    let target = if name.is_empty() { "the target".into() } else { format!("the target {}", quote(name)) };
    let (count, all) = (labels.len(), list(labels.iter().map(|label| quote(label))));
    let rarest = (0..count).min_by_key(|&class| sightings[class].0).unwrap_or(0);
    let texts: Vec<usize> = (0..count).filter(|&class| levels::number(&labels[class]).is_none()).collect();
    let (class, message) = match response {
        _ if count == 1 => (0, format!("{target} has only one label, {all}; a classifier needs rows of two")),
        Response::Binary if count > 2 => (
            rarest,
            format!(
                "{target} has {count} labels ({all}), and the rarest, {}, is here; this loss needs two, so \
                 correct the labels or use --loss multinomial",
                quote(&labels[rarest])
            ),
        ),
        _ if count > MAX_CLASSES => {
            (rarest, format!("{target} has {count} labels, past the limit of {MAX_CLASSES}; merge some"))
        }
        Response::Classes if !texts.is_empty() && 2 * texts.len() < count && !is_categorical(name, roles) => {
            let option = format!(", or accept it with --categorical {}", quote(name));
            let option = if format == Format::Delimited { option.as_str() } else { "" };
            let label = quote(&labels[texts[0]]);
            (texts[0], format!("{label} is not a number, unlike most labels of {target}; correct it{option}"))
        }
        _ => return Ok(Some(labels)),
    };
    Err(InputError::at(&sightings[class].1, message))
}

fn is_categorical(name: &str, roles: &Roles) -> bool {
    roles.categorical.iter().any(|other| other.trim() == name)
}

fn column_levels(shards: &[(&str, &Tally)], rows: usize, categorical: bool) -> Result<Option<Vec<String>>> {
    check_column(shards)?;
    let first = shards.iter().find_map(|&(file, tally)| Some((file, &tally.name, tally.levels.first()?)));
    let Some((file, name, (example, seen))) = first else { return Ok(None) };
    let levels = levels::sorted(shards.iter().flat_map(|(_, tally)| tally.levels.keys()));
    check_level_count(file, name, levels.len(), example)?;
    let problem = if categorical {
        return Ok(Some(levels));
    } else if levels.iter().all(|level| levels::is_disguised_number(level)) {
        "looks like an amount, a date or a time, which is not read as a number; write plain numbers"
            .to_owned()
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
    Err(InputError::in_cell(file, seen.line, name, message))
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
