//! All that the solver knows of an objective.

mod couplings;
mod frame;
mod inference;
mod kinks;
mod operator;
mod parts;
mod plus;
mod profile;
mod root;
mod sample;
mod split;
mod taylor;
mod terms;

pub use couplings::Couplings;
pub(crate) use couplings::triangle;
pub use frame::Frame;
pub use inference::{Census, Inference, Weighting};
pub use kinks::{DualStart, Kinks, Multipliers, Presence, Smoothing, Station, TermKinks, Update};
pub use operator::HessianOperator;
pub use parts::{Capabilities, Parts, Relaxed, Restricted, RowCosts};
pub use plus::Plus;
pub(crate) use profile::Convexity;
pub use profile::Profile;
pub use root::Root;
pub(crate) use sample::Scheme;
pub use sample::{Sample, Sampling};
pub use split::Split;
pub use taylor::Taylor;
pub(crate) use terms::Ridge;
pub use terms::{Term, Terms};

use nalgebra::DMatrix;

use crate::{Error, Result};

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

    /// The objective taken apart. An objective that wraps another need not forward this, and is then
    /// minimised through its other methods. Not part of the stable interface.
    ///
    /// # Errors
    /// If the data or a setting is invalid.
    #[doc(hidden)]
    fn parts(&self) -> Result<Option<Parts<'_>>> {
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

    fn parts(&self) -> Result<Option<Parts<'_>>> {
        (**self).parts()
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

    fn importance(&self, theta: &[f64]) -> f64 {
        (**self).importance(theta)
    }
}
