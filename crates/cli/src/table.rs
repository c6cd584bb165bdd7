//! Numbers and aligned columns, for people.

use std::io::{self, Write};

/// The first column flush left, and the others flush right.
pub fn write_aligned(output: &mut dyn Write, rows: &[Vec<String>]) -> io::Result<()> {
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
pub fn number(value: f64, digits: usize) -> String {
    match value.abs().log10().floor() as i64 {
        _ if value == 0.0 => "0".into(),
        exponent @ -4..=6 => format!("{value:.0$}", (digits as i64 - 1 - exponent).max(0) as usize),
        _ => format!("{value:.0$e}", digits - 1),
    }
}
