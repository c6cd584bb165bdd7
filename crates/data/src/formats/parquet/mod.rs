//! Apache Parquet: a table, stored by row groups and within those by columns.
//!
//! Threads share the row groups, and the columns of each, since one group often holds the whole file.

mod batch;
mod decoder;
mod fields;
mod file;
mod screen;
mod values;

use rayon::prelude::*;

use self::batch::Batches;
use self::fields::Fields;
use self::file::ParquetFile;
use crate::error::Result;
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
    fields.describe(&mut table.summary, request.goal.is_fit() && piece.number == 0);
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
