//! The Hessian of the group lasso among the groups that are not 0.
//!
//! A norm is linear along its own direction, and has the curvature 1/radius across it. So each group's block is a
//! diagonal matrix less one of rank one.

use nalgebra::{DMatrix, DVector};

use super::GroupLasso;

/// The most curvature across a group, over the smooth part's along it. With more, rounding would swamp the latter.
const STIFFEST: f64 = 1e8;

/// diag(`diagonal`) − Σ v·vᵀ, with a sparse vector v for each group.
#[derive(Clone, Default)]
pub(crate) struct Curvature {
    pub(crate) diagonal: Vec<f64>,
    entries: Vec<(usize, f64)>,
    /// Where each vector ends among the entries.
    ends: Vec<usize>,
}

impl Curvature {
    /// That of the `penalty` at `theta`, beside a smooth part that has these `scales` on its diagonal.
    pub(super) fn new(penalty: &GroupLasso, theta: &DVector<f64>, scales: &[f64]) -> Self {
        let mut own = Self { diagonal: vec![0.0; theta.len()], ..Self::default() };
        for group in penalty.active(theta).filter(|group| group.members.len() > 1) {
            let radius = group.norm(|j| theta[j]).max(f64::MIN_POSITIVE);
            let along: f64 = group.indices().map(|j| scales[j].abs() * (theta[j] / radius).powi(2)).sum();
            let across = (group.strength / radius).min(STIFFEST * along);
            for &(j, weight) in group.members {
                own.diagonal[j] = across * weight * weight;
                own.entries.push((j, across.sqrt() * weight * (weight * theta[j] / radius)));
            }
            own.ends.push(own.entries.len());
        }
        own
    }

    fn vectors(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.entries[std::mem::replace(start, end)..end]))
    }

    /// Adds to `product` what the terms of rank one make of `vector`.
    pub(crate) fn add_low_rank_product(&self, vector: &DVector<f64>, product: &mut DVector<f64>) {
        for entries in self.vectors() {
            let dot: f64 = entries.iter().map(|&(j, v)| v * vector[j]).sum();
            entries.iter().for_each(|&(j, v)| product[j] -= dot * v);
        }
    }

    /// Adds it to a `matrix`.
    pub(crate) fn add_to(&self, matrix: &mut DMatrix<f64>) {
        for entries in self.vectors() {
            for &(j, v) in entries {
                matrix[(j, j)] += self.diagonal[j];
                entries.iter().for_each(|&(i, u)| matrix[(i, j)] -= u * v);
            }
        }
    }

    /// Adds to `solved` what the terms of rank one add to the `inverse` of a diagonal that includes its own (Sherman
    /// and Morrison). Returns what that adds to the dot product with the `residual`.
    pub(crate) fn improve(&self, inverse: &[f64], residual: &DVector<f64>, solved: &mut DVector<f64>) -> f64 {
        let improve = |entries: &[(usize, f64)]| {
            let left = 1.0 - entries.iter().map(|&(j, v)| v * v * inverse[j]).sum::<f64>();
            let dot: f64 = entries.iter().map(|&(j, v)| v * inverse[j] * residual[j]).sum();
            let amount = dot / left.max(1.0 / STIFFEST);
            entries.iter().for_each(|&(j, v)| solved[j] += amount * v * inverse[j]);
            amount * dot
        };
        self.vectors().map(improve).sum()
    }
}
