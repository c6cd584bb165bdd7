//! Columns that the intercept and earlier columns make up. That is a matter of the design alone, and not of the fit.

use nalgebra::DVector;
use newsamp_solver::internal::Factor;

use crate::{FiniteSum, Result, Sample};

/// A smaller share of a null direction is rounding error.
const SHARE: f64 = 1e-6;
/// With no pivot below this but the aliased ones, a fit's flat direction is not the design's doing.
const WELL_CONDITIONED: f64 = 1e-8;

/// The collinearities among one predictor's columns.
#[derive(Default)]
pub(super) struct Aliasing {
    /// Each aliased column, with the change of a predictor's parameters that raises its coefficient
    /// by 1, leaves the other aliased ones alone, and changes no prediction.
    directions: Vec<(usize, DVector<f64>)>,
    /// For each of a predictor's parameters, whether it takes part in one of those.
    is_involved: Vec<bool>,
    /// The other columns are known to be far from collinear.
    pub(super) is_sound: bool,
}

impl Aliasing {
    /// From an objective whose Hessian is the mean of the products of so many `columns`, and perhaps an intercept.
    pub(super) fn find(design: &dyn FiniteSum, columns: usize) -> Result<Self> {
        let (profile, gram) =
            (design.profile()?, design.curvature(&vec![0.0; design.dim()], &Sample::all())?);
        if !gram.iter().all(|entry| entry.is_finite()) {
            return Ok(Self::default());
        }
        let scales = gram.diagonal().map(|entry| if entry > 0.0 { entry.sqrt() } else { 1.0 });
        let factor = Factor::new(gram);
        let null = factor.doubtful_directions().map(|direction| direction.component_mul(&scales));
        let mut aliasing = Self { is_involved: vec![false; scales.len()], ..Self::default() };
        for (j, direction) in echelon(null.collect(), columns) {
            let direction = profile.frame().uncentre_step(direction.component_div(&scales));
            let shares = direction.component_mul(&scales);
            aliasing.is_involved.iter_mut().zip(&shares).for_each(|(is, share)| *is |= share.abs() > SHARE);
            aliasing.directions.push((j, direction * scales[j]));
        }
        aliasing.is_sound = factor.directions_below(WELL_CONDITIONED).count() == aliasing.directions.len();
        Ok(aliasing)
    }

    /// Moves a `vector` over all predictors' parameters so that the aliased ones are 0, and no prediction changes.
    pub(super) fn eliminate(&self, vector: &mut [f64]) {
        for (j, direction) in &self.directions {
            for stretch in vector.chunks_mut(direction.len()) {
                let amount = stretch[*j];
                stretch.iter_mut().zip(direction).for_each(|(entry, way)| *entry -= amount * way);
                stretch[*j] = 0.0;
            }
        }
    }

    /// The aliased ones among `dim` parameters, in order.
    pub(super) fn parameters(&self, dim: usize) -> Vec<usize> {
        let firsts =
            (0..dim).step_by(self.is_involved.len().max(1)).take_while(|_| !self.directions.is_empty());
        firsts.flat_map(|first| self.directions.iter().map(move |(j, _)| first + j)).collect()
    }

    /// Whether a parameter takes part in a collinearity.
    pub(super) fn involves(&self, parameter: usize) -> bool {
        !self.directions.is_empty() && self.is_involved[parameter % self.is_involved.len()]
    }
}

/// Combines the `open` directions so that each has 1 in a column of its own, in which the others have 0.
/// Those are the latest possible among the first so many `columns`, and are listed in order.
fn echelon(mut open: Vec<DVector<f64>>, columns: usize) -> Vec<(usize, DVector<f64>)> {
    let mut done: Vec<(usize, DVector<f64>)> = Vec::new();
    for j in (0..columns).rev() {
        let shares = open.iter().map(|direction| direction[j].abs() / direction.amax()).enumerate();
        let Some((at, _)) = shares.filter(|&(_, share)| share > SHARE).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            continue;
        };
        let mut pivot = open.swap_remove(at);
        pivot /= pivot[j];
        // What is left of later columns is rounding error, and would spoil their exact zeros.
        pivot.as_mut_slice()[j + 1..columns].fill(0.0);
        for other in open.iter_mut().chain(done.iter_mut().map(|(_, direction)| direction)) {
            other.axpy(-other[j], &pivot, 1.0);
        }
        done.push((j, pivot));
    }
    done.reverse();
    done
}
