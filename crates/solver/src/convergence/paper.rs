//! Judging the paper's steps, which no search has checked.
//!
//! A short step proves nothing: thresholding shortens steps, and a projection can cancel them. So a
//! claim of convergence needs the same evidence as in the default preset.

use serde::{Deserialize, Serialize};

use super::{Finding, Verdict, runaway};
use crate::Result;
use crate::Status;
use crate::descent::Descent;
use crate::problem::Problem;

/// Iterations without a new lowest value after which the steps are circling or running away.
const PATIENCE: u32 = 30;
/// Growth of the objective, over its first value, that is past recovery.
const BLOW_UP: f64 = 1e6;
/// A model that understates the gap by this factor would take about as many steps to close it.
const HOPELESS: f64 = 1e6;

/// One of the paper's steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    /// Its Euclidean length.
    pub(crate) moved: f64,
    /// The gap after it, by the thresholded model.
    pub(crate) gap: f64,
}

/// The course of the paper's steps.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Course {
    lowest_value: f64,
    lowest_gap: f64,
    /// Iterations since either fell.
    idle: u32,
    /// The true gap over the one that the thresholded model shows, when last checked.
    understatement: f64,
}

impl Default for Course {
    fn default() -> Self {
        Self { lowest_value: f64::INFINITY, lowest_gap: f64::INFINITY, idle: 0, understatement: 1.0 }
    }
}

impl Verdict {
    /// Judges the point that `stride` has led to. It never moves the descent.
    pub(crate) fn judge_plain(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        stride: Stride,
    ) -> Result<Option<Status>> {
        let (value, first_value, course) = (descent.point.value, descent.first_value, &mut self.course);
        let has_fallen = value < course.lowest_value || stride.gap < course.lowest_gap;
        course.idle = if has_fallen { 0 } else { course.idle + 1 };
        (course.lowest_value, course.lowest_gap) =
            (course.lowest_value.min(value), course.lowest_gap.min(stride.gap));
        if value - first_value > BLOW_UP * (first_value.abs() + course.lowest_value.abs()) {
            return Ok(Some(Status::Diverged));
        }
        let shortest = problem.settings.step_tolerance.max(f64::EPSILON * descent.point.theta.norm());
        let is_at_rest = stride.moved <= shortest || course.idle >= PATIENCE;
        descent.step.gap = stride.gap * course.understatement;
        self.drift.note(&descent.point);
        if runaway::falls_without_end(problem, descent)? {
            return Ok(Some(Status::NoMinimum));
        }
        // Whoever sets ε wants Algorithm 1's own ending, however small the gap is before that.
        let awaits_short_step = problem.settings.step_tolerance > 0.0;
        if !is_at_rest && (awaits_short_step || descent.step.gap > Self::limit(problem, descent, false)) {
            return Ok(None);
        }

        descent.curvature.demand_current();
        if !descent.refresh(problem, problem.settings.tolerance)? {
            return Self::judge_overflow(problem, descent).map(Some);
        }
        let limit = Self::limit(problem, descent, is_at_rest);
        let finding =
            if descent.step.gap <= limit { self.examine_closed(problem, descent)? } else { Finding::Open };
        self.course.understatement =
            if descent.step.gap > stride.gap { (descent.step.gap / stride.gap).min(f64::MAX) } else { 1.0 };
        Ok(match finding {
            Finding::Ends(evidence) => Some(evidence),
            Finding::Open if !is_at_rest && self.course.understatement <= HOPELESS => None,
            _ if value > first_value => Some(Status::Diverged),
            _ => Some(Status::Stalled),
        })
    }
}
