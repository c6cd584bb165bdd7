//! A sum and its terms as one objective, where the public trait asks for that.

use nalgebra::DMatrix;

use super::{Frame, Terms};
use crate::{Error, FiniteSum, HessianOperator, Result, Sample};

/// A sum plus terms. The solver keeps the two apart, so this serves only subsets that users ask for,
/// and objectives that they write by hand.
pub struct Plus<'a> {
    sum: Box<dyn FiniteSum + 'a>,
    terms: Terms<'a>,
    frame: Frame,
}

impl<'a> Plus<'a> {
    /// The `sum` states its curvature in the coordinates of `frame`.
    pub fn new(sum: Box<dyn FiniteSum + 'a>, terms: Terms<'a>, frame: &Frame) -> Self {
        Self { sum, terms, frame: frame.clone() }
    }

    /// A `subset` of some sum, if there is one, plus the `terms`.
    pub fn subset_of(
        subset: Option<Box<dyn FiniteSum + 'a>>,
        terms: Terms<'a>,
        frame: &Frame,
    ) -> Option<Box<dyn FiniteSum + 'a>> {
        Some(Box::new(Self::new(subset?, terms, frame)))
    }
}

impl FiniteSum for Plus<'_> {
    fn dim(&self) -> usize {
        self.sum.dim()
    }

    fn rows(&self) -> usize {
        self.sum.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(self.sum.value_gradient(theta, gradient)? + self.terms.add_gradient(theta, gradient)?)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.terms.curvature(&*self.sum, &self.frame, theta, sample)
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.terms.operator(&*self.sum, &self.frame, theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.sum.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.terms.explain(&*self.sum, theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        Ok(Plus::subset_of(self.sum.subset(theta, sample)?, self.terms.clone(), &self.frame))
    }
}
