//! The settings that say how files are written.

use encoding_rs::Encoding;

use super::{Reader, cleaned};
use crate::error::{Error, Result, quote};
use crate::shared::options::{Decimal, Format};

/// How files are written. Whatever is left out is detected from their content.
impl Reader {
    /// The format.
    #[must_use]
    pub fn with_format(mut self, format: Format) -> Self {
        self.options.format = Some(format);
        self
    }

    /// What separates cells. A space stands for any run of blanks.
    ///
    /// # Errors
    /// If it is not ASCII, or may be part of a number, a quotation or a line's end.
    pub fn with_delimiter(mut self, delimiter: char) -> Result<Self> {
        let is_free =
            |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"\0\"\r\n.+-".contains(byte);
        let refusal = || {
            Error::new(format!(
                "{delimiter:?} cannot separate cells; give an ASCII character that is no part of a number"
            ))
        };
        self.options.delimiter = Some(u8::try_from(delimiter).ok().filter(is_free).ok_or_else(refusal)?);
        Ok(self)
    }

    /// The decimal mark. The other mark may then group thousands.
    #[must_use]
    pub fn with_decimal(mut self, mark: Decimal) -> Self {
        self.options.decimal = Some(mark);
        self
    }

    /// The text encoding, such as `windows-1250` or `shift_jis`.
    ///
    /// # Errors
    /// If it is unknown.
    pub fn with_encoding(mut self, name: &str) -> Result<Self> {
        let find = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
        let known = "utf-8, utf-16le, windows-1252, macintosh or shift_jis";
        let refusal = || Error::new(format!("unknown encoding {}; try {known}", quote(name)));
        self.options.encoding =
            Some(find(name).or_else(|| find(&name.replace('-', ""))).ok_or_else(refusal)?);
        Ok(self)
    }

    /// Whether the first row names the columns, whatever it looks like. Without it they are `c1`, `c2`, ….
    #[must_use]
    pub fn with_header(mut self, has_header: bool) -> Self {
        (self.options.header, self.options.no_header) = (has_header, !has_header);
        self
    }

    /// Skips exactly so many lines before the table.
    #[must_use]
    pub fn with_skipped_lines(mut self, count: u64) -> Self {
        self.options.skip_lines = Some(count);
        self
    }

    /// The words or numbers that mark a missing cell, in place of `NA`, `N/A`, `null` and the like.
    /// An empty cell is always missing.
    #[must_use]
    pub fn with_missing(mut self, marks: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.options.missing = Some(cleaned(marks).collect());
        self
    }
}
