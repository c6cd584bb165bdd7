//! The start: from the objective's own guess, where it has one.

use nalgebra::DVector;

use super::forgiving;
use crate::Result;
use crate::descent::Descent;
use crate::error::check_length;
use crate::model::Curvature;
use crate::problem::{Problem, Work};
use crate::sets::Region;
use crate::sums::along;

/// A guess that is higher than the start by at most this share of the objective is as good.
const LEVEL: f64 = 1e-3;

/// A descent from the guess or from `theta`, whichever is lower, unless there is no guess.
pub(super) fn start(problem: &Problem<'_>, theta: &DVector<f64>, seed: u64) -> Result<Option<Descent>> {
    if !problem.prefers_products || *problem.region() != Region::Everywhere || problem.profile.l1.is_active()
    {
        return Ok(None);
    }
    let Some((guess, passes)) = forgiving(problem.objective.guess(problem.settings.tolerance, seed))? else {
        return Ok(None);
    };
    check_length("the guess", problem.dim, guess.len())?;
    problem.count(Work { passes, ..Work::default() });
    let guessed = problem.evaluate(guess.into())?;
    // A convex function lies above its tangent, so a level one spares the pass at the start.
    let is_level = along(&guessed.gradient, &guessed.theta, theta).abs() <= LEVEL * guessed.value.abs();
    if problem.profile.is_convex && guessed.is_finite() && is_level {
        return Ok(Some(Descent::new(guessed, Curvature::new(problem, seed))));
    }
    let plain = problem.evaluate(theta.clone())?;
    let first_value = plain.value;
    let lower =
        if plain.is_finite() && guessed.is_finite() && guessed.value < first_value { guessed } else { plain };
    let mut descent = Descent::new(lower, Curvature::new(problem, seed));
    descent.first_value = first_value;
    Ok(Some(descent))
}
