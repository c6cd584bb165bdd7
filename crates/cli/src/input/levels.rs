//! The identity and order of levels and labels.

use std::collections::HashMap;

use super::cell::{self, EXACT_DIGITS, Mark};

/// The number that a level spells, if it leaves no doubt. Integers too long for an `f64` stay text.
pub fn number(level: &str) -> Option<f64> {
    let (value, mark) = cell::parse_number(level, None)?;
    let is_long_code = mark == Mark::None && value.abs() >= 10f64.powi(EXACT_DIGITS as i32);
    // Adding zero turns -0 into 0.
    (value.is_finite() && mark != Mark::CommaOrThousands && !is_long_code).then_some(value + 0.0)
}

/// The distinct levels in sorted order. If all are numbers, they are compared and spelled as numbers,
/// so that `+1`, `1` and `1.0` are one level.
pub fn sorted<'a>(levels: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut texts: Vec<&String> = levels.collect();
    texts.sort_unstable();
    texts.dedup();
    match texts.iter().map(|text| number(text)).collect::<Option<Vec<f64>>>() {
        Some(mut numbers) => {
            numbers.sort_by(f64::total_cmp);
            numbers.dedup();
            numbers.iter().map(f64::to_string).collect()
        }
        None => texts.into_iter().cloned().collect(),
    }
}

/// Finds a level, as a file spells it, among the result of [`sorted`].
pub struct LevelIndex<'a> {
    levels: &'a [String],
    positions: HashMap<&'a str, usize>,
    numeric: bool,
}

impl<'a> LevelIndex<'a> {
    /// Indexes sorted levels.
    pub fn new(levels: &'a [String]) -> Self {
        Self {
            levels,
            positions: levels.iter().map(String::as_str).zip(0..).collect(),
            numeric: levels.iter().all(|level| number(level).is_some()),
        }
    }

    /// The levels, in order.
    pub fn levels(&self) -> &'a [String] {
        self.levels
    }

    /// The position of `level`.
    pub fn find(&self, level: &str) -> Option<usize> {
        let by_value = || self.positions.get(number(level).filter(|_| self.numeric)?.to_string().as_str());
        self.positions.get(level).or_else(by_value).copied()
    }
}

/// Two levels that differ only in case or spacing, and so are probably meant as one.
pub fn near_duplicates(levels: &[String]) -> Option<(&str, &str)> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let key = level.to_lowercase().split_whitespace().collect::<String>();
        seen.insert(key, level.as_str()).map(|earlier| (earlier, level.as_str()))
    })
}

/// Whether a text is a quantity in disguise: an amount of money, a percentage, a date, a time, or a
/// number with marks that could not be read. Ranges such as `18-25` are proper levels.
pub fn is_disguised_number(level: &str) -> bool {
    let is_decoration = |character: char| " \u{a0}\u{202f}$€£¥₹%()'=\"".contains(character);
    let bare: String = level.chars().filter(|&character| !is_decoration(character)).collect();
    let bare = bare.trim_matches(['-', '+']);
    let consists_of = |marks: &str| bare.chars().all(|next| next.is_ascii_digit() || marks.contains(next));
    let is_date = consists_of("-/.:+TZ") && bare.matches(['-', '/', '.']).count() >= 2 && bare.len() >= 6;
    bare.contains(|character: char| character.is_ascii_digit())
        && (consists_of(".,:")
            || is_date
            || bare.replace(['D', 'd'], "e").parse::<f64>().is_ok() && bare.contains('.'))
}
