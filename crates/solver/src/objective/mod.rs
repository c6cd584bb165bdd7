//! All that the solver knows of an objective.

mod frame;
mod inference;
mod operator;
mod penalised;
mod penalty;
mod profile;
mod sample;
mod split;

pub use frame::Frame;
pub use inference::{Census, Inference, Weighting};
pub use operator::HessianOperator;
pub(crate) use penalised::{Penalised, joint_l1};
pub use penalty::Penalty;
pub use profile::Profile;
pub(crate) use sample::Scheme;
pub use sample::{Sample, Sampling};
pub use split::Split;

use std::ops::Range;

use nalgebra::DMatrix;

use crate::{Error, Folds, Result};

/// Receives an objective of a few parameters from [`FiniteSum::restrict`], after the list of those parameters.
#[doc(hidden)]
pub type Restricted<'a> = &'a mut dyn FnMut(&[usize], &dyn FiniteSum) -> Result<()>;

/// An objective that is a mean of many per-row losses, perhaps with a penalty.
///
/// Four methods are required. The provided ones make a fit faster or its errors clearer.
///
/// ```
/// use nalgebra::DMatrix;
/// use newsamp_solver::{FiniteSum, NewSamp, Result, Sample};
///
/// /// The mean of cosh(θ − y).
/// struct Centre(Vec<f64>);
///
/// impl FiniteSum for Centre {
///     fn dim(&self) -> usize { 1 }
///     fn rows(&self) -> usize { self.0.len() }
///
///     fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
///         let n = self.0.len() as f64;
///         gradient[0] = self.0.iter().map(|y| (theta[0] - y).sinh() / n).sum();
///         Ok(self.0.iter().map(|y| (theta[0] - y).cosh() / n).sum())
///     }
///
///     fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
///         let term = |(row, weight): (usize, f64)| weight * (theta[0] - self.0[row]).cosh();
///         Ok(DMatrix::from_element(1, 1, sample.rows(self.rows()).into_iter().map(term).sum()))
///     }
/// }
///
/// let result = argmin::core::Executor::new(Centre(vec![1.0, 5.0]), NewSamp::new()).run()?;
/// assert!((result.state.best_param.unwrap()[0] - 3.0).abs() < 1e-6);
/// # Ok::<(), argmin::core::Error>(())
/// ```
pub trait FiniteSum {
    /// The number of parameters, p.
    fn dim(&self) -> usize;

    /// The number of rows, n.
    fn rows(&self) -> usize;

    /// Returns the value at `theta` and overwrites `gradient`, from all rows.
    ///
    /// Outside the loss's domain, return NaN or infinity: the solver then takes a shorter step.
    ///
    /// # Errors
    /// Any error ends the run.
    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// The Hessian at `theta`, estimated from the rows and weights that `sample` draws, with the
    /// penalty's Hessian added whole. If the [`Profile`] has centres, it is in centred coordinates.
    ///
    /// # Errors
    /// Any error ends the run.
    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>>;

    /// Checks the objective, and describes it. The solver calls this before anything else.
    ///
    /// # Errors
    /// If the data or a setting is invalid.
    fn profile(&self) -> Result<Profile> {
        Ok(Profile::new(self.dim(), self.rows() as f64))
    }

    /// The costs of [`Profile::with_costs`], if they are better known at a point. The solver asks once, at its start.
    ///
    /// # Errors
    /// Any error ends the run.
    #[doc(hidden)]
    fn costs_at(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        let _ = theta;
        Ok(None)
    }

    /// The Hessian of all rows at `theta`, as products with vectors. The solver asks for it in place of
    /// [`curvature`](Self::curvature) where a p × p matrix would be dear. Of `sample` only the advice
    /// applies, such as [`Sample::caution`].
    ///
    /// # Errors
    /// Any error ends the run.
    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        let _ = (theta, sample);
        Ok(None)
    }

    /// For each parameter, the mean square of a row's gradient at `theta`, without the penalty. It is
    /// estimated from the rows that `sample` draws, in the coordinates of [`curvature`](Self::curvature).
    ///
    /// It gives the tolerance a scale that ignores a constant in the loss and a far outlier. Without
    /// it, the size of the parameters stands in, which is as good unless they are far from zero.
    ///
    /// # Errors
    /// Any error ends the run.
    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        let _ = (theta, sample);
        Ok(None)
    }

    /// Names the sample that makes the value or a derivative at `theta` NaN or infinite.
    fn explain(&self, theta: &[f64]) -> Option<Error> {
        let _ = theta;
        None
    }

    /// A cheap estimate of this objective from the rows that `sample` draws near `theta`, with the
    /// same centres. The solver minimises it to save passes over all rows.
    ///
    /// # Errors
    /// Any error ends the run.
    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        let _ = (theta, sample);
        Ok(None)
    }

    /// Calls `action` with this objective as a function of the `wanted` parameters, and perhaps a few
    /// more, while all others are 0. Both lists are in order. Under an L1 penalty on many parameters,
    /// the solver does most of its work there. It does without if `action` is not called.
    ///
    /// # Errors
    /// Any error ends the run.
    #[doc(hidden)]
    fn restrict(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        let _ = (wanted, action);
        Ok(())
    }

    /// This objective without the rows of each `chosen` fold, and the loss on those. Cross-validation needs it.
    ///
    /// # Errors
    /// [`Error::Fold`] if what is left cannot be fitted, and if `folds` has another number of rows.
    #[doc(hidden)]
    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        let _ = (folds, chosen);
        Ok(None)
    }

    /// A point within about the relative `tolerance` of the minimum over all of space, by a method of
    /// the objective's own, with the passes over the rows that it took. Among many parameters the solver
    /// starts there, unless the usual start is clearly lower, and judges it like any other point.
    ///
    /// # Errors
    /// [`Error::Interrupted`] ends the run. After any other, the solver does without.
    #[doc(hidden)]
    fn guess(&self, tolerance: f64, seed: u64) -> Result<Option<(Vec<f64>, f64)>> {
        let _ = (tolerance, seed);
        Ok(None)
    }

    /// The mean size of a row's curvature at `theta`, on any scale that all shards of a data set
    /// share. A distributed fit samples more densely where it is large.
    fn importance(&self, theta: &[f64]) -> f64 {
        let _ = theta;
        1.0
    }

    /// Makes this objective one shard of a larger one, by agreeing on whatever statistics its
    /// [`Profile`] rests on. `sum` adds a slice up over all shards, so every shard must call it
    /// equally often and with equal lengths.
    ///
    /// # Errors
    /// Those of `sum` and of [`profile`](Self::profile).
    fn pool(&mut self, sum: &mut dyn FnMut(&mut [f64]) -> Result<()>) -> Result<()> {
        let _ = sum;
        Ok(())
    }
}

impl<T: FiniteSum + ?Sized> FiniteSum for &T {
    fn dim(&self) -> usize {
        (**self).dim()
    }

    fn rows(&self) -> usize {
        (**self).rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        (**self).value_gradient(theta, gradient)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        (**self).curvature(theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        (**self).profile()
    }

    fn costs_at(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        (**self).costs_at(theta)
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        (**self).hessian_operator(theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        (**self).gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        (**self).explain(theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        (**self).subset(theta, sample)
    }

    fn restrict(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        (**self).restrict(wanted, action)
    }

    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        (**self).split(folds, chosen)
    }

    fn guess(&self, tolerance: f64, seed: u64) -> Result<Option<(Vec<f64>, f64)>> {
        (**self).guess(tolerance, seed)
    }

    fn importance(&self, theta: &[f64]) -> f64 {
        (**self).importance(theta)
    }
}
