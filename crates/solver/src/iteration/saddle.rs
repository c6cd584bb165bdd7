//! Negative curvature at a stationary point.

use nalgebra::DMatrix;

use super::{Run, Task};
use crate::curvature::Factor;
use crate::sets::Region;
use crate::{Result, Status};

/// Each try is a quarter as long as the one before, so these span the precision of `f64`.
const TRIES: i32 = 26;

impl Run {
    /// Takes the coordinates that a bound holds out of an indefinite Hessian. Only negative curvature
    /// among the others matters, and mirroring the rest would distort it.
    pub(super) fn without_binding(&self, task: &Task<'_>, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        let Region::Bounds(bounds) = &task.settings.region else { return matrix };
        let binding = bounds.binding(&self.point.theta, &self.point.gradient);
        if self.saw_negative && !binding.is_empty() && Factor::new(matrix.clone()).is_indefinite() {
            for j in binding {
                matrix.column_mut(j).fill(0.0);
                matrix.row_mut(j).fill(0.0);
                matrix[(j, j)] = self.units[j].powi(2);
            }
        }
        matrix
    }

    /// Descends along negative curvature, once all rows have confirmed it.
    pub(super) fn leave_saddle(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        self.needs_fresh = true;
        if self.source.rows < task.rows || self.source.age > 0 {
            self.growth = task.rows as f64;
            return Ok(None);
        }
        let Some(escape) = self.model.as_ref().and_then(|model| model.escape.clone()) else {
            return Ok(None);
        };
        let (escape, region) = (task.frame().uncentre_step(escape), &task.settings.region);
        let least = self.resolution(task);
        // The model falls by length²/2, so the first try aims at the size of the objective.
        let longest = self.point.value.abs().max(1e-6).sqrt();
        let lengths = (0..TRIES)
            .map(|tries| longest * 0.25f64.powi(tries))
            .take_while(|length| length * length > least);
        for length in lengths.flat_map(|length| [length, -length]) {
            let trial = self.evaluate(task, region.project(&self.point.theta + &escape * length))?;
            if trial.is_finite() && trial.value < self.point.value - least {
                self.restart_at(trial);
                return Ok(None);
            }
        }
        // The curvature leads out of the set, or comes from being just off a curved valley's floor.
        Ok(Some(Status::Converged))
    }
}
