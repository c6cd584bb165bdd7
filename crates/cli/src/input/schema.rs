//! How a file's columns map to a model's features.

use serde::{Deserialize, Serialize};

use super::Format;

/// What a model must remember in order to read new files as it read its training data.
///
/// It is part of the model file's format. A key whose absence would change predictions is required.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    /// The format of the training data.
    pub format: Format,
    /// Columns in the training data, whatever their role. Formats without names are checked against it.
    pub width: usize,
    /// Whether the training data was LIBSVM that used index 0.
    pub libsvm_from_zero: bool,
    /// The columns that give features, in file order.
    pub columns: Vec<Column>,
    /// The sorted labels, unless the response is numeric.
    pub classes: Option<Vec<String>>,
    /// The target's column; LIBSVM has none.
    pub target: Option<String>,
    /// The column added to the linear predictor.
    #[serde(deserialize_with = "Option::deserialize")]
    pub offset: Option<String>,
    /// The column whose logarithm is added to the linear predictor.
    #[serde(deserialize_with = "Option::deserialize")]
    pub exposure: Option<String>,
}

/// A column that gives features.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// The name in the header, a LIBSVM index, or `x0`, `x1`, ... for an array.
    pub name: String,
    /// All levels in sorted order, unless the column is numeric. The first has no indicator.
    pub levels: Option<Vec<String>>,
}

impl Column {
    /// The number of features that this column gives.
    pub fn feature_count(&self) -> usize {
        self.levels.as_ref().map_or(1, |levels| levels.len().saturating_sub(1))
    }
}

impl Schema {
    /// The number of columns of the design matrix.
    pub fn feature_count(&self) -> usize {
        self.columns.iter().map(Column::feature_count).sum()
    }

    /// A name for each column of the design matrix; an indicator is `column=level`.
    pub fn feature_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for Column { name, levels } in &self.columns {
            match levels {
                Some(levels) => names.extend(levels.iter().skip(1).map(|level| format!("{name}={level}"))),
                None => names.push(name.clone()),
            }
        }
        names
    }
}
