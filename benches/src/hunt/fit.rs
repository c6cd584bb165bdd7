//! Runs newsamp on a case, as a user would.

use std::f64::consts::LN_2;

use newsamp::dual::Real;
use newsamp::{Bounds, Data, Family, FiniteSum, Fit, LinearModel, Minimizer, NewSamp, SampleLoss};

use super::case::{Case, Form};
use super::guard::{attempt, guarded};
use super::losses::{Kind, Loss, label_sign};
use crate::routed::Routed;

/// How the steps are solved for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// As the solver chooses, which for all but the largest cases is by a matrix.
    Chosen,
    /// By products alone, as if there were too many parameters for a matrix.
    Products,
    /// As if passes were dear too: a closure by a sparse factor and by L-BFGS, and a linear model by products.
    Factor,
}

impl Route {
    /// Calls `run` with the objective as this route presents it.
    pub(super) fn take<T>(self, objective: &dyn FiniteSum, run: impl FnOnce(&dyn FiniteSum) -> T) -> T {
        match self {
            Self::Chosen => run(objective),
            Self::Products => run(&Routed::by_products(objective)),
            Self::Factor => run(&Routed::by_factor(objective)),
        }
    }
}

/// Fits a case on default settings.
///
/// # Errors
/// With a description of the solver's error or panic, or of parameters that are not finite.
pub fn fit(case: &Case, route: Route) -> Result<Fit, String> {
    let fit = attempt(|| run(case, route))?;
    let is_usable = fit.params().len() == case.parameters.len() && fit.params().iter().all(|x| x.is_finite());
    if is_usable { Ok(fit) } else { Err(format!("{} at {:?}", fit.status().name(), fit.params())) }
}

fn run(case: &Case, route: Route) -> newsamp::Result<Fit> {
    let (p, minimizer) = (case.columns(), minimizer(case)?);
    let minimize = |objective: &dyn FiniteSum| route.take(objective, |objective| minimizer.run(objective));
    let (y, weights): (Vec<f64>, Vec<f64>) = case.rows.iter().map(|row| (row.y, row.weight)).unzip();
    let is_weighted = weights.iter().any(|&weight| weight != 1.0);
    if case.form == Form::SampleLoss {
        let l2: Vec<f64> = case.parameters.iter().map(|parameter| parameter.l2).collect();
        let sum = SampleLoss::new(&case.rows, l2.len(), |w, row| {
            written(case.loss, w.dot(&row.x), row.y) + case.constant
        });
        let sum = if is_weighted { sum.with_weights(&weights) } else { sum };
        return minimize(&sum.with_l2_each(l2));
    }

    let (mut row_starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in &case.rows {
        for j in (0..p).filter(|&j| !case.sparse || row.x[j] != 0.0) {
            indices.push(j);
            values.push(row.x[j]);
        }
        row_starts.push(values.len());
    }
    let data = if case.sparse {
        Data::sparse(&row_starts, &indices, &values, p, &y)
    } else {
        Data::dense(&values, p, &y)
    }?;
    let data = if is_weighted { data.with_weights(&weights)? } else { data };
    let model = match case.form {
        Form::Family => LinearModel::from_family(&data, family(case.loss)?),
        _ => LinearModel::new(&data, |z, y| written(case.loss, z, y) + case.constant),
    };
    let model = if case.intercept { model.with_intercept() } else { model };
    minimize(&model.with_l2(case.parameters[0].l2))
}

fn minimizer(case: &Case) -> newsamp::Result<Minimizer<'static>> {
    let mut solver = NewSamp::new().with_seed(case.solver_seed);
    let (lower, upper): (Vec<f64>, Vec<f64>) = case.parameters.iter().map(|p| (p.lower, p.upper)).unzip();
    if lower.iter().chain(&upper).any(|bound| bound.is_finite()) {
        solver = solver.with_projection(Bounds::new(lower, upper)?);
    }
    Ok(case.start.iter().fold(guarded(solver, case.rows.len()), Minimizer::with_start))
}

pub(super) fn family(loss: Loss) -> newsamp::Result<Family> {
    Ok(match loss.kind {
        Kind::LeastSquares => Family::least_squares(),
        Kind::Logistic => Family::logistic(),
        Kind::Probit => Family::probit(),
        Kind::Poisson => Family::poisson(),
        Kind::Gamma => Family::gamma(),
        Kind::Huber => Family::huber(loss.width)?,
        Kind::SquaredHinge => Family::squared_hinge(),
        kind => unreachable!("{kind:?} is not built in"),
    })
}

/// The loss as a careful user writes it: nothing large cancels, so a miss is not the closure's fault.
pub(super) fn written<T: Real>(loss: Loss, z: T, y: f64) -> T {
    let (margin, u, area) = (z * label_sign(y), (z - y) / loss.width, loss.width.powi(2));
    let exp_above_tangent = |x: T| x.exp_m1() - x;
    match loss.kind {
        Kind::LeastSquares => (z - y).powi(2) * 0.5,
        Kind::Quartic => (z - y).powi(4),
        Kind::Logistic => (-margin).softplus(),
        Kind::Probit => -margin.ln_normal_cdf(),
        Kind::SquaredHinge if margin >= 1.0 => T::zero(),
        Kind::SquaredHinge => (margin - 1.0).powi(2),
        Kind::Poisson if y == 0.0 => z.exp(),
        Kind::Poisson => exp_above_tangent(z - y.ln()) * y,
        Kind::Gamma => exp_above_tangent(-z + y.ln()),
        Kind::Huber if u.abs() <= 1.0 => u.powi(2) * 0.5 * area,
        Kind::Huber => (u.abs() - 0.5) * area,
        Kind::LogCosh if u.abs() <= 1.0 => u.sinh().powi(2).ln_1p() * 0.5 * area,
        Kind::LogCosh => (u.abs() + (u.abs() * -2.0).softplus() - LN_2) * area,
        Kind::PseudoHuber if u.abs() <= 1.0 => u.powi(2) / (u.hypot(T::one()) + 1.0) * area,
        Kind::PseudoHuber => (u.hypot(T::one()) - 1.0) * area,
        Kind::Cauchy => u.powi(2).ln_1p() * area,
        Kind::SigmoidError => (z.sigmoid() - y).powi(2),
        Kind::ExpError => (z.exp() - y).powi(2),
    }
}
