//! From flags to a family, a model and a solver.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use newsamp::{Bounds, Data, Family, LinearModel, NewSamp};
use newsamp_data::{Dataset, Response, Schema};

use super::layout::Layout;
use super::names::{column_name, no_such_feature};
use crate::arguments::{Bound, Common, Loss, Parameter};

/// Halfway between Poisson and gamma, as is usual for insurance claims.
const TWEEDIE_POWER: f64 = 1.5;
/// The default of statsmodels and glum.
const NEGATIVE_BINOMIAL_ALPHA: f64 = 1.0;
/// 95% as efficient as least squares when the errors are standard normal.
const HUBER_DELTA: f64 = 1.345;

/// How the loss reads its target.
pub fn response(arguments: &Common) -> Response {
    match arguments.loss {
        Loss::Logistic | Loss::Probit if arguments.roles.trials.is_none() => Response::Shares,
        Loss::Hinge | Loss::SquaredHinge | Loss::SmoothedHinge => Response::Binary,
        Loss::Multinomial => Response::Classes,
        _ => Response::Numeric,
    }
}

/// Refuses a loss's parameters that are invalid, or belong to another loss.
pub fn check_loss(arguments: &Common) -> Result<()> {
    family_of(arguments, 2, false).map(drop)
}

/// The family that the flags ask for on these `rows`. A penalty or a ball `treats_classes_alike`.
/// Without one, the first class is the reference. Either way, the rows send any offset to the second class.
pub fn family(arguments: &Common, rows: Dataset, treats_classes_alike: bool) -> Result<(Family, Dataset)> {
    let family =
        family_of(arguments, rows.schema().classes().map_or(0, <[String]>::len), treats_classes_alike)?;
    Ok((family, rows.with_offset_predictor(family.traits().has_common_shift.into())))
}

fn family_of(arguments: &Common, classes: usize, treats_classes_alike: bool) -> Result<Family> {
    let &Common { loss, power, alpha, delta, quantile, .. } = arguments;
    ensure!(power.is_none() || loss == Loss::Tweedie, "--power belongs to --loss tweedie");
    ensure!(
        alpha.is_none() || loss == Loss::NegativeBinomial,
        "--alpha belongs to --loss negative-binomial; the penalties are --l1 and --l2, or --lambdas on a path"
    );
    ensure!(delta.is_none() || loss == Loss::Huber, "--delta belongs to --loss huber");
    ensure!(quantile.is_none() || loss == Loss::Quantile, "--quantile belongs to --loss quantile");
    let is_binomial = matches!(loss, Loss::Logistic | Loss::Probit);
    ensure!(
        arguments.roles.trials.is_none() || is_binomial,
        "--trials belongs to --loss logistic and --loss probit"
    );
    let given_or = |parameter: Option<Parameter>, default: f64| match parameter {
        Some(Parameter::Given(value)) => value,
        _ => default,
    };
    let family = match loss {
        Loss::LeastSquares => Family::least_squares(),
        Loss::Logistic => Family::logistic(),
        Loss::Probit => Family::probit(),
        Loss::Poisson => Family::poisson(),
        Loss::Gamma => Family::gamma(),
        Loss::Tweedie => Family::tweedie(power.unwrap_or(TWEEDIE_POWER))?,
        Loss::NegativeBinomial => Family::negative_binomial(given_or(alpha, NEGATIVE_BINOMIAL_ALPHA))?,
        Loss::Huber => Family::huber(given_or(delta, HUBER_DELTA))?,
        Loss::Multinomial if treats_classes_alike => Family::multinomial(classes)?,
        Loss::Multinomial => Family::reference_multinomial(classes)?,
        Loss::Quantile => Family::quantile(quantile.unwrap_or(0.5))?,
        Loss::Hinge => Family::hinge(),
        Loss::SquaredHinge => Family::squared_hinge(),
        Loss::SmoothedHinge => Family::smoothed_hinge(),
    };
    let Some(link) = arguments.link else { return Ok(family) };
    family.with_link(link).with_context(|| format!("--link {}", link.name()))
}

/// The model of this `family`, still without a penalty.
pub fn model<'a>(arguments: &Common, schema: &Schema, data: &'a Data<'a>, family: Family) -> LinearModel<'a> {
    let model = LinearModel::from_family(data, family);
    let model = if arguments.no_intercept { model } else { model.with_intercept() };
    let model = if arguments.grouped { model.with_groups(groups(schema)) } else { model };
    if arguments.standardize { model.with_standardization() } else { model }
}

/// The features of each column. A numeric one is a group of one, which spans a multinomial's classes.
fn groups(schema: &Schema) -> Vec<Range<usize>> {
    let (mut groups, mut next) = (Vec::new(), 0);
    let end = schema.feature_count();
    for levels in schema.categorical().map(|(_, _, features)| features).chain(std::iter::once(end..end)) {
        groups.extend((next..levels.start).map(|j| j..j + 1));
        next = levels.end;
        groups.push(levels);
    }
    groups
}

/// Gives `solver` the tolerance, the seed and the bounds, for a model with these features and parameters.
pub fn solver(arguments: &Common, mut solver: NewSamp, schema: &Schema, layout: Layout) -> Result<NewSamp> {
    if let Some(tolerance) = arguments.tol {
        solver = solver.with_tolerance(tolerance)?;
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
