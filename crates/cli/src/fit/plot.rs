//! `--plot`: the convergence and the Hessian's spectrum, as SVG.

use anyhow::Result;
use newsamp::nalgebra::DMatrix;
use newsamp::{FiniteSum, Fit, Progress, Sample, Sampling};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::report::Report;
use crate::terminal::printable;

/// Rows for each parameter behind the spectrum: its noise is then about a tenth.
const ROWS_EACH: f64 = 300.0;
/// Beyond this many parameters the eigenvalues would take minutes.
const MOST_PARAMETERS: usize = 2500;
/// Where the logarithmic axes end.
const LEAST: f64 = 1e-17;
const INK: RGBColor = RGBColor(0, 114, 178);

/// The eigenvalues of a sampled Hessian at the fit, scaled to a unit diagonal, largest first.
pub fn spectrum(objective: &impl FiniteSum, fit: &Fit) -> Result<Vec<f64>> {
    let dim = objective.dim();
    if dim > MOST_PARAMETERS {
        return Ok(Vec::new());
    }
    let sample = Sample::new(Sampling::Importance, ROWS_EACH * dim as f64 / objective.rows() as f64, 0);
    let hessian = objective.curvature(fit.params(), &sample)?;
    let roots = hessian.diagonal().map(|entry| entry.abs().sqrt());
    let scaled = DMatrix::from_fn(dim, dim, |i, j| {
        Some(hessian[(i, j)] / roots[i] / roots[j]).filter(|entry| entry.is_finite()).unwrap_or(0.0)
    });
    let mut values: Vec<f64> = scaled.symmetric_eigenvalues().data.into();
    values.sort_by(|a, b| b.total_cmp(a));
    Ok(values)
}

/// The picture's text.
pub fn draw(
    report: &Report<'_>,
    target: Option<&str>,
    history: &[Progress],
    spectrum: &[f64],
) -> Result<String> {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (1000, 420)).into_drawing_area();
    page.fill(&WHITE)?;
    // These two characters are not allowed in XML, even escaped.
    let target = target
        .map(|name| format!(" of {}", printable(name).replace(['\u{fffe}', '\u{ffff}'], "?")))
        .unwrap_or_default();
    let title = format!("{} fit{target}: {}", report.loss(), report.status());
    let (left, right) = page.titled(&title, ("sans-serif", 22))?.split_horizontally(500);
    let gaps = history.iter().map(|progress| (progress.passes, progress.gap));
    panel(&left, "passes over the data", "estimated relative gap", gaps)?;
    let rank = if spectrum.is_empty() {
        format!("no spectrum beyond {MOST_PARAMETERS} parameters")
    } else {
        "rank".into()
    };
    panel(
        &right,
        &rank,
        "eigenvalue of the scaled Hessian",
        (1..).map(f64::from).zip(spectrum.iter().copied()),
    )?;
    page.present()?;
    drop((page, left, right));
    Ok(svg)
}

fn panel(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    across: &str,
    up: &str,
    points: impl Iterator<Item = (f64, f64)>,
) -> Result<()> {
    let points: Vec<(f64, f64)> =
        points.filter(|(_, y)| y.is_finite()).map(|(x, y)| (x, y.clamp(LEAST, 1.0 / LEAST))).collect();
    let (end, low, high) = points
        .iter()
        .fold((1.0, 1.0, 1.0), |(end, low, high), &(x, y)| (x.max(end), y.min(low), y.max(high)));
    let mut chart = ChartBuilder::on(area)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(0.0..1.05 * end, (0.09 * low..2.0 * high).log_scale())?;
    chart
        .configure_mesh()
        .x_desc(across)
        .y_desc(up)
        .label_style(("sans-serif", 15))
        .max_light_lines(0)
        .x_label_formatter(&|x| format!("{}", (x * 100.0).round() / 100.0))
        .y_label_formatter(&|y| format!("{y:.0e}"))
        .draw()?;
    chart.draw_series(LineSeries::new(points, INK.filled().stroke_width(2)).point_size(3))?;
    Ok(())
}
