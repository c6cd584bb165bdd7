//! Counts what a column holds.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::limits::{MAX_CLASSES, MAX_LEVELS};
use super::options::Response;
use crate::error::{Error, Place, Result, quote};

/// How often something occurs in a file, and where first.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Occurrences {
    /// The number of cells.
    pub count: usize,
    /// The first one's line.
    pub line: u64,
}

/// The numbers and the distinct texts of one column of one file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The column's name.
    pub name: String,
    /// Whether the file itself declares the column to be levels.
    pub is_categorical: bool,
    /// The cells read as numbers.
    pub numbers: usize,
    /// The first of those as written, and its line.
    pub first_number: Option<(String, u64)>,
    /// The cells read as text. A level's position is its code.
    pub levels: IndexMap<String, Occurrences>,
    /// The first line that was left out for an `NA` here, which may be a name.
    pub dropped_na: Option<u64>,
}

impl Tally {
    /// An empty tally of the column `name`.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Counts a number.
    #[inline]
    pub fn add_number(&mut self, written: &[u8], line: u64) {
        if self.numbers == 0 {
            self.first_number = Some((String::from_utf8_lossy(written).trim().into(), line));
        }
        self.numbers += 1;
    }

    /// Counts a text and returns its code.
    pub fn add_level(&mut self, level: &str, line: u64) -> usize {
        self.add_occurrences(level, Occurrences { count: 1, line })
    }

    fn add_occurrences(&mut self, level: &str, occurrences: Occurrences) -> usize {
        match self.levels.get_full_mut(level) {
            Some((code, _, known)) => {
                known.count += occurrences.count;
                code
            }
            None => self.levels.insert_full(level.into(), occurrences).0,
        }
    }

    /// Adds the tally of later rows, and returns the new code of each of its levels.
    pub fn absorb(&mut self, later: Self) -> Vec<usize> {
        self.numbers += later.numbers;
        self.dropped_na = self.dropped_na.or(later.dropped_na);
        self.first_number = self.first_number.take().or(later.first_number);
        later.levels.iter().map(|(level, occurrences)| self.add_occurrences(level, *occurrences)).collect()
    }

    /// Refuses a target with more labels than any model can have.
    pub fn check_label_count(&self, file: &str) -> Result<()> {
        let Some((label, _)) = self.levels.get_index(MAX_CLASSES) else { return Ok(()) };
        let message = format!(
            "the target has more than {MAX_CLASSES} labels, such as {}; choose another --target, or a loss \
             for numbers such as least-squares",
            quote(label)
        );
        Err(Error::at(file, message))
    }
}

/// Tallies a target that is stored as numbers, but holds labels or proportions.
pub struct Labeller {
    response: Response,
    /// By its bits, each label's code. Most targets have so few that a tree beats a hash.
    codes: BTreeMap<u64, usize>,
}

impl Labeller {
    /// For this kind of target, in one tally.
    pub fn new(response: Response) -> Self {
        Self { response, codes: BTreeMap::new() }
    }

    /// Counts a `value`, and returns its code in the `tally`, or itself if it is a proportion.
    pub fn add(&mut self, tally: &mut Tally, value: f64, row: u64) -> f64 {
        if self.response.takes_as_share(value) {
            tally.first_number.get_or_insert_with(|| (value.to_string(), row));
            tally.numbers += 1;
            return value;
        }
        let known = self.codes.entry(value.to_bits()).and_modify(|code| tally.levels[*code].count += 1);
        *known.or_insert_with(|| tally.add_level(&value.to_string(), row)) as f64
    }
}

/// Refuses a feature column, given as its tally in each file, that mixes numbers with text or has
/// too many levels. The rarer kind of cell takes the blame.
pub fn check_column(shards: &[(&Place, &Tally)]) -> Result<()> {
    let text = shards.iter().find_map(|&(file, tally)| Some((file, tally, tally.levels.first()?)));
    let Some((text_file, tally, (text, occurrences))) = text else { return Ok(()) };
    let name = &tally.name;
    let number = shards.iter().find_map(|&(file, tally)| Some((file, tally.first_number.as_ref()?)));
    let Some((number_file, (number, number_line))) = number else {
        return check_level_count(text_file, name, tally.levels.len(), text);
    };
    let numbers: usize = shards.iter().map(|(_, tally)| tally.numbers).sum();
    let texts: usize =
        shards.iter().flat_map(|(_, tally)| tally.levels.values()).map(|seen| seen.count).sum();
    let advice = format!("read the column as levels with --categorical {0}, or --drop {0}", quote(name));
    Err(if numbers >= texts {
        let message = format!(
            "{0} is not a number, unlike other cells of this column; correct it, declare it with \
             --missing {0}, {advice}",
            quote(text)
        );
        Error::at(text_file.at(occurrences.line).in_column(name), message)
    } else {
        let message = format!(
            "{} is a number, but other cells are text, such as {} ({}); correct them, \
             {advice}",
            quote(number),
            quote(text),
            text_file.at(occurrences.line)
        );
        Error::at(number_file.at(*number_line).in_column(name), message)
    })
}

/// Refuses a feature column with more than [`MAX_LEVELS`] levels.
pub fn check_level_count(file: &Place, name: &str, count: usize, example: &str) -> Result<()> {
    if count <= MAX_LEVELS {
        return Ok(());
    }
    let message = format!(
        "column {0} has more than {MAX_LEVELS} different values, such as {1}, which is the limit on \
         levels; if they are identifiers, leave them out with --drop {0}",
        quote(name),
        quote(example)
    );
    Err(Error::at(file.clone(), message))
}
