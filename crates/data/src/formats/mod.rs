//! A reader for each format. Each turns one file into a [`Part`], and knows nothing of the others.

mod delimited;
mod libsvm;
mod npz;

use std::path::Path;

use crate::error::{Error, Result};
use crate::shared::dialect::Dialect;
use crate::shared::options::Format;
use crate::shared::part::Part;
use crate::shared::request::Request;
use crate::shared::source::{self, Source};
use crate::shared::text::Text;

/// Reads `file` in the format that its content shows.
pub fn read(file: &Path, request: &Request) -> Result<Part> {
    let name = source::display_name(file);
    let (options, dialect) = (request.options, request.goal.dialect());
    let usual = dialect.and_then(Dialect::legacy_encoding);
    let mut text = match (source::open(file, options, usual, request.progress)?, options.format) {
        (Source::Archive(archive), None | Some(Format::Npz)) => return npz::read(&name, archive, request),
        (Source::Archive(_), _) => {
            return Err(Error::at(name, "this is a zip archive, not text; leave out --format"));
        }
        (Source::Text(_), Some(Format::Npz)) => {
            return Err(Error::at(name, "this is not an .npz archive; leave out --format"));
        }
        (Source::Text(reader), _) => Text::new(&name, reader),
    };
    text.skip_lines(options.skip_lines.unwrap_or(0))?;
    let head = text.head()?;
    if head.trim_ascii().is_empty() {
        return Ok(Part::empty(&name));
    }
    let is_libsvm = match options.format {
        Some(format) => format == Format::Libsvm,
        None if dialect.is_some_and(|dialect| dialect.no_header) => false,
        None => !options.describe_a_table() && libsvm::recognise(head),
    };
    if is_libsvm { libsvm::read(text, request) } else { delimited::read(text, request) }
}
