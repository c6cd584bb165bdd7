//! The elastic net, as objectives and paths add it to a mean loss.

use nalgebra::DMatrix;

use crate::penalty::sign;
use crate::sums::{CHUNK_LENGTH, nonzeros};
use crate::threads;

/// Σ l1ⱼ·|θⱼ| + ½ Σ l2ⱼ·θⱼ².
#[derive(Clone, Debug, Default)]
pub struct Penalty {
    /// Empty if all are 0.
    pub l1: Vec<f64>,
    /// One for each parameter. Only a lasso that the solver adds may leave it empty.
    pub l2: Vec<f64>,
}

impl Penalty {
    /// The penalty with these strengths.
    pub fn new(l1: Vec<f64>, l2: Vec<f64>) -> Self {
        Self { l1: if l1.iter().all(|&strength| strength == 0.0) { Vec::new() } else { l1 }, l2 }
    }

    /// The same for parameters that are first multiplied by these `scales`.
    #[must_use]
    pub fn scaled(mut self, scales: &[f64]) -> Self {
        self.l1.iter_mut().zip(scales).for_each(|(strength, scale)| *strength *= scale);
        self.l2.iter_mut().zip(scales).for_each(|(strength, scale)| *strength *= scale * scale);
        self
    }

    /// Rearranges both lists of strengths alike.
    #[must_use]
    pub fn map(self, arrange: impl Fn(Vec<f64>) -> Vec<f64>) -> Self {
        Self { l1: if self.has_kinks() { arrange(self.l1) } else { self.l1 }, l2: arrange(self.l2) }
    }

    /// The penalty on these parameters alone.
    #[must_use]
    pub fn among(&self, parameters: &[usize]) -> Self {
        let select = |all: &[f64]| parameters.iter().filter_map(|&j| all.get(j).copied()).collect();
        Self::new(select(&self.l1), select(&self.l2))
    }

    /// Adds the gradient, and returns the value.
    pub fn apply(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        self.apply_times(1.0, theta, gradient)
    }

    /// The same for a `multiple` of the penalty.
    pub(crate) fn apply_times(&self, multiple: f64, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = 0.0;
        nonzeros(theta).for_each(|(j, x)| {
            let [l1, l2] = [&self.l1, &self.l2].map(|strengths| strengths.get(j).copied().unwrap_or(0.0));
            gradient[j] += multiple * (l2 * x + l1 * sign(x));
            value += 0.5 * l2 * x * x + l1 * x.abs();
        });
        multiple * value
    }

    /// Adds its Hessian times `vector`.
    pub fn add_product(&self, vector: &[f64], product: &mut [f64]) {
        let penalised = self.l2.len().min(product.len());
        threads::for_chunks(&mut product[..penalised], CHUNK_LENGTH, &|stretch, product| {
            let (vector, l2) = (&vector[stretch * CHUNK_LENGTH..], &self.l2[stretch * CHUNK_LENGTH..]);
            product.iter_mut().zip(vector).zip(l2).for_each(|((sum, x), strength)| *sum += strength * x);
        });
    }

    /// Adds its Hessian.
    pub fn add_curvature(&self, mut hessian: DMatrix<f64>) -> DMatrix<f64> {
        self.l2.iter().enumerate().for_each(|(j, strength)| hessian[(j, j)] += strength);
        hessian
    }

    /// Whether it has an L1 part.
    pub fn has_kinks(&self) -> bool {
        !self.l1.is_empty()
    }

    /// Whether it has an L2 part.
    pub(crate) fn has_curvature(&self) -> bool {
        self.l2.iter().any(|&strength| strength > 0.0)
    }

    /// Whether it has either.
    pub fn is_active(&self) -> bool {
        self.has_kinks() || self.has_curvature()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_reach_every_stretch_and_a_lasso_adds_nothing() {
        let counts: Vec<f64> = (0..2 * CHUNK_LENGTH + 5).map(|j| j as f64).collect();
        let mut product = vec![1.0; counts.len()];
        Penalty::new(counts.clone(), Vec::new()).add_product(&counts, &mut product);
        assert!(product.iter().all(|&sum| sum == 1.0));
        Penalty::new(Vec::new(), counts.clone()).add_product(&counts, &mut product);
        assert!(product.iter().zip(&counts).all(|(&sum, count)| sum == 1.0 + count * count));
    }
}
