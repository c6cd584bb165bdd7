//! The settings that say what the columns are for.

use super::{Reader, cleaned};
use crate::shared::cell::clean_name;
use crate::shared::options::{Grouping, Response};

/// What the columns of a fit are for. Those with no role are features, and those of text become indicators.
impl Reader {
    /// The column to predict. By default it is the only one named `y`, `target` or `label`.
    #[must_use]
    pub fn with_target(mut self, column: &str) -> Self {
        self.roles.target = Some(clean_name(column));
        self
    }

    /// What the target holds. By default it is numbers.
    #[must_use]
    pub fn with_response(mut self, response: Response) -> Self {
        self.response = response;
        self
    }

    /// The column of row weights. A row of weight 0 is left out.
    #[must_use]
    pub fn with_weights(mut self, column: &str) -> Self {
        self.roles.weights = Some(clean_name(column));
        self
    }

    /// A column that is added to the linear predictor.
    #[must_use]
    pub fn with_offset(mut self, column: &str) -> Self {
        self.roles.offset = Some(clean_name(column));
        self
    }

    /// A column of exposures, whose logarithm is added to the linear predictor.
    #[must_use]
    pub fn with_exposure(mut self, column: &str) -> Self {
        self.roles.exposure = Some(clean_name(column));
        self
    }

    /// The column of the trials, out of which a numeric target counts the successes.
    #[must_use]
    pub fn with_trials(mut self, column: &str) -> Self {
        self.roles.trials = Some(clean_name(column));
        self
    }

    /// The column of each row's cluster, for clustered standard errors. It replaces one of folds.
    #[must_use]
    pub fn with_clusters(mut self, column: &str) -> Self {
        self.roles.groups = Some((Grouping::Clusters, clean_name(column)));
        self
    }

    /// The column of each row's fold, which becomes the [groups](crate::Dataset::groups). It replaces one of clusters.
    #[must_use]
    pub fn with_folds(mut self, column: &str) -> Self {
        self.roles.groups = Some((Grouping::Folds, clean_name(column)));
        self
    }

    /// Adds columns whose values are levels, even if they look like numbers, dates or identifiers.
    #[must_use]
    pub fn with_categorical(mut self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.roles.categorical.extend(cleaned(columns));
        self
    }

    /// Adds columns to leave out.
    #[must_use]
    pub fn without_columns(mut self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.roles.drop.extend(cleaned(columns));
        self
    }

    /// Chooses the `level` that a `column`'s others are measured against, or the target's first class.
    /// By default it is the first in sorted order.
    #[must_use]
    pub fn with_reference(mut self, column: &str, level: &str) -> Self {
        self.roles.reference.push(clean_name(&format!("{column}={level}")));
        self
    }

    /// Chooses the one of two labels that becomes 1. By default it is the later in sorted order.
    #[must_use]
    pub fn with_positive(mut self, label: &str) -> Self {
        self.roles.positive = Some(clean_name(label));
        self
    }

    /// Gives every level of the first text column an indicator, for a model that has no intercept.
    #[must_use]
    pub fn without_intercept(mut self) -> Self {
        self.roles.lacks_intercept = true;
        self
    }

    /// Leaves out the rows that have a missing cell, which are otherwise an error.
    #[must_use]
    pub fn without_incomplete_rows(mut self) -> Self {
        self.roles.drop_incomplete = true;
        self
    }

    /// For [`predict`](Self::predict) alone: a column whose cells go with the predictions, as their [ids](crate::Predictions::ids).
    #[must_use]
    pub fn with_id(mut self, column: &str) -> Self {
        self.scoring.id = Some(clean_name(column));
        self
    }

    /// For [`predict`](Self::predict) alone: leaves a gap for a row with a bad cell or an unseen level,
    /// which is otherwise an error.
    #[must_use]
    pub fn with_gaps(mut self) -> Self {
        self.scoring.keep_going = true;
        self
    }
}
