//! How a model's training data was written, which settles what a new file leaves in doubt.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::Options;
use super::options::Decimal;
use super::part::Summary;

/// It is part of the model file's format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dialect {
    /// What separated cells.
    pub delimiter: Option<char>,
    /// The decimal mark, if any number showed it.
    pub decimal: Option<Decimal>,
    /// The name of an encoding that `--encoding` gave.
    pub encoding: Option<String>,
    /// The words of `--missing`.
    pub missing: Option<Vec<String>>,
    /// Whether there was no header.
    pub no_header: bool,
}

impl Dialect {
    /// That of the first of these `files` to show each part.
    pub(super) fn of(files: &[&Summary], options: &Options) -> Self {
        Self {
            delimiter: files.iter().find_map(|file| file.delimiter).map(char::from),
            decimal: options.decimal.or(files.iter().find_map(|file| file.decimal)),
            encoding: options.encoding.map(|encoding| encoding.name().into()),
            missing: options.missing.clone(),
            no_header: options.no_header,
        }
    }

    /// The encoding, unless it is UTF-16, which a file shows by itself.
    pub(super) fn legacy_encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label(self.encoding.as_ref()?.as_bytes())
            .filter(|encoding| encoding.is_ascii_compatible())
    }

    pub(super) fn delimiter(&self) -> Option<u8> {
        u8::try_from(self.delimiter?).ok().filter(|byte| byte.is_ascii() && !b"\0\"\r\n".contains(byte))
    }
}
