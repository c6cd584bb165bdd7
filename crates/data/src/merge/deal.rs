//! Which rank reads what.

use std::path::Path;

use super::peers::{Peers, gather};
use crate::error::{Error, Result};
use crate::shared::request::Piece;
use crate::shared::source;

/// What this rank reads of the `files`. Of N ranks, rank r has files r, r + N and so on.
///
/// With F files and more ranks, rank r joins the reader of file r mod F if both see the same Parquet file
/// there. So a file on one machine's own disk is still read whole, and once.
pub fn own_files<'a>(files: &[&'a Path], peers: &dyn Peers) -> Result<Vec<(&'a Path, Piece)>> {
    let (rank, ranks) = (peers.rank(), peers.ranks());
    let inputs = || files.iter().enumerate().filter(|(_, file)| source::is_standard_input(file));
    if inputs().count() > 1 {
        return Err(Error::new("standard input can be read only once; give `-` once"));
    } else if ranks > 1 && inputs().any(|(position, _)| position > 0) {
        return Err(Error::new("only rank 0 has standard input; put `-` first"));
    }
    let has_spare_ranks = (1..ranks).contains(&files.len());
    let shared = has_spare_ranks.then(|| files[rank % files.len()]);
    // Every rank takes part, so that none waits for another that was given more files by mistake.
    let seen: Vec<Option<(u64, Vec<u8>)>> = gather(peers, Ok(shared.and_then(source::fingerprint)))?;
    let Some(file) = shared else {
        return Ok(files.iter().skip(rank).step_by(ranks).map(|&file| (file, Piece::WHOLE)).collect());
    };
    let owner = rank % files.len();
    let reads = |&other: &usize| other == owner || seen[owner].is_some() && seen[other] == seen[owner];
    let readers: Vec<usize> = (owner..seen.len()).step_by(files.len()).filter(reads).collect();
    let number = readers.iter().position(|&reader| reader == rank);
    Ok(number.map(|number| (file, Piece { number, count: readers.len() })).into_iter().collect())
}
