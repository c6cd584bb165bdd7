//! A problem of a few rows and parameters, which takes less time to solve than the safeguarded iteration takes to set up.
//!
//! It is solved at the start of the run, by [`newton`], and each iteration then only moves to the next of those points.
//! If anything is irregular, the attempt is dropped, and the safeguarded iteration begins from the same start.

mod factor;
mod newton;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::factor::Vector;
use self::newton::Iterate;
use crate::descent::Descent;
use crate::model::Summary;
use crate::point::Point;
use crate::problem::{Problem, Work};
use crate::{Result, Status};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tiny {
    start: Vector,
    /// From the start to the minimum. A resumed run finds them again.
    #[serde(skip)]
    iterates: Vec<Iterate>,
}

impl Tiny {
    /// The solution from `start` if it is regular, and a descent that holds its first point, with the work up to there.
    pub(super) fn solve(problem: &Problem<'_>, start: DVector<f64>) -> Result<Option<(Self, Descent, Work)>> {
        let iterates = newton::solve(problem, start.as_slice())?;
        let Some(first) = iterates.first() else { return Ok(None) };
        let gradient = DVector::from_column_slice(&first.gradient[..problem.dim]);
        let point = Point { theta: start, value: first.value, gradient, penalty: problem.penalty.clone() };
        let (work, descent) = (first.work, Descent::at_rest(point, problem.settings.seed));
        Ok(Some((Self { start: first.theta, iterates }, descent, work)))
    }

    /// Readies one that was saved, and returns whether it still leads through the point of the `descent`.
    pub(crate) fn resume(&mut self, problem: &Problem<'_>, descent: &Descent) -> Result<bool> {
        let Some(start) = self.start.get(..problem.dim) else { return Ok(false) };
        self.iterates = newton::solve(problem, start)?;
        let here = self.iterates.get(descent.steps as usize);
        Ok(here.is_some_and(|here| here.theta.starts_with(descent.point.theta.as_slice())))
    }

    /// Moves the `descent` to the next point, and counts the `work` up to there. The last has a status.
    pub(super) fn advance(&self, descent: &mut Descent, work: &mut Work) -> Option<Status> {
        let (dim, last) = (descent.point.theta.len(), self.iterates.len().saturating_sub(1));
        let at = last.min(descent.steps as usize + 1);
        let next = self.iterates.get(at)?;
        descent.point.theta.as_mut_slice().copy_from_slice(&next.theta[..dim]);
        descent.point.gradient.as_mut_slice().copy_from_slice(&next.gradient[..dim]);
        descent.step.target.as_mut_slice().copy_from_slice(&next.target[..dim]);
        (descent.point.value, descent.step.gap, descent.last_length) = (next.value, next.gap, 1.0);
        (descent.steps, *work) = (at as u64, Work { iterations: at as u64, ..next.work });
        (at == last).then_some(Status::Converged)
    }

    pub(super) fn summary(rows: usize, dim: usize) -> Summary {
        Summary { rank: dim, threshold: 0.0, rows, is_precise: true, is_reusable: false }
    }
}
