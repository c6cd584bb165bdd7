//! The error type of all newsamp crates.

use std::path::PathBuf;

use crate::{MAX_DENSE_PARAMETERS, MAX_PARAMETERS};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What is wrong with the input, and where. Rows and columns count from 0.
///
/// A run that merely fails to converge is no error: it ends in a [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} has length {found}, but {expected} is needed")]
    Length {
        /// The input of the wrong size.
        what: &'static str,
        /// The size that fits.
        expected: usize,
        /// The size given.
        found: usize,
    },
    /// A value in the data cannot be used.
    #[error("the {what} in row {row}{} is {value}, but must be {requirement}",
            column.map(|column| format!(", column {column}")).unwrap_or_default())]
    Data {
        /// The kind of value: a feature, response, weight, offset and so on.
        what: &'static str,
        /// Its row.
        row: usize,
        /// Its column, for a feature.
        column: Option<usize>,
        /// The value.
        value: f64,
        /// What would be valid.
        requirement: &'static str,
    },
    /// A setting is invalid or past a limit.
    #[error("{name} is {value}, but must be {requirement}")]
    Setting {
        /// The setting.
        name: String,
        /// Its value.
        value: f64,
        /// What would be valid.
        requirement: String,
    },
    /// There is nothing to minimise.
    #[error("there is no row with a positive weight")]
    NoRows,
    /// The loss or a derivative is NaN or infinite where it must not be.
    #[error("the {what}{} is not finite; check the loss's domain, the scale of the data and the start",
            sample.map(|sample| format!(" of sample {sample}")).unwrap_or_default())]
    NotFinite {
        /// The loss, its gradient or its curvature.
        what: &'static str,
        /// The first sample at fault, if one is.
        sample: Option<usize>,
    },
    /// A closure could not be differentiated on one sample.
    #[error("the loss of sample {sample} cannot be differentiated: {cause}")]
    Closure {
        /// The sample.
        sample: usize,
        /// Why.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// The closure of a term outside the sum could not be differentiated.
    #[error("the penalty cannot be differentiated: {cause}")]
    Penalty {
        /// Why.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// No point meets all constraints.
    #[error("no point meets all constraints: {constraint} contradicts the others")]
    #[non_exhaustive]
    EmptySet {
        /// One that cannot be met together with the rest.
        constraint: String,
    },
    /// Holding out one fold leaves nothing to fit, or none of some class. Folds count from 0.
    #[error("outside fold {fold} there is no row{} with a positive weight; choose other folds",
            class.map(|class| format!(" of class {class}")).unwrap_or_default())]
    Fold {
        /// The fold.
        fold: usize,
        /// The class, if only that is missing.
        class: Option<usize>,
    },
    /// A class has too few rows for each fold to get one.
    #[error("class {class} has too few rows, {rows}, for each of {folds} folds to have one; use fewer folds")]
    #[non_exhaustive]
    RareClass {
        /// Its label.
        class: f64,
        /// Its rows.
        rows: usize,
        /// The number of folds.
        folds: usize,
    },
    /// Two features do not work together.
    #[error("{what} cannot be combined with {with}")]
    Unsupported {
        /// One of them.
        what: &'static str,
        /// The other.
        with: &'static str,
    },
    /// A checkpoint or a model is damaged, too new, or belongs to another problem.
    #[error("{0}")]
    Saved(String),
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// Why.
        cause: std::io::Error,
    },
    /// One process of a distributed fit failed.
    #[error("rank {rank}: {message}")]
    Remote {
        /// The process.
        rank: usize,
        /// Its error.
        message: String,
    },
    /// An objective asks to stop. The solver ends as interrupted and keeps its best point.
    #[error("the run was interrupted")]
    Interrupted,
    /// An error of your own objective, observer or checkpoint.
    #[error(transparent)]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

impl From<argmin::core::Error> for Error {
    /// Recovers the typed error from a run of argmin's `Executor`.
    fn from(error: argmin::core::Error) -> Self {
        error.downcast().unwrap_or_else(|other| Self::Other(other.into()))
    }
}

/// Refuses a size other than the expected one.
pub fn check_length(what: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::Length { what, expected, found }) }
}

/// Refuses a setting that is not `valid`.
#[inline]
pub fn check_setting(name: impl ToString, value: f64, valid: bool, requirement: impl ToString) -> Result<()> {
    if valid {
        return Ok(());
    }
    Err(Error::Setting { name: name.to_string(), value, requirement: requirement.to_string() })
}

/// Refuses a setting that is negative or not finite.
pub(crate) fn check_not_negative(name: &str, value: f64) -> Result<f64> {
    check_setting(name, value, value >= 0.0 && value.is_finite(), "finite and 0 or more").map(|()| value)
}

/// Refuses a setting that is not positive and finite.
pub fn check_positive(name: &str, value: f64) -> Result<()> {
    check_setting(name, value, value > 0.0 && value.is_finite(), "positive and finite")
}

/// Refuses a number of parameters that the solver does not take.
pub fn check_dim(dim: usize) -> Result<()> {
    let requirement = format_args!("from 1 to {MAX_PARAMETERS}, besides an intercept");
    check_setting(
        "the number of parameters",
        dim as f64,
        (1..=MAX_PARAMETERS + 1).contains(&dim),
        requirement,
    )
}

/// Refuses too many parameters for a `purpose` that needs a p × p matrix.
pub fn check_dense(dim: usize, purpose: &str) -> Result<()> {
    let requirement =
        format_args!("at most {MAX_DENSE_PARAMETERS} for {purpose}, which needs a p × p matrix");
    check_setting("the number of parameters", dim as f64, dim <= MAX_DENSE_PARAMETERS, requirement)
}
