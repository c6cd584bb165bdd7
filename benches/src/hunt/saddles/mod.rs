//! The ground `saddles`: non-convex closures, from starts whose symmetry no gradient breaks.

mod fit;
mod generator;
mod judge;
mod model;
#[cfg(test)]
mod tests;

use newsamp::Status;

use self::model::Problem;
use super::Route;
use super::outcome::Outcome;

pub(super) fn outcome(seed: u64, route: Route) -> Outcome {
    let problem = Problem::new(seed);
    let fit = match fit::fit(&problem, route) {
        Ok(fit) => fit,
        Err(error) => return Outcome::failed(&problem, error),
    };
    let gap = judge::gap(&problem, fit.params());
    // Without a penalty there may be no minimum, and then only `Converged` can be shown to be false.
    let is_judged = problem.l2 > 0.0 || fit.status() == Status::Converged;
    Outcome::of_fit(&problem, &fit, gap, gap.fault(fit.status()).filter(|_| is_judged))
}
