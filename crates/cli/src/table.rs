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
    // Rounding may carry into the next power of ten.
    let scientific = format!("{value:.0$e}", digits - 1);
    match scientific.rsplit_once('e').and_then(|(_, exponent)| exponent.parse::<i64>().ok()) {
        _ if value == 0.0 => "0".into(),
        Some(exponent @ -4..=6) if exponent < digits as i64 => {
            format!("{value:.0$}", (digits as i64 - 1 - exponent) as usize)
        }
        _ => scientific,
    }
}

/// A number to at most so many `digits`, and only those that any value within `doubt` of it rounds to.
/// If there is none, it follows a `~`.
pub fn known(value: f64, doubt: f64, digits: usize) -> String {
    let is_sure =
        |&digits: &usize| doubt.is_finite() && number(value - doubt, digits) == number(value + doubt, digits);
    let rounds_to_zero = |&places: &usize| value.abs() + doubt < 0.5 * 0.1f64.powi(places as i32);
    match ((1..=digits).rev().find(is_sure), (1..=digits).rev().find(rounds_to_zero)) {
        (Some(digits), _) => number(value, digits),
        (None, Some(places)) => format!("{:.places$}", 0.0),
        (None, None) => format!("~{}", number(value, 2)),
    }
}

#[cfg(test)]
mod tests {
    use super::known;

    #[test]
    fn only_known_digits_are_shown() {
        for (value, doubt, text) in [
            (-0.012635034, 1e-12, "-0.0126350"),
            (-0.0126331, 3e-6, "-0.0126"),
            (9.999_999_999_99, 1e-10, "10.0000"),
            (1_234_567.8, 400.0, "1.23e6"),
            (3e-17, 1e-13, "0.000000"),
            (1e-4, 2e-4, "0.000"),
            (0.15, 0.2, "~0.15"),
            (0.0, 0.0, "0"),
            (2.0, f64::INFINITY, "~2.0"),
        ] {
            assert_eq!(known(value, doubt, 6), text);
        }
    }
}
