//! Merges the summaries of all files into one schema.
//!
//! Every rank runs this on the same summaries, so all reach the same result or the same error.

use std::collections::{HashMap, HashSet};

use super::classes::classes;
use super::columns::{level_for, numbered_columns, table_columns};
use crate::error::{Error, Result, list, quote};
use crate::shared::cell::{self, Cell};
use crate::shared::dialect::Dialect;
use crate::shared::levels;
use crate::shared::limits::MAX_FEATURES;
use crate::shared::numbering::{ARRAY_PREFIX, Numbering};
use crate::shared::options::{Format, Grouping, Options, Response, Roles};
use crate::shared::part::Summary;
use crate::shared::schema::Schema;
use crate::shared::tally::Tally;

/// The share of non-zero cells below which sparse rows are faster than dense ones.
const SPARSE_DENSITY: f64 = 0.2;
/// So many dense columns cost less than the branches of sparse rows, however empty they are.
const FEW_NUMBERS: usize = 4;

/// How the features are kept in memory.
#[derive(Clone, Copy)]
pub struct Storage {
    /// Whether columns of levels are kept as codes beside the matrix, and not as indicators in it.
    pub coded: bool,
    /// Whether the matrix is sparse.
    pub sparse: bool,
    /// Whether a dense matrix is `f32`.
    pub single: bool,
}

/// What all ranks have settled.
pub struct Agreement {
    /// The features and classes.
    pub schema: Schema,
    /// How the features are kept.
    pub storage: Storage,
    /// Whether the rows have weights.
    pub has_weights: bool,
    /// Whether the rows have an offset.
    pub has_offset: bool,
    /// Whether the rows have trials.
    pub has_trials: bool,
    /// What a column groups the rows into, if any does.
    pub grouping: Option<Grouping>,
    /// The labels of the column that groups the rows, in sorted order.
    pub groups: Vec<String>,
    /// The warnings of all files.
    pub warnings: Vec<String>,
    /// The incomplete rows left out of all files.
    pub dropped_rows: usize,
}

/// Settles the schema of a data set to fit.
pub fn for_fit(
    summaries: &[Summary],
    options: &Options,
    roles: &Roles,
    response: Response,
) -> Result<Agreement> {
    let format = common_format(summaries)?;
    let files: Vec<&Summary> = summaries.iter().filter(|summary| summary.format.is_some()).collect();
    let first = files[0];
    files.iter().try_for_each(|other| check_same_columns(first, other))?;
    let mut warnings = file_warnings(summaries);
    let largest = files.iter().map(|file| file.width).max().unwrap_or(0);
    let first_index = usize::from(files.iter().all(|file| file.index_zero_line.is_none()));
    let width = if format == Format::Libsvm { largest + 1 - first_index } else { largest };
    let columns = match format {
        Format::Delimited | Format::Parquet => table_columns(&files, roles, &mut warnings)?,
        Format::Libsvm => numbered_columns(&Numbering::new("", first_index..largest + 1), roles)?,
        Format::Npz => numbered_columns(&Numbering::new(ARRAY_PREFIX, 0..width), roles)?,
    };
    let schema = Schema {
        format,
        width,
        libsvm_from_zero: first_index == 0,
        columns,
        classes: classes(&files, format, roles, response)?,
        target: (format != Format::Libsvm).then(|| first.target.name.clone()),
        offset: roles.offset.clone().or((format == Format::Npz && first.has_offset).then(|| "offset".into())),
        exposure: roles.exposure.clone(),
        offset_predictor: 0,
        dialect: Some(dialect(&files, options)),
    };
    check_feature_count(&schema)?;
    check_references(&schema, roles)?;
    let (has_trials, grouping) =
        (roles.trials.is_some(), roles.groups.as_ref().map(|(grouping, _)| *grouping));
    Ok(Agreement { has_trials, grouping, ..Agreement::new(&files, format, schema, warnings) })
}

/// That of the first of these `files` to show each part.
fn dialect(files: &[&Summary], options: &Options) -> Dialect {
    // Parquet may have a level such as NA, which the model must then find in text too.
    let typed = files.iter().filter(|file| file.format == Some(Format::Parquet));
    let mut levels = typed.flat_map(|file| &file.columns).flat_map(|tally| tally.levels.keys());
    let has_mark_as_level =
        levels.any(|level| matches!(cell::read_text(level.as_bytes(), options), Cell::Missing));
    Dialect {
        delimiter: files.iter().find_map(|file| file.delimiter).map(char::from),
        decimal: options.decimal.or(files.iter().find_map(|file| file.decimal)),
        encoding: options.encoding.map(|encoding| encoding.name().into()),
        missing: options.missing.clone().or(has_mark_as_level.then(Vec::new)),
        no_header: options.no_header,
    }
}

/// Refuses a value of `--reference` that is about no column of levels.
fn check_references(schema: &Schema, roles: &Roles) -> Result<()> {
    let target = schema.classes.as_ref().map(|_| schema.target.as_deref().unwrap_or("y"));
    let columns = || schema.categorical().map(|(name, ..)| name).chain(target);
    let Some(stray) =
        roles.reference.iter().find(|given| columns().all(|name| level_for(name, given).is_none()))
    else {
        return Ok(());
    };
    let known = if columns().next().is_some() { list(columns().map(quote)) } else { "none".into() };
    Err(Error::new(format!(
        "--reference {} is not COLUMN=LEVEL for a column of levels, which are {known}; see --categorical",
        quote(stray)
    )))
}

/// Checks that a file suits a model. If it `has_gaps`, those may be all of its rows.
pub fn for_prediction(summary: &Summary, has_gaps: bool, schema: &Schema) -> Result<Agreement> {
    let format = match summary.format {
        Some(format) if has_gaps => format,
        _ => common_format(std::slice::from_ref(summary))?,
    };
    let mut warnings = file_warnings(std::slice::from_ref(summary));
    let (file, width) = (&summary.file, summary.width);
    check_feature_count(schema)?;
    if !format.is_table() && format != schema.format {
        let message =
            format!("this is {format}, but the model was fitted on {0}; give it {0}", schema.format);
        return Err(Error::at(file, message));
    }
    if format == Format::Npz && width != schema.width {
        let message =
            format!("X has {width} columns, but the model was fitted on {}; give it the same", schema.width);
        return Err(Error::at(file, message));
    }
    if format == Format::Libsvm {
        let from_zero = schema.libsvm_from_zero;
        if let Some(line) = summary.index_zero_line.filter(|_| !from_zero) {
            let message = "index 0 occurs, but the model's training data counted from 1; number both alike";
            return Err(Error::on_line(file, line, message));
        }
        let last = schema.width.saturating_sub(usize::from(from_zero));
        if width > last {
            warnings.push(format!(
                "{file}: indices go up to {width}; those past the model's last, {last}, are ignored"
            ));
        }
    }
    Ok(Agreement::new(&[summary], format, schema.clone(), warnings))
}

impl Agreement {
    fn new(files: &[&Summary], format: Format, schema: Schema, warnings: Vec<String>) -> Self {
        Self {
            storage: Storage::choose(files, format, &schema),
            has_weights: files[0].has_weights,
            has_offset: files[0].has_offset,
            has_trials: false,
            grouping: None,
            groups: levels::sorted_names(files.iter().flat_map(|file| file.groups.levels.keys())),
            dropped_rows: files.iter().map(|file| file.dropped_rows).sum(),
            schema,
            warnings,
        }
    }
}

impl Storage {
    fn choose(files: &[&Summary], format: Format, schema: &Schema) -> Self {
        let rows: usize = files.iter().map(|file| file.rows).sum();
        let is_sparse = |nonzeros: usize, columns: usize| {
            (nonzeros as f64) < SPARSE_DENSITY * rows as f64 * columns as f64
        };
        let numbers: usize = files.iter().map(|file| file.nonzeros).sum();
        let features = schema.feature_count();
        let single = files.iter().all(|file| file.is_single);
        if !format.is_table() {
            let sparse = files.iter().all(|file| file.is_sparse) && is_sparse(numbers, features);
            return Self { coded: false, sparse, single };
        }
        let references: HashMap<&str, Option<&String>> = (schema.categorical())
            .map(|(name, levels, features)| (name, levels.first().filter(|_| features.len() < levels.len())))
            .collect();
        let count_ones = |tally: &Tally| -> usize {
            let Some(&reference) = references.get(tally.name.as_str()) else { return 0 };
            tally
                .levels
                .iter()
                .filter(|&(level, _)| Some(level) != reference)
                .map(|(_, seen)| seen.count)
                .sum()
        };
        let ones: usize = files.iter().flat_map(|file| &file.columns).map(count_ones).sum();
        let coded = !references.is_empty() && is_sparse(numbers + ones, features);
        let indicators: usize = schema.categorical().map(|(_, _, features)| features.len()).sum();
        let numeric = features - indicators;
        Self { coded, sparse: coded && numeric > FEW_NUMBERS && is_sparse(numbers, numeric), single }
    }
}

fn file_warnings(summaries: &[Summary]) -> Vec<String> {
    let of_file = |summary: &Summary| -> Vec<String> {
        summary.warnings.iter().map(|warning| format!("{}: {warning}", summary.file)).collect()
    };
    summaries.iter().flat_map(of_file).collect()
}

/// The format of the files, provided that they have rows.
fn common_format(summaries: &[Summary]) -> Result<Format> {
    let mut formats = summaries.iter().filter_map(|summary| Some((&summary.file, summary.format?)));
    let Some((first, format)) = formats.next().filter(|_| summaries.iter().any(|summary| summary.rows > 0))
    else {
        let files = list(summaries.iter().map(|summary| summary.file.clone()));
        return Err(match summaries.iter().map(|summary| summary.dropped_rows).sum() {
            0usize if summaries.is_empty() => Error::new("there are no rows; give at least one file"),
            0 if summaries.iter().any(|summary| summary.weightless_rows > 0) => {
                Error::at(files, "there is no row with a positive weight")
            }
            0 => Error::at(files, "there are no rows; give a file with data"),
            count => Error::at(
                files,
                format!("no rows are left, as all {count} are incomplete; --drop the empty columns"),
            ),
        });
    };
    match formats.find(|&(_, other)| other != format) {
        Some((file, other)) => Err(Error::at(
            file,
            format!("this is {other}, but {first} is {format}; give shards of one format"),
        )),
        None => Ok(format),
    }
}

fn check_same_columns(first: &Summary, other: &Summary) -> Result<()> {
    let names = |summary: &Summary| -> Vec<String> {
        let features = summary.columns.iter().chain([&summary.target]);
        let mut names: Vec<String> = features.map(|tally| format!("column {:?}", tally.name)).collect();
        names.extend(summary.has_weights.then(|| "weights".into()));
        names.extend(summary.has_offset.then(|| "offset".into()));
        names
    };
    for (having, lacking) in [(first, other), (other, first)] {
        let present: HashSet<String> = names(lacking).into_iter().collect();
        if let Some(name) = names(having).into_iter().find(|name| !present.contains(name)) {
            let message =
                format!("there is no {name}, unlike in {}; give all shards the same columns", having.file);
            return Err(Error::at(&lacking.file, message));
        }
    }
    if first.format == Some(Format::Npz) && first.width != other.width {
        let message = format!(
            "X has {} columns, but {} in {}; give all shards the same columns",
            other.width, first.width, first.file
        );
        return Err(Error::at(&other.file, message));
    }
    Ok(())
}

fn check_feature_count(schema: &Schema) -> Result<()> {
    let count = schema.feature_count();
    if count <= MAX_FEATURES {
        return Ok(());
    }
    let widest = schema.categorical().max_by_key(|(_, _, features)| features.len());
    let culprit = widest
        .map(|(name, _, features)| format!(", such as {}, which gives {}", quote(name), features.len()));
    Err(Error::new(format!(
        "{count} features are past the limit of {MAX_FEATURES}; --drop some columns{}",
        culprit.unwrap_or_default()
    )))
}
