//! Losses that fade exponentially, where the Newton decrement alone misleads.
//!
//! On such a tail each step is as long as the last, and divides the row's loss and curvature by e.
//! If that is all of the objective, there is no minimum. If it is one far outlier, its curvature can
//! dwarf all other rows' while its loss is already negligible, and hide any gap behind it.

use nalgebra::DVector;

use super::line_search::Found;
use super::{Run, Task};
use crate::Result;
use crate::sets::Region;

/// Parameters or values past this are on their way to infinity; their squares would overflow.
const HUGE: f64 = 1e150;
/// So many Newton steps ahead a tail has vanished, while an ordinary minimum is still close by.
const LOOK_AHEAD: f64 = 1000.0;
/// A step along a tail is about 1/z of its parameter, and z stays below 50.
const STILL_MOVING: f64 = 0.02;
/// A tail itself holds up to about this many tolerances. A larger gain was hidden behind it.
const HIDDEN: f64 = 5.0;
/// No residual of real data is this small.
const UNDERFLOWING: f64 = 1e-100;

impl Run {
    /// Whether the objective falls without end, or fades to nothing along with its curvature.
    pub(super) fn runs_away(&self, task: &Task<'_>) -> bool {
        let (value, theta, records) = (self.point.value, &self.point.theta, &self.records);
        if value < -HUGE || value < 0.0 && theta.component_mul(&self.units).amax() > HUGE {
            return true;
        }
        // A curve fit that starts far above its data also looks like a tail, for a while.
        let negligible = if self.saw_negative { UNDERFLOWING } else { 1e-12 * records.first_value.min(1.0) };
        if value <= 0.0 || value >= negligible {
            return false;
        }
        let (step, region) = (&self.step.target - theta, &task.settings.region);
        let (length, reach) = (self.length(task, step.clone()), self.length(task, theta.clone()));
        let Some(model) = &self.model else { return false };
        let faded = |curvature: f64| curvature < 1e-9 * records.largest_curvature;
        let all_faded = faded(self.curvature_level(&model.matrix));
        let far = region.project(theta + &step * (1e6 * reach / length)) - theta;
        let is_open = *region == Region::Everywhere
            || self.length(task, far) > 0.5e6 * reach && !self.gap_is_closed(task);
        // A penalty keeps some curvature while an intercept runs away, so that case is followed to its end.
        if value < UNDERFLOWING && reach > 1.0 && is_open {
            return all_faded || faded(2.0 * self.step.gap / length / length);
        }

        // Curvature also fades at a flat minimum like θ⁴'s, but there the steps shrink.
        let keeps_pace = task.profile.units.is_some() && self.step.gap < 0.6 * value || length > 1e-3 * reach;
        all_faded && keeps_pace && self.last.outward && is_open
    }

    /// Whether the planned step is still long in a parameter whose curvature is fading.
    pub(super) fn is_on_tail(&self) -> bool {
        let theta = &self.point.theta;
        self.faded.iter().any(|&j| (self.step.target[j] - theta[j]).abs() > STILL_MOVING * theta[j].abs())
    }

    /// The parameters whose curvature has at least halved between two models.
    pub(super) fn fading(before: Option<&DVector<f64>>, after: &DVector<f64>) -> Vec<usize> {
        (0..after.len()).filter(|&j| before.is_none_or(|before| after[j] < 0.5 * before[j])).collect()
    }

    /// If a tail may hide a gap, looks behind it, and moves there if that is clearly lower.
    pub(super) fn passes_tail(&mut self, task: &Task<'_>) -> Result<bool> {
        let (theta, step) = (&self.point.theta, &self.step.target - &self.point.theta);
        if !self.is_on_tail() && self.last.undershoots == 0 {
            return Ok(false);
        }
        let ahead = self.evaluate(task, task.settings.region.project(theta + step * LOOK_AHEAD))?;
        if !ahead.is_finite() {
            return Ok(false);
        }
        let to_beat = self.point.value
            - (HIDDEN * task.settings.tolerance * self.point.value.abs()).max(self.value_noise(task));
        let mut scout = Self { point: ahead, needs_fresh: true, radius: f64::INFINITY, ..self.clone() };
        scout.build_model(task, scout.sample_size(task))?;
        scout.plan_step(task);
        // The model from there is trusted to within half of the gap that it sees.
        let promising = scout.point.value - 0.5 * scout.step.gap < to_beat;
        let found = if promising { scout.line_search(task, &scout.step.target.clone())? } else { None };
        self.work = scout.work;
        let Some(Found { point, .. }) = found.filter(|found| found.point.value < to_beat - self.step.gap)
        else {
            return Ok(false);
        };
        self.restart_at(point);
        Ok(true)
    }
}
