//! The data as the fit receives it.

use newsamp::Data;

use crate::error::{Error, Result};
use crate::shared::buffer::Numbers;
use crate::shared::options::Grouping;
use crate::shared::places::Places;
use crate::shared::schema::Schema;

/// The rows that a [`Reader`](crate::Reader) read; among several ranks, this one's. Every number is finite.
pub struct Dataset {
    /// The features, except those of `factors`.
    pub(crate) matrix: Matrix,
    /// The columns of levels that are kept as codes, in the order of their features.
    pub(crate) factors: Vec<Factor>,
    pub(crate) y: Vec<f64>,
    pub(crate) trials: Option<Vec<f64>>,
    /// All positive.
    pub(crate) weights: Option<Vec<f64>>,
    /// The offset plus the logarithm of the exposure.
    pub(crate) offset: Option<Vec<f64>>,
    pub(crate) groups: Groups,
    pub(crate) schema: Schema,
    pub(crate) warnings: Vec<String>,
    /// For each row of the file that cannot be scored, how many that can come before it.
    pub(crate) gaps: Vec<usize>,
    /// The cells of the column that goes with the predictions, for both kinds of row.
    pub(crate) ids: Vec<String>,
    pub(crate) dropped_rows: usize,
    pub(crate) places: Places,
}

impl Dataset {
    /// Lends the rows to a model, with their weights, offsets, trials and clusters. Nothing is copied.
    ///
    /// # Errors
    /// If a count of successes is negative or above its trials.
    pub fn data(&self) -> Result<Data<'_>> {
        self.lend().map_err(|error| self.locate(error))
    }

    fn lend(&self) -> newsamp::Result<Data<'_>> {
        let mut data = match &self.matrix {
            Matrix::Dense { values: Numbers::Double(x), columns, .. } => Data::dense(x, *columns, &self.y)?,
            Matrix::Dense { values: Numbers::Single(x), columns, .. } => {
                Data::dense_f32(x, *columns, &self.y)?
            }
            Matrix::Sparse { row_starts, indices, values, columns } => {
                Data::sparse(row_starts, indices, values, *columns, &self.y)?
            }
        };
        for factor in &self.factors {
            data = data.with_categorical(factor.first_feature, &factor.codes, factor.levels)?;
        }
        if let Some(weights) = &self.weights {
            data = data.with_weights(weights)?;
        }
        if let Some(trials) = &self.trials {
            data = data.with_trials(trials)?;
        }
        if let Some(offsets) = &self.offset {
            data = data.with_offsets(offsets)?.with_offset_predictor(self.schema.offset_predictor);
        }
        if self.groups.grouping == Some(Grouping::Clusters) {
            data = data.with_clusters(&self.groups.codes, self.groups.names.len())?;
        }
        Ok(data)
    }

    /// Gives the offsets to this one of several predictors, here and in the files that its schema reads.
    #[must_use]
    pub fn with_offset_predictor(mut self, predictor: usize) -> Self {
        self.schema.offset_predictor = predictor;
        self
    }

    /// The names of the features and the classes. It is the same on every rank.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match &self.matrix {
            Matrix::Dense { rows, .. } => *rows,
            Matrix::Sparse { row_starts, .. } => row_starts.len() - 1,
        }
    }

    /// Each row's response, or the position of its label among the [classes](Schema::classes).
    pub fn responses(&self) -> &[f64] {
        &self.y
    }

    /// Each row's offset plus the logarithm of its exposure, if there is either.
    pub fn offsets(&self) -> Option<&[f64]> {
        self.offset.as_deref()
    }

    /// A copy of each row's features, zeros and indicators included, for a loss that is no linear model.
    pub fn feature_rows(&self) -> impl ExactSizeIterator<Item = Vec<f64>> {
        (0..self.rows()).map(|row| {
            let mut cells = self.matrix.row(row);
            for Factor { first_feature, codes, levels } in &self.factors {
                let indicators = (1..*levels).map(|level| f64::from(level == codes[row] as usize));
                cells.splice(first_feature..first_feature, indicators);
            }
            cells
        })
    }

    /// Each row's cluster or fold, as a position among the [names](Self::group_names). Empty without either.
    pub fn groups(&self) -> &[u32] {
        &self.groups.codes
    }

    /// The clusters or folds of all ranks, in sorted order.
    pub fn group_names(&self) -> &[String] {
        &self.groups.names
    }

    /// What a user should know about how the files of all ranks were read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The incomplete rows that were left out, on all ranks together.
    pub fn dropped_rows(&self) -> usize {
        self.dropped_rows
    }

    /// Restates a fit's error about one of these rows with that row's file and line.
    pub fn locate(&self, error: newsamp::Error) -> Error {
        match error {
            newsamp::Error::Data { what, row, value, requirement, .. } => {
                self.fault(row, format!("the {what} is {value}, but must be {requirement}"))
            }
            newsamp::Error::NotFinite { what, sample: Some(row) } => self.fault(
                row,
                format!("the {what} overflows; rescale the response, the offset or the features"),
            ),
            other => other.into(),
        }
    }

    /// An error at a `row`.
    pub(crate) fn fault(&self, row: usize, message: String) -> Error {
        match self.places.locate(row) {
            Some(place) => Error::at(place, message),
            None => Error::new(format!("row index {row}: {message}")),
        }
    }
}

impl std::fmt::Debug for Dataset {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (rows, features) = (self.rows(), self.schema.feature_count());
        formatter
            .debug_struct("Dataset")
            .field("rows", &rows)
            .field("features", &features)
            .finish_non_exhaustive()
    }
}

/// The groups of this process's rows.
#[derive(Debug)]
pub struct Groups {
    /// What they are, if there are any.
    pub grouping: Option<Grouping>,
    /// The labels on all ranks, in sorted order.
    pub names: Vec<String>,
    /// Each row's, as its position there.
    pub codes: Vec<u32>,
}

/// A column of levels, which stands for an indicator of each code but 0.
#[derive(Debug)]
pub struct Factor {
    /// The position of its first indicator among all features.
    pub first_feature: usize,
    /// Each row's code.
    pub codes: Vec<u32>,
    /// The number of codes, which is 2 or more.
    pub levels: usize,
}

/// A design matrix, without a column for the intercept.
#[derive(Debug)]
pub enum Matrix {
    /// Every cell, row after row.
    Dense { values: Numbers, rows: usize, columns: usize },
    /// The non-zero cells. Row `i` owns `row_starts[i]..row_starts[i + 1]`, with increasing indices.
    Sparse { row_starts: Vec<usize>, indices: Vec<u32>, values: Vec<f64>, columns: usize },
}

impl Matrix {
    fn row(&self, row: usize) -> Vec<f64> {
        match self {
            Self::Dense { values, columns, .. } => {
                (0..*columns).map(|j| values.get(row * columns + j)).collect()
            }
            Self::Sparse { row_starts, indices, values, columns } => {
                let mut cells = vec![0.0; *columns];
                (row_starts[row]..row_starts[row + 1])
                    .for_each(|at| cells[indices[at] as usize] = values[at]);
                cells
            }
        }
    }
}
