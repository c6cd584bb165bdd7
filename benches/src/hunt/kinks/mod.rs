//! The ground `kinks`: convex losses and penalties whose slopes jump, judged by a linear or quadratic programme.

#[path = "../../../../examples/fused_lasso/denoise.rs"]
mod denoise;
mod fit;
mod generator;
mod problem;
mod programme;

pub use denoise::denoise;

use self::problem::Problem;
use super::outcome::{Gap, Outcome, TOLERANCE};

/// The share of the terms in a predictor that the programme's and the fit's rounding may leave in the objective.
const ROUNDING: f64 = 1e-13;

pub(super) fn outcome(seed: u64) -> Outcome {
    let problem = Problem::new(seed);
    let fit = match fit::fit(&problem) {
        Ok(fit) => fit,
        Err(error) => return Outcome::failed(&problem, error),
    };
    let (found, best) = (problem.in_plain_units(fit.params()), programme::solve(&problem));
    let (value, least) = (problem.value(&found), problem.value(&best));
    let gap =
        Gap { found: value - least, allowed: TOLERANCE * least.abs() + ROUNDING * problem.size(&found) };
    let mut outcome = Outcome::of_fit(&problem, &fit, gap, gap.fault(fit.status()));
    // The programme's own answer is then too rough to have shown a fault.
    outcome.undecided = -gap.found > gap.allowed + 1e-10;
    outcome
}
