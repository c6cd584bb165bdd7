//! Deciding when to stop, and what to call it.

use nalgebra::DVector;

use super::damping::CAUTION;
use super::{Run, Task};
use crate::{Result, Status};

/// A second opinion from a thin sample is noisier, and errs high, so it may exceed the tolerance so much.
const SECOND_OPINION: f64 = 3.0;
/// Iterations without a record in value or gap that make a stall.
const PATIENCE: u32 = 8;
/// Cycles for a pass below which one more step, for more digits, is as good as free.
const CHEAP_PASS: f64 = 2e6;

impl Run {
    /// Σ Hⱼⱼθⱼ², the size of the terms that cancel in the objective, in centred and in plain coordinates.
    fn cancellation(&self, task: &Task<'_>) -> (f64, f64) {
        let Some(model) = &self.model else { return (0.0, 0.0) };
        let weigh =
            |diagonal: DVector<f64>, theta: &DVector<f64>| diagonal.abs().component_mul(theta).dot(theta);
        let centred = task.frame().centre_step(self.point.theta.clone());
        (
            weigh(model.matrix.diagonal(), &centred),
            weigh(task.frame().plain_diagonal(&model.matrix), &self.point.theta),
        )
    }

    /// The rounding error of a carefully written objective.
    pub(crate) fn resolution(&self, task: &Task<'_>) -> f64 {
        let (size, terms) = (self.point.value.abs(), self.cancellation(task).0);
        let centred = task.frame().centre_step(self.point.theta.clone());
        let pressure = task.frame().centre_gradient(self.point.gradient.clone()).abs().dot(&centred.abs());
        16.0 * f64::EPSILON * (size + size.sqrt() * terms.sqrt() + f64::EPSILON * terms + pressure)
    }

    /// The rounding error of a carelessly written one, whose terms cancel.
    pub(super) fn value_noise(&self, task: &Task<'_>) -> f64 {
        let bound = 1e-7 * self.point.value.abs() + 16.0 * f64::EPSILON * self.records.first_value.abs();
        let (centred, plain) = self.cancellation(task);
        self.resolution(task) + (16.0 * f64::EPSILON * centred + f64::EPSILON.powi(2) * plain).min(bound)
    }

    pub(super) fn is_exact(&self, task: &Task<'_>) -> bool {
        self.source.age == 0 && self.source.rows >= task.rows && !self.source.single
    }

    /// Whether the gap is within the tolerance, or so small that rounding the parameters would undo it.
    pub(super) fn gap_is_closed(&self, task: &Task<'_>) -> bool {
        let (gap, tolerance) = (self.step.gap, task.rough_tolerance.unwrap_or(task.settings.tolerance));
        let grain = f64::EPSILON.powi(2) * self.cancellation(task).1;
        gap <= tolerance * self.point.value.abs()
            || gap.is_finite() && gap <= grain.min(self.resolution(task))
    }

    /// The status, if the run ends at this point.
    pub(super) fn verdict(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        if self.runs_away(task) {
            return Ok(Some(Status::NoMinimum));
        }
        if self.gap_is_closed(task) {
            if task.rough_tolerance.is_some() {
                return Ok(Some(Status::Converged));
            }
            let is_current = self.source.age == 0 && self.source.caution <= CAUTION.first;
            if is_current || self.is_confirmed(task)? {
                return self.conclude(task);
            }
            self.needs_fresh = true;
        }
        if self.source.age > 0 && self.is_idle() {
            return self.give_up(task);
        }
        Ok(None)
    }

    /// Checks an older model's gap against a thin new one. Curvature can vanish within one short
    /// step, as an outlier's does, and a model that still has it hides the gap in that direction.
    fn is_confirmed(&mut self, task: &Task<'_>) -> Result<bool> {
        self.caution = CAUTION.least;
        let is_regular =
            self.model.as_ref().is_some_and(|model| model.rank == task.dim) && !self.saw_negative;
        if !is_regular || Self::is_free(task) {
            return Ok(false);
        }
        let older = (self.model.clone(), self.source, std::mem::take(&mut self.secants), self.step.clone());
        self.build_model(task, self.check_size(task))?;
        self.plan_step(task);
        self.step.gap /= SECOND_OPINION;
        let confirmed = self.gap_is_closed(task) && !self.saw_negative && !self.is_on_tail();
        (self.model, self.source, self.secants, self.step) = older;
        self.faded.clear();
        Ok(confirmed)
    }

    /// Ends at a stationary point, unless negative curvature leads on from it.
    fn conclude(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        if self.model.as_ref().is_some_and(|model| model.escape.is_some()) {
            return self.leave_saddle(task);
        }
        if task.rough_tolerance.is_none() && self.passes_tail(task)? {
            return Ok(None);
        }
        if task.rows as f64 * task.profile.pass_cost < CHEAP_PASS && self.step.target != self.point.theta {
            let last = self.evaluate(task, self.step.target.clone())?;
            let step = &last.theta - &self.point.theta;
            let flatter = last.gradient.dot(&step).abs() < self.point.gradient.dot(&step).abs();
            if last.is_finite()
                && last.value <= self.point.value + if flatter { self.resolution(task) } else { 0.0 }
            {
                self.point = last;
                self.iterations += 1;
                let gap = self.step.gap;
                self.plan_step(task);
                self.step.gap = self.step.gap.min(gap);
            }
        }
        Ok(Some(Status::Converged))
    }

    /// Updates the records, and tells whether none has fallen for long.
    fn is_idle(&mut self) -> bool {
        let (value, gap, records) = (self.point.value, self.step.gap, &mut self.records);
        let improved = value < records.lowest_value - 1e-13 * value.abs() || gap < 0.5 * records.lowest_gap;
        records.idle = if improved { 0 } else { records.idle + 1 };
        if improved {
            (records.lowest_value, records.lowest_gap) =
                (value.min(records.lowest_value), gap.min(records.lowest_gap));
        }
        records.idle >= PATIENCE
    }

    /// After a failed line search: tries a better model, then a shorter step, and then gives up.
    pub(super) fn recover(&mut self, task: &Task<'_>, target: &DVector<f64>) -> Result<Option<Status>> {
        let in_noise = self.step.gap <= self.resolution(task) && self.source.age == 0;
        if in_noise || task.rough_tolerance.is_some() || self.is_idle() {
            return self.give_up(task);
        }
        if !self.is_exact(task)
            || !self.secants.is_empty()
            || task.settings.rank.is_some() && self.growth < 4.0
        {
            self.needs_double |= self.source.age == 0;
            self.growth = (self.growth * if self.source.age == 0 { 8.0 } else { 1.0 }).min(task.rows as f64);
            self.needs_fresh = true;
            self.secants.clear();
            return Ok(None);
        }
        self.radius = 1e-3 * self.length(task, target - &self.point.theta).min(self.radius);
        if self.radius.is_normal() { Ok(None) } else { self.give_up(task) }
    }

    /// No step helps. That is convergence only if the gap is within the objective's rounding error.
    fn give_up(&mut self, task: &Task<'_>) -> Result<Option<Status>> {
        if (self.source.age > 0 || self.source.caution > CAUTION.first) && task.rough_tolerance.is_none() {
            (self.needs_fresh, self.caution) = (true, CAUTION.least);
            self.build_model(task, self.sample_size(task))?;
            self.plan_step(task);
        }
        if self.step.gap <= self.resolution(task) || self.gap_is_closed(task) {
            self.conclude(task)
        } else {
            Ok(Some(Status::Stalled))
        }
    }
}
