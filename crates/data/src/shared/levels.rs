//! The identity and order of levels and labels.

use std::collections::HashMap;
use std::sync::OnceLock;

use super::cell::{self, EXACT_DIGITS, Mark};
use crate::error::{list, quote};

/// The number that a level spells, if it leaves no doubt. Integers too long for an `f64` stay text.
pub fn number(level: &str) -> Option<f64> {
    let (value, mark) = cell::parse_number(level, None)?;
    let is_long_code = mark == Mark::None && value.abs() >= 10f64.powi(EXACT_DIGITS as i32);
    // Adding zero turns -0 into 0.
    (value.is_finite() && mark != Mark::CommaOrThousands && !is_long_code).then_some(value + 0.0)
}

/// The distinct levels as they are spelled, in order: of their values if all are numbers or booleans,
/// and else of their characters. Only a boolean is the same level in any spelling.
pub fn sorted_names<'a>(levels: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut texts: Vec<&String> = levels.collect();
    texts.sort_unstable();
    texts.dedup();
    if texts.iter().all(|text| cell::boolean(text).is_some()) {
        texts.sort_by_key(|text| cell::boolean(text));
        texts.dedup_by_key(|text| cell::boolean(text));
    } else if let Some(mut numbered) =
        texts.iter().map(|&text| Some((number(text)?, text))).collect::<Option<Vec<_>>>()
    {
        numbered.sort_by(|a, b| a.0.total_cmp(&b.0));
        texts = numbered.into_iter().map(|(_, text)| text).collect();
    }
    texts.into_iter().cloned().collect()
}

/// The same, but numbers, and any booleans among them, are spelled as numbers: `+1`, `1`, `1.0` and `TRUE` are one label.
pub fn sorted_values<'a>(labels: impl Iterator<Item = &'a String>) -> Vec<String> {
    let names = sorted_names(labels);
    let values: Option<Vec<f64>> = names.iter().map(|name| value(name)).collect();
    let Some(mut values) = values.filter(|_| names.iter().any(|name| number(name).is_some())) else {
        return names;
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    values.iter().map(f64::to_string).collect()
}

/// What a number or a boolean stands for.
fn value(level: &str) -> Option<f64> {
    number(level).or_else(|| cell::boolean(level).map(f64::from))
}

/// Finds a level as a file spells it.
pub struct LevelIndex<'a> {
    levels: &'a [String],
    positions: HashMap<&'a str, usize>,
    /// Whether a fraction is found in any spelling. A code such as 250.10 must not be.
    matches_fractions: bool,
    /// By its bits, the position of each value that only one level has, if all levels have values.
    by_value: OnceLock<HashMap<u64, Option<usize>>>,
}

impl<'a> LevelIndex<'a> {
    /// For the result of [`sorted_names`]. It also finds a whole number or a boolean in another spelling.
    pub fn of_names(levels: &'a [String]) -> Self {
        let positions = levels.iter().map(String::as_str).zip(0..).collect();
        Self { levels, positions, matches_fractions: false, by_value: OnceLock::new() }
    }

    /// For the result of [`sorted_values`].
    pub fn of_values(levels: &'a [String]) -> Self {
        Self { matches_fractions: true, ..Self::of_names(levels) }
    }

    /// The position of `level`.
    pub fn find(&self, level: &str) -> Option<usize> {
        let by_value = || {
            let value = value(level).filter(|value| self.matches_fractions || value.fract() == 0.0)?;
            *self.by_value.get_or_init(|| self.index_values().unwrap_or_default()).get(&value.to_bits())?
        };
        self.positions.get(level).copied().or_else(by_value)
    }

    fn index_values(&self) -> Option<HashMap<u64, Option<usize>>> {
        let mut positions = HashMap::new();
        for (position, level) in self.levels.iter().enumerate() {
            positions
                .entry(value(level)?.to_bits())
                .and_modify(|shared| *shared = None)
                .or_insert(Some(position));
        }
        Some(positions)
    }

    /// The levels, for a message.
    pub fn listed(&self) -> String {
        list(self.levels.iter().map(|level| quote(level)))
    }

    /// Why a model cannot score a row that has this `level`.
    pub fn unseen(&self, level: &str) -> String {
        format!(
            "the model never saw the level {}, only {}; correct it, refit, or see --keep-going",
            quote(level),
            self.listed()
        )
    }
}

/// Two levels that differ only in case, spacing or a whole number's spelling, and so are probably meant as one.
pub fn near_duplicates(levels: &[String]) -> Option<(&str, &str)> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let whole = number(level).filter(|number| number.fract() == 0.0).map(|number| number.to_string());
        let key = whole.unwrap_or_else(|| level.to_lowercase().split_whitespace().collect());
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
