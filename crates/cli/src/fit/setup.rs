//! From flags to a family and a solver.

use anyhow::{Result, bail, ensure};
use newsamp::{Ball, Bounds, Family, NewSamp, Sampling};

use super::layout::Layout;
use super::names::{column_name, no_such_feature};
use crate::arguments::{Bound, FitArguments, Loss};
use crate::input::{Response, Schema};

/// Halfway between Poisson and gamma, as is usual for insurance claims.
const TWEEDIE_POWER: f64 = 1.5;
/// The default of statsmodels and glum.
const NEGATIVE_BINOMIAL_ALPHA: f64 = 1.0;
/// 95% as efficient as least squares when the errors are standard normal.
const HUBER_DELTA: f64 = 1.345;

/// How the loss reads its target.
pub fn response(loss: Loss) -> Response {
    match loss {
        Loss::Logistic | Loss::Probit | Loss::SquaredHinge | Loss::SmoothedHinge => Response::Binary,
        Loss::Multinomial => Response::Classes,
        _ => Response::Numeric,
    }
}

/// The family that the flags ask for, where the target has this many `classes`.
pub fn family(arguments: &FitArguments, classes: usize) -> Result<Family> {
    let &FitArguments { loss, power, alpha, delta, .. } = arguments;
    ensure!(power.is_none() || loss == Loss::Tweedie, "--power belongs to --loss tweedie");
    ensure!(
        alpha.is_none() || loss == Loss::NegativeBinomial,
        "--alpha belongs to --loss negative-binomial; the penalty is --l2"
    );
    ensure!(delta.is_none() || loss == Loss::Huber, "--delta belongs to --loss huber");
    Ok(match loss {
        Loss::LeastSquares => Family::least_squares(),
        Loss::Logistic => Family::logistic(),
        Loss::Probit => Family::probit(),
        Loss::Poisson => Family::poisson(),
        Loss::Gamma => Family::gamma(),
        Loss::Tweedie => Family::tweedie(power.unwrap_or(TWEEDIE_POWER))?,
        Loss::NegativeBinomial => Family::negative_binomial(alpha.unwrap_or(NEGATIVE_BINOMIAL_ALPHA))?,
        Loss::Huber => Family::huber(delta.unwrap_or(HUBER_DELTA))?,
        // A penalty or a ball treats all classes alike. Without one, the first is the reference.
        Loss::Multinomial if arguments.l2 > 0.0 || arguments.radius.is_some() => {
            Family::multinomial(classes)?
        }
        Loss::Multinomial => Family::reference_multinomial(classes)?,
        Loss::SquaredHinge => Family::squared_hinge(),
        Loss::SmoothedHinge => Family::smoothed_hinge(),
    })
}

/// The solver for a model with these features and parameters.
pub fn solver(arguments: &FitArguments, schema: &Schema, layout: Layout) -> Result<NewSamp> {
    let mut solver = NewSamp::new();
    if let (true, Some(rank), Some(size)) = (arguments.paper, arguments.rank, arguments.sample_size) {
        solver = NewSamp::paper(rank, size.get());
        if matches!(arguments.loss, Loss::SquaredHinge | Loss::SmoothedHinge) {
            solver = solver.with_sampling(Sampling::SupportVectors);
        }
    }
    if let Some(rank) = arguments.rank {
        solver = solver.with_rank(rank);
    }
    if let Some(size) = arguments.sample_size {
        solver = solver.with_sample_size(size.get())?;
    }
    if let Some(tolerance) = arguments.tol {
        solver = solver.with_tolerance(tolerance)?;
    }
    if let Some(radius) = arguments.radius {
        let coefficients = (0..layout.dim()).filter(|&j| !layout.is_intercept(j));
        solver = solver.with_projection(Ball::new(radius)?.over(coefficients));
    }
    if !arguments.lower.is_empty() || !arguments.upper.is_empty() {
        let lower = limits("--lower", &arguments.lower, f64::NEG_INFINITY, schema, layout)?;
        let upper = limits("--upper", &arguments.upper, f64::INFINITY, schema, layout)?;
        if let Some(j) = (0..layout.features).find(|&j| lower[j] > upper[j]) {
            let name = column_name(schema, j);
            bail!("the lower bound {} of {name:?} is above its upper bound {}", lower[j], upper[j]);
        }
        solver = solver.with_projection(Bounds::new(lower, upper)?);
    }
    Ok(solver.with_seed(arguments.seed))
}

/// One side's bound on each parameter. A named bound beats one for all, and an intercept stays `open`.
fn limits(flag: &str, bounds: &[Bound], open: f64, schema: &Schema, layout: Layout) -> Result<Vec<f64>> {
    let common = bounds.iter().rfind(|bound| bound.feature.is_none()).map_or(open, |bound| bound.value);
    let mut limits = vec![common; layout.width()];
    limits[layout.features..].fill(open);
    let positions = schema.find_features(bounds.iter().filter_map(|bound| bound.feature.as_deref()));
    for Bound { feature, value } in bounds {
        let Some(name) = feature else { continue };
        limits[*positions.get(name.as_str()).ok_or_else(|| no_such_feature(flag, name, schema))?] = *value;
    }
    Ok(limits.repeat(layout.predictors))
}
