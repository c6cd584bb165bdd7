//! A schema inside a model file.

use newsamp::Model;

use super::options::Format;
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
        let mut schema = model.metadata(KEY)?.unwrap_or_else(|| Self::numeric(model));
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

    fn numeric(model: &Model) -> Self {
        Self {
            format: Format::Delimited,
            width: model.feature_names().len(),
            libsvm_from_zero: false,
            columns: Columns::Named(model.feature_names().map(|name| Column::numeric(name.into())).collect()),
            classes: None,
            target: None,
            offset: None,
            exposure: None,
            offset_predictor: 0,
            dialect: None,
        }
    }
}

/// One, or a probability for each of several classes.
pub fn means_per_row(model: &Model) -> usize {
    model.family().mean(&vec![0.0; model.family().predictors()]).len()
}
