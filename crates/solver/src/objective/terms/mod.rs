//! Smooth terms outside the sum: a user's prior, a path's ridge, or the correction of a subset's gradient.
//!
//! Each is evaluated once and never sampled, and the same code adds it to any sum.

mod operator;
mod restricted;
mod ridge;

pub(crate) use ridge::Ridge;

use std::rc::Rc;

use nalgebra::DMatrix;

use self::operator::WithTerm;
use self::restricted::RestrictedTerm;
use super::{Frame, Smoothing, TermKinks};
use crate::error::check_length;
use crate::sums::is_finite;
use crate::{Error, FiniteSum, HessianOperator, Result, Sample};

/// A function of the parameters alone, in plain coordinates.
#[allow(unused_variables)]
pub trait Term {
    /// Adds its gradient, and returns its value.
    ///
    /// # Errors
    /// Any error ends the run.
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// Its Hessian, unless it has none anywhere. It need be right only among the `members`, if any are given in order.
    ///
    /// The [floor](HessianOperator::floor) of a diagonal Hessian is that diagonal. The cost of its one "row" is that of a product.
    ///
    /// # Errors
    /// Any error ends the run.
    fn hessian<'h>(
        &self,
        theta: &[f64],
        sample: &Sample,
        members: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        Ok(None)
    }

    /// The same as a matrix.
    ///
    /// # Errors
    /// Any error ends the run.
    fn hessian_matrix(&self, theta: &[f64], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        self.hessian(theta, sample, None)?.map(|hessian| operator::to_matrix(&*hessian)).transpose()
    }

    /// Whether it is known to be convex.
    fn is_convex(&self) -> bool {
        true
    }

    /// Its kinks, if it may have any.
    fn kinks(&self) -> Option<&dyn TermKinks> {
        None
    }
}

/// Any number of terms.
#[derive(Clone, Default)]
pub struct Terms<'a>(Vec<Rc<dyn Term + 'a>>);

impl<'a> Terms<'a> {
    /// These and one more.
    #[must_use]
    pub fn with(mut self, term: impl Term + 'a) -> Self {
        self.0.push(Rc::new(term));
        self
    }

    /// The same as functions of these `members` of `dim` parameters, while all others are 0.
    pub(crate) fn among(&self, members: &[usize], dim: usize) -> Self {
        let restrict = |term: &Rc<dyn Term + 'a>| RestrictedTerm::new(term.clone(), members, dim);
        self.0.iter().map(restrict).fold(Self::default(), Self::with)
    }

    /// The kinks of each, in order.
    pub(crate) fn kinks(&self) -> impl Iterator<Item = Option<&dyn TermKinks>> {
        self.0.iter().map(|term| term.kinks())
    }

    /// The same, where each has the `smoothing` for its position, if there is one.
    pub(crate) fn smoothed<'m>(&self, smoothing: impl Fn(usize) -> Option<Smoothing<'m>>) -> Terms<'_> {
        let terms = self.0.iter().enumerate().map(|(k, term)| match term.kinks().zip(smoothing(k)) {
            Some((kinks, smoothing)) => kinks.smooth(smoothing).into(),
            None => term.clone() as Rc<dyn Term>,
        });
        Terms(terms.collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn are_convex(&self) -> bool {
        self.0.iter().all(|term| term.is_convex())
    }

    /// Adds their gradients, and returns their value.
    ///
    /// # Errors
    /// Those of the terms.
    pub fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.0.iter().map(|term| term.add_gradient(theta, gradient)).sum()
    }

    /// Adds the diagonals of their Hessians.
    pub(crate) fn add_diagonal(&self, theta: &[f64], diagonal: &mut [f64]) -> Result<()> {
        for term in &self.0 {
            if let Some(own) = term.hessian(theta, &Sample::all(), None)? {
                diagonal.iter_mut().zip(own.diagonal()).for_each(|(sum, own)| *sum += own);
            }
        }
        Ok(())
    }

    /// [`FiniteSum::curvature`] of a `sum` with these terms, in the coordinates of its `frame`.
    ///
    /// # Errors
    /// Those of the sum and of the terms.
    pub fn curvature(
        &self,
        sum: &dyn FiniteSum,
        frame: &Frame,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<DMatrix<f64>> {
        let mut matrix = sum.curvature(theta, sample)?;
        check_length("a column of the Hessian", theta.len(), matrix.nrows())?;
        check_length("a row of the Hessian", theta.len(), matrix.ncols())?;
        for term in &self.0 {
            if let Some(own) = term.hessian_matrix(theta, sample)? {
                matrix += frame.centre_hessian(own);
            }
        }
        Ok(matrix)
    }

    /// The same for [`FiniteSum::hessian_operator`].
    ///
    /// # Errors
    /// Those of the sum and of the terms.
    pub fn operator<'s>(
        &self,
        sum: &'s dyn FiniteSum,
        frame: &'s Frame,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 's>>>
    where
        'a: 's,
    {
        let Some(mut operator) = sum.hessian_operator(theta, sample)? else { return Ok(None) };
        let dim = theta.len();
        check_length("the Hessian's diagonal", dim, operator.diagonal().len())?;
        check_length("the Hessian's floor", dim, operator.floor().map_or(dim, <[f64]>::len))?;
        for term in &self.0 {
            if let Some(own) = term.hessian(theta, sample, None)? {
                operator = Box::new(WithTerm::new(operator, own, frame, sum.rows())?);
            }
        }
        Ok(Some(operator))
    }

    /// The same for [`FiniteSum::explain`].
    pub fn explain(&self, sum: &dyn FiniteSum, theta: &[f64]) -> Option<Error> {
        sum.explain(theta).or_else(|| self.0.iter().find_map(|term| check_finite(&**term, theta).err()))
    }
}

/// Refuses a `term` whose value or derivatives are not finite.
fn check_finite(term: &dyn Term, theta: &[f64]) -> Result<()> {
    let [mut gradient, mut product] = [(); 2].map(|()| vec![0.0; theta.len()]);
    let value = term.add_gradient(theta, &mut gradient)?;
    if let Some(hessian) = term.hessian(theta, &Sample::all(), None)? {
        hessian.apply(&vec![1.0; theta.len()], &mut product)?;
    }
    match value.is_finite() && is_finite(&gradient) && is_finite(&product) {
        true => Ok(()),
        false => Err(Error::NotFinite { what: "penalty or a derivative of it", sample: None }),
    }
}
