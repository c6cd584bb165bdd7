//! What standard errors need beyond the Hessian.

use nalgebra::{DMatrix, DVector};

use crate::error::{check_dense, check_length};
use crate::{FiniteSum, Result};

/// A [`FiniteSum`] whose minimiser can be given standard errors.
pub trait Inference: FiniteSum {
    /// The weighted mean over all rows of g·gᵀ, where g is the gradient of a row's loss without the
    /// penalty, in the same coordinates as [`FiniteSum::curvature`].
    ///
    /// # Errors
    /// If the objective or `theta` is invalid.
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>>;

    /// [`gradient_products`](Self::gradient_products) times `vector`. Standard errors among very many
    /// parameters need it without the matrix.
    ///
    /// # Errors
    /// If the objective, `theta` or `vector` is invalid.
    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        check_dense(self.dim(), "robust errors without `gradient_products_times`")?;
        let matrix = self.gradient_products(theta)?;
        check_length("the vector", matrix.ncols(), vector.len())?;
        Ok((matrix * DVector::from_column_slice(vector)).data.into())
    }

    /// For a loss with an unknown scale, two weighted means over the rows whose ratio estimates the
    /// dispersion. `None` says that the loss is itself a negative log-likelihood.
    ///
    /// # Errors
    /// If the objective or `theta` is invalid.
    fn dispersion(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        let _ = theta;
        Ok(None)
    }

    /// Whether a penalty biases the estimates, so that their standard errors are approximate.
    fn is_penalised(&self) -> bool {
        false
    }
}
