//! The line search. It tries step 1 first, and usually stops there.

use nalgebra::DVector;

use super::task::Point;
use super::{Run, Task};
use crate::Result;

/// The share of the predicted decrease that a step must achieve (Armijo).
const SUFFICIENT: f64 = 1e-4;
/// A step is too short if this share of the slope remains at its end (Wolfe).
const STEEP: f64 = 0.9;
/// After this many short steps in a row, as on an exponential's flank, much less slope is too much.
const PATIENCE: u32 = 3;
/// Enough to cross the whole range of `f64` and to close in afterwards.
const MAX_TRIALS: usize = 40;

pub(super) struct Found {
    pub(super) point: Point,
    /// As a multiple of the proposed step.
    pub(super) length: f64,
}

impl Run {
    /// Looks for a lower point on the way to `target`, or beyond it.
    pub(super) fn line_search(&mut self, task: &Task<'_>, target: &DVector<f64>) -> Result<Option<Found>> {
        let direction = target - &self.point.theta;
        let (value, slope) = (self.point.value, self.point.gradient.dot(&direction));
        let noise = self.value_noise(task);
        let steep = if self.last.undershoots >= PATIENCE { 0.2 } else { STEEP };
        let mut length = task.settings.step.as_ref().map_or(1.0, |steps| steps.at(self.iterations));
        let (mut best, mut too_long, mut shortest_cut): (Option<Found>, f64, f64) =
            (None, f64::INFINITY, 0.1);
        for _ in 0..MAX_TRIALS {
            let theta = if length == 1.0 {
                target.clone()
            } else {
                task.settings.region.project(&self.point.theta + &direction * length)
            };
            if theta == best.as_ref().map_or(&self.point, |best| &best.point).theta || slope >= 0.0 {
                if best.is_some() || too_long.is_infinite() || too_long < 4.0 * length {
                    break;
                }
                // The cut was so deep that nothing moved.
                length = geometric_mean(length, too_long);
                shortest_cut = 0.1;
                continue;
            }
            let trial = self.evaluate(task, theta)?;
            let (rise, end_slope) = (trial.value - value, trial.gradient.dot(&direction));
            // Where values tie in rounding, the slope still tells whether the step helped.
            let in_noise = -slope * length <= noise && rise <= noise;
            let lower = match &best {
                Some(best) if !in_noise => trial.value < best.point.value,
                _ if in_noise => end_slope < -STEEP * slope,
                _ => rise <= SUFFICIENT * length * slope.max(f64::MIN),
            };
            if trial.is_finite() && lower {
                // Falling by many orders at once could skip from "no minimum" to an underflow.
                let collapsed = trial.value.abs() < (1e-6 * value).min(1.0);
                // On an exponential's flank the slope fades, but no faster than the value.
                let falling =
                    end_slope < steep * slope || length > 1.0 && -end_slope * length > trial.value.abs();
                best = Some(Found { point: trial, length });
                if !falling || collapsed || in_noise && too_long.is_infinite() {
                    break;
                }
            } else {
                too_long = length;
                if best.is_none() {
                    length *= cut(rise / length, slope, end_slope).max(shortest_cut);
                    // Each failure allows a deeper cut, and overflows square it.
                    shortest_cut =
                        (shortest_cut * if trial.is_finite() { 0.3 } else { shortest_cut }).max(1e-50);
                    continue;
                }
            }
            let short = best.as_ref().map_or(length, |best| best.length);
            length = match too_long {
                f64::INFINITY => short * if end_slope < STEEP * slope { short.clamp(4.0, 1e10) } else { 2.0 },
                _ if too_long > 4.0 * short => geometric_mean(short, too_long),
                _ => break,
            };
        }
        Ok(best)
    }
}

fn geometric_mean(a: f64, b: f64) -> f64 {
    a.sqrt() * b.sqrt()
}

/// The share of a failed step to try next, from its mean slope and the slopes at its ends.
fn cut(mean_slope: f64, slope: f64, end_slope: f64) -> f64 {
    let parabola = -0.5 * slope / (mean_slope - slope);
    // A loss that turns linear, like the logistic, has its minimum near where the end tangents meet.
    let tangents = (end_slope - mean_slope) / (end_slope - slope);
    let share = if (0.0..0.4).contains(&tangents) { parabola.min(tangents) } else { parabola };
    if share.is_finite() { share.min(0.5) } else { 0.0 }
}
