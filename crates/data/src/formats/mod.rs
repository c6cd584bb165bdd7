//! A reader for each format. Each turns one file into a [`Part`], and knows nothing of the others.

mod delimited;
mod libsvm;
mod npz;
#[cfg(feature = "parquet")]
mod parquet;

use std::path::Path;

#[cfg(feature = "parquet")]
use self::parquet::read as read_parquet;
use crate::error::{Error, Result};
use crate::shared::dialect::Dialect;
use crate::shared::options::Format;
use crate::shared::part::Part;
use crate::shared::request::{Piece, Request};
use crate::shared::source::{self, Source};
use crate::shared::text::Text;

/// Reads a `piece` of a `file`, in the format that its content shows.
pub fn read(file: &Path, piece: Piece, request: &Request) -> Result<Part> {
    let name = source::display_name(file);
    let (options, dialect) = (request.options, request.goal.dialect());
    let usual = dialect.and_then(Dialect::legacy_encoding);
    let mut text = match (source::open(file, options, usual, request.progress)?, options.format) {
        (Source::Archive(found, _), Some(given)) if given != found => {
            return Err(Error::at(name, format!("this is {found}, not {given}; leave out --format")));
        }
        (Source::Archive(format, archive), _) => {
            let mut part = match format {
                Format::Parquet => read_parquet(&name, &archive, piece, request)?,
                _ => npz::read(&name, archive, request)?,
            };
            let ignored = options.for_text().map(|flag| format!("{flag} does not apply to {format}"));
            part.summary.warnings.extend(ignored);
            return Ok(part);
        }
        (Source::Text(_), Some(given)) if !given.is_text() => {
            return Err(Error::at(name, format!("this is not {given}; leave out --format")));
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

#[cfg(not(feature = "parquet"))]
fn read_parquet(file: &str, _: &source::Archive, _: Piece, _: &Request) -> Result<Part> {
    Err(source::lacks_feature(file, "parquet"))
}
