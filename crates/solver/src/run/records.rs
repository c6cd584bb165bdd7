//! Whether a descent still gets anywhere.

use serde::{Deserialize, Serialize};

use crate::convergence::Pace;
use crate::descent::{Attempt, Descent};
use crate::problem::Problem;

/// Iterations without progress after which rounding may excuse the gap.
const IDLE: u32 = 2;
/// After so many, the sample is blamed, and all rows are taken.
const ALL_ROWS: u32 = 4;
/// After so many, the descent has stalled.
const EXHAUSTED: u32 = 8;
/// A value must beat the lowest by this share to be more than luck in rounding.
const CLEARLY: f64 = 1e-13;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Records {
    lowest_value: f64,
    lowest_gap: f64,
    /// Iterations since the last progress.
    idle: u32,
}

impl Default for Records {
    fn default() -> Self {
        Self { lowest_value: f64::INFINITY, lowest_gap: f64::INFINITY, idle: 0 }
    }
}

impl Records {
    /// Progress is a new lowest value or gap, or a gain that the slopes show and the values are too coarse for.
    pub(super) fn note(&mut self, problem: &Problem<'_>, descent: &Descent, attempt: &Attempt) {
        let rounding = descent.rounding(problem);
        let (value, gap) = (descent.point.value, descent.step.gap);
        let gain = attempt.gain.unwrap_or(0.0);
        let is_lowest = value < self.lowest_value - CLEARLY * value.abs();
        let is_closest = gap < 0.5 * self.lowest_gap;
        // A convex family has no added constant, so a gain that is lost in the rounding of its terms is none.
        let unresolved =
            if problem.has_convex_losses() { rounding.careless.min(CLEARLY * value.abs()) } else { 0.0 };
        let is_gain = gain > rounding.resolution + CLEARLY * descent.scale() + unresolved;
        self.idle = if is_lowest || is_closest || is_gain { 0 } else { self.idle + 1 };
        if self.idle == 0 {
            (self.lowest_value, self.lowest_gap) = (value.min(self.lowest_value), gap.min(self.lowest_gap));
        }
    }

    pub(super) fn pace(&self) -> Pace {
        match self.idle {
            EXHAUSTED.. => Pace::Exhausted,
            IDLE.. => Pace::Idle,
            _ => Pace::Advancing,
        }
    }

    pub(super) fn wants_all_rows(&self) -> bool {
        self.idle >= ALL_ROWS
    }
}
