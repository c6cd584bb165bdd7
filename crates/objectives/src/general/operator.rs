//! A general closure's Hessian as products, from the entries that its [`Assembly`] keeps and from new
//! recordings of the other samples.

use std::ops::Range;

use newsamp_dual::Tape;
use newsamp_solver::internal::check_length;
use newsamp_solver::{FiniteSum, HessianOperator, MAX_DENSE_PARAMETERS, Result, Sample};

use super::assembly::{Assembler, Assembly, Entry, Piece};
use super::sum::{Sum, failed};
use crate::parallel;

/// With more terms than this in a sample's Hessian, even its diagonal is too dear to take from all samples.
const MOST_TERMS: usize = 4096;
/// Cycles for a kept entry in a product.
pub(super) const ENTRY_COST: f64 = 5.0;

struct Operator<'s> {
    /// The sum over all samples, which records them.
    sum: Sum<'s>,
    /// The members of the sum that this is the Hessian of.
    rows: usize,
    is_gauss_newton: bool,
    assembly: Assembly,
}

impl<'s> Sum<'s> {
    /// The operator, unless a matrix from a few samples is possible and far cheaper.
    pub(super) fn operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 's>>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        if self.dim() <= MAX_DENSE_PARAMETERS && self.has_many_terms(theta)? {
            return Ok(None);
        }
        let is_gauss_newton = sample.wants_gauss_newton();
        let ready = self.ahead().filter(|_| !is_gauss_newton).and_then(|ahead| ahead.take(theta));
        let assembly = ready.map_or_else(|| self.assemble(theta, is_gauss_newton), Ok)?;
        let sum = Self { members: None, ..*self };
        Ok(Some(Box::new(Operator { sum, rows: self.rows(), is_gauss_newton, assembly })))
    }

    fn has_many_terms(&self, theta: &[f64]) -> Result<bool> {
        let (pilot, mut assembler) = (self.pilot(), Assembler::new(self.dim(), 0));
        self.visit(theta, &pilot, |tape, _, weight| assembler.add(tape, 0, weight))?;
        Ok(assembler.terms > MOST_TERMS * pilot.len())
    }

    fn assemble(&self, theta: &[f64], is_gauss_newton: bool) -> Result<Assembly> {
        let assemble = |members: Range<usize>| {
            let (mut tape, mut assembler) = (Tape::new(theta), Assembler::new(theta.len(), members.len()));
            for (index, weight) in self.weighted(members) {
                self.record_as(&mut tape, index, is_gauss_newton)?;
                assembler.add(&mut tape, index, weight);
            }
            Ok(assembler)
        };
        let assemblers = parallel::map(self.pieces(), assemble).into_iter().collect::<Result<_>>()?;
        Ok(Assembly::new(theta, &self.checked.penalty.l2, assemblers))
    }

    #[inline]
    fn record_as(&self, tape: &mut Tape, index: usize, is_gauss_newton: bool) -> Result<()> {
        self.record(tape, index)?;
        if is_gauss_newton {
            tape.flatten_inner();
        }
        Ok(())
    }
}

impl Operator<'_> {
    fn apply_piece(&self, piece: &Piece, vector: &[f64]) -> Result<Vec<f64>> {
        // Side by side, a parameter's entry and its sum cost one miss of the cache.
        let mut pairs: Vec<[f64; 2]> = vector.iter().map(|&entry| [entry, 0.0]).collect();
        for &Entry { row, column, amount } in &piece.entries {
            let (row, column) = (row as usize, column as usize);
            pairs[row][1] += amount * pairs[column][0];
            pairs[column][1] += amount * pairs[row][0];
        }
        let mut product: Vec<f64> = pairs.into_iter().map(|[_, sum]| sum).collect();
        let mut tape = Tape::new(if piece.replayed.is_empty() { &[] } else { &self.assembly.theta });
        for &(index, weight) in &piece.replayed {
            self.sum.record_as(&mut tape, index, self.is_gauss_newton)?;
            tape.add_hessian_vector(weight, vector, &mut product).map_err(failed(index))?;
        }
        Ok(product)
    }
}

impl HessianOperator for Operator<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.assembly.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        let Assembly { theta, pieces, kept_diagonal, .. } = &self.assembly;
        check_length("the vector", theta.len(), vector.len())?;
        check_length("the product", theta.len(), product.len())?;
        product.iter_mut().zip(vector).zip(kept_diagonal).for_each(|((sum, x), entry)| *sum = entry * x);
        for part in parallel::map(pieces.iter().collect(), |piece| self.apply_piece(piece, vector)) {
            parallel::add(product, &part?);
        }
        Ok(())
    }

    fn row_cost(&self) -> Option<f64> {
        let cost = |piece: &Piece| ENTRY_COST * piece.entries.len() as f64 + piece.replay_cost;
        Some(self.assembly.pieces.iter().map(cost).sum::<f64>() / self.rows.max(1) as f64)
    }
}
