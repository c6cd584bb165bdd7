//! The start under a weak penalty on many parameters: from the fits under stronger ones.
//!
//! Newton's first step would use all parameters to fit the rows exactly. From there only the penalty
//! leads on, and it has no curvature to steer by. A strong penalty keeps each fit sparse on the way.

use crate::descent::Descent;
use crate::point::Point;
use crate::problem::Problem;
use crate::run::{Ending, Run};
use crate::{Result, Status};

/// A penalty is weak if some parameter's slope is this many times what it can hold.
const WEAK: f64 = 300.0;
/// That multiple must also exceed the rows over this, since many rows are slow to be fitted exactly.
const ROWS_EACH: f64 = 10.0;
/// Each stage has this many times less than the last.
const STRIDE: f64 = 10.0;
/// No data has digits for more stages.
const MOST_STAGES: i32 = 16;

/// The number of stronger penalties to go through from `point`.
pub(crate) fn stages(problem: &Problem<'_>, point: &Point) -> i32 {
    // They would draw a start away from the minimum that it was chosen for, if there may be several.
    let may_leave = || problem.is_convex() || !point.penalty.holds_more(&point.theta, &(&point.theta * 0.0));
    if !point.penalty.is_active() || 2 * problem.dim < problem.rows || !may_leave() {
        return 0;
    }
    let weak = WEAK.max(problem.rows as f64 / ROWS_EACH);
    let violations = problem.violations(point, weak);
    let share = violations.into_iter().map(|(_, share)| share).fold(0.0, f64::max);
    if share < weak { 0 } else { (share.log(STRIDE).round() as i32).min(MOST_STAGES) - 1 }
}

/// The fit under the weakest of those penalties, if that is lower than `point`.
pub(crate) fn improve(problem: &Problem<'_>, point: &Point) -> Result<Option<Point>> {
    let mut theta = None;
    for stage in (1..=stages(problem, point)).rev() {
        let mut inner = problem.clone();
        inner.penalty = problem.penalty.times(STRIDE.powi(stage));
        let start = inner.evaluate_regardless(theta.take().unwrap_or_else(|| point.theta.clone()))?;
        if !start.is_finite() {
            break;
        }
        let mut run = Run::new(&inner, Descent::new(&inner, start, problem.settings.seed));
        let ending = run.complete(&inner, true)?;
        if ending == Ending::Verdict(Status::NoMinimum) {
            break;
        }
        theta = Some(run.descent.point.theta);
        if ending == Ending::Stopped {
            break;
        }
    }
    let found = theta.map(|theta| problem.evaluate_regardless(theta)).transpose()?;
    Ok(found.filter(|found| found.is_finite() && found.value < point.value))
}
