//! The sums over a closure's samples that standard errors rest on.

use std::ops::Range;

use nalgebra::DMatrix;
use newsamp_dual::Tape;
use newsamp_solver::internal::check_length;
use newsamp_solver::{FiniteSum, Result};

use super::sum::{Sum, visit_gradient};
use crate::observations::ClusterSums;

impl Sum<'_> {
    pub(super) fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        if self.losses.has_terms() {
            return self.term_products(theta);
        }
        let all = self.setup.observations.shares(self.rows());
        self.products(theta, &all, false, |tape, _, weight, sink| sink.add_gradient_square(tape, weight))
    }

    /// [`gradient_products`](Self::gradient_products) times `vector`.
    pub(super) fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        check_length("the vector", self.dim(), vector.len())?;
        if self.losses.has_terms() {
            return self.term_products_times(theta, vector);
        }
        let (mut product, mut gradient) = (vec![0.0; self.dim()], vec![0.0; self.dim()]);
        self.visit(theta, &self.setup.observations.shares(self.rows()), |tape, _, weight| {
            let mut along = 0.0;
            visit_gradient(tape, &mut gradient, |j, entry| along += entry * vector[j]);
            visit_gradient(tape, &mut gradient, |j, entry| product[j] += weight * along * entry);
        })?;
        Ok(product)
    }

    pub(super) fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let mut sums = ClusterSums::new(&self.setup.observations, self.dim(), clusters, directions)?;
        let (members, mut gradient) = (sums.members(), vec![0.0; self.dim()]);
        let sample = |at: usize| self.member(members[at].0);
        self.walk(&mut Tape::for_gradients(theta), members.len(), sample, |tape, at, _, weight| {
            visit_gradient(tape, &mut gradient, sums.add_row(members[at].0, weight));
            Ok(())
        })?;
        Ok(sums.sums)
    }
}
