//! The start from a solver of the dual problem, where the sum has one.
//!
//! That solver knows neither the set nor the outside terms. Where they do not matter at its solution, the
//! convergence test soon says so, and otherwise that is just a start like any other.

use nalgebra::DVector;

use super::forgiving;
use crate::Result;
use crate::descent::Descent;
use crate::error::check_length;
use crate::problem::Problem;

/// A solution that is higher than the start by at most this share of the objective is as good.
const LEVEL: f64 = 1e-3;

/// A descent from the dual solution or from `theta`, whichever is lower, unless there is no dual solver.
pub(super) fn start(problem: &Problem<'_>, theta: &DVector<f64>, seed: u64) -> Result<Option<Descent>> {
    if !problem.costs.is_matrix_dear() || problem.penalty.is_active() {
        return Ok(None);
    }
    let should_stop = || problem.monitor.should_stop();
    let solved = problem.capabilities.solve_dual(problem.settings.tolerance, seed, &should_stop);
    let Some((solution, passes)) = forgiving(solved)? else { return Ok(None) };
    check_length("the dual solver's solution", problem.dim, solution.len())?;
    problem.count_passes(passes);
    let solution = problem.evaluate_near(solution.into())?;
    // A convex function lies above its tangent, so a level one spares the pass at the start.
    let is_level = solution.slope_to(theta).abs() <= LEVEL * solution.value.abs();
    if problem.is_convex() && solution.is_finite() && is_level {
        return Ok(Some(Descent::new(problem, solution, seed)));
    }
    let plain = problem.evaluate(theta.clone())?;
    let first_value = plain.value;
    let is_lower = plain.is_finite() && solution.is_finite() && solution.value < first_value;
    let mut descent = Descent::new(problem, if is_lower { solution } else { plain }, seed);
    descent.experience.first_value = first_value;
    Ok(Some(descent))
}
