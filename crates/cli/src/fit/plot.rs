//! `--plot`: the convergence and the Hessian's spectrum, as SVG.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::report::Report;
use super::spectrum::Spectrum;
use crate::terminal::printable;

/// Where the logarithmic axes end.
const LEAST: f64 = 1e-17;
const INK: RGBColor = RGBColor(0, 114, 178);

/// The picture's text.
pub fn draw(report: &Report<'_>, spectrum: &Spectrum) -> Result<String> {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (1000, 420)).into_drawing_area();
    page.fill(&WHITE)?;
    // These two characters are not allowed in XML, even escaped.
    let target = (report.schema.target.as_deref())
        .map(|name| format!(" of {}", printable(name).replace(['\u{fffe}', '\u{ffff}'], "?")))
        .unwrap_or_default();
    let title = format!("{} fit{target}: {}", report.loss(), report.status());
    let (left, right) = page.titled(&title, ("sans-serif", 22))?.split_horizontally(500);
    let gaps = report.fit.history().iter().map(|progress| (progress.passes, progress.gap));
    panel(&left, "passes over the data", "estimated relative gap", gaps)?;
    let (across, up, points) = match spectrum {
        Spectrum::Whole(points) => ("rank".into(), "eigenvalue of the scaled Hessian", points),
        Spectrum::Estimated(points) => (
            format!("rank, estimated by {} Lanczos steps", points.len()),
            "Ritz value of the scaled Hessian",
            points,
        ),
    };
    panel(&right, &across, up, points.iter().copied())?;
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
        .x_label_formatter(&|&x| tick(x))
        .y_label_formatter(&|y| format!("{y:.0e}"))
        .draw()?;
    chart.draw_series(LineSeries::new(points, INK.filled().stroke_width(2)).point_size(3))?;
    Ok(())
}

/// A label that is short enough not to run into the next.
fn tick(x: f64) -> String {
    if x < 1e4 { format!("{}", (x * 100.0).round() / 100.0) } else { format!("{:e}", x.round()) }
}
