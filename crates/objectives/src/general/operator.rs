//! A general closure's Hessian as products, from the entries that its [`Assembly`] keeps and from new
//! recordings of the other samples.

use std::ops::Range;
use std::sync::Arc;

use newsamp_dual::Tape;
use newsamp_solver::internal::{Couplings, check_length};
use newsamp_solver::{FiniteSum, HessianOperator, Result, Sample};

use super::assembly::{Assembler, Assembly, Kind, Piece};
use super::sum::{Sum, failed};
use crate::parallel;

struct Operator<'s> {
    /// The sum over all samples, which records them.
    sum: Sum<'s>,
    /// The members of the sum that this is the Hessian of.
    rows: usize,
    assembly: Arc<Assembly>,
}

impl<'s> Sum<'s> {
    pub(super) fn operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 's>>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let kind = Kind::of(sample);
        let ready = self.latest().and_then(|latest| latest.find(theta, kind));
        let assembly = ready.map_or_else(|| self.assemble(theta, kind), Ok)?;
        let sum = Self { members: None, ..*self };
        Ok(Some(Box::new(Operator { sum, rows: self.rows(), assembly })))
    }

    /// For a piece of so many `samples`.
    pub(super) fn assembler(&self, samples: usize) -> Assembler {
        Assembler::new(self.dim(), samples, self.rows())
    }

    /// Joins the pieces, and keeps the result until the next pass.
    pub(super) fn join(&self, theta: &[f64], pieces: Vec<Assembler>) -> Arc<Assembly> {
        let assembly = Arc::new(Assembly::new(theta, &self.checked.penalty.l2, pieces));
        self.latest().inspect(|latest| latest.set(Some(assembly.clone())));
        assembly
    }

    fn assemble(&self, theta: &[f64], kind: Kind) -> Result<Arc<Assembly>> {
        let assemble = |members: Range<usize>| {
            let (mut tape, mut assembler) = (Tape::new(theta), self.assembler(members.len()).of_kind(kind));
            for (index, weight) in self.weighted(members) {
                self.record(&mut tape, index)?;
                assembler.add(&mut tape, index, weight);
            }
            Ok(assembler)
        };
        let assemblers = parallel::map(self.pieces(), assemble).into_iter().collect::<Result<_>>()?;
        Ok(self.join(theta, assemblers))
    }
}

impl Operator<'_> {
    fn apply_piece(&self, piece: &Piece, vector: &[f64]) -> Result<Vec<f64>> {
        let mut product = piece.couplings.times(vector);
        let mut tape = Tape::new(if piece.replayed.is_empty() { &[] } else { &self.assembly.theta });
        for &(index, weight) in &piece.replayed {
            self.sum.record(&mut tape, index)?;
            if piece.is_partial {
                tape.flatten_inner(weight);
            }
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
        let Assembly { theta, pieces, kept_diagonal, .. } = &*self.assembly;
        check_length("the vector", theta.len(), vector.len())?;
        check_length("the product", theta.len(), product.len())?;
        product.iter_mut().zip(vector).zip(kept_diagonal).for_each(|((sum, x), entry)| *sum = entry * x);
        for part in parallel::map(pieces.iter().collect(), |piece| self.apply_piece(piece, vector)) {
            parallel::add(product, &part?);
        }
        Ok(())
    }

    fn couplings(&self) -> Option<Vec<&Couplings>> {
        self.assembly.couplings()
    }

    fn leaves_nothing_out(&self) -> bool {
        !self.assembly.is_partial()
    }

    fn row_cost(&self) -> Option<f64> {
        Some(self.assembly.pieces.iter().map(Piece::product_cost).sum::<f64>() / self.rows.max(1) as f64)
    }
}
