//! The sums for standard errors that look at the terms within each sample.

use nalgebra::DMatrix;
use newsamp_dual::{Span, Tape, TermTape};
use newsamp_solver::internal::{Census, check_dense, check_length};
use newsamp_solver::{FiniteSum, Result};

use super::sum::{Sum, failed};
use crate::kernels::{Gram, Products, instructions};
use crate::parallel;

/// A gradient goes through the matrix product if it has this many entries, and a quarter of all.
const LONG: usize = 16;

impl Sum<'_> {
    /// Records the terms of a sample, and returns their number. A plain loss is one term.
    fn record_terms(&self, tape: &mut TermTape, index: usize) -> Result<usize> {
        let recorded = tape.record(|theta, add| match self.losses.has_terms() {
            true => self.losses.terms(theta, index, add),
            false => add(self.losses.loss(theta, index)),
        });
        recorded.map_err(failed(index))
    }

    /// Sums the `counts` of each sample, from its recording on a new `tape` and its number of terms.
    /// A sample counts as often as it was observed.
    fn count<const N: usize>(
        &self,
        theta: &[f64],
        tape: fn(&[f64]) -> Tape,
        counts: impl Fn(&TermTape, usize) -> [usize; N] + Sync,
    ) -> Result<[f64; N]> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
        let pieces = parallel::map(self.pieces(), |members| -> Result<[f64; N]> {
            let mut tape = TermTape::new(tape(theta));
            self.weighted(members).try_fold([0.0; N], |sums, (index, _)| {
                let (terms, repeats) =
                    (self.record_terms(&mut tape, index)?, self.setup.observations.repeats(index));
                Ok(add(sums, counts(&tape, terms).map(|count| repeats * count as f64)))
            })
        });
        pieces.into_iter().try_fold([0.0; N], |sums, piece| Ok(add(sums, piece?)))
    }

    /// Each term is an observation.
    pub(super) fn census(&self, theta: &[f64]) -> Result<Census> {
        let census = self.setup.observations.census(self.rows());
        if !self.losses.has_terms() {
            return Ok(Census { may_hide_terms: true, ..census });
        }
        let [observations] = self.count(theta, Tape::for_gradients, |_, terms| [terms])?;
        Ok(Census { observations, ..census })
    }

    /// See [`Inference::further_residuals`](newsamp_solver::Inference::further_residuals).
    pub(super) fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
        self.count(theta, Tape::new, |tape, terms| further_residuals(tape, terms, theta))
    }

    /// The weighted mean over the samples of Σ g·gᵀ, with a gradient g for each term.
    pub(super) fn term_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        let dim = self.dim();
        check_length("the parameter vector", dim, theta.len())?;
        check_dense(dim, "the whole Hessian")?;
        let add = |piece: &[(usize, f64)], products: &mut [Products]| {
            let (mut tape, products) = (TermTape::new(Tape::for_gradients(theta)), &mut products[0]);
            let (mut gram, mut dense) = (Gram::new(instructions(), dim, false), vec![0.0; dim]);
            for &(index, weight) in piece {
                self.record_terms(&mut tape, index)?;
                tape.visit_gradients(|entries| {
                    if entries.len() < LONG.max(dim / 4) {
                        return products.add_sparse(entries, weight);
                    }
                    dense.fill(0.0);
                    entries.iter().for_each(|&(j, entry)| dense[j] = entry);
                    let gradient = Span { start: 0, values: &dense };
                    gram.add_outer(weight, gradient, gradient, products);
                });
            }
            gram.flush(products);
            Ok(())
        };
        Ok(parallel::sum_products(&self.product_weights(), (1, dim), self.typical_costs().1, add)?[0]
            .to_matrix())
    }

    /// [`term_products`](Self::term_products) times `vector`.
    pub(super) fn term_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        let (mut tape, mut product) = (TermTape::new(Tape::for_gradients(theta)), vec![0.0; self.dim()]);
        for (index, weight) in self.product_weights() {
            self.record_terms(&mut tape, index)?;
            tape.add_products_times(weight, vector, &mut product).map_err(failed(index))?;
        }
        Ok(product)
    }

    /// The samples that have weight, each with that of its terms' products.
    fn product_weights(&self) -> Vec<(usize, f64)> {
        let weigh = |(index, weight): (usize, f64)| (index, weight * self.setup.observations.size(index));
        self.weighted(0..self.rows()).map(weigh).collect()
    }
}

/// One row's part of [`Inference::further_residuals`](newsamp_solver::Inference::further_residuals), from the
/// recording of so many `terms` at this `point`.
pub(crate) fn further_residuals(tape: &TermTape, terms: usize, point: &[f64]) -> [usize; 3] {
    tape.count_squares(point)
        .map_or([0, 1, 1], |(squares, has_bare)| [squares - terms, 0, usize::from(!has_bare)])
}
