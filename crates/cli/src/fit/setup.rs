//! From flags to a family and a solver.

use anyhow::{Context, Result, ensure};
use newsamp::{Ball, Bounds, Family, NewSamp, Sampling};

use crate::arguments::{Bound, FitArguments, Loss};
use crate::input::Response;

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

/// The solver for a model with these features and `dim` parameters.
pub fn solver(arguments: &FitArguments, features: &[String], dim: usize) -> Result<NewSamp> {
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
    let width = features.len() + usize::from(!arguments.no_intercept);
    if let Some(radius) = arguments.radius {
        solver =
            solver.with_projection(Ball::new(radius)?.over((0..dim).filter(|j| j % width < features.len())));
    }
    if !arguments.lower.is_empty() || !arguments.upper.is_empty() {
        let lower = limits("--lower", &arguments.lower, f64::NEG_INFINITY, features, width)?;
        let upper = limits("--upper", &arguments.upper, f64::INFINITY, features, width)?;
        for ((name, lower), upper) in features.iter().zip(&lower).zip(&upper) {
            ensure!(lower <= upper, "the lower bound {lower} of {name:?} is above its upper bound {upper}");
        }
        solver = solver.with_projection(Bounds::new(lower.repeat(dim / width), upper.repeat(dim / width))?);
    }
    Ok(solver.with_seed(arguments.seed))
}

/// One side's bound on each of a predictor's parameters. A named bound beats one for all, and the
/// intercept stays `open`.
fn limits(flag: &str, bounds: &[Bound], open: f64, features: &[String], width: usize) -> Result<Vec<f64>> {
    let common = bounds.iter().rfind(|bound| bound.feature.is_none()).map_or(open, |bound| bound.value);
    let mut limits = vec![common; features.len()];
    for Bound { feature, value } in bounds {
        let Some(name) = feature else { continue };
        let position = features.iter().position(|feature| feature == name);
        let known = || super::diagnose::listed(features.iter().cloned());
        limits[position.with_context(|| {
            format!("{flag}: there is no feature {name:?}; the features are {}", known())
        })?] = *value;
    }
    limits.resize(width, open);
    Ok(limits)
}
