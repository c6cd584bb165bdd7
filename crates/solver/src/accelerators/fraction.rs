//! The start: from a fraction of the rows where that is possible.
//!
//! The first steps of a Newton method only find the right neighbourhood, and a few rows do that as
//! well as all. The fit to them starts from still fewer rows in the same way.

use nalgebra::DVector;

use super::{Aim, Subset, forgiving, solve_roughly};
use crate::descent::Descent;
use crate::model::Correction;
use crate::objective::Scheme;
use crate::problem::Problem;
use crate::{Result, Sample};

/// All levels together cost about half a pass. With fewer rows for each parameter, classes separate.
const FRACTION: Subset = Subset { divisor: 6.0, fewest: 8.0, enough: 1000.0 };
/// A start this many times worse than the plain one, by the fraction's estimate, is checked against it.
const FAR_WORSE: f64 = 10.0;
/// If so many rows touch less than this share of the parameters, those are rare.
const RARE: (f64, f64) = (16.0, 0.1);

/// A descent from the fit to a fraction of the rows, or from `theta` if that is no help.
pub(super) fn start(problem: &Problem<'_>, theta: DVector<f64>, seed: u64) -> Result<Descent> {
    let Some((coarse, proposal)) = fit_fraction(problem, &theta, seed)? else {
        return Ok(Descent::new(problem, problem.evaluate(theta)?, seed));
    };
    let (warm, first_value) = (problem.evaluate(proposal)?, coarse.experience.first_value);
    // Rows that the fraction missed can make its fit worse than none.
    if !warm.is_finite() || warm.value - first_value > FAR_WORSE * first_value.abs() {
        let plain = problem.evaluate(theta)?;
        if !warm.is_finite() || plain.value < warm.value {
            return Ok(Descent::new(problem, plain, seed));
        }
    }
    let mut descent = Descent::new(problem, warm, seed);
    descent.adopt(coarse);
    descent.model.correct(Correction::Restart(None));
    descent.plan(problem)?;
    Ok(descent)
}

/// The descent on a fraction of the rows, and the start that it proposes.
fn fit_fraction(
    problem: &Problem<'_>,
    theta: &DVector<f64>,
    seed: u64,
) -> Result<Option<(Descent, DVector<f64>)>> {
    let Some(size) = FRACTION.size(problem) else { return Ok(None) };
    if has_rare_parameters(problem, theta)? {
        return Ok(None);
    }
    let seed = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
    let sample = Sample::with_scheme(Scheme::Stratified, size / problem.rows as f64, seed);
    let Some(subset) = problem.sum.subset(theta.as_slice(), &sample)? else { return Ok(None) };
    let inner = problem.on_subset(&*subset);
    let coarse = forgiving(start(&inner, theta.clone(), seed).map(Some))?;
    let Some(mut coarse) = coarse.filter(|coarse| coarse.point.is_finite()) else { return Ok(None) };
    // The fraction's own minimum is off by about p/|S|, so solving it further is wasted.
    let proposal = forgiving(solve_roughly(&inner, &mut coarse, Aim::gap(problem.dim as f64 / size)))?;
    Ok(proposal.map(|proposal| (coarse, proposal)))
}

/// Whether each row touches few of the parameters. Some of those then have so few rows in a fraction that
/// its fit leaves them far out on a tail, from where Newton's method takes longer than from the start.
fn has_rare_parameters(problem: &Problem<'_>, theta: &DVector<f64>) -> Result<bool> {
    let few = Sample::with_scheme(Scheme::Stratified, RARE.0 / problem.rows as f64, 0);
    let squares = forgiving(problem.gradient_squares(theta, &few))?;
    let touched = |squares: Vec<f64>| squares.into_iter().filter(|&square| square != 0.0).count() as f64;
    Ok(squares.map(touched).is_some_and(|touched| touched < RARE.1 * problem.dim as f64))
}
