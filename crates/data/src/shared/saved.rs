//! A schema inside a model file.

use newsamp::Model;

use super::schema::{Column, Columns, Schema};
use crate::error::{Error, Result};

/// The key of the model's metadata that holds it.
const KEY: &str = "input";

impl Schema {
    /// Gives a `model` of these features their names and this schema, so that it can read new files.
    ///
    /// # Errors
    /// If the model has another number of features.
    pub fn attach_to(&self, model: Model) -> Result<Model> {
        Ok(model.with_features(self.features())?.with_metadata(KEY, self)?)
    }

    /// The schema attached to a `model`. One without reads numbers, under its features' names.
    ///
    /// # Errors
    /// If it is damaged, or does not match the coefficients.
    pub fn of(model: &Model) -> Result<Self> {
        let mut schema = model.metadata(KEY)?.unwrap_or_else(|| {
            let columns: Vec<Column> =
                model.feature_names().map(|name| Column::numeric(name.into())).collect();
            Self { width: columns.len(), columns: Columns::Named(columns), ..Self::default() }
        });
        let means = means_per_row(model);
        if schema.classes.is_none() && means > 1 {
            schema.classes = Some((0..means).map(|class| class.to_string()).collect());
        }
        let has_its_classes = schema.classes().is_none_or(|classes| classes.len() == means.max(2));
        if !(has_its_classes && schema.features().eq(model.feature_names())) {
            return Err(Error::new(
                "the model's columns or classes do not match its coefficients; fit it again",
            ));
        }
        Ok(schema)
    }
}

/// One, or a probability for each of several classes.
pub fn means_per_row(model: &Model) -> usize {
    model.family().mean(&vec![0.0; model.family().predictors()]).len()
}
