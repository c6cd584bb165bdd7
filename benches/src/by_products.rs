//! Makes the solver take products on a small problem, where the answer can be checked.

use newsamp::nalgebra::DMatrix;
use newsamp::{Error, FiniteSum, HessianOperator, Profile, Result, Sample};

/// An objective that says its matrix would never be finished, and has none to give.
#[derive(Debug)]
pub struct ByProducts<O>(pub O);

impl<O: FiniteSum> FiniteSum for ByProducts<O> {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.0.value_gradient(theta, gradient)
    }

    fn curvature(&self, _: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
        Err(Error::Other("a matrix was asked for".into()))
    }

    fn profile(&self) -> Result<Profile> {
        let profile = self.0.profile()?;
        let pass = profile.costs().0;
        Ok(profile.with_costs(pass, 1e30))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.0.hessian_operator(theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.0.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.0.explain(theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        self.0.subset(theta, sample)
    }
}
