//! Further steps on one sparse factor, as the first matrix of L-BFGS.
//!
//! A new factor costs several passes. The old one still has the problem's scales and weak directions, and the secants
//! make up for what it lacks, such as the second derivatives that Gauss and Newton leave out.

use super::lbfgs;
use crate::descent::{Attempt, Descent};
use crate::model::{Cholesky, Secants};
use crate::point::Point;
use crate::problem::Problem;
use crate::{Result, convergence};

/// A step whose gap is a larger share of the objective leaves its Hessian out of date.
const NEAR: f64 = 0.1;
/// Over so many steps the gap must fall to this share, or a new factor is the better buy.
const WINDOW: usize = 3;
const FALL: f64 = 0.2;
/// The steps end at this share of the tolerance.
const WELL_WITHIN: f64 = 1e-2;

/// Takes the planned step of a descent whose model is a sparse factor, and then more on that factor.
pub(crate) fn advance(problem: &Problem<'_>, descent: &mut Descent) -> Result<Option<Attempt>> {
    let is_near = (problem.settings.tolerance..NEAR).contains(&descent.relative_gap());
    if !is_near || !lbfgs::is_possible(problem) || descent.point.penalty.is_active() {
        return Ok(None);
    }
    let Some(factor) = descent.model.factor(problem, &descent.experience, &descent.point)? else {
        return Ok(None);
    };
    let (origin, target) = (descent.point.clone(), descent.target(problem)?);
    let is_damped = target != descent.step.target;
    let mut attempt = descent.advance_unplanned(problem, target)?;
    if attempt.gain.is_some() {
        if !is_damped && descent.last_length >= 1.0 {
            let (point, gap) = go_on(problem, descent, &factor, &origin)?;
            attempt.gain = attempt.gain.map(|gain| gain + (descent.point.value - point.value).max(0.0));
            descent.extend_step(point, gap);
        }
        drop(factor);
        descent.plan(problem)?;
    }
    Ok(Some(attempt))
}

/// The point to which the steps lead after that from `origin`, and the gap that they expect there.
fn go_on(
    problem: &Problem<'_>,
    descent: &Descent,
    factor: &Cholesky,
    origin: &Point,
) -> Result<(Point, f64)> {
    let (mut point, mut secants, mut gaps) = (descent.point.clone(), Secants::default(), Vec::new());
    lbfgs::learn(problem, &mut secants, origin, &point);
    // A direction without curvature turns as the point moves, and the old factor would take any slope along it for a cliff.
    let (gauge, rounding) = (factor.null_pivots(), descent.rounding(problem));
    // Such a direction shows as null only on the very floor of its valley, so the verdict needs more than a closed gap.
    let closed = WELL_WITHIN * problem.settings.tolerance * descent.scale();
    let goal =
        if gauge.is_empty() { closed } else { closed.min(0.5 * convergence::floor_gap(problem, descent)) };
    loop {
        problem.spend(factor.solve_cost());
        let target =
            lbfgs::target(problem, &point, &secants, |gradient| factor.solve_without(&gauge, gradient));
        let gap = -0.5 * point.slope_to(&target);
        let is_slow = gaps.len() >= WINDOW && gap > FALL * gaps[gaps.len() - WINDOW];
        gaps.push(gap);
        let next = match gap > goal.max(1e3 * rounding.of_parameters) && !is_slow {
            true => lbfgs::search(problem, (&point, &target), rounding, &mut secants)?,
            false => None,
        };
        match next {
            Some(next) => point = next,
            None => return Ok((point, gap.abs())),
        }
    }
}
