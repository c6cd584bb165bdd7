//! The rows of a linear model, borrowed and checked.

mod companions;
mod dense;
#[cfg(feature = "ndarray")]
mod from_ndarray;

use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage};
use newsamp_solver::internal::{check_length, check_setting};
use newsamp_solver::{Error, MAX_PARAMETERS, Result};

pub(crate) use self::dense::{Dense, widened, with_entries};
use crate::categorical::Category;
use crate::kernels::{Csr, vectorised};
use crate::observations::Observations;
use crate::parallel;

#[derive(Clone, Debug)]
pub enum Features<'a> {
    Dense(Dense<'a>),
    Sparse32(Csr<'a, u32>),
    SparseWord(Csr<'a, usize>),
}

pub trait SealedIndex: Copy + Send + Sync + 'static {
    fn position(self) -> usize;
    fn from_position(position: usize) -> Self;
    fn wrap(csr: Csr<'_, Self>) -> Features<'_>;
}

/// The types that the column indices of sparse data may have: `u32` and `usize`. It is sealed.
pub trait ColumnIndex: SealedIndex {}

macro_rules! column_index {
    ($index:ty, $variant:ident) => {
        impl ColumnIndex for $index {}
        impl SealedIndex for $index {
            #[inline(always)]
            fn position(self) -> usize {
                self as usize
            }

            fn from_position(position: usize) -> Self {
                position as Self
            }

            fn wrap(csr: Csr<'_, Self>) -> Features<'_> {
                Features::$variant(csr)
            }
        }
    };
}

column_index!(u32, Sparse32);
column_index!(usize, SparseWord);

/// Features X and responses y, with optional weights and offsets.
///
/// Shapes and the short columns are checked here. Dense features are checked by the first pass over
/// them, which a fit makes anyway.
///
/// ```
/// # use newsamp_objectives::Data;
/// let x = [1.0, 0.5, 2.0, 0.1, 3.0, 0.7];
/// let data = Data::dense(&x, 2, &[0.0, 1.0, 1.0])?.with_weights(&[1.0, 2.0, 1.0])?;
/// assert_eq!((data.rows(), data.columns()), (3, 2));
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone)]
pub struct Data<'a> {
    /// The numeric columns.
    pub(crate) features: Features<'a>,
    /// How many those are.
    pub(crate) numeric: usize,
    /// Each one's place among all columns. Empty while there are no others.
    pub(crate) positions: Vec<usize>,
    pub(crate) categories: Vec<Category<'a>>,
    columns: usize,
    y: &'a [f64],
    /// The further numbers of each response, a column each.
    pub(crate) more_responses: Vec<&'a [f64]>,
    pub(crate) observations: Observations<'a>,
    /// With trials, each row's share of successes, and its weight times its trials.
    per_trial: Option<Arc<[Vec<f64>; 2]>>,
    pub(crate) offsets: Option<&'a [f64]>,
    /// The predictor that they go to.
    pub(crate) offset_predictor: usize,
}

impl<'a> Data<'a> {
    /// Borrows a row-major matrix with `columns` entries in each row. Nothing is copied.
    ///
    /// # Errors
    /// If `x` does not have a row for each response, or a response is not finite.
    pub fn dense(x: &'a [f64], columns: usize, y: &'a [f64]) -> Result<Self> {
        Self::row_major(Dense::F64(x.into()), columns, y)
    }

    /// Borrows a row-major matrix of `f32`, which takes half the memory and is faster to read.
    ///
    /// Each entry is widened as it is read, and all sums are in `f64`. So every result has the same bits as
    /// with [`dense`](Self::dense) on the widened values.
    ///
    /// ```
    /// # use newsamp_objectives::Data;
    /// let x: [f32; 6] = [1.0, 0.5, 2.0, 0.1, 3.0, 0.7];
    /// let data = Data::dense_f32(&x, 2, &[0.0, 1.0, 1.0])?;
    /// assert_eq!((data.rows(), data.columns()), (3, 2));
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`dense`](Self::dense).
    pub fn dense_f32(x: &'a [f32], columns: usize, y: &'a [f64]) -> Result<Self> {
        Self::row_major(Dense::F32(x.into()), columns, y)
    }

    fn row_major(x: Dense<'a>, columns: usize, y: &'a [f64]) -> Result<Self> {
        check_length("the row-major matrix", y.len().saturating_mul(columns), x.len())?;
        Self::new(Features::Dense(x), columns, y)
    }

    /// Copies a nalgebra matrix, which has a row for each response, into row-major order.
    ///
    /// # Errors
    /// As for [`dense`](Self::dense).
    pub fn from_matrix<R: Dim, C: Dim, S: RawStorage<f64, R, C>>(
        x: &Matrix<f64, R, C, S>,
        y: &'a [f64],
    ) -> Result<Self> {
        check_length("the list of responses", x.nrows(), y.len())?;
        let mut values = Vec::with_capacity(x.len());
        x.row_iter().for_each(|row| values.extend(row.iter()));
        Self::new(Features::Dense(Dense::F64(values.into())), x.ncols(), y)
    }

    /// Borrows compressed sparse rows (CSR): row i has the `indices` and `values` from `row_starts[i]`
    /// up to `row_starts[i + 1]`. The cost of a pass then follows the non-zeros.
    ///
    /// # Errors
    /// If the lengths disagree, a row's indices do not increase or reach `columns`, or a value is not finite.
    pub fn sparse<I: ColumnIndex>(
        row_starts: &'a [usize],
        indices: &'a [I],
        values: &'a [f64],
        columns: usize,
        y: &'a [f64],
    ) -> Result<Self> {
        check_length("the list of row starts", y.len() + 1, row_starts.len())?;
        check_length("the list of column indices", row_starts[y.len()], indices.len())?;
        check_length("the list of values", indices.len(), values.len())?;
        let csr = Csr { row_starts: row_starts.into(), indices: indices.into(), values: values.into() };
        let length = parallel::piece_length(y.len(), 10.0 + 2.0 * values.len() as f64 / y.len() as f64);
        let checks = parallel::map(parallel::ranges(y.len(), length), |mut rows| {
            rows.try_for_each(|row| csr.check(row, columns))
        });
        checks.into_iter().collect::<Result<()>>()?;
        Self::new(I::wrap(csr), columns, y)
    }

    fn new(features: Features<'a>, columns: usize, y: &'a [f64]) -> Result<Self> {
        check_columns(columns)?;
        check_each("response", y, "finite", f64::is_finite)?;
        let (positions, categories) = Default::default();
        Ok(Self {
            features,
            numeric: columns,
            positions,
            categories,
            columns,
            y,
            more_responses: Vec::new(),
            observations: Observations::default(),
            per_trial: None,
            offsets: None,
            offset_predictor: 0,
        })
    }

    /// Adds a categorical column, borrowed as each row's level from 0 to `levels` − 1. It stands for
    /// an indicator of every level but the first, which is the reference. To give each level a
    /// coefficient, as a penalty allows, leave code 0 unused.
    ///
    /// The indicators become the columns from number `at` on, and later columns move up.
    ///
    /// ```
    /// # use newsamp_objectives::Data;
    /// let (dose, clinic, y) = ([0.5, 1.0, 2.0, 4.0], [0, 2, 1, 2], [0.0, 0.0, 1.0, 1.0]);
    /// let data = Data::dense(&dose, 1, &y)?.with_categorical(1, &clinic, 3)?;
    /// assert_eq!(data.columns(), 3);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is not a code for each row, a code is not below `levels`, the levels are more than
    /// [`MAX_LEVELS`](crate::MAX_LEVELS), or `at` is past the end or among other indicators.
    pub fn with_categorical(mut self, at: usize, codes: &'a [u32], levels: usize) -> Result<Self> {
        check_length("the list of level codes", self.rows(), codes.len())?;
        let splits = |other: &Category<'_>| at > other.first && other.columns().contains(&at);
        let valid = at <= self.columns && !self.categories.iter().any(splits);
        let requirement = format_args!("at most {}, and not among another's indicators", self.columns);
        check_setting("the position of a categorical column", at as f64, valid, requirement)?;
        let category = Category::new(at, codes, levels)?;
        check_columns(self.columns + levels - 1)?;

        if self.categories.is_empty() {
            self.positions = (0..self.numeric).collect();
        }
        let firsts = self.categories.iter_mut().map(|other| &mut other.first);
        firsts
            .chain(&mut self.positions)
            .filter(|column| **column >= at)
            .for_each(|column| *column += levels - 1);
        self.categories.push(category);
        self.columns += levels - 1;
        Ok(self)
    }

    /// The number of rows, n.
    pub fn rows(&self) -> usize {
        self.y.len()
    }

    /// The number of columns, with the indicators of categorical ones.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The same rows, only to be fitted, with other `features`, which are valid and have so many `columns`.
    pub(crate) fn with_features<'b>(
        &'b self,
        features: Features<'b>,
        columns: usize,
        weights: Option<&'b [f64]>,
    ) -> Data<'b> {
        Data {
            features,
            numeric: columns,
            positions: Vec::new(),
            categories: Vec::new(),
            columns,
            y: self.y(),
            more_responses: self.more_responses.clone(),
            observations: Observations { weights, ..Observations::default() },
            per_trial: None,
            offsets: self.offsets,
            offset_predictor: self.offset_predictor,
        }
    }

    /// The matrix, if all columns are dense.
    pub(crate) fn as_dense(&self) -> Option<&Dense<'a>> {
        match &self.features {
            Features::Dense(x) if self.categories.is_empty() => Some(x),
            _ => None,
        }
    }

    /// The mean number of stored numeric entries in a row.
    pub(crate) fn numbers_per_row(&self) -> f64 {
        let stored = match &self.features {
            Features::Dense(x) => x.len(),
            Features::Sparse32(csr) => csr.values.len(),
            Features::SparseWord(csr) => csr.values.len(),
        };
        stored as f64 / self.rows().max(1) as f64
    }

    /// Calls `visit` with the column and value of each stored entry of a row, the numeric ones first.
    #[inline]
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        if self.positions.is_empty() && self.categories.is_empty() {
            return self.visit_numbers(row, visit);
        }
        self.visit_numbers(row, |j, x| visit(self.positions[j], x));
        self.categories.iter().filter_map(|category| category.column(row)).for_each(|j| visit(j, 1.0));
    }

    #[inline]
    fn visit_numbers(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.features {
            Features::Dense(x) => with_entries!(x, |x| {
                let row = &x[row * self.numeric..][..self.numeric];
                row.iter().enumerate().for_each(|(j, &x)| visit(j, widened(x)))
            }),
            Features::Sparse32(csr) => csr.entries(row).for_each(|(j, x)| visit(j, x)),
            Features::SparseWord(csr) => csr.entries(row).for_each(|(j, x)| visit(j, x)),
        }
    }

    /// Calls `add` for each stored entry of a row, with its column's sum, its value and its column's constant.
    #[inline]
    pub(crate) fn accumulate(
        &self,
        row: usize,
        sums: &mut [f64],
        constants: &[f64],
        add: impl Fn(&mut f64, f64, f64),
    ) {
        let Some(x) = self.as_dense() else {
            return self.visit_row(row, |j, x| add(&mut sums[j], x, constants[j]));
        };
        with_entries!(x, |x| {
            let terms = sums.iter_mut().zip(&x[row * self.columns..]).zip(constants);
            terms.for_each(|((sum, &x), &constant)| add(sum, widened(x), constant));
        });
    }

    /// Names the first feature that is not finite.
    pub(crate) fn check_features(&self) -> Result<()> {
        let Features::Dense(x) = &self.features else { return Ok(()) };
        let Some((at, value)) = x.first_not_finite() else { return Ok(()) };
        let (row, j) = (at / self.numeric, at % self.numeric);
        let column = Some(self.positions.get(j).copied().unwrap_or(j));
        Err(Error::Data { what: "feature", row, column, value, requirement: "finite" })
    }

    /// x·`coefficients` + `intercept` + any offset for each row, as predictor `k` of so many `predictors`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn predictor(
        &self,
        coefficients: &[f64],
        intercept: f64,
        (k, predictors): (usize, usize),
    ) -> Result<Vec<f64>> {
        self.check_offset_predictor(predictors)?;
        check_length("a row of the data", coefficients.len(), self.columns)?;
        self.check_features()?;
        let predict = |row: usize| {
            let mut sum = 0.0;
            self.visit_row(row, |j, x| sum += x * coefficients[j]);
            sum + intercept
                + self.offsets.filter(|_| k == self.offset_predictor).map_or(0.0, |offsets| offsets[row])
        };
        Ok((0..self.rows()).map(predict).collect())
    }
}

impl std::fmt::Debug for Data<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Data")
            .field("rows", &self.rows())
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}

fn check_columns(columns: usize) -> Result<()> {
    let requirement = format_args!("at most {MAX_PARAMETERS}");
    check_setting("the number of columns", columns as f64, columns <= MAX_PARAMETERS, requirement)
}

pub(crate) fn check_weights(rows: usize, weights: &[f64]) -> Result<()> {
    check_length("the list of weights", rows, weights.len())?;
    check_each("weight", weights, "finite and 0 or more", |weight| (0.0..=f64::MAX).contains(&weight))
}

/// Names the first value that is not `valid`.
pub(crate) fn check_each(
    what: &'static str,
    values: &[f64],
    requirement: &'static str,
    valid: impl Fn(f64) -> bool + Sync + Send,
) -> Result<()> {
    // A count has no early exit, so it vectorises.
    let count = |piece: &[f64]| {
        vectorised(
            #[inline(always)]
            || piece.iter().filter(|&&value| !valid(value)).count(),
        )
    };
    let faults: usize =
        parallel::map(values.chunks(parallel::piece_length(values.len(), 1.0)).collect(), count)
            .into_iter()
            .sum();
    match (faults > 0).then(|| values.iter().position(|&value| !valid(value))).flatten() {
        Some(row) => Err(Error::Data { what, row, column: None, value: values[row], requirement }),
        None => Ok(()),
    }
}
