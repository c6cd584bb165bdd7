//! A scale for the gap that ignores a constant in the loss, and a far outlier under a robust one.
//!
//! It is the mean square of the rows' gradients over their mean curvature. That is the variance of
//! the noise for least squares, about 1 for a likelihood, and about δ² for Huber's loss.

use super::History;
use crate::error::check_length;
use crate::point::Point;
use crate::task::Task;
use crate::{Result, Sample};

/// Rows for a first look. It settles the matter unless the objective seems inflated.
const FEW: f64 = 64.0;
/// An objective within this factor of the spread is not inflated.
const PLAUSIBLE: f64 = 4.0;
/// Below this share of the whole, the rows' curvature is lost beside the penalty's.
const LOST: f64 = 1e-8;

/// What a gap at `point` is measured against: its value, unless `spread` shows that to be inflated.
pub(super) fn scale(point: &Point, spread: f64) -> f64 {
    if point.value.abs() > PLAUSIBLE * spread { spread } else { point.value.abs() }
}

/// The spread at `point`, where the latest Hessian of `history` was taken from `sample`. It is 0 if
/// nothing has curvature, since there is then nothing for a gap to be small against.
/// Among many rare columns the `penalty` is most of the curvature, so it is left out where it is known.
pub(super) fn measure(
    task: &Task<'_>,
    point: &Point,
    history: &History,
    penalty: Option<&[f64]>,
    sample: &Sample,
) -> Result<f64> {
    let whole = history.sum_in_units(history.centred.as_slice());
    let curvature = (whole - penalty.map_or(0.0, |penalty| history.sum_in_units(penalty))).max(LOST * whole);
    let few = sample.stratified(FEW / task.rows as f64);
    let first = from_sample(task, point, history, curvature, &few)?;
    // Heavy tails and rare events hide from a few rows, and then the spread only seems small.
    let is_settled = scale(point, first) == point.value.abs() || FEW >= task.rows as f64;
    if is_settled { Ok(first) } else { from_sample(task, point, history, curvature, sample) }
}

fn from_sample(
    task: &Task<'_>,
    point: &Point,
    history: &History,
    curvature: f64,
    sample: &Sample,
) -> Result<f64> {
    let Some(squares) = task.objective.gradient_squares(point.theta.as_slice(), sample)? else {
        return Ok(history.terms(task, &point.theta));
    };
    check_length("the list of gradient squares", task.dim, squares.len())?;
    // A ratio of sums, so that a parameter whose curvature has faded has little say.
    let squares = history.sum_in_units(&squares);
    Ok(if curvature > 0.0 { (squares / curvature).min(f64::MAX) } else { 0.0 })
}
