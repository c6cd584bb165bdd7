//! The data as the fit receives it.

use super::Schema;
use super::buffer::Buffer;
use super::places::Places;

/// This process's rows. Every number is finite.
#[derive(Debug)]
pub struct Dataset {
    /// The features, except those of `factors`.
    pub matrix: Matrix,
    /// The columns of levels that are kept as codes, in the order of their features.
    pub factors: Vec<Factor>,
    /// The response, or its index among the schema's classes. Empty when read for prediction.
    pub y: Vec<f64>,
    /// Row weights, none negative.
    pub weights: Option<Vec<f64>>,
    /// The offset plus the logarithm of the exposure.
    pub offset: Option<Vec<f64>>,
    /// Empty unless a column groups the rows.
    pub groups: Groups,
    /// What the features and classes mean; the same on every rank.
    pub schema: Schema,
    /// What the user should know about how the files of all ranks were read.
    pub warnings: Vec<String>,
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
    /// Their labels, in sorted order.
    pub names: Vec<String>,
    /// Each row's, as its position there.
    pub codes: Vec<usize>,
}

/// A column of levels, which stands for an indicator of each level but the first.
#[derive(Debug)]
pub struct Factor {
    /// The position of its first indicator among all features.
    pub first_feature: usize,
    /// Each row's level, as its position in sorted order.
    pub codes: Vec<u32>,
    /// The number of levels, which is 2 or more.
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
