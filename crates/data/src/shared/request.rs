//! What the caller wants from a file.

use std::collections::HashMap;

use super::dialect::Dialect;
use super::levels::LevelIndex;
use super::numbering::{ARRAY_PREFIX, number_in};
use super::options::{Format, Options, Response, Roles, Scoring};
use super::plan::Use;
use super::schema::Schema;
use crate::error::{Error, Result};

/// Receives the bytes of file consumed since its last call.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// Everything a reader needs besides the file.
pub struct Request<'a> {
    /// How the file is written.
    pub options: &'a Options,
    /// What it is read for.
    pub goal: Goal<'a>,
    /// Where its progress goes.
    pub progress: Progress<'a>,
}

/// One of several ranks' parts of a file. Only Parquet has more than one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// Which, from 0.
    pub number: usize,
    /// Of how many.
    pub count: usize,
}

impl Piece {
    /// The only one.
    pub const WHOLE: Self = Self { number: 0, count: 1 };
}

/// What a file is read for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The file decides the columns.
    Fit { roles: &'a Roles, response: Response },
    /// A model decides the columns.
    Predict { schema: &'a Schema, scoring: &'a Scoring },
}

impl<'a> Goal<'a> {
    /// How the model's training data was written, if it remembers.
    pub fn dialect(self) -> Option<&'a Dialect> {
        match self {
            Self::Fit { .. } => None,
            Self::Predict { schema, .. } => schema.dialect.as_ref(),
        }
    }

    /// Whether a row that cannot be scored leaves a gap among the predictions.
    pub fn keeps_going(self) -> bool {
        matches!(self, Self::Predict { scoring, .. } if scoring.keep_going)
    }

    /// Whether the rows are to be fitted.
    pub fn is_fit(self) -> bool {
        matches!(self, Self::Fit { .. })
    }

    /// Among columns of these `uses`, those in which a 0 takes a row out. Rows to be predicted have none.
    pub fn sizes(self, uses: &[Use]) -> Vec<usize> {
        (0..uses.len()).filter(|&j| self.is_fit() && uses[j].is_size()).collect()
    }

    /// For each column of levels, those of the model, if rows with others are to be passed over.
    pub fn known_levels(self) -> HashMap<&'a str, LevelIndex<'a>> {
        match self {
            Self::Predict { schema, scoring } if scoring.keep_going => schema.level_indices(),
            _ => HashMap::new(),
        }
    }

    /// The kind of target to read, if any.
    pub fn response(self) -> Option<Response> {
        match self {
            Self::Fit { response, .. } => Some(response),
            Self::Predict { .. } => None,
        }
    }

    /// Whether rows with a missing value are left out.
    pub fn drops_incomplete(self) -> bool {
        matches!(self, Self::Fit { roles, .. } if roles.drop_incomplete)
    }

    /// What to do about a missing value.
    pub fn missing_advice(self) -> &'static str {
        match self {
            Self::Fit { .. } => "fill it in, or leave such rows out with --drop-incomplete",
            Self::Predict { .. } => {
                "fill it in, or leave the predictions of such rows empty with --keep-going"
            }
        }
    }

    /// Refuses the options that need named columns, for a format that has none.
    pub fn refuse_named_columns(self, file: &str, format: Format) -> Result<()> {
        let is_array = |name: &str, array: &str| format == Format::Npz && name == array;
        let is_column = |name: &str| format == Format::Npz && number_in(name, ARRAY_PREFIX).is_some();
        let misplaced = match self {
            Self::Predict { scoring, .. } => vec![("--id", scoring.id.is_some())],
            Self::Fit { roles, .. } => vec![
                (
                    "--target",
                    roles.target.as_ref().is_some_and(|name| !is_array(name, "y") && !is_column(name)),
                ),
                ("--weights", roles.weights.as_ref().is_some_and(|name| !is_array(name, "weights"))),
                ("--offset", roles.offset.as_ref().is_some_and(|name| !is_array(name, "offset"))),
                ("--exposure", roles.exposure.is_some()),
                ("--trials", roles.trials.is_some()),
                roles.groups.as_ref().map_or(("", false), |(grouping, _)| (grouping.option(), true)),
                ("--categorical", !roles.categorical.is_empty()),
            ],
        };
        match misplaced.iter().find(|(_, given)| *given) {
            Some((option, _)) => Err(Error::at(
                file,
                format!("{option} names a column of a table, but this file is {format}; leave it out"),
            )),
            None => Ok(()),
        }
    }
}
