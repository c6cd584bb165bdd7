//! A last row that adds up the others, as spreadsheets have.

use crate::shared::part::Cells;
use crate::shared::table::Table;

/// What such a row is called, in lower case.
const WORDS: [&str; 10] =
    ["total", "totals", "sum", "all", "gesamt", "summe", "insgesamt", "totaal", "totale", "somme"];
/// The share by which rounded cells may miss their rounded sum.
const ROUNDING: f64 = 1e-3;
/// Without such a word, fewer rows may add up by chance.
const FEWEST_UNNAMED: usize = 6;

/// Whether the last line of `text` calls itself a total.
pub fn ends_with_word(text: &[u8]) -> bool {
    let line = text
        .trim_ascii_end()
        .rsplit(|&byte| byte == b'\n')
        .find(|line| line.iter().any(u8::is_ascii_alphanumeric));
    let mut words = line.unwrap_or_default().split(|byte| !byte.is_ascii_alphabetic());
    words.any(|word| WORDS.iter().any(|total| total.as_bytes().eq_ignore_ascii_case(word)))
}

fn adds_up(values: impl Iterator<Item = f64>) -> bool {
    let (rest, last) = values.fold((0.0, 0.0), |(rest, last), value: f64| (rest + last, value));
    last != 0.0 && (rest - last).abs() <= ROUNDING * last.abs()
}

/// Whether the last row is the sum of the others: in some column if it `says_so`, and else in all of several.
pub fn are_last(table: &Table, says_so: bool) -> bool {
    let (summary, width) = (&table.summary, table.summary.columns.len());
    let column = |j: usize| {
        let blocks = table.blocks.iter();
        adds_up(
            blocks.flat_map(|Cells { values, rows }| (0..*rows).map(move |row| values.get(row * width + j))),
        )
    };
    let numeric: Vec<usize> = (0..width).filter(|&j| summary.columns[j].numbers > 0).collect();
    let target = summary.target.levels.is_empty().then(|| adds_up(table.rows.y.iter().copied()));
    let mut matches = target.into_iter().chain(numeric.iter().map(|&j| column(j)));
    match says_so {
        true => summary.rows > 2 && matches.any(|adds_up| adds_up),
        false => {
            summary.rows >= FEWEST_UNNAMED
                && numeric.len() + usize::from(target.is_some()) > 1
                && matches.all(|adds_up| adds_up)
        }
    }
}
