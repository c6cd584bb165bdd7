//! The columns of formats that number them, described without a name for each.

use serde::{Deserialize, Serialize};

use super::limits::MAX_FEATURES;

/// What precedes the number in the name of an array's column.
pub const ARRAY_PREFIX: &str = "x";

/// Numeric columns that are named by `prefix` and a number from `start` up to `end`, less some.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Numbering {
    prefix: String,
    start: usize,
    end: usize,
    /// The numbers left out, in increasing order.
    dropped: Vec<usize>,
}

impl Numbering {
    /// Every one of `numbers`.
    pub fn new(prefix: &str, numbers: std::ops::Range<usize>) -> Self {
        Self { prefix: prefix.into(), start: numbers.start, end: numbers.end, dropped: Vec::new() }
    }

    /// Leaves out the columns of these names, or returns the first name that is none of them.
    pub fn without<'a>(&self, names: impl Iterator<Item = &'a str>) -> Result<Self, &'a str> {
        let mut dropped = self.dropped.clone();
        for name in names {
            let number = number_in(name, &self.prefix).filter(|&number| self.position(number).is_some());
            dropped.push(number.ok_or(name)?);
        }
        dropped.sort_unstable();
        dropped.dedup();
        Ok(Self { dropped, ..self.clone() })
    }

    /// Whether this is what the methods rely on, which a damaged model file may not be.
    pub fn is_sound(&self) -> bool {
        let in_range = self.start <= self.end && self.end <= MAX_FEATURES + 1;
        in_range
            && self.dropped.is_sorted_by(|earlier, later| earlier < later)
            && self.dropped.iter().all(|number| (self.start..self.end).contains(number))
    }

    /// The number of columns.
    pub fn count(&self) -> usize {
        self.end - self.start - self.dropped.len()
    }

    /// The place among the columns of the one with this number.
    #[inline]
    pub fn position(&self, number: usize) -> Option<usize> {
        let dropped_before = self.dropped.binary_search(&number).err()?;
        (self.start..self.end).contains(&number).then(|| number - self.start - dropped_before)
    }

    /// The place among the columns of the one with this name.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.position(number_in(name, &self.prefix)?)
    }

    /// The name of the column at `position`.
    pub fn name(&self, position: usize) -> String {
        let skip = |number: usize, &dropped: &usize| number + usize::from(dropped <= number);
        format!("{}{}", self.prefix, self.dropped.iter().fold(self.start + position, skip))
    }

    /// The names of all columns.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let kept = (self.start..self.end).filter(|number| self.dropped.binary_search(number).is_err());
        kept.map(|number| format!("{}{number}", self.prefix))
    }
}

/// The number after `prefix`, if it is written as a column's name has it: `7`, but not `07` or `+7`.
pub fn number_in(name: &str, prefix: &str) -> Option<usize> {
    let digits = name.strip_prefix(prefix)?;
    digits.parse().ok().filter(|number: &usize| number.to_string() == digits)
}
