//! Hands a non-convex problem to newsamp, as a closure.

use newsamp::dual::{Params, Var};
use newsamp::{Fit, NewSamp, SampleLoss};

use super::model::{Model, Problem, Start};
use crate::hunt::Route;
use crate::hunt::fit::written;
use crate::hunt::guard::{attempt, guarded};

/// Without a penalty the parameters may drift for ever. `MaxIters` is no fault there, so it comes sooner.
const UNPENALISED_ITERATIONS: u64 = 300;
/// A recorded operation costs about so many products of a linear model.
const OPERATION_COST: usize = 10;

/// Fits a problem on default settings, or describes the solver's error or panic.
pub(super) fn fit(problem: &Problem, route: Route) -> Result<Fit, String> {
    let (model, dim) = (problem.model, problem.model.dim());
    let losses =
        SampleLoss::new(&problem.samples, dim, |w, (x, y)| written(problem.loss, predict(model, w, x), *y));
    let solver = NewSamp::new().with_seed(problem.solver_seed);
    let mut minimizer = guarded(solver, OPERATION_COST * dim * problem.samples.len());
    if let Start::Equal(value) = problem.start {
        minimizer = minimizer.with_start(vec![value; dim]);
    }
    if problem.l2 == 0.0 {
        minimizer = minimizer.with_max_iters(UNPENALISED_ITERATIONS);
    }
    attempt(|| route.take(&losses.with_l2(problem.l2), |objective| minimizer.run(objective)))
}

/// The predictor as a user writes it.
pub(super) fn predict(model: Model, w: &Params, x: &[f64]) -> Var {
    match model {
        Model::Net { inputs, units } => {
            let unit =
                |first: usize| (w.dot_from(first, x) + w[first + inputs]).tanh() * w[first + inputs + 1];
            (0..units).map(|k| unit(k * (inputs + 2))).sum::<Var>() + w[model.dim() - 1]
        }
        Model::Chain { depth, bent } => {
            (1..depth).fold(w[0] * x[0], |z, k| w[k] * if bent { z.tanh() } else { z })
        }
        Model::Factorisation { rank, .. } => {
            let (u, v) = (x[0] as usize * rank, x[1] as usize * rank);
            (0..rank).map(|k| w[u + k] * w[v + k]).sum()
        }
    }
}
