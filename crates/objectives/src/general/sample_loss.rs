//! A closure of the parameters and a sample of any type.

use nalgebra::DVector;
use newsamp_solver::internal::{check_dense, check_length, check_setting};

use super::prelude::*;

/// The weighted mean of a closure `|theta, sample| …` over samples of any type.
///
/// The closure is recorded afresh for each sample, so it may branch. Use [`Params::dot`] for a dot
/// product with a data row. Invalid settings are reported when the objective is used.
///
/// ```
/// # use newsamp_objectives::SampleLoss;
/// let points = [(0.0, 3.0), (1.0, 1.8), (2.0, 1.3), (3.0, 1.1)];
/// let decay = SampleLoss::new(&points, 3, |w, &(t, y)| (w[0] * (-w[1] * t).exp() + w[2] - y).powi(2));
/// assert_eq!(decay.sample_gradient(&[2.0, 1.0, 2.0], 0)?.as_slice(), [2.0, 0.0, 2.0]);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct SampleLoss<'a, T, F> {
    losses: Closure<'a, T, F>,
    setup: Setup<'a>,
}

struct Closure<'a, T, F> {
    samples: &'a [T],
    loss: F,
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> Losses for Closure<'_, T, F> {
    fn count(&self) -> usize {
        self.samples.len()
    }

    fn layout(&self) -> (usize, usize) {
        (self.samples.as_ptr().addr(), size_of::<T>())
    }

    fn loss(&self, theta: &Params, index: usize) -> Var {
        (self.loss)(theta, &self.samples[index])
    }
}

impl<'a, T: Sync, F: Fn(&Params, &T) -> Var + Sync> SampleLoss<'a, T, F> {
    /// An objective with `dim` parameters.
    pub fn new(samples: &'a [T], dim: usize, loss: F) -> Self {
        Self { losses: Closure { samples, loss }, setup: Setup::new(dim) }
    }

    /// The gradient of one sample's loss, without its weight or the penalty.
    ///
    /// # Errors
    /// If `theta` or `index` does not fit, or the closure cannot be differentiated.
    pub fn sample_gradient(&self, theta: &[f64], index: usize) -> Result<DVector<f64>> {
        let sample = self.sample(theta, index)?;
        let (_, gradient) =
            newsamp_dual::gradient(|w| (self.losses.loss)(w, sample), theta).map_err(failed(index))?;
        Ok(gradient.into())
    }

    /// The Hessian of one sample's loss, without its weight or the penalty.
    ///
    /// # Errors
    /// As for [`sample_gradient`](Self::sample_gradient), and past [`MAX_DENSE_PARAMETERS`](newsamp_solver::MAX_DENSE_PARAMETERS).
    pub fn sample_hessian(&self, theta: &[f64], index: usize) -> Result<DMatrix<f64>> {
        let sample = self.sample(theta, index)?;
        check_dense(self.setup.dim, "the whole Hessian")?;
        let (.., hessian) =
            newsamp_dual::hessian(|w| (self.losses.loss)(w, sample), theta).map_err(failed(index))?;
        Ok(DMatrix::from_vec(self.setup.dim, self.setup.dim, hessian))
    }

    fn sample(&self, theta: &[f64], index: usize) -> Result<&T> {
        check_length("the parameter vector", self.setup.dim, theta.len())?;
        let count = self.losses.samples.len();
        check_setting("the sample's index", index as f64, index < count, format_args!("below {count}"))?;
        Ok(&self.losses.samples[index])
    }
}

general_objective!(['a, T: Sync, F: Fn(&Params, &T) -> Var + Sync] SampleLoss<'a, T, F>);

impl<T, F> std::fmt::Debug for SampleLoss<'_, T, F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("SampleLoss")
            .field("samples", &self.losses.samples.len())
            .field("dim", &self.setup.dim)
            .finish_non_exhaustive()
    }
}
