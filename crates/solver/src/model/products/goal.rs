//! How far a solve must go.

use super::conjugate::Stage;
use crate::problem::Problem;
use crate::rounding::Rounding;

/// Far from the minimum, a solve may leave this share of the model's fall.
const LOOSEST: f64 = 0.3;
/// A step is the last if its own error is within this share of a closed gap.
const LAST: f64 = 0.03;

/// The sizes of gap that matter to the convergence test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// What gaps are measured against.
    pub(crate) scale: f64,
    /// A gap up to this is closed.
    pub(crate) limit: f64,
    /// The test may excuse one up to this as rounding, so none this small may be understated.
    pub(crate) doubt: f64,
    /// A penalty makes the bound on the gap nearly tight.
    is_floored: bool,
}

impl Goal {
    /// For a solve that only steers, and needs no more than the right direction.
    pub(crate) const ROUGH: Self = Self { scale: 0.0, limit: 0.0, doubt: 0.0, is_floored: false };

    pub(crate) fn new(problem: &Problem<'_>, scale: f64, rounding: Rounding, is_floored: bool) -> Self {
        let limit = (problem.settings.tolerance * scale).max(if problem.has_convex_losses() {
            rounding.of_parameters
        } else {
            0.0
        });
        Self { scale, limit, doubt: limit.max(rounding.resolution), is_floored }
    }

    /// Makes solves more exact as the gap becomes small beside the objective's `fall` so far. The limit stays.
    pub(crate) fn with_fall(self, fall: f64) -> Self {
        Self { scale: self.scale.max(fall), ..self }
    }

    /// The share of `gain` that may be left. It falls with the gap, so that steps converge
    /// superlinearly, but not below what would close the gap.
    fn slack(&self, gain: f64) -> f64 {
        (gain / self.scale).sqrt().max(0.1 * self.limit / gain).min(LOOSEST)
    }

    /// Whether a model that has fallen by `gain`, and can fall by at most `bound` more, is solved.
    pub(super) fn is_proved(&self, gain: f64, bound: f64) -> bool {
        gain + bound <= self.limit || bound <= self.slack(gain) * gain
    }

    /// Whether `gain` is an open gap, to which about `rest` is still to be added, and that is little.
    pub(super) fn steers(&self, gain: f64, rest: f64) -> bool {
        gain > self.doubt && rest <= self.slack(gain) * gain
    }

    /// Whether a solve may stop at `stage`, when the model had fallen by `before` already.
    pub(super) fn is_met(&self, before: f64, stage: &Stage) -> bool {
        let gain = before + stage.gain;
        // A Newton step leaves about the square of the relative gap. If that is closed, so that this can
        // be the last step, the solve goes on until the next point's gradient alone will prove it.
        if self.is_floored && gain > self.doubt && gain * (gain / self.scale) < LAST * self.limit {
            return stage.bound <= 0.5 * self.limit;
        }
        self.is_proved(gain, stage.bound) || self.steers(gain, stage.rest())
    }

    /// The gap to report. An open one may be understated, since it only steers.
    pub(crate) fn gap(&self, gain: f64, bound: f64) -> f64 {
        if gain > self.doubt { gain } else { gain + bound }
    }
}
