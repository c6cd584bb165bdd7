//! The preconditioner of a group lasso on factors. It is exact if they are independent of each other.
//!
//! Eliminating the intercept centres each indicator. A factor's block is then its diagonal, less one term of rank one
//! for that and another from the penalty, and Sherman and Morrison's formula inverts it.

use std::ops::Range;

use nalgebra::DVector;

use super::system::{Metric, System};

/// A reference level with less than this share of the intercept's curvature may have none but rounding error.
const FAINTEST: f64 = 1e-10;

pub(super) struct Centring {
    intercept: usize,
    /// Each free indicator's mean, weighted by the rows' curvatures. Other parameters have 0.
    means: DVector<f64>,
    /// Those means, solved for without the term of rank one that they make.
    solved: DVector<f64>,
    /// Each factor's levels, and the weight of that term in the inverse.
    factors: Vec<(Range<usize>, f64)>,
}

impl System<'_> {
    /// Whether most parameters are indicators beside one intercept.
    pub(super) fn is_mostly_factors(&self) -> bool {
        let levels: usize = self.factors.iter().map(|(_, levels)| levels.len()).sum();
        2 * levels > self.scales.len() && self.intercepts().count() == 1 && self.floor().is_some()
    }
}

impl Centring {
    /// The one for a `metric` that has a penalty's curvature, if the `system` is mostly factors.
    pub(super) fn new(system: &System<'_>, metric: &Metric) -> Option<Self> {
        metric.penalty.as_ref().filter(|_| system.is_mostly_factors())?;
        let (intercept, floor) = (system.intercepts().next()?, system.floor()?);
        let (inverse, mut means) = (metric.inverse[intercept], DVector::zeros(floor.len()));
        for j in
            system.factors.iter().flat_map(|(_, levels)| levels.clone()).filter(|&j| metric.inverse[j] > 0.0)
        {
            means[j] = (system.diagonal()[j] - floor[j]) * inverse;
        }
        let solved = solve_blocks(metric, &means);
        let factor = |(_, levels): &(usize, Range<usize>)| {
            let left = inverse - levels.clone().map(|j| means[j] * solved[j]).sum::<f64>();
            (left > FAINTEST * inverse).then(|| (levels.clone(), 1.0 / left))
        };
        let factors = system.factors.iter().filter_map(factor).collect();
        Some(Self { intercept, means, solved, factors })
    }

    /// The `residual` over the preconditioner.
    pub(super) fn solve(&self, metric: &Metric, residual: &DVector<f64>) -> DVector<f64> {
        let centred = residual - &self.means * residual[self.intercept];
        let mut solved = solve_blocks(metric, &centred);
        for (levels, weight) in &self.factors {
            let amount = weight * levels.clone().map(|j| self.solved[j] * centred[j]).sum::<f64>();
            levels.clone().for_each(|j| solved[j] += amount * self.solved[j]);
        }
        solved[self.intercept] -= self.means.dot(&solved);
        solved
    }
}

/// `right` over the diagonal and the penalty's curvature.
fn solve_blocks(metric: &Metric, right: &DVector<f64>) -> DVector<f64> {
    let mut solved = right.map_with_location(|j, _, x| x * metric.inverse[j]);
    if let Some(curvature) = &metric.penalty {
        curvature.improve(&metric.inverse, right, &mut solved);
    }
    solved
}
