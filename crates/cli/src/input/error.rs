//! The error type, and how values appear in messages.

use std::fmt::Display;

/// Why the input cannot be used: what is wrong, where, and what to do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

/// The result of reading input.
pub type Result<T> = std::result::Result<T, InputError>;

impl InputError {
    /// An error that belongs to no single place.
    pub(super) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    /// An error at a place, such as a file.
    pub(super) fn at(place: impl Display, message: impl Display) -> Self {
        Self(format!("{place}: {message}"))
    }

    /// An error on a line of a text file.
    pub(super) fn on_line(file: &str, line: u64, message: impl Display) -> Self {
        Self(format!("{file}, line {line}: {message}"))
    }

    /// An error in one cell of a table.
    pub(super) fn in_cell(file: &str, line: u64, column: &str, message: impl Display) -> Self {
        Self(format!("{file}, line {line}, column {}: {message}", quote(column)))
    }
}

/// Characters of a value that a message shows.
const SHOWN_CHARACTERS: usize = 60;
/// Items of a list that a message shows.
const SHOWN_ITEMS: usize = 12;

/// Quotes text from a file, shortened and with its control characters escaped.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(SHOWN_CHARACTERS).collect();
    let ellipsis = if shown.len() < text.len() { "..." } else { "" };
    format!("{shown:?}{ellipsis}")
}

/// Joins the first few items with commas, and counts the rest.
pub fn list(mut items: impl Iterator<Item = String>) -> String {
    let shown = items.by_ref().take(SHOWN_ITEMS).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}
