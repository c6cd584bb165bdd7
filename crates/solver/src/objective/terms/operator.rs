//! A term's Hessian as products, beside that of a sum.

use nalgebra::{DMatrix, DVector};

use crate::error::check_length;
use crate::objective::{Couplings, Frame, Root};
use crate::{HessianOperator, Result, Sample};

pub(super) struct WithTerm<'a> {
    sum: Box<dyn HessianOperator + 'a>,
    term: Box<dyn HessianOperator + 'a>,
    frame: &'a Frame,
    diagonal: Vec<f64>,
    floor: Option<Vec<f64>>,
    rows: usize,
}

impl<'a> WithTerm<'a> {
    /// The `sum` has so many `rows` and is centred by `frame`, while the `term` is in plain coordinates.
    pub(super) fn new(
        sum: Box<dyn HessianOperator + 'a>,
        term: Box<dyn HessianOperator + 'a>,
        frame: &'a Frame,
        rows: usize,
    ) -> Result<Self> {
        let added = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<f64>>();
        let diagonal = added(sum.diagonal(), &centred_diagonal(&*term, frame)?);
        let floor = sum.floor().zip(term.floor()).map(|(sum, term)| added(sum, term));
        let mut floor = floor.filter(|floor| floor.iter().all(|&entry| entry >= 0.0));
        // Centring changes what an intercept stands for, so its own curvature is no floor there.
        floor.iter_mut().for_each(|floor| frame.intercepts().for_each(|j| floor[j] = 0.0));
        Ok(Self { sum, term, frame, diagonal, floor, rows })
    }
}

fn product(operator: &dyn HessianOperator, vector: &DVector<f64>) -> Result<DVector<f64>> {
    let mut product = DVector::zeros(vector.len());
    operator.apply(vector.as_slice(), product.as_mut_slice()).map(|()| product)
}

pub(super) fn is_diagonal(hessian: &dyn HessianOperator) -> bool {
    hessian.floor() == Some(hessian.diagonal())
}

fn axis(dim: usize, j: usize) -> DVector<f64> {
    DVector::from_fn(dim, |i, _| f64::from(i == j))
}

/// The matrix of a term's Hessian, from a product for each column unless it is diagonal.
pub(super) fn to_matrix(hessian: &dyn HessianOperator) -> Result<DMatrix<f64>> {
    let mut matrix = DMatrix::from_diagonal(&DVector::from_column_slice(hessian.diagonal()));
    let dim = matrix.nrows();
    for j in (0..dim).filter(|_| !is_diagonal(hessian)) {
        matrix.set_column(j, &product(hessian, &axis(dim, j))?);
    }
    Ok(matrix)
}

/// A centred coefficient moves its intercept too, which matters if the term depends on that.
fn centred_diagonal(term: &dyn HessianOperator, frame: &Frame) -> Result<Vec<f64>> {
    let mut diagonal = term.diagonal().to_vec();
    let dim = diagonal.len();
    for intercept in frame.intercepts().filter(|&j| term.floor().is_none() || term.diagonal()[j] != 0.0) {
        let axis = axis(dim, intercept);
        let (column, shifts) = (product(term, &axis)?, frame.centre_gradient(axis.clone()) - axis);
        (0..dim).for_each(|j| diagonal[j] += shifts[j] * (2.0 * column[j] + shifts[j] * column[intercept]));
    }
    Ok(diagonal)
}

impl HessianOperator for WithTerm<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], total: &mut [f64]) -> Result<()> {
        check_length("the vector", self.diagonal.len(), vector.len())?;
        self.sum.apply(vector, total)?;
        let plain = self.frame.uncentre_step(DVector::from_column_slice(vector));
        let own = self.frame.centre_gradient(product(&*self.term, &plain)?);
        total.iter_mut().zip(own.as_slice()).for_each(|(total, own)| *total += own);
        Ok(())
    }

    fn floor(&self) -> Option<&[f64]> {
        self.floor.as_deref()
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let mut block = self.sum.block(group, sample)?;
        if let Some(block) = &mut block {
            let own = |j: usize| self.diagonal[j] - self.sum.diagonal()[j];
            group.iter().enumerate().for_each(|(at, &j)| block[(at, at)] += own(j));
        }
        Ok(block)
    }

    fn couplings(&self) -> Option<Vec<&Couplings>> {
        let own = self.term.couplings().or_else(|| is_diagonal(&*self.term).then(Vec::new))?;
        Some([self.sum.couplings().filter(|_| self.frame.is_trivial())?, own].concat())
    }

    fn leaves_nothing_out(&self) -> bool {
        self.sum.leaves_nothing_out() && self.term.leaves_nothing_out()
    }

    fn rank_limit(&self) -> Option<usize> {
        self.sum.rank_limit().filter(|_| is_diagonal(&*self.term))
    }

    fn root(&self) -> Option<Root> {
        (self.floor.is_some() && is_diagonal(&*self.term)).then(|| self.sum.root())?
    }

    fn row_cost(&self) -> Option<f64> {
        Some(self.sum.row_cost()? + self.term.row_cost().unwrap_or(0.0) / self.rows.max(1) as f64)
    }
}
