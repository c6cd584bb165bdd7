//! The start: from a fraction of the rows where that is possible.
//!
//! The first steps of a Newton method only find the right neighbourhood, and a few rows do that as
//! well as all. The fit to them starts from still fewer rows in the same way.

use nalgebra::DVector;

use super::{Aim, Subset, forgiving, solve_roughly};
use crate::curvature::Curvature;
use crate::descent::Descent;
use crate::objective::Scheme;
use crate::task::Task;
use crate::{Result, Sample};

/// All levels together cost about half a pass. With fewer rows for each parameter, classes separate.
const FRACTION: Subset = Subset { divisor: 6.0, fewest: 8.0, enough: 1000.0 };
/// A start this many times worse than the plain one, by the fraction's estimate, is checked against it.
const FAR_WORSE: f64 = 10.0;
/// If so many rows touch less than this share of the parameters, those are rare.
const GLIMPSE: (f64, f64) = (16.0, 0.1);

/// A descent from the fit to a fraction of the rows, or from `theta` if that is no help.
pub(super) fn start(task: &Task<'_>, theta: DVector<f64>, seed: u64) -> Result<Descent> {
    let Some((coarse, proposal)) = fit_fraction(task, &theta, seed)? else {
        return Ok(Descent::new(task.evaluate(theta)?, Curvature::new(task, seed)));
    };
    let (warm, first_value) = (task.evaluate(proposal)?, coarse.first_value);
    // Rows that the fraction missed can make its fit worse than none.
    if !warm.is_finite() || warm.value - first_value > FAR_WORSE * first_value.abs() {
        let plain = task.evaluate(theta)?;
        if !warm.is_finite() || plain.value < warm.value {
            return Ok(Descent::new(plain, Curvature::new(task, seed)));
        }
    }
    let mut descent = Descent::new(warm, Curvature::new(task, seed));
    descent.first_value = first_value;
    descent.curvature.adopt(coarse.curvature);
    descent.curvature.forget_corrections();
    descent.plan(task)?;
    Ok(descent)
}

/// The descent on a fraction of the rows, and the start that it proposes.
fn fit_fraction(task: &Task<'_>, theta: &DVector<f64>, seed: u64) -> Result<Option<(Descent, DVector<f64>)>> {
    let Some(size) = FRACTION.size(task) else { return Ok(None) };
    if task.prefers_products && has_rare_parameters(task, theta)? {
        return Ok(None);
    }
    let seed = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
    let sample = Sample::with_scheme(Scheme::Stratified, size / task.rows as f64, seed);
    let Some(subset) = task.objective.subset(theta.as_slice(), &sample)? else { return Ok(None) };
    forgiving(task.on(&*subset, |inner| {
        let mut coarse = start(inner, theta.clone(), seed)?;
        if !coarse.point.is_finite() {
            return Ok(None);
        }
        // The fraction's own minimum is off by about p/|S|, so solving it further is wasted.
        let proposal = solve_roughly(inner, &mut coarse, Aim::gap(task.dim as f64 / size))?;
        Ok(proposal.map(|proposal| (coarse, proposal)))
    }))
}

/// Whether each row touches few of the parameters. Some of those then have so few rows in a fraction that
/// its fit leaves them far out on a tail, from where Newton's method takes longer than from the start.
fn has_rare_parameters(task: &Task<'_>, theta: &DVector<f64>) -> Result<bool> {
    let few = Sample::with_scheme(Scheme::Stratified, GLIMPSE.0 / task.rows as f64, 0);
    let squares = forgiving(task.objective.gradient_squares(theta.as_slice(), &few))?;
    let touched = |squares: Vec<f64>| squares.into_iter().filter(|&square| square != 0.0).count() as f64;
    Ok(squares.map(touched).is_some_and(|touched| touched < GLIMPSE.1 * task.dim as f64))
}
