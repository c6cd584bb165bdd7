//! The data as the fit receives it.

use super::Schema;
use super::buffer::Buffer;
use super::places::Places;

/// Stands for the logarithm of an exposure of 0, in a row to be predicted.
pub const NO_EXPOSURE: f64 = -1e300;

/// This process's rows. Every number is finite.
#[derive(Debug)]
pub struct Dataset {
    /// The features, except those of `factors`.
    pub matrix: Matrix,
    /// The columns of levels that are kept as codes, in the order of their features.
    pub factors: Vec<Factor>,
    /// The response, or its index among the schema's classes. Empty when read for prediction.
    pub y: Vec<f64>,
    /// The trials, if the response counts successes.
    pub trials: Option<Vec<f64>>,
    /// Row weights, all positive.
    pub weights: Option<Vec<f64>>,
    /// The offset plus the logarithm of the exposure.
    pub offset: Option<Vec<f64>>,
    /// Empty unless a column groups the rows.
    pub groups: Groups,
    /// What the features and classes mean; the same on every rank.
    pub schema: Schema,
    /// What the user should know about how the files of all ranks were read.
    pub warnings: Vec<String>,
    /// For each row of the file that cannot be scored, how many that can come before it.
    pub gaps: Vec<usize>,
    /// The cells of the column that goes with the predictions, for both kinds of row.
    pub ids: Vec<String>,
    /// Incomplete rows that were left out, on all ranks together.
    pub dropped_rows: usize,
    pub(super) places: Places,
}

impl Dataset {
    /// Where a row came from: `file, line N`, or `file, row index N` for an array.
    pub fn locate(&self, row: usize) -> String {
        self.places.locate(row)
    }
}

/// The groups of this process's rows.
#[derive(Debug)]
pub struct Groups {
    /// The labels on all ranks, in sorted order.
    pub names: Vec<String>,
    /// Each row's, as its position there.
    pub codes: Vec<usize>,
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
    Dense { values: Buffer, rows: usize, columns: usize },
    /// The non-zero cells. Row `i` owns `row_starts[i]..row_starts[i + 1]`, with increasing indices.
    Sparse { row_starts: Vec<usize>, indices: Vec<u32>, values: Vec<f64>, columns: usize },
}

impl Matrix {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Self::Dense { rows, .. } => *rows,
            Self::Sparse { row_starts, .. } => row_starts.len() - 1,
        }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        match self {
            Self::Dense { columns, .. } | Self::Sparse { columns, .. } => *columns,
        }
    }
}
