//! Any per-sample function of all parameters.

mod assembly;
mod operator;
mod pass;
mod scatter;
mod scores;
mod split;
mod sum;

use std::ops::Range;
use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};
use newsamp_dual::{Params, Var};
use newsamp_solver::internal::{check_dense, check_dim, check_length, check_setting};
use newsamp_solver::{Error, FiniteSum, Folds, HessianOperator, Inference, Profile, Result, Sample, Split};

use self::assembly::Ahead;
use self::split::Parts;
use self::sum::{Checked, Sum, failed};
use crate::data::check_weights;
use crate::interop::LastPoint;
use crate::parallel::weighted_sum;
use crate::penalty::{Strength, Strengths};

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
    samples: &'a [T],
    dim: usize,
    loss: F,
    weights: Option<&'a [f64]>,
    strengths: Strengths,
    start: Option<Vec<f64>>,
    checked: OnceLock<Checked>,
    pub(crate) last: LastPoint,
}

impl<'a, T: Sync, F: Fn(&Params, &T) -> Var + Sync> SampleLoss<'a, T, F> {
    /// An objective with `dim` parameters.
    pub fn new(samples: &'a [T], dim: usize, loss: F) -> Self {
        Self {
            samples,
            dim,
            loss,
            weights: None,
            strengths: Strengths::default(),
            start: None,
            checked: OnceLock::new(),
            last: LastPoint::default(),
        }
    }

    /// Changes a setting, and forgets what was derived from the earlier ones.
    fn changed(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        Self { checked: OnceLock::new(), last: LastPoint::default(), ..self }
    }

    /// Weighs each sample. Weights count repeats: weight 2 is the sample twice, and weight 0 leaves it out.
    #[must_use]
    pub fn with_weights(self, weights: &'a [f64]) -> Self {
        self.changed(|loss| loss.weights = Some(weights))
    }

    /// Adds l1·‖θ‖₁ to the mean loss, which makes some parameters exactly 0.
    #[must_use]
    pub fn with_l1(self, l1: f64) -> Self {
        self.changed(|loss| loss.strengths.l1 = Strength::Common(l1))
    }

    /// Gives each parameter its own L1 penalty. An intercept or a scale usually gets 0.
    #[must_use]
    pub fn with_l1_each(self, l1: impl AsRef<[f64]>) -> Self {
        self.changed(|loss| loss.strengths.l1 = Strength::Each(l1.as_ref().to_vec()))
    }

    /// Adds l2/2·‖θ‖² to the mean loss.
    #[must_use]
    pub fn with_l2(self, l2: f64) -> Self {
        self.changed(|loss| loss.strengths.l2 = Strength::Common(l2))
    }

    /// Gives each parameter its own L2 penalty.
    #[must_use]
    pub fn with_l2_each(self, l2: impl AsRef<[f64]>) -> Self {
        self.changed(|loss| loss.strengths.l2 = Strength::Each(l2.as_ref().to_vec()))
    }

    /// Starts here instead of at zero. A non-convex loss descends to a minimum near its start.
    #[must_use]
    pub fn with_start(self, start: impl AsRef<[f64]>) -> Self {
        Self { start: Some(start.as_ref().to_vec()), ..self }
    }

    /// The gradient of one sample's loss, without its weight or the penalty.
    ///
    /// # Errors
    /// If `theta` or `index` does not fit, or the closure cannot be differentiated.
    pub fn sample_gradient(&self, theta: &[f64], index: usize) -> Result<DVector<f64>> {
        let sample = self.sample(theta, index)?;
        let (_, gradient) =
            newsamp_dual::gradient(|w| (self.loss)(w, sample), theta).map_err(failed(index))?;
        Ok(gradient.into())
    }

    /// The Hessian of one sample's loss, without its weight or the penalty.
    ///
    /// # Errors
    /// As for [`sample_gradient`](Self::sample_gradient), and past [`MAX_DENSE_PARAMETERS`](newsamp_solver::MAX_DENSE_PARAMETERS).
    pub fn sample_hessian(&self, theta: &[f64], index: usize) -> Result<DMatrix<f64>> {
        let sample = self.sample(theta, index)?;
        check_dense(self.dim, "the whole Hessian")?;
        let (.., hessian) =
            newsamp_dual::hessian(|w| (self.loss)(w, sample), theta).map_err(failed(index))?;
        Ok(DMatrix::from_vec(self.dim, self.dim, hessian))
    }

    fn sample(&self, theta: &[f64], index: usize) -> Result<&T> {
        check_length("the parameter vector", self.dim, theta.len())?;
        let count = self.samples.len();
        check_setting("the sample's index", index as f64, index < count, format_args!("below {count}"))?;
        Ok(&self.samples[index])
    }

    pub(crate) fn has_kinks(&self) -> Result<bool> {
        Ok(self.sum()?.checked.penalty.has_kinks())
    }

    /// The sum over all samples. The settings are checked on first use.
    fn sum(&self) -> Result<Sum<'_, T, F>> {
        let checked = match self.checked.get() {
            Some(checked) => checked,
            None => {
                // Not inside the lock: a waiting thread of the pool could pick up a job that needs it.
                let checked = self.check()?;
                self.checked.get_or_init(|| checked)
            }
        };
        Ok(Sum { owner: self, checked, members: None })
    }

    fn check(&self) -> Result<Checked> {
        let (dim, count) = (self.dim, self.samples.len());
        check_dim(dim)?;
        self.weights.map_or(Ok(()), |weights| check_weights(count, weights))?;
        let total = self.weights.map_or(count as f64, |weights| weighted_sum(weights, None));
        Ok(Checked {
            total,
            penalty: self.strengths.resolve(dim, total)?,
            ahead: Ahead::new(dim),
            trails: OnceLock::new(),
        })
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> FiniteSum for SampleLoss<'_, T, F> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn rows(&self) -> usize {
        self.samples.len()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.sum()?.value_gradient(theta, gradient)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.sum()?.curvature(theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        self.sum()?.profile()
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.sum()?.operator(theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.sum()?.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.sum().and_then(|sum| sum.check_samples(theta)).err()
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        Ok(Some(Box::new(self.sum()?.drawn(theta, sample)?)))
    }

    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        Ok(Some(Box::new(Parts::new(&self.sum()?, folds, chosen)?)))
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> Inference for SampleLoss<'_, T, F> {
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        self.sum()?.gradient_products(theta)
    }

    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        self.sum()?.gradient_products_times(theta, vector)
    }

    fn is_penalised(&self) -> bool {
        self.sum().is_ok_and(|sum| sum.checked.penalty.is_active())
    }
}

impl<T, F> std::fmt::Debug for SampleLoss<'_, T, F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("SampleLoss")
            .field("samples", &self.samples.len())
            .field("dim", &self.dim)
            .finish_non_exhaustive()
    }
}
