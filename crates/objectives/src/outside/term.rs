//! A closure of the parameters as a term outside the sum.

use std::cell::RefCell;

use nalgebra::DMatrix;
use newsamp_dual::{Params, Tape, Var};
use newsamp_solver::internal::{Couplings, Term, TermKinks};
use newsamp_solver::{Error, HessianOperator, Result, Sample};

use crate::general::assembly::{Assembler, Assembly, Kind};

/// Cycles for one operation of the closure in a product.
const NODE_COST: f64 = 30.0;
/// A product that differs from the diagonal's by this share shows entries off the diagonal.
const OFF_DIAGONAL: f64 = 1e-13;

/// A function of the parameters alone.
pub(super) type Function<'a> = dyn Fn(&Params) -> Var + Send + Sync + 'a;

pub(super) struct Closure<'s>(pub(super) &'s Function<'s>);

pub(super) fn failed(cause: newsamp_dual::Error) -> Error {
    Error::Penalty { cause: cause.into() }
}

impl Closure<'_> {
    /// Its recording at `theta`, among any `members`.
    fn record(&self, theta: &[f64], members: Option<&[usize]>) -> Result<Tape> {
        let mut tape = Tape::new(theta);
        members.inspect(|members| tape.hold_all_but(members));
        tape.record(self.0).map_err(failed)?;
        Ok(tape)
    }

    /// Its Hessian, which owns its recording.
    pub(super) fn operator(
        &self,
        theta: &[f64],
        sample: &Sample,
        members: Option<&[usize]>,
    ) -> Result<Box<dyn HessianOperator>> {
        let mut tape = self.record(theta, members)?;
        let mut assembler = Assembler::new(theta.len(), 0, 1).of_kind(Kind::of(sample));
        assembler.add(&mut tape, 0, 1.0);
        let assembly = Assembly::new(theta, &vec![0.0; theta.len()], vec![assembler]);
        let diagonal = &assembly.diagonal;
        // A vector without a pattern, so that no entries off the diagonal cancel.
        let vector: Vec<f64> = (0..theta.len()).map(|j| 1.0 + (j as f64 + 0.5).sqrt().fract()).collect();
        let mut product = vec![0.0; theta.len()];
        tape.add_hessian_vector(1.0, &vector, &mut product).map_err(failed)?;
        let agrees =
            |j: usize| (product[j] - diagonal[j] * vector[j]).abs() <= OFF_DIAGONAL * product[j].abs();
        let floor = match (0..theta.len()).all(agrees) {
            true => Some(diagonal.clone()),
            false => tape.is_termwise_convex().then(|| vec![0.0; theta.len()]),
        };
        Ok(Box::new(Hessian { tape: tape.into(), assembly, floor }))
    }
}

impl Term for Closure<'_> {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut tape = Tape::for_gradients(theta);
        let value = tape.record(self.0).map_err(failed)?;
        tape.add_gradient(1.0, gradient).map(|()| value).map_err(failed)
    }

    fn hessian<'h>(
        &self,
        theta: &[f64],
        sample: &Sample,
        members: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        self.operator(theta, sample, members).map(Some)
    }

    fn hessian_matrix(&self, theta: &[f64], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let mut matrix = DMatrix::zeros(theta.len(), theta.len());
        let mut tape = self.record(theta, None)?;
        if sample.wants_gauss_newton() {
            tape.flatten_inner(1.0);
        }
        tape.add_hessian(1.0, matrix.as_mut_slice()).map_err(failed)?;
        Ok(Some(matrix))
    }

    fn is_convex(&self) -> bool {
        false
    }

    fn kinks(&self) -> Option<&dyn TermKinks> {
        Some(self)
    }
}

struct Hessian {
    tape: RefCell<Tape>,
    assembly: Assembly,
    floor: Option<Vec<f64>>,
}

impl HessianOperator for Hessian {
    fn diagonal(&self) -> &[f64] {
        &self.assembly.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        product.fill(0.0);
        self.tape.borrow_mut().add_hessian_vector(1.0, vector, product).map_err(failed)
    }

    fn floor(&self) -> Option<&[f64]> {
        self.floor.as_deref()
    }

    fn couplings(&self) -> Option<Vec<&Couplings>> {
        self.assembly.couplings()
    }

    fn leaves_nothing_out(&self) -> bool {
        !self.assembly.is_partial()
    }

    fn row_cost(&self) -> Option<f64> {
        Some(NODE_COST * self.tape.borrow().shape().nodes as f64)
    }
}
