//! The rows of a linear model, borrowed and checked.

use std::borrow::Cow;

use nalgebra::{Dim, Matrix, RawStorage};
use newsamp_solver::internal::{check_length, check_setting};
use newsamp_solver::{Error, MAX_PARAMETERS, Result};

use crate::kernels::{Csr, vectorised};
use crate::parallel;

#[derive(Clone, Debug)]
pub enum Features<'a> {
    Dense(Cow<'a, [f64]>),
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
    pub(crate) features: Features<'a>,
    columns: usize,
    pub(crate) y: &'a [f64],
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) offsets: Option<&'a [f64]>,
}

impl<'a> Data<'a> {
    /// Borrows a row-major matrix with `columns` entries in each row. Nothing is copied.
    ///
    /// # Errors
    /// If `x` does not have a row for each response, or a response is not finite.
    pub fn dense(x: &'a [f64], columns: usize, y: &'a [f64]) -> Result<Self> {
        check_length("the row-major matrix", y.len().saturating_mul(columns), x.len())?;
        Self::new(Features::Dense(x.into()), columns, y)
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
        Self::new(Features::Dense(values.into()), x.ncols(), y)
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
        for (row, ends) in row_starts.windows(2).enumerate() {
            let fault =
                |what, column, value, requirement| Err(Error::Data { what, row, column, value, requirement });
            let Some(entries) = indices.get(ends[0]..ends[1]) else {
                return fault(
                    "end",
                    None,
                    ends[1] as f64,
                    "between the row's start and the number of values",
                );
            };
            let mut least = 0;
            for (index, &value) in entries.iter().map(|index| index.position()).zip(&values[ends[0]..]) {
                if !(least..columns).contains(&index) {
                    return fault(
                        "column index",
                        None,
                        index as f64,
                        "above the one before it and below the number of columns",
                    );
                }
                if !value.is_finite() {
                    return fault("feature", Some(index), value, "finite");
                }
                least = index + 1;
            }
        }
        Self::new(
            I::wrap(Csr { row_starts: row_starts.into(), indices: indices.into(), values: values.into() }),
            columns,
            y,
        )
    }

    fn new(features: Features<'a>, columns: usize, y: &'a [f64]) -> Result<Self> {
        check_setting(
            "the number of columns",
            columns as f64,
            columns <= MAX_PARAMETERS,
            format_args!("at most {MAX_PARAMETERS}"),
        )?;
        check_each("response", y, "finite", f64::is_finite)?;
        Ok(Self { features, columns, y, weights: None, offsets: None })
    }

    /// Weighs each row. Weights count repeats: weight 2 is the row twice, and weight 0 leaves it out.
    ///
    /// # Errors
    /// If there is not one for each row, or one is negative or not finite.
    pub fn with_weights(mut self, weights: &'a [f64]) -> Result<Self> {
        check_weights(self.rows(), weights)?;
        self.weights = Some(weights);
        Ok(self)
    }

    /// Adds a known term to each row's linear predictor, such as the logarithm of an exposure.
    /// With several predictors, it goes to the first.
    ///
    /// # Errors
    /// If there is not one for each row, or one is not finite.
    pub fn with_offsets(mut self, offsets: &'a [f64]) -> Result<Self> {
        check_length("the list of offsets", self.rows(), offsets.len())?;
        check_each("offset", offsets, "finite", f64::is_finite)?;
        self.offsets = Some(offsets);
        Ok(self)
    }

    /// The number of rows, n.
    pub fn rows(&self) -> usize {
        self.y.len()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Calls `visit` with the column and value of each stored entry of a row.
    #[inline]
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.features {
            Features::Dense(x) => {
                x[row * self.columns..][..self.columns].iter().enumerate().for_each(|(j, &x)| visit(j, x))
            }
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
        let Features::Dense(x) = &self.features else {
            return self.visit_row(row, |j, x| add(&mut sums[j], x, constants[j]));
        };
        sums.iter_mut()
            .zip(&x[row * self.columns..])
            .zip(constants)
            .for_each(|((sum, &x), &constant)| add(sum, x, constant));
    }

    /// Names the first feature that is not finite.
    pub(crate) fn check_features(&self) -> Result<()> {
        let Features::Dense(x) = &self.features else { return Ok(()) };
        let Some(at) = x.iter().position(|x| !x.is_finite()) else { return Ok(()) };
        let (row, column) = (at / self.columns, Some(at % self.columns));
        Err(Error::Data { what: "feature", row, column, value: x[at], requirement: "finite" })
    }

    /// x·`coefficients` + `intercept` + offset for each row. Not part of the stable interface.
    #[doc(hidden)]
    pub fn predictor(&self, coefficients: &[f64], intercept: f64, with_offsets: bool) -> Result<Vec<f64>> {
        check_length("a row of the data", coefficients.len(), self.columns)?;
        self.check_features()?;
        let predict = |row: usize| {
            let mut sum = 0.0;
            self.visit_row(row, |j, x| sum += x * coefficients[j]);
            sum + intercept + self.offsets.filter(|_| with_offsets).map_or(0.0, |offsets| offsets[row])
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
