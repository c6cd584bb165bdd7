//! Hands a problem with kinks to newsamp, in its awkward units and in one of the ways that a user would.

use newsamp::dual::{Params, Var};
use newsamp::{Bounds, Data, Family, Fit, LinearModel, NewSamp, SampleLoss, TableLoss};

use super::denoise;
use super::problem::{Form, Fusion, Loss, Problem};
use crate::hunt::guard::{attempt, guarded};

/// The loss of a predictor and a response, on any of the three number types. The residual has this `unit`.
macro_rules! written {
    ($problem:expr, $z:expr, $y:expr) => {{
        let (z, y, unit) = ($z, $y, $problem.response_unit);
        match $problem.loss {
            Loss::Hinge => (1.0 - z * y).max(0.0),
            Loss::Quantile(0.5) => (z - y).abs() * 0.5,
            Loss::Quantile(level) => (y - z) * level - (y - z).min(0.0),
            Loss::Insensitive(1.0) => (z - y - (z - y).clamp(-unit, unit)).abs(),
            Loss::Insensitive(room) => ((z - y).abs() - room * unit).max(0.0),
            Loss::Squares => (z - y).powi(2) * 0.5,
        }
    }};
}

/// Fits an `objective` with the problem's penalties, which have strengths for so many parameters.
macro_rules! finish {
    ($problem:expr, $objective:expr, $count:expr) => {{
        let (problem, columns) = ($problem, $problem.columns);
        let each = |strength: &dyn Fn(f64) -> f64| {
            (0..$count)
                .map(|j| if j < columns { strength(problem.units[j]) } else { 0.0 })
                .collect::<Vec<f64>>()
        };
        let objective = $objective
            .with_l1_each(each(&|unit| problem.l1 * unit))
            .with_l2_each(each(&|unit| problem.l2 * unit * unit / problem.response_unit));
        let minimizer = guarded(solver(problem)?, problem.rows.len() * problem.dim());
        match problem.fusion {
            Fusion::Absent => minimizer.run(&objective),
            Fusion::Term(strength) => minimizer.run(&objective.with_penalty(move |w: &Params| {
                let change = |j: usize| (w[j] * problem.units[j] - w[j - 1] * problem.units[j - 1]).abs();
                (1..columns).map(change).sum::<Var>() * strength
            })),
            Fusion::Proximal(strength) => minimizer.run(&objective.with_proximal_penalty(
                move |w| {
                    strength * w[..columns].windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>()
                },
                move |w, step| denoise(&mut w[..columns], step * strength),
            )),
        }
    }};
}

fn solver(problem: &Problem) -> newsamp::Result<NewSamp> {
    let solver = NewSamp::new().with_seed(problem.solver_seed);
    let side = |bound: f64, open: f64| {
        let own = |j: usize| {
            if j < problem.columns { bound * problem.response_unit / problem.units[j] } else { open }
        };
        (0..problem.dim()).map(own).collect::<Vec<f64>>()
    };
    let (lower, upper) = (side(problem.bounds.0, f64::NEG_INFINITY), side(problem.bounds.1, f64::INFINITY));
    Ok(if problem.bounds.0.is_finite() { solver.with_projection(Bounds::new(lower, upper)?) } else { solver })
}

/// Fits a problem on default settings, or describes the solver's error or panic.
pub(super) fn fit(problem: &Problem) -> Result<Fit, String> {
    attempt(|| run(problem))
}

fn run(problem: &Problem) -> newsamp::Result<Fit> {
    let (dim, p, unit) = (problem.dim(), problem.columns, problem.response_unit);
    // Each row has its features, its response and its offset.
    let table: Vec<Vec<f64>> = (problem.rows.iter())
        .map(|row| {
            let features = row.x.iter().zip(&problem.units).map(|(x, unit)| x * unit);
            features.chain([(row.y + problem.level) * unit, row.offset * unit]).collect()
        })
        .collect();
    let weights: Vec<f64> = problem.rows.iter().map(|row| row.weight).collect();
    match problem.form {
        Form::SampleLoss => {
            let losses = SampleLoss::new(&table, dim, |w, row| {
                written!(problem, w.dot(&row[..dim]) + row[dim + 1], row[dim])
            });
            return finish!(problem, losses.with_weights(&weights), dim);
        }
        Form::TableLoss => {
            let losses = TableLoss::new(&table, dim, |w, row| {
                written!(problem, w.dot(&row[..dim]) + row[dim + 1], row[dim])
            });
            return finish!(problem, losses.with_weights(&weights), dim);
        }
        _ => {}
    }

    let [y, offsets] = [dim, dim + 1].map(|j| table.iter().map(|row| row[j]).collect::<Vec<f64>>());
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in &table {
        let stored = row[..p].iter().enumerate().filter(|&(_, &x)| x != 0.0 || !problem.is_sparse);
        stored.for_each(|(j, &x)| (indices.push(j), values.push(x)).0);
        starts.push(values.len());
    }
    let data = if problem.is_sparse {
        Data::sparse(&starts, &indices, &values, p, &y)
    } else {
        Data::dense(&values, p, &y)
    };
    let data = data?.with_weights(&weights)?.with_offsets(&offsets)?;
    let model = match (problem.form, problem.loss) {
        (Form::Family, Loss::Hinge) => LinearModel::from_family(&data, Family::hinge()),
        (Form::Family, Loss::Quantile(level)) => LinearModel::from_family(&data, Family::quantile(level)?),
        (Form::Family, Loss::Squares) => LinearModel::from_family(&data, Family::least_squares()),
        (Form::Recorded, _) => LinearModel::general(&data, [], |z, y, _| written!(problem, z, y[0])),
        _ => LinearModel::new(&data, |z, y| written!(problem, z, y)),
    };
    finish!(problem, if problem.has_intercept { model.with_intercept() } else { model }, p)
}
