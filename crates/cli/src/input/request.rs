//! What the caller wants from a file.

use super::error::{InputError, Result};
use super::{Format, Options, Response, Roles, Schema};

/// Everything a reader needs besides the file.
pub struct Request<'a> {
    /// How the file is written.
    pub options: &'a Options,
    /// What it is read for.
    pub goal: Goal<'a>,
    /// Receives the bytes of file consumed since its last call.
    pub progress: &'a (dyn Fn(u64) + Sync),
}

/// What a file is read for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The file decides the columns.
    Fit { roles: &'a Roles, response: Response },
    /// A model decides the columns.
    Predict(&'a Schema),
}

impl Goal<'_> {
    /// The kind of target to read, if any.
    pub fn response(self) -> Option<Response> {
        match self {
            Self::Fit { response, .. } => Some(response),
            Self::Predict(_) => None,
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
            Self::Predict(_) => "fill it in or remove the row: a prediction needs every value",
        }
    }

    /// Refuses the options that need named columns, for a format that has none.
    pub fn refuse_named_columns(self, file: &str, format: Format) -> Result<()> {
        let Self::Fit { roles, .. } = self else { return Ok(()) };
        let is_array = |name: &str, array: &str| format == Format::Npz && name == array;
        let misplaced = [
            ("--target", roles.target.as_ref().is_some_and(|name| !is_array(name, "y"))),
            ("--weights", roles.weights.as_ref().is_some_and(|name| !is_array(name, "weights"))),
            ("--offset", roles.offset.as_ref().is_some_and(|name| !is_array(name, "offset"))),
            ("--exposure", roles.exposure.is_some()),
            ("--fold-column", roles.groups.is_some()),
            ("--categorical", !roles.categorical.is_empty()),
        ];
        match misplaced.iter().find(|(_, given)| *given) {
            Some((option, _)) => Err(InputError::at(
                file,
                format!("{option} names a column of a table, but this file is {format}; leave it out"),
            )),
            None => Ok(()),
        }
    }
}
