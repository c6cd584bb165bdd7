//! Algorithm 1 of the paper, to the letter.

use serde::{Deserialize, Serialize};

use super::task::Point;
use super::{Run, Task};
use crate::curvature::Spectrum;
use crate::{Result, Status, rates};

/// Iterations without a new lowest value after which the steps are circling or running away.
const PATIENCE: u32 = 30;
/// Growth of the objective, over its first value, that is past recovery.
const BLOW_UP: f64 = 1e6;
/// Rows for each parameter in the sample that checks a claim of convergence.
const CHECK_ROWS: usize = 30;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct PaperState {
    /// The last rank, threshold and sample size.
    pub(super) model: Option<(usize, f64, usize)>,
    /// The true gap over the one that the thresholded model shows, when last checked.
    understatement: f64,
}

impl Default for PaperState {
    fn default() -> Self {
        Self { model: None, understatement: 1.0 }
    }
}

impl Run {
    /// One iteration of the paper preset. Returns a status if the run ends with it.
    pub(crate) fn iterate_paper(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        let (settings, t) = (task.settings, self.iterations);
        let rank = settings.rank.unwrap_or(task.dim);
        let size = settings.sample_size_at(t).unwrap_or(task.rows).min(task.rows);

        let sample = self.draw(task, settings.sampling, size);
        let Some(hessian) = task.curvature(&self.point.theta, &sample)? else {
            return if t == 0 {
                Err(task.not_finite("Hessian", &self.point.theta))
            } else {
                Ok(Some(Status::Diverged))
            };
        };
        let spectrum = Spectrum::leading(task.frame().uncentre_hessian(hessian), rank + 1, &mut self.rng)?;
        let (threshold, smallest) = (spectrum.threshold(rank), spectrum.threshold(task.dim));
        let suggested = rates::suggested_step(smallest, threshold, settings.step_constant, task.dim, size);
        let step = settings.step.as_ref().map_or(suggested, |steps| steps.at(t));
        let theta =
            settings.region.project(&self.point.theta - spectrum.solve(rank, &self.point.gradient) * step);
        let next = self.evaluate(task, theta)?;
        if !next.is_finite() {
            return Ok(Some(Status::Diverged));
        }

        self.paper.model = Some((rank, threshold, size));
        self.last.length = step;
        self.iterations += 1;
        let previous = std::mem::replace(&mut self.point, next);
        self.judge_paper(task, &previous, &spectrum, rank)
    }

    /// A short step proves nothing: thresholding shortens steps, and a projection can cancel them.
    /// So a claim of convergence is checked with the default preset's estimate of the gap.
    fn judge_paper(
        &mut self,
        task: &Task<'_>,
        previous: &Point,
        spectrum: &Spectrum,
        rank: usize,
    ) -> Result<Option<Status>> {
        let (point, records) = (&self.point, &mut self.records);
        records.idle = if point.value < records.lowest_value { 0 } else { records.idle + 1 };
        records.lowest_value = records.lowest_value.min(point.value);
        let rise = point.value - records.first_value;
        if rise > BLOW_UP * (records.first_value.abs() + records.lowest_value.abs()) && rise > 0.0 {
            return Ok(Some(Status::Diverged));
        }
        let moved = (&point.theta - &previous.theta).norm();
        let at_rest = moved <= task.settings.step_tolerance.max(f64::EPSILON * point.theta.norm())
            || records.idle >= PATIENCE;
        let ahead = task.settings.region.project(&point.theta - spectrum.solve(rank, &point.gradient));
        let shown = 0.5 * point.gradient.dot(&(&point.theta - ahead)).abs();
        self.step.gap = shown * self.paper.understatement;
        if point.value > 0.0
            && point.value < 1e-12 * records.first_value.min(1.0)
            && spectrum.values[0] < 1e-9 * records.largest_curvature
            && point.theta.norm() > previous.theta.norm()
        {
            return Ok(Some(Status::NoMinimum));
        }
        let largest = records.largest_curvature.max(spectrum.values[0]);
        records.largest_curvature = largest;
        if !at_rest && !self.gap_is_closed(task) {
            return Ok(None);
        }

        let size = if Self::is_trivial(task) { task.rows } else { (CHECK_ROWS * task.dim).max(1000) };
        self.build_model(task, size.min(task.rows))?;
        self.records.largest_curvature = largest;
        self.plan_step(task);
        let convex = self.model.as_ref().is_some_and(|model| model.escape.is_none());
        if convex && (self.gap_is_closed(task) || at_rest && self.step.gap <= self.resolution(task)) {
            return Ok(Some(Status::Converged));
        }
        self.paper.understatement = (self.step.gap / shown).clamp(1.0, f64::MAX);
        let stuck = at_rest || self.step.gap > 1e6 * shown;
        Ok(stuck.then_some(if rise > 0.0 { Status::Diverged } else { Status::Stalled }))
    }
}
