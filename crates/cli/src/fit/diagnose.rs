//! What a user should know about a fit, in words.

use newsamp::{Finding, Status, Summary};
use newsamp_data::Dataset;

use crate::arguments::FitArguments;
use crate::job::families::is_hinge;
use crate::job::layout::Layout;
use crate::job::{names, reading_warnings};

/// Features that a warning names. Each may be a level that the user wants to merge or remove.
const MOST_NAMES: usize = 100;
/// Collinear factors leave thousands of features undetermined, and this many show which they are.
const EXAMPLES: usize = 20;
/// A hinge loss below this is 0 in every row.
const NO_LOSS: f64 = 1e-20;

/// The warnings of the reader, the solver and the analysis.
pub fn warnings(arguments: &FitArguments, rows: &Dataset, layout: Layout, summary: &Summary) -> Vec<String> {
    let (fit, family, errors) = (summary.fit(), summary.family(), summary.std_errors());
    let mut warnings = reading_warnings(&arguments.common, rows, family);
    warnings.extend(failure(rows, summary).map(|cause| format!("not converged: {cause}")));
    let has_free_margin = is_hinge(family) && fit.objective() < NO_LOSS;
    if has_free_margin {
        warnings.push("the classes are separable, so many coefficients have no loss at all; --l2 picks the widest margin".into());
    }
    let openness = cause_of_openness(summary, layout, arguments.l1 > 0.0);
    let findings = summary
        .findings()
        .iter()
        .filter(|finding| !(has_free_margin && matches!(finding, Finding::Undetermined(_))));
    warnings.extend(findings.map(|finding| word(finding, rows, layout, openness)));
    warnings.extend(errors.iter().flat_map(|errors| errors.notes()).map(str::to_owned));
    if errors.is_some_and(|errors| errors.dispersion().is_some()) && is_hinge(family) {
        warnings.push("a hinge loss is no likelihood, so classical standard errors are rough; prefer --std-errors robust".into());
    }
    warnings
}

/// Why the fit has not converged, if it has not.
fn failure(rows: &Dataset, summary: &Summary) -> Option<String> {
    let (status, family) = (summary.fit().status(), summary.family());
    Some(match status {
        Status::Converged => return None,
        Status::NoMinimum if rows.schema().classes().is_some() || family.traits().is_binomial => {
            "the classes are separable, so the coefficients grow without limit; add a penalty, such as --l2 1e-4".into()
        }
        Status::NoMinimum => "the fit improves without limit as the parameters grow; check for a response of all zeros".into(),
        Status::Stalled => "stalled: no step improves the point, but it is not shown to be a minimum; the best point so far is shown".into(),
        Status::MaxIters => "stopped at the limit on iterations; raise --max-iters".into(),
        other => format!("{other}; the best point so far is shown"),
    })
}

/// Why the data may not determine some coefficients, and what to do.
fn cause_of_openness(summary: &Summary, layout: Layout, is_lasso: bool) -> &'static str {
    let family = summary.family();
    if summary.fit().status() == Status::Plateau {
        "they have run off to where they no longer matter, as for a level whose responses are all 0"
    } else if family.traits().has_kink {
        "a loss with a kink can have a whole range of minima, as the median of an even count has; or else these columns \
         are collinear. Add a little --l2 to make them unique"
    } else if is_lasso && family.traits().has_common_shift && layout.predictors.is_multiple_of(2) {
        "with an even number of classes, the lasso may shift a feature's coefficients together at no cost, or else these \
         columns are collinear. Add a little --l2 to make them unique"
    } else {
        "these columns are constant, aliased (collinear) or nearly so; other values fit as well. Leave some out with \
         --drop, or add --l2"
    }
}

/// Undetermined coefficients are put down to `openness`.
fn word(finding: &Finding, rows: &Dataset, layout: Layout, openness: &str) -> String {
    let named =
        |parameters: &[usize], most: usize| names::of_parameters(rows.schema(), layout, parameters, most);
    let all_or_examples = |parameters: &[usize]| {
        named(parameters, if parameters.len() <= MOST_NAMES { MOST_NAMES } else { EXAMPLES })
    };
    match finding {
        Finding::Aliased(parameters) => format!(
            "aliased: the coefficients of {} are held at 0, because these columns are constant, or collinear with earlier ones",
            named(parameters, EXAMPLES)
        ),
        Finding::Separated(parameters) => format!(
            "some rows are separable, and predicted perfectly: the separated coefficients of {} have no finite best value \
             and no standard error. Merge rare levels, or add a penalty with --l2",
            named(parameters, MOST_NAMES)
        ),
        Finding::Undetermined(parameters) => format!(
            "ill-conditioned: the data does not determine the coefficients of {}, because {openness}",
            all_or_examples(parameters)
        ),
        Finding::FewWithinThreshold { within, observations, .. } => format!(
            "there are no standard errors: only {within} of {observations} residuals are within Huber's delta, which is in \
             the response's units; use --delta auto, or a larger --delta"
        ),
        Finding::UnseenNoise(parameters) => format!(
            "the robust standard errors of {} are too small, or withheld: they rest on a row or a cluster that is fitted \
             exactly, as a level of one row is, so no residual shows its noise. Merge rare levels",
            named(parameters, EXAMPLES)
        ),
        Finding::FractionalRepeats => "some weights are fractional, yet are counted as repeats of a row, which makes the standard \
             errors too small if they are survey weights; say what they are with --weights-are sampling, precision or repeats"
            .into(),
        Finding::NoOverdispersion => "the counts vary no more than Poisson ones, so alpha is 0 and this is the Poisson fit".into(),
        Finding::MeansOnEdge { rows, .. } => format!(
            "a fitted mean lies on the edge of its range, such as 0, in {rows} of the rows. Standard errors, AIC and BIC \
             do not apply there, and new rows may be predicted outside the range; the usual link has no such edge"
        ),
        other => format!("{other:?}"),
    }
}
