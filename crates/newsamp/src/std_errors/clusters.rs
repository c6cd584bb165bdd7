//! The products of the clusters' gradients.

use nalgebra::DMatrix;

use super::question::Question;
use crate::Result;

/// Entries in the sums of one batch of clusters, which all shards add up.
const BATCH: usize = 1 << 21;

impl Question<'_> {
    /// Σ s·sᵀ over the clusters of so many `codes`, and how many have weight. Each s is a cluster's
    /// part of the gradient, or that part's products with the rows of `directions`.
    pub(super) fn cluster_products(
        self,
        codes: usize,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<(DMatrix<f64>, f64)> {
        let side = directions.map_or(self.objective.dim(), DMatrix::nrows);
        let (mut products, mut count, length) = (DMatrix::zeros(side, side), 0, BATCH / (side + 1));
        for first in (0..codes).step_by(length) {
            let sums = self.objective.cluster_sums(
                self.fit.params(),
                first..codes.min(first + length),
                directions,
            )?;
            count += sums.row(side).iter().filter(|&&weight| weight > 0.0).count();
            products.gemm(1.0, &sums.rows(0, side), &sums.rows(0, side).transpose(), 1.0);
        }
        Ok((products, count as f64))
    }
}
