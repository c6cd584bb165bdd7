//! The three steps of loading.
//!
//! Each file is read into a [`Part`], which knows nothing of the other files. The parts' summaries, from
//! all ranks, are merged into one [`Schema`](crate::Schema). Then the parts are drained into the final matrix.

use std::path::Path;

use crate::dataset::Dataset;
use crate::error::Result;
use crate::formats;
use crate::merge::peers::{Peers, gather};
use crate::merge::{agree, assemble};
use crate::shared::options::{Options, Response, Roles, Scoring};
use crate::shared::part::{Part, Summary};
use crate::shared::request::{Goal, Piece, Progress, Request};
use crate::shared::schema::Schema;

/// Reads this rank's own `files`. Every rank makes as many exchanges as the others, and gets the same
/// schema or the same error.
pub fn for_fit(
    files: &[(&Path, Piece)],
    options: &Options,
    roles: &Roles,
    response: Response,
    peers: &dyn Peers,
    progress: Progress,
) -> Result<Dataset> {
    let request = Request { options, goal: Goal::Fit { roles, response }, progress };
    let parts: Result<Vec<Part>> =
        files.iter().map(|&(file, piece)| formats::read(file, piece, &request)).collect();
    let summaries = parts.as_ref().map(|parts| parts.iter().map(|part| &part.summary).collect::<Vec<_>>());
    // Every rank sees the same summaries, so all of them leave here together or not at all.
    let agreement = agree::for_fit(&with_ranks(gather(peers, summaries)?), options, roles, response)?;
    let dataset = assemble::assemble(parts?, agreement, progress);
    gather::<(), ()>(peers, dataset.as_ref().map(|_| ()))?;
    dataset
}

/// Reads `file` into the features of a fitted model. The result has no weights, and its `y` is 0.
pub fn for_prediction(
    file: &Path,
    options: &Options,
    scoring: &Scoring,
    schema: &Schema,
    progress: Progress,
) -> Result<Dataset> {
    let missing = options.missing.clone().or_else(|| schema.dialect.as_ref()?.missing.clone());
    let options = &Options { missing, ..options.clone() };
    let part = formats::read(
        file,
        Piece::WHOLE,
        &Request { options, goal: Goal::Predict { schema, scoring }, progress },
    )?;
    let agreement = agree::for_prediction(&part.summary, !part.rows.gaps.is_empty(), schema)?;
    let dataset = assemble::assemble(vec![part], agreement, progress)?;
    Ok(Dataset { y: vec![0.0; dataset.rows()], ..dataset })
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
