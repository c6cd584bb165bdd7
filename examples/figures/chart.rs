//! Line charts with a logarithmic vertical axis, side by side in one SVG file.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

/// Okabe and Ito's palette, which readers with any colour vision can tell apart, and a grey.
const COLOURS: [(u8, u8, u8); 9] = [
    (213, 94, 0),
    (230, 159, 0),
    (0, 114, 178),
    (0, 158, 115),
    (86, 180, 233),
    (204, 121, 167),
    (0, 0, 0),
    (150, 150, 150),
    (200, 190, 40),
];

/// A named line.
pub type Line = (String, Vec<(f64, f64)>);

/// One chart.
pub struct Panel {
    pub title: String,
    pub axes: [&'static str; 2],
    /// Where the horizontal axis ends.
    pub end: f64,
    pub lines: Vec<Line>,
}

/// Writes the panels in one row.
pub fn write(path: &Path, panels: &[Panel]) -> Result<()> {
    let page = SVGBackend::new(path, (520 * panels.len() as u32, 420)).into_drawing_area();
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly((1, panels.len())).iter().zip(panels) {
        let shown = |points: &[(f64, f64)]| {
            points
                .iter()
                .copied()
                .filter(|&(x, y)| x <= panel.end && (1e-16..1e16).contains(&y))
                .collect::<Vec<_>>()
        };
        let heights = panel.lines.iter().flat_map(|(_, points)| shown(points));
        let (low, high) = heights.fold((1.0, 1.0), |(low, high), (_, y)| (y.min(low), y.max(high)));
        let mut chart = ChartBuilder::on(area)
            .caption(&panel.title, ("sans-serif", 19))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(58)
            .build_cartesian_2d(0.0..1.45 * panel.end, (0.5 * low..2.0 * high).log_scale())?;
        chart
            .configure_mesh()
            .x_desc(panel.axes[0])
            .y_desc(panel.axes[1])
            .label_style(("sans-serif", 14))
            .max_light_lines(0)
            .x_labels(8)
            .y_label_formatter(&|y| format!("{y:.0e}"))
            .draw()?;
        for ((name, points), &(red, green, blue)) in panel.lines.iter().zip(COLOURS.iter().cycle()) {
            let style = RGBColor(red, green, blue).stroke_width(2);
            chart
                .draw_series(LineSeries::new(shown(points), style))?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font(("sans-serif", 13))
            .background_style(WHITE)
            .draw()?;
    }
    Ok(page.present()?)
}
