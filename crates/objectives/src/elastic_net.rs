//! An objective's own L1 and L2 penalties.

use std::sync::Arc;

use nalgebra::DMatrix;
use newsamp_solver::internal::{Included, Terms, for_chunks, nonzeros};

/// Entries of a product that one thread adds to at a time.
const CHUNK_LENGTH: usize = 1 << 15;

/// Σ l1ⱼ·|θⱼ| + ½ Σ l2ⱼ·θⱼ². The ridge is part of the smooth sum, and the lasso stands beside that.
#[derive(Clone, Debug, Default)]
pub(crate) struct ElasticNet {
    /// Empty if all are 0.
    pub(crate) l1: Vec<f64>,
    /// One for each parameter.
    pub(crate) l2: Vec<f64>,
    /// The parameters that share a norm in the lasso.
    pub(crate) groups: Arc<[Vec<usize>]>,
}

impl ElasticNet {
    /// The penalty with these strengths.
    pub(crate) fn new(l1: Vec<f64>, l2: Vec<f64>) -> Self {
        Self {
            l1: if l1.iter().all(|&strength| strength == 0.0) { Vec::new() } else { l1 },
            l2,
            groups: Arc::default(),
        }
    }

    /// The same for parameters that are first multiplied by these `scales`.
    pub(crate) fn scaled(mut self, scales: &[f64]) -> Self {
        self.l1.iter_mut().zip(scales).for_each(|(strength, scale)| *strength *= scale);
        self.l2.iter_mut().zip(scales).for_each(|(strength, scale)| *strength *= scale * scale);
        self
    }

    /// Rearranges both lists of strengths alike.
    pub(crate) fn map(self, arrange: impl Fn(Vec<f64>) -> Vec<f64>) -> Self {
        Self { l1: if self.has_kinks() { arrange(self.l1) } else { self.l1 }, l2: arrange(self.l2), ..self }
    }

    /// Makes each group span so many `predictors`, whose stretches are `width` long.
    pub(crate) fn across(self, predictors: usize, width: usize) -> Self {
        let spread = |group: &Vec<usize>| {
            (0..predictors).flat_map(|k| group.iter().map(move |j| k * width + j)).collect()
        };
        Self { groups: self.groups.iter().map(spread).collect(), ..self }
    }

    /// The lasso, for the public methods, whose values and gradients include it.
    pub(crate) fn lasso(&self) -> Terms<'static> {
        Terms::default().with(Included::new(self.l1.clone(), &self.groups))
    }

    /// Adds the ridge's gradient, and returns its value.
    pub(crate) fn add_ridge(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let add = |(j, x): (usize, f64)| {
            gradient[j] += self.l2[j] * x;
            0.5 * self.l2[j] * x * x
        };
        nonzeros(theta).map(add).sum()
    }

    /// Adds its Hessian times `vector`.
    pub(crate) fn add_product(&self, vector: &[f64], product: &mut [f64]) {
        for_chunks(product, CHUNK_LENGTH, &|chunk, product| {
            let (vector, l2) = (&vector[chunk * CHUNK_LENGTH..], &self.l2[chunk * CHUNK_LENGTH..]);
            product.iter_mut().zip(vector).zip(l2).for_each(|((sum, x), strength)| *sum += strength * x);
        });
    }

    /// Adds its Hessian.
    pub(crate) fn add_curvature(&self, mut hessian: DMatrix<f64>) -> DMatrix<f64> {
        self.l2.iter().enumerate().for_each(|(j, strength)| hessian[(j, j)] += strength);
        hessian
    }

    /// Whether it has an L1 part.
    pub(crate) fn has_kinks(&self) -> bool {
        !self.l1.is_empty()
    }

    /// Whether any strength is not 0.
    pub(crate) fn is_active(&self) -> bool {
        self.has_kinks() || self.l2.iter().any(|&strength| strength > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_reach_every_chunk() {
        let counts: Vec<f64> = (0..2 * CHUNK_LENGTH + 5).map(|j| j as f64).collect();
        let mut product = vec![1.0; counts.len()];
        ElasticNet::new(Vec::new(), counts.clone()).add_product(&counts, &mut product);
        assert!(product.iter().zip(&counts).all(|(&sum, count)| sum == 1.0 + count * count));
    }
}
