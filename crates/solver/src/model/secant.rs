//! BFGS corrections on top of a first matrix. Exact gradients teach it what that has missed.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// Pairs kept. An ordinary model is renewed long before, but a frozen one has only these to learn from.
pub(crate) const MEMORY: usize = 200;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pair {
    step: DVector<f64>,
    change: DVector<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Secants {
    pairs: Vec<Pair>,
}

impl Secants {
    /// Records a step and the change of gradient along it, unless they show no positive curvature.
    pub(crate) fn push(&mut self, step: DVector<f64>, change: DVector<f64>) {
        self.push_within(MEMORY, step, change);
    }

    /// The same, and only so many pairs are kept.
    pub(crate) fn push_within(&mut self, memory: usize, step: DVector<f64>, change: DVector<f64>) {
        let curvature = step.dot(&change);
        if curvature.is_normal() && curvature > 0.0 {
            if self.pairs.len() >= memory {
                self.pairs.remove(0);
            }
            self.pairs.push(Pair { step, change });
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.pairs.len()
    }

    /// The latest step, and the change of gradient along it.
    pub(crate) fn last(&self) -> Option<(&DVector<f64>, &DVector<f64>)> {
        self.pairs.last().map(|pair| (&pair.step, &pair.change))
    }

    pub(crate) fn clear(&mut self) {
        self.pairs.clear();
    }

    /// Solves with the corrected model, by the two-loop recursion around the model's own `solve`.
    pub(crate) fn solve(
        &self,
        mut right: DVector<f64>,
        solve: impl FnOnce(&DVector<f64>) -> DVector<f64>,
    ) -> DVector<f64> {
        let mut amounts = Vec::with_capacity(self.pairs.len());
        for Pair { step, change } in self.pairs.iter().rev() {
            let curvature = step.dot(change);
            let amount = step.dot(&right) / curvature;
            right.axpy(-amount, change, 1.0);
            amounts.push((amount, curvature));
        }
        let mut solution = solve(&right);
        for (Pair { step, change }, (amount, curvature)) in self.pairs.iter().zip(amounts.into_iter().rev()) {
            solution.axpy(amount - change.dot(&solution) / curvature, step, 1.0);
        }
        solution
    }

    /// Applies the same corrections to a matrix.
    pub(crate) fn correct(&self, matrix: &mut DMatrix<f64>) {
        for Pair { step, change } in &self.pairs {
            let image = &*matrix * step;
            let modelled = step.dot(&image);
            if modelled.is_normal() && modelled > 0.0 {
                matrix.ger(-1.0 / modelled, &image, &image, 1.0);
                matrix.ger(1.0 / step.dot(change), change, change, 1.0);
            }
        }
    }

    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.pairs.iter().all(|pair| pair.step.len() == dim && pair.change.len() == dim)
    }
}
