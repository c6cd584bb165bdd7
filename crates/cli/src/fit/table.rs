//! The report as a table for people.

use std::io::{self, Write};

use newsamp::StdErrors;

use super::heading;
use super::report::{Predictor, Report};
use crate::job::names::column_name;
use crate::table::{known, number, write_aligned};
use crate::terminal::printable;

/// A smaller p-value is about to underflow.
const LEAST_P: f64 = 1e-300;
/// A table lists every feature if there are no more than this.
const MOST_IN_FULL: usize = 500;
/// Past that, the tables share this many rows for their largest coefficients.
const LARGEST: usize = 100;
/// The least share of one class in those rows.
const LARGEST_OF_A_CLASS: usize = 10;

/// Writes a summary, and a table for each predictor.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    heading::write(output, report)?;
    let (classes, predictors, features) =
        (report.schema.classes(), report.predictors(), report.layout.features);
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
    let size = |feature: usize| report.fit().params()[start + feature].abs();
    let mut largest: Vec<usize> = Vec::new();
    for feature in 0..features {
        let has_a_place = largest.get(count - 1).is_none_or(|&last| size(feature) > size(last));
        let is_left_out = report.is_sparse() && size(feature) == 0.0;
        if has_a_place && !is_left_out && chosen.binary_search(&feature).is_err() {
            largest.insert(largest.partition_point(|&other| size(other) >= size(feature)), feature);
            largest.truncate(count);
        }
    }
    [chosen, &largest].concat()
}

fn cells(report: &Report<'_>, start: usize, features: &[usize]) -> Vec<Vec<String>> {
    let errors = report.summary.std_errors();
    let statistic = if errors.and_then(StdErrors::degrees_of_freedom).is_some() { "t" } else { "z" };
    let header = &["feature", "estimate", "std error", statistic, "p", "2.5%", "97.5%"]
        [..if errors.is_some() { 7 } else { 2 }];
    let (fit, reach) = (report.fit(), errors.map_or(0.0, |errors| errors.critical_value(0.95)));
    let remarks = [
        (report.separated(), "separated"),
        (report.aliased(), "aliased"),
        (fit.constrained(), "constrained"),
        (fit.undetermined(), "undetermined"),
    ];
    let row = |column: usize| {
        let j = start + column;
        let (value, doubt) =
            (fit.params()[j], if fit.converged() { report.summary.accuracy()[j] } else { 0.0 });
        let remark =
            remarks.iter().find(|(list, _)| list.binary_search(&j).is_ok()).map(|&(_, remark)| remark);
        let mut cells = vec![printable(&column_name(report.schema, column)), known(value, doubt, 6)];
        if let Some((errors, error)) = errors.zip(report.error(j)) {
            cells.push(known(error, doubt, 5));
            cells.extend(if error > doubt {
                test(value / error, errors)
            } else {
                ["-", "-"].map(String::from)
            });
            cells.extend([-reach, reach].map(|reach| known(value + reach * error, doubt, 5)));
        }
        cells.resize(header.len(), "-".into());
        cells.extend(remark.map(String::from));
        cells
    };
    let intercept = report.layout.has_intercept.then_some(report.layout.features);
    std::iter::once(header.iter().map(|&title| title.into()).collect())
        .chain(intercept.into_iter().chain(features.iter().copied()).map(row))
        .collect()
}

/// A test `statistic` and its p-value.
fn test(statistic: f64, errors: &StdErrors) -> [String; 2] {
    let p = errors.p_value(statistic);
    [
        if statistic.abs() < 1e4 { format!("{statistic:.2}") } else { number(statistic, 4) },
        if p < LEAST_P { format!("<{LEAST_P:e}") } else { number(p, 3) },
    ]
}
