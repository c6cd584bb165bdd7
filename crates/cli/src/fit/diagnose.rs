//! What a user should know about a fit, in words.

use newsamp::{Fit, Model, Status, StdErrors};

use super::families::{has_free_shift, is_hinge};
use crate::input::Dataset;

/// Names in one message, beyond which the rest are counted.
const MOST_NAMES: usize = 60;

/// The names in quotes, separated by commas.
pub fn listed(names: impl Iterator<Item = String>) -> String {
    let names: Vec<String> = names.map(|name| format!("\"{name}\"")).collect();
    match names.len().checked_sub(MOST_NAMES) {
        Some(more @ 1..) => format!("{} and {more} more", names[..MOST_NAMES].join(", ")),
        _ => names.join(", "),
    }
}

/// The warnings of the reader, the solver and the standard errors.
pub fn warnings(
    rows: &Dataset,
    model: &Model,
    fit: &Fit,
    errors: Option<&StdErrors>,
    separating: &[usize],
) -> Vec<String> {
    let (features, family) = (model.features(), model.family());
    let width = fit.params().len() / family.predictors();
    let names = |parameters: &[usize]| {
        let columns: std::collections::BTreeSet<usize> = parameters.iter().map(|j| j % width).collect();
        listed(columns.into_iter().map(|j| features.get(j).map_or("(intercept)", String::as_str).to_owned()))
    };
    let mut warnings = rows.warnings.clone();
    if rows.dropped_rows > 0 {
        warnings.push(format!(
            "dropped {} incomplete {}",
            rows.dropped_rows,
            if rows.dropped_rows == 1 { "row" } else { "rows" }
        ));
    }
    match fit.status() {
        Status::Converged => {}
        Status::NoMinimum if rows.schema.classes.is_some() => warnings.push(
            "not converged: the classes are separable, so the coefficients grow without limit; add a penalty, such as --l2 1e-4, and check that both classes have weight".into(),
        ),
        Status::NoMinimum => warnings.push(
            "not converged: the fit improves without limit as the parameters grow; check for a response of all zeros".into(),
        ),
        Status::MaxIters => warnings.push("not converged: stopped at the limit on iterations; raise --max-iters".into()),
        other => warnings.push(format!("not converged: {other}; the best point so far is shown")),
    }
    if is_hinge(family) && fit.objective() < 1e-20 {
        warnings.push("the classes are separable, so many coefficients have no loss at all; --l2 picks the widest margin".into());
    } else if fit.status() != Status::NoMinimum {
        let mut undetermined = errors.map_or(fit.undetermined(), StdErrors::undetermined).to_vec();
        // With a predictor for every class, the intercepts are known to share a free shift.
        let is_free_intercept = |j: usize| has_free_shift(family) && j % width >= features.len();
        undetermined.retain(|&j| !is_free_intercept(j) && !separating.contains(&j));
        if !undetermined.is_empty() {
            warnings.push(format!(
                "ill-conditioned: the data does not determine the coefficients of {}, because these columns are constant, aliased \
                 (collinear) or nearly so; other values fit as well. Leave some out with --drop, or add --l2",
                names(&undetermined)
            ));
        }
        if fit.converged() && !separating.is_empty() {
            warnings.push(format!(
                "some rows are separable, and predicted perfectly: the coefficients of {} have no finite best value, so \
                 their size means nothing and they have no standard error. Merge rare levels, or add a penalty with --l2",
                names(separating)
            ));
        }
    }
    warnings.extend(errors.iter().flat_map(|errors| errors.notes()).map(str::to_owned));
    if errors.is_some_and(|errors| errors.dispersion().is_some()) && is_hinge(family) {
        warnings.push("a hinge loss is no likelihood, so classical standard errors are rough; prefer --std-errors robust".into());
    }
    warnings
}
