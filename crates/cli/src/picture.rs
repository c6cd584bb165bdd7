//! What the pictures of `--plot` share: an SVG page with a title and two panels.

use anyhow::Result;
use newsamp_data::Schema;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::terminal::printable;

/// The colour of a lone curve.
pub const INK: RGBColor = RGBColor(0, 114, 178);
/// The font of labels.
pub const FONT: (&str, u32) = ("sans-serif", 15);

/// One half of the page.
pub type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// The text of a page of this `size`, whose two panels `draw` fills.
pub fn page(
    title: &str,
    size: (u32, u32),
    draw: impl FnOnce(&Panel<'_>, &Panel<'_>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    page.fill(&WHITE)?;
    let (left, right) = page.titled(title, (FONT.0, 22))?.split_horizontally(size.0 / 2);
    draw(&left, &right)?;
    page.present()?;
    drop((page, left, right));
    Ok(svg)
}

/// A user's text, as a picture can hold it.
pub fn label(text: &str) -> String {
    // These two characters are not allowed in XML, even escaped.
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "?")
}

/// " of" and the target's name, if it has one.
pub fn of_target(schema: &Schema) -> String {
    schema.target().map(|name| format!(" of {}", label(name))).unwrap_or_default()
}
