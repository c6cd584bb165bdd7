//! Between a data set that was read and the library.

use anyhow::anyhow;
use newsamp::{Data, Error};

use crate::input::{Dataset, Matrix};

/// The key under which a model file keeps its [`Schema`](crate::input::Schema).
pub const SCHEMA_KEY: &str = "input";

/// Lends the data set to the library, with `y` as its responses.
pub fn borrow<'a>(dataset: &'a Dataset, y: &'a [f64]) -> newsamp::Result<Data<'a>> {
    let mut data = match &dataset.matrix {
        Matrix::Dense { values, columns, .. } => Data::dense(values, *columns, y)?,
        Matrix::Sparse { row_starts, indices, values, columns } => {
            Data::sparse(row_starts, indices, values, *columns, y)?
        }
    };
    for factor in &dataset.factors {
        data = data.with_categorical(factor.first_feature, &factor.codes, factor.levels)?;
    }
    if let Some(weights) = &dataset.weights {
        data = data.with_weights(weights)?;
    }
    if let Some(trials) = &dataset.trials {
        data = data.with_trials(trials)?;
    }
    if let Some(offsets) = &dataset.offset {
        data = data.with_offsets(offsets)?.with_offset_predictor(dataset.schema.offset_predictor);
    }
    Ok(data)
}

/// Restates an error about a row with that row's file and line.
pub fn locate(dataset: &Dataset, error: Error) -> anyhow::Error {
    match error {
        Error::Data { what, row, value, requirement, .. } => {
            anyhow!("{}: the {what} is {value}, but must be {requirement}", dataset.locate(row))
        }
        Error::NotFinite { what, sample: Some(row) } => {
            anyhow!(
                "{}: the {what} overflows; rescale the response, the offset or the features",
                dataset.locate(row)
            )
        }
        other => other.into(),
    }
}
