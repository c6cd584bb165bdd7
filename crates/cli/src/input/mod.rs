//! Turns delimited text, LIBSVM and `.npz` files into a design matrix.
//!
//! Loading has three steps. Each file is read into a [`part::Part`], which knows nothing of the other
//! files. The parts' summaries, from all ranks, are merged into one [`Schema`]. Then the parts are
//! drained into the final matrix.

mod agree;
mod assemble;
mod buffer;
mod cell;
mod classes;
mod columns;
mod dataset;
mod delimited;
mod dialect;
mod error;
mod gzip;
mod levels;
mod libsvm;
mod limits;
mod npz;
mod numbering;
mod options;
mod part;
mod peers;
mod places;
mod request;
mod schema;
mod source;
mod tally;
#[cfg(test)]
mod tests;
mod text;

use std::path::{Path, PathBuf};

pub use dataset::{Dataset, Matrix, NO_EXPOSURE};
pub use error::InputError;
pub use options::{Format, Options, Response, Roles, Scoring, name};
pub use peers::{Alone, Peers, gather};
pub use schema::{Column, Columns, Schema};

use error::Result;
use part::{Part, Summary};
use request::{Goal, Request};
use source::Source;

/// Reads `files` as shards of one data set; `-` is standard input.
///
/// Every rank calls this with its own files, makes as many exchanges as the others, and gets the
/// same schema or the same error.
/// `progress` receives the number of bytes of file consumed since its last call.
pub fn load(
    files: &[PathBuf],
    options: &Options,
    roles: &Roles,
    response: Response,
    peers: &dyn Peers,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Dataset> {
    let request = Request { options, goal: Goal::Fit { roles, response }, progress };
    let parts = read_all(files, &request);
    let summaries = parts.as_ref().map(|parts| parts.iter().map(|part| &part.summary).collect::<Vec<_>>());
    // Every rank sees the same summaries, so all of them leave here together or not at all.
    let agreement = agree::for_fit(&with_ranks(peers::gather(peers, summaries)?), options, roles, response)?;
    let dataset = assemble::assemble(parts?, agreement, progress);
    peers::gather::<(), ()>(peers, dataset.as_ref().map(|_| ()))?;
    dataset
}

/// Reads `file` into the features of a fitted model. The result has no `y` and no weights.
pub fn load_for_prediction(
    file: &Path,
    options: &Options,
    scoring: &Scoring,
    schema: &Schema,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Dataset> {
    let missing = options.missing.clone().or_else(|| schema.dialect.as_ref()?.missing.clone());
    let options = &Options { missing, ..options.clone() };
    let part = read(file, &Request { options, goal: Goal::Predict { schema, scoring }, progress })?;
    let agreement = agree::for_prediction(&part.summary, !part.rows.gaps.is_empty(), schema)?;
    assemble::assemble(vec![part], agreement, progress)
}

fn read_all(files: &[PathBuf], request: &Request) -> Result<Vec<Part>> {
    if files.iter().filter(|file| source::is_standard_input(file)).count() > 1 {
        return Err(InputError::new("standard input can be read only once; give `-` once"));
    }
    files.iter().map(|file| read(file, request)).collect()
}

fn read(file: &Path, request: &Request) -> Result<Part> {
    let name = source::display_name(file);
    let (options, dialect) = (request.options, request.goal.dialect());
    let usual = dialect.and_then(dialect::Dialect::legacy_encoding);
    let mut text = match (source::open(file, options, usual, request.progress)?, options.format) {
        (Source::Archive(archive), None | Some(Format::Npz)) => return npz::read(&name, archive, request),
        (Source::Archive(_), _) => {
            return Err(InputError::at(name, "this is a zip archive, not text; leave out --format"));
        }
        (Source::Text(_), Some(Format::Npz)) => {
            return Err(InputError::at(name, "this is not an .npz archive; leave out --format"));
        }
        (Source::Text(reader), _) => text::Text::new(&name, reader),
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

/// Lists the summaries in rank order. With several ranks, messages name a file's rank too.
fn with_ranks(mut ranks: Vec<Vec<Summary>>) -> Vec<Summary> {
    if ranks.len() > 1 {
        for (rank, summaries) in ranks.iter_mut().enumerate() {
            for summary in summaries {
                summary.file = format!("rank {rank}: {}", summary.file);
            }
        }
    }
    ranks.into_iter().flatten().collect()
}
