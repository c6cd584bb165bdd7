//! The term's Hessian as products, beside that of the losses.

use std::cell::RefCell;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use newsamp_dual::Tape;
use newsamp_solver::internal::{Frame, check_length};
use newsamp_solver::{FiniteSum, HessianOperator, Result, Sample};

use super::joined::{Term, failed};
use crate::parallel;

/// Cycles for one operation of the term in a product.
const NODE_COST: f64 = 30.0;

struct Operator<'s> {
    losses: Box<dyn HessianOperator + 's>,
    tape: RefCell<Tape>,
    frame: Arc<Frame>,
    /// The term's alone, and with that of the losses.
    diagonals: [Vec<f64>; 2],
    /// The term's cycles in a product, for each row.
    row_cost: f64,
}

impl Term<'_> {
    pub(super) fn add_to_operator<'s>(
        self,
        losses: &'s dyn FiniteSum,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 's>>> {
        let rows = losses.rows().max(1) as f64;
        let Some(losses) = losses.hessian_operator(theta, sample)? else { return Ok(None) };
        let mut tape = self.record(theta, sample)?;
        let own = centred_diagonal(&mut tape, &self.frame, theta.len())?;
        let mut whole = own.clone();
        parallel::add(&mut whole, losses.diagonal());
        let row_cost = NODE_COST * tape.shape().nodes as f64 / rows;
        Ok(Some(Box::new(Operator {
            losses,
            tape: tape.into(),
            frame: self.frame,
            diagonals: [own, whole],
            row_cost,
        })))
    }
}

/// The Hessian of a recording times a plain `vector`.
fn product(tape: &mut Tape, vector: &DVector<f64>) -> Result<DVector<f64>> {
    let mut product = DVector::zeros(vector.len());
    tape.add_hessian_vector(1.0, vector.as_slice(), product.as_mut_slice()).map(|()| product).map_err(failed)
}

/// A centred coefficient moves its intercept too, which matters if the term depends on that.
fn centred_diagonal(tape: &mut Tape, frame: &Frame, dim: usize) -> Result<Vec<f64>> {
    let mut diagonal = vec![0.0; dim];
    tape.emit_diagonal(1.0, &mut |j, term| diagonal[j] += term);
    for intercept in frame.intercepts() {
        let axis = DVector::from_fn(dim, |j, _| f64::from(j == intercept));
        let (column, shifts) = (product(tape, &axis)?, frame.centre_gradient(axis.clone()) - axis);
        (0..dim).for_each(|j| diagonal[j] += shifts[j] * (2.0 * column[j] + shifts[j] * column[intercept]));
    }
    Ok(diagonal)
}

impl HessianOperator for Operator<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonals[1]
    }

    fn apply(&self, vector: &[f64], sum: &mut [f64]) -> Result<()> {
        check_length("the vector", self.diagonal().len(), vector.len())?;
        self.losses.apply(vector, sum)?;
        let plain = self.frame.uncentre_step(DVector::from_column_slice(vector));
        parallel::add(
            sum,
            self.frame.centre_gradient(product(&mut self.tape.borrow_mut(), &plain)?).as_slice(),
        );
        Ok(())
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let mut block = self.losses.block(group, sample)?;
        if let Some(block) = &mut block {
            group.iter().enumerate().for_each(|(at, &j)| block[(at, at)] += self.diagonals[0][j]);
        }
        Ok(block)
    }

    fn row_cost(&self) -> Option<f64> {
        self.losses.row_cost().map(|cost| cost + self.row_cost)
    }
}
