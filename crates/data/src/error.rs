//! The error type, and how values appear in messages.

use std::fmt::{self, Display};
use std::io;

use serde::{Deserialize, Serialize};

/// Why the input cannot be used: where, what is wrong, and what to do.
#[derive(Clone)]
pub struct Error(pub(crate) Box<Fault>);

/// An error's content, as ranks send it to each other.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Fault {
    rank: Option<usize>,
    place: Option<Place>,
    message: String,
    #[serde(skip)]
    io_kind: Option<io::ErrorKind>,
}

/// The result of reading input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The file at fault, as the message names it.
    pub fn file(&self) -> Option<&str> {
        Some(&self.0.place.as_ref()?.file)
    }

    /// The line at fault in a text file, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.place.as_ref().filter(|place| !place.counts_rows)?.number
    }

    /// The row at fault in an array or a Parquet file, counted from 0.
    pub fn row(&self) -> Option<u64> {
        self.0.place.as_ref().filter(|place| place.counts_rows)?.number
    }

    /// The column at fault.
    pub fn column(&self) -> Option<&str> {
        self.0.place.as_ref()?.column.as_deref()
    }

    /// Why the system could not read a file on this rank, such as that it was not found.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    /// An error that belongs to no single place.
    pub(crate) fn new(message: impl Display) -> Self {
        Self(Box::new(Fault { rank: None, place: None, message: message.to_string(), io_kind: None }))
    }

    /// An error at a place, such as a file.
    pub(crate) fn at(place: impl Into<Place>, message: impl Display) -> Self {
        Self(Box::new(Fault {
            rank: None,
            place: Some(place.into()),
            message: message.to_string(),
            io_kind: None,
        }))
    }

    /// An error on a line of a text file.
    pub(crate) fn on_line(file: &str, line: u64, message: impl Display) -> Self {
        Self::at(Place::from(file).at(line), message)
    }

    /// An error in one cell of a text file.
    pub(crate) fn in_cell(file: &str, line: u64, column: &str, message: impl Display) -> Self {
        Self::at(Place::from(file).at(line).in_column(column), message)
    }

    /// The same error, with the failure to read that lies behind it, if that is the system's.
    pub(crate) fn caused_by(mut self, cause: &io::Error) -> Self {
        self.0.io_kind = cause.raw_os_error().map(|_| cause.kind());
        self
    }

    /// The same error, as that of one of several ranks.
    pub(crate) fn on_rank(mut self, rank: usize) -> Self {
        self.0.rank = Some(rank);
        self
    }

    /// The same error in other words.
    pub(crate) fn reworded(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        self.0.message = reword(&self.0.message);
        self
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Fault { rank, place, message, .. } = &*self.0;
        rank.iter().try_for_each(|rank| write!(formatter, "rank {rank}: "))?;
        place.iter().try_for_each(|place| write!(formatter, "{place}: "))?;
        formatter.write_str(message)
    }
}

/// The message too, since this is what a `main` that fails prints.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

impl From<newsamp::Error> for Error {
    fn from(error: newsamp::Error) -> Self {
        Self::new(error)
    }
}

/// A file, and perhaps a line or a row, and a column of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Place {
    file: String,
    /// Whether the number is that of a row, from 0, and not of a line, from 1.
    counts_rows: bool,
    number: Option<u64>,
    column: Option<String>,
}

impl Place {
    /// A whole `file`, which `counts_rows` if it is not text.
    pub(crate) fn new(file: &str, counts_rows: bool) -> Self {
        Self { file: file.into(), counts_rows, number: None, column: None }
    }

    /// One of its lines or rows.
    pub(crate) fn at(&self, number: u64) -> Self {
        Self { number: Some(number), ..self.clone() }
    }

    /// One of its columns.
    pub(crate) fn in_column(&self, name: &str) -> Self {
        Self { column: Some(name.into()), ..self.clone() }
    }
}

impl<Name: AsRef<str>> From<Name> for Place {
    fn from(file: Name) -> Self {
        Self::new(file.as_ref(), false)
    }
}

impl Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.counts_rows { "row index" } else { "line" };
        formatter.write_str(&self.file)?;
        self.number.iter().try_for_each(|number| write!(formatter, ", {unit} {number}"))?;
        self.column.iter().try_for_each(|name| write!(formatter, ", column {}", quote(name)))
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
