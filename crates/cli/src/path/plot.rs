//! `--plot`: the coefficients and the held-out loss against λ, as SVG.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use newsamp::PathPoint;
use plotters::chart::SeriesAnno;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::report::{Report, parameter};
use crate::job::families::loss_name;
use crate::job::names::column_name;
use crate::picture::{FONT, INK, Panel, label, of_target, page};
use crate::table::number;

/// The largest coefficients get these colours and a name. They are Okabe and Ito's, which colour-blind eyes tell apart.
const COLOURS: [RGBColor; 7] = [
    INK,
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    BLACK,
];
const GREY: RGBColor = RGBColor(170, 170, 170);
/// More curves than this would only fill the panel, and the file.
const MOST_CURVES: usize = 200;
/// Characters of a name in the legend.
const LONGEST_NAME: usize = 20;
/// The share of a chart's width that a legend takes, besides its text and for each character of that.
const LEGEND_WIDTH: (f64, f64) = (0.12, 0.017);
/// The share of its height that a legend of two lines takes.
const LEGEND_HEIGHT: f64 = 0.15;
/// Where the axes end.
const FARTHEST: f64 = 1e150;

/// λ runs across it as its logarithm.
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// The picture's text. A point at λ = 0 has no place on it.
pub fn draw(report: &Report<'_>) -> Result<String> {
    let mut points: Vec<&PathPoint> =
        report.fit.points().iter().filter(|point| point.lambda() > 0.0).collect();
    points.sort_by(|a, b| a.lambda().total_cmp(&b.lambda()));
    let (loss, target) = (loss_name(report.family), of_target(report.data.schema()));
    let title = format!("{loss} {} path{target}: {}", report.penalty(), report.status(report.fit.status()));
    page(&title, (1100, 480), |left, right| {
        coefficients(left, report, &points)?;
        match report.fit.best() {
            Some(_) => held_out(right, report, &points),
            None => sizes(right, report, &points),
        }
    })
}

fn across(point: &PathPoint) -> f64 {
    point.lambda().log10()
}

fn coefficients(panel: &Panel<'_>, report: &Report<'_>, points: &[&PathPoint]) -> Result<()> {
    let mut peaks: BTreeMap<usize, f64> = BTreeMap::new();
    for &(j, value) in
        points.iter().flat_map(|point| point.nonzero()).filter(|(j, _)| !report.layout.is_intercept(*j))
    {
        peaks.entry(j).and_modify(|peak| *peak = peak.max(value.abs())).or_insert(value.abs());
    }
    let mut largest: Vec<(usize, f64)> = peaks.into_iter().collect();
    largest.sort_by(|a, b| b.1.total_cmp(&a.1));
    let up = if largest.len() > MOST_CURVES {
        format!("the {MOST_CURVES} largest coefficients")
    } else {
        "coefficients".into()
    };
    largest.truncate(MOST_CURVES);
    let curve = |j: usize| {
        points.iter().map(move |point| (across(point), parameter(point, j).clamp(-FARTHEST, FARTHEST)))
    };

    let heights = largest.iter().flat_map(|&(j, _)| curve(j)).map(|(_, height)| height).chain([0.0]);
    let names: Vec<String> =
        largest.iter().take(COLOURS.len()).map(|&(j, _)| parameter_name(report, j)).collect();
    let longest = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let lambdas = with_room(lambdas(points), LEGEND_WIDTH.0 + LEGEND_WIDTH.1 * longest as f64);
    let mut chart = chart(panel, lambdas, span(heights), &up)?;
    for &(j, _) in largest.iter().skip(COLOURS.len()) {
        chart.draw_series(LineSeries::new(curve(j), GREY))?;
    }
    for ((&(j, _), text), colour) in largest.iter().zip(names).zip(COLOURS) {
        let line = LineSeries::new(curve(j), colour.filled().stroke_width(2))
            .point_size(if is_lone(points) { 3 } else { 0 });
        name(chart.draw_series(line)?, text, colour);
    }
    mark(&mut chart, report.chosen, GREY, None)?;
    if largest.is_empty() { Ok(()) } else { legend(&mut chart, SeriesLabelPosition::UpperRight) }
}

fn parameter_name(report: &Report<'_>, j: usize) -> String {
    let (schema, width) = (report.data.schema(), report.layout.width());
    let class = schema.classes().filter(|_| report.layout.predictors > 1).map(|classes| &classes[j / width]);
    let name = label(
        &(column_name(schema, j % width) + &class.map(|class| format!(" ({class})")).unwrap_or_default()),
    );
    if name.chars().count() > LONGEST_NAME {
        name.chars().take(LONGEST_NAME - 1).chain(['…']).collect()
    } else {
        name
    }
}

fn held_out(panel: &Panel<'_>, report: &Report<'_>, points: &[&PathPoint]) -> Result<()> {
    let bar = |point: &&PathPoint| Some((across(point), point.cv_mean()?, point.cv_std_error()?));
    let bars: Vec<(f64, f64, f64)> =
        points.iter().filter_map(bar).filter(|(_, mean, error)| mean.abs() + error < FARTHEST).collect();
    let heights = bars.iter().flat_map(|(_, mean, error)| [mean - error, mean + error]);
    let mut chart = chart(
        panel,
        lambdas(points),
        with_room(span(heights), LEGEND_HEIGHT),
        "held-out loss, ± one standard error",
    )?;
    chart.draw_series(
        bars.iter().map(|&(x, mean, error)| PathElement::new([(x, mean - error), (x, mean + error)], GREY)),
    )?;
    chart.draw_series(
        LineSeries::new(bars.iter().map(|&(x, mean, _)| (x, mean)), INK.filled().stroke_width(2))
            .point_size(2),
    )?;
    for (rule, point, colour) in
        [("min", report.fit.best(), COLOURS[1]), ("1se", report.fit.within_one_std_error(), COLOURS[2])]
    {
        let text = point.map(|point| {
            format!("{rule}: λ = {}, {} nonzero", number(point.lambda(), 3), report.features(point).len())
        });
        mark(&mut chart, point, colour, text)?;
    }
    legend(&mut chart, SeriesLabelPosition::UpperLeft)
}

fn sizes(panel: &Panel<'_>, report: &Report<'_>, points: &[&PathPoint]) -> Result<()> {
    let counts: Vec<(f64, f64)> =
        points.iter().map(|point| (across(point), report.features(point).len() as f64)).collect();
    let mut chart = chart(
        panel,
        lambdas(points),
        span(counts.iter().map(|&(_, count)| count).chain([0.0])),
        "features that are not 0",
    )?;
    chart.draw_series(LineSeries::new(counts, INK.filled().stroke_width(2)).point_size(2))?;
    Ok(())
}

fn chart<'a, 'b>(
    panel: &'a Panel<'b>,
    lambdas: Range<f64>,
    heights: Range<f64>,
    up: &str,
) -> Result<Chart<'a, 'b>> {
    let mut chart = ChartBuilder::on(panel)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(76)
        .build_cartesian_2d(lambdas, heights)?;
    chart
        .configure_mesh()
        .x_desc("log₁₀ λ")
        .y_desc(up)
        .label_style(FONT)
        .max_light_lines(0)
        .bold_line_style(GREY.mix(0.3))
        .x_label_formatter(&|&x| tick(x))
        .y_label_formatter(&|&y| tick(y))
        .draw()?;
    Ok(chart)
}

/// Whether the `points`, which are in order, have only one λ.
fn is_lone(points: &[&PathPoint]) -> bool {
    points.first().map(|point| point.lambda()) == points.last().map(|point| point.lambda())
}

fn lambdas(points: &[&PathPoint]) -> Range<f64> {
    let places = points.iter().map(|point| across(point));
    if is_lone(points) { span(places.flat_map(|x| [x - 0.5, x + 0.5])) } else { span(places) }
}

/// Extends a `range` so that this `share` at its end is free for a legend, which then hides no curve.
fn with_room(range: Range<f64>, share: f64) -> Range<f64> {
    range.start..range.start + (range.end - range.start) / (1.0 - share)
}

/// A range with a margin around these `values`, even if they are all the same.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) =
        values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
    let margin = (0.04 * (high - low)).max(1e-4 * high.abs());
    let margin = if margin > 1.0 / FARTHEST { margin } else { 1.0 };
    low - margin..high + margin
}

/// A round number, without the error of the steps that led to it.
fn tick(value: f64) -> String {
    let round: f64 = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if round == 0.0 || (1e-3..1e6).contains(&round.abs()) { round.to_string() } else { format!("{round:e}") }
}

/// An upright line at `point`, which the legend names if it has a `text`.
fn mark<'a, 'b: 'a>(
    chart: &mut Chart<'a, 'b>,
    point: Option<&PathPoint>,
    colour: RGBColor,
    text: Option<String>,
) -> Result<()> {
    let Some(x) = point.map(across).filter(|x| x.is_finite()) else { return Ok(()) };
    let Range { start, end } = chart.y_range();
    let series =
        chart.draw_series(DashedLineSeries::new([(x, start), (x, end)], 6, 4, colour.stroke_width(2)))?;
    if let Some(text) = text {
        name(series, text, colour);
    }
    Ok(())
}

fn name<'a, 'b: 'a>(series: &mut SeriesAnno<'a, SVGBackend<'b>>, text: String, colour: RGBColor) {
    series.label(text).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
}

fn legend<'a, 'b: 'a>(chart: &mut Chart<'a, 'b>, position: SeriesLabelPosition) -> Result<()> {
    chart
        .configure_series_labels()
        .position(position)
        .label_font(FONT)
        .background_style(WHITE.mix(0.85))
        .draw()?;
    Ok(())
}
