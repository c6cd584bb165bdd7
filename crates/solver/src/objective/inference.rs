//! What standard errors need beyond the Hessian.

use nalgebra::DMatrix;

use crate::{FiniteSum, Result};

/// A [`FiniteSum`] whose minimiser can be given standard errors.
pub trait Inference: FiniteSum {
    /// The weighted mean over all rows of g·gᵀ, where g is the gradient of a row's loss without the
    /// penalty, in the same coordinates as [`FiniteSum::curvature`].
    ///
    /// # Errors
    /// If the objective or `theta` is invalid.
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>>;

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
