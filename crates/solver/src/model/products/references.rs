//! The part of the preconditioner that gives a factor's reference level a coefficient of its own.
//!
//! Raising the intercept and lowering every other level moves only the reference's rows. Where those
//! are few or light, that direction has far less curvature than any of its coordinates, and each such
//! direction would cost a solve dozens of products.

use std::ops::Range;

use nalgebra::DVector;

use super::system::System;
use crate::model::NEGLIGIBLE;
use crate::sums::sum;

/// A reference with less than this share of the intercept's curvature may have none but rounding error.
const FAINTEST: f64 = 1e-10;

pub(super) struct Reference {
    intercept: usize,
    levels: Range<usize>,
    /// The inverse of the direction's curvature.
    inverse: f64,
}

impl System<'_> {
    /// The references that can move in a solve that adds `shift` to each coordinate's curvature.
    pub(super) fn references(&self, shift: &impl Fn(usize) -> f64) -> Vec<Reference> {
        let (diagonal, Some(floor)) = (self.diagonal(), self.floor()) else { return Vec::new() };
        let reference = |(intercept, levels): (usize, Range<usize>)| {
            let added: f64 = levels.clone().chain([intercept]).map(shift).sum();
            // The levels' rows leave the intercept's curvature, and their penalty joins it.
            let parts = [diagonal, floor].map(|vector| &vector[levels.clone()]);
            let curvature = diagonal[intercept] + added + sum(parts, |[whole, floor]| 2.0 * floor - whole);
            let can_move = curvature.is_normal() && curvature > FAINTEST * diagonal[intercept];
            can_move.then(|| Reference { intercept, levels, inverse: 1.0 / curvature })
        };
        self.factors.iter().cloned().filter_map(reference).collect()
    }
}

impl Reference {
    /// Adds its own step for `residual` to `solved`, and returns what that adds to the dot product of the two.
    pub(super) fn improve(
        &self,
        diagonal: &[f64],
        residual: &DVector<f64>,
        solved: &mut DVector<f64>,
    ) -> f64 {
        // A level without rows stays where it is.
        let share = |curvature: f64| f64::from(curvature >= NEGLIGIBLE);
        let [diagonal, others] = [diagonal, residual.as_slice()].map(|vector| &vector[self.levels.clone()]);
        let own = residual[self.intercept] - sum([diagonal, others], |[entry, left]| share(entry) * left);
        let step = own * self.inverse;
        solved[self.intercept] += step;
        let levels = &mut solved.as_mut_slice()[self.levels.clone()];
        levels.iter_mut().zip(diagonal).for_each(|(solved, &entry)| *solved -= share(entry) * step);
        own * step
    }
}
