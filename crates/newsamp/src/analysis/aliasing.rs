//! Columns that the intercept and earlier columns make up. That is a matter of the design alone, and not of the fit.

use super::flat::{Flat, flat_directions};
use crate::{FiniteSum, Result};

/// The collinearities among one predictor's columns.
#[derive(Default)]
pub(super) struct Aliasing(Flat);

impl Aliasing {
    /// From an objective whose Hessian is the mean of the products of one predictor's columns.
    pub(super) fn find(design: &dyn FiniteSum) -> Result<Self> {
        flat_directions(design, &vec![0.0; design.dim()], &[]).map(Self)
    }

    /// Moves a `vector` over all predictors' parameters so that the aliased ones are 0, and no prediction changes.
    pub(super) fn eliminate(&self, vector: &mut [f64]) {
        for (j, direction) in &self.0.directions {
            for stretch in vector.chunks_mut(direction.len()) {
                let amount = stretch[*j];
                stretch.iter_mut().zip(direction).for_each(|(entry, way)| *entry -= amount * way);
                stretch[*j] = 0.0;
            }
        }
    }

    /// The aliased ones among `dim` parameters, in order.
    pub(super) fn parameters(&self, dim: usize) -> Vec<usize> {
        let Some((_, direction)) = self.0.directions.first() else { return Vec::new() };
        (0..dim).step_by(direction.len()).flat_map(|first| self.0.pivots().map(move |j| first + j)).collect()
    }

    /// Whether a parameter takes part in a collinearity.
    pub(super) fn involves(&self, parameter: usize) -> bool {
        let is_listed = |width: usize| self.0.involved.binary_search(&(parameter % width)).is_ok();
        self.0.directions.first().is_some_and(|(_, direction)| is_listed(direction.len()))
    }
}
