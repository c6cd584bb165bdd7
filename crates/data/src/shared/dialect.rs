//! How a model's training data was written, which settles what a new file leaves in doubt.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::options::Decimal;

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
    /// The encoding, unless it is UTF-16, which a file shows by itself.
    pub fn legacy_encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label(self.encoding.as_ref()?.as_bytes())
            .filter(|encoding| encoding.is_ascii_compatible())
    }

    /// The delimiter, unless a damaged model has one that cannot be.
    pub fn delimiter(&self) -> Option<u8> {
        u8::try_from(self.delimiter?).ok().filter(|byte| byte.is_ascii() && !b"\0\"\r\n".contains(byte))
    }
}
