//! A path's report as a table for people.

use std::io::{self, Write};

use newsamp::{PathPoint, Status};

use super::report::Report;
use crate::job::families::description;
use crate::job::names;
use crate::table::{known, number, write_aligned};
use crate::terminal::printable;

/// Features of the chosen point that are named.
const MOST_NAMES: usize = 40;

/// Writes a summary, a row for each point, and the features of the chosen one.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    let (fit, loss, features) = (report.fit, description(report.family), report.layout.features);
    writeln!(output, "loss       {loss} (rows: {}, features: {features})", report.rows)?;
    writeln!(output, "penalty    {} (l1 ratio: {})", report.penalty(), report.l1_ratio)?;
    let verdict = if fit.converged() { "" } else { "NOT CONVERGED: " };
    let (status, passes, seconds) = (report.status(fit.status()), fit.passes(), report.fit_seconds);
    writeln!(output, "status     {verdict}{status} (passes: {passes:.1}, seconds: {seconds:.3})\n")?;

    let columns = if fit.points()[0].cv_mean().is_some() { 5 } else { 3 };
    let header = ["lambda", "nonzero", "objective", "held-out loss", "std error"];
    let header = header[..columns].iter().map(|&title| title.into()).collect();
    let points = fit.points().iter().map(|point| cells(report, point));
    write_aligned(output, &std::iter::once(header).chain(points).collect::<Vec<_>>())?;

    let Some(chosen) = report.chosen else { return Ok(()) };
    let used = report.features(chosen);
    write!(
        output,
        "\nchosen     lambda {}, with {} of {features} features",
        number(chosen.lambda(), 5),
        used.len()
    )?;
    let listed = names::of_parameters(report.data.schema(), report.layout, &used, MOST_NAMES);
    writeln!(output, "{}{}", if used.is_empty() { "" } else { ": " }, printable(&listed))
}

fn cells(report: &Report<'_>, point: &PathPoint) -> Vec<String> {
    let mut cells = vec![
        number(point.lambda(), 5),
        report.features(point).len().to_string(),
        known(point.objective(), report.tolerance * point.objective().abs(), 5),
    ];
    if let Some((mean, error)) = point.cv_mean().zip(point.cv_std_error()) {
        cells.extend([(mean, 4), (error, 2)].map(|(value, digits)| {
            if value.is_finite() { number(value, digits) } else { "overflow".into() }
        }));
    }
    let is_it = |other: Option<&PathPoint>| other.is_some_and(|other| std::ptr::eq(other, point));
    let remarks = [
        is_it(report.fit.best()).then_some("min"),
        is_it(report.fit.within_one_std_error()).then_some("1se"),
        (point.status() != Status::Converged).then(|| report.status(point.status())),
    ];
    cells.extend(
        Some(remarks.into_iter().flatten().collect::<Vec<_>>().join(", "))
            .filter(|remark| !remark.is_empty()),
    );
    cells
}
