//! The derivatives of one sample's loss, which every kind of objective offers under the same names.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{check_length, check_setting};
use newsamp_solver::{FiniteSum, Result};

/// An objective of this crate. It is not exported, so no other type can join them.
///
/// Its methods are given only a `theta` and an `index` that have been [checked](check).
pub trait PerSample: FiniteSum {
    fn gradient_of(&self, theta: &[f64], index: usize) -> Result<DVector<f64>>;
    fn hessian_of(&self, theta: &[f64], index: usize) -> Result<DMatrix<f64>>;
}

/// Refuses a `theta` or a sample's `index` that does not fit the `objective`.
pub(crate) fn check(objective: &dyn FiniteSum, theta: &[f64], index: usize) -> Result<()> {
    check_length("the parameter vector", objective.dim(), theta.len())?;
    let count = objective.rows();
    check_setting("the sample's index", index as f64, index < count, format_args!("below {count}"))
}

/// The public methods, for use inside the `impl` block of a [`PerSample`].
macro_rules! per_sample_methods {
    () => {
        /// The gradient of one sample's loss by the parameters as a fit reports them, without the sample's
        /// weight or any penalty. Where the loss has no finite derivatives, neither has the result.
        ///
        /// # Errors
        /// If `theta` or `index` does not fit, the data is invalid, or the closure cannot be differentiated.
        pub fn sample_gradient(
            &self,
            theta: &[f64],
            index: usize,
        ) -> newsamp_solver::Result<nalgebra::DVector<f64>> {
            crate::per_sample::check(self, theta, index)?;
            crate::per_sample::PerSample::gradient_of(self, theta, index)
        }

        /// The Hessian of the loss whose gradient is [`sample_gradient`](Self::sample_gradient).
        ///
        /// # Errors
        /// As for that, and past [`MAX_DENSE_PARAMETERS`](newsamp_solver::MAX_DENSE_PARAMETERS).
        pub fn sample_hessian(
            &self,
            theta: &[f64],
            index: usize,
        ) -> newsamp_solver::Result<nalgebra::DMatrix<f64>> {
            crate::per_sample::check(self, theta, index)?;
            newsamp_solver::internal::check_dense(theta.len(), "the whole Hessian")?;
            crate::per_sample::PerSample::hessian_of(self, theta, index)
        }
    };
}
pub(crate) use per_sample_methods;
