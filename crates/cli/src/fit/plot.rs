//! `--plot`: the convergence and the Hessian's spectrum, as SVG.

use anyhow::Result;
use plotters::prelude::*;

use super::report::Report;
use super::spectrum::Spectrum;
use crate::picture::{FONT, INK, Panel, of_target, page};

/// Where the logarithmic axes end.
const LEAST: f64 = 1e-17;

/// The picture's text.
pub fn draw(report: &Report<'_>, spectrum: &Spectrum) -> Result<String> {
    let title = format!("{} fit{}: {}", report.loss(), of_target(report.schema), report.status());
    let gaps = report.fit().history().iter().map(|progress| (progress.passes, progress.gap));
    let (across, up, points) = match spectrum {
        Spectrum::Whole(points) => ("rank".into(), "eigenvalue of the scaled Hessian", points),
        Spectrum::Estimated(points) => (
            format!("rank, estimated by {} Lanczos steps", points.len()),
            "Ritz value of the scaled Hessian",
            points,
        ),
    };
    page(&title, (1000, 420), |left, right| {
        panel(left, "passes over the data", "estimated relative gap", gaps)?;
        panel(right, &across, up, points.iter().copied())
    })
}

fn panel(area: &Panel<'_>, across: &str, up: &str, points: impl Iterator<Item = (f64, f64)>) -> Result<()> {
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
        .label_style(FONT)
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
