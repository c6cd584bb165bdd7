//! The report as a table for people.

use std::io::{self, Write};

use newsamp::dual::Real;

use super::report::{Predictor, Report};
use crate::job::names::column_name;
use crate::table::{number, write_aligned};
use crate::terminal::printable;

/// The standard normal's 97.5% point.
const INTERVAL: f64 = 1.959_963_984_540_054;
/// A table lists every feature if there are no more than this.
const MOST_IN_FULL: usize = 500;
/// Past that, the tables share this many rows for their largest coefficients.
const LARGEST: usize = 100;
/// The least share of one class in those rows.
const LARGEST_OF_A_CLASS: usize = 10;

/// Writes a summary, and a table for each predictor.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    let progress = report.fit.progress();
    let (loss, rows, features) = (report.loss(), report.rows, report.layout.features);
    let (classes, predictors) = (report.schema.classes.as_deref(), report.predictors());
    writeln!(output, "loss       {loss} (rows: {rows}, features: {features})")?;
    if let (Some([negative, positive]), [_]) = (classes, &predictors[..]) {
        writeln!(output, "classes    {} is positive, {} negative", printable(positive), printable(negative))?;
    }
    let (iterations, passes, seconds) = (progress.iterations, progress.passes, report.fit_seconds);
    let status = if report.fit.converged() {
        "converged".into()
    } else {
        format!("NOT CONVERGED: {}", report.status())
    };
    writeln!(
        output,
        "status     {status} (iterations: {iterations}, passes: {passes:.1}, seconds: {seconds:.3})"
    )?;
    writeln!(output, "objective  {}", number(report.fit.objective(), 10))?;
    if report.is_sparse {
        let parameters = report.fit.params().iter().copied().enumerate();
        writeln!(
            output,
            "nonzero    {} of {features} features",
            report.layout.features_in_use(parameters).len()
        )?;
    }
    if let Some(dispersion) = report.errors.and_then(newsamp::StdErrors::dispersion) {
        writeln!(output, "dispersion {}", number(dispersion, 6))?;
    }
    for (k, &predictor) in predictors.iter().enumerate() {
        writeln!(output)?;
        if let (Some(classes), 2..) = (classes, predictors.len()) {
            let role = if matches!(predictor, Predictor::Reference) { " is the reference" } else { "" };
            writeln!(output, "class {}{role}", printable(&classes[k]))?;
        }
        let Predictor::Fitted { start } = predictor else { continue };
        let shown = shown_features(report, start);
        write_aligned(output, &cells(report, start, &shown))?;
        if shown.len() < features {
            let more = features - shown.len();
            writeln!(output, "and {more} more, none larger in size than the last; --json lists them all")?;
        }
    }
    Ok(())
}

/// The features in the table of the predictor whose parameters begin at `start`: all in their order,
/// or else the chosen ones and then the largest of the others.
fn shown_features(report: &Report<'_>, start: usize) -> Vec<usize> {
    let features = report.layout.features;
    if features <= MOST_IN_FULL {
        return (0..features).collect();
    }
    // The same features are chosen in every predictor, so the first one's parameters name them.
    let chosen = &report.chosen[..report.chosen.partition_point(|&j| j < features)];
    let count = (LARGEST / report.layout.predictors).max(LARGEST_OF_A_CLASS);
    let size = |feature: usize| report.fit.params()[start + feature].abs();
    let mut largest: Vec<usize> = Vec::new();
    for feature in 0..features {
        let has_a_place = largest.get(count - 1).is_none_or(|&last| size(feature) > size(last));
        let is_left_out = report.is_sparse && size(feature) == 0.0;
        if has_a_place && !is_left_out && chosen.binary_search(&feature).is_err() {
            largest.insert(largest.partition_point(|&other| size(other) >= size(feature)), feature);
            largest.truncate(count);
        }
    }
    [chosen, &largest].concat()
}

fn cells(report: &Report<'_>, start: usize, features: &[usize]) -> Vec<Vec<String>> {
    let columns = if report.errors.is_some() { 7 } else { 2 };
    let header = ["feature", "estimate", "std error", "z", "p", "2.5%", "97.5%"];
    let row = |column: usize| {
        let value = report.fit.params()[start + column];
        let mut cells = vec![printable(&column_name(report.schema, column)), number(value, 6)];
        if let Some(error) = report.error(start + column) {
            let z = value / error;
            let test = if z.is_finite() {
                [format!("{z:.2}"), number(2.0 * (-z.abs()).normal_cdf(), 3)]
            } else {
                ["-", "-"].map(String::from)
            };
            cells.push(number(error, 5));
            cells.extend(test);
            cells.extend([-INTERVAL, INTERVAL].map(|reach| number(value + reach * error, 5)));
        }
        cells.resize(columns, "-".into());
        cells.extend(report.held[start + column].then(|| "constrained".into()));
        cells
    };
    let intercept = report.layout.has_intercept.then_some(report.layout.features);
    std::iter::once(header[..columns].iter().map(|&title| title.into()).collect())
        .chain(intercept.into_iter().chain(features.iter().copied()).map(row))
        .collect()
}
