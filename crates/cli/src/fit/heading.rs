//! The lines above the table: the model, how the fit ended, and how good it is.

use std::io::{self, Write};

use newsamp::{Family, StdErrors};

use super::report::Report;
use crate::job::families::description;
use crate::table::{known, number};
use crate::terminal::printable;

/// The objective's gap is only estimated, so it may be this many times as large.
const CAUTION: f64 = 3.0;
/// The share of a sum over the rows that may be rounding error.
const ROUNDING: f64 = 1e-13;

/// Writes them.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    let (fit, loss, rows, features) =
        (report.fit(), description(report.family), report.rows, report.layout.features);
    writeln!(output, "loss       {loss} (rows: {rows}, features: {features})")?;
    if let (Some([negative, positive]), [_]) = (report.schema.classes(), &report.predictors()[..]) {
        writeln!(output, "classes    {} is positive, {} negative", printable(positive), printable(negative))?;
    }
    let (iterations, passes, seconds) =
        (fit.progress().iterations, fit.progress().passes, report.fit_seconds);
    let status =
        if fit.converged() { "converged".into() } else { format!("NOT CONVERGED: {}", report.status()) };
    writeln!(
        output,
        "status     {status} (iterations: {iterations}, passes: {passes:.1}, seconds: {seconds:.3})"
    )?;
    let doubts = Doubts::new(report);
    write_goodness(output, report, doubts)?;
    if report.is_sparse() {
        let used = report.layout.features_in_use(fit.params().iter().copied().enumerate()).len();
        writeln!(output, "nonzero    {used} of {features} features")?;
    }
    if let Some((name, value)) = report.parameter().filter(|_| report.arguments.common.estimates_parameter())
    {
        let error =
            report.summary.parameter_error().map(|error| format!(" (std error: {})", number(error, 5)));
        writeln!(output, "{name}      {}{}", number(value, 6), error.unwrap_or_default())?;
    }
    match report.summary.std_errors().and_then(StdErrors::dispersion) {
        Some(dispersion) => writeln!(output, "dispersion {}", known(dispersion, doubts.exact_fit, 6)),
        None => Ok(()),
    }
}

/// How far the figures may be from those at the exact minimum. A fit that has not converged is shown as it is.
#[derive(Clone, Copy, Default)]
struct Doubts {
    /// As a share of a figure that the fit minimises.
    minimised: f64,
    /// As a share of any other, which is only as exact as the parameters.
    other: f64,
    /// The mean loss that rounding leaves where the fit is exact.
    exact_fit: f64,
}

impl Doubts {
    fn new(report: &Report<'_>) -> Self {
        let gap = CAUTION * report.fit().progress().gap.abs();
        let null_loss = report.summary.goodness().null_deviance.unwrap_or(0.0) / report.rows as f64;
        let doubts = Self {
            minimised: gap + ROUNDING,
            other: gap.sqrt() + ROUNDING,
            exact_fit: ROUNDING.powi(2) * null_loss,
        };
        if report.fit().converged() { doubts } else { Self::default() }
    }
}

fn write_goodness(output: &mut dyn Write, report: &Report<'_>, doubts: Doubts) -> io::Result<()> {
    let (objective, goodness, rows) =
        (report.fit().objective(), report.summary.goodness(), report.rows as f64);
    writeln!(
        output,
        "objective  {}",
        known(objective, doubts.minimised * objective.abs() + doubts.exact_fit, 10)
    )?;
    let Some(deviance) = goodness.deviance else { return Ok(()) };
    let has_dispersion = report.family.traits().has_dispersion;
    let share = if report.arguments.is_penalised() { doubts.other } else { doubts.minimised };
    // Without a dispersion, terms of about 1 cancel in each row.
    let doubt = share * deviance.max(if has_dispersion { 0.0 } else { rows }) + doubts.exact_fit * rows;
    let null = goodness.null_deviance.map(|null| format!(" (null: {})", number(null, 7)));
    writeln!(output, "deviance   {}{}", known(deviance, doubt, 7), null.unwrap_or_default())?;

    // The likelihood of an exact fit with a dispersion is that of its rounding errors.
    let Some(likelihood) = goodness.log_likelihood.filter(|_| !has_dispersion || deviance > doubt) else {
        return Ok(());
    };
    let rests_on_pearson = has_dispersion && report.family != Family::least_squares();
    let share = if rests_on_pearson { doubts.other } else { share };
    let shown = |statistic: f64| known(statistic, share * (statistic.abs() + rows), 7);
    let criteria = goodness
        .aic
        .zip(goodness.bic)
        .map(|(aic, bic)| format!(" (AIC: {}, BIC: {})", shown(aic), shown(bic)));
    writeln!(output, "log-lik    {}{}", shown(likelihood), criteria.unwrap_or_default())
}
