//! Hands a linear problem to newsamp, as a user would.

use newsamp::dual::{Params, Var};
use newsamp::{Ball, Bounds, Data, FiniteSum, Fit, LinearModel, NewSamp, Polyhedron, Result};

use super::problem::{Outside, Problem};
use super::region::Region;
use super::response::Response;
use crate::hunt::Route;
use crate::hunt::fit::written;
use crate::hunt::guard::{attempt, guarded};
use crate::hunt::losses::Loss;

/// Fits a problem on default settings, or describes the solver's error or panic.
pub(super) fn fit(problem: &Problem, route: Route) -> std::result::Result<Fit, String> {
    attempt(|| {
        let minimizer = guarded(configured(problem, NewSamp::new())?, problem.size());
        with_objective(problem, route, |objective| minimizer.run(objective))
    })
}

/// The `solver` with the problem's seed and set.
pub(super) fn configured(problem: &Problem, solver: NewSamp) -> Result<NewSamp> {
    let solver = solver.with_seed(problem.solver_seed);
    Ok(match &problem.region {
        Region::Free => solver,
        Region::Box { lower, upper } => solver.with_projection(Bounds::new(lower, upper)?),
        Region::Ball { centre, radius } => {
            solver.with_projection(Ball::new(*radius)?.with_centre(centre).over(0..centre.len()))
        }
        Region::Polyhedron(ours) => {
            let mut set = Polyhedron::new();
            if !ours.simplex.is_empty() {
                set = set.with_simplex(ours.simplex.clone());
            }
            if !ours.order.is_empty() {
                set = set.with_order(ours.order.clone());
            }
            solver.with_projection(ours.planes.iter().fold(set, |set, plane| {
                if plane.is_equality {
                    set.with_equality(&plane.normal, plane.level)
                } else {
                    set.with_inequality(&plane.normal, plane.level)
                }
            }))
        }
    })
}

/// Calls `run` with the problem's objective. A polyhedron needs a matrix, and so ignores the route.
pub(super) fn with_objective<T>(
    problem: &Problem,
    route: Route,
    run: impl FnOnce(&dyn FiniteSum) -> Result<T>,
) -> Result<T> {
    let (rows, numeric) = (&problem.rows, problem.numeric);
    let (y, weights): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| (row.y, row.weight)).unzip();
    let codes: Vec<u32> = rows.iter().map(|row| row.code).collect();
    let (mut row_starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        for &(j, x) in row.entries.iter().filter(|&&(j, _)| j < numeric) {
            indices.push(j);
            values.push(x);
        }
        row_starts.push(values.len());
    }
    let mut data = if problem.is_sparse {
        Data::sparse(&row_starts, &indices, &values, numeric, &y)
    } else {
        Data::dense(&values, numeric, &y)
    }?;
    if problem.indicators > 0 {
        data = data.with_categorical(numeric, &codes, problem.indicators + 1)?;
    }
    if problem.is_weighted {
        data = data.with_weights(&weights)?;
    }

    let model = match (problem.response, problem.closure) {
        (Response::Usual(kind), Some(constant)) => {
            LinearModel::new(&data, move |z, y| written(Loss { kind, width: 1.0 }, z, y) + constant)
        }
        (response, _) => LinearModel::from_family(&data, response.family()?),
    };
    let model = if problem.intercept { model.with_intercept() } else { model };
    let model = model.with_l1(problem.l1).with_l2(problem.l2).with_groups(problem.groups.clone());
    let route = if matches!(problem.region, Region::Polyhedron(_)) { Route::Chosen } else { route };
    match problem.outside {
        Some(outside) => route.take(&model.with_penalty(move |w| outside_term(outside, w)), run),
        None => route.take(&model, run),
    }
}

fn outside_term(Outside { count, prior, centre, smoothness }: Outside, w: &Params) -> Var {
    let distance: Var = (0..count).map(|j| (w[j] - centre).powi(2)).sum();
    let roughness: Var = (1..count).map(|j| (w[j] - w[j - 1]).powi(2)).sum();
    distance * (0.5 * prior) + roughness * (0.5 * smoothness)
}
