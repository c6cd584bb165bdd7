//! The report as a table for people.

use std::io::{self, Write};

use newsamp::dual::Real;

use super::report::{Estimate, Predictor, Report};
use crate::terminal::printable;

/// The standard normal's 97.5% point.
const INTERVAL: f64 = 1.959_963_984_540_054;

/// Writes a summary, and a table for each predictor.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    let progress = report.fit.progress();
    let (loss, rows, features) = (report.loss(), report.rows, report.model.features().len());
    writeln!(output, "loss       {loss} (rows: {rows}, features: {features})")?;
    if let (Some([negative, positive]), [_]) = (report.classes, &report.predictors[..]) {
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
    if let Some(dispersion) = report.errors.and_then(newsamp::StdErrors::dispersion) {
        writeln!(output, "dispersion {}", number(dispersion, 6))?;
    }
    for (k, predictor) in report.predictors.iter().enumerate() {
        writeln!(output)?;
        if let (Some(classes), 2..) = (report.classes, report.predictors.len()) {
            let role = if predictor.is_reference { " is the reference" } else { "" };
            writeln!(output, "class {}{role}", printable(&classes[k]))?;
        }
        if !predictor.is_reference {
            write_aligned(output, &cells(report, predictor))?;
        }
    }
    Ok(())
}

fn cells(report: &Report<'_>, predictor: &Predictor) -> Vec<Vec<String>> {
    let columns = if report.errors.is_some() { 7 } else { 2 };
    let header = ["feature", "estimate", "std error", "z", "p", "2.5%", "97.5%"];
    let row = |(name, estimate): (&str, &Estimate)| {
        let mut cells = vec![printable(name), number(estimate.value, 6)];
        if let Some(error) = estimate.error {
            let z = estimate.value / error;
            let test = if z.is_finite() {
                [format!("{z:.2}"), number(2.0 * (-z.abs()).normal_cdf(), 3)]
            } else {
                ["-", "-"].map(String::from)
            };
            cells.push(number(error, 5));
            cells.extend(test);
            cells.extend([-INTERVAL, INTERVAL].map(|reach| number(estimate.value + reach * error, 5)));
        }
        cells.resize(columns, "-".into());
        cells.extend(estimate.held.then(|| "constrained".into()));
        cells
    };
    let intercept = predictor.intercept.iter().map(|estimate| ("(intercept)", estimate));
    let estimates =
        intercept.chain(report.model.features().iter().map(String::as_str).zip(&predictor.coefficients));
    std::iter::once(header[..columns].iter().map(|&title| title.into()).collect())
        .chain(estimates.map(row))
        .collect()
}

/// The first column flush left, and the others flush right.
fn write_aligned(output: &mut dyn Write, rows: &[Vec<String>]) -> io::Result<()> {
    // A longer name pushes its own row aside, not the whole table.
    const WIDEST: usize = 60;
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count().min(WIDEST))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..=rows[0].len()).map(width).collect();
    for row in rows {
        write!(output, "{:<1$}", row[0], widths[0])?;
        row.iter().zip(&widths).skip(1).try_for_each(|(cell, &width)| write!(output, "  {cell:>width$}"))?;
        writeln!(output)?;
    }
    Ok(())
}

/// A number to so many significant digits, with an exponent only where that is shorter.
fn number(value: f64, digits: usize) -> String {
    match value.abs().log10().floor() as i64 {
        _ if value == 0.0 => "0".into(),
        exponent @ -4..=6 => format!("{value:.0$}", (digits as i64 - 1 - exponent).max(0) as usize),
        _ => format!("{value:.0$e}", digits - 1),
    }
}
