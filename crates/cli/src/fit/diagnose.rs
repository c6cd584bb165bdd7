//! What a user should know about a fit, in words.

use newsamp::{Family, Fit, Status, StdErrors};

use crate::input::Dataset;
use crate::job::families::{has_free_shift, is_hinge};
use crate::job::layout::Layout;
use crate::job::{names, reading_warnings};

/// Features that a warning names. Each may be a level that the user wants to merge or remove.
const MOST_NAMES: usize = 100;
/// Collinear factors leave thousands of features undetermined, and this many show which they are.
const EXAMPLES: usize = 20;

/// The warnings of the reader, the solver and the standard errors.
pub fn warnings(
    rows: &Dataset,
    family: Family,
    layout: Layout,
    fit: &Fit,
    errors: Option<&StdErrors>,
    separating: &[usize],
    is_lasso: bool,
) -> Vec<String> {
    let mut warnings = reading_warnings(rows);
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
        let is_free_intercept = |j: usize| has_free_shift(family) && layout.is_intercept(j);
        let separates = layout.mask(separating);
        undetermined.retain(|&j| !is_free_intercept(j) && !separates[j]);
        if !undetermined.is_empty() {
            let most = if undetermined.len() <= MOST_NAMES { MOST_NAMES } else { EXAMPLES };
            let names = names::of_parameters(&rows.schema, layout, &undetermined, most);
            warnings.push(if is_lasso && has_free_shift(family) && layout.predictors.is_multiple_of(2) {
                format!(
                    "other coefficients of {names} fit as well: with an even number of classes, the lasso may shift a feature's \
                     coefficients together at no cost, or else these columns are collinear. Add a little --l2 to make them unique"
                )
            } else {
                format!(
                    "ill-conditioned: the data does not determine the coefficients of {names}, because these columns are constant, aliased \
                     (collinear) or nearly so; other values fit as well. Leave some out with --drop, or add --l2"
                )
            });
        }
        if fit.converged() && !separating.is_empty() {
            warnings.push(format!(
                "some rows are separable, and predicted perfectly: the coefficients of {} have no finite best value, so \
                 their size means nothing and they have no standard error. Merge rare levels, or add a penalty with --l2",
                names::of_parameters(&rows.schema, layout, separating, MOST_NAMES)
            ));
        }
    }
    warnings.extend(errors.iter().flat_map(|errors| errors.notes()).map(str::to_owned));
    if errors.is_some_and(|errors| errors.dispersion().is_some()) && is_hinge(family) {
        warnings.push("a hinge loss is no likelihood, so classical standard errors are rough; prefer --std-errors robust".into());
    }
    warnings
}
