//! More digits for a fit that has converged.
//!
//! A gap in the objective leaves its root in the parameters, so the default tolerance gives them about five digits.

use crate::{FiniteSum, Fit, Minimizer, Result, Status};

/// The gap at which estimates have about twelve digits of the predictor's scale.
const POLISHED: f64 = 1e-24;
/// In a kink the gap is of the first order in the parameters, so one this small is at its corner.
const CORNER: f64 = 1e-12;
/// Each gains a digit or so at worst. Rounding may keep an ill-conditioned fit from ever getting there.
const MOST_ITERATIONS: u64 = 50;
/// With no more parameters, and rows times parameters, polishing takes milliseconds.
const CHEAP: (usize, usize) = (300, 4_000_000);

pub(super) fn is_cheap(objective: &dyn FiniteSum) -> bool {
    objective.dim() <= CHEAP.0 && objective.rows().saturating_mul(objective.dim()) <= CHEAP.1
}

/// A run on from a converged `fit`, in the set and the limit of `minimizer`. It only goes downhill, so it need not converge itself.
pub(super) fn polish(
    minimizer: &mut Minimizer<'_>,
    objective: &dyn FiniteSum,
    fit: &Fit,
) -> Result<Option<Fit>> {
    if !fit.converged() || fit.findings.is_in_kink && fit.progress().gap <= CORNER {
        return Ok(None);
    }
    let most = MOST_ITERATIONS.min(minimizer.max_iters().saturating_sub(fit.progress().iterations));
    let solver = minimizer.solver().untuned().with_tolerance(POLISHED)?;
    let run = minimizer.beside(solver).with_start(fit.params()).with_max_iters(most).run(objective)?;
    Ok((run.status() != Status::NoMinimum && run.progress().gap.is_finite()).then_some(run))
}
