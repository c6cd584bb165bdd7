//! Apache Parquet: a table, stored by row groups and within those by columns.
//!
//! Threads share the row groups, and the columns of each, since one group often holds the whole file.

mod batch;
mod decoder;
mod fields;
mod file;
mod guard;
mod notes;
mod screen;
mod values;

use rayon::prelude::*;

use self::batch::Batches;
use self::fields::Fields;
use self::file::ParquetFile;
use crate::error::{Result, quote};
use crate::shared::buffer::Numbers;
use crate::shared::options::Format;
use crate::shared::part::Part;
use crate::shared::request::{Piece, Request};
use crate::shared::source::Archive;
use crate::shared::table::{Block, Table};

/// Reads the row groups of one `piece`.
pub fn read(name: &str, archive: &Archive, piece: Piece, request: &Request) -> Result<Part> {
    let file = ParquetFile::open(name, archive)?;
    let fields = Fields::new(&file, request)?;
    let mut table = Table::new(name, Format::Parquet, &fields.plan);
    let warns = request.goal.is_fit() && piece.number == 0;
    fields.describe(&mut table.summary, warns);
    table.summary.warnings.extend(partition_warning(archive).filter(|_| warns));
    // A small file may hold more than any memory. Pages that are never written cost nothing.
    let rows: u64 = file.row_groups(piece).iter().map(|group| group.rows).sum();
    Numbers::zeroed(rows.try_into().unwrap_or(usize::MAX), fields.used.len(), fields.are_single())?;
    let batches = Batches::new(&file, &fields, request);
    // A few at a time, so that a fault is found before the rest are read.
    for groups in file.row_groups(piece).chunks(4 * rayon::current_num_threads()) {
        let blocks: Vec<Result<Vec<Block>>> = groups.par_iter().map(|group| batches.read(group)).collect();
        for blocks in blocks {
            blocks?.into_iter().try_for_each(|block| table.absorb(block))?;
        }
        if matches!(archive, Archive::Path(_)) {
            (request.progress)(groups.iter().map(|group| group.bytes).sum());
        }
    }
    Ok(table.finish())
}

/// Spark and others keep a column in the names of folders, which is easy to take for part of the table.
fn partition_warning(archive: &Archive) -> Option<String> {
    let Archive::Path(path) = archive else { return None };
    let (column, _) = path.parent()?.file_name()?.to_str()?.split_once('=')?;
    Some(format!("the folder's name is not read as a column {}", quote(column)))
}
